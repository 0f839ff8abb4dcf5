"""Whatever is done to a trial as the days pass, no dose rises on what cannot be known yet."""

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
from tests.days import alerts, day
from tests.harness import THOROUGH
from tests.support import Trial, ok, subjects

EARLY_DAYS = 3
PICK = st.integers(0, 100)
DAYS_AGO = st.sampled_from([0, 1, 10, 24, 25, 28, 40])
DESIGNS = st.sampled_from(
    [
        *({"method": method, "follow_up": {}} for method in ("sd", "boin", "3+3")),
        *({"method": method, "follow_up": {"rule": "partial"}} for method in ("iso", "crm")),
    ]
)


class Days(RuleBasedStateMachine):
    """The model is only each patient's first dose, and the days to which a site has vouched."""

    api = calendar = None

    @initialize(design=DESIGNS)
    def create(self, design):
        self.calendar.today, self.window = 50, 28
        self.follow_up = design["follow_up"]
        follow_up = self.follow_up | {"window_days": self.window}
        self.trial = Trial(self.api, **design | {"follow_up": follow_up})
        self.names, self.first_dose, self.requests = count(1), {}, []
        self.was_lengthened, self.could_be_known = False, set()

    def vouch(self, name, until):
        if until >= self.first_dose[name] + self.window - EARLY_DAYS:
            self.could_be_known.add(name)

    def patients(self):
        return [subject for cohort in self.trial.cohorts for subject in cohort["subjects"]]

    def pending(self, pick):
        names = [s["id"] for s in self.patients() if s["outcome"] == "pending"]
        return names[pick % len(names)] if names else None

    @rule(days=st.sampled_from([1, 3, 14, 30]))
    def let_days_pass(self, days):
        self.calendar.today += days

    @rule(letters=st.sampled_from(["NNN", "NNN", "NNP", "NTN", "PPP"]), ago=DAYS_AGO, way=PICK)
    def dose(self, letters, ago, way):
        today, advice = self.calendar.today, self.trial.advice
        level, name = advice["next_level"] or advice["current_level"], f"C{next(self.names)}"
        dates = {"dosed_on": day(today - ago)}
        until = today - ago // 2 if way % 3 == 0 else today
        dates |= {"followed_to": day(until)} if way % 3 == 0 else {}
        people = [subject | dates for subject in subjects(f"{name}-", letters)]
        for subject in people:
            self.first_dose[subject["id"]] = today - ago
            if subject["outcome"] == "no_dlt":
                self.vouch(subject["id"], until)
        if way % 2:
            body = {"id": name, "level": level, "subjects": people, "deviation_reason": "Agreed"}
            ok(self.trial.cohort(**body), 201)
            self.requests.append(lambda: self.trial.cohort(**body))
        else:
            rows = [["subject", "cohort", "level", "dlt", *dates]]
            rows += [[s["id"], name, str(level), s["outcome"], *dates.values()] for s in people]
            file = "\n".join(map(",".join, rows))
            ok(self.trial.upload(file, reason="Agreed"))
            # With a reason it would be no retry, but a correction of any later outcome.
            self.requests.append(lambda: self.trial.upload(file))

    @precondition(lambda self: self.requests)
    @rule(pick=PICK)
    def send_a_request_again(self, pick):
        """It vouches for nothing new, however much time has passed."""
        assert self.requests[pick % len(self.requests)]().status_code in (200, 409)

    @rule(pick=PICK, outcome=st.sampled_from(["no_dlt", "no_dlt", "dlt"]))
    def give_an_outcome(self, pick, outcome):
        if name := self.pending(pick):
            self.vouch(name, self.calendar.today)
            ok(self.trial.patch(name, outcome=outcome, reason="Seen"))

    @rule()
    def follow_everyone_to_today(self):
        for subject in self.patients():
            if subject["outcome"] == "pending":
                self.vouch(subject["id"], self.calendar.today)
        ok(self.trial.post("/follow-up", as_of=day(self.calendar.today), reason="Seen"))

    @precondition(lambda self: not self.was_lengthened)
    @rule()
    def lengthen_the_window(self):
        self.window, self.was_lengthened = 56, True
        ok(self.trial.amend(follow_up=self.follow_up | {"window_days": self.window}))

    @invariant()
    def no_dlt_is_stored_only_where_a_site_has_vouched_for_the_window(self):
        assert {s["id"] for s in self.patients() if s["outcome"] == "no_dlt"} <= self.could_be_known

    @invariant()
    def no_place_is_above_the_current_level_on_an_outcome_that_cannot_be_known(self):
        advice, last_day = self.trial.advice, self.calendar.today - self.window + EARLY_DAYS
        unknowable = [
            s["id"]
            for s in self.patients()
            if s["outcome"] == "no_dlt" and self.first_dose[s["id"]] > last_day
        ]
        # No write brings such an outcome in. A longer window can, and then nobody may dose.
        assert not unknowable or self.was_lengthened
        assert alerts(advice).get("window_not_over", False) == bool(unknowable)
        higher = [p for p in advice["places"] if p["level"] > (advice["current_level"] or 1)]
        assert not (higher and unknowable) or any(alerts(advice).values())

    def teardown(self):
        if hasattr(self, "trial"):
            assert trial_faults(self.api.app.state.db, self.trial.id) == []
            assert not any("alerts" in event["recommendation"] for event in self.trial.events)


def test_no_dose_rises_on_an_outcome_that_cannot_be_known(api, calendar):
    machine = type("Machine", (Days,), {"api": api, "calendar": calendar})
    examples = settings(max_examples=60 if THOROUGH else 6, stateful_step_count=20)
    run_state_machine_as_test(machine, settings=examples)
