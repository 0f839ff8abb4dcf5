"""The routes of the pages."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from app.access.guards import SimulationId, TrialId, Viewer
from app.access.roles import LOCAL, Role
from app.dosing import Design
from app.dosing.fields import DosingError, Input, example
from app.dosing.rules.base import Table
from app.dosing.tools.selection_plan import ArmSizes, TrueRates, plan_selection
from app.platform.paging import Paging
from app.platform.problems import documented
from app.platform.slow import LISTS, RECORDS, REPORTS
from app.platform.web import Db, api_router
from app.reports import pages, selection_chances
from app.reports.rendering import render
from app.reports.trial_view import ListRow
from app.simulations import service as simulations
from app.trials import service as trials
from app.trials.parameters import Version

router = api_router("", "Pages")
router.default_response_class = HTMLResponse

StudyId = Annotated[str, Path(description="The `study` of its arms.", examples=["ABC"])]
Cursor = Annotated[str | None, Query(max_length=100, description="Where that list goes on from.")]


class DesignReportRequest(Input):
    model_config = example(design={"method": "sd", "target": 0.25, "doses": 5})

    design: Design
    dlt_rates: TrueRates | None = Field(
        None, description="With response_rates, for the chances of `selection`: as in its plan."
    )
    response_rates: TrueRates | None = None
    patients: ArmSizes | None = None

    def chances(self) -> list[Table]:
        dlt_rates, response_rates = self.dlt_rates, self.response_rates
        if dlt_rates and response_rates:
            plan = plan_selection(self.design, dlt_rates, response_rates, self.patients)
            return [selection_chances.planned(dlt_rates, response_rates, plan)]
        if dlt_rates or response_rates or self.patients:
            message = "The chances of selection need both dlt_rates and response_rates."
            raise DosingError("response_rates" if dlt_rates else "dlt_rates", message)
        return []


@router.get("/")
@LISTS
def get_home_page(
    request: Request,
    db: Db,
    caller: Viewer,
    trials_after: Cursor = None,
    simulations_after: Cursor = None,
) -> Response:
    """The trials and simulations that the caller may see."""
    listed = trials.read_trials(db, caller, Paging(100, trials_after))
    page = render(
        "home",
        trials=listed,
        rows=[ListRow(trial) for trial in listed.items],
        jobs=simulations.list_simulations(db, caller, Paging(25, simulations_after)),
        caller=caller,
        base_url=str(request.base_url),
        needs_key=caller != LOCAL,
    )
    return HTMLResponse(page)


@router.get("/v1/trials/{trial_id}/report", responses=documented(404))
@RECORDS
def get_trial_report(
    trial_id: TrialId,
    db: Db,
    caller: Viewer,
    version: Version = None,
) -> Response:
    """The trial for a dose-escalation committee: the advice, the data and what could come next."""
    trial, events = trials.read_with_events(db, trial_id, version)
    latest = trials.read_detail(db, trial_id).version if version else None
    shared = trials.read_shared_subjects(db, caller, trial)
    return HTMLResponse(pages.trial_page(trial, events, latest, shared))


@router.get("/v1/studies/{study_id}/report", responses=documented(404))
@RECORDS
def get_study_report(study_id: StudyId, db: Db, caller: Viewer) -> Response:
    """The arms that the key may see, side by side: each one's advice, counts, DLTs and warnings."""
    arms, shared = trials.read_study(db, caller, study_id)
    page = pages.study_page(
        study_id,
        arms,
        shared,
        is_limited=caller.trials is not None,
        may_hold=caller.has_role(Role.STATISTICIAN),
    )
    return HTMLResponse(page)


@router.post("/v1/designs/report", responses=documented(413))
@REPORTS
def make_design_report(body: DesignReportRequest, _: Viewer) -> Response:
    """A design's rules as protocol text, with its decision table or pathways."""
    return HTMLResponse(pages.design_page(body.design, body.chances()))


@router.get("/v1/simulations/{simulation_id}/report", responses=documented(404))
@REPORTS
def get_simulation_report(simulation_id: SimulationId, db: Db, caller: Viewer) -> Response:
    """The designs side by side; while the job runs, its progress."""
    return HTMLResponse(pages.simulation_page(simulations.read(db, caller, simulation_id)))


@router.get("/v1/simulations/{simulation_id}/protocol", responses=documented(404, 409))
@REPORTS
def get_simulation_protocol(
    simulation_id: SimulationId,
    db: Db,
    caller: Viewer,
    design: Annotated[
        str | None,
        Query(max_length=200, description="Its name. By default a search's choice, or the first."),
    ] = None,
) -> Response:
    """One design's rules and operating characteristics, to paste into a protocol."""
    return HTMLResponse(pages.protocol_page(simulations.read(db, caller, simulation_id), design))
