"""Finds the recorded subject that each of the file's is. One who is missed is counted twice."""

from collections import defaultdict
from itertools import islice

from app.dosing.advice import Notice
from app.dosing.entries import Subject
from app.dosing.fields import name_key
from app.exchange.faults import Faults, counted, not_imported, quoted, unreadable
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.similar_ids import SimilarIds, differ_only_in_marks
from app.faults import Fault, Remedy
from app.trials.remedies import page_of
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

_MOST_CELLS_SEARCHED = 100  # in each row, for a recorded id


def cohorts_by_subject(trial: Trial) -> dict[str, RecordedCohort]:
    """Return each recorded subject's cohort, by the subject's key."""
    return {subject.key: cohort for cohort, subject in trial.patients}


def subjects_by_key(trial: Trial) -> dict[str, Subject]:
    return {subject.key: subject for _, subject in trial.patients}


def match_subjects(trial: Trial, listing: Listing) -> tuple[dict[str, str], list[Notice]]:
    """Return, by the file's key, the recorded id of each subject whom it spells otherwise.

    The file is refused if it has a subject who may be a recorded one, but is not surely so.
    """
    matcher = _SubjectMatcher(trial, listing)
    matcher.match_ids_recorded_with_a_site()
    matcher.check_sites()
    respelt = matcher.match_similar_ids()
    matcher.faults.refuse_if_any()
    matcher.check_ids_are_not_in_another_column()
    if not respelt:
        return matcher.recorded_ids, []
    template = "Taken for recorded subjects, though spelt otherwise: {ids}."
    warning = Notice.of(Fault("ids_respelt", template, ids=counted(respelt, "id")))
    return matcher.recorded_ids, [warning]


