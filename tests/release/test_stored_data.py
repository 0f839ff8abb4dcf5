"""What a release stored opens whole in every later one."""

import hashlib
import json
import shutil
import subprocess
from typing import get_args

import pytest
from sqlalchemy import NullPool, create_engine, make_url

from app import __version__
from app.settings import Settings
from app.trials.schemas import EventType
from tests.release.keep import COHORT, RETRY
from tests.support import DATA, client_for, glrdose, ok

RELEASES = sorted(file.stem for file in DATA.glob("release-*.db"))
REVISIONS = {"release-1.0.0": "0001", "release-1.1.0": "0002", "release-1.2.0": "0003"}


def revision(url):
    engine = create_engine(Settings(database_url=url).database_url, poolclass=NullPool)
    with engine.connect() as connection:
        return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def assert_holds(now, then):
    """A later release may add fields, but must keep every old one as it was."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    else:
        assert now == then


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_database_opens_whole_and_takes_more_data(release, url):
    backend = make_url(url).get_backend_name()
    if backend == "sqlite":
        shutil.copy(DATA / f"{release}.db", make_url(url).database)
    else:
        load = ["psql", "--quiet", "--set=ON_ERROR_STOP=1", f"--file={DATA / release}.pg.sql", url]
        subprocess.run(load, check=True, capture_output=True)
    kept = json.loads((DATA / f"{release}.{backend}.json").read_text())
    assert glrdose(url, "audit", "verify").exit_code == 0
    assert revision(url) == REVISIONS[release], "verify only reads"
    with client_for(url) as http:
        http.headers.update(kept["key"])
        for path, reply in kept["replies"].items():
            assert_holds(ok(http.get(path)), reply)
        assert (
            ok(http.post("/v1/trials/KEPT/cohorts", json=COHORT, headers=RETRY), 201)["version"]
            == 2
        )
        assert "Late DLT" in http.get("/v1/trials/KEPT/report").text
        assert (
            ok(http.post("/v1/trials/KEPT/import", content="subject,dose,dlt\n008,20,no"))[
                "updated"
            ]
            == 1
        )
        ok(http.post("/v1/trials/KEPT/cohorts/4/move", json={"order": 1, "reason": "Dates"}))
        events = ok(http.get("/v1/trials/KEPT/audit"))["items"]
        for event in events:
            issued = ok(http.get(f"/v1/trials/KEPT/recommendation?version={event['version']}"))
            # Earlier releases went on from a dose that had been given above the advice.
            if "outdated" in issued:
                assert 3 <= event["version"] <= 8  # while that cohort was the last
                was, _, now = issued.pop("outdated")["message"].partition("otherwise")
                assert "(40 mg)" in was or "(80 mg)" in was
                assert "(10 mg)" in now or "(20 mg)" in now
            assert issued == event["recommendation"]
            claimed = event.pop("hash")
            text = json.dumps(event, sort_keys=True, separators=(",", ":"))
            assert hashlib.sha256(text.encode()).hexdigest() == claimed
        assert events[-1]["key_id"] in glrdose(url, "keys", "list").stdout
    assert glrdose(url, "audit", "verify").exit_code == 0


@pytest.mark.skipif(".dev" in __version__, reason="a release's databases are kept when it is made")
def test_this_releases_database_is_kept_with_every_kind_of_event():
    replies = json.loads((DATA / f"release-{__version__}.sqlite.json").read_text())["replies"]
    events = [event for reply in replies.values() for event in reply.get("audit", ())]
    assert {event["type"] for event in events} == set(get_args(EventType))
