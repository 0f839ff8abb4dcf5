"""What the next outcomes would lead to, in words."""

from collections.abc import Sequence
from typing import NamedTuple

from app.dosing import Cohort, Design, parse_outcomes
from app.dosing.fields import DosingError
from app.dosing.recommendation import step_text
from app.dosing.tools.pathways import Pathway, pathways
from app.dosing.wording import sentence_case

MOST_ROWS = 27


class Row(NamedTuple):
    dlts: list[str]  # one for each of the outlook's columns
    log_glr: float | None
    advice: str


class Outlook(NamedTuple):
    of_pending: bool  # the outcomes are those of pending patients, not of the next cohort
    columns: list[str]
    rows: list[Row]  # none, if there are too many ways to work through
    summarised: bool = False  # a row for each piece of advice, in place of one for each way


def outlook(design: Design, cohorts: Sequence[Cohort], is_waiting: bool) -> Outlook:
    of_pending = is_waiting or any(cohort.pending and cohort.leads for cohort in cohorts)
    try:
        root = pathways(design, cohorts, 1).root
    except DosingError:
        return Outlook(of_pending, [], [])
    if len(root.children) > MOST_ROWS and " " in root.children[0].outcomes:
        return Outlook(of_pending, ["DLTs in all"], _by_advice(design, root), summarised=True)
    rows, groups = [], list[Cohort]()
    for way in root.children:
        groups = parse_outcomes(design, way.outcomes)
        dlts = [f"{group.dlts} of {group.patients}" for group in groups]
        rows.append(Row(dlts, way.log_glr, consequence(design, way, root)))
    columns = [f"DLTs at {design.label(group.level)}" for group in groups]
    if len(set(columns)) < len(columns):
        awaited = [cohort for cohort in cohorts if cohort.pending]
        columns = [
            f"{column}, among {', '.join(t.subject for t in cohort.timelines if t.pending)}"
            for column, cohort in zip(columns, awaited, strict=True)
        ]
    return Outlook(of_pending, columns if of_pending else ["DLTs"], rows)


def _by_advice(design: Design, root: Pathway) -> list[Row]:
    totals: dict[str, list[int]] = {}
    for way in sorted(root.children, key=lambda way: way.dlts):
        totals.setdefault(consequence(design, way, root), []).append(way.dlts)
    rows = []
    for advice, dlts in totals.items():
        span = f"{dlts[0]} to {dlts[-1]}" if dlts[0] < dlts[-1] else dlts[0]
        rows.append(Row([f"{span} of {root.children[0].patients}"], None, advice))
    return rows


def consequence(design: Design, way: Pathway, parent: Pathway) -> str:
    """The advice after an outcome, with whatever that outcome would close."""
    parts = [sentence_case(step_text(design, way))]
    if way.next_cohort_size not in (None, design.cohort_size):
        parts[0] += f" and treat {way.next_cohort_size}"
    if way.eliminated_from_level not in (None, parent.eliminated_from_level):
        parts.append(f"{design.label(way.eliminated_from_level or 0)} and above eliminated")
    if way.action == "stop":
        parts.append(f"MTD {design.label(way.mtd_level)}" if way.mtd_level else "no MTD")
    return "; ".join(parts)
