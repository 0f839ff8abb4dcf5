"""What it would take to make the trial agree with one reading of a file.

First the cohorts' contents are worked out, as `UnplacedChanges`. An `ImportPlan` then puts those in
an order of treatment, which decides whether each new cohort followed the advice.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

from app.dosing.wording import sentence_case
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.cohort_matching import match_cohorts
from app.exchange.reconciliation.grouping import FileCohort, group_into_cohorts, subject_keys
from app.exchange.reconciliation.identities import subjects_by_key
from app.exchange.reconciliation.merging import Merger
from app.exchange.reconciliation.placing import order_of_treatment
from app.exchange.reconciliation.removed_records import removed_but_listed
from app.faults import Message, joined, phrase
from app.platform.errors import FaultAt
from app.trials import cohorts as rules
from app.trials.dates import Origin, Source, check_not_future
from app.trials.deviations import AdviceInForce
from app.trials.differences import description, only_fills_in
from app.trials.follow_up import followed, open_to_follow_up
from app.trials.ordering import Placement, place
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, in_order, with_cohorts


@dataclass
class UnplacedChanges:
    """The cohorts that the file changes or adds, before they have their places in the order."""

    trial: Trial
    listed: dict[int, FileCohort]  # in the file's order, by the number that each has or will have
    keys_in_file: set[str]  # of the subjects whom the file lists or takes out
    cohorts: list[RecordedCohort] = field(default_factory=list)
    descriptions: list[Message] = field(default_factory=list)  # one for each changed cohort
    corrections: list[FaultAt] = field(default_factory=list)  # the changes that need a reason

    @property
    def names_cohorts(self) -> bool:
        """Whether the file says who was treated together, by names or by rows of counts."""
        return any(cohort.first.group or not cohort.subjects for cohort in self.listed.values())


@dataclass
class ImportPlan:
    unplaced: UnplacedChanges
    placement: Placement

    @property
    def trial(self) -> Trial:
        """The trial before the import."""
        return self.unplaced.trial

    @property
    def listed(self) -> dict[int, FileCohort]:
        return self.unplaced.listed

    @cached_property
    def final(self) -> list[RecordedCohort]:
        """All the cohorts that would count after the import, in order of treatment."""
        cohorts = with_cohorts(self.trial.cohorts, self.placement.cohorts)
        return [cohort for cohort in in_order(cohorts) if not cohort.voided]

    @cached_property
    def created(self) -> list[RecordedCohort]:
        return [cohort for cohort in self.final if not self.trial.stored(cohort)]

    @cached_property
    def deviations(self) -> list[RecordedCohort]:
        """The cohorts that this order makes deviations, and for which the file gives no reason."""
        unplaced = with_cohorts(self.trial.cohorts, self.unplaced.cohorts)
        deviations = []
        for cohort in self.placement.cohorts:
            before_placing = unplaced[cohort.number - 1]
            was_one_already = self.trial.stored(cohort) and before_placing.deviation
            is_explained = was_one_already or before_placing.deviation_reason
            if cohort.deviation and not cohort.voided and not is_explained:
                deviations.append(cohort)
        return deviations

    @property
    def changes(self) -> list[Message]:
        """A sentence for each cohort that is changed, moved or created."""
        return [*self.unplaced.descriptions, *self._moves(), *self._creations()]

    @property
    def needs_reason(self) -> list[FaultAt]:
        """All that the import may do only with a reason."""
        errors = list(self.unplaced.corrections)
        errors += [_needing_a_reason(None, move) for move in self._moves()]
        for cohort in self.deviations:
            if objection := self.placement.objections.get(cohort.number):
                in_file = self.listed[cohort.number]
                name = sentence_case(in_file.name)
                message = phrase("{name} is a deviation. {why}", name=name, why=objection)
                errors.append(_needing_a_reason(in_file, message))
        return errors

    def _moves(self) -> list[str]:
        return [
            f"Cohort {cohort.number}: moves to place {cohort.order} in the order of treatment."
            for cohort in self.placement.moved
        ]

    def _creations(self) -> list[str]:
        sentences = []
        next_recorded = None
        for cohort in reversed(self.final):
            if self.trial.stored(cohort):
                next_recorded = cohort
                continue
            dose = self.trial.design.label(cohort.level or 0)
            sentence = f"Cohort {cohort.number}: new at {dose}, "
            sentence += f"{cohort.dlts} of {cohort.patients} with a DLT"
            if cohort.pending:
                sentence += f" and {cohort.pending} pending"
            if next_recorded:
                sentence += f", before cohort {next_recorded.number}"
            if cohort.deviation:
                sentence += ", a deviation"
            sentences.append(f"{sentence}.")
        return sentences[::-1]


def unplaced_changes(
    trial: Trial, listing: Listing, entries: list[Entry], options: ImportOptions
) -> UnplacedChanges:
    """Work out what the file does to each cohort, if its entries were treated in this order."""
    in_file = group_into_cohorts(entries, listing, trial)
    match_cohorts(in_file, trial)
    new_numbers = count(len(trial.cohorts) + 1)
    listed = {c.stored.number if c.stored else next(new_numbers): c for c in in_file}
    changes = UnplacedChanges(trial, listed, subject_keys(in_file) | listing.withdrawn.keys())

    merger = Merger(trial, changes.keys_in_file)
    for cohort, fault in removed_but_listed(trial, in_file, merger):
        changes.corrections.append(_needing_a_reason(cohort, fault))
    origin = _origin(trial, listing, entries, options)
    cohorts = _cohorts_after(trial, listed, merger, origin, options.reason)
    if options.as_of:
        # A patient who was held back has the date of their own row, if it has one.
        not_pending = {entry.key for entry in entries if entry.outcome != "pending"}
        open_cohorts = open_to_follow_up(trial, cohorts)
        further = followed(open_cohorts, options.as_of, "/query/as_of", leaving_out=not_pending)
        cohorts = with_cohorts(cohorts, further)

    changes.cohorts = [cohort for cohort in cohorts if cohort != trial.stored(cohort)]
    rules.check_together(with_cohorts(trial.cohorts, changes.cohorts))
    for new in changes.cohorts:
        if old := trial.stored(new):
            _add_description(changes, old, new, listing)
    return changes


def _cohorts_after(
    trial: Trial, listed: dict[int, FileCohort], merger: Merger, origin: Origin, reason: str | None
) -> list[RecordedCohort]:
    """Return every cohort as the file leaves it, made by the rules that serve a single one too."""
    cohorts = []
    for old in trial.counted:
        if entry := merger.merged(old, listed.get(old.number)):
            cohorts.append(rules.revised(trial, old, entry, reason, origin))
        else:
            cohorts.append(rules.voided(old, reason))
    advice = AdviceInForce.of(trial)
    for number, cohort in listed.items():
        if not cohort.stored:
            cohorts.append(
                rules.new_cohort(trial.design, number, merger.new(cohort), advice, origin)
            )
    return cohorts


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
    checks = {}
    if source is Source.COPY:
        checks = {entry.key: listing.outcome_checks.get(entry.row, "") for entry in entries}
    return Origin(source, known_to=known_to, on_record=subjects_by_key(trial), copied_checks=checks)


def possible_plans(
    changes: UnplacedChanges, listing: Listing, options: ImportOptions
) -> list[ImportPlan]:
    """Return the plan that puts new cohorts where the file has them.

    Unless the file is sure of its order, a second plan puts them after all the recorded ones.
    """
    trial = changes.trial
    as_in_file = order_of_treatment(trial, changes.listed, listing.basis)
    new_ones_last = sorted(as_in_file, key=lambda number: number > len(trial.cohorts))
    orders = [as_in_file]
    if listing.basis not in ("cohort_order", "dates") and new_ones_last != as_in_file:
        orders.append(new_ones_last)
    # Only a copy of a whole trial is taken at its word. In a running trial, a site that keeps an
    # export as its tracker could have copied the mark down to a new cohort.
    as_advised = {
        number
        for number, cohort in changes.listed.items()
        if cohort.first.row in listing.rows_as_advised and not trial.cohorts
    }
    return [
        ImportPlan(changes, place(trial, changes.cohorts, order, options.reason, as_advised))
        for order in orders
    ]


def _add_description(
    changes: UnplacedChanges, old: RecordedCohort, new: RecordedCohort, listing: Listing
) -> None:
    """Describe the change to a recorded cohort. If it needs a reason, it is a correction."""
    sentences: list[Message] = [description(changes.trial.design, old, new)]
    for subject in old.subjects or ():
        if why := listing.withdrawn.get(subject.key):
            sentences.append(phrase("The file leaves out {id}: {why}.", id=subject.id, why=why))
    changes.descriptions.append(joined(sentences))

    in_file = changes.listed.get(old.number)
    if not only_fills_in(old, new) and not _only_names_its_patients(old, new):
        changes.corrections.append(_needing_a_reason(in_file, joined(sentences)))
    elif _may_count_a_subject_twice(changes, old, new):
        doubt = "The file lacks others of its subjects: check that none has a new id."
        changes.corrections.append(_needing_a_reason(in_file, joined([*sentences, doubt])))


def _needing_a_reason(cohort: FileCohort | None, message: Message) -> FaultAt:
    return FaultAt("/query/reason", message, {"row": cohort.first.row if cohort else None})


def _only_names_its_patients(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Return whether a cohort that was recorded as counts gains subjects with those counts."""
    kept = ("level", "backfill", "expansion", "ends_titration", "patients", "dlts")
    return old.subjects is None and all(getattr(old, name) == getattr(new, name) for name in kept)


def _may_count_a_subject_twice(
    changes: UnplacedChanges, old: RecordedCohort, new: RecordedCohort
) -> bool:
    """Return whether a subject who is added may be a recorded one under a new id.

    That is likely if they overfill the cohort, while the file lacks some of its recorded subjects.
    """
    subjects = new.subjects or []
    has_grown = len(subjects) > len(old.subjects or [])
    is_overfull = new.treated > changes.trial.design.cohort_size
    file_lacks_some = any(subject.key not in changes.keys_in_file for subject in subjects)
    return has_grown and is_overfull and file_lacks_some
