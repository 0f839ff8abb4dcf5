"""Liveness and readiness."""

import asyncio
import secrets
from typing import Literal

import sqlalchemy as sa
from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from app import __version__
from app.platform.database import Database, metadata
from app.platform.problems import documented

router = APIRouter(tags=["Service"], generate_unique_id_function=lambda route: route.name)

readiness_probes = sa.Table(
    "readiness_probes",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("padding", sa.LargeBinary, nullable=False),
)


class Health(BaseModel):
    status: Literal["ok"]
    version: str


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive. This does not touch the database, and needs no key."""
    return Health(status="ok", version=__version__)


@router.get("/readyz", responses=documented(503))
async def check_readiness(request: Request) -> Health:
    """The database takes a write. This needs no key."""
    state = request.app.state
    # Callers share the probe under way, so that a crowd of them cannot hold up real writes.
    if getattr(state, "probe", None) is None or state.probe.done():
        state.probe = asyncio.ensure_future(run_in_threadpool(_probe, state.db))
    await asyncio.shield(state.probe)
    return Health(status="ok", version=__version__)


def _probe(db: Database) -> None:
    """Write about as much as a cohort does: a read would pass on a locked or full database."""
    with db.write() as connection:
        if not db.is_sqlite:
            connection.exec_driver_sql(f"LOCK {', '.join(metadata.tables)} IN ROW EXCLUSIVE MODE")
        connection.execute(
            readiness_probes.insert(), {"id": secrets.token_hex(8), "padding": bytes(32 * 1024)}
        )
    with db.write() as connection:
        connection.execute(readiness_probes.delete())
