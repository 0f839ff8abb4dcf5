"""A blank or a pending outcome never takes back a DLT. The file is only behind the record."""

from dataclasses import replace

from app.dosing.advice import Notice
from app.exchange.faults import counted
from app.exchange.patient_list import Entry, Listing
from app.exchange.phrases import for_both
from app.faults import Fault
from app.trials.trial import Trial


def with_recorded_dlts(trial: Trial, listing: Listing) -> Listing:
    """Return a listing in which nobody who has a DLT on record is pending."""
    with_a_dlt = {subject.key for _, subject in trial.patients if subject.outcome == "dlt"}

    def is_behind(entry: Entry) -> bool:
        return entry.key in with_a_dlt and entry.outcome == "pending"

    def brought_up_to_date(entries: list[Entry]) -> list[Entry]:
        # Its dates say that the patient was free of DLT, which is out of date too.
        return [
            replace(e, outcome="dlt", followed_to=None, as_of=None) if is_behind(e) else e
            for e in entries
        ]

    behind = [entry.subject for entry in listing.entries if is_behind(entry)]
    if not behind:
        return listing
    warning = Fault(
        "file_behind",
        "The file has no outcome yet for {who}. The DLT that is on record was kept.",
        for_both("Enter it in the source too."),
        who=counted(behind, "subject"),
    )
    return replace(
        listing,
        entries=brought_up_to_date(listing.entries),
        rival=brought_up_to_date(listing.rival) if listing.rival else None,
        warnings=[*listing.warnings, Notice.of(warning)],
    )
