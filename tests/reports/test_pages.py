import re
from html.parser import HTMLParser

import pytest

from tests.support import DESIGN, METHODS, Trial, ok, subjects

MARKUP = '</text></title><img src=x onerror="alert(1)">$\\x{$'


class Page(HTMLParser):
    def __init__(self, reply):
        super().__init__()
        assert reply.status_code == 200, reply.text
        assert reply.headers["content-type"].startswith("text/html")
        assert reply.headers["content-security-policy"].startswith("default-src 'none'")
        self.tags, self.attributes, self.pieces = [], [], []
        self.feed(reply.text)
        self.text = " ".join(" ".join(self.pieces).split())
        assert not {"script", "img", "iframe"} & set(self.tags)
        assert not [name for name, _ in self.attributes if name.startswith("on") or name == "src"]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.pieces.append(data)


def test_a_trial_report_opens_with_the_advice_and_has_the_record(api):
    trial = Trial(api, "1NNN 2NNN", method="pow")
    ok(trial.cohort(level=4, subjects=subjects("a", "TNP"), deviation_reason="PK data"), 201)
    ok(trial.put(1, level=1, patients=4, dlts=0, reason="Missed a patient"))
    ok(trial.put(3, level=4, subjects=subjects("a", "NTP"), reason="Swapped"))
    ok(trial.amend(doses=[5, 10, 20, 40, 80]))
    page, record = Page(api.get(f"{trial.path}/report")), trial.get()
    parts = [
        record["recommendation"]["explanation"],
        "Patients by dose",
        "model fit",
        "What the pending outcomes would lead to",
        "Maximum tolerated dose",
        "escalate: ≥ 1.5",
        "Deviation: PK data Advised: level 4 (40 mg).",
        "was 0 of 3 with a DLT at dose 10; now 0 of 4",
        "subject a1 changes from dlt to no_dlt",
        "doses from [10, 20, 40, 80] to [5, 10, 20, 40, 80]",
        f"Trial version 7. Audit hash {record['audit_hash']}",
    ]
    places = [page.text.index(part) for part in parts]
    assert (places, page.tags.count("svg")) == (sorted(places), 3)


def test_the_next_cohorts_outcomes_are_those_of_table_1(api):
    text = Page(api.get(f"{Trial(api, '1NNN').path}/report")).text
    assert "0 of 3 2.37 Escalate to level 3 (40 mg) 1 of 3 1/1.05 De-escalate to level 1" in text
    assert (
        "3 of 3 1/64.0 De-escalate to level 1 (10 mg); level 2 (20 mg) and above eliminated" in text
    )


def test_no_table_rounds_a_glr_across_its_threshold(api):
    # 1 of 3 at a target of 0.25 is 243/256, or 1/1.0535: past 1/1.053, which 1/1.05 is not.
    trial = Trial(api, "1NNN 2NNT", k2=1.053)
    design = DESIGN | {"method": "iso", "k2": 1.053}
    for reply in (
        api.get(f"{trial.path}/report"),
        api.get(f"{Trial(api, '1NNN', k2=1.053).path}/report"),
        api.post("/v1/designs/report", json={"design": design}),
    ):
        assert set(re.findall(r"1/1\.05\d*", Page(reply).text)) == {"1/1.053"}


def test_markup_stays_text_in_pages_and_charts(server):
    trial = Trial(server.http, title=MARKUP, dose_unit=MARKUP)
    people = [{"id": MARKUP, "outcome": "dlt"}]
    ok(trial.cohort(id=MARKUP, level=2, subjects=people, deviation_reason=MARKUP), 201)
    ok(trial.post("/close", reason=MARKUP))
    design = DESIGN | {"dose_unit": MARKUP}
    job = server.simulate(
        designs=[design | {"name": MARKUP}], scenarios=[{"kind": "power"}], trials=9
    )
    pages = [
        Page(server.http.get(f"{trial.path}/report")),
        Page(server.http.get(f"/v1/simulations/{job['id']}/report")),
        Page(server.http.post("/v1/designs/report", json={"design": design})),
        Page(server.http.get("/")),
    ]
    assert all(MARKUP in page.text for page in pages)
    assert f"Dose ({MARKUP[:27]}…)" in pages[0].pieces
    assert (f"DLT: {MARKUP}" in pages[0].text, pages[1].tags.count("svg")) == (True, 5)


@pytest.mark.parametrize("method", METHODS)
def test_a_design_report_has_a_table_or_else_pathways(api, method):
    page = Page(api.post("/v1/designs/report", json={"design": DESIGN | {"method": method}}))
    joint = method in ("iso", "pow", "lgx")
    assert ("Pathways" in page.text, "Decision table" in page.text) == (joint, not joint)
    assert ("10, 20, 40, 80 mg" in page.text, page.tags.count("svg")) == (True, 1)


def test_the_grid_is_the_usual_one(api):
    text = Page(api.post("/v1/designs/report", json={"design": DESIGN | {"method": "3+3"}})).text
    assert "Patients 1 2 3 4 5 6 0 S S E E E E 1 S S S S S E 2+ DU DU DU DU DU" in text


def test_an_unfinished_simulation_shows_a_progress_bar(api):
    request = {"designs": [DESIGN], "scenarios": [{"kind": "uniform"}]}
    location = api.post("/v1/simulations", json=request).headers["location"]
    page = Page(api.get(f"{location}/report"))
    assert ("progress" in page.tags, ("http-equiv", "refresh") in page.attributes) == (True, True)
    ok(api.post(f"{location}/cancel"))
    assert re.search("Cancelled", Page(api.get(f"{location}/report")).text)
