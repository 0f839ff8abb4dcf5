"""A protocol's own decision table. Each row replaces the method for its number of patients.

Between rows the method decides, but the row above binds too: its DLTs are no safer among fewer.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self, cast

import numpy as np
from pydantic import Field, model_validator

from app.dosing.arrays import Bools, Ints, Numbers, at_level
from app.dosing.captions import Caption, named
from app.dosing.fields import (
    MAX_TRIAL_PATIENTS,
    Input,
    TrialSize,
    invalid,
    omitted_if_unset,
    whole_number,
)
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, IntervalMethod, signal_from
from app.dosing.rules.base import Decision, Rule, RuleSettings, Statement, Table, Turn
from app.dosing.state import State
from app.dosing.wording import count, listed
from app.faults import Phrase, phrase

Dlts = Annotated[int, *whole_number(0, MAX_TRIAL_PATIENTS)]
NEVER = MAX_TRIAL_PATIENTS + 1


class TableRow(Input):
    """The DLT counts that move the dose. Null is never; the other counts stay."""

    patients: Annotated[TrialSize, Caption("Patients")]
    escalate_max: Annotated[Dlts | None, Caption("Escalate if DLTs ≤")]
    deescalate_min: Annotated[Dlts | None, Caption("De-escalate if DLTs ≥")]
    eliminate_min: Annotated[Dlts | None, Caption("Eliminate if DLTs ≥")]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in "escalate_max", "deescalate_min", "eliminate_min":
            dlts = getattr(self, name)
            if dlts is not None and dlts > self.patients:
                fault = phrase(
                    "{dlts} DLTs cannot occur in {patients} patients. {never}",
                    dlts=dlts,
                    patients=self.patients,
                    never=Phrase(api="Null is never.", page="Write “never” if that is meant."),
                )
                raise invalid(name, fault)
            if name != "escalate_max" and dlts is not None and dlts <= self.limits[0]:
                fault = phrase(
                    "{dlts} would also escalate: raise it above {setting}.",
                    dlts=count(dlts, "DLT"),
                    setting=named(self, "escalate_max"),
                )
                raise invalid(name, fault)
        return self

    @property
    def limits(self) -> tuple[int, int, int]:
        """The three counts, with never out of reach. A count that eliminates de-escalates."""
        up = -1 if self.escalate_max is None else self.escalate_max
        down = NEVER if self.deescalate_min is None else self.deescalate_min
        out = NEVER if self.eliminate_min is None else self.eliminate_min
        return up, min(down, out), out

    def text(self) -> str:
        up, down, out = self.limits
        parts = [
            "never escalates"
            if up < 0
            else f"escalates on {'at most ' if up else ''}{count(up, 'DLT')}",
            "never de-escalates" if down == NEVER else f"de-escalates on {down} or more",
            "never eliminates" if out == NEVER else f"eliminates the level on {out} or more",
        ]
        return f"With {count(self.patients, 'patient')} at a level, the table {listed(parts)}"


class TableSettings(RuleSettings):
    decision_table: Annotated[
        Annotated[list[TableRow], Field(min_length=1, max_length=MAX_TRIAL_PATIENTS)] | None,
        Caption("Decision table"),
    ] = omitted_if_unset("Interval methods but 3+3: rows that replace the signal and elimination.")


def check_open_to_tables(design: RuleSettings, field: str) -> None:
    """Refuse a setting that needs a signal from one level's counts, and no rules of its own."""
    if not isinstance(design.algorithm, IntervalMethod):
        template = (
            "The decisions of {method} depend on the other levels too, so it cannot use {setting}: "
            "remove it."
        )
    elif not design.algorithm.mtd_rules:
        template = "{method} has fixed rules, so it cannot use {setting}: remove it."
    else:
        return
    on_a_page = named(design, field.replace("/", ".")).page
    setting = Phrase(api=field.rpartition("/")[2], page=on_a_page)
    raise invalid(field, phrase(template, method=design.method_name, setting=setting))


def binding_row(design: TableSettings, patients: int) -> TableRow | None:
    """The row for so many patients, or else the nearest above."""
    rows = [row for row in design.decision_table or () if row.patients >= patients > 0]
    return min(rows, key=lambda row: row.patients, default=None)


class _Limits(NamedTuple):
    """For each number of patients, the DLT counts in its own row or else in the next row up."""

    has_row: Bools
    escalate_max: Ints
    deescalate_min: Ints
    eliminate_min: Ints


