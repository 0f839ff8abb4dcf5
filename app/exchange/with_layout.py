"""Reading by a confirmed layout, and the refusal of a file that has drifted from it."""

from typing import Any

from app.dosing import Design
from app.exchange.faults import MAX_FAULTS, located, quoted, some
from app.exchange.formats.grid import Document
from app.exchange.layout import ProposedLayout
from app.exchange.patient_list import Listing
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import Difference
from app.exchange.revision import revised
from app.platform.errors import InvalidError, ServiceError, pointer

_MOST_NAMED = 100


def read_by_the_one_that_fits(
    documents: dict[str, Document], layouts: dict[str, ProposedLayout], design: Design
) -> tuple[str, Listing]:
    """Both are by the layout's name, since a layout says how its file's text is decoded."""
    fitting: dict[str, Listing | ServiceError] = {}
    misfits: dict[str, MisfitError] = {}
    for name, layout in layouts.items():
        try:
            fitting[name] = read(documents[name], layout, design)
        except MisfitError as misfit:
            if misfit.differences:
                misfits[name] = misfit
            else:
                fitting[name] = misfit.findings.refusal()
        except ServiceError as refusal:
            fitting[name] = refusal
    if len(fitting) > 1:
        detail = f"The file fits the layouts {some(map(quoted, fitting))}. Name one with ?layout=."
        raise InvalidError.at("/query/layout", detail, code="layout-ambiguous")
    for name, result in fitting.items():
        if isinstance(result, ServiceError):
            raise result
        return name, result
    name = min(misfits, key=lambda name: _distance(misfits[name].differences))
    which = f"the layout {quoted(name, 100)}" if name else "the layout"
    which = (
        f"any of the trial's layouts. The nearest is {quoted(name, 100)}"
        if len(misfits) > 1
        else which
    )
    raise _changed(which, documents[name], layouts[name], misfits[name].differences, design)


def _distance(differences: list[Difference]) -> tuple[int, int]:
    return sum(difference.kind != "value" for difference in differences), len(differences)


def _at(place: str, detail: str) -> dict[str, Any]:
    return {"pointer": place, "detail": detail}


def _changed(
    which: str,
    document: Document,
    layout: ProposedLayout,
    differences: list[Difference],
    design: Design,
) -> InvalidError:
    errors: list[dict[str, Any]] = []
    for each in differences[:MAX_FAULTS]:
        place = pointer(("columns", each.heading) if "sheet" not in each.kind else ("sheets",))
        said = _at(place, each.sentence(names_sheets=len(layout.sheets) > 1))
        errors.append(said | ({"row": each.rows[0], "column": each.heading} if each.rows else {}))
    more = f" See errors for {len(errors) - _MOST_NAMED} more." if errors[_MOST_NAMED:] else ""
    proposal, questions = revised(document, layout, differences, design)
    return InvalidError(
        f"Nothing was imported: the file does not fit {which}. "
        f"{' '.join(error['detail'] for error in errors[:_MOST_NAMED])}{more} Correct the file; "
        "or check `proposal`, which is the layout with these changes, and save it.",
        code="layout-changed",
        errors=[located(error) for error in errors],
        proposal=proposal,
        questions=[question.model_dump() for question in questions],
    )
