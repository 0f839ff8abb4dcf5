"""Patients whom a source has brought in, and whom its file no longer lists.

A record that is deleted in the source is simply absent, and one that is renamed is a new id.
"""

from app.dosing.entries import Subject
from app.dosing.wording import subjects_named
from app.exchange.faults import not_imported
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.identities import cohorts_by_subject, subjects_by_key
from app.faults import Fault, Remedy
from app.platform.errors import ConflictError, FaultAt
from app.trials.remedies import page_of
from app.trials.trial import Trial

_IF_ABSENT = Remedy(
    api="Export every patient. If one was deleted on purpose, take them out of their cohort.",
    page="Export every patient. If one was deleted on purpose, take them out of their cohort on "
    "the trial's page.",
)


def _of_the_source(trial: Trial, listing: Listing) -> list[Subject]:
    imported = trial.past.imported.get(listing.source, set())
    return [subject for _, subject in trial.patients if subject.key in imported]


def _absent(trial: Trial, listing: Listing) -> list[Subject]:
    in_file = {entry.key for entry in listing.entries} | listing.withdrawn.keys()
    return [subject for subject in _of_the_source(trial, listing) if subject.key not in in_file]


def objections_to_absence(trial: Trial, listing: Listing) -> list[FaultAt]:
    """Return why a file that should list all of its source's patients needs a reason."""
    absent = _absent(trial, listing) if listing.is_whole else []
    if not absent:
        return []
    fault = Fault(
        "subjects_absent",
        "Each file of this source should list all of its patients, but this one lacks {who}.",
        _IF_ABSENT,
        who=subjects_named([subject.id for subject in absent]),
    )
    return [FaultAt("/query/reason", fault, {"row": None})]


def refuse_if_renamed(trial: Trial, listing: Listing) -> None:
    """Refuse a file that has a new subject with the dose and the first day of an absent one.

    One site's file lacks the patients of the others, who may well have been dosed on the same day.
    So this holds only for a file that lacks nobody else. No reason overrides it, since one that was
    given for another change would count the patient twice.
    """
    absent = _absent(trial, listing)
    recorded, cohorts = subjects_by_key(trial), cohorts_by_subject(trial)
    newcomers = [e for e in listing.entries if e.subject and e.dosed_on and e.key not in recorded]
    pairs = []
    for subject in absent:
        treatment = cohorts[subject.key].level, subject.dosed_on
        if twin := next((e for e in newcomers if (e.level, e.dosed_on) == treatment), None):
            newcomers.remove(twin)
            pairs.append((subject, twin))

    lists_the_others = len(pairs) == len(absent) < len(_of_the_source(trial, listing))
    if pairs and (lists_the_others or listing.is_whole):
        subject, twin = pairs[0]
        fault = _may_be_renamed(trial, subject, twin, cohorts[subject.key].number)
        raise ConflictError(not_imported(fault), code="subject-may-be-renamed")


def _may_be_renamed(trial: Trial, subject: Subject, twin: Entry, cohort: int) -> Fault:
    if_two = "If they are two people, list both."
    remedy = Remedy(
        api=f"If they are one person, PUT cohort {cohort} with the new id. {if_two}",
        page=f"If they are one person, correct the id in cohort {cohort}. {if_two}",
        link=page_of(trial.id, "correct", cohort=cohort),
    )
    return Fault(
        "subject_may_be_renamed",
        "Subject {new} is new, and has the dose and the first day of subject {old}, who is missing "
        "from the file.",
        remedy,
        new=twin.subject,
        old=subject.id,
    )
