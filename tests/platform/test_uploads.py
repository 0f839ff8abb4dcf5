"""Room for bodies, behind a real server in a thread of this process."""

import json
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection, HTTPResponse

import httpx
import pytest
import uvicorn

from app.main import create_app
from app.platform import uploads
from app.settings import Settings
from tests.harness import free_port, until
from tests.support import DESIGN, Trial, ok, refused

MB = 2**20
FILE = b"level,patients,dlts\n1,3,0\n"


class Service:
    def __init__(self, http, sockets):
        self.http, self.sockets, self.port = http, sockets, http.base_url.port
        self.trial = Trial(http)
        self.path = f"{self.trial.path}/import?dry_run=true"

    def begin(self, length, sent=b"", path=None, more=""):
        """A request whose body is still to come. With no length, it is chunked."""
        sender = self.sockets.enter_context(socket.create_connection(("127.0.0.1", self.port), 60))
        size = f"Content-Length: {length}" if length else "Transfer-Encoding: chunked"
        head = f"POST {path or self.path} HTTP/1.1\r\nHost: localhost\r\n{more}{size}\r\n\r\n"
        sender.sendall(head.encode() + (sent if length else b"%x\r\n%b\r\n" % (len(sent), sent)))
        return sender

    def upload(self, size):
        return self.http.post(self.path, content=FILE.ljust(size))

    def fill(self):
        """Take all the room for large bodies, by a promise alone."""
        sender = self.begin(3 * MB, more="Expect: 100-continue\r\n")
        assert sender.recv(100).startswith(b"HTTP/1.1 100")
        return sender


def answer(sender):
    with HTTPResponse(sender) as reply:
        reply.begin()
        return reply.status, json.loads(reply.read())


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    url, port = f"sqlite:///{tmp_path_factory.mktemp('uploads')}/glrdose.db", free_port()
    app = create_app(Settings(database_url=url, worker=False, log_level="warning"))
    server = uvicorn.Server(uvicorn.Config(app, port=port, log_config=None))
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)
    with ThreadPoolExecutor(1) as thread, client:
        thread.submit(server.run)
        until(lambda: server.started)
        yield client
        server.should_exit = True


@pytest.fixture
def service(http, monkeypatch):
    monkeypatch.setattr(uploads, "ROOM_FOR_LARGE", 3 * MB)
    monkeypatch.setattr(uploads, "RESERVED_SECONDS", 600)
    with ExitStack() as sockets:
        yield Service(http, sockets)
    after = Service(http, None)
    until(lambda: after.upload(3 * MB).is_success)  # all the room has come back


def test_an_upload_with_no_room_is_refused_unread_while_the_rest_goes_on(service):
    first = service.fill()
    status, problem = answer(service.begin(2 * MB))
    assert (status, problem["type"]) == (503, "urn:glrdose:problem:busy")
    reply = service.upload(2 * MB)
    refused(reply, 503, "Nothing was done")
    assert int(reply.headers["retry-after"]) > 0
    refused(service.upload(11 * MB), 413, "10 MB")
    assert ok(service.upload(MB))["created"] == 1
    ok(service.trial.cohort(level=1, patients=3, dlts=0), 201)
    first.sendall(FILE.ljust(3 * MB))
    assert answer(first)[0] == 200


def test_a_chunked_body_is_refused_as_it_outgrows_the_room(service):
    service.fill()
    assert answer(service.begin(None, FILE.ljust(2 * MB)))[0] == 503


def test_the_room_holds_for_any_route_and_a_cohort_needs_none(service, monkeypatch):
    monkeypatch.setattr(uploads, "ROOM_FOR_ORDINARY", 0)
    body = json.dumps({"design": DESIGN}).ljust(100_000)
    refused(service.http.post("/v1/designs/recommendation", content=body), 503, "try again")
    patients = [{"id": f"{n:0100}", "outcome": "no_dlt"} for n in range(100)]
    ok(service.trial.cohort(level=1, subjects=patients), 201)


def test_a_client_that_closes_after_each_request_still_reads_its_refusal(service):
    service.fill()
    connection = HTTPConnection("127.0.0.1", service.port, timeout=60)
    connection.request("POST", service.path, FILE.ljust(10 * MB), {"Connection": "close"})
    with connection.getresponse() as reply:
        assert (reply.status, b"busy" in reply.read()) == (503, True)


def test_a_slow_sender_soon_holds_only_what_it_has_sent(service, monkeypatch):
    slow = service.fill()
    slow.sendall(FILE)
    refused(service.upload(2 * MB), 503)
    monkeypatch.setattr(uploads, "RESERVED_SECONDS", 0)
    ok(service.upload(2 * MB))
    slow.sendall(b" " * (3 * MB - len(FILE)))
    assert answer(slow)[0] == 200


@pytest.mark.parametrize("length", [100, 3 * MB, None])
def test_a_body_that_stops_arriving_is_given_up_and_writes_nothing(service, length, monkeypatch):
    with monkeypatch.context() as brief:
        brief.setattr(uploads, "PAUSE_SECONDS", 0.1)
        status, problem = answer(service.begin(length, FILE, f"{service.trial.path}/import"))
    assert (status, problem["type"]) == (408, "urn:glrdose:problem:too-slow")
    assert service.trial.version == 1


def test_a_body_that_drips_is_given_up_though_it_never_pauses(service, monkeypatch):
    with monkeypatch.context() as brief:
        brief.setattr(uploads, "PAUSE_SECONDS", 0.3)
        sender = service.begin(3 * MB)

        def drip():
            sender.sendall(b" ")
            return select.select([sender], [], [], 0)[0]

        until(drip)
    assert answer(sender)[0] == 408
