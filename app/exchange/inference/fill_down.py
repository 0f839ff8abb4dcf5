"""Blanks that mean "as above", as a tracker with merged cells has once it is saved as CSV."""

from app.exchange.faults import quoted
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.strata import STRATA
from app.exchange.inference.survey import Survey
from app.exchange.inference.table_choice import SWITCHES
from app.exchange.layout import DOSES, OF_A_COHORT
from app.exchange.notation import cohort_key
from app.exchange.tables import Line


def fill_down(survey: Survey, found: Candidate, totals: list[Line]) -> None:
    columns = found.columns
    names = columns.listed(survey.options.fill_down)
    switches = {SWITCHES[name.lower()] for name in names if name.lower() in SWITCHES}
    chosen = [column for name in names for column in columns.named(name)]
    if outcome := next((c for c in chosen if c.field in ("dlt", "dlts")), None):
        said = f"fill_down names {quoted(outcome.name)}, but a blank outcome is pending."
        return survey.questions.stop(said)
    if True in switches or (not names and _is_in_blocks(survey, found, totals)):
        fields = (*OF_A_COHORT, *STRATA, *(["subject"] if survey.is_events else []))
        chosen += [column for field in fields for column in columns.fields[field]]
    if filled := list(dict.fromkeys(guess.column for guess in chosen)):
        cohort = columns.first("cohort")
        of_cohort = [guess.column for guess in chosen if guess.field in OF_A_COHORT]
        found.table.fill_down(filled, cohort.column if cohort else None, of_cohort)
        headings = [*survey.settings.get("fill_down", ()), *(column.heading for column in filled)]
        survey.settings["fill_down"] = list(dict.fromkeys(headings))
    return None


def _is_in_blocks(survey: Survey, found: Candidate, totals: list[Line]) -> bool:
    """Whether every cohort is named once, with its dose, above subjects who have neither."""
    subjects, cohorts, doses = survey.cells("subject"), survey.cells("cohort"), survey.cells(*DOSES)
    named = subjects.keys() - totals
    lines = [line for line in found.table.lines if line in named]
    heads = [line for line in lines if line in cohorts]
    others = [line for line in lines if line not in cohorts]
    if not (
        (heads and others and heads[0] is lines[0] and found.table.header)
        and all(line in doses for line in heads)
        and not any(line in doses for line in others)
        and len({cohort_key(cohorts[line].text) for line in heads}) == len(heads)
        and len({cohort_key(subjects[line].text) for line in lines}) == len(lines)
    ):
        return False
    results = survey.cells("dlt", "date", "status")
    unsure = [line for line in others if line not in results]
    if len(unsure) == len(others) and (survey.design.cohort_size == 1 or survey.design.titration):
        return False  # cohorts of one, and others who have not been dosed
    if unsure:
        survey.questions.stop(
            f"Row {unsure[0].number} has a subject with no cohort, dose or outcome, and each "
            "cohort is named on one row only. If a blank means as above, give fill_down=true; if "
            "not, false."
        )
    else:
        message = (
            "Each cohort and its dose stand on one row only, and were taken for the rows below it. "
            "If that is wrong, give fill_down=false."
        )
        survey.questions.warn("filled_down", message)
    return True
