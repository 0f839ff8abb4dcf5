"""An expansion's own boundary, and the warning that it is probably toxic."""

import itertools

import pytest
from scipy.stats import beta

from app.dosing import Design, recommend
from app.dosing.entries import CohortEntry, read_entries
from app.dosing.tools.protocol import protocol_tables, protocol_text
from tests.support import DESIGN, Trial, codes, cohorts_of, ok, refused, subjects

STOP = {"rate": 0.3, "cutoff": 0.8, "min_patients": 4}
# Dose finding stops with level 2 as the MTD, and 0 DLTs in 12 there.
SETTINGS = DESIGN | {"doses": [10, 20], "max_patients": 15, "expansion_stop": STOP}
FINDING = "1NNN 2NNN 2NNN 2NNN 2NNN"


def advice_after(expansion, **settings):
    design = Design(**SETTINGS | settings)
    entries = [CohortEntry(**cohort) for cohort in cohorts_of(f"{FINDING} {expansion}")]
    return recommend(design, read_entries(design, entries))


def halts(patients, dlts, stop=STOP):
    above = beta.sf(stop["rate"], 1 + dlts, 1 + patients - dlts)
    return patients >= stop["min_patients"] and above > stop["cutoff"]


def test_it_halts_on_the_expansions_own_patients_and_lowers_the_ceiling():
    assert advice_after("e2TTNN", expansion_stop=None).highest_allowed_level == 2
    advice = advice_after("e2TTNN")
    assert (advice.highest_allowed_level, advice.mtd.level) == (1, 2)
    assert [(place.kind, place.level) for place in advice.places] == [("expansion", 1)]
    assert (advice.expansion[0].action, advice.expansion[0].on_hold) == ("halt", False)
    assert advice.headline.startswith("Halt the expansion at level 2 (20 mg)")
    [warning] = [notice.message for notice in advice.warnings if notice.code == "expansion_halted"]
    for text in advice.explanation, warning:
        assert "2 of 4 patients had a DLT: the probability of a rate above 30% is 83.7%" in text
        assert "elimination" not in text


@pytest.mark.parametrize(
    ("expansion", "ceiling"),
    [
        ("e2TTT", 2),  # too few
        ("e2TTP", 2),
        ("e2TTPP", 1),  # even if both are free of DLT
        ("e2TTPPP", 2),
        ("e2TTXX", 1),  # they may have been pending
        ("e2TTNN e2NNNNNN", 1),  # for good
        ("e2TTNNNNNNNN", 2),
        ("e1TT e2TTN", 2),  # each level by itself
        ("e2NNN e1TTNN", 0),  # with all above
    ],
)
def test_pending_and_unevaluable_patients_are_treated_as_in_elimination(expansion, ceiling):
    advice = advice_after(expansion, elimination={"min_patients": 20})
    assert (advice.highest_allowed_level or 0) == ceiling


def test_no_way_of_resolving_the_pending_patients_lifts_a_halt():
    assert advice_after("e2TPT e2P e2PN").highest_allowed_level == 1
    for a, b, c in itertools.product("NTX", repeat=3):
        assert advice_after(f"e2T{a}T e2{b} e2{c}N").highest_allowed_level == 1


@pytest.mark.parametrize("size", [12, 150, None])
@pytest.mark.parametrize("stop", [STOP, {"rate": 0.6, "cutoff": 0.99, "min_patients": 1}])
def test_the_protocols_table_is_the_boundary(stop, size):
    design = Design(**SETTINGS | {"expansion_stop": stop, "expansion_patients": size})
    [table], printed = protocol_tables(design), {}
    for span, dlts in table.rows:
        first, last = int(span.split()[0]), int(span.split()[-1])
        printed |= dict.fromkeys(range(first, last + 1), int(dlts) if dlts.isdigit() else None)
    assert [*printed] == [*range(1, (size or stop["min_patients"] + 40) + 1)]
    for n, fewest in printed.items():
        if fewest is None:
            assert not halts(n, n, stop)
        else:
            assert (halts(n, fewest - 1, stop), halts(n, fewest, stop)) == (False, True)
    assert f"exceeds {stop['rate']:.0%}" in protocol_text(design)["Expansion"]


def test_a_live_trial_takes_no_more_patients_there_until_the_boundary_is_amended(api):
    trial = Trial(api, FINDING, **SETTINGS)
    ok(trial.cohort(level=2, subjects=subjects("e", "TNNP"), expansion=True), 201)
    assert "expansion_halted" in codes(ok(trial.patch("e4", outcome="dlt"))["recommendation"])
    refused(trial.cohort(level=2, patients=1, dlts=0, expansion=True), 409, "above 30%")
    refused(trial.post("/cohorts/6/subjects", id="e5", outcome="no_dlt"), 409, "restart")
    reply = ok(trial.post("/amendments", set={"expansion_stop": {"cutoff": 0.9}}, reason="Agreed"))
    assert reply["recommendation"]["highest_allowed_level"] == 2


def test_dose_finding_that_resumes_stays_below_the_halt():
    advice = advice_after("e2TTNN", max_patients=30)
    assert (advice.next_level, advice.mtd.level) == (1, 1)


@pytest.mark.parametrize(
    ("settings", "pointer"),
    [
        ({"expansion_stop": {"rate": 0.3}}, "cutoff"),
        ({"expansion_stop": STOP | {"rate": 30}}, "rate"),
        ({"expansion_stop": STOP | {"cutoff": 0.2}}, "cutoff"),
        ({"expansion_stop": STOP | {"rate": 0.03}}, "rate"),  # it would halt with no DLT
        ({"expansion_patients": 3}, "min_patients"),
    ],
)
def test_a_boundary_with_no_meaning_is_refused(api, settings, pointer):
    problem = refused(api.post("/v1/trials", json={"design": SETTINGS | settings}), 422)
    assert problem["errors"][0]["pointer"] == f"/design/expansion_stop/{pointer}"


def test_an_expansion_that_is_probably_toxic_on_all_its_levels_patients_is_a_warning(api):
    trial = Trial(api, "1NNN 2NNN 2NNN", doses=[10, 20], max_patients=9)
    reply = ok(trial.cohort(level=2, patients=7, dlts=4, expansion=True), 201)
    assert beta.sf(0.25, 5, 10) < 0.8 < beta.sf(0.25, 6, 10)
    assert "toxic_expansion" not in codes(reply["recommendation"])
    advice = ok(trial.cohort(level=2, patients=1, dlts=1, expansion=True), 201)["recommendation"]
    [warning] = [w["message"] for w in advice["warnings"] if w["code"] == "toxic_expansion"]
    assert advice["expansion"][0]["action"] == "continue"
    assert "5 of 14 patients" in warning
    assert f"{beta.sf(0.25, 6, 10):.1%}" in warning
