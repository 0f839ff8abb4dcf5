"""Trials with the rules in random combination, whose patients are dosed only at `places`.

Outcomes are resolved in any order. After every write, the five statements of docs/places.md hold.
"""

import html
import itertools
import random
import re
import statistics
from collections import Counter
from datetime import date, timedelta

import pytest
from scipy.stats import beta

from app.dosing import Design, recommend
from app.dosing.entries import CohortEntry, read_entries
from app.dosing.methods import METHODS
from tests.dosing.designs import random_design
from tests.forms.api_words import api_words_in
from tests.harness import THOROUGH
from tests.support import Trial, client_for, codes, ok, refused

SEEDS = range(400 if THOROUGH else 24)
STEP = "action", "next_level", "next_cohort_size", "stop_reason"
TOXIC_STOPS = "lowest_dose_eliminated", "no_safe_dose"
MARKS = "backfill", "expansion"


class Site:
    """The people who run one trial. They keep their own record of its cohorts."""

    def __init__(self, http, seed):
        self.rng = rng = random.Random(seed)
        method = [*METHODS][seed % len(METHODS)]
        self.design = random_design(rng, [method], levels=(2, 5), patients=(5, 18), in_time=True)
        settings = {"dose_unit": "mg"} | self.design.model_dump(mode="json", exclude={"dose_unit"})
        self.design, self.trial = Design(**settings), Trial(http, **settings)
        self.cohorts, self.names, self.today = [], itertools.count(1), date(2024, 1, 8)
        self.risk, self.declared = rng.choice([0.03, 0.08, 0.15]), None
        self.advice = self.trial.advice

    def pending(self):
        return [s for c in self.cohorts for s in c["subjects"] if s["outcome"] == "pending"]

    def act(self):
        self.today += timedelta(self.rng.randint(0, 6))
        closed = self.advice["stop_reason"] == "closed"
        moves = [self.dose] * 6 * bool(self.advice["places"])
        moves += [self.resolve] * 8 * bool(self.pending())
        moves += [self.follow] * bool(self.pending() and self.design.follow_up)
        if self.advice["action"] == "stop" and not closed:
            moves += [self.amend] + [self.close] * (not self.pending())
        if not moves:
            return False
        self.rng.choice(moves)()
        self.advice = self.trial.advice
        return True

    def dose(self):
        places = self.advice["places"]
        weights = [1 if place["kind"] == "backfill" else 4 for place in places]
        [place] = self.rng.choices(places, weights)
        if place["not_before"]:
            self.today = max(self.today, date.fromisoformat(place["not_before"]))
        most = min(place["patients"] or 4, 4)
        size = self.rng.choice([1, most, most]) if place["kind"] != "open_place" else 1
        is_new = not any(cohort["level"] == place["level"] for cohort in self.cohorts)
        rule = self.design.follow_up
        if rule and (rule.stagger_days or (is_new and rule.sentinel_days)):
            size = 1
        dosed = {"outcome": "pending", "dosed_on": self.today.isoformat()}
        subjects = [{"id": f"S{next(self.names)}"} | dosed for _ in range(size)]
        if place["kind"] == "open_place":
            number = max(n for n, c in enumerate(self.cohorts, 1) if not any(map(c.get, MARKS)))
            reply = ok(self.trial.post(f"/cohorts/{number}/subjects", **subjects[0]))
            self.cohorts[number - 1]["subjects"] += subjects
        else:
            cohort = {"level": place["level"], "subjects": subjects}
            cohort |= {mark: True for mark in MARKS if place["kind"] == mark}
            reply = ok(self.trial.cohort(**cohort), 201)
            self.cohorts.append(cohort)
        assert (reply["cohort"]["level"], reply["cohort"]["deviation"]) == (place["level"], False)
        assert not [
            code for code in codes(reply) if re.match("over_|beyond_|sentinel|stagger", code)
        ]
        assert "dosed_above_advice" not in codes(reply["recommendation"])

    def resolve(self):
        subject = self.rng.choice(self.pending())
        cohort = next(c for c in self.cohorts if subject in c["subjects"])
        risk = self.risk * cohort["level"] * (3 if cohort.get("expansion") else 1)
        outcomes = ["dlt", "not_evaluable", "no_dlt"]
        [subject["outcome"]] = self.rng.choices(outcomes, [risk, 0.12, max(1 - risk, 0.1)])
        subject["response"] = self.rng.choice(["yes", "no", "no"])
        known = {name: subject[name] for name in ("outcome", "response")}
        after = ok(self.trial.patch(subject["id"], **known))["recommendation"]
        assert closed_from(after) <= closed_from(self.advice)
        assert halted_from(after) <= halted_from(self.advice)
        if self.advice["stop_reason"] in TOXIC_STOPS:
            assert (after["action"], after["places"]) == ("stop", [])

    def follow(self):
        ok(self.trial.post("/follow-up", as_of=self.today.isoformat()))
        for subject in self.pending():
            subject["followed_to"] = self.today.isoformat()

    def amend(self):
        self.trial.design["max_patients"] += 6
        self.design = Design(**self.trial.design)
        ok(self.trial.amend())

    def close(self):
        self.declared = self.rng.choice([None, self.rng.randint(1, self.design.levels)])
        ok(self.trial.post("/close", reason="Committee", declared_mtd_level=self.declared))

    def supposing(self, outcome_of):
        """The advice if each subject had the outcome that this function gives them."""
        entries = [
            CohortEntry(**c | {"subjects": [s | {"outcome": outcome_of(s)} for s in c["subjects"]]})
            for c in self.cohorts
        ]
        return recommend(self.design, read_entries(self.design, entries))


