"""Warnings of patients who are counted, though something about them is odd."""

from collections import Counter

from app.exchange.checks.patients import Patients
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.notation import FOOTNOTE_MARKS, shape
from app.exchange.vocabulary.dates import is_partial_date
from app.faults import Fault, Remedy

_IDS_UNLIKE = Fault(
    "ids_unlike",
    "Counted, though unlike the other ids: {which}.",
    Remedy(
        api="A layout can skip one.",
        page="To leave one out, give the id under “Another value” for its column.",
    ),
)
_DATES_PARTIAL = Fault(
    "dates_partial", "The first dose's date is not given in full, so none was taken, for {which}."
)


def warn_of_odd_ids(draft: LayoutDraft, patients: Patients) -> None:
    """Warn of what may be a test record, or an id with a footnote's mark."""
    cells = draft.cells("subject")
    # Each id is taken as the file writes it, without the site that the reader may put before it.
    ids = {p: cells[p.lines[0]].text for p in patients.dosed if p.lines[0] in cells}
    if not ids:
        return
    [(usual_shape, usual)] = Counter(map(shape, ids.values())).most_common(1)
    are_few_exceptions = len(ids) - usual <= max(1, len(ids) // 5)
    has_a_pattern = usual >= 3 and are_few_exceptions
    for patient, text in ids.items():
        if text.endswith(FOOTNOTE_MARKS) or (has_a_pattern and shape(text) != usual_shape):
            draft.doubts.warn_about("subject", patient.name, _IDS_UNLIKE)


def warn_of_partial_dates(draft: LayoutDraft, patients: Patients) -> None:
    cells = draft.cells("date")
    for patient in patients.subjects:
        if patient.entry.dosed_on or not cells:
            continue
        if any(is_partial_date(cells[line]) for line in patient.lines if line in cells):
            draft.doubts.warn_about("subject", patient.name, _DATES_PARTIAL)
