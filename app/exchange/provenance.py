"""How each column, row and sheet of a file was used."""

from pydantic import BaseModel, Field


class ColumnUse(BaseModel):
    name: str
    use: str | None = Field(description="Null: it had none.")


class TableRead(BaseModel):
    sheet: str | None
    header_row: int | None = Field(description="Null in ODM, where a row is an ItemGroupData.")
    columns: list[ColumnUse]


class RowsLeftOut(BaseModel):
    sheet: str | None
    rows: list[int]
    reason: str


class SheetLeftOut(BaseModel):
    sheet: str
    reason: str
