"""Jobs without a worker: the cut into chunks, the figures and the rough effort."""

import pytest

from app.simulations import effort
from app.simulations.plan import ComparisonPlan
from app.simulations.schedule import Schedule
from app.simulations.schemas import SimulationRequest
from tests.release.test_stored_data import assert_holds
from tests.support import DESIGN, expected

FIXED = {"kind": "fixed", "rates": [0.05, 0.15, 0.3, 0.5]}


def plan_for(**request):
    request = SimulationRequest(**request)
    return ComparisonPlan(request=request, designs=request.designs, history=[])


def results(plan):
    chunks = ((number, plan.compute(number, 0)) for number in reversed(range(plan.chunks)))
    return [result.model_dump() for result in plan.results(chunks)]


@pytest.mark.parametrize("kept", expected("seeded-1.0.0.jsonl"))
def test_a_seed_gives_the_figures_that_it_gave_in_the_first_release(kept):
    assert_holds(results(plan_for(**kept["request"])), kept["results"])


def test_no_safe_dose_is_a_stop_reason_in_jobs_that_can_give_it():
    blrm = DESIGN | {"method": "blrm", "reference_dose": 80, "max_patients": 6}
    request = {"scenarios": [FIXED | {"rates": [0.5, 1, 1, 1]}], "exact": True}
    glr, model = (
        r["stop_reason_pct"] for r in results(plan_for(designs=[DESIGN, blrm], **request))
    )
    assert glr["no_safe_dose"] == 0 < model["no_safe_dose"]
    assert sum(model.values()) == pytest.approx(100)
    assert (
        "no_safe_dose" not in results(plan_for(designs=[DESIGN], **request))[0]["stop_reason_pct"]
    )


def test_the_figures_do_not_depend_on_how_a_block_is_cut(monkeypatch):
    request = {"designs": [DESIGN] * 2, "scenarios": [FIXED, {"kind": "power"}], "trials": 30_001}
    whole = results(plan_for(**request))
    monkeypatch.setattr(effort, "sampled_seconds", lambda design, count, trials: trials / 3000)
    assert plan_for(**request).chunks == 8
    assert results(plan_for(**request)) == whole


def test_the_figures_do_not_depend_on_how_many_blocks_are_walked_together(monkeypatch):
    design = DESIGN | {"method": "iso", "doses": 30, "stopping": {"patients_at_dose": 3}}
    scenarios = [{"kind": "fixed", "rates": [0.3] * 30}, {"kind": "power"}]
    request = {"designs": [design], "scenarios": scenarios, "trials": 7501}
    together = plan_for(**request)
    figures = results(together)
    monkeypatch.setattr("app.simulations.plan._WALK_CELLS", 30)
    assert (together.chunks, plan_for(**request).chunks) == (4, 8)
    assert results(plan_for(**request)) == figures


def test_time_changes_no_other_figure_of_a_job_that_waits_however_it_is_cut():
    design = DESIGN | {"follow_up": {"window_days": 28}, "max_patients": 6}
    request = {"designs": [design], "scenarios": [{"kind": "uniform"}], "trials": 50_100}
    plan = plan_for(**request, accrual={"mean_gap_days": 9})
    assert plan.chunks == 2
    assert_holds(results(plan), results(plan_for(**request)))


@pytest.mark.parametrize(
    "settings",
    [
        {"designs": [DESIGN | {"name": str(n)} for n in range(8)], "trials": 2_300_000},
        {"designs": [DESIGN, DESIGN | {"method": "lgx"}], "exact": True},
        {"designs": [DESIGN], "search": {"k1": [1, 2], "max_patients": [9, 12]}, "trials": 50_000},
    ],
)
def test_the_efforts_of_the_chunks_add_up_to_the_jobs(settings):
    schedule = Schedule(plan_for(scenarios=[FIXED] * 2, **settings))
    for stage in filter(None, [schedule.search, schedule.comparison]):
        assert sum(map(stage.chunk_seconds, range(stage.chunks))) == pytest.approx(stage.seconds)
