"""Doses as a protocol names them: by label or amount, and by number only if they have neither."""

import re
from contextlib import suppress

from app.dosing import Cohort, Design, parse_outcomes
from app.dosing.base_design import BaseDesign, label_key
from app.dosing.outcomes import format_outcomes
from app.dosing.wording import number
from app.forms.typed import read_number

# The command judges each cohort by the advice before it, which takes a model a moment.
MOST_COHORTS = 100
_LONGEST_COHORT = 350  # characters: an amount, a unit and 100 patients
_AMOUNT = re.compile(r"(?:dose\s*)?([0-9.]+(?:e[-+]?[0-9]+)?)(.*)", re.IGNORECASE | re.DOTALL)


class DoseNames:
    def __init__(self, design: BaseDesign) -> None:
        self.design, self.levels = design, range(1, design.levels + 1)
        numbers = [] if design.amounts else [str(level) for level in self.levels]
        self.labels = design.dose_labels or numbers
        keys = [label_key(label) for label in self.labels]
        self._labelled = {
            word + key: level for word in ("level", "") for level, key in enumerate(keys, start=1)
        }

    def meanings(self, text: str) -> set[int]:
        found = {self._labelled.get(label_key(text))}
        amount = _AMOUNT.fullmatch(text.strip())
        if amount and label_key(amount[2]) in ("", label_key(self.design.dose_unit or "")):
            with suppress(ValueError):
                found.add(self.design.level_of(read_number(amount[1])))
        return {level for level in found if level}

    def find(self, text: str) -> int:
        found = self.meanings(text)
        if not found:
            raise ValueError(f"“{text[:30]}” is not a dose of this design. Use {self.choices}.")
        if len(found) > 1:
            raise ValueError(self._doubt(text, found))
        return found.pop()

    def name(self, level: int) -> str:
        """Words that can mean this level alone. A bare number could come to mean another."""
        dose, unit, names = self.design.dose(level), self.design.dose_unit, []
        if dose:
            names += [f"{number(dose)} {unit}"] * bool(unit) + [f"dose {number(dose)}"]
        if self.labels:
            label = self.labels[level - 1]
            names += [label] * label[0].isalpha() + [f"level {label}", label]
        return next((name for name in names if self.meanings(name) == {level}), names[-1])

    @property
    def choices(self) -> str:
        labels = self.design.dose_labels
        by_label = f", or a label: {', '.join(labels)}" if labels and self.design.amounts else ""
        return f"one of {', '.join(map(self.name, self.levels))}{by_label}"

    def _doubt(self, text: str, levels: set[int]) -> str:
        either = " or ".join(f"“{self.name(level)}”" for level in sorted(levels))
        return f"“{text[:30]}” could be at more than one level. Write {either}."

    def write_cohorts(self, cohorts: list[Cohort]) -> str:
        outcomes = (format_outcomes(1, c.patients, c.dlts).removeprefix("1") for c in cohorts)
        return ", ".join(
            f"{self.name(c.level)} {o}" for c, o in zip(cohorts, outcomes, strict=True)
        )

    def by_position(self, text: str) -> str:
        """`10 mg NNN, 20 NTN` in the API's notation, which counts levels from 1."""
        cohorts, unread = list[str](), ""
        for word in re.findall(r"[,;]|[^\s,;]+", text):
            if not unread and word in ",;":
                continue
            # A comma stays in, so that 2,5 is never read as 25 or as 5.
            unread = f"{unread} {word}".strip()
            if len(unread) > _LONGEST_COHORT:
                break
            readings = {
                level: unread[cut:]
                for cut in range(len(unread.rstrip("NTnt")), len(unread))
                for level in self.meanings(unread[:cut].rstrip(" :"))
            }
            if len(readings) > 1:
                raise ValueError(self._doubt(unread, set(readings)))
            for level, letters in readings.items():
                cohorts, unread = [*cohorts, f"{level}{letters}"], ""
        if unread:
            raise ValueError(
                f"Cannot read cohort {len(cohorts) + 1}. Write its dose ({self.choices}), "
                "then N or T for each patient."
            )
        return " ".join(cohorts)


def read_cohorts(design: Design, text: str) -> list[Cohort]:
    cohorts = parse_outcomes(design, DoseNames(design).by_position(text))
    if len(cohorts) > MOST_COHORTS:
        message = f"This form takes {MOST_COHORTS} cohorts. For more, open a trial and import them."
        raise ValueError(message)
    return cohorts
