"""From entries to the file's cohorts."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from app.dosing.fields import MAX_COHORT_PATIENTS
from app.exchange.faults import Faults
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.identities import homes
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


@dataclass(eq=False)
class FileCohort:
    entries: list[Entry]
    stored: RecordedCohort | None = None  # the same cohort, if the trial has it

    @property
    def first(self) -> Entry:
        """It speaks for the cohort's level and name."""
        return self.entries[0]

    @property
    def subjects(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.subject]

    @property
    def name(self) -> str:
        label = f"cohort {self.first.cohort}" if self.first.cohort else "the cohort"
        label = re.sub("(?i)^cohort cohort", "cohort", label)
        return f"{label} at row {self.first.row}"

    @property
    def is_unnamed(self) -> bool:
        """Our export labels the third cohort `#3` if it has no id."""
        is_made_up = re.fullmatch(f"#+{self.first.order}", self.first.cohort or "")
        return bool(is_made_up) and not self.first.cohort_is_id

    @property
    def dates(self) -> list[date]:
        return [entry.dosed_on for entry in self.entries if entry.dosed_on]

    def mark(self, name: str) -> bool | None:
        """Backfill and the like: true if any row says so, and None if none says either."""
        said = [getattr(entry, name) for entry in self.entries]
        return max((mark for mark in said if mark is not None), default=None)


def group(entries: list[Entry], listing: Listing, trial: Trial) -> list[FileCohort]:
    if any(entry.group for entry in entries):
        return _by_name(entries, listing, trial)
    return _by_cutting(entries, listing, trial)


def subject_keys(cohorts: list[FileCohort]) -> set[str]:
    return {entry.key for cohort in cohorts for entry in cohort.subjects}


def stem(name: str | None) -> str:
    """The `2` of `2 (2)`, which is the second cohort that a file had under that name."""
    return cohort_key(re.sub(r" \(\d+\)$", "", name or ""))


def _by_name(entries: list[Entry], listing: Listing, trial: Trial) -> list[FileCohort]:
    """A name once found to cover two cohorts stays divided, however the rows are sorted."""
    known = homes(trial)
    parts: dict[str, list[RecordedCohort]] = defaultdict(list)
    for stored in trial.counted if listing.basis != "cohort_order" else ():
        parts[stem(stored.id)].append(stored)
    cohorts: dict[object, FileCohort] = {}
    for entry in entries:
        home = None
        divided = [part for part in parts[stem(entry.cohort)] if part.level == entry.level]
        if len(divided) > 1 and entry.subject and entry.cohort:
            home = known.get(entry.key) if known.get(entry.key) in divided else None
            is_plain = stem(entry.cohort) == cohort_key(entry.cohort)
            if not home and is_plain and listing.basis != "dates":
                alike = [p for p in divided if p.leads == entry.leads]
                home = alike[-1] if alike else None
            home = home or next((p for p in divided if p.id == entry.cohort), None)
        key = entry.group if home is None else ("stored", home.number)
        cohorts.setdefault(key, FileCohort([], home)).entries.append(entry)
    return list(cohorts.values())


def _by_cutting(entries: list[Entry], listing: Listing, trial: Trial) -> list[FileCohort]:
    """Known subjects stay where they are. A new one joins the cohort before it, if it has room."""
    known, by_key = homes(trial), {entry.key: entry for entry in entries}
    faults = Faults()
    cohorts: list[FileCohort] = []
    of_stored = {stored.number: FileCohort([], stored) for stored in trial.counted}

    def takes(cohort: FileCohort, entry: Entry) -> bool:
        like = cohort.entries[0] if cohort.entries else cohort.stored
        members = {s.key: s.outcome for s in (cohort.stored and cohort.stored.subjects) or ()}
        members |= {member.key: member.outcome for member in cohort.subjects}
        outcomes = [by_key[key].outcome if key in by_key else members[key] for key in members]
        treated = len(outcomes) - outcomes.count("not_evaluable")
        has_room = treated < trial.design.cohort_size and 0 < len(members) < MAX_COHORT_PATIENTS
        return has_room and like is not None and like.level == entry.level

    # Backfill is treated alongside the others, so each kind has its own last cohort.
    last = {_kind(stored): of_stored[stored.number] for stored in trial.counted}
    newest = dict(last)
    for entry in entries:
        kind = _kind(entry)
        if home := known.get(entry.key):
            cohort, kind = of_stored[home.number], _kind(home)
            if cohort.entries and entry.level != cohort.first.level:
                detail = (
                    f"This disagrees with row {cohort.first.row}, though both subjects are in "
                    f"cohort {home.number}. To move one, add a cohort column."
                )
                faults.add(entry.row, listing.column("level"), detail, entry.sheet)
        else:
            # Without dates, the recorded subjects in between may only be there by sorting.
            near = last.get(kind), None if listing.basis == "dates" else newest.get(kind)
            open_ = (c for c in near if c and entry.subject and takes(c, entry))
            cohort = next(open_, None) or FileCohort([])
            if not cohort.stored:
                newest[kind] = cohort
        if not cohort.entries:
            cohorts.append(cohort)
        cohort.entries.append(entry)
        last[kind] = cohort
    faults.refuse_if_any()
    return cohorts


def _kind(cohort: Entry | RecordedCohort) -> tuple[bool, bool]:
    return bool(cohort.backfill), bool(cohort.expansion)
