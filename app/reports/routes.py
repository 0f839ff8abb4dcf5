"""The routes of the pages."""

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse

from app.access.guards import SimulationId, TrialId, Viewer
from app.dosing import Design
from app.dosing.fields import Input, example
from app.platform.paging import Paging
from app.platform.problems import documented
from app.platform.web import Db, api_router
from app.reports import pages
from app.simulations import service as simulations
from app.trials import service as trials

router = api_router("", "Pages")
router.default_response_class = HTMLResponse

Cursor = Annotated[str | None, Query(max_length=100, description="Where that list goes on from.")]


class DesignReportRequest(Input):
    model_config = example(design={"method": "sd", "target": 0.25, "doses": 5})

    design: Design


@router.get("/")
def get_home_page(
    request: Request,
    db: Db,
    caller: Viewer,
    trials_after: Cursor = None,
    simulations_after: Cursor = None,
) -> Response:
    """The trials and simulations that the caller may see."""
    page = pages.render(
        "home",
        trials=trials.list_trials(db, caller, Paging(100, trials_after)),
        jobs=simulations.list_simulations(db, caller, Paging(25, simulations_after)),
        caller=caller,
        base_url=str(request.base_url),
    )
    return HTMLResponse(page)


@router.get("/v1/trials/{trial_id}/report", responses=documented(404))
def get_trial_report(trial_id: TrialId, db: Db, _: Viewer) -> Response:
    """The trial for a dose-escalation committee: the advice, the data and what could come next."""
    return HTMLResponse(pages.trial_page(*trials.read_with_events(db, trial_id)))


@router.post("/v1/designs/report", responses=documented(413))
def make_design_report(body: DesignReportRequest, _: Viewer) -> Response:
    """A design's rules as protocol text, with its decision table or pathways."""
    return HTMLResponse(pages.design_page(body.design))


@router.get("/v1/simulations/{simulation_id}/report", responses=documented(404))
def get_simulation_report(simulation_id: SimulationId, db: Db, caller: Viewer) -> Response:
    """The designs side by side; while the job runs, its progress."""
    return HTMLResponse(pages.simulation_page(simulations.read(db, caller, simulation_id)))