def closed_from(advice):
    return advice["eliminated_from_level"] or 99


def halted_from(advice):
    rows = advice.get("expansion", ())
    return min([r["level"] for r in rows if r["action"] == "halt" and not r.get("on_hold")] + [99])


def held_from(site):
    """The lowest expansion that would be halted if its pending patients had never been dosed."""
    if not (site.pending() and any(cohort.get("expansion") for cohort in site.cohorts)):
        return 99
    for level in sorted({c["level"] for c in site.cohorts if c.get("expansion")}):
        known = {
            kind: [
                subject
                for cohort in site.cohorts
                if (cohort["level"], bool(cohort.get("expansion"))) == (level, kind)
                for subject in cohort["subjects"]
                if subject["outcome"] != "pending"
            ]
            for kind in (False, True)
        }
        entries = [CohortEntry(level=level, subjects=s, expansion=e) for e, s in known.items() if s]
        alone = recommend(site.design, read_entries(site.design, entries)).model_dump()
        if known[True] and halted_from(alone) == level:
            return level
    return 99


def of_kind(advice, kind):
    return [place for place in advice["places"] if place["kind"] == kind]


def check_the_ceiling(site):
    advice, design = site.advice, site.design
    limits = [design.levels, closed_from(advice) - 1, halted_from(advice) - 1]
    if design.method == "blrm":
        within = sum(row["model"]["prob_over"] <= 0.25 for row in advice["levels"])
        is_known = any(row["patients"] for row in advice["levels"])
        limits.append(within if is_known else max(within, design.start_level))
    if advice["action"] == "stop":
        limits.append(site.declared or advice["mtd"]["level"] or 0)
    ceiling = advice["highest_allowed_level"] or 0
    if design.stopping.lowest_dose_model and any(row["patients"] for row in advice["levels"]):
        limits.append(0 if advice["levels"][0]["model"]["prob_over"] > 0.8 else design.levels)
    limits.append(held_from(site) - 1)
    assert ceiling == min(limits)
    assert all(place["level"] <= ceiling for place in advice["places"])
    responded = [
        c["level"] for c in site.cohorts if any(s.get("response") == "yes" for s in c["subjects"])
    ]
    if design.needs_response:
        assert all(level >= min(responded, default=99) for level in advice["backfill_levels"])
    if ceiling < design.levels and site.rng.random() < 0.2 and advice["stop_reason"] != "closed":
        marks = {site.rng.choice(MARKS): site.rng.random() < 0.7}
        refused(site.trial.cohort(level=ceiling + 1, patients=1, dlts=0, **marks), 409, "deviation")


