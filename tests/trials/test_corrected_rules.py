"""Cases in which the counts alone would give unsafe advice, or advice with no word of warning.

Each history is put to a trial, cohort by cohort, and to the stateless route. The two must agree.
"""

from datetime import date, timedelta

import pytest

from tests.forms.api_words import api_words_in
from tests.reports.page import Page
from tests.support import Trial, codes, cohorts_of, ok, refused, subjects
from tests.trials.support import dosed, responding

GRID = {"method": "boin", "target": 0.3, "doses": [10, 20, 40, 80, 160], "dose_unit": "mg"}
THREE = {"method": "3+3", "target": "1/3"}
ROLLING = THREE | {"rolling": True}
WINDOW = {"window_days": 28}
CONTINUOUS = WINDOW | {"rule": "partial", "min_complete": 0, "min_follow_up": 0}
TITE_CRM = {"method": "crm", "cohort_size": 1}


def written(history):
    """`1NNN@01-06 2P@01-08`: cohorts of subjects, with their first doses in 2025 if given."""
    parts = [cohort.partition("@") for cohort in history.split()]
    cohorts = cohorts_of(" ".join(letters for letters, _, _ in parts))
    for cohort, (_, _, day) in zip(cohorts, parts, strict=True):
        for subject in cohort["subjects"]:
            subject |= {"dosed_on": f"2025-{day}"} if day else {}
    return cohorts


def conduct(api, history, **design):
    """Return the trial, with the reply to its last cohort. Only a deviation is given a reason."""
    trial, sent = Trial(api, **GRID | design), []
    for cohort in written(history) if isinstance(history, str) else history:
        reply = trial.cohort(**cohort)
        if reply.status_code == 409:
            cohort = cohort | {"deviation_reason": "Pharmacy error"}
            reply = trial.cohort(**cohort)
        trial.reply = ok(reply, 201)
        sent.append(cohort)
    advice = trial.reply["recommendation"].copy()
    advice.pop("alerts", None)  # they go by today's date, which the stateless routes do not know
    stateless = {"design": trial.design, "cohorts": sent}
    assert ok(api.post("/v1/designs/recommendation", json=stateless)) == advice
    texts = [advice["explanation"], *(warning["message"] for warning in advice["warnings"])]
    assert not api_words_in(" ".join(texts))
    return trial


def places(advice, field="patients"):
    return [(place["kind"], place["level"], place[field]) for place in advice["places"]]


def message(reply, code):
    [found] = [warning["message"] for warning in reply["warnings"] if warning["code"] == code]
    return found


def followed(level, name, day, days):
    dosed_on = date.fromisoformat(f"2025-{day}")
    dates = {"dosed_on": str(dosed_on), "followed_to": str(dosed_on + timedelta(days))}
    return {"level": level, "subjects": [{"id": name, "outcome": "pending"} | dates]}


# Gaps between patients


@pytest.mark.parametrize("gap", ["sentinel_days", "stagger_days"])
def test_a_higher_level_waits_for_the_gap_at_the_current_one(api, gap):
    design = TITE_CRM | {"follow_up": CONTINUOUS | {gap: 14}}
    trial = conduct(api, [followed(1, "a", "01-06", 1)], **design)
    assert places(trial.advice, "not_before") == [("cohort", 2, "2025-01-20")]
    assert trial.advice["not_before"] == "2025-01-20"
    assert "not before 2025-01-20" in trial.advice["headline"]

    reply = ok(trial.cohort(**followed(2, "b", "01-07", 1)), 201)
    code = gap.replace("days", "gap")
    assert "should not rise until at least 14 days later" in message(reply, code)
    assert code in codes(reply["recommendation"])
    kept = conduct(api, [followed(1, "a", "01-06", 14), followed(2, "b", "01-20", 1)], **design)
    assert code not in codes(kept.reply) | codes(kept.advice)
    assert places(kept.advice, "not_before")[0] == ("cohort", 3, "2025-02-03")