def _limits(design: TableSettings, patients: Numbers) -> _Limits:
    """Look up each number of patients. Above the last row, and with nobody, nothing binds."""
    whole = patients.astype(np.intp)
    size = max(NEVER, int(whole.max()) + 1)
    has_row = np.zeros(size, dtype=bool)
    counts = np.full((3, size), NEVER, dtype=np.int16)
    # From the last row down, so that each fills the gap below it and is then overwritten there.
    for row in sorted(design.decision_table or (), key=lambda row: -row.patients):
        has_row[row.patients] = True
        counts[:, 1 : row.patients + 1] = np.array(row.limits)[:, None]
    return _Limits(has_row[whole], *counts[:, whole])


def replace_signal(design: TableSettings, patients: Numbers, dlts: Numbers, signal: Ints) -> Ints:
    """Return the table's signal where it has a row, and elsewhere the more cautious of the two."""
    if not design.decision_table:
        return signal
    limits = _limits(design, patients)
    by_table = signal_from(dlts <= limits.escalate_max, dlts >= limits.deescalate_min)
    return np.where(limits.has_row, by_table, np.minimum(by_table, signal))


def signal_on(design: TableSettings, patients: Numbers, dlts: Numbers) -> Ints:
    """An interval method's signal for any counts, with the table's rows. With nobody, stay."""
    method = cast("IntervalMethod[TableSettings]", design.algorithm)
    signal = method.signal(design, np.maximum(patients, 1.0), dlts.astype(float))
    return np.where(patients > 0, replace_signal(design, patients, dlts, signal), STAY)


def table_eliminates(design: TableSettings, patients: Numbers, dlts: Numbers) -> Bools:
    return dlts >= _limits(design, patients).eliminate_min


def replace_elimination(
    design: TableSettings, patients: Numbers, dlts: Numbers, closed: Bools
) -> Bools:
    if not design.decision_table:
        return closed
    limits = _limits(design, patients)
    return (dlts >= limits.eliminate_min) | (closed & ~limits.has_row)


class OwnTable(Rule[TableSettings]):
    """Replace the method's signal with the protocol's own, where its table has a row.

    It comes straight after the method, so every other rule still applies. BOIN would stay here:

    >>> from app.dosing.recommendation.examples import advise
    >>> row = {"patients": 3, "escalate_max": 0, "deescalate_min": 1, "eliminate_min": 3}
    >>> advise("1NNN 2NTN", decision_table=[row]).action
    'deescalate'
    """

    settings = TableSettings

    def applies(self, design: TableSettings) -> bool:
        return design.decision_table is not None

    def check(self, design: TableSettings) -> None:
        check_open_to_tables(design, "decision_table")
        seen = set()
        for index, row in enumerate(design.decision_table or ()):
            if row.patients in seen:
                message = f"There are two rows for {count(row.patients, 'patient')}: keep one."
                raise invalid(f"decision_table/{index}/patients", message)
            seen.add(row.patients)

    def decide(self, design: TableSettings, state: State, decision: Decision) -> Decision:
        patients, dlts = state.here(state.patients), at_level(state.dlts, state.current)
        signal = replace_signal(design, patients, dlts, decision.signal)
        return decision._replace(signal=signal, level=decision.level + signal - decision.signal)

    def explain(self, design: TableSettings, turn: Turn) -> Iterator[str]:
        patients, signal = int(turn.state.here(turn.state.patients)[0]), int(turn.after.signal[0])
        row = binding_row(design, patients)
        if row and (row.patients == patients or signal != turn.before.signal[0]):
            move = {ESCALATE: "escalate", STAY: "stay", DEESCALATE: "de-escalate"}[signal]
            yield f"The protocol's own decision table says to {move}."
            yield f"{row.text()}."
            if row.patients > patients:
                yield "That row binds with fewer patients too."

    def protocol(self, design: TableSettings) -> Iterator[Statement]:
        yield (
            "Dose transitions",
            "For the numbers of patients at a level that are listed below, the protocol's own "
            "decision table replaces the rule above and the rule for elimination. With a "
            "number of patients that has no row, the row for the next larger number binds too: "
            "DLTs that eliminate, de-escalate or prevent escalation there do so among fewer "
            "patients.",
        )
        rows = sorted(design.decision_table or (), key=lambda row: row.patients)
        headings = "Patients", "Escalate if DLTs ≤", "De-escalate if DLTs ≥", "Eliminate if DLTs ≥"
        cells = [
            [str(n) if 0 <= n < NEVER else "never" for n in (row.patients, *row.limits)]
            for row in rows
        ]
        note = "With any other number of DLTs, the dose is kept."
        yield "Dose transitions", Table("The protocol's own decision table", note, headings, cells)
