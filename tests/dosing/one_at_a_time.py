"""A timed trial as a site would live it: one arrival at a time, with dates, asking for advice."""

import itertools
import math
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from app.dosing import Cohort, step
from app.dosing.rules.titration import in_force
from app.dosing.simulation.accrual import DAY
from app.dosing.simulation.sampling import SCALE
from app.dosing.state import Timeline

DAY_0 = date(2001, 1, 1)


class Patient(NamedTuple):
    id: str
    dosed: int  # hours
    ends: int
    dlt: bool
    responds: bool


class OneTrial:
    def __init__(self, design, block, arrivals, number, response_rates=None):
        self.rule, self.accrual = design.follow_up, arrivals.accrual
        self.design = design
        self.rates = block.risks[:, number % block.risks.shape[1]] / SCALE
        self.tolerances = iter(block.tolerances[:, number] / SCALE)
        self.response_rates = response_rates or [0] * design.levels
        self.response_luck = iter(arrivals.response_luck(len(block.tolerances))[:, number])
        self.hours = (int(arrivals.hour(number, np.array(n))) for n in itertools.count())
        self.cohorts, self.backfill, self.now = [], set(), 0

    def run(self, advise):
        """`advise(self)` gives the advice as JSON. Returns that on all the outcomes."""
        level = places = 0
        for hour in self.hours:
            self.now = hour
            if not places:
                advice = advise(self)
                if advice["action"] == "stop":
                    break
                if advice["action"] == "wait":
                    lower = [at for at in advice["backfill_levels"] if not self._too_soon(at)]
                    if not (lower and self.accrual.backfill):
                        continue
                    level, places = lower[-1], 1
                    self.backfill.add(len(self.cohorts))
                elif self._is_held_by_a_gap(advice):
                    continue
                else:
                    level, places = advice["next_level"], advice["next_cohort_size"]
                    places = 1 if self._rolls() else places
                self.cohorts.append((level, []))
            if not self._too_soon(level):
                self.cohorts[-1][1].append(self._patient(level))
                places -= 1
        self.now = max(patient.ends for _, cohort in self.cohorts for patient in cohort)
        self.days = self.now // DAY
        return advise(self)

    def _rolls(self):
        return self.design.rolling and not in_force(step.replay(self.design, self.known()))[0]

    def _is_held_by_a_gap(self, advice):
        rises_too_soon = advice["action"] == "escalate" and self._too_soon(advice["current_level"])
        return rises_too_soon or self._too_soon(advice["next_level"])

    def _too_soon(self, level):
        here = [patient for at, cohort in self.cohorts if at == level for patient in cohort]
        return here and (
            self.now < here[0].dosed + DAY * (self.rule.sentinel_days or 0)
            or self.now < here[-1].dosed + DAY * (self.rule.stagger_days or 0)
        )

    def _patient(self, level):
        u, p, share = next(self.tolerances), self.rates[level - 1], 1
        if u < p:
            k = math.log2(math.log(1 - p) / math.log(1 - (1 - self.accrual.late_share) * p))
            share = (math.log(1 - u) / math.log(1 - p)) ** (1 / k)
        name = f"{len(self.cohorts)}-{len(self.cohorts[-1][1])}"
        ends = self.now + round(DAY * self.rule.window_days * share)
        responds = next(self.response_luck) < self.response_rates[level - 1]
        return Patient(name, self.now, ends, u < p, responds)

    def subjects(self, cohort):
        """As the site would report them now."""
        found = []
        for patient in cohort:
            dosed_on = DAY_0 + timedelta(patient.dosed // DAY)
            subject = {"id": patient.id, "dosed_on": dosed_on, "followed_to": None}
            subject["outcome"] = "dlt" if patient.dlt else "no_dlt"
            if patient.ends > self.now:
                followed_to = dosed_on + timedelta((self.now - patient.dosed) // DAY)
                subject |= {"outcome": "pending", "followed_to": followed_to}
            found.append(subject)
        return found

    def known(self):
        cohorts = []
        for place, (level, cohort) in enumerate(self.cohorts):
            subjects = self.subjects(cohort)
            outcomes = [subject["outcome"] for subject in subjects]
            timelines = tuple(
                Timeline(s["id"], s["outcome"] == "pending", s["dosed_on"], s["followed_to"])
                for s in subjects
            )
            pending, dlts = outcomes.count("pending"), outcomes.count("dlt")
            window_over = self.now - DAY * self.rule.window_days
            cohorts.append(
                Cohort(
                    level,
                    len(cohort) - pending,
                    dlts,
                    pending,
                    backfill=place in self.backfill,
                    timelines=timelines,
                    responses=sum(p.responds and p.dosed <= window_over for p in cohort),
                )
            )
        return cohorts
