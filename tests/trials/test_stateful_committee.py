"""Whatever a committee and the sites do, nobody has a place that the committee has not allowed."""

from itertools import count

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.trials.service import read_trial
from app.trials.verify import trial_faults
from tests.harness import THOROUGH
from tests.support import Trial, ok, subjects

PICK = st.integers(0, 100)
DOSES = st.sampled_from([None, None, 10, 20, 40, 80])
DESIGNS = st.sampled_from(
    [
        *({"method": method} for method in ("sd", "boin", "3+3", "crm")),
        {"method": "3+3", "rolling": True},
        {"method": "iso", "follow_up": {"window_days": 28, "rule": "partial"}},
        {"method": "boin", "titration": True, "backfill": {"extra_patients": 3}},
        {"method": "sd", "max_patients": 6, "expansion_patients": 4},
    ]
)


class Meetings(RuleBasedStateMachine):
    """The model is what the committee has said, in amounts, and what has happened since."""

    api = None

    @initialize(design=DESIGNS, approval=st.sampled_from([None, "escalations", "cohorts"]))
    def create(self, design, approval):
        self.trial, self.names = Trial(self.api, approval=approval, **design), count()
        self.approval, self.on_hold, self.limit = approval, False, None
        self.unused = None  # the dose of a cohort that is released, until a patient or a DLT comes
        self.expansions, self.versions = set(), {}

    def decide(self, kind, **fields):
        version = self.trial.version
        reply = self.trial.post("/decisions", kind=kind, reason=f"No. {next(self.names)}", **fields)
        assert reply.status_code in (201, 409, 422), reply.text
        assert self.trial.version == version + (reply.status_code == 201)
        return reply.json()["decision"] if reply.status_code == 201 else None

    def patients(self):
        cohorts = [cohort for cohort in self.trial.cohorts if not cohort["voided"]]
        return [subject for cohort in cohorts for subject in cohort["subjects"]]

    @rule(dose=DOSES, patients=st.sampled_from([None, 1, 4]), back=st.sampled_from([0, 0, 0, 2]))
    def release(self, dose, patients, back):
        version = max(self.trial.version - back, 1)
        if decision := self.decide("release", version=version, dose=dose, patients=patients):
            if decision["expansion"]:
                self.expansions.add(decision["dose"])
            else:
                self.unused = decision["dose"]

    @rule(pick=PICK)
    def hold_or_resume(self, pick):
        if self.on_hold or pick % 3 == 0:
            assert self.decide("resume" if self.on_hold else "hold")
            self.on_hold = not self.on_hold

    @rule(dose=DOSES)
    def set_or_lift_the_limit(self, dose):
        if self.decide("limit", dose=dose):
            self.limit = dose

    @precondition(lambda self: self.trial.advice["places"])
    @rule(pick=PICK, letters=st.sampled_from(["NNN", "NNN", "N", "P", "NTN", "NPP"]))
    def take_a_place(self, pick, letters):
        places = self.trial.advice["places"]
        place = places[0 if pick % 3 else pick % len(places)]
        people = subjects(f"{next(self.names)}-", letters[: place["patients"]])
        if place["kind"] == "open_place":
            people = people[:1]
            last = [
                c
                for c in self.trial.cohorts
                if not (c["voided"] or c["backfill"] or c.get("expansion"))
            ][-1]
            cohort = ok(self.trial.post(f"/cohorts/{last['number']}/subjects", **people[0]))[
                "cohort"
            ]
            assert cohort["deviation"] == last["deviation"]
        else:
            marks = {kind: place["kind"] == kind for kind in ("backfill", "expansion")}
            ok(self.trial.cohort(dose=place["dose"], subjects=people, **marks), 201)
        if place["kind"] == "cohort" or any(subject["outcome"] == "dlt" for subject in people):
            self.unused = None

    @rule(dose=st.sampled_from([10, 20, 80]))
    def dose_whatever_the_advice(self, dose):
        people = subjects(f"{next(self.names)}-", "P")
        cohort = ok(self.trial.cohort(dose=dose, subjects=people, deviation_reason="Error"), 201)
        if self.on_hold or dose > (self.limit or dose):
            assert cohort["cohort"]["deviation"]
        if dose == self.unused:
            self.unused = None

    @precondition(lambda self: self.patients())
    @rule(pick=PICK, outcome=st.sampled_from(["no_dlt", "no_dlt", "dlt", "death"]))
    def give_an_outcome(self, pick, outcome):
        pending = [subject for subject in self.patients() if subject["outcome"] == "pending"]
        choices = pending or self.patients()
        subject = choices[pick % len(choices)]
        fields = {"outcome": "dlt", "dlt_grade": 5} if outcome == "death" else {"outcome": outcome}
        ok(self.trial.patch(subject["id"], **fields, reason="Seen"))
        if fields["outcome"] == "dlt" and subject["outcome"] != "dlt":
            self.unused = None
        if outcome == "death" and self.approval and subject.get("dlt_grade") != 5:
            self.on_hold = True

    @rule(extra=st.sampled_from([[], [5], [30]]))
    def amend(self, extra):
        given = {cohort["dose"] for cohort in self.trial.cohorts}
        ok(self.trial.amend(doses=sorted({10, 20, 40, 80, *extra, *given})))

    @invariant()
    def nobody_has_a_place_on_hold_or_above_the_limit(self):
        advice = self.trial.advice
        assert not (self.on_hold and (advice["places"] or advice["next_level"]))
        doses = [place["dose"] for place in advice["places"]] + [advice["mtd"]["dose"] or 0]
        assert max(doses) <= (self.limit or 80)
        assert all(place["level"] <= advice["highest_allowed_level"] for place in advice["places"])

    @invariant()
    def an_old_client_sees_a_next_dose_only_where_it_has_a_place(self):
        advice = self.trial.advice
        cohorts = [place["level"] for place in advice["places"] if place["kind"] == "cohort"]
        assert cohorts == ([advice["next_level"]] if advice["next_level"] else [])
        assert (advice["action"] in ("wait", "stop")) == (not cohorts)

    @invariant()
    def under_approval_no_escalation_has_a_place_without_a_release_that_stands(self):
        advice = self.trial.advice
        for place in advice["places"] if self.approval and advice["current_level"] else ():
            is_needed = self.approval == "cohorts" or place["level"] > advice["current_level"]
            if place["kind"] == "cohort" and is_needed:
                assert place["dose"] == self.unused
            if place["kind"] == "expansion":
                assert place["dose"] in self.expansions

    @invariant()
    def no_unused_release_outlives_a_dlt(self):
        releases = self.trial.advice.get("committee", {}).get("releases", ())
        for release in releases:
            if release["status"] == "open" and not (release["expansion"] or "cohort" in release):
                assert release["dose"] == self.unused

    @invariant()
    def the_proposal_is_the_stateless_advice(self):
        advice, cohorts = self.trial.advice, self.trial.cohorts
        committee = advice.get("committee")
        is_accepted = any("accepts_cohort" in r for r in (committee or {}).get("releases", ()))
        if committee and not self.limit and not is_accepted:
            fields = ("dose", "subjects", "backfill", "expansion", "ends_titration")
            entries = [
                {name: cohort[name] for name in fields if name in cohort}
                | {"deviation_reason": "Error" if cohort["deviation"] else None}
                for cohort in cohorts
            ]
            body = {"design": self.trial.get()["design"], "cohorts": entries}
            stateless = ok(self.api.post("/v1/designs/recommendation", json=body))
            assert committee["proposed"].items() <= stateless.items()
        self.versions[self.trial.version] = self.trial.get("/decisions")

    def teardown(self):
        if hasattr(self, "trial"):
            db = self.api.app.state.db
            assert trial_faults(db, self.trial.id) == []
            assert self.api.get(f"{self.trial.path}/report").status_code == 200
            for version, decisions in self.versions.items():
                assert self.trial.get("/decisions", version=version) == decisions
                then = read_trial(db, self.trial.id, version)
                assert then.advice_under(then.standing) == then.recommendation


def test_nobody_has_a_place_that_the_committee_has_not_allowed(api):
    machine = type("Machine", (Meetings,), {"api": api})
    examples = settings(max_examples=80 if THOROUGH else 6, stateful_step_count=25)
    run_state_machine_as_test(machine, settings=examples)
