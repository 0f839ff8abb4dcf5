"""The boxes of a simulation of one design, and the request that they make."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.simulation.accrual import Accrual
from app.dosing.wording import number, percent, sentence_case
from app.forms.boxes import Box, Form, Refusal
from app.forms.grid import BoxGrid
from app.forms.typed import read_number, read_rate, read_whole
from app.platform.validation import refusal_of_body
from app.trials.settings import Settings

PROPOSED = "Proposed"
RIVALS: dict[str, Settings] = {
    "three": {"name": "3+3", "method": "3+3"},
    "boin": {"name": "BOIN", "method": "boin", "mtd_rule": "boin"},
    "sd": {"name": "Single-dose GLR", "method": "sd"},
    "crm": {"name": "CRM", "method": "crm"},
}
_CURVES = {
    "": "None",
    "uniform": "Up to twice the target",
    "power": "Power model",
    "logistic": "Logistic",
}
_TRUE_MTD = {"": "Highest within the target", "closest": "Closest to the target"}
_ODDS_RATIO = 1.8  # between neighbouring levels of a suggested scenario
_MOST_SUGGESTED = 5
_LATE_SHARE = Accrual.model_fields["late_share"].default


def suggested_rates(design: Design) -> list[list[int]]:
    """Return true DLT rates in percent, with the MTD at one level after another, and at none."""
    gaps = _MOST_SUGGESTED - 1
    evenly_spread = {1 + round(step * (design.levels - 1) / gaps) for step in range(gaps + 1)}
    with_an_mtd = [_curve(design, level, design.target) for level in sorted(evenly_spread)]
    too_toxic = _curve(design, 1, min(design.target + 0.15, 0.999))
    return [*with_an_mtd, too_toxic]


def _curve(design: Design, through_level: int, rate: float) -> list[int]:
    """Return each level's rate in percent, on the curve that has this rate at this level."""
    target = round(100 * design.target, 6)
    percents = []
    for level in range(1, design.levels + 1):
        odds = rate / (1 - rate) * _ODDS_RATIO ** (level - through_level)
        exact = round(100 * odds / (1 + odds), 6)
        # Rounded away from the target, so that no level changes sides.
        percents.append(math.floor(exact) if exact <= target else math.ceil(exact))
    return percents


