"""A design's rules, laid out for the design report, the form and the protocol."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from app.dosing import Design, step
from app.dosing.advice import Notice
from app.dosing.arrays import Floats, Ints
from app.dosing.methods.base import IntervalMethod
from app.dosing.recommendation import design_warnings
from app.dosing.rules.base import Table
from app.dosing.tools import tables
from app.dosing.tools.pathways import Pathway, pathways
from app.dosing.tools.protocol import Section, protocol_sections, protocol_tables, references
from app.dosing.tools.tables import DecisionRow, DecisionTable, EffectiveRow
from app.reports.model_fit import ModelFit, model_fit

GRID_PATIENTS = 24
# For a joint GLR's effective counts: the first levels, and the DLT counts from 0.
EXAMPLE_LEVELS, EXAMPLE_DLTS = 6, 4


class EffectiveCounts(NamedTuple):
    levels: list[int]  # none, if the rows hold at any level
    rows: list[EffectiveRow]


class DecisionGrid(NamedTuple):
    """A decision table with a letter in each cell. The rows `beyond` it would not fit a page."""

    patients: list[int]
    rows: dict[str, list[str]]  # by the number of DLTs: E, S, D, DU or nothing
    beyond: list[DecisionRow]


def grid(rows: list[DecisionRow]) -> DecisionGrid:
    shown = rows[:GRID_PATIENTS]
    # From this many DLTs on, every column says the same, so the last line stands for them all.
    last = max(row.patients if row.eliminate_min is None else row.eliminate_min for row in shown)
    cells = {}
    for dlts in range(last + 1):
        stands_for_more = dlts == last and last < len(shown)
        cells[f"{dlts}+" if stands_for_more else str(dlts)] = [_cell(row, dlts) for row in shown]
    return DecisionGrid([row.patients for row in shown], cells, rows[GRID_PATIENTS:])


def _cell(row: DecisionRow, dlts: int) -> str:
    if dlts > row.patients:
        return ""
    if row.eliminate_min is not None and dlts >= row.eliminate_min:
        return "DU"
    if row.deescalate_min is not None and dlts >= row.deescalate_min:
        return "D"
    return "E" if row.escalate_max is not None and dlts <= row.escalate_max else "S"


@dataclass(frozen=True)
class Rules:
    design: Design

    @property
    def sections(self) -> list[Section]:
        return protocol_sections(self.design)

    @property
    def own_tables(self) -> list[Table]:
        return protocol_tables(self.design)

    @property
    def references(self) -> list[str]:
        return references(self.design)

    @property
    def warnings(self) -> list[Notice]:
        return design_warnings(self.design)

    @cached_property
    def prior(self) -> ModelFit | None:
        return model_fit(self.design, step.start(self.design))

    @cached_property
    def table(self) -> DecisionTable | None:
        design = self.design
        if not isinstance(design.algorithm, IntervalMethod):
            return None
        most = _usual_most(design)
        table = tables.full_table(design, most)
        if design.elimination and most < design.most_patients:
            by_backfill = "after backfill, or " if design.backfill else ""
            note = (
                f"A level can have more than {most} patients only {by_backfill}if the trial leaves "
                "it and comes back. The rule for dose transitions then applies as written."
            )
            table.notes = [*(table.notes or ()), note]
        return table

    def pathways(self, most: int) -> tuple[int, Pathway]:
        """As many of the first cohorts as have about `most` outcomes together, and their tree."""
        outcomes = self.design.cohort_size + 1
        ahead = max((depth for depth in range(1, 5) if outcomes**depth <= most), default=1)
        tree = pathways(self.design, [], ahead, or_fewer=True)
        return tree.cohorts_ahead, tree.root

    @cached_property
    def effective_counts(self) -> list[EffectiveCounts]:
        if not self.design.follows_in_part or self.design.algorithm.weighs_each_pending:
            return []
        if self.table:
            return [EffectiveCounts([], tables.effective_count_table(self.design))]
        return _on_first_visits(self.design)


def _usual_most(design: Design) -> int:
    """The most patients at one level that a printed table needs a column for."""
    if design.elimination is None and not design.backfill:
        # Nothing else takes a level of 3+3 past six.
        return max(6, design.min_patients_to_escalate or 0)
    if not (settled := design.stopping.patients_at_dose):
        return design.most_patients
    # A level that is left at the limit may get one more cohort before the trial stops there.
    backfilled = (design.backfill and design.backfill.max_at_level) or 0
    own_rows = [row.patients for row in design.decision_table or ()]
    return min(max(settled + design.cohort_size, backfilled, *own_rows), design.most_patients)


def _on_first_visits(design: Design) -> list[EffectiveCounts]:
    """Each level's effective counts, after one cohort free of DLT at each level on the way."""
    levels = range(design.start_level, design.levels + 1)[:EXAMPLE_LEVELS]
    # There is a state for each level with each number of DLTs, and `here` is its current level.
    here = np.repeat(np.array(levels, dtype=np.int16), EXAMPLE_DLTS)
    dlts = np.tile(np.arange(EXAMPLE_DLTS), len(levels))
    state = step.start(design).take(np.zeros(len(here), dtype=int))
    for level in levels:
        patients = np.where(level < here, design.cohort_size, 0)
        state = step.record(design, state, level, patients, 0)
    state = step.record(design, state, here, dlts, dlts)
    is_here = np.arange(1, design.levels + 1)[:, None] == here

    def signal(count: Floats) -> Ints:
        counted = state.counting(np.where(is_here, count, state.patients))
        return design.algorithm.assess(design, counted)[0]

    rows = tables.effective_rows(signal, dlts, design.most_patients)
    by_level = {
        level: [row for at, row in zip(here, rows, strict=True) if row and at == level]
        for level in levels
    }
    return [
        EffectiveCounts([*alike], found) for found, alike in groupby(levels, by_level.__getitem__)
    ]