class _SubjectMatcher:
    def __init__(self, trial: Trial, listing: Listing) -> None:
        self.recorded_ids: dict[str, str] = {}  # by the file's key, where the two differ
        self.faults = Faults()
        self._trial = trial
        self._listing = listing
        self._subjects = subjects_by_key(trial)
        self._cohorts = cohorts_by_subject(trial)
        # The subjects who were imported from a site that this file does not have, with that site.
        sites_in_file = {cohort_key(entry.site) for entry in listing.entries if entry.site}
        self._other_sites = {
            key: site
            for key, site in _sites_imported(trial).items()
            if cohort_key(site) not in sites_in_file
        }

    def _unmatched_entries(self) -> list[Entry]:
        entries = self._listing.entries
        return [entry for entry in entries if entry.subject and entry.key not in self.recorded_ids]

    def match_ids_recorded_with_a_site(self) -> None:
        """Match 001 at site 101 to a recorded 101-001, before another site's 001 can be."""
        for entry in self._listing.entries:
            with_its_site = self._subjects.get(name_key(entry.alias))
            if with_its_site and _has_a_site_apart(entry):
                self.recorded_ids[entry.key] = with_its_site.id

    def check_sites(self) -> None:
        """Find each subject whose id is recorded, but came from another site's file."""
        for entry in self._unmatched_entries():
            earlier_site = self._other_sites.get(entry.key)
            if earlier_site and entry.key in self._subjects and _has_a_site_apart(entry):
                column = self._listing.column("site")[:100]
                fault = self._at_another_site(entry, earlier_site, column)
                self.faults.add(entry.row, column, fault, entry.sheet)

    def match_similar_ids(self) -> list[str]:
        """Match new ids to like ones that the file lacks. Return those to warn of, in words."""
        respelt = []
        for key, entries in sorted(self._look_alikes().items()):
            recorded = self._subjects[key]
            sure = [entry for entry in entries if self._is_surely(entry, key)]
            if len(sure) != 1 or sure[0].key in self.recorded_ids:
                for entry in entries:
                    column = self._listing.column("subject")
                    self.faults.add(entry.row, column, self._looks_like(entry, key), entry.sheet)
                continue
            [entry] = sure
            self.recorded_ids[entry.key] = recorded.id
            if name_key(entry.alias) != key:
                respelt.append(f"{entry.subject} for {recorded.id}")
        return respelt

    def _look_alikes(self) -> dict[str, list[Entry]]:
        """For each recorded subject whom the file lacks, return the new ones with a like id."""
        listing = self._listing
        in_file = {name_key(self.recorded_ids.get(e.key, e.key)) for e in listing.entries}
        missing = self._subjects.keys() - in_file - listing.withdrawn.keys()
        similar = SimilarIds(missing)
        look_alikes: dict[str, list[Entry]] = defaultdict(list)
        for entry in self._unmatched_entries():
            if entry.key in self._subjects:
                continue
            # Where ids include their site, those of different people at two sites are much alike.
            id_includes_site = entry.site and not _has_a_site_apart(entry)
            for key in missing & {similar.like(entry.key), name_key(entry.alias)}:
                if not (id_includes_site and key in self._other_sites):
                    look_alikes[key].append(entry)
        return look_alikes

    def _is_surely(self, entry: Entry, key: str) -> bool:
        """Return whether the doses agree, and the ids differ only by the site or in their marks."""
        is_same_id = name_key(entry.alias) == key or differ_only_in_marks(entry.key, key)
        return is_same_id and entry.level == self._cohorts[key].level

    def check_ids_are_not_in_another_column(self) -> None:
        """Refuse a file with no recorded id, if another of its columns has the recorded ones.

        A trial may hold a database's keys, while the file names its subjects by their numbers.
        """
        entries = self._listing.entries
        has_a_recorded_id = any(entry.key in self._subjects for entry in entries)
        if has_a_recorded_id or self.recorded_ids or not self._subjects:
            return
        found: dict[int, dict[str, Entry]] = defaultdict(dict)  # by column, and by the cell's text
        for entry in entries:
            for column, cell in islice(entry.cells.items(), _MOST_CELLS_SEARCHED):
                cohort = self._cohorts.get(name_key(cell.text))
                may_be_any_number = len(cell.text) <= 2
                if cohort and cohort.level == entry.level and not may_be_any_number:
                    found[column].setdefault(cell.text, entry)
        for in_column in found.values():
            if len(in_column) == len(self._subjects) or len(in_column) > 2:
                text, entry = next(iter(in_column.items()))
                raise unreadable(not_imported(self._in_another_column(entry, text)))

    def _at_another_site(self, entry: Entry, earlier_site: str, column: str) -> Fault:
        if_two, if_one = f"give site_column={column}", f"ignore_columns={column}"
        if self._listing.is_certain:
            if_two, if_one = "give the layout's site numbers_subjects", "have it ignore the site"
        remedy = Remedy(
            api=f"If they are two people, {if_two}; if one, {if_one}.",
            page="If they are two people, tick “Patients are numbered within each site”, under "
            "“More for this column”. If they are one, have the column ignored.",
        )
        return Fault(
            "subject_at_another_site",
            "Subject {subject} is at site {site} here, but was imported from site {earlier_site}.",
            remedy,
            subject=entry.subject,
            site=quoted(entry.site or ""),
            earlier_site=quoted(earlier_site),
        )

    def _looks_like(self, entry: Entry, key: str) -> Fault:
        number = self._cohorts[key].number
        remedy = Remedy(
            api=f"Spell the id as it was recorded, or PUT cohort {number} with the new id. If they "
            "are two people, list both.",
            page=f"Spell the id as it was recorded, or correct it in cohort {number}. If they are "
            "two people, list both.",
            link=page_of(self._trial.id, "correct", cohort=number),
        )
        return Fault(
            "id_looks_like_another",
            "{subject} looks like subject {recorded}, who is missing from the file.",
            remedy,
            subject=entry.subject,
            recorded=self._subjects[key].id,
        )

    def _in_another_column(self, entry: Entry, text: str) -> Fault:
        return Fault(
            "ids_in_another_column",
            "No id under {heading} is recorded, but another column holds those that are: row {row} "
            "is subject {subject}, and has {text}. They would be counted twice. Take that column "
            "for the subject, or first correct the recorded ids.",
            heading=quoted(self._listing.column("subject")),
            row=entry.row,
            subject=entry.subject,
            text=quoted(text),
        )


def new_sites(trial: Trial, entries: list[Entry]) -> dict[str, str]:
    """Return, by key, the subjects' sites that neither their ids nor an earlier import has given.

    The audit event keeps them, so that a later file from another site can't reuse an id unnoticed.
    """
    known = _sites_imported(trial)
    return {
        entry.key: entry.site
        for entry in entries
        if entry.site and _has_a_site_apart(entry) and entry.key not in known
    }


def _sites_imported(trial: Trial) -> dict[str, str]:
    return {key: site for file in trial.past.files for key, site in file.get("sites", {}).items()}


def _has_a_site_apart(entry: Entry) -> bool:
    """Return whether the file gives a subject a site that is no part of their id.

    Their alias is then the id with the site, and so is the longer of the two.
    """
    return len(entry.alias or "") > len(entry.subject or "")
