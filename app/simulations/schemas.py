"""What the simulation routes take and give."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, model_validator

from app.dosing.advice import Notice
from app.dosing.design import Design, LimitedDesign
from app.dosing.fields import (
    DosingError,
    Flag,
    Input,
    Name,
    example,
    invalid,
    omitted_if_unset,
    whole_number,
)
from app.dosing.simulation.accrual import Accrual
from app.dosing.simulation.characteristics import Characteristics
from app.dosing.simulation.scenarios import Scenario, TrueMtd
from app.dosing.simulation.search import Search, SearchResult

MAX_CELLS = 500
MAX_TRIALS_A_CELL = 10**7
MAX_TRIALS = 10**8
MAX_SEED = 2**53 - 1  # the largest whole number that every JSON reader keeps exactly
CHOSEN = "chosen"  # the name of a search's choice among the results

Title = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)]


class NamedDesign(LimitedDesign):
    """A design in a simulation."""

    name: Name | None = Field(None, description="By default, its method.")


class SimulationRequest(Input):
    """Every design meets every scenario, with the same true curves and the same patients."""

    model_config = example(
        designs=[
            {"name": "glr", "method": "sd", "target": 0.25, "doses": 6},
            {"method": "boin", "target": 0.25, "doses": 6},
        ],
        scenarios=[
            {"kind": "fixed", "rates": [0.05, 0.1, 0.18, 0.25, 0.4, 0.55]},
            {"kind": "uniform", "gamma": 2},
        ],
        trials=10_000,
        seed=1,
    )

    title: Title | None = omitted_if_unset("For lists and reports.")
    designs: list[NamedDesign] | None = Field(
        None, min_length=1, max_length=MAX_CELLS, description="With one target and level count."
    )
    scenarios: list[Scenario] = Field(min_length=1, max_length=MAX_CELLS)
    trials: Annotated[int, *whole_number(1, MAX_TRIALS_A_CELL)] = Field(
        10_000, description="For each design in each scenario."
    )
    seed: Annotated[int, *whole_number(0, MAX_SEED)] | None = Field(
        None, description="Drawn and shown if absent."
    )
    exact: Flag = Field(False, description="Fixed scenarios: sum over all outcomes, no sampling.")
    from_trial: Name | None = Field(
        None, description="A trial's id, in place of designs: go on from its data so far."
    )
    true_mtd: TrueMtd | None = omitted_if_unset(
        "highest_tolerable (the default): the highest level whose rate is at most the target. "
        "closest: the level closest to it, the lower on a tie, and none if level 1 is more "
        "than 0.1 above it."
    )
    accrual: Accrual | None = omitted_if_unset("Adds arrivals, late DLTs and the trial's duration.")
    search: Search | None = omitted_if_unset("Adds a search over the first design's settings.")

    @property
    def mtd_definition(self) -> TrueMtd:
        return self.true_mtd or "highest_tolerable"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.designs is None) == (self.from_trial is None):
            raise invalid("designs", "Give either designs or from_trial.")
        cells = len(self.designs or [None]) * len(self.scenarios)
        if cells > MAX_CELLS:
            message = (
                f"Designs times scenarios is {cells}; the limit is {MAX_CELLS}. Split the job."
            )
            raise invalid("scenarios", message)
        if not self.exact and cells * self.trials > MAX_TRIALS:
            most = MAX_TRIALS // cells
            message = f"A job runs {MAX_TRIALS:,} trials at most: for {cells} cells, use {most:,}."
            raise invalid("trials", message)
        for index, scenario in enumerate(self.scenarios):
            if self.exact and scenario.kind != "fixed":
                message = "Only fixed scenarios can be exact: remove this one, or sample."
                raise invalid(f"scenarios/{index}/kind", message)
        if self.accrual and self.exact:
            raise invalid("accrual", 'Time can only be sampled: remove accrual, or "exact".')
        self._check_and_name_designs(self.designs or [])
        if self.search:
            self._check_search(self.search)
        return self

    def _check_search(self, search: Search) -> None:
        if not self.designs:
            message = (
                "A search chooses a design before a trial begins: give designs, not from_trial."
            )
            raise invalid("search", message)
        for index, design in enumerate(self.designs):
            if design.name == CHOSEN:
                message = (
                    f'The search\'s choice is named "{CHOSEN}": give this design another name.'
                )
                raise invalid(f"designs/{index}/name", message)
        first = self.designs[0]
        if first.k1 is None and (search.k1 or search.k2 or not search.max_patients):
            field = "k1" if search.k1 else "k2" if search.k2 else "max_patients"
            raise invalid(
                f"search/{field}",
                f"A search varies the first design, and {first.method} has no k1 or k2. Search "
                "max_patients alone, or put a GLR design first.",
            )
        if not (search.k1 or search.k2 or search.max_patients):
            search.k1, search.k2 = [1, 3], [1, 3]

    @staticmethod
    def _check_and_name_designs(designs: list[NamedDesign]) -> None:
        given = {design.name for design in designs}
        taken: set[str] = set()
        for index, design in enumerate(designs):
            if abs(design.target - designs[0].target) > 1e-12:
                raise invalid(f"designs/{index}/target", "Give every design the same target.")
            if design.levels != designs[0].levels:
                raise invalid(f"designs/{index}/doses", "Give every design as many levels.")
            if design.name is None:
                clashes = design.method in given | taken
                design.name = f"{design.method} #{index + 1}" if clashes else design.method
            if design.name in taken:
                raise invalid(f"designs/{index}/name", "Give each design a name of its own.")
            taken.add(design.name)

    def check_scenarios(self, design: Design) -> None:
        for index, scenario in enumerate(self.scenarios):
            try:
                scenario.check(design.levels, design.target)
            except DosingError as error:
                raise DosingError(f"scenarios/{index}/{error.field}", error.fault) from None


class Result(Characteristics):
    design: str = Field(description="The design's name.")
    scenario: int = Field(description="The scenario's index, from 0.")


class SimulationSummary(BaseModel):
    id: str
    title: str | None = omitted_if_unset("That of the request.")
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float = Field(description="From 0 to 1.")
    estimated_seconds: float | None = Field(
        None,
        description="From its start to its end, by the clock. Rough until it has made some "
        "progress, and measured from then on. Null for a job of release 1.0.0.",
    )
    error: str | None = Field(description="Why it failed.")
    from_trial: str | None
    trial_version: int | None = Field(description="The version of from_trial that it went on from.")
    software_version: str
    created_by: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @model_validator(mode="after")
    def _no_less_than_so_far(self) -> Self:
        if self.estimated_seconds is not None:
            running = self.status == "running" and self.started_at
            so_far = (datetime.now(UTC) - running).total_seconds() if running else 0
            self.estimated_seconds = round(max(self.estimated_seconds, so_far), 2)
        return self


class Simulation(SimulationSummary):
    seed: int
    request: SimulationRequest = Field(description="With defaults and the seed filled in.")
    designs: list[NamedDesign] = Field(
        description="Those of the request or of from_trial, and then a search's choice."
    )
    results: list[Result] | None = Field(description="By scenario, then design. Null until done.")
    search: SearchResult | None = omitted_if_unset("A search's findings, once it has them.")
    warnings: list[Notice] = Field([], description="What the figures leave out.")

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")