def check_the_story(site):
    advice, label = site.advice, site.design.label
    headline, cohort, seats = (
        advice["headline"],
        *(of_kind(advice, k) for k in ("cohort", "open_place")),
    )
    wanted = [(advice["next_level"], advice["next_cohort_size"])] if advice["next_level"] else []
    assert [(place["level"], place["patients"]) for place in cohort] == wanted
    assert advice.get("open_places", 0) == sum(place["patients"] for place in seats)
    assert advice["backfill_levels"] == [place["level"] for place in of_kind(advice, "backfill")]
    assert advice.get("not_before") == next((p["not_before"] for p in cohort + seats), None)
    expanding = [place["level"] for place in of_kind(advice, "expansion")]
    for row in advice.get("expansion", ()):
        assert (row["action"] == "continue") == (row["level"] in expanding)

    verbs = {"deescalate": "De-escalate", "wait": "Treat" if seats else "Wait"}
    verbs["stop"] = "Stop|Dose nobody|Begin|Continue|Halt|Hold|End"
    assert re.match(verbs.get(advice["action"], advice["action"].title()), headline)
    assert (len(headline.split()) <= 35, headline.count(". ")) == (True, 0)
    assert advice["explanation"].startswith(headline)
    assert len(advice["explanation"].split()) <= 120
    assert not re.search(r"\b0 of 0\b|\b1 patients|None|  ", advice["explanation"])
    texts = [advice["explanation"], *(warning["message"] for warning in advice["warnings"])]
    assert not api_words_in(" ".join([*texts, advice.get("highest_allowed_reason", "")]))
    for place in cohort or seats:
        assert f"level {place['level']}" in headline
        assert f"{place['patients']} " in headline
        assert (place["not_before"] or "") in headline
    if expanding:
        assert not headline.startswith(("Stop", "Dose nobody"))
    if halted_from(advice) < 99 and advice["stop_reason"] != "lowest_dose_eliminated":
        assert f"halt the expansion at level {halted_from(advice)}" in headline.lower()

    if advice["action"] == "wait":
        check_what_is_awaited(site)
    if site.rng.random() < 0.01:
        page = html.unescape(site.trial.http.get(f"{site.trial.path}/report").text)
        box = re.search(r'<section class="advice">(.*?)</section>', page, re.DOTALL)[1]
        # The trial's dates are long past, and a page words them so.
        issued = f"<h2>{headline}</h2>".partition(", not before")[0].partition(" for follow-up")[0]
        assert box.strip().startswith(issued)
        assert "not before" not in box
        assert all(label(place["level"]) in box for place in advice["places"])


def check_what_is_awaited(site):
    ways = None
    if len(site.pending()) <= 6:
        ways = sorted(
            site.trial.get("/pathways", cohorts=1)["root"]["children"], key=lambda w: w["dlts"]
        )
    for case, outcome, end in ("no_dlt", "no_dlt", 0), ("all_dlt", "dlt", -1):
        then = site.supposing(lambda s, x=outcome: x if s["outcome"] == "pending" else s["outcome"])
        for name in STEP:
            assert site.advice["if_pending"][case][name] == getattr(then, name)
            assert not ways or ways[end][name] == getattr(then, name)


def check_one_more_dlt(site):
    """The docs list the exceptions, which are properties of those methods."""
    design, advice = site.design, site.advice
    free = [s for c in site.cohorts for s in c["subjects"] if s["outcome"] == "no_dlt"]
    if design.method in ("lgx", "blrm") or design.pools or not free or not advice["next_level"]:
        return
    one = site.rng.choice(free)
    worse = site.supposing(lambda subject: "dlt" if subject is one else subject["outcome"])
    assert (worse.next_level or 0) <= advice["next_level"], one


