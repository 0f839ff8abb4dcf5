"""Which workers are alive, by the database's clock so that machines need not agree on the time."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from app import __version__
from app.platform.database import Database, UtcTime
from app.simulations.tables import workers


def beat(db: Database, worker_id: str, processes: int, timeout: float) -> Sequence[sa.Row[Any]]:
    """Say that this worker is alive, forget the silent ones, and return the rest."""
    clock = sa.type_coerce(sa.func.current_timestamp(), UtcTime)
    with db.write() as connection:
        seen_at = connection.execute(sa.select(clock)).scalar_one()
        silent = workers.c.seen_at < seen_at - timedelta(seconds=timeout)
        connection.execute(workers.delete().where(silent | (workers.c.id == worker_id)))
        row = {"id": worker_id, "software_version": __version__, "processes": processes}
        connection.execute(workers.insert(), row | {"seen_at": seen_at})
        return connection.execute(workers.select()).all()


def leave(db: Database, worker_id: str) -> None:
    """Let others take over this worker's chunks without waiting for its silence."""
    with db.write() as connection:
        connection.execute(workers.delete().filter_by(id=worker_id))
