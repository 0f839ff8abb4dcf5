"""Trying, simulating, opening and amending a design."""

from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from pydantic import ValidationError

from app.access.guards import SimulationId, TrialId
from app.access.roles import LOCAL
from app.dosing import recommend
from app.dosing.fields import DosingError
from app.dosing.likelihoods.allowance import OutOfTimeError
from app.faults import Audience, worded
from app.forms.confirming import perform
from app.forms.design import recipes, trying
from app.forms.design.amendment import Amend
from app.forms.design.command import opening_command
from app.forms.design.comparison import Comparison
from app.forms.design.form import DesignForm, values_of
from app.forms.design.hiding import hiding_rules
from app.forms.visit import Designing, Viewing, Visit, page_router, status_of
from app.platform.errors import ConflictError, ForbiddenError, ServiceError
from app.platform.slow import LISTS, REPORTS
from app.platform.web import api_router
from app.reports.findings import Findings
from app.reports.rule_tables import Rules
from app.simulations import service as simulations
from app.simulations.schemas import SimulationRequest
from app.trials import service as trials
from app.trials.schemas import NewTrial

released, pages = api_router("", "Pages"), page_router()


@released.get(
    "/design",
    response_class=HTMLResponse,
    responses={422: {"description": "The form, with its errors.", "content": {"text/html": {}}}},
    openapi_extra={"parameters": trying.PARAMETERS},
)
@REPORTS
def get_design_form(visit: Viewing) -> Response:
    """A form for trying a design, with its advice, table and text. It stores nothing."""
    # As on the other released pages, links are relative: they hold behind any proxy.
    if not (query := visit.request.query_params.multi_items()):
        return _design_page(visit, DesignForm.filled(trying.EXAMPLE, trying.BOXES), root=".")
    form, case = trying.read(query)
    if case:
        needs_key = visit.caller != LOCAL
        try:
            return _design_page(
                visit,
                form,
                root=".",
                design=case.design,
                findings=Findings(*case, recommend(*case)),
                rules=Rules(case.design),
                command=opening_command(form, case, str(visit.request.base_url), needs_key),
                needs_key=needs_key,
            )
        except OutOfTimeError:
            form.errors[""] = f"Fitting the model would take too long. {REPORTS.remedy}"
    return _design_page(visit, form, 422, root=".")


def _design_page(visit: Visit, form: DesignForm, status: int = 200, **context: Any) -> Response:
    # Once the page has said that they are left out, hidden boxes hold nothing.
    form.values |= dict.fromkeys(form.unused, "")
    shared = {
        "form": form,
        "findings": None,
        "lead": "There is no advice yet.",
        "recipes": recipes.LINKS,
        "link": trying.link(form.used),
        "by_dose": trying.BY_DOSE,
        "hiding": hiding_rules(),
    }
    return visit.page("design_form", status, **(shared | context))


@pages.post("/design/open")
def open_trial(visit: Designing) -> Response:
    form, case = trying.read(visit.values.items())
    status, write = 422, visit.write()
    if not form.values["id"]:
        form.errors["id"] = "This is needed to open a trial."
    if form.unused:
        form.errors.setdefault("", "Check the design without what is left out, and open it again.")
    if case and not form.errors:
        named = {name: form.given[name] for name in ("id", "title", "study")}
        try:
            new = NewTrial.model_validate(named | {"design": form.settings})
            trials.create_trial(visit.db, write, visit.caller, new)
        except (ConflictError, ForbiddenError) as error:
            form.errors["id"] = worded(error.fault, Audience.PAGE)
            status = status_of(error)
        except (ServiceError, DosingError, ValidationError) as error:
            form.blame_within("/design", error)
            status = _status(error)
        else:
            return visit.go(f"/trials/{new.id}", done=write.idempotency_key)
    return _design_page(visit, form, status, lead="No trial was opened.")


@pages.api_route("/design/simulate", methods=["GET", "POST"])
def simulate(visit: Designing) -> Response:
    """The address holds the design, and the form the rest."""
    form, case = trying.read(visit.request.query_params.multi_items())
    if not case:
        return _design_page(visit, form, 422, lead="The design cannot be simulated yet.")
    comparison = Comparison(case.design, form.settings, visit.values if visit.is_post else None)
    status = 422 if visit.is_post else 200
    state = visit.request.app.state
    if visit.is_post and (body := comparison.request()):
        try:
            request = SimulationRequest.model_validate(body)
            job = simulations.submit(visit.db, visit.write(), visit.caller, request, state.settings)
        except (ServiceError, DosingError, ValidationError) as error:
            comparison.blame(error, body)
            status = _status(error)
        else:
            if state.worker:
                state.worker.wake()
            return visit.go(f"{job.location}/report")
    return visit.page(
        "design_simulate",
        status,
        comparison=comparison,
        design=case.design,
        design_form=form,
        link=trying.link(form.used),
    )


@pages.get("/design/simulated/{simulation_id}")
@LISTS
def show_simulated(simulation_id: SimulationId, visit: Viewing, index: int = 0) -> Response:
    """From a simulation back to the form, with one of its designs."""
    designs = simulations.read(visit.db, visit.caller, simulation_id).designs
    if not 0 <= index < len(designs):
        raise DosingError("index", "The simulation has no such design.")
    settings = designs[index].model_dump(mode="json", exclude={"limit"})
    return visit.go(f"/design?{trying.link(values_of(settings))}")


@pages.api_route("/trials/{trial_id}/amend", methods=["GET", "POST"])
def amend(trial_id: TrialId, visit: Designing) -> Response:
    return perform(visit, trial_id, Amend)


def _status(error: ServiceError | DosingError | ValidationError) -> int:
    return 422 if isinstance(error, ValidationError) else status_of(error)


router = APIRouter()
for part in released, pages:
    router.include_router(part)
