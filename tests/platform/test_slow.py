"""The queues of slow work, behind a real server in a thread of this process."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest
import uvicorn

from app.forms.visit import page_router
from app.main import create_app
from app.platform import slow
from app.platform.slow import WorkQueue
from app.platform.web import api_router
from app.settings import Settings
from tests.harness import free_port, until
from tests.support import Trial, ok, refused


class Held:
    """The service with more routes, whose work lasts until it is released."""

    def __init__(self, url):
        self.queue, self.release, self.begun = WorkQueue("tests", places=3), threading.Event(), []
        router = api_router("", "Tests")

        @router.get("/held/{name}")
        @self.queue
        def hold(name: str) -> str:
            self.begun.append(name)
            assert self.release.wait(60)
            return name

        pages = page_router("/trials/held")

        def hold_unqueued() -> str:
            return hold.__wrapped__("unqueued")

        pages.add_api_route("/page/a", hold_unqueued, methods=["GET", "POST"])
        router.add_api_route("/held-read", hold_unqueued)

        app = create_app(Settings(database_url=url, worker=False, log_level="warning"))
        app.include_router(router)
        app.include_router(pages)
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


def test_a_full_queue_refuses_more_while_a_trial_goes_on(held):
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


@pytest.mark.parametrize(
    ("request_line", "queue", "threads"),
    [
        ("GET /trials/held/page/a", slow.PAGES, 1),
        ("POST /trials/held/page/a", slow.FORMS, 4),
        ("GET /held-read", slow.READS, 3),
    ],
    ids=["page", "form", "read"],
)
def test_a_crowd_at_a_route_that_names_no_queue_leaves_the_threads_to_writes(
    held, request_line, queue, threads
):
    trial = Trial(held.http)
    with ExitStack() as crowd:
        for _ in range(80):  # twice the threads that all routes once shared
            client = crowd.enter_context(socket.create_connection(("127.0.0.1", held.port)))
            client.sendall(f"{request_line} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        until(lambda: queue.taken == 80 and len(held.begun) >= threads)
        ok(trial.cohort(level=1, patients=3, dlts=0), 201)
        if queue is not slow.FORMS:
            form = {"version": "2", "step": "confirm", "reason": "Enough"}
            assert held.http.post(f"/trials/{trial.id}/close", data=form).status_code == 303
        assert len(held.begun) == threads
    until(lambda: queue.taken == threads)
