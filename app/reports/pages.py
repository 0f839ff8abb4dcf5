"""What goes on each page."""

from collections.abc import Sequence

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.rules.base import Table
from app.reports import comparison, frontier, selection_chances, swimmer, trial_charts
from app.reports.corrections import correction_text, event_text
from app.reports.rendering import render as render
from app.reports.responses import responses
from app.reports.rule_tables import Rules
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
    log_glrs = trial_charts.log_glrs(trial)
    dated = [patient for patient in view.patients if patient.subject.dosed_on]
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
        patients_chart=trial_charts.patients_by_dose(trial) if trial.counted else None,
        swimmer_plot=swimmer.swimmer_plot(trial, dated) if dated else None,
        undated=sum(len(trial_charts.outcomes(cohort)) for cohort in trial.counted) - len(dated),
        pending=[patient for patient in view.patients if patient.subject.outcome == "pending"],
        glr_chart=trial_charts.glr_by_cohort(design, log_glrs) if log_glrs else None,
        log_glrs=log_glrs,
        corrections=[(event, text) for event in events if (text := correction_text(event))],
        events=[(event, event_text(event)) for event in events],
    )


def study_page(study: str, arms: list[Trial], shared: list[Notice], *, is_limited: bool) -> str:
    """`is_limited` is of the key, and says nothing of whether an arm is hidden."""
    views = [TrialView(trial) for trial in arms]
    return render("study", study=study, arms=views, shared=shared, is_limited=is_limited)


def design_page(design: Design, chances: Sequence[Table] = ()) -> str:
    glr_chart = None if design.algorithm.has_posterior else trial_charts.glr_by_rate(design)
    return render(
        "design", design=design, rules=Rules(design), glr_chart=glr_chart, chances=chances
    )


def simulation_page(job: Simulation) -> str:
    scenarios = comparison.scenarios(job)
    return render(
        "simulation",
        job=job,
        doses=comparison.shared_doses(job),
        sections=[(scenario, comparison.charts(job, scenario)) for scenario in scenarios],
        true_mtd_text=comparison.true_mtd_text(job),
        early_stops=comparison.early_stops(job.results or []),
        charted_designs=comparison.MOST_DESIGNS,
        search=frontier.searched(job),
    )


def protocol_page(job: Simulation, name: str | None) -> str:
    design = comparison.design_named(job, name)
    results = [result for result in job.results or () if result.design == design.name]
    backfills = bool(job.request.accrual and job.request.accrual.backfill)
    return render(
        "protocol",
        job=job,
        design=design,
        rules=Rules(design.with_backfill() if backfills else design),
        backfills=backfills,
        own_definition=comparison.own_definition(job, design),
        is_chosen=comparison.is_chosen(job, design.name),
        true_mtd_text=comparison.true_mtd_text(job),
        sections=list(zip(comparison.scenarios(job), results, strict=True)),
        early_stops=comparison.early_stops(results),
        chances=selection_chances.in_scenarios(design, comparison.scenarios(job)),
    )
