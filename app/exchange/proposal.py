"""A layout proposed for a file, with what is unsure and what each column holds."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel, Field

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange.faults import cause_of
from app.exchange.formats.grid import Document
from app.exchange.guessing import best_guess
from app.exchange.layout import ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.questions import Question
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import fit
from app.exchange.reconciliation.order.by_the_file import in_order_of_treatment
from app.exchange.revision import revised
from app.exchange.tables import Column
from app.faults import Fault, Message, Phrase
from app.platform.errors import ServiceError

_MOST_VALUES = 30
_SAMPLE = 5
_MOST_SHOWN = 1000  # columns of a sheet
_MOST_OBJECTIONS = 20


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
    """Propose a layout for a file. `recorded` are the keys of the trial's subjects."""
    layout, questions = best_guess(document, design, options, recorded)
    return _proposal(document, layout, questions + _objections(document, layout, design))


def changed_layout(document: Document, design: Design, saved: ProposedLayout) -> Proposal:
    """Propose a saved layout again, with only what the file has changed."""
    try:
        read(document, saved, design)
    except MisfitError as misfit:
        if misfit.differences:
            written, questions = revised(document, saved, misfit.differences, design)
            return _proposal(document, ProposedLayout.model_validate(written), questions)
    except (ServiceError, DosingError):
        pass  # the file fits the layout, and the objections say why it is refused all the same
    return _proposal(document, saved, _objections(document, saved, design))


def _objections(document: Document, layout: ProposedLayout, design: Design) -> list[Question]:
    """Return a question for each thing that a reading by the layout would refuse or warn of."""
    causes: list[Message]
    try:
        listing = in_order_of_treatment(read(document, layout, design), design)
        return [Question.of(warning.fault) for warning in listing.warnings]
    except MisfitError as misfit:
        causes = [each.fault(names_sheets=True) for each in misfit.differences[:_MOST_OBJECTIONS]]
        causes = causes or [cause_of(misfit.findings.refusal())]
    except (ServiceError, DosingError) as refusal:
        causes = [cause_of(refusal)]
    opening = Phrase(api="As proposed, the file is refused: ", page="")
    faults = (Fault("refused", "{opening}{cause}", opening=opening, cause=each) for each in causes)
    return [Question.of(fault, blocks=True) for fault in faults]


def _proposal(document: Document, layout: ProposedLayout, questions: list[Question]) -> Proposal:
    tables = fit(document, layout).tables
    columns = [_values_of(column) for table in tables for column in table.columns[:_MOST_SHOWN]]
    return Proposal(layout=layout.as_written(), questions=questions, columns=columns)


def _values_of(column: Column) -> ColumnValues:
    values = [text[:200] for text in column.distinct(_MOST_VALUES)]
    is_sample = len(values) > _MOST_VALUES
    return ColumnValues(
        name=column.heading,
        sheet=column.table.sheet,
        values=values[:_SAMPLE] if is_sample else values,
        is_sample=is_sample,
    )
