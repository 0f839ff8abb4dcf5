"""The reader's entries, each with its rows in the draft's tables, for the checks to look at."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from app.dosing.entries import Outcome
from app.exchange.drafting.cell_meanings import legible_in
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.patient_list import Entry
from app.exchange.reading.meanings import EntryRows
from app.exchange.tables import Line, Table


@dataclass(eq=False)
class ListedPatient:
    """A subject, or a row of counts. The level and the outcome are those of the reader's entry."""

    entry: Entry
    lines: list[Line]
    answers: set[Outcome]  # all that the DLT column says on those rows, whatever their statuses

    @property
    def name(self) -> str:
        return self.entry.subject or ""


class Patients:
    def __init__(self, draft: LayoutDraft, read: Iterable[EntryRows]) -> None:
        # The reader finds the tables afresh, by the layout alone, so its rows are other objects.
        in_draft = {line.address: line for line in draft.lines}
        self.answer_on: dict[Line, Outcome] = legible_in(draft, "dlt")
        self.all: list[ListedPatient] = []
        self._by_table: dict[Table, dict[ListedPatient, list[Line]]] = defaultdict(dict)
        for entry, lines_read in read:
            lines = [found for line in lines_read if (found := in_draft.get(line.address))]
            if not lines:
                continue  # drafting has refused them already
            answers = set(filter(None, map(self.answer_on.get, lines)))
            patient = ListedPatient(entry, lines, answers)
            self.all.append(patient)
            for line in lines:
                self._by_table[line.table].setdefault(patient, []).append(line)

        self.subjects = [patient for patient in self.all if patient.name]
        self.counts = [patient for patient in self.all if not patient.name]
        self.dosed = [patient for patient in self.all if patient.entry.level]

    def in_table(self, table: Table) -> dict[ListedPatient, list[Line]]:
        """Return the patients who have rows in a table, each with those rows."""
        return self._by_table[table]

    def levels_by_line(self) -> dict[Line, int]:
        return {line: patient.entry.level for patient in self.dosed for line in patient.lines}
