"""The pages of conduct speak a nurse's language: no field, route or verb of the API."""

import pytest

from app.forms.working import ACTIONS
from tests.forms.api_words import api_words_on
from tests.forms.support import Tab
from tests.support import Trial, ok, subjects
from tests.trials.support import dosed

BAD_VALUES = ["", "x" * 2001, "0", "101", "2999-01-01", "1999-01-01", "2025-02-30", "a2", "b1"]
QUERIES = {
    "add": ["cohort=1", "cohort=2", "cohort=3", "cohort=4", "cohort=9"],
    "patient": ["subject=a1", "subject=a2", "subject=b2", "subject=nobody"],
    "correct": ["cohort=1", "cohort=3", "cohort=4"],
    "move": ["cohort=2"],
    "void": ["cohort=1", "cohort=4"],
    "dose": ["dose=10+mg&patients=1"],
}
SOUND = {"id": "z1", "id_1": "z1", "as_of": "2025-03-01"}


def eventful(api):
    trial = Trial(api, follow_up={"window_days": 28, "sentinel_days": 7}, titration=True)
    first = dosed("a", "NTN", "01-06", "01-07", "01-08")
    first[1] |= {"dlt_on": "2025-02-20", "dlt_term": "Rash", "dlt_grade": 5}
    ok(trial.cohort(level=1, subjects=first), 201)
    second = dosed("b", "PPN", "01-02", "02-01", "02-01")
    second[1]["followed_to"] = second[2]["followed_to"] = "2025-02-10"
    why = {"deviation_reason": "Agreed"}
    ok(trial.cohort(level=2, subjects=second + subjects("u", "P"), **why), 201)
    ok(trial.cohort(level=1, patients=2, dlts=0, backfill=True, **why), 201)
    ok(trial.cohort(level=1, patients=1, dlts=0, **why), 201)
    ok(trial.post("/cohorts/4/void", reason="Error"))
    ok(trial.patch("a3", outcome="not_evaluable", dosed_on=None, reason="Left"))
    ok(trial.amend(doses=[5, 10, 20, 40, 80], method="crm", start_level=2))
    return trial


def attempts(page):
    """Yield what to type: each box with each of its choices, or with each kind of bad value."""
    for name in page.forms[0]["values"].keys() - {"token", "version"}:
        for value in page.options(name) or BAD_VALUES:
            yield {name: value}
    yield {"version": "6"}


@pytest.mark.parametrize("action", ACTIONS)
def test_no_error_warning_or_confirmation_of_a_form_has_the_apis_words(api, action):
    trial, found, statuses = eventful(api), set(), set()
    for query in QUERIES.get(action, [""]):
        reply = api.get(f"/trials/{trial.id}/{action}?{query}")
        page = Tab(api, reply, reply.status_code)
        found.update(api_words_on(page))
        for typed in attempts(page) if page.forms else ():
            for reason in "", "Why":
                current = {"version": str(trial.version), "reason": reason}
                button = page.forms[0]["buttons"][0]["text"]
                reply = page.send(button, **SOUND | current | typed)
                statuses.add(reply.status_code)
                found.update(api_words_on(Tab(api, reply, reply.status_code)))
    assert not found
    assert {412, 422} <= statuses <= {200, 404, 409, 412, 422}


@pytest.mark.parametrize("closed", [False, True])
def test_nor_has_the_working_page_or_the_report(api, closed):
    trial = eventful(api)
    if closed:
        ok(trial.post("/close", declared_mtd_dose=40, reason="Agreed"))
        ok(trial.post("/phase-2-dose", dose=80, reason="Agreed"))
        refusal = Tab.open(api, f"/trials/{trial.id}/void?cohort=1").press(
            "Continue", 409, reason="x"
        )
        assert not api_words_on(refusal)
    paths = [f"/trials/{trial.id}", f"/?trials_after={trial.id[:-1]}"]
    paths += [f"{trial.path}/report?version={n}" for n in range(1, trial.version + 1)]
    assert not [word for path in paths for word in api_words_on(Tab.open(api, path))]