@pytest.mark.parametrize(
    ("history", "design", "expected"),
    [
        ("1N@01-06", {"titration": True}, ("cohort", 2, "2025-02-15")),
        ("1N@01-06 1N@02-15 1N@03-27", ROLLING, ("cohort", 2, "2025-05-06")),
        ("1N@01-06", {"cohort_size": 1}, ("cohort", 2, "2025-02-15")),
        # A lower level keeps only its own gap.
        ("1N@01-06 2T@02-15", {"cohort_size": 1}, ("cohort", 1, "2025-02-15")),
    ],
)
def test_every_design_keeps_the_gap_on_the_way_up(api, history, design, expected):
    advice = conduct(api, history, **design, follow_up=WINDOW | {"stagger_days": 40}).advice
    assert places(advice, "not_before")[0] == expected


def test_a_second_patient_who_came_too_soon_does_not_end_the_sentinels_gap(api):
    cohort = {"level": 1, "subjects": dosed("a", "PP", "01-06", "01-07")}
    advice = conduct(api, [cohort], follow_up=WINDOW | {"sentinel_days": 7}).advice
    assert places(advice, "not_before") == [("open_place", 1, "2025-01-13")]


def test_a_gap_that_should_be_counted_from_an_undated_patient_says_so(api):
    first, rule = dosed("a", "P", "01-06"), WINDOW | {"stagger_days": 3}
    trial = conduct(api, [{"level": 1, "subjects": first + subjects("b", "P")}], follow_up=rule)
    assert places(trial.advice, "not_before") == [("open_place", 1, "2025-01-09")]
    assert "subject b1 at level 1" in message(trial.advice, "first_dose_unknown")
    advice = ok(trial.patch("b1", dosed_on="2025-01-10"))["recommendation"]
    assert (advice["not_before"], codes(advice)) == ("2025-01-13", set())


@pytest.mark.parametrize(
    ("history", "rule", "is_warned"),
    [
        ("1P", {"stagger_days": 3}, True),
        ("1P", {"sentinel_days": 3}, True),
        ("1N@01-06 1NN", {"stagger_days": 3}, True),  # the next level's date rests on it
        ("1N 1P@01-06", {"stagger_days": 3}, False),
        ("1N@01-06 1P", {"sentinel_days": 3}, False),
        ("1NNN", {"stagger_days": 3}, False),
        ("1P", {}, False),
    ],
)
def test_an_undated_patient_is_warned_of_only_where_a_gap_rests_on_them(
    api, history, rule, is_warned
):
    advice = conduct(api, history, follow_up=WINDOW | rule).advice
    assert ("first_dose_unknown" in codes(advice)) == is_warned


def test_pages_word_a_date_that_has_passed_as_past_and_the_stored_advice_stays(api):
    trial = conduct(api, "1P@01-06", follow_up=WINDOW | {"sentinel_days": 7})
    assert "not before 2025-01-13" in trial.advice["headline"]
    assert "window ends on 2025-02-03" in trial.advice["explanation"]
    for path in f"/trials/{trial.id}", f"{trial.path}/report":
        text = Page(api.get(path)).text
        assert "The last DLT window ended on 2025-02-03." in text
        assert "not before" not in text
    listed = Page(api.get("/", params={"limit": 1000})).text.partition(trial.id)[2]
    assert "Treat 2 more patients at level 1 (10 mg), then wait." in listed[:300]
    ok(trial.post("/follow-up", as_of="2025-01-10"))
    assert "not before 2025-01-13" in Page(api.get(f"{trial.path}/report?version=2")).text


# The DLT window


