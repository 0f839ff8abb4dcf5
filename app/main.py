"""The web application. `glrdose serve` runs it, and so can any ASGI server, as app.main:app."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

from app import __version__, metrics, startup
from app.access.gate import DOCS_ASSETS, Gate
from app.designs import routes as designs
from app.exchange import routes as exchange
from app.forms import routes as forms
from app.forms.visit import refusal_page
from app.platform import health, slow
from app.platform.database import Database
from app.platform.logs import configure_logging
from app.platform.migrate import migrate
from app.platform.observe import Observe
from app.platform.problems import Problem, handle_errors
from app.platform.proxies import BehindProxy
from app.platform.uploads import Uploads
from app.reports import routes as reports
from app.settings import Settings, load_settings
from app.simulations import routes as simulations
from app.trials import decision_routes as decisions
from app.trials import routes as trials

DESCRIPTION = """
Conducts phase I oncology dose-finding trials: post each cohort's dose-limiting toxicities (DLTs),
and get the next dose, the reasons for it and, at the end, the maximum tolerated dose (MTD).

The examples under **Trials** run in order, from the top. Until the first key is made the service
answers its own machine without one; after that, give a key under **Authorize**.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()
    db = Database(settings.database_url, settings.database_timeout)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        configure_logging(settings.log_level)
        slow.favour_live_requests()
        if change := await run_in_threadpool(migrate, db):
            startup.log.info(change)
        await run_in_threadpool(startup.announce, db, serving=True)
        if settings.worker:
            from app.simulations.worker import Worker  # only a worker needs DBOS loaded

            app.state.worker = Worker(db, settings)
            app.state.worker.start()
        yield
        if app.state.worker:
            await run_in_threadpool(app.state.worker.stop)
        db.close()

    app = FastAPIOffline(
        title="glrdose",
        version=__version__,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=lifespan,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        separate_input_output_schemas=False,
        # Its records can quote request bodies, and so subject ids.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.db = db
    app.state.settings = settings
    app.state.worker = None
    app.state.metrics = CollectorRegistry()
    app.state.stopping = False
    features = health, trials, exchange, decisions, designs, simulations, reports, forms, metrics
    for feature in features:
        app.include_router(feature.router)
    handle_errors(app, refusal_page)
    app.add_middleware(Gate, db=db)
    app.add_middleware(Uploads)
    app.add_middleware(Observe, registry=app.state.metrics)
    app.add_middleware(BehindProxy, root_path=settings.root_path)
    _document_problems(app)
    return app


def _document_problems(app: FastAPI) -> None:
    """FastAPI cannot name a model for a media type other than the route's own."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
        return document

    app.openapi = openapi  # type: ignore[method-assign]


app = create_app()
