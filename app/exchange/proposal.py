"""A layout proposed for a file, with what is unsure and what each column holds."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel, Field

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange.formats.grid import Document
from app.exchange.inference import propose
from app.exchange.inference.questions import Question
from app.exchange.layout import ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import fit
from app.exchange.revision import revised
from app.platform.errors import ServiceError

_MOST_VALUES, _SAMPLE, _MOST_SHOWN = 30, 5, 1000


class ColumnValues(BaseModel):
    name: str = Field(description="Its heading in the layout.")
    sheet: str | None
    values: list[str] = Field(description='In order of first appearance. "" is a blank.')
    is_sample: bool = Field(description=f"It has over {_MOST_VALUES} values, of which these are 5.")


class Proposal(BaseModel):
    layout: dict[str, Any] = Field(description="Check it, and PUT it to …/layouts/NAME.")
    questions: list[Question] = Field(description="What it is unsure of.")
    columns: list[ColumnValues] = Field(description=f"The first {_MOST_SHOWN:,} of each sheet.")


def new_layout(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str]
) -> Proposal:
    inference = propose(document, design, options, recorded)
    layout, questions = inference.layout(only_sure=False), inference.survey.questions.all()
    return _proposal(document, layout, questions + _objections(document, layout, design))


def changed_layout(document: Document, design: Design, saved: ProposedLayout) -> Proposal:
    try:
        read(document, saved, design)
    except MisfitError as misfit:
        if misfit.differences:
            written, questions = revised(document, saved, misfit.differences, design)
            return _proposal(document, ProposedLayout.model_validate(written), questions)
    except (ServiceError, DosingError):
        pass
    return _proposal(document, saved, _objections(document, saved, design))


def _objections(document: Document, layout: ProposedLayout, design: Design) -> list[Question]:
    """What a reading by the layout would refuse or warn of."""
    try:
        return [
            Question(message=notice.message) for notice in read(document, layout, design).warnings
        ]
    except MisfitError as misfit:
        said = [each.sentence(names_sheets=True) for each in misfit.differences[:20]]
        said = said or [misfit.findings.refusal().detail.removeprefix("Nothing was imported. ")]
    except (ServiceError, DosingError) as refusal:
        said = [str(refusal).removeprefix("Nothing was imported: ")]
    return [
        Question(message=f"As proposed, the file is refused: {text}", blocks=True) for text in said
    ]


def _proposal(document: Document, layout: ProposedLayout, questions: list[Question]) -> Proposal:
    columns = []
    for table in fit(document, layout).tables:
        for column in table.columns[:_MOST_SHOWN]:
            values = [text[:200] for text in column.distinct(_MOST_VALUES)]
            is_sample = len(values) > _MOST_VALUES
            shown = values[:_SAMPLE] if is_sample else values
            columns.append(
                ColumnValues(
                    name=column.heading, sheet=table.sheet, values=shown, is_sample=is_sample
                )
            )
    return Proposal(layout=layout.as_written(), questions=questions, columns=columns)