@pytest.mark.parametrize(
    ("history", "design", "is_warned"),
    [
        ("1NNN@01-06 2NNN@01-08", THREE, True),
        ("1NNN@01-06 2P@01-30", THREE, True),
        ("1NNN@01-06 2P@01-31", THREE, False),  # the last visit may come 3 days early
        ("1NNN@01-06 2P@01-31", {"follow_up": WINDOW | {"early_days": 0}}, True),
        ("1NNT@01-06 1NNN@01-08", THREE, True),
        ("1N@01-06 1NN@01-08", THREE, False),  # the rest of one cohort
        ("1NNN@01-06 2NNN@03-01 b1N@03-02", THREE, False),
        ("1NNN@01-06 2NNN@03-01 b1N@04-01 3NNN@04-02", THREE, False),
        ("1NNN@01-06 2NNN", THREE, False),
        ("1NNN@01-06 2NNN@01-08", {"follow_up": None}, False),
        ("1NNN@01-06 2NNN@01-08", {"follow_up": CONTINUOUS}, False),
        ("1N@01-06 2N@01-08", {"follow_up": CONTINUOUS, "titration": True}, True),
        ("1NNN@01-06 e1N@01-08", {"follow_up": CONTINUOUS, "max_patients": 3}, True),
        ("1NNN@01-06 e1N@03-01 e1N@03-02", {"max_patients": 3}, False),
        ("1NNN@01-06 1NNN@01-08", ROLLING, False),
        ("1NNN@01-06 2N@01-08", ROLLING, True),
        ("1NNNNN@01-06 1N@02-20 2N@02-22", ROLLING, False),  # 5 of 6 were known
    ],
)
def test_a_cohort_that_began_while_the_design_would_have_waited_is_warned_of(
    api, history, design, is_warned
):
    trial = conduct(api, history, **{"follow_up": WINDOW} | design)
    assert ("dosed_inside_window" in codes(trial.advice)) == is_warned
    assert ("dosed_inside_window" in codes(trial.reply)) == is_warned


def test_a_dlt_ends_its_patients_window(api):
    cohorts = written("1NNN@01-06 2TTT@03-01 1NNN@03-10")
    assert "dosed_inside_window" not in codes(conduct(api, cohorts, follow_up=WINDOW).advice)
    trial = conduct(api, cohorts, follow_up=WINDOW)
    assert "dosed_inside_window" not in codes(ok(trial.patch("c2-1", dlt_on="2025-03-10")))
    reply = ok(trial.patch("c2-2", dlt_on="2025-03-11"))
    assert "window of subject c2-2" in message(reply, "dosed_inside_window")


# 3+3 and rolling six


@pytest.mark.parametrize(
    ("letters", "action"),
    [
        ("NNNNNP", "escalate"),
        ("NNNNTP", "wait"),
        ("NNNNNTP", "escalate"),
        ("NNNNNTTP", "wait"),
        ("NNNNNPPP", "wait"),
        ("NNNNNNPP", "escalate"),
        ("NNNNNNPPP", "wait"),
        ("NNNNNNNTP", "escalate"),
    ],
)
def test_rolling_six_passes_a_level_only_if_no_pending_outcome_could_fail_it(api, letters, action):
    trial = conduct(api, f"1{letters}", **ROLLING)
    assert trial.advice["action"] == action
    ways = trial.get("/pathways", cohorts=1)["root"]["children"]
    assert all(way["action"] == "escalate" for way in ways) == (action == "escalate")


@pytest.mark.parametrize("design", [THREE, ROLLING])
def test_a_late_dlt_at_a_level_that_had_passed_is_warned_of(api, design):
    trial = conduct(api, "1NNN 2NNN", **design)
    assert not codes(trial.advice)
    advice = ok(trial.patch("c1-2", outcome="dlt", reason="Found at review"))["recommendation"]
    assert (advice["action"], codes(advice)) == ("escalate", {"passed_level_in_doubt"})
    assert "Level 1 (10 mg)" in message(advice, "passed_level_in_doubt")
    made_up = ok(trial.cohort(level=1, patients=3, dlts=0, backfill=True), 201)
    assert "passed_level_in_doubt" not in codes(made_up["recommendation"])


@pytest.mark.parametrize(
    ("history", "design", "is_warned"),
    [
        ("1NNN 2NNN b1T", THREE, True),
        ("1NNN 2PPP b1T", THREE, True),
        ("1NNX 2NNN", THREE, True),
        ("1NNN 2NNN b1T 3TTN 2NNN", THREE, True),  # below the MTD
        ("1NNT 1NNN 2NNN", THREE, False),
        ("1NNN 2TTN 1T", THREE, False),  # it is the current level
        ("1N 2N 3N", THREE | {"titration": True}, False),
        ("1N 2N 3N b1T", THREE | {"titration": True}, True),
        ("1NNN 2NNN b1T", {}, False),
    ],
)
def test_a_lower_level_is_in_doubt_if_it_does_not_pass_now(api, history, design, is_warned):
    assert ("passed_level_in_doubt" in codes(conduct(api, history, **design).advice)) == is_warned


