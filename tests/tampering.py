"""Changing a database behind the service's back, as its administrator could."""

from contextlib import contextmanager

import sqlalchemy as sa

from app.settings import Settings


@contextmanager
def directly(url):
    engine = sa.create_engine(Settings(database_url=url).database_url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        yield connection


@contextmanager
def unguarded(url):
    """A connection that no trigger or foreign key hinders. The triggers are back afterwards."""
    with directly(url) as connection:
        if connection.dialect.name != "sqlite":
            connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
            yield connection
            return
        listed = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
        triggers = dict(connection.exec_driver_sql(listed).all())
        connection.exec_driver_sql("PRAGMA ignore_check_constraints = ON")
        for name in triggers:
            connection.exec_driver_sql(f"DROP TRIGGER {name}")
        yield connection
        for definition in triggers.values():
            connection.exec_driver_sql(definition)


def tamper(url, *statements):
    with unguarded(url) as connection:
        for statement in statements:
            assert connection.exec_driver_sql(statement).rowcount, statement
