"""Doses as a protocol names them: by label or amount, and by number only if they have neither."""

import re
from contextlib import suppress

from app.dosing import Cohort, Design, parse_outcomes
from app.dosing.base_design import BaseDesign, label_key
from app.dosing.wording import number
from app.forms.typed import read_number

# The command judges each cohort by the advice before it, which takes a model a moment.
MOST_COHORTS = 100
_LONGEST_COHORT = 350  # characters: an amount, a unit and 100 patients
_AMOUNT_AND_UNIT = re.compile(
    r"(?:dose\s*)?([0-9.]+(?:e[-+]?[0-9]+)?)(.*)", re.IGNORECASE | re.DOTALL
)


class DoseNames:
    """Reads and writes the names of a design's levels."""

    def __init__(self, design: BaseDesign) -> None:
        self.design = design
        self.levels = range(1, design.levels + 1)
        # Where levels have neither labels nor amounts, their numbers serve as labels.
        numbers = [] if design.amounts else [str(level) for level in self.levels]
        self.labels = design.dose_labels or numbers
        # A label may have "level" before it. If one label is "level 1", that wins over "1".
        self._level_by_key = {
            prefix + label_key(label): level
            for prefix in ("level", "")
            for level, label in enumerate(self.labels, start=1)
        }

    def meanings(self, text: str) -> set[int]:
        """Return the levels that some text could name. A number can be a label and an amount."""
        by_label = self._level_by_key.get(label_key(text))
        return {level for level in (by_label, self._level_by_amount(text)) if level}

    def _level_by_amount(self, text: str) -> int | None:
        found = _AMOUNT_AND_UNIT.fullmatch(text.strip())
        if found and label_key(found[2]) in ("", label_key(self.design.dose_unit or "")):
            with suppress(ValueError):
                return self.design.level_of(read_number(found[1]))
        return None

    def find(self, text: str) -> int:
        """Return the one level that some text names, or raise a `ValueError` that says why not."""
        levels = self.meanings(text)
        if not levels:
            raise ValueError(f"“{text[:30]}” is not a dose of this design. Use {self._choices}.")
        if len(levels) > 1:
            raise self._ambiguous(text, levels)
        return levels.pop()

    def name(self, level: int) -> str:
        """Return words that can mean this level alone. A bare number could come to mean another."""
        names = []  # the best first
        if dose := self.design.dose(level):
            if self.design.dose_unit:
                names.append(f"{number(dose)} {self.design.dose_unit}")
            names.append(f"dose {number(dose)}")
        if self.labels:
            label = self.labels[level - 1]
            if label[0].isalpha():
                names.append(label)
            names += [f"level {label}", label]
        return next((name for name in names if self.meanings(name) == {level}), names[-1])

    @property
    def _choices(self) -> str:
        choices = f"one of {', '.join(map(self.name, self.levels))}"
        if self.design.dose_labels and self.design.amounts:
            choices += f", or a label: {', '.join(self.design.dose_labels)}"
        return choices

    def _ambiguous(self, text: str, levels: set[int]) -> ValueError:
        either = " or ".join(f"“{self.name(level)}”" for level in sorted(levels))
        return ValueError(f"“{text[:30]}” could be at more than one level. Write {either}.")

    def write_cohorts(self, cohorts: list[Cohort]) -> str:
        """Write outcomes as the form takes them: `10 mg NNN, 20 mg NNT`."""
        return ", ".join(
            f"{self.name(cohort.level)} {'N' * (cohort.patients - cohort.dlts)}{'T' * cohort.dlts}"
            for cohort in cohorts
        )

    def by_position(self, text: str) -> str:
        """Turn `10 mg NNN, 20 NTN` into the API's notation, which counts levels from 1.

        A dose may be several words, so words are gathered until they make a whole cohort.
        """
        cohorts: list[str] = []
        gathered = ""
        for word in re.findall(r"[,;]|[^\s,;]+", text):
            is_between_cohorts = not gathered and word in ",;"
            if is_between_cohorts:
                continue
            # Any other comma stays in, so that 2,5 is never read as 25 or as 5.
            gathered = f"{gathered} {word}".strip()
            if len(gathered) > _LONGEST_COHORT:
                break
            if cohort := self._cohort_by_position(gathered):
                cohorts.append(cohort)
                gathered = ""
        if gathered:
            raise ValueError(
                f"Cannot read cohort {len(cohorts) + 1}. Write its dose ({self._choices}), "
                "then N or T for each patient."
            )
        return " ".join(cohorts)

    def _cohort_by_position(self, text: str) -> str | None:
        """Return `2NTN` for `20 mg NTN`, or None if the text is not a whole cohort."""
        # A label may itself end in N or T, so the outcomes could begin at several places.
        letters_by_level = {}
        for start in range(len(text.rstrip("NTnt")), len(text)):
            for level in self.meanings(text[:start].rstrip(" :")):
                letters_by_level[level] = text[start:]
        if len(letters_by_level) > 1:
            raise self._ambiguous(text, set(letters_by_level))
        if not letters_by_level:
            return None
        level, letters = letters_by_level.popitem()
        return f"{level}{letters}"


def read_cohorts(design: Design, text: str) -> list[Cohort]:
    """Return the cohorts in the box of outcomes."""
    cohorts = parse_outcomes(design, DoseNames(design).by_position(text))
    if len(cohorts) > MOST_COHORTS:
        message = f"This form takes {MOST_COHORTS} cohorts. For more, open a trial and import them."
        raise ValueError(message)
    return cohorts