@pytest.mark.parametrize("design", [THREE, ROLLING])
def test_a_3_plus_3_that_the_sample_size_stops_says_how_to_finish_it(api, design):
    trial = conduct(api, "1NNN 2NNN b1NNN 3TTN", **design, doses=3, max_patients=12)
    assert (trial.advice["stop_reason"], trial.advice["mtd"]["level"]) == ("max_patients", 2)
    assert "allow more patients, or to leave backfill" in message(trial.advice, "cut_short")
    assert "cut_short" in codes(trial.get("/mtd"))
    assert not codes(ok(trial.amend(max_patients=15))["recommendation"])
    ended = ok(trial.cohort(level=2, patients=3, dlts=0), 201)["recommendation"]
    assert (ended["stop_reason"], codes(ended)) == ("design_complete", set())


def test_a_design_with_no_ending_of_its_own_is_not_cut_short(api):
    assert "cut_short" not in codes(conduct(api, "1NNN 2NNN", max_patients=6).advice)


# Expansion

EXPANDING = {"target": 0.25, "max_patients": 9, "expansion_patients": 20}


@pytest.mark.parametrize("size", [12, 20])
@pytest.mark.parametrize("cohorts", ["e2TTTTPPPPPPPP", "e2PPPPPPPP e2TTTT"])
def test_an_expansion_is_on_hold_while_its_known_outcomes_would_halt_it(api, cohorts, size):
    design = EXPANDING | {"expansion_patients": size}
    trial = conduct(api, f"1NNN 2NNN 3NNN e3N {cohorts}", **design)
    advice = trial.advice
    rows = [(row["level"], row["action"], row.get("on_hold")) for row in advice["expansion"]]
    assert rows == [(2, "halt", True), (3, "halt", True)]
    assert (places(advice), advice["highest_allowed_level"]) == ([("expansion", 1, size)], 1)
    assert (advice["mtd"]["level"], "expansion_halted" in codes(advice)) == (3, False)
    assert advice["headline"].startswith("Hold the expansion at level 2 (20 mg) and level 3")
    for level in 2, 3:
        refused(trial.cohort(level=level, patients=1, dlts=0, expansion=True), 409, "known so far")


def test_a_hold_ends_with_the_outcomes_and_needs_no_reason(api):
    # At a target of 25%, 4 DLTs eliminate among 8 patients, and not among 9.
    for outcome, resolved, action in ("no_dlt", 2, "continue"), ("dlt", 3, "halt"):
        trial = conduct(api, "1NNN 2NNN 3NNN e2TTTTPPPPPPPP", **EXPANDING)
        for seat in range(5, 5 + resolved):
            assert trial.advice["expansion"][0]["on_hold"]
            ok(trial.patch(f"c4-{seat}", outcome=outcome))
        [row] = trial.advice["expansion"]
        assert (row["action"], row.get("on_hold")) == (action, None)


def test_an_expansions_own_boundary_puts_it_on_hold_too(api):
    stop = {"expansion_stop": {"rate": 0.35, "cutoff": 0.8}}
    history = "1NNN 2NNN 3NNN e3TTNPPPPP"
    assert conduct(api, history, **EXPANDING).advice["expansion"][0]["action"] == "continue"
    assert conduct(api, history, **EXPANDING, **stop).advice["expansion"][0]["on_hold"]


def test_dose_finding_that_resumes_waits_for_a_hold_to_end(api):
    trial = conduct(api, "1NNN 2NNN 3NNN e2TTTTPPPPPPPP", **EXPANDING)
    advice = ok(trial.amend(max_patients=18))["recommendation"]
    assert (advice["action"], places(advice)) == ("wait", [("backfill", 1, 9)])
    assert advice["headline"].startswith("Wait for the outcomes of 8 patients; hold the expansion")
    ways = trial.get("/pathways", cohorts=1)["root"]["children"]
    assert [ways[0]["next_level"], ways[-1]["next_level"]] == [4, 1]


