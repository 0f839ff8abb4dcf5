"""The chance of each choice of a dose for phase 2, as a protocol's table."""

from collections.abc import Sequence

from app.dosing import Design
from app.dosing.rules.base import Table
from app.dosing.tools.selection_plan import ArmOutcomes, SelectionPlan, usual_sizes
from app.dosing.wording import percent, sentence_case
from app.reports.simulation_view import ScenarioResults

MOST_SCENARIOS = 12
_TITLE = "Chance of selecting each dose for phase 2"
_METHOD = (
    "The chances are exact, for equal arms in which every patient is counted, and DLT and response "
    "are independent. The rule for elimination is applied once, at the end, and closes the doses "
    "above. The MTD, and any earlier halt for toxicity, play no part."
)
_NAMES = {2: ("Lower", "Higher"), 3: ("Lowest", "Middle", "Highest")}


def planned(
    dlt_rates: Sequence[float], response_rates: Sequence[float], plan: SelectionPlan
) -> Table:
    """A row for each size of arm."""
    doses = zip(_NAMES[len(dlt_rates)], dlt_rates, response_rates, strict=True)
    headings = [f"{name} dose: {_rates(*rates)}" for name, *rates in doses]
    rows = [[str(item.patients), *_shares(item.selection_pct)] for item in plan.items]
    note = f"Each dose is headed by its true rates. {_METHOD}"
    return Table(_TITLE, note, ["Patients at each dose", *headings, "No dose"], rows)


def in_scenarios(design: Design, sections: Sequence[ScenarioResults]) -> list[Table]:
    """Compare the true MTD with the level below it, in each scenario that has response rates."""
    cases = [
        (section, section.scenario)
        for section in sections
        if section.scenario.kind == "fixed" and section.scenario.response_rates
    ]
    if not (design.selection and cases and design.levels > 1):
        return []
    arms, rows = [ArmOutcomes(design, size) for size in usual_sizes(design)], []
    for section, scenario in cases[:MOST_SCENARIOS]:
        higher = max(section.truth or 0, 2)
        pair = slice(higher - 2, higher)
        rates = scenario.rates[pair], (scenario.response_rates or [])[pair]
        doses = "; ".join(
            f"{design.label(level)}, {_rates(*true)}"
            for level, *true in zip((higher - 1, higher), *rates, strict=True)
        )
        for arm in arms:
            shares = _shares(arm.chances(*rates).selection_pct)
            rows.append([str(section.number), sentence_case(doses), str(arm.patients), *shares])
    note = (
        "Each scenario compares its true MTD with the level below, or else the two lowest levels. "
        f"{_METHOD}"
    )
    if len(cases) > MOST_SCENARIOS:
        note += f" Only the first {MOST_SCENARIOS} are shown."
    headings = "Scenario", "True rates", "Patients at each", "Lower dose", "Higher dose", "No dose"
    return [Table(_TITLE, note, headings, rows)]


def _rates(dlt_rate: float, response_rate: float) -> str:
    return f"DLT {percent(dlt_rate)}, response {percent(response_rate)}"


def _shares(selection_pct: Sequence[float]) -> list[str]:
    """Return the cells of a row, in which the chance of no dose comes last."""
    return [f"{share:.1f}%" for share in (*selection_pct[1:], selection_pct[0])]
