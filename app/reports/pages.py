"""What goes on each page."""

from collections.abc import Sequence

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.rules.base import Table
from app.reports import selection_chances, simulation_view
from app.reports.audit_text import audit_entries
from app.reports.meeting import Meeting
from app.reports.rendering import render
from app.reports.responses import responses
from app.reports.rule_tables import Rules
from app.reports.search_view import search_view
from app.reports.trial_view import TrialView
from app.simulations.schemas import Simulation
from app.trials.schemas import AuditEvent
from app.trials.trial import Trial


def trial_page(
    trial: Trial, events: list[AuditEvent], latest: int | None = None, shared: Sequence[Notice] = ()
) -> str:
    """`latest` is the trial's present version, if this may be an earlier one.

    `shared` warns of its subjects who are now in another arm too.
    """
    superseded_by = latest if latest and latest > trial.version else None
    design, view = trial.design, TrialView(trial, in_force=not superseded_by)
    entries = audit_entries(events)
    return render(
        "trial",
        trial=trial,
        design=design,
        view=view,
        findings=view.findings,
        advice=view.findings.advice,
        rules=Rules(design.with_backfill() if view.findings.has_backfill else design),
        superseded_by=superseded_by,
        shared=() if superseded_by else shared,
        responses=responses(trial),
        corrections=[entry for entry in entries if entry.is_correction],
        events=entries,
        meeting=Meeting(trial, entries) if trial.standing else None,
    )


def study_page(
    study: str, arms: list[Trial], shared: list[Notice], *, is_limited: bool, may_hold: bool
) -> str:
    """`is_limited` is of the key, and says nothing of whether an arm is hidden."""
    views = [TrialView(trial) for trial in arms]
    return render(
        "study", study=study, arms=views, shared=shared, is_limited=is_limited, may_hold=may_hold
    )


def design_page(design: Design, chances: Sequence[Table] = ()) -> str:
    return render("design", design=design, rules=Rules(design), chances=chances)


def simulation_page(job: Simulation) -> str:
    return render(
        "simulation",
        job=job,
        doses=simulation_view.shared_doses(job),
        sections=simulation_view.scenarios(job),
        true_mtd_text=simulation_view.true_mtd_text(job),
        early_stops=simulation_view.early_stops(job.results or []),
        search=search_view(job),
    )


def protocol_page(job: Simulation, name: str | None) -> str:
    design = simulation_view.design_named(job, name)
    results = [result for result in job.results or () if result.design == design.name]
    scenarios = simulation_view.scenarios(job)
    backfills = bool(job.request.accrual and job.request.accrual.backfill)
    return render(
        "protocol",
        job=job,
        design=design,
        rules=Rules(design.with_backfill() if backfills else design),
        backfills=backfills,
        own_definition=simulation_view.own_definition(job, design),
        is_chosen=simulation_view.is_chosen(job, design.name),
        true_mtd_text=simulation_view.true_mtd_text(job),
        sections=list(zip(scenarios, results, strict=True)),
        early_stops=simulation_view.early_stops(results),
        chances=selection_chances.in_scenarios(design, scenarios),
    )
