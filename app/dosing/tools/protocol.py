"""A design's rules as the text of a protocol. Each paragraph comes from the rule that it states."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, get_args

from app.dosing.design import Design
from app.dosing.rules.base import Heading, Passage, Statement, Table, Term
from app.dosing.wording import count, number


class Section(NamedTuple):
    number: int  # from 1
    heading: Heading
    passages: list[Passage]  # each text is one paragraph


def protocol_sections(design: Design) -> list[Section]:
    """Return the sections in which this design has something to say."""
    found: dict[Heading, list[Passage]] = {heading: [] for heading in get_args(Heading)}
    by_rules = (rule.protocol(design) for rule in design.rules_in_force)
    for heading, passage in chain(_outline(design), *by_rules):
        found[heading] += passage.split("\n\n") if isinstance(passage, str) else [passage]
    used = [heading for heading, passages in found.items() if passages]
    return [Section(place, heading, found[heading]) for place, heading in enumerate(used, start=1)]


def protocol_text(design: Design) -> dict[str, str]:
    """The sections as plain text, by heading, with a blank line between paragraphs."""
    return {
        section.heading: "\n\n".join(map(_plain, section.passages))
        for section in protocol_sections(design)
    }


def protocol_tables(design: Design) -> list[Table]:
    """Return the tables for looking up a decision, which follow the text."""
    return [table for rule in design.rules_in_force for table in rule.tables(design)]


def references(design: Design) -> list[str]:
    """The publications behind the method and its rules."""
    return [citation for part in design.parts for citation in part.references(design)]


def _plain(passage: Passage) -> str:
    if isinstance(passage, Term):
        return f"{passage.name}. {passage.meaning}"
    if isinstance(passage, Table):
        lines = ("\t".join(row).rstrip() for row in (passage.headings, *passage.rows))
        return "\n".join([f"{passage.title}. {passage.note}".rstrip(), *lines])
    return passage


def _outline(design: Design) -> Iterator[Statement]:
    """Yield the paragraphs that every design has, whatever its rules."""
    yield (
        "Design",
        "Dose finding aims to identify the maximum tolerated dose (MTD), which is judged by the "
        "rate of dose-limiting toxicity (DLT). What counts as a DLT is defined elsewhere in the "
        f"protocol. The target DLT rate is {design.boundary(design.target)}.",
    )
    yield (
        "Design",
        f"The trial follows the {design.algorithm.full_title} design. It has "
        f"{count(design.levels, 'dose level')}, and starts at {design.label(design.start_level)}.",
    )
    yield "Design", _doses(design)
    for term in _terms(design):
        yield "Definitions", term
    cohorts = f"The usual cohort has {count(design.cohort_size, 'patient')}."
    if design.algorithm.enrols_singly:
        cohorts = "They are treated as they come, so cohorts have no fixed size."
    yield (
        "Sample size",
        f"The sample size of dose finding is at most {count(design.sample_size, 'patient')}. "
        f"{cohorts} A patient who is not evaluable does not count toward the sample size, and may "
        "be replaced.",
    )


def _doses(design: Design) -> Table:
    levels, start = range(1, design.levels + 1), design.start_level
    columns = {"Level": [design.dose_label(level) or str(level) for level in levels]}
    if design.amounts:
        unit = f" ({design.dose_unit})" if design.dose_unit else ""
        columns[f"Dose{unit}"] = [number(amount) for amount in design.amounts]
    columns["Note"] = ["Starting dose" if level == start else "" for level in levels]
    return Table("Dose levels", "", [*columns], [*zip(*columns.values(), strict=True)])


def _terms(design: Design) -> list[Term]:
    """The words that every rule may use. Each relies only on those before it."""
    period = "The time after a patient's first dose"
    if design.follow_up:
        period = f"The {count(design.follow_up.window_days, 'day')} from a patient's first dose"
    meanings = {
        "Observation period": f"{period} in which they are observed for a DLT.",
        "Evaluable": "A patient is evaluable once they have had a DLT, or have completed the "
        "observation period without one. A patient who will do neither is not evaluable.",
        "Pending": "A patient is pending from their first dose until they are recorded as "
        "evaluable or as not evaluable.",
        "Cohort": "One or more patients who are treated together at one level.",
        "Current level": "The level of the latest cohort.",
        "Escalation and de-escalation": "Moving the dose up one level, and moving it down one "
        "level or, where a rule says so, further.",
        "Tried level": "A level that has at least one evaluable patient.",
        "Eliminated level": "A level that has been ruled out as too toxic, for the rest of the "
        "trial.",
        "Open level": "A level that has not been eliminated.",
    }
    return [Term(*entry) for entry in meanings.items()]