def check_the_warnings(site):
    said = [w["message"] for w in site.advice["warnings"] if w["code"] == "toxic_next_level"]
    for place in site.advice["places"]:
        row = site.advice["levels"][place["level"] - 1]
        n, x = row["patients"], row["dlts"]
        is_toxic = n > 0 and beta.sf(site.design.target, 1 + x, 1 + n - x) > 0.8 + 1e-9
        assert (f"Level {place['level']} (" in "".join(said)) == is_toxic


def outcomes_at(site, level, expansion_only):
    """Each patient's DLT outcome and response."""
    cohorts = [c for c in site.cohorts if c.get("expansion") or not expansion_only]
    subjects = [s for c in cohorts if c["level"] == level for s in c["subjects"]]
    return [(subject["outcome"], subject.get("response")) for subject in subjects]


def check_the_expansion(site):
    advice, stop = site.advice, site.design.expansion_stop
    said = "".join(w["message"] for w in advice["warnings"] if w["code"] == "toxic_expansion")
    for level in (row["level"] for row in advice.get("expansion", ())):
        known = Counter(outcome for outcome, _ in outcomes_at(site, level, False))
        above = beta.sf(site.design.target, 1 + known["dlt"], 1 + known["no_dlt"])
        assert (f"Level {level} (" in said) == (known["dlt"] > 0 and above > 0.8 + 1e-9)
        own = Counter(outcome for outcome, _ in outcomes_at(site, level, True))
        dlts, free = own["dlt"], own["no_dlt"] + own["pending"]
        if stop and dlts + free >= stop.min_patients:
            assert halted_from(advice) <= level or (
                beta.sf(stop.rate, 1 + dlts, 1 + free) <= stop.cutoff + 1e-9
            )


def check_the_selection(site):
    advice, rule, scores = site.advice, site.design.selection, {}
    if rule is None:
        return
    most = min(site.declared or advice["mtd"]["level"] or 0, advice["highest_allowed_level"] or 0)
    worth = {("no_dlt", "yes"): 100, ("no_dlt", "no"): 40, ("dlt", "yes"): 60, ("dlt", "no"): 0}
    for level in range(1, most + 1):
        counted = [x for x in outcomes_at(site, level, rule.patients == "expansion") if x in worth]
        n, y = len(counted), sum(response == "yes" for _, response in counted)
        if n >= rule.min_patients and beta.cdf(rule.min_response_rate, 1 + y, 1 + n - y) <= 0.9:
            utility = (sum(map(worth.get, counted)) + 50) / (n + 1)
            scores[level] = y / n if rule.margin else utility
    good = [at for at in scores if scores[at] >= max(scores.values()) - (rule.margin or 0) - 1e-9]
    assert advice["selection"]["level"] == min(good, default=None)
    assert [row["level"] for row in advice["selection"]["levels"] if row["candidate"]] == [*scores]


def check_the_export(site):
    trial = site.trial
    copy = Trial(trial.http, **trial.design)
    ok(copy.upload(trial.http.get(f"{trial.path}/export").content, reason="A copy"))
    if site.advice["stop_reason"] == "closed":
        ok(copy.post("/close", reason="Committee", declared_mtd_level=site.declared))
    assert copy.advice == site.advice


def conducted(http, seed):
    """Each piece of advice in one trial."""
    site = Site(http, seed)
    for _ in range(45):
        for check in check_the_ceiling, check_the_story, check_one_more_dlt, check_the_warnings:
            check(site)
        check_the_expansion(site)
        check_the_selection(site)
        yield site.advice
        if not site.act():
            break
    check_the_export(site)


@pytest.mark.parametrize("part", range(4))
def test_there_is_one_safe_answer_whatever_rules_are_combined(sqlite_url, part):
    with client_for(sqlite_url) as http:
        issued = [advice for seed in SEEDS[part::4] for advice in conducted(http, seed)]
    kinds = {place["kind"] for advice in issued for place in advice["places"]}
    assert kinds == {"cohort", "open_place", "backfill", "expansion"}
    words = [len(advice["explanation"].split()) for advice in issued]
    print(f"{len(words)} explanations: median {statistics.median(words)}, longest {max(words)}")
    assert statistics.median(words) <= 60
