"""Works out what a cohort becomes, from what is recorded and what the file says."""

from datetime import date
from typing import Any

from app.dosing.entries import DLT_DETAILS, CohortEntry, Subject
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.wording import sentence_case
from app.exchange.faults import unreadable
from app.exchange.patient_list import Entry
from app.exchange.reconciliation.cohort_matching import mismatch
from app.exchange.reconciliation.grouping import FileCohort
from app.exchange.reconciliation.identities import subjects_by_key
from app.faults import Fault, Phrase, Remedy
from app.trials.remedies import page_of
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

_MARKS = ("backfill", "expansion", "ends_titration")


class Merger:
    """Makes the request that a program would send for a cohort. A blank keeps what is there."""

    def __init__(self, trial: Trial, keys_in_file: set[str]) -> None:
        """`keys_in_file` are those of all the subjects whom the file lists or takes out."""
        self._trial = trial
        self._keys_in_file = keys_in_file
        self._recorded = subjects_by_key(trial)

    def new(self, cohort: FileCohort) -> CohortEntry:
        reasons = [entry.deviation_reason for entry in cohort.entries if entry.deviation_reason]
        return self._entry(
            cohort,
            old=None,
            subjects=[self._subject(entry) for entry in cohort.subjects],
            id=None if cohort.is_unnamed else cohort.first.cohort,
            deviation_reason=reasons[0] if reasons else None,
        )

    def merged(self, old: RecordedCohort, cohort: FileCohort | None) -> CohortEntry | None:
        """Return what a recorded cohort becomes, or None if all its subjects have left it.

        `cohort` is the same one in the file, if the file has it.
        """
        listed = {entry.key: self._subject(entry) for entry in cohort.subjects} if cohort else {}
        if old.subjects is None:
            return self._entry(cohort, old, list(listed.values()))
        if cohort and not listed:
            self._check_counts_agree(old, cohort)

        # Recorded subjects keep their order. One leaves only if the file takes them out or has them
        # in another cohort, and not if it just lacks them.
        subjects = []
        for subject in old.subjects:
            if subject.key in listed:
                subjects.append(listed.pop(subject.key))
            elif subject.key not in self._keys_in_file:
                subjects.append(subject)
        subjects += listed.values()
        return self._entry(cohort, old, subjects) if subjects else None

    def _check_counts_agree(self, old: RecordedCohort, cohort: FileCohort) -> None:
        """Refuse new counts for a cohort of subjects: they don't say whose outcome changed."""
        if (cohort.first.patients, cohort.first.dlts) == (old.patients, old.dlts):
            return
        remedy = Remedy(
            api="Send a row for each subject, or PUT the cohort.",
            page=f"Give the file a row for each patient, or correct cohort {old.number}.",
            link=page_of(self._trial.id, "correct", cohort=old.number),
        )
        fault = Fault(
            "counts_differ",
            "{the} counts of {name} are not those of the subjects in cohort {number}.",
            remedy,
            the=Phrase(api="the", page="The"),
            name=cohort.name,
            number=old.number,
        )
        raise mismatch(fault)

    def _entry(
        self,
        cohort: FileCohort | None,
        old: RecordedCohort | None,
        subjects: list[Subject],
        **fields: Any,
    ) -> CohortEntry:
        source = cohort.first if cohort else old
        assert source
        fields["level"] = source.level
        fields["label"] = self._trial.design.dose_label(source.level)
        for mark in _MARKS:
            in_file = cohort.mark(mark) if cohort else None
            on_record = old is not None and getattr(old, mark)
            fields[mark] = on_record if in_file is None else in_file

        name = sentence_case(cohort.name) if cohort else "A cohort"
        if fields["expansion"] and (fields["backfill"] or fields["ends_titration"]):
            template = "{name} would be an expansion, and backfill or end titration too."
            raise unreadable(Fault("marks_conflict", template, name=name))
        if len(subjects) > MAX_COHORT_PATIENTS:
            template = "{name} would have over {most} patients."
            raise unreadable(
                Fault("cohort_too_large", template, name=name, most=MAX_COHORT_PATIENTS)
            )
        if subjects:
            return CohortEntry(subjects=subjects, **fields)
        return CohortEntry(patients=source.patients, dlts=source.dlts, **fields)

    def _subject(self, entry: Entry) -> Subject:
        """Return a subject with the file's values over the recorded ones, and the recorded id."""
        known = self._recorded.get(entry.key) or Subject(id=entry.subject or "", outcome="pending")
        dosed_on = entry.dosed_on or known.dosed_on
        followed_to = _followed_to(entry, known)
        detail_names = ("response", *DLT_DETAILS) if entry.outcome == "dlt" else ("response",)
        details = {name: getattr(entry, name) or getattr(known, name) for name in detail_names}

        # The reader has compared the file's own dates, so one of these is the recorded one.
        later_events = {"be followed to": followed_to, "have had the DLT on": details.get("dlt_on")}
        for event, day in later_events.items():
            if dosed_on and day and day < dosed_on:
                raise unreadable(self._before_first_dose(entry.row, known.id, event, day, dosed_on))
        return Subject(
            id=known.id,
            outcome=entry.outcome,
            dosed_on=dosed_on,
            followed_to=followed_to,
            **details,
        )

    def _before_first_dose(
        self, row: int, subject: str, event: str, day: date, dosed_on: date
    ) -> Fault:
        remedy = Remedy(api="Correct one.", page="Correct one.")
        if self._trial.find_patient(subject):
            words = "Correct the file, or the date on the patient's own page."
            remedy = Remedy(remedy.api, words, page_of(self._trial.id, "patient", subject=subject))
        return Fault(
            "before_first_dose",
            "Row {row}: with the date on record, subject {subject} would {event} {day}, before the "
            "first dose on {dosed_on}.",
            remedy,
            row=row,
            subject=subject,
            event=event,
            day=day,
            dosed_on=dosed_on,
        )


def _followed_to(entry: Entry, known: Subject) -> date | None:
    """Return the latest date to which a subject is known to have been followed.

    The recorded date is set aside only where the file gives another for a pending subject.
    """
    days = [entry.followed_to, entry.as_of]
    is_a_correction = entry.followed_to and entry.outcome == "pending"
    if not is_a_correction:
        days.append(known.followed_to)
    return max((day for day in days if day), default=None)
