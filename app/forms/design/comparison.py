"""The boxes of a simulation of one design, and the request that they make."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.wording import percent
from app.forms.boxes import Box, Form, Refusal
from app.forms.design.form import in_titles
from app.forms.grid import Grid
from app.forms.typed import read_number, read_rate, read_whole
from app.platform.validation import refusal
from app.reports.words import heading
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


def suggested_rates(design: Design) -> list[list[int]]:
    """In percent: the MTD at each of several levels, and then no tolerable dose."""

    def curve(level: int, rate: float) -> list[int]:
        odds = [rate / (1 - rate) * _ODDS_RATIO ** (n - level) for n in range(design.levels)]
        # Rounded away from the target, so that no level changes sides.
        rates = [round(100 * each / (1 + each), 6) for each in odds]
        edge = round(100 * design.target, 6)
        return [math.floor(each) if each <= edge else math.ceil(each) for each in rates]

    gaps = _MOST_SUGGESTED - 1
    levels = sorted({round(n * (design.levels - 1) / gaps) for n in range(gaps + 1)})
    too_toxic = curve(0, min(design.target + 0.15, 0.999))
    return [*(curve(level, design.target) for level in levels), too_toxic]


class Comparison:
    """`settings` are those of the design as they were given. Without `values`, it suggests."""

    def __init__(
        self, design: Design, settings: Settings, values: Mapping[str, str] | None
    ) -> None:
        self.design, self.settings = design, settings
        self.rates = self._columns("dlt", "rates", required=True)
        self.responses = self._columns("response", "response_rates") * design.needs_response
        # A fault of a whole row stands at its first rate.
        self.rates[0] = self.rates[0]._replace(pointer="/scenarios/{}")
        if self.responses:
            self.responses[0] = self.responses[0]._replace(pointer="/scenarios/{}/response_rates")
        self.name = Box("name", "Name (optional)", pointer="/scenarios/{}/name")
        columns = [*self.rates, *self.responses, self.name]
        self.grid = Grid("scenario", "Scenario", columns, most=100, spare=2)
        values = self.grid.closed_up(self._suggested() if values is None else values)
        self.rows = len(self.grid.rows(values))
        self.rivals = [rival for rival in RIVALS if values.get(f"versus_{rival}")]
        self.form = Form.of([*self.grid.boxes(self.rows), *self._boxes()], values)

    def _columns(self, kind: str, field: str, *, required: bool = False) -> list[Box]:
        return [
            Box(
                f"{kind}{level}",
                f"{'DLT' if kind == 'dlt' else kind} rate at {self.design.label(level)}",
                required=required,
                read=read_rate,
                pointer=f"/scenarios/{{}}/{field}/{level - 1}",
            )
            for level in range(1, self.design.levels + 1)
        ]

    def _boxes(self) -> list[Box]:
        design = self.design
        places = {rival: f"/designs/{n}" for n, rival in enumerate(self.rivals, start=1)}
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
                Box(f"versus_{rival}", own["name"], "check", pointer=places.get(rival))
                for rival, own in RIVALS.items()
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
                hint="In the second half of the window. Default: 50%",
                read=read_rate,
                pointer="/accrual/late_share",
            ),
            Box("title", "Title", hint="Optional, for lists and the report"),
            Box("trials", "Simulated trials", hint="Of each design, in each scenario",
                read=lambda text: read_whole(text.replace(",", "")), required=True),
            Box("seed", "Seed", hint="By default it is drawn, and reported", read=read_whole),
        ]  # fmt: skip
        if not design.follow_up:
            hint, at = "Needed with arrivals, as the design has none", "/designs/0/follow_up"
            boxes.append(Box("window", "DLT window (days)", hint=hint, read=read_whole, pointer=at))
        if design.backfill:
            boxes.append(Box("backfill", "Those who arrive during a wait take backfill", "check"))
        return boxes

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
        values["title"] = f"{heading(design.algorithm.title)}, target {percent(design.target)}"
        values["trials"] = "1000" if design.algorithm.has_posterior else "10000"
        for rival in "three", "boin":
            if RIVALS[rival]["method"] != design.method or self.needs_time:
                values[f"versus_{rival}"] = "yes"
        if self.needs_time or design.follows_in_part or design.backfill:
            values |= {"gap": "10", "window": "28", "backfill": "yes"}
        return values

    def request(self) -> Settings | None:
        """The body for POST /v1/simulations, or None if a box has a mistake."""
        given, errors = self.form.read(), self.form.errors
        scenarios = [self._scenario(given, row) for row in range(1, self.rows + 1)]
        scenarios += [{"kind": given["curves"]}] if given["curves"] else []
        if not scenarios:
            errors.setdefault(self.grid.cell(1, "dlt1"), "Give at least one scenario.")
        accrual = _present(
            mean_gap_days=given["gap"],
            late_share=given["late_share"],
            backfill=given.get("backfill") or None,
        )
        if accrual and given["gap"] is None:
            errors.setdefault("gap", "This is needed for late DLTs and for backfill.")
        elif accrual and not self.design.follow_up and given["window"] is None:
            errors.setdefault("window", "This is needed to simulate arrivals.")
        own = self.settings | {"name": PROPOSED}
        if given.get("window") is not None:
            own["follow_up"] = {"window_days": given["window"]}
        body = _present(
            designs=[own, *(self._rival(RIVALS[rival], own) for rival in self.rivals)],
            scenarios=scenarios,
            accrual=accrual or None,
            **{name: given[name] for name in ("title", "trials", "seed", "true_mtd")},
        )
        return None if errors else body

    def _scenario(self, given: Mapping[str, Any], row: int) -> Settings:
        def cells(columns: list[Box]) -> dict[str, Any]:
            return {(name := self.grid.cell(row, box.name)): given[name] for box in columns}

        responses = cells(self.responses)
        if empty := [name for name, rate in responses.items() if rate is None]:
            if len(empty) < len(responses):
                self.form.errors.setdefault(empty[0], "This is needed.")
            responses = {}
        return _present(
            kind="fixed",
            name=given[self.grid.cell(row, "name")],
            rates=[*cells(self.rates).values()],
            response_rates=[*responses.values()] or None,
        )

    def _rival(self, rival: Settings, own: Settings) -> Settings:
        """On the same doses and calendar. 3+3 keeps its own cohorts and size."""
        shared = ["target", "doses", "dose_unit", "dose_labels", "start_level"]
        settings = {name: own[name] for name in shared if name in own}
        if rival["method"] != "3+3":
            settings["cohort_size"] = self.design.cohort_size
            settings["max_patients"] = self.design.max_patients
        kept = {
            "follow_up": ("window_days", "sentinel_days", "stagger_days"),
            "backfill": ("extra_patients", "max_at_level", "needs_response"),
        }
        for group, names in kept.items():
            if own.get(group) is not None:
                settings[group] = _present(**{name: own[group].get(name) for name in names})
        return settings | rival

    def blame(self, error: Refusal, body: Settings) -> None:
        if isinstance(error, ValidationError):  # only the body tells a field from a scenario's kind
            error = refusal([{**f, "loc": ("body", *f["loc"])} for f in error.errors()], body)
        self.form.blame(error)
        self.form.errors = {name: in_titles(text) for name, text in self.form.errors.items()}


def _present(**fields: Any) -> Settings:
    return {name: value for name, value in fields.items() if value is not None}
