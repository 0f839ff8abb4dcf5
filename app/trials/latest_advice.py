"""The advice in force, which is what clients ask for most."""

from typing import Any

import sqlalchemy as sa

from app import __version__
from app.platform.database import Database
from app.platform.lookups import Lookup
from app.trials.tables import audit_events, trials

_LATEST = Lookup(
    sa.select(audit_events.c.recommendation, audit_events.c.version)
    .select_from(trials)
    .join(
        audit_events,
        (audit_events.c.trial_id == trials.c.id) & (audit_events.c.version == trials.c.version),
    )
    .where(trials.c.id == sa.bindparam("trial", ""), audit_events.c.software_version == __version__)
)


async def latest_advice(db: Database, trial_id: str) -> tuple[Any, ...] | None:
    """With its version. None unless this release issued it, since then it may be outdated."""
    return await _LATEST(db, trial=trial_id)
