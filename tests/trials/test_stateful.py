"""Whatever is done to a trial, its advice is the stateless advice for the data that it has."""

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

from app.trials.service import read_trial, read_with_events
from app.trials.verify import trial_faults
from tests.harness import THOROUGH
from tests.support import METHODS, Trial, ok, subjects

LETTERS = st.text("NNNNTPX", min_size=1, max_size=4)
PICK = st.integers(0, 100)
MARK = st.sampled_from([None, None, None, "backfill", "expansion", "ends_titration"])
PARTIAL = {"window_days": 28, "rule": "partial", "sentinel_days": 2}
DESIGNS = st.sampled_from(
    [
        *({"method": method} for method in dict.fromkeys([*METHODS, "crm"])),
        *({"method": method, "follow_up": PARTIAL} for method in ("sd", "iso", "boin")),
        {"method": "boin", "backfill": {"extra_patients": 4, "max_at_level": 6, "pooling": True}},
        {"method": "sd", "expansion_patients": 4, "max_patients": 4},
    ]
)


def test_the_advice_always_equals_the_stateless_advice(api):
    db = api.app.state.db

    class Conduct(RuleBasedStateMachine):
        @initialize(design=DESIGNS, titration=st.booleans(), by_label=st.booleans())
        def create(self, design, titration, by_label):
            self.by_label, self.doses = by_label, [10, 20, 40, 80]
            self.trial = Trial(api, titration=titration, **design | self.grid())
            # The cohorts by number, and all the numbers in order of treatment.
            self.cohorts, self.order, self.names, self.versions = {}, [], count(), {}

        def grid(self):
            if self.by_label:
                return {"doses": len(self.doses), "dose_labels": list(map(str, self.doses))}
            return {"doses": self.doses}

        def content(self, pick, letters, mark):
            dose = self.doses[pick % len(self.doses)]
            place = {"label": str(dose)} if self.by_label else {"dose": dose}
            place |= {name: name == mark for name in ("backfill", "expansion", "ends_titration")}
            if set(letters) <= set("NT") and pick % 2:
                return place | {"patients": len(letters), "dlts": letters.count("T")}
            dates = {"dosed_on": f"2025-01-{pick % 28 + 1:02}"} if pick % 3 else {}
            return place | {
                "subjects": [s | dates for s in subjects(f"{next(self.names)}-", letters)]
            }

        def number(self, pick):
            return list(self.cohorts)[pick % len(self.cohorts)]

        def pending(self):
            return [
                (number, subject)
                for number, cohort in self.cohorts.items()
                for subject in cohort.get("subjects", ())
                if subject["outcome"] == "pending"
            ]

        @rule(pick=PICK, letters=LETTERS, mark=MARK)
        def post(self, pick, letters, mark):
            cohort = self.content(pick, letters, mark)
            reply = ok(self.trial.cohort(**cohort, deviation_reason="Committee"), 201)
            self.order.append(reply["cohort"]["number"])
            self.cohorts[self.order[-1]] = cohort

        @precondition(lambda self: self.cohorts)
        @rule(which=PICK, pick=PICK, letters=LETTERS, mark=MARK)
        def correct(self, which, pick, letters, mark):
            self.cohorts[self.number(which)] = cohort = self.content(pick, letters, mark)
            ok(self.trial.put(self.number(which), **cohort, reason="Review"))

        @precondition(lambda self: self.pending())
        @rule(which=PICK, outcome=st.sampled_from(["dlt", "no_dlt"]))
        def resolve_without_dates_or_marks(self, which, outcome):
            number, subject = self.pending()[which % len(self.pending())]
            subject["outcome"] = outcome
            cohort = self.cohorts[number]
            bare = {name: cohort[name] for name in ("dose", "label", "backfill") if name in cohort}
            bare["subjects"] = [
                {"id": s["id"], "outcome": s["outcome"]} for s in cohort["subjects"]
            ]
            ok(self.trial.put(number, **bare))

        @precondition(lambda self: self.pending())
        @rule(day=st.integers(1, 28))
        def follow_up(self, day):
            ok(self.trial.post("/follow-up", as_of=(as_of := f"2025-02-{day:02}")))
            for _, subject in self.pending():
                subject["followed_to"] = max(as_of, subject.get("followed_to", ""))

        @precondition(lambda self: self.cohorts)
        @rule(which=PICK, pick=PICK)
        def move(self, which, pick):
            number, place = self.number(which), pick % len(self.order)
            ok(self.trial.post(f"/cohorts/{number}/move", order=place + 1, reason="Dates"))
            self.order.remove(number)
            self.order.insert(place, number)

        @precondition(lambda self: self.cohorts)
        @rule(which=PICK)
        def void(self, which):
            ok(self.trial.post(f"/cohorts/{self.number(which)}/void", reason="Error"))
            del self.cohorts[self.number(which)]

        @rule(
            doses=st.sets(st.sampled_from([5, 10, 15, 20, 30, 160]), min_size=1),
            max_patients=st.integers(3, 40),
            rate=st.sampled_from([0.2, 0.3]),
        )
        def amend(self, doses, max_patients, rate):
            given = {int(c.get("dose") or c["label"]) for c in self.cohorts.values()}
            self.doses = sorted(doses | given)
            self.trial.design |= self.grid() | {"max_patients": max_patients, "target": rate}
            ok(self.trial.amend())
            for cohort in read_trial(db, self.trial.id).counted:
                self.cohorts[cohort.number]["ends_titration"] |= cohort.ends_titration

        @precondition(lambda self: self.cohorts)
        @rule()
        def import_its_own_export(self):
            version = self.trial.version
            export = api.get(f"{self.trial.path}/export").content
            assert ok(self.trial.upload(export))["version"] == version

        @rule()
        def close_and_reopen(self):
            stop = self.trial.advice["stop_reason"]
            assert ok(self.trial.post("/close", reason="Hold"))["stopped_by"] == stop
            ok(self.trial.post("/reopen", reason="Hold lifted"))

        @invariant()
        def agrees(self):
            stored = read_trial(db, self.trial.id)
            reasons = {c.number: "Committee" if c.deviation else None for c in stored.cohorts}
            cohorts = [
                self.cohorts[number] | {"deviation_reason": reasons[number]}
                for number in self.order
                if number in self.cohorts
            ]
            body = {"design": self.trial.design, "cohorts": cohorts}
            advice = ok(api.post("/v1/designs/recommendation", json=body))
            assert stored.recommendation.model_dump(mode="json", exclude={"alerts"}) == advice
            assert [cohort.number for cohort in stored.ordered] == self.order
            self.versions[stored.version] = stored.model_dump()

        def teardown(self):
            if hasattr(self, "trial"):
                assert trial_faults(db, self.trial.id) == []
                for version, stood in self.versions.items():
                    then = read_with_events(db, self.trial.id, version)[0]
                    assert then.model_dump() == stood

    run_state_machine_as_test(
        Conduct, settings=settings(max_examples=80 if THOROUGH else 8, stateful_step_count=20)
    )