class Comparison:
    """The form that simulates one design beside some others.

    `settings` are the design's, as they were given. Without `values`, the form suggests some.
    """

    def __init__(
        self, design: Design, settings: Settings, values: Mapping[str, str] | None
    ) -> None:
        self.design, self.settings = design, settings
        self.rates = self._rate_columns()
        self.responses = self._response_columns() if design.needs_response else []
        self.name = Box("name", "Name (optional)", pointer="/scenarios/{}/name")
        columns = [*self.rates, *self.responses, self.name]
        self.grid = BoxGrid("scenario", "Scenario", columns, most_rows=100, spare_rows=2)
        values = self.grid.closed_up(self._suggested() if values is None else values)
        self.rows = len(self.grid.rows(values))
        self.rivals = [rival for rival in RIVALS if values.get(f"versus_{rival}")]
        self.form = Form.of([*self.grid.boxes(self.rows), *self._boxes()], values)

    def _rate_columns(self) -> list[Box]:
        """The first box points to the whole scenario, so that a fault of the row stands there."""
        return [
            Box(
                f"dlt{level}",
                f"DLT rate at {self.design.label(level)}",
                required=True,
                read=read_rate,
                pointer="/scenarios/{}" + (f"/rates/{level - 1}" if level > 1 else ""),
            )
            for level in range(1, self.design.levels + 1)
        ]

    def _response_columns(self) -> list[Box]:
        """The first box points to all the rates of response, for the same reason."""
        return [
            Box(
                f"response{level}",
                f"response rate at {self.design.label(level)}",
                read=read_rate,
                pointer="/scenarios/{}/response_rates" + (f"/{level - 1}" if level > 1 else ""),
            )
            for level in range(1, self.design.levels + 1)
        ]

    def _boxes(self) -> list[Box]:
        design = self.design
        pointers = {rival: f"/designs/{n}" for n, rival in enumerate(self.rivals, start=1)}
        boxes = [
            Box(
                "curves",
                "Also random curves",
                "select",
                "A new one for each simulated trial",
                _CURVES,
                pointer=f"/scenarios/{self.rows}",
            ),
            Box("true_mtd", "The true MTD is the level", "select", options=_TRUE_MTD),
            *(
                Box(f"versus_{rival}", settings["name"], "check", pointer=pointers.get(rival))
                for rival, settings in RIVALS.items()
            ),
            Box(
                "gap",
                "Days between arrivals",
                hint="On average. " + ("This design needs it" if self.needs_time else "Optional"),
                required=self.needs_time,
                read=read_number,
                pointer="/accrual",
            ),
            Box(
                "late_share",
                "Share of DLTs that are late",
                hint=f"In the second half of the window. Default: {percent(_LATE_SHARE)}",
                read=read_rate,
                pointer="/accrual/late_share",
            ),
            Box("title", "Title", hint="Optional, for lists and the report"),
            Box(
                "trials",
                "Simulated trials",
                hint="Of each design, in each scenario",
                read=lambda text: read_whole(text.replace(",", "")),
                required=True,
            ),
            Box("seed", "Seed", hint="By default it is drawn, and reported", read=read_whole),
        ]
        if not design.follow_up:
            window = Box(
                "window",
                "DLT window (days)",
                hint="Needed with arrivals, as the design has none",
                read=read_whole,
                pointer="/designs/0/follow_up",
            )
            boxes.append(window)
        if design.backfill:
            boxes.append(Box("backfill", "Those who arrive during a wait take backfill", "check"))
        return boxes

    @property
    def level_headings(self) -> list[str]:
        """A heading for each level's column: its name, and its amount on a second line."""
        design, headings = self.design, []
        without_amounts = design.model_copy(update={"doses": design.levels})
        for level in range(1, design.levels + 1):
            heading = sentence_case(without_amounts.label(level))
            if dose := design.dose(level):
                heading += f"\n{number(dose)} {design.dose_unit or ''}".rstrip()
            headings.append(heading)
        return headings

    @property
    def needs_time(self) -> bool:
        return self.design.algorithm.enrols_singly

    def _suggested(self) -> dict[str, str]:
        design, rows = self.design, []
        for rates in suggested_rates(design):
            row = {box.name: f"{rate}%" for box, rate in zip(self.rates, rates, strict=True)}
            for level, box in enumerate(self.responses, start=1):
                row[box.name] = f"{round(10 + 40 * level / design.levels)}%"
            rows.append(row)
        values = self.grid.values(rows)
        values["title"] = f"{design.algorithm.heading}, target {percent(design.target)}"
        values["trials"] = "1000" if design.algorithm.has_posterior else "10000"
        for rival in "three", "boin":
            is_rolling_six = self.needs_time  # whose method is 3+3, but which is another design
            if RIVALS[rival]["method"] != design.method or is_rolling_six:
                values[f"versus_{rival}"] = "yes"
        if self.needs_time or design.follows_in_part or design.backfill:
            values |= {"gap": "10", "window": "28", "backfill": "yes"}
        return values

    def request(self) -> Settings | None:
        """Return the body that a program would send, or None if a box has a mistake."""
        given = self.form.read()
        proposed = self.settings | {"name": PROPOSED}
        if given.get("window") is not None:
            proposed["follow_up"] = {"window_days": given["window"]}
        body = _without_nones(
            designs=[proposed, *(self._rival(RIVALS[rival], proposed) for rival in self.rivals)],
            scenarios=self._scenarios(given),
            accrual=self._accrual(given),
            title=given["title"],
            trials=given["trials"],
            seed=given["seed"],
            true_mtd=given["true_mtd"],
        )
        return None if self.form.errors else body

    def _accrual(self, given: Mapping[str, Any]) -> Settings | None:
        accrual = _without_nones(
            mean_gap_days=given["gap"],
            late_share=given["late_share"],
            backfill=given.get("backfill") or None,
        )
        if not accrual:
            return None
        if given["gap"] is None:
            self.form.errors.setdefault("gap", "This is needed for late DLTs and for backfill.")
        elif not self.design.follow_up and given["window"] is None:
            self.form.errors.setdefault("window", "This is needed to simulate arrivals.")
        return accrual

    def _scenarios(self, given: Mapping[str, Any]) -> list[Settings]:
        scenarios = [self._fixed_scenario(given, row) for row in range(1, self.rows + 1)]
        if given["curves"]:
            scenarios.append({"kind": given["curves"]})
        if not scenarios:
            self.form.errors.setdefault(self.grid.cell(1, "dlt1"), "Give at least one scenario.")
        return scenarios

    def _fixed_scenario(self, given: Mapping[str, Any], row: int) -> Settings:
        rate_boxes = [self.grid.cell(row, column.name) for column in self.rates]
        response_boxes = [self.grid.cell(row, column.name) for column in self.responses]
        empty = [name for name in response_boxes if given[name] is None]
        if 0 < len(empty) < len(response_boxes):  # a row has all its rates of response, or none
            self.form.errors.setdefault(empty[0], "This is needed.")
        has_responses = response_boxes and not empty
        return _without_nones(
            kind="fixed",
            name=given[self.grid.cell(row, "name")],
            rates=[given[name] for name in rate_boxes],
            response_rates=[given[name] for name in response_boxes] if has_responses else None,
        )

    def _rival(self, rival: Settings, proposed: Settings) -> Settings:
        """Return a rival on the same doses and calendar. 3+3 keeps its own cohorts and size."""
        shared = ["target", "doses", "dose_unit", "dose_labels", "start_level"]
        settings = {name: proposed[name] for name in shared if name in proposed}
        if rival["method"] != "3+3":
            settings["cohort_size"] = self.design.cohort_size
            settings["max_patients"] = self.design.max_patients
        shared_in_groups = {
            "follow_up": ("window_days", "sentinel_days", "stagger_days"),
            "backfill": ("extra_patients", "max_at_level", "needs_response"),
        }
        for group, names in shared_in_groups.items():
            if (of_proposed := proposed.get(group)) is not None:
                settings[group] = _without_nones(**{name: of_proposed.get(name) for name in names})
        return settings | rival

    def blame(self, error: Refusal, body: Settings) -> None:
        """Put each fault of the refused request beside its box."""
        # In pydantic's path to a fault, only the body can tell a field from a scenario's kind.
        if isinstance(error, ValidationError):
            error = refusal_of_body(error, body)
        self.form.blame(error)


def _without_nones(**fields: Any) -> Settings:
    return {name: value for name, value in fields.items() if value is not None}
