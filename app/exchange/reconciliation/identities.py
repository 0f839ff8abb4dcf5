"""Which recorded subject each of the file's is. One who is missed would be counted twice."""

import re
from collections import defaultdict
from itertools import islice

from app.dosing.advice import Notice
from app.dosing.entries import Subject
from app.dosing.fields import name_key
from app.exchange.faults import Faults, counted, quoted, unreadable
from app.exchange.notation import cohort_key, id_parts
from app.exchange.patient_list import Entry, Listing
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


def homes(trial: Trial) -> dict[str, RecordedCohort]:
    return {subject.key: cohort for cohort in trial.counted for subject in cohort.subjects or ()}


def recorded(trial: Trial) -> dict[str, Subject]:
    return {subject.key: subject for cohort in trial.counted for subject in cohort.subjects or ()}


def recorded_ids(trial: Trial, listing: Listing) -> tuple[dict[str, str], list[Notice]]:
    """By the file's key, the recorded id of each subject whom it spells in another way."""
    known = homes(trial)
    spelt = {key: subject.id for key, subject in recorded(trial).items()}
    # An id that was recorded with its site must not be taken for another site's bare one.
    renamed = {
        entry.key: spelt[name_key(entry.alias)]
        for entry in listing.entries
        if name_key(entry.alias) in known and _is_bare(entry)
    }
    listed = {name_key(renamed.get(entry.key, entry.key)) for entry in listing.entries}
    absent = known.keys() - listed - listing.withdrawn.keys()
    twins = _Twins(absent)
    elsewhere = _at_other_sites(trial, listing)
    claims: dict[str, list[Entry]] = defaultdict(list)
    faults, respelt = Faults(), []
    for entry in listing.entries:
        site = elsewhere.get(entry.key)
        if entry.subject and entry.key not in known and entry.key not in renamed:
            for twin in twins.of(entry.key) | (absent & {name_key(entry.alias)}):
                # Ids that are numbered within sites are alike for different people.
                if twin not in elsewhere or not entry.site or _is_bare(entry):
                    claims[twin].append(entry)
        elif entry.key in known and entry.key not in renamed and _is_bare(entry) and site:
            column = listing.column("site")[:100]
            two, one = f"give site_column={column}", f"ignore_columns={column}"
            if listing.is_certain:
                two, one = "give the layout's site numbers_subjects", "have it ignore the site"
            detail = (
                f"Subject {entry.subject} is at site {quoted(entry.site or '')} here, but was "
                f"imported from site {quoted(site)}. If they are two people, {two}; if one, {one}."
            )
            faults.add(entry.row, column, detail, entry.sheet)

    for twin, entries in sorted(claims.items()):
        same = [e for e in entries if _is_surely(e, twin) and e.level == known[twin].level]
        if len(same) == 1 and same[0].key not in renamed:
            renamed[same[0].key] = spelt[twin]
            if name_key(same[0].alias) != twin:
                respelt.append(f"{same[0].subject} for {spelt[twin]}")
            continue
        for entry in entries:
            detail = (
                f"{entry.subject} looks like subject {spelt[twin]}, who is missing from the file. "
                f"Spell the id as it was recorded, or PUT cohort {known[twin].number} with the new "
                "id. If they are two people, list both."
            )
            faults.add(entry.row, listing.column("subject"), detail, entry.sheet)
    faults.refuse_if_any()
    if listed.isdisjoint(known) and not renamed:
        _check_not_by_another_column(known, listing)
    message = f"Taken for recorded subjects, though spelt otherwise: {counted(respelt, 'id')}."
    return renamed, [Notice(code="ids_respelt", message=message)] if respelt else []


def _check_not_by_another_column(known: dict[str, RecordedCohort], listing: Listing) -> None:
    """A trial may hold a database's keys, and the file name its subjects by their numbers."""
    places: dict[int, dict[str, Entry]] = defaultdict(dict)
    for entry in listing.entries if known else ():
        for place, cell in islice(entry.cells.items(), 100):
            home = known.get(name_key(cell.text))
            if home and home.level == entry.level and len(cell.text) > 2:
                places[place].setdefault(cell.text, entry)
    for found in places.values():
        if len(found) == len(known) or len(found) > 2:
            held, entry = next(iter(found.items()))
            raise unreadable(
                f"Nothing was imported. No id under {quoted(listing.column('subject'))} is "
                f"recorded, but another column holds those that are: row {entry.row} is subject "
                f"{entry.subject}, and has {quoted(held)}. They would be counted twice. Take "
                "that column for the subject, or first correct the recorded ids."
            )


def new_sites(trial: Trial, entries: list[Entry]) -> dict[str, str]:
    """For the audit event: the sites that the ids do not say, and that no earlier file gave."""
    earlier = _sites(trial)
    bare = (entry for entry in entries if _is_bare(entry) and entry.key not in earlier)
    return {entry.key: entry.site for entry in bare if entry.site}


def _sites(trial: Trial) -> dict[str, str]:
    return {key: site for file in trial.files for key, site in file.get("sites", {}).items()}


def _at_other_sites(trial: Trial, listing: Listing) -> dict[str, str]:
    """The subjects who were imported from a site that this file does not have, with that site."""
    here = {cohort_key(entry.site) for entry in listing.entries if entry.site}
    return {key: site for key, site in _sites(trial).items() if cohort_key(site) not in here}


def _is_bare(entry: Entry) -> bool:
    """Whether the file gives the subject a site that is no part of their id."""
    return len(entry.alias or "") > len(entry.subject or "")


def _is_surely(entry: Entry, twin: str) -> bool:
    """The same but for its site, or for the marks between its parts. 1-11 is not 11-1."""
    one, other = (re.findall(r"[^\W_]+", key) for key in (entry.key, twin))
    is_joined = min(len(one), len(other)) == 1 and "".join(one) == "".join(other)
    has_point = "." in entry.key + twin  # 1.0 is not 10
    return name_key(entry.alias) == twin or one == other or (is_joined and not has_point)


class _Twins:
    """Subject 007 may be saved as 7 or 7.0, or exported as ABC-007."""

    def __init__(self, keys: set[str]) -> None:
        self.whole = {id_parts(key): key for key in sorted(keys)}
        self.joined = {_joined(key): key for key in sorted(keys)}
        self.endings = {
            parts[start:]: key for parts, key in self.whole.items() for start in range(len(parts))
        }

    def of(self, key: str) -> set[str]:
        parts = id_parts(key)
        shorter = (self.whole.get(parts[start:]) for start in range(len(parts)))
        found = next(filter(None, (self.joined.get(_joined(key)), *shorter)), None)
        return set(filter(None, [found or self.endings.get(parts)]))


def _joined(key: str) -> str:
    return re.sub(r"\.0+$|[\W_]", "", key).lstrip("0") or key
