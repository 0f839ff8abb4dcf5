"""Blanks that mean "as above", as a tracker with merged cells has once it is saved as CSV."""

from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.columns import STRATA
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.faults import quoted
from app.exchange.layout import DOSES, OF_A_COHORT
from app.exchange.notation import cohort_key
from app.exchange.options import SWITCHES
from app.exchange.tables import Line
from app.faults import Fault, Phrase, Remedy

_CHANGE_IT = "If that is wrong, change “A blank cell”."
_FILLED_DOWN = Fault(
    "filled_down",
    "Each cohort and its dose stand on one row only, and were taken for the rows below it.",
    Remedy(api="If that is wrong, give fill_down=false.", page=_CHANGE_IT),
)
_UNDOSED_ROW = (
    "Row {row} has a subject with no cohort, dose or outcome, and each cohort is named on one row "
    "only."
)


def draft_fill_down(draft: LayoutDraft, candidate: CandidateTable, totals: list[Line]) -> None:
    """Fill down the columns that the parameter names, or those of a table that is in blocks."""
    columns = candidate.columns
    names = columns.names_in(draft.options.fill_down)
    chosen = [column for name in names for column in columns.named(name)]
    for column in chosen:
        if column.field in ("dlt", "dlts"):
            template = "{setting} names {name}, but a blank outcome is pending."
            setting = Phrase(api="fill_down", page="“A blank cell”")
            name = quoted(column.name)
            draft.doubts.stop(Fault("fill_down_outcomes", template, setting=setting, name=name))
            return

    is_switched_on = any(SWITCHES.get(name.lower()) for name in names)
    if is_switched_on or (not names and _is_taken_for_blocks(draft, candidate, totals)):
        chosen += columns.of(*OF_A_COHORT, *STRATA)
        if draft.rows_are_events:
            chosen += columns.of("subject")
    if not chosen:
        return
    filled = list(dict.fromkeys(column.source for column in chosen))
    cohort = columns.first("cohort")
    of_a_cohort = [column.source for column in chosen if column.field in OF_A_COHORT]
    candidate.table.fill_down(filled, cohort.source if cohort else None, of_a_cohort)
    headings = [*draft.settings.get("fill_down", ()), *(column.heading for column in filled)]
    draft.settings["fill_down"] = list(dict.fromkeys(headings))


def _is_taken_for_blocks(draft: LayoutDraft, candidate: CandidateTable, totals: list[Line]) -> bool:
    """Return whether to fill the table down unasked, and if so, record the doubt or the warning."""
    followers = _rows_below_their_cohorts_name(candidate, totals)
    if not followers:
        return False
    results = candidate.cells("dlt", "date", "status")
    unsure = [line for line in followers if line not in results]
    if not unsure:
        draft.doubts.warn(_FILLED_DOWN)
        return True
    has_cohorts_of_one = draft.design.cohort_size == 1 or draft.design.titration
    if len(unsure) == len(followers) and has_cohorts_of_one:
        return False  # the others may be waiting for a dose

    row = unsure[0].number
    remedy = Remedy(
        api="If a blank means as above, give fill_down=true; if not, false.",
        page="Say under “A blank cell” whether a blank means as above.",
    )
    fault = Fault("fill_down_unclear", _UNDOSED_ROW, remedy, row=row)
    draft.doubts.stop(fault)
    question = _UNDOSED_ROW + " Does a blank mean as above? As proposed, it does."
    draft.doubts.answered(fault, Fault("confirm_fill_down", question, row=row))
    return True


def _rows_below_their_cohorts_name(candidate: CandidateTable, totals: list[Line]) -> list[Line]:
    """Return the subjects' rows that have neither cohort nor dose, if the table is in blocks.

    It is if each cohort is named once, with its dose, on the first row of its subjects.
    """
    ids, cohorts, doses = (
        candidate.cells("subject"),
        candidate.cells("cohort"),
        candidate.cells(*DOSES),
    )
    with_an_id = ids.keys() - totals
    lines = [line for line in candidate.table.lines if line in with_an_id]
    heads = [line for line in lines if line in cohorts]
    followers = [line for line in lines if line not in cohorts]
    if not (heads and followers and candidate.table.header) or heads[0] is not lines[0]:
        return []
    only_heads_have_doses = doses.keys() >= set(heads) and doses.keys().isdisjoint(followers)
    names_cohorts_once = len({cohort_key(cohorts[line].text) for line in heads}) == len(heads)
    lists_subjects_once = len({cohort_key(ids[line].text) for line in lines}) == len(lines)
    return followers if only_heads_have_doses and names_cohorts_once and lists_subjects_once else []
