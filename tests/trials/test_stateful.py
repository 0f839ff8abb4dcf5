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

from app.trials.verify import trial_faults
from tests.harness import THOROUGH
from tests.support import METHODS, Trial, ok, subjects

LETTERS = st.text("NNNNTPX", min_size=1, max_size=4)
PICK = st.integers(0, 100)


def test_the_advice_always_equals_the_stateless_advice(api):
    class Conduct(RuleBasedStateMachine):
        @initialize(method=st.sampled_from(METHODS), titration=st.booleans())
        def create(self, method, titration):
            self.trial = Trial(api, method=method, titration=titration)
            self.cohorts, self.names, self.issued = {}, count(), {}

        def content(self, pick, letters, backfill):
            doses = self.trial.design["doses"]
            place = {"dose": doses[pick % len(doses)], "backfill": backfill}
            if set(letters) <= set("NT") and pick % 2:
                return place | {"patients": len(letters), "dlts": letters.count("T")}
            return place | {"subjects": subjects(f"{next(self.names)}-", letters)}

        def number(self, pick):
            return list(self.cohorts)[pick % len(self.cohorts)]

        @rule(pick=PICK, letters=LETTERS, backfill=st.sampled_from([False, False, False, True]))
        def post(self, pick, letters, backfill):
            cohort = self.content(pick, letters, backfill)
            reply = ok(self.trial.cohort(**cohort, deviation_reason="Committee"), 201)
            self.cohorts[reply["cohort"]["number"]] = cohort

        @precondition(lambda self: self.cohorts)
        @rule(which=PICK, pick=PICK, letters=LETTERS, backfill=st.booleans())
        def correct(self, which, pick, letters, backfill):
            self.cohorts[self.number(which)] = cohort = self.content(pick, letters, backfill)
            ok(self.trial.put(self.number(which), **cohort, reason="Review"))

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
            doses = sorted(doses | {cohort["dose"] for cohort in self.cohorts.values()})
            self.trial.design |= {"doses": doses, "max_patients": max_patients, "target": rate}
            ok(self.trial.amend())

        @invariant()
        def agrees(self):
            body = {"design": self.trial.design, "cohorts": list(self.cohorts.values())}
            stored = self.trial.get()
            assert stored["recommendation"] == ok(api.post("/v1/designs/recommendation", json=body))
            self.issued[stored["version"]] = stored["recommendation"]

        def teardown(self):
            if hasattr(self, "trial"):
                assert trial_faults(api.app.state.db, self.trial.id) == []
                logged = {event["version"]: event["recommendation"] for event in self.trial.events}
                assert self.issued.items() <= logged.items()

    run_state_machine_as_test(
        Conduct, settings=settings(max_examples=60 if THOROUGH else 10, stateful_step_count=15)
    )
