"""What a job is refused for once its designs are known, and what its figures leave out."""

import math
from collections.abc import Callable, Iterator, Sequence

from pydantic import ValidationError

from app.dosing import Cohort
from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.dosing.simulation.search import MAX_CANDIDATES_A_SIZE
from app.dosing.wording import listed
from app.faults import Audience, Fault, Phrase, Remedy, phrase, worded
from app.platform.validation import fault_in
from app.settings import Settings
from app.simulations.schedule import Schedule
from app.simulations.schemas import NamedDesign, Simulation, SimulationRequest
from app.simulations.search_plan import SearchPlan

MAX_ARRIVALS_A_TRIAL = 100_000
# Each chunk of a search stores its candidates' sums until the last is done.
MAX_STORED_SCORES = 5_000_000


def check(schedule: Schedule, settings: Settings) -> None:
    plan = schedule.comparison
    plan.request.check_scenarios(plan.designs[0])
    _check_single_enrolment(schedule)
    if schedule.search:
        _check_candidates(schedule.search)
    if plan.request.accrual:
        _check_time(schedule)
    if plan.request.exact:
        _check_exact_sums(schedule, settings.exact_max_seconds)
    _check_budget(schedule, settings.simulation_budget)


def _check_candidates(plan: SearchPlan) -> None:
    try:
        largest = plan.sizes[-1]
    except ValidationError as error:
        first = error.errors()[0]
        cause = Phrase(api=first["msg"], page=worded(fault_in(first), Audience.PAGE))
        invalid = "One of the candidates is not a valid design. {cause}"
        raise DosingError("search", Fault("invalid_candidate", invalid, cause=cause)) from None
    if largest.count > MAX_CANDIDATES_A_SIZE:
        raise DosingError(
            "search",
            f"With {plan.patients} patients these ranges hold {largest.count:,} decision tables; "
            f"the limit is {MAX_CANDIDATES_A_SIZE:,} a size. Narrow k1 or k2, or lower the size.",
        )
    stored = sum(of_size.count for of_size in plan.sizes) * plan.chunks // len(plan.sizes)
    if stored > MAX_STORED_SCORES:
        times = _rounded(stored / MAX_STORED_SCORES, math.ceil)
        raise DosingError(
            "search",
            f"The search is {times:g} times the size that can be stored. Use fewer trials, "
            "scenarios or sizes, or narrower ranges.",
        )


def _check_single_enrolment(schedule: Schedule) -> None:
    """What such a design does depends on when its patients come."""
    request = schedule.comparison.request
    for index, design in enumerate(schedule.comparison.designs):
        if not design.algorithm.enrols_singly:
            continue
        cause = f"The {design.algorithm.title} design treats patients as they come"
        if not request.accrual:
            gap = Phrase(api='"accrual": {"mean_gap_days": …}', page="the days between arrivals")
            fault = phrase("{cause}, so it needs time: give {gap}.", cause=cause, gap=gap)
            raise DosingError("accrual", fault)
        if request.search and index == 0:
            message = f"{cause}, and a search has no time. Compare its sizes as separate designs."
            raise DosingError("search", message)


def _check_responses(request: SimulationRequest, design: NamedDesign) -> None:
    if not (request.accrual and request.accrual.backfill and design.needs_response):
        return
    for index, scenario in enumerate(request.scenarios):
        cause = f"The backfill of {design.name} needs a response"
        if scenario.kind != "fixed":
            rates = Phrase(api="response_rates", page="true rates of response")
            fault = phrase(
                "{cause}, so use fixed scenarios, with {rates}.", cause=cause, rates=rates
            )
            raise DosingError(f"scenarios/{index}/kind", fault)
        if scenario.response_rates is None:
            message = f"{cause}, so give the true rate of response at each level."
            raise DosingError(f"scenarios/{index}/response_rates", message)