@pytest.mark.parametrize(
    ("expansion", "is_warned"),
    [("e2NNN", True), ("e2TTTTT", False), ("e1TTTTT", False), ("e2TTTTPPPPPPPP", False)],
)
def test_the_top_level_is_not_called_too_low_once_its_expansion_is_toxic(api, expansion, is_warned):
    advice = conduct(api, f"1NNN 2NNN {expansion}", target=0.25, doses=2, max_patients=6).advice
    assert ("mtd_not_reached" in codes(advice)) == is_warned


@pytest.mark.parametrize("response", [None, "pending"])
def test_a_patient_with_a_dlt_counts_in_the_selection_before_any_scan(api, response):
    unscanned = [subject | {"response": response} for subject in subjects("t", "TTTTT")]
    cohorts = [
        {"level": 1, "subjects": responding("a", "RRN")},
        {"level": 2, "subjects": responding("b", "RRN")},
        {"level": 1, "subjects": responding("c", "RRNN"), "expansion": True},
        {"level": 2, "subjects": responding("d", "RRRN") + unscanned, "expansion": True},
    ]
    trial = conduct(api, cohorts, doses=2, max_patients=6, selection={"min_response_rate": 0.2})
    selection = trial.advice["selection"]
    counts = [
        (r["patients"], r["dlts"], r["responses"], r["uncounted"]) for r in selection["levels"]
    ]
    assert counts == [(7, 0, 4, 0), (12, 5, 5, 0)]
    # Each utility is (the sum of the patients' + 50) / (patients + 1).
    assert [row["utility"] for row in selection["levels"]] == pytest.approx([570 / 8, 630 / 13])
    assert selection["level"] == 1
    later = ok(trial.patch("t1", response="yes"))["recommendation"]["selection"]["levels"][1]
    assert (later["patients"], later["dlts"], later["responses"]) == (12, 5, 6)


def test_the_dlts_of_a_cohort_given_as_counts_are_in_the_selection(api):
    cohorts = [{"level": 1, "patients": 3, "dlts": 1}]
    [row] = conduct(api, cohorts, selection={"min_response_rate": 0.2}).advice["selection"][
        "levels"
    ]
    assert (row["patients"], row["dlts"], row["uncounted"]) == (1, 1, 2)


@pytest.mark.parametrize("history", ["1NNT", "1NNN 2NNN b1T", "1NNN 2NNN 3NNN e2T"])
@pytest.mark.parametrize("grade", [4, 5])
def test_a_fatal_dlt_is_warned_of_wherever_it_was(api, history, grade):
    cohorts = written(history)
    cohorts[-1]["subjects"][-1] |= {"id": "101-007", "dlt_grade": grade}
    trial = conduct(api, cohorts, max_patients=9)
    closed = ok(trial.post("/close", reason="Committee"))["recommendation"]
    if grade == 5:
        assert "Subject 101-007 had a fatal DLT" in message(closed, "fatal_dlt")
    assert ("fatal_dlt" in codes(closed)) == (grade == 5)


# A level that is eliminated by a late report


@pytest.mark.parametrize(
    ("third_cohort", "dlt", "is_named"),
    [
        ("3NNN@03-20", {"dlt_on": "2025-03-25"}, False),
        ("3NNN@03-20", {"dlt_on": "2025-03-19"}, True),
        ("3NNN@03-20", {"followed_to": "2025-03-22"}, False),
        # Without both dates, or on the same day, the order of the cohorts decides.
        ("3NNN@03-20", {"dlt_on": "2025-03-20"}, True),
        ("3NNN@03-20", {}, True),
        ("3NNN", {"dlt_on": "2025-03-25"}, True),
        ("3NNN@02-20", {}, False),  # before those patients were even dosed
    ],
)
def test_whether_a_level_was_already_eliminated_goes_by_the_dates(api, third_cohort, dlt, is_named):
    trial = conduct(api, f"1NNN@01-06 2NNN@03-01 {third_cohort}", **THREE)
    ok(trial.patch("c2-1", outcome="dlt", dlt_on="2025-03-05", reason="Late report"))
    reply = ok(trial.patch("c2-2", outcome="dlt", reason="Late report", **dlt))
    assert reply["recommendation"]["eliminated_from_level"] == 2
    assert ("cohorts_on_eliminated_dose" in codes(reply)) == is_named


