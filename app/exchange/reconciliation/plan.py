"""What it would take to make the trial agree with one reading of a file."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from app.dosing.wording import sentence_case
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.cohort_matching import match
from app.exchange.reconciliation.grouping import FileCohort, group, subject_keys
from app.exchange.reconciliation.merging import Merger
from app.exchange.reconciliation.placing import sequence
from app.exchange.reconciliation.summary import cohort_text
from app.faults import Audience
from app.trials import cohorts as rules
from app.trials.dates import Origin, Source, check_not_future
from app.trials.deviations import AdviceInForce
from app.trials.differences import description, only_fills_in
from app.trials.follow_up import followed, open_to_follow_up
from app.trials.ordering import Placement, place
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, in_order, with_cohorts


@dataclass
class Draft:
    """The cohorts that the file changes or adds, before they have their places."""

    trial: Trial
    listed: dict[int, FileCohort]  # by the number that each has or will have, in the file's order
    in_file: set[str]
    cohorts: list[RecordedCohort] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    corrections: list[dict[str, Any]] = field(default_factory=list)  # each needs a reason

    @property
    def names_cohorts(self) -> bool:
        """Whether the file says who was treated together, by name or by rows of counts."""
        return any(cohort.first.group or not cohort.subjects for cohort in self.listed.values())

    def ask_reason(self, cohort: FileCohort | None, detail: str) -> None:
        self.corrections.append(_needs_reason(cohort, detail))


@dataclass
class Plan:
    draft: Draft
    placement: Placement

    @cached_property
    def final(self) -> list[RecordedCohort]:
        """All that would count, in order of treatment."""
        cohorts = with_cohorts(self.draft.trial.cohorts, self.placement.cohorts)
        return [cohort for cohort in in_order(cohorts) if not cohort.voided]

    @cached_property
    def created(self) -> list[RecordedCohort]:
        return [cohort for cohort in self.final if not self.draft.trial.stored(cohort)]

    @cached_property
    def deviations(self) -> list[RecordedCohort]:
        """The cohorts that it makes deviations, and for which the file has no reason of its own."""
        drafted = with_cohorts(self.draft.trial.cohorts, self.draft.cohorts)
        return [
            cohort
            for cohort in self.placement.cohorts
            if cohort.deviation and not cohort.voided
            if not drafted[cohort.number - 1].deviation_reason
            if not (self.draft.trial.stored(cohort) and drafted[cohort.number - 1].deviation)
        ]

    @property
    def changes(self) -> list[str]:
        trial, final = self.draft.trial, self.final
        sentences = [*self.draft.changes, *self._moves()]
        for at, cohort in enumerate(final):
            if not trial.stored(cohort):
                later = next((other for other in final[at:] if trial.stored(other)), None)
                where = f", before cohort {later.number}" if later else ""
                mark = ", a deviation" if cohort.deviation else ""
                text = cohort_text(trial, cohort)
                sentences.append(f"Cohort {cohort.number}: new at {text}{where}{mark}.")
        return sentences

    @property
    def needs_reason(self) -> list[dict[str, Any]]:
        listed, objections = self.draft.listed, self.placement.objections
        found = [*self.draft.corrections, *(_needs_reason(None, move) for move in self._moves())]
        for cohort in self.deviations:
            if objection := objections.get(cohort.number):
                source, cause = listed[cohort.number], objection.worded(Audience.API)
                detail = f"{sentence_case(source.name)} is a deviation. {cause}"
                found.append(_needs_reason(source, detail))
        return found

    def _moves(self) -> list[str]:
        return [
            f"Cohort {cohort.number}: moves to place {cohort.order} in the order of treatment."
            for cohort in self.placement.moved
        ]


def draft(trial: Trial, listing: Listing, entries: list[Entry], options: ImportOptions) -> Draft:
    listed = group(entries, listing, trial)
    match(listed, trial)
    merger = Merger(trial, subject_keys(listed) | listing.withdrawn.keys())
    numbers = iter(range(len(trial.cohorts) + 1, len(trial.cohorts) + len(listed) + 1))
    by_number = {c.stored.number if c.stored else next(numbers): c for c in listed}
    found = Draft(trial, by_number, merger.in_file)
    for cohort, doubt in merger.comebacks(listed):
        found.ask_reason(cohort, doubt)

    in_force, reason = AdviceInForce.of(trial), options.reason
    origin = _origin(trial, listing, entries, options)
    cohorts = []
    for old in trial.counted:
        entry = merger.merged(old, by_number.get(old.number))
        cohorts.append(
            rules.revised(trial, old, entry, reason, origin) if entry else rules.voided(old, reason)
        )
    for number, cohort in by_number.items():
        if not cohort.stored:
            entry = merger.new(cohort)
            cohorts.append(rules.new_cohort(trial.design, number, entry, in_force, origin))
    if options.as_of:
        # A patient who was held back has the date of their own row, if it has one.
        not_pending = {entry.key for entry in entries if entry.outcome != "pending"}
        open_cohorts = open_to_follow_up(trial, cohorts)
        further = followed(open_cohorts, options.as_of, "/query/as_of", leaving_out=not_pending)
        cohorts = with_cohorts(cohorts, further)

    found.cohorts = [cohort for cohort in cohorts if cohort != trial.stored(cohort)]
    rules.check_together(with_cohorts(trial.cohorts, found.cohorts))
    for new in found.cohorts:
        if stored := trial.stored(new):
            _describe(found, stored, new, listing)
    return found


def _origin(trial: Trial, listing: Listing, entries: list[Entry], options: ImportOptions) -> Origin:
    """Return what the check on dates must know of the file."""
    check_not_future(options.as_of, "/query/as_of", "The date of follow-up")
    source = Source.FILE
    if listing.is_own_export:
        source = Source.EXPORT if trial.cohorts else Source.COPY
    known_to = {}
    for entry in entries:
        # In an export, follow-up may have been recorded long before the outcome was.
        followed_to = None if listing.is_own_export else entry.followed_to
        if day := followed_to or entry.no_dlt_as_of or options.as_of:
            known_to[entry.key] = day
    on_record = {subject.key: subject for _, subject in trial.patients}
    checks = {}
    if source is Source.COPY:
        checks = {entry.key: listing.outcome_checks.get(entry.row, "") for entry in entries}
    return Origin(source, known_to=known_to, on_record=on_record, copied_checks=checks)


def plans(found: Draft, listing: Listing, options: ImportOptions) -> list[Plan]:
    """New cohorts go where the file has them. If it cannot be sure of that, they may come last."""
    orders = [sequence(found.trial, found.listed, listing.basis)]
    last = sorted(orders[0], key=lambda number: number > len(found.trial.cohorts))
    if listing.basis not in ("cohort_order", "dates") and last != orders[0]:
        orders.append(last)
    as_advised = {
        number
        for number, cohort in found.listed.items()
        if cohort.first.row in listing.rows_as_advised
    }
    return [
        Plan(found, place(found.trial, found.cohorts, order, options.reason, as_advised))
        for order in orders
    ]


def _describe(found: Draft, old: RecordedCohort, new: RecordedCohort, listing: Listing) -> None:
    trial, cohort = found.trial, found.listed.get(old.number)
    sentence = description(trial.design, old, new).worded(Audience.API)
    for subject in old.subjects or ():
        if why := listing.withdrawn.get(subject.key):
            sentence += f" The file leaves out {subject.id}: {why}."
    found.changes.append(sentence)
    if not (only_fills_in(old, new) or _only_names_patients(old, new)):
        found.ask_reason(cohort, sentence)
    elif len(new.subjects or ()) > len(old.subjects or ()) and _may_hold_one_twice(found, new):
        doubt = "The file lacks others of its subjects: check that none has a new id."
        found.ask_reason(cohort, f"{sentence} {doubt}")


def _needs_reason(cohort: FileCohort | None, detail: str) -> dict[str, Any]:
    return {"pointer": "/query/reason", "row": cohort and cohort.first.row, "detail": detail}


def _only_names_patients(old: RecordedCohort, new: RecordedCohort) -> bool:
    same = ("level", "backfill", "expansion", "ends_titration", "patients", "dlts")
    return old.subjects is None and all(getattr(old, name) == getattr(new, name) for name in same)


def _may_hold_one_twice(found: Draft, new: RecordedCohort) -> bool:
    """An overfull cohort, some of whose subjects the file lacks, may."""
    lacking = any(subject.key not in found.in_file for subject in new.subjects or ())
    return lacking and new.treated > found.trial.design.cohort_size
