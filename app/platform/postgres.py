"""Connections to PostgreSQL that never wait for ever, and never lead to a server that was replaced.

They may be direct, or through a pooler such as PgBouncer. A pooler may give each transaction
another session, and give ours to another program. So behind one nothing is left in a session: no
prepared statement, and no setting that outlasts its transaction.
"""

import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from time import monotonic
from typing import Any, NamedTuple, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_attempts, conninfo_to_dict

from app.platform.outages import SilentServerError, StandbyError

Value = TypeVar("Value")

# Only a new connection can show that a proxy or a host name now leads to another server.
RENEWAL_SECONDS = 10
_ASKS_FOR_A_STANDBY = ("standby", "prefer-standby", "read-only")
_WHICH_SERVER = (
    "SELECT date_part('epoch', pg_postmaster_start_time()), "
    "current_setting('transaction_read_only')"
)


class Deadlines(NamedTuple):
    """How many seconds the server has to answer."""

    connection: int
    query: float

    @classmethod
    def for_timeout(cls, timeout: float) -> "Deadlines":
        """A query may spend the whole timeout waiting for a lock, and still has to run."""
        connection = max(2, math.ceil(timeout))  # the driver takes no less
        return cls(connection, query=2 * connection)


class _ServerState(NamedTuple):
    started_at: float  # tells one running server from another
    takes_writes: bool


class _Connection(psycopg.Connection[Any]):
    """A connection that closes itself if an answer is overdue.

    Neither TCP's timeouts nor the server's own would do: a proxy that has gone silent still
    acknowledges every packet, and the server never hears of the query.
    """

    deadlines: Deadlines
    is_new = True

    def wait(self, gen: PQGen[Value], interval: float = 0.1, timeout: float | None = None) -> Value:
        """The driver passes every exchange with the server through this method."""
        seconds, began = timeout or self.deadlines.query, monotonic()
        try:
            return super().wait(gen, interval, timeout=seconds)
        except psycopg.OperationalError as error:
            if error.sqlstate or monotonic() - began < seconds:
                raise
            self.close()
            raise SilentServerError(f"it did not answer within {seconds:g} seconds") from None

    def server(self) -> _ServerState:
        """Ask which server this is. That waits for no lock, so it gets the shorter deadline."""
        usual = self.deadlines
        self.deadlines = Deadlines(usual.connection, query=usual.connection)
        [(started_at, read_only)] = self.execute(_WHICH_SERVER).fetchall()
        if not self.autocommit:
            self.rollback()
        self.deadlines = usual
        return _ServerState(started_at, takes_writes=read_only == "off")


class _Connector:
    """Opens a pool's connections, and checks before each use that one leads to the primary."""

    def __init__(self, deadlines: Deadlines, *, standby_will_do: bool) -> None:
        self._deadlines, self._standby_will_do = deadlines, standby_will_do
        self._latest_server: _ServerState | None = None
        self._latest_address: Mapping[str, Any] | None = None

    def connect(self, _dialect: Any, _record: Any, _: Any, of_url: dict[str, Any]) -> _Connection:
        """Try each of the URL's addresses, until one leads to a server that takes writes.

        The address that worked last goes first. So a host that has gone silent costs its wait only
        once, and an old primary that comes back is not returned to.
        """
        parameters = dict(of_url)
        adapters = parameters.pop("context", None)
        addresses = conninfo_attempts(conninfo_to_dict(**parameters))
        addresses.sort(key=lambda address: address != self._latest_address)
        failure: psycopg.Error = StandbyError("it is a standby or is read-only")
        with ExitStack() as standbys:
            fallback = None
            for address in addresses:
                try:
                    connection, server = self._open(address, adapters)
                except psycopg.OperationalError as error:
                    failure = error
                    continue
                if server.takes_writes:
                    return self._adopted(connection, server, address)
                standbys.callback(connection.close)
                fallback = fallback or address
        if fallback and self._standby_will_do:
            return self._adopted(*self._open(fallback, adapters), fallback)
        raise failure

    def _open(self, address: Mapping[str, Any], adapters: Any) -> tuple[_Connection, _ServerState]:
        connection = _Connection.connect(context=adapters, **address)
        connection.deadlines = self._deadlines
        try:
            return connection, connection.server()
        except psycopg.Error:
            connection.close()
            raise

    def _adopted(
        self, connection: _Connection, server: _ServerState, address: Mapping[str, Any]
    ) -> _Connection:
        self._latest_server, self._latest_address = server, address
        return connection

    def check(self, connection: _Connection, *_: Any) -> None:
        """Have the whole pool replaced if this connection is dead, or its server has changed."""
        if connection.is_new:
            connection.is_new = False
            return
        try:
            server = connection.server()
        except psycopg.Error as error:
            raise sa.exc.InvalidatePoolError from error
        if server != self._latest_server:
            raise sa.exc.InvalidatePoolError


def create_engine(
    url: sa.URL,
    deadlines: Deadlines,
    settings: Mapping[str, object],
    *,
    standby_will_do: bool = False,
    **options: Any,
) -> sa.Engine:
    """Behind a pooler, `settings` hold only in transactions that begin with `local_settings`."""
    engine = sa.create_engine(
        url,
        connect_args={"client_encoding": "utf8", "connect_timeout": deadlines.connection},
        pool_recycle=RENEWAL_SECONDS,
        pool_use_lifo=True,  # so that a quiet process renews one connection, and not all in turn
        **options,
    )
    asks_for_a_standby = url.query.get("target_session_attrs") in _ASKS_FOR_A_STANDBY
    connector = _Connector(deadlines, standby_will_do=standby_will_do or asks_for_a_standby)
    sa.event.listen(engine, "do_connect", connector.connect)
    sa.event.listen(engine, "checkout", connector.check)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: psycopg.Connection[Any], record: Any) -> None:
        # The driver reads times in no other style. Poolers carry this setting between sessions.
        connection.execute("SET DateStyle = ISO")
        # A pooler makes up the process id that it greets a client with.
        process = connection.execute("SELECT pg_backend_pid()").fetchone()
        is_pooled = process != (connection.info.backend_pid,)
        verb = "SET LOCAL" if is_pooled else "SET"
        statements = "".join(f"{verb} {name} = '{value}';" for name, value in settings.items())
        if is_pooled:
            connection.prepare_threshold = None
            record.info["local_settings"] = statements
        else:
            connection.execute(statements)
        connection.commit()

    return engine


def local_settings(connection: sa.Connection) -> str:
    """Return the statements that must follow BEGIN. A direct connection needs none."""
    return str(connection.info.get("local_settings", ""))


def begin_named(name: str) -> str:
    """Return the statements that begin a write, which `end_transactions` can find by its name."""
    return f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL application_name = '{name}'"


def end_transactions(connection: sa.Connection, names: Collection[str]) -> None:
    """End any of these writes that the server still has open, and so free their locks."""
    ending = (
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = ANY(%s)"
    )
    connection.exec_driver_sql(ending, (list(names),))
