"""Printing figures beside their targets."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.harness import Server, scratch_database


class Scorecard:
    def __init__(self) -> None:
        self.missed = 0

    def at_most(self, name: str, value: float, limit: float, note: str = "") -> None:
        self._line(name, value, f"<= {limit:,g}", value <= limit, note)

    def at_least(self, name: str, value: float, limit: float, note: str = "") -> None:
        self._line(name, value, f">= {limit:,g}", value >= limit, note)

    def _line(self, name: str, value: float, target: str, met: bool, note: str) -> None:
        self.missed += not met
        print(f"{name:<58}{value:>11,.2f}  {target:<13}{'ok' if met else 'MISSED':<8}{note}")

    def exit(self) -> None:
        raise SystemExit(1 if self.missed else 0)


@contextmanager
def fresh_server(backend: str = "sqlite") -> Iterator[Server]:
    with (
        tempfile.TemporaryDirectory() as name,
        scratch_database(backend, Path(name)) as url,
        Server(url, Path(name)) as server,
    ):
        yield server
