"""The quick way to a row gives what the usual way does, on both databases."""

import asyncio
from contextlib import closing

from app.platform.database import Database
from app.trials.latest_advice import latest_advice
from tests.support import Trial, client_for, make_key, ok, refused


def test_the_latest_advice_is_that_of_the_last_event(url):
    with client_for(url) as http, closing(Database(http.app.state.settings.database_url)) as db:
        trial = Trial(http, "1NNN")
        assert asyncio.run(latest_advice(db, trial.id)) == (trial.events[1]["recommendation"], 2)
        ok(trial.cohort(level=2, patients=3, dlts=1), 201)
        last = trial.events[2]
        assert asyncio.run(latest_advice(db, trial.id)) == (last["recommendation"], 3)
        assert asyncio.run(latest_advice(db, "' OR ''='")) is None


def test_a_fault_in_finding_a_key_is_a_503_and_passes_with_its_cause(url):
    key = make_key(url, "site", "viewer", "A")
    with client_for(url) as http:

        def rename(old, new):
            with http.app.state.db.write() as connection:
                connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

        ok(http.get("/v1/trials", headers=key))
        rename("api_keys", "mislaid")
        refused(http.get("/v1/trials", headers=key), 503, "damaged")
        rename("mislaid", "api_keys")
        ok(http.get("/v1/trials", headers=key))
