"""Reading by a confirmed layout, and the refusal of a file that has drifted from it."""

from app.dosing import Design
from app.exchange.faults import MAX_FAULTS, cause_of, first_few, not_imported, quoted, some
from app.exchange.formats.grid import Document
from app.exchange.layout import ProposedLayout
from app.exchange.patient_list import Listing
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import LayoutDifference
from app.exchange.reconciliation.order.by_the_file import in_order_of_treatment
from app.exchange.revision import Revision, revised
from app.faults import Fault, Phrase, Remedy
from app.platform.errors import FaultAt, InvalidError, ServiceError, pointer

_MOST_NAMED = 100
_CORRECT_OR_CONFIRM = Remedy(
    api="Correct the file; or check `proposal`, which is the layout with these changes, and "
    "save it.",
    page="Correct the file, or confirm these changes to the layout.",
)


def revision_in(refusal: ServiceError) -> Revision | None:
    """Return the layout that would fit, if a file was refused for differing from its own."""
    cause = cause_of(refusal)
    if isinstance(cause, Fault) and cause.code == "layout_changed":
        revision: Revision = cause.facts["revision"]
        return revision
    return None


def read_by_the_one_that_fits(
    documents: dict[str, Document], layouts: dict[str, ProposedLayout], design: Design
) -> tuple[str, Listing]:
    """Return the name of the only layout that describes the file, and what it reads there.

    There is a document for each layout's name, since a layout says how text is decoded.
    """
    # A layout fits even if some of the file's rows are at fault.
    fitting: dict[str, Listing | ServiceError] = {}
    differences: dict[str, list[LayoutDifference]] = {}
    for name, layout in layouts.items():
        try:
            fitting[name] = in_order_of_treatment(read(documents[name], layout, design), design)
        except MisfitError as misfit:
            if misfit.differences:
                differences[name] = misfit.differences
            else:
                fitting[name] = misfit.findings.refusal()
        except ServiceError as refusal:
            fitting[name] = refusal

    if len(fitting) > 1:
        fault = Fault(
            "layout_ambiguous",
            "The file fits the layouts {names}.",
            Remedy(api="Name one with ?layout=.", page="Choose one."),
            names=some(map(quoted, fitting)),
        )
        raise InvalidError.at("/query/layout", fault, code="layout-ambiguous")
    if fitting:
        [(name, result)] = fitting.items()
        if isinstance(result, ServiceError):
            raise result
        return name, result

    nearest = min(differences, key=lambda name: _distance(differences[name]))
    if len(differences) > 1:
        which = f"any of the trial's layouts. The nearest is {quoted(nearest, 100)}"
    else:
        which = f"the layout {quoted(nearest, 100)}" if nearest else "the layout"
    raise _layout_changed(which, documents[nearest], layouts[nearest], differences[nearest], design)


def _distance(differences: list[LayoutDifference]) -> tuple[int, int]:
    """Return how far a file is from a layout. Other sheets or headings outweigh any new values."""
    return sum(difference.kind != "value" for difference in differences), len(differences)


def _layout_changed(
    which: str,
    document: Document,
    layout: ProposedLayout,
    differences: list[LayoutDifference],
    design: Design,
) -> InvalidError:
    errors = []
    for each in differences[:MAX_FAULTS]:
        place = pointer(("sheets",) if each.is_of_a_sheet else ("columns", each.heading))
        in_file = {"row": each.rows[0], "column": each.heading} if each.rows else {}
        errors.append(FaultAt(place, each.fault(names_sheets=len(layout.sheets) > 1), in_file))
    revision = revised(document, layout, differences, design)
    fault = Fault(
        "layout_changed",
        "{the} file does not fit {which}. {differences}",
        _CORRECT_OR_CONFIRM,
        the=Phrase(api="the", page="The"),
        which=which,
        differences=first_few([error.fault for error in errors], _MOST_NAMED),
        revision=revision,
    )
    return InvalidError(
        not_imported(fault, mark=":"),
        code="layout-changed",
        errors=errors,
        proposal=revision.proposal,
        questions=[question.model_dump() for question in revision.questions],
    )
