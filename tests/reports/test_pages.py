import re

from tests.reports.page import MARKUP, Page
from tests.support import DESIGN, Trial, ok, subjects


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
        "subject a1 changes from DLT to no DLT",
        "5 mg was added below 10 mg",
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


def test_markup_stays_text_in_pages_and_charts(worker):
    labels = [f"{MARKUP}{level}" for level in range(4)]
    trial = Trial(worker.http, title=MARKUP, dose_labels=labels)
    people = [{"id": MARKUP, "outcome": "dlt", "dosed_on": "2025-01-06"}]
    ok(trial.cohort(id=MARKUP, level=2, subjects=people, deviation_reason=MARKUP), 201)
    ok(trial.post("/close", reason=MARKUP))
    design = DESIGN | {"dose_unit": MARKUP}
    job = worker.simulate(
        title=MARKUP,
        designs=[design | {"name": MARKUP}],
        scenarios=[{"kind": "power", "name": MARKUP}],
        trials=9,
    )
    pages = [
        Page(worker.http.get(f"{trial.path}/report")),
        Page(worker.http.get(f"/v1/simulations/{job['id']}/report")),
        Page(worker.http.post("/v1/designs/report", json={"design": design})),
        Page(worker.http.get("/")),
        Page(worker.http.get(f"/v1/simulations/{job['id']}/protocol", params={"design": MARKUP})),
        Page(
            worker.http.get(
                "/design",
                params={"method": "sd", "target": "0.2", "doses": "1,2", "dose_unit": MARKUP},
            )
        ),
    ]
    assert all(MARKUP in page.text for page in pages)
    assert f"Dose ({MARKUP[:14]}…{MARKUP[-13:]})" in pages[1].pieces
    assert (f"DLT: {MARKUP}" in pages[0].text, pages[1].tags.count("svg")) == (True, 5)
