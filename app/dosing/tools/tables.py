"""Decision tables. Each cell is found by putting its counts through the step."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel, Field

from app.dosing import step
from app.dosing.arrays import Bools, Floats, Ints
from app.dosing.design import Design
from app.dosing.fields import omitted_if_unset
from app.dosing.methods.base import DEESCALATE, ESCALATE
from app.dosing.state import State
from app.dosing.tools.boundaries import bisect, interval_method
from app.dosing.wording import sentence_case


class DecisionRow(BaseModel):
    """The DLT counts that move the dose. Null where no count does; the rest stay."""

    patients: int
    escalate_max: int | None
    deescalate_min: int | None
    eliminate_min: int | None


class DecisionTable(BaseModel):
    rows: list[DecisionRow]
    lowest_level_rows: list[DecisionRow] | None = omitted_if_unset(
        "For level 1, if it has a stricter rule. To eliminate it is to stop the trial."
    )
    notes: list[str] | None = omitted_if_unset("Where other rules come before the table.")


class EffectiveRow(BaseModel):
    """With so many DLTs at a level, the effective counts at which the signal changes."""

    dlts: int
    deescalate_below: float | None = Field(description="Null if no count de-escalates.")
    escalate_from: float | None = Field(description="Null if none within max_patients escalates.")


def full_table(design: Design, max_patients: int | None = None) -> DecisionTable:
    """Return the decision table, with the lowest level's own if that differs, and the notes."""
    rows = decision_table(design, max_patients)
    lowest_rows = decision_table(design, max_patients, lowest=True)
    notes = [note for rule in design.rules_in_force if (note := rule.table_note(design))]
    if lowest_rows == rows:
        return DecisionTable(rows=rows, notes=notes or None)
    of_lowest = (
        f"{sentence_case(design.label(1))} has a stricter rule, and a table of its own: to "
        "eliminate it is to stop the trial."
    )
    return DecisionTable(rows=rows, lowest_level_rows=lowest_rows, notes=[of_lowest, *notes])


def decision_table(
    design: Design, max_patients: int | None = None, *, lowest: bool = False
) -> list[DecisionRow]:
    """Return a row for each number of patients. A count that eliminates also de-escalates."""
    interval_method(design)  # refuses a method that has no table
    # The same rules, with room to move both ways and with titration over.
    three_levels = {"doses": 3, "dose_labels": None, "start_level": 1}
    probe = design.model_copy(update=three_levels | {"titration": False, "titration_up_to": None})
    level = 1 if lowest else 2
    patients = np.arange(1, (max_patients or design.sample_size) + 1)
    empty_trials = step.start(probe).take(np.zeros(len(patients), dtype=int))

    def fewest_dlts(holds: Callable[[State, step.Decision], Bools]) -> Floats:
        """Return the fewest DLTs after which this holds, or one more than the patients."""

        def holds_after(dlts: Floats) -> Bools:
            possible_dlts = np.clip(dlts, 0, patients).astype(int)
            state = step.record(probe, empty_trials, level, patients, possible_dlts)
            return holds(state, step.decide(probe, state))

        return bisect(holds_after, -np.ones(len(patients)), patients + 1.0, whole=True).first_true

    to_eliminate = fewest_dlts(lambda state, _: state.highest_open < level)
    not_to_escalate = fewest_dlts(lambda _, decision: decision.level <= level)
    to_deescalate = fewest_dlts(lambda _, decision: decision.signal == DEESCALATE)
    escalate_max = np.minimum(not_to_escalate, to_eliminate) - 1
    deescalate_min = np.minimum(to_deescalate, to_eliminate)
    return [
        DecisionRow(
            patients=int(size),
            escalate_max=int(up) if up >= 0 else None,
            deescalate_min=int(down) if down <= size else None,
            eliminate_min=int(out) if out <= size else None,
        )
        for size, up, down, out in zip(
            patients, escalate_max, deescalate_min, to_eliminate, strict=True
        )
    ]


def effective_count_table(design: Design) -> list[EffectiveRow]:
    """For partial follow-up, return a row for each number of DLTs that need not de-escalate."""
    method, dlts = interval_method(design), np.arange(design.most_patients + 1)
    rows = effective_rows(lambda n: method.signal(design, n, dlts), dlts, design.most_patients)
    return [row for row in rows if row]


def effective_rows(
    signal: Callable[[Floats], Ints], dlts: Ints, most: int
) -> list[EffectiveRow | None]:
    """For each of `dlts`, find where `signal` changes as the effective count grows to `most`.

    A row is None if every count de-escalates. Counts are rounded up, which is the cautious side.
    """
    smallest, largest = np.maximum(dlts, 1e-6), np.full(len(dlts), float(most))

    def first_count(holds: Callable[[Floats], Bools]) -> list[float | None]:
        crossing = bisect(holds, smallest, largest).first_true
        counts = np.ceil(100 * crossing - 1e-3) / 100
        counts = np.where(holds(smallest), dlts, counts)
        pairs = zip(counts.tolist(), holds(largest), strict=True)
        return [count if is_reached else None for count, is_reached in pairs]

    stays_from = first_count(lambda counts: signal(counts) != DEESCALATE)
    escalates_from = first_count(lambda counts: signal(counts) == ESCALATE)
    rows: list[EffectiveRow | None] = []
    for dlt_count, stay, escalate in zip(dlts.tolist(), stays_from, escalates_from, strict=True):
        if stay is None:
            rows.append(None)
            continue
        can_deescalate = stay > dlt_count  # no effective count is below the DLTs themselves
        below = stay if can_deescalate else None
        rows.append(EffectiveRow(dlts=dlt_count, deescalate_below=below, escalate_from=escalate))
    return rows
