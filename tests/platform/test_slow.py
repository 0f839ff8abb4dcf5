"""The queues of slow work, behind a real server in a thread of this process."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import uvicorn

from app.main import create_app
from app.platform.slow import WorkQueue
from app.platform.web import api_router
from app.settings import Settings
from tests.harness import free_port, until
from tests.support import Trial, ok, refused


class Held:
    """The service with one more route, whose work lasts until it is released."""

    def __init__(self, url):
        self.queue, self.release, self.begun = WorkQueue("tests", places=3), threading.Event(), []
        router = api_router("", "Tests")

        @router.get("/held/{name}")
        @self.queue
        def hold(name: str) -> str:
            self.begun.append(name)
            assert self.release.wait(60)
            return name

        app = create_app(Settings(database_url=url, worker=False, log_level="warning"))
        app.include_router(router)
        self.port = free_port()
        self.server = uvicorn.Server(uvicorn.Config(app, port=self.port, log_config=None))
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", trust_env=False)


@pytest.fixture
def held(sqlite_url):
    held = Held(sqlite_url)
    with ThreadPoolExecutor(4) as held.threads, held.http:
        held.threads.submit(held.server.run)
        until(lambda: held.server.started)
        yield held
        held.release.set()
        held.server.should_exit = True


def test_a_full_lane_refuses_more_while_a_trial_goes_on(held):
    waiting = [held.threads.submit(held.http.get, f"/held/{n}", timeout=60) for n in "abc"]
    until(lambda: held.queue.taken == 3 and held.begun)
    reply = held.http.get("/held/d")
    assert refused(reply, 503, "try again")["type"].endswith(":busy")
    assert int(reply.headers["retry-after"]) > 0
    assert Trial(held.http, "1NNN").advice["next_level"] == 2
    ok(held.http.get("/readyz"))
    assert len(held.begun) == 1
    held.release.set()
    assert [ok(reply.result()) for reply in waiting] == ["a", "b", "c"]
    assert ok(held.http.get("/held/d")) == "d"


def test_work_whose_client_has_gone_is_dropped_and_frees_its_place(held):
    first = held.threads.submit(held.http.get, "/held/first", timeout=60)
    until(lambda: held.begun)
    with socket.create_connection(("127.0.0.1", held.port)) as impatient:
        impatient.sendall(b"GET /held/dropped HTTP/1.1\r\nHost: localhost\r\n\r\n")
        until(lambda: held.queue.taken == 2)
    until(lambda: held.queue.taken == 1)
    held.release.set()
    ok(first.result())
    ok(held.http.get("/held/last"))
    assert held.begun == ["first", "last"]
