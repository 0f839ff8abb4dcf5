"""Forms and queries: what is read, what is refused unread, and that no file touches the disk."""

import sys
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.testclient import TestClient

from app.platform import form_bodies
from app.platform.observe import MAX_QUERY_BYTES, MAX_QUERY_PARAMETERS
from tests.support import Trial, client_for, ok, refused

MB = 2**20
URLENCODED = {"Content-Type": "application/x-www-form-urlencoded"}
MULTIPART = {"Content-Type": "multipart/form-data; boundary=b"}
ROWS = b"level,patients,dlts\n1,3,0\n"


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    with client_for(f"sqlite:///{tmp_path_factory.mktemp('forms')}/glrdose.db") as http:
        yield Trial(http)


def field(name, more=b""):
    return b'--b\r\nContent-Disposition: form-data; name="%b"%b\r\n\r\nx\r\n' % (name, more)


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_urlencoded_form_of_24_mb_is_refused_without_being_decoded(trial, is_chunked):
    body = b"content=" + b"%41" * (8 * MB)
    trial.http.get(f"/trials/{trial.id}/import/layouts/none")  # loads the page's templates
    tracemalloc.start()
    page = trial.http.post(
        f"/trials/{trial.id}/import/check",
        content=iter([body]) if is_chunked else body,
        headers=URLENCODED,
    )
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (page.status_code, "limit of 1 MB" in page.text) == (413, True)
    assert peak < 3 * len(body)


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (URLENCODED, b"&".join(b"f%d=" % n for n in range(20_001))),
        (URLENCODED, b"reason=%ff"),
        (MULTIPART, b"".join(field(b"f%d" % n) for n in range(20_001)) + b"--b--"),
        (MULTIPART, b"".join(field(b"f%d" % n, b" " * 4000) for n in range(600)) + b"--b--"),
        (MULTIPART, field(b"a", b'; filename="a"') + field(b"b", b'; filename="b"') + b"--b--"),
        (MULTIPART, field(b"reason")),
        (MULTIPART, b"--b\r\n\r\nx\r\n--b--"),
        ({"Content-Type": "multipart/form-data"}, field(b"reason") + b"--b--"),
    ],
    ids=["fields", "not UTF-8", "parts", "headers", "files", "cut", "no name", "no boundary"],
)
def test_a_form_that_no_page_would_send_is_refused(trial, headers, body):
    page = trial.http.post(f"/trials/{trial.id}/import/check", content=body, headers=headers)
    assert (page.status_code, "could not be read" in page.text) == (422, True)


def test_a_query_is_refused_past_its_limits(trial):
    most = "&".join(f"p{n}=" for n in range(MAX_QUERY_PARAMETERS))
    ok(trial.http.get(f"/v1/trials?{most}"))
    refused(trial.http.get(f"/v1/trials?{most}&more="), 413, "1,000 parameters")

    async def with_a_long_query(scope, receive, send):  # longer than the client would send
        await trial.http.app(scope | {"query_string": b"a" * (MAX_QUERY_BYTES + 1)}, receive, send)

    refused(TestClient(with_a_long_query).get("/healthz"), 413, "64 KB")


def test_an_upload_is_never_written_to_disk(trial):
    made, is_watching = [], True

    def note_temporary_files(event, arguments):
        if is_watching and event.startswith("tempfile."):
            made.append(arguments)

    sys.addaudithook(note_temporary_files)
    file = "patients.csv", ROWS + (b" " * 1000 + b"\n") * 2000
    try:
        by_api = trial.http.post(f"{trial.path}/import?dry_run=true", files={"file": file})
        by_page = trial.http.post(f"/trials/{trial.id}/import", files={"upload": file})
    finally:
        is_watching = False
    assert (ok(by_api)["created"], by_page.status_code, made) == (1, 200, [])


CONTENTS = st.lists(
    st.sampled_from([b"\r\n", b"--", b"\r\n--", b"\r", b"\0", b"\xff", b"a", b"bo"])
)


@settings(max_examples=60)
@given(st.lists(CONTENTS.map(b"".join), min_size=1, max_size=3))
def test_a_files_bytes_arrive_as_they_were_sent(contents):
    head = b'--boundary\r\nContent-Disposition: form-data; name="f"; filename="\xe9.csv"\r\n\r\n'
    body = b"".join(head + content + b"\r\n" for content in contents) + b"--boundary--\r\n"
    parts = form_bodies._MultipartReader(3).read("multipart/form-data; boundary=boundary", body)
    assert parts == [("f", content, "é.csv") for content in contents]