def _check_time(schedule: Schedule) -> None:
    request = schedule.comparison.request
    for index, design in enumerate(schedule.comparison.designs):
        if design.follow_up is None:
            remedy = 'give every design "follow_up": {"window_days": …}'
            field = f"designs/{index}/follow_up"
            if request.from_trial:
                field, remedy = "accrual", "amend the trial's design to give it follow_up"
            fault = Phrase(
                api=f"Accrual needs the DLT window: {remedy}.",
                page="Accrual needs the DLT window.",
            )
            raise DosingError(field, fault)
        _check_responses(request, design)
        if request.accrual and request.accrual.arrivals_a_trial(design) > MAX_ARRIVALS_A_TRIAL:
            raise DosingError(
                "accrual/mean_gap_days",
                f"Over {MAX_ARRIVALS_A_TRIAL:,} patients would arrive during one trial of "
                f"{design.name}. Use a longer gap, a shorter window or fewer cohorts.",
            )


def _check_exact_sums(schedule: Schedule, max_seconds: float) -> None:
    # The effort is rough, so a sum that is anywhere near the limit gets its chance.
    if (seconds := schedule.effort.longest_chunk) > 3 * max_seconds + 1:
        fault = Fault(
            "exact_sum_too_long",
            "One exact sum would take about {seconds:,g} seconds; the limit is {limit:g}.",
            Remedy(
                api='Use sampling ("exact": false), or fewer levels or patients.',
                page="Use sampling, or fewer levels or patients.",
            ),
            seconds=_rounded(seconds),
            limit=max_seconds,
        )
        raise DosingError("exact", fault)


def _check_budget(schedule: Schedule, budget: float) -> None:
    if (hours := schedule.effort.seconds / 3600) <= budget:
        return
    plan, search = schedule.comparison, schedule.search
    costliest = plan.designs[int(plan.design_seconds.argmax())]
    cuts = f"fewer scenarios or designs, or fewer levels or cohorts in {costliest.name}"
    if search and search.seconds > plan.seconds:
        cuts = "fewer scenarios, or a search with fewer sizes or narrower ranges"
    field = "scenarios"
    if not plan.request.exact and (trials := int(0.9 * plan.request.trials * budget / hours)):
        field, cuts = "trials", f"about {int(_rounded(trials, math.floor)):,} trials, or {cuts}"
    raise DosingError(
        field,
        f"The job would take about {_rounded(hours, math.ceil):,g} core-hours; the budget is "
        f"{budget:g}. Use {cuts}.",
    )


def _rounded(value: float, way: Callable[[float], int] = round) -> float:
    """To two figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return way(value / unit) * unit


def warnings(job: Simulation, history: Sequence[Cohort]) -> Iterator[Notice]:
    request, designs = job.request, job.designs
    backfills = request.accrual and request.accrual.backfill
    if backfills and (plain := [d.name or "" for d in designs if not d.backfill]):
        fault = Fault(
            "backfill_without_limits",
            "Backfill is simulated for {designs} too. With no backfill setting it has no limit at "
            "a level, and uses up {size}. To compare with no backfill, run a second job with the "
            "same seed.",
            designs=listed(plain),
            size=Phrase(api="max_patients", page="the sample size"),
        )
        yield Notice.of(fault)
    if not backfills and (any(d.backfill for d in designs) or any(c.backfill for c in history)):
        fault = Fault(
            "backfill_not_simulated",
            "This simulation has no backfill: every simulated patient is in a dose-finding cohort. "
            "To simulate it, {remedy}.{so_far}",
            remedy=Phrase(
                api='give "backfill": true in accrual',
                page="give the days between arrivals, and let those who wait take backfill",
            ),
            so_far=" The trial's backfill patients so far count as usual." if history else "",
        )
        yield Notice.of(fault)
    if any(d.expansion_patients for d in designs) or any(cohort.expansion for cohort in history):
        message = "The figures are of dose finding alone, and leave out expansion cohorts."
        yield Notice(code="expansion_not_simulated", message=message)
    if not request.accrual and any(design.follows_in_part for design in designs):
        message = (
            "Without accrual, every outcome is known before the next cohort, so a design that "
            "advises on partial follow-up behaves as one that waits."
        )
        yield Notice(code="follow_up_not_simulated", message=message)
    if request.search and request.accrual and (designs[0].follows_in_part or backfills):
        message = (
            "The search scores its candidates on complete outcomes. The results are in calendar "
            "time, with partial follow-up or backfill, so the choice may miss a limit there."
        )
        yield Notice(code="search_without_time", message=message)
    if job.search and job.search.chosen is None:
        message = (
            "No candidate is within the limits. The frontier shows what can be reached, and the "
            "job's report what could help."
        )
        yield Notice(code="nothing_chosen", message=message)