def test_a_patient_who_was_dosed_after_the_dlts_in_their_own_cohort_is_named(api):
    cohort = {"level": 2, "subjects": dosed("b", "TPP", "03-01", "03-02", "03-20")}
    cohort["subjects"][0]["dlt_on"] = "2025-03-04"
    trial = conduct(api, [*written("1NNN@01-06"), cohort], **THREE)
    reply = ok(trial.patch("b2", outcome="dlt", dlt_on="2025-03-10"))
    assert ": 2." in message(reply, "cohorts_on_eliminated_dose")


# A dose above the advice

DESIGNS = {
    "boin": {},
    "3+3": THREE,
    "rolling six": ROLLING,
    "sd": {"method": "sd"},
    "crm": {"method": "crm"},
    "blrm": {"method": "blrm", "reference_dose": 640},
    "partial": {"follow_up": WINDOW | {"rule": "partial"}},
    "tite-crm": TITE_CRM | {"follow_up": CONTINUOUS},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_nobody_follows_a_patient_who_was_dosed_above_the_advice(api, design):
    trial = conduct(api, "1NNN 4P", **DESIGNS[design])
    for outcome in None, "no_dlt":
        if outcome:
            ok(trial.patch("c2-1", outcome=outcome))
        advice = trial.advice
        assert "advises nothing above level 2 (20 mg)" in message(advice, "dosed_above_advice")
        assert (advice["highest_allowed_level"], advice["eliminated_from_level"]) == (2, None)
        assert all(place["level"] <= 2 for place in advice["places"])
        assert "0 open places" not in advice["explanation"]
        ways = trial.get("/pathways", cohorts=1)["root"]
        assert ways["next_level"] == advice["next_level"]
        assert outcome or ways["children"][0]["next_level"] == 2
    assert (advice["action"], advice["next_level"]) == ("deescalate", 2)
    assert "Level 4 (80 mg) was given against the advice" in advice["explanation"]
    refused(trial.cohort(level=4, patients=2, dlts=0), 409, "against the advice")

    back = ok(trial.cohort(level=2, patients=3, dlts=0), 201)
    assert (back["cohort"]["deviation"], back["recommendation"]["next_level"]) == (False, 3)
    assert "dosed_above_advice" not in codes(back["recommendation"])


@pytest.mark.parametrize(
    ("history", "ceiling", "is_warned"),
    [
        ("3P", 1, True),
        ("1NNN 4NN", 2, True),
        ("1NNN 4NNP", 2, True),
        ("1NNN 4NNX", 2, True),
        ("1NNN 4NNN", 5, True),  # three outcomes
        ("1NNN 4N 4N", 2, True),
        ("1NNN 4P 4P", 2, True),
        ("1NNN 4N 4N 4N", 5, True),
        ("1NNN 4N 3N", 2, True),
        ("1NNN 4P b1NNN", 2, True),  # backfill does not lift it
        ("1NNN b4P", 2, True),
        ("1PPP 2P", 1, True),  # the current level, during a wait
        ("1NNN 2NNT 3P", 2, True),
        ("1NNN 2NNN 1P", 5, False),  # a deviation below the advice
        ("1PPP 1P", 5, False),
    ],
)
def test_the_ceiling_is_the_level_that_was_advised(api, history, ceiling, is_warned):
    advice = conduct(api, history).advice
    assert advice["highest_allowed_level"] == ceiling
    assert ("dosed_above_advice" in codes(advice)) == is_warned


def test_the_ceiling_follows_the_earlier_cohorts_as_they_now_stand(api):
    trial = conduct(api, "1NNP 2P")
    assert trial.advice["highest_allowed_level"] == 1
    advice = ok(trial.patch("c1-3", outcome="no_dlt"))["recommendation"]
    assert (places(advice)[0], codes(advice)) == (("open_place", 2, 2), set())
    advice = ok(trial.patch("c1-3", outcome="dlt", reason="Review"))["recommendation"]
    assert (advice["highest_allowed_level"], "dosed_above_advice" in codes(advice)) == (1, True)


def test_a_cohort_that_followed_the_advice_of_its_time_sets_no_ceiling(api):
    trial = conduct(api, "1NNN 2P")
    advice = ok(trial.patch("c1-1", outcome="dlt", reason="Review"))["recommendation"]
    assert (advice["highest_allowed_level"], "dosed_above_advice" in codes(advice)) == (5, False)


def test_the_stateless_route_takes_a_cohort_for_a_deviation_only_if_it_has_a_reason(api):
    for history in {"outcomes": "1NNN 4N"}, {"cohorts": written("1NNN 4N")}:
        advice = ok(api.post("/v1/designs/recommendation", json={"design": GRID} | history))
        assert (advice["next_level"], "dosed_above_advice" in codes(advice)) == (5, False)


def test_a_dose_after_the_stop_does_not_start_the_trial_again_above_the_mtd(api):
    advice = conduct(api, "1NNN 2NNT 2NNT 4N", stopping={"patients_at_dose": 6}, target=0.35).advice
    assert advice["highest_allowed_level"] == 2
    assert all(place["level"] <= 2 for place in advice["places"])


def test_a_dose_above_the_advice_is_not_the_mtd_until_it_has_three_outcomes(api):
    for history, mtd in ("1NNN 2NNN 5NN", 2), ("1NNN 2NN 5NNN", 5):
        advice = conduct(api, history, max_patients=8).advice
        assert (advice["mtd"]["level"], advice["mtd"]["final"]) == (mtd, True)


def test_a_file_with_a_dose_above_the_advice_sets_the_ceiling_and_its_export_keeps_it(api):
    trial, copy = Trial(api, **GRID), Trial(api, **GRID)
    rows = "subject,cohort,dose,dlt\n1,A,10,no\n2,A,10,no\n3,A,10,no\n4,B,80,no\n5,C,80,no"
    ok(trial.upload(rows, reason="Pharmacy error"))
    assert [cohort["deviation"] for cohort in trial.cohorts] == [False, True, True]
    assert (trial.advice["next_level"], "dosed_above_advice" in codes(trial.advice)) == (2, True)
    ok(copy.upload(api.get(f"{trial.path}/export").content))
    assert copy.advice == trial.advice


def test_the_ceiling_does_not_end_a_rolling_six(api):
    advice = conduct(api, "1NNP 3N b1NNN", **ROLLING).advice
    assert (advice["highest_allowed_level"], advice["stop_reason"]) == (1, None)


def test_a_patient_who_joins_that_cohort_is_a_deviation_too(api):
    trial = conduct(api, "1NNN 4P")
    reply = ok(trial.post("/cohorts/2/subjects", id="next", outcome="pending"))
    assert "against the advice" in message(reply, "beyond_open_places")


# The rest of a short cohort


def test_the_rest_of_a_short_cohort_is_listed_beside_the_advice(api):
    trial = conduct(api, "1N")
    assert places(trial.advice) == [("cohort", 2, 3), ("open_place", 1, 2)]
    assert (trial.advice["action"], trial.advice["open_places"]) == ("escalate", 2)
    assert "may first take 2 more patients" in trial.advice["explanation"]
    reply = ok(trial.post("/cohorts/1/subjects", id="next", outcome="pending"))
    assert (reply["cohort"]["deviation"], "beyond_open_places" in codes(reply)) == (False, False)
    assert places(reply["recommendation"]) == [("open_place", 1, 1)]


@pytest.mark.parametrize(
    ("history", "design", "open_places"),
    [
        ("1NNX", {}, 1),
        ("1N", {"min_patients_to_escalate": 3}, 2),
        ("1NNN 2N b1NN", {}, 2),
        ("1NNN 2N", {"max_patients": 5}, 1),
        ("1N 1N", THREE, 1),  # it was planned to make the level up to 3
        ("1NNN 2T", {}, 0),  # the dose falls
        ("1NNN 2N", {"max_patients": 4}, 0),
        ("1N", {"titration": True}, 0),
        ("1X", ROLLING, 0),
        ([{"level": 1, "patients": 1, "dlts": 0}], {}, 0),
    ],
)
def test_a_short_cohort_has_an_open_place_only_where_it_may_be_filled(
    api, history, design, open_places
):
    listed = [
        n for kind, _, n in places(conduct(api, history, **design).advice) if kind == "open_place"
    ]
    assert listed == ([open_places] if open_places else [])
