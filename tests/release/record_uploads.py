"""A pytest plugin that keeps each small file that tests upload, with its design and parameters.

    pytest tests/exchange -p tests.release.record_uploads

It writes tests/data/uploads.json.xz, from which test_old_imports.py takes the files that tests
write for themselves. Run it again when those tests have gained cases.
"""

import base64
import json
import lzma
import re

from starlette.testclient import TestClient

from tests.support import DATA

KEPT = DATA / "uploads.json.xz"
MOST_BYTES = 12_000
MOST_FROM_A_PROPERTY_TEST = 8

_designs = {}  # by trial id
_uploads = {}  # without repeats
_in_this_test = []


def pytest_configure():
    send = TestClient.request

    def send_and_record(client, method, url, **arguments):
        reply = send(client, method, url, **arguments)
        if method == "POST":
            _record(str(url), arguments, reply)
        return reply

    TestClient.request = send_and_record


def _record(url, arguments, reply):
    if url.endswith("/v1/trials") and reply.status_code == 201 and arguments.get("json"):
        _designs[reply.json()["id"]] = arguments["json"]["design"]
    found = re.search(r"/v1/trials/([^/]+)/(import|layout-proposal)$", url)
    content = arguments.get("content") or (arguments.get("files") or {}).get("file")
    content = content.encode() if isinstance(content, str) else content
    if not (found and found[1] in _designs and isinstance(content, bytes)):
        return
    query = dict(arguments.get("params") or {})
    for name in "dry_run", "reason", "layout", "as_of":
        query.pop(name, None)
    if len(content) <= MOST_BYTES:
        encoded = base64.b64encode(content).decode()
        _in_this_test.append({"design": _designs[found[1]], "query": query, "content": encoded})


def pytest_runtest_teardown(item):
    is_property_test = hasattr(item.function, "hypothesis")
    for upload in _in_this_test[-MOST_FROM_A_PROPERTY_TEST:] if is_property_test else _in_this_test:
        _uploads.setdefault(json.dumps(upload, default=str), item.originalname)
    _in_this_test.clear()


def pytest_sessionfinish():
    uploads = [{"test": test} | json.loads(upload) for upload, test in _uploads.items()]
    KEPT.write_bytes(lzma.compress(json.dumps(uploads).encode()))
