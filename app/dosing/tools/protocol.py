"""A design's rules as the text of a protocol. Each sentence comes from the rule that it states."""

from collections.abc import Iterator
from typing import get_args

from app.dosing.design import Design
from app.dosing.rules.base import Heading, Table
from app.dosing.wording import count, number


def protocol_text(design: Design) -> dict[str, str]:
    """Paragraphs, by heading."""
    sentences: dict[str, list[str]] = {heading: [] for heading in get_args(Heading)}
    sentences["Design"] += _outline(design)
    for rule in design.rules_in_force:
        for heading, sentence in rule.protocol(design):
            sentences[heading].append(sentence)
    return {heading: " ".join(found) for heading, found in sentences.items() if found}


def protocol_tables(design: Design) -> list[Table]:
    return [table for rule in design.rules_in_force for table in rule.tables(design)]


def references(design: Design) -> list[str]:
    """The publications behind the method and its rules."""
    return [citation for part in design.parts for citation in part.references(design)]


def _outline(design: Design) -> Iterator[str]:
    yield (
        f"Dose finding follows the {design.algorithm.title} design, with a target rate of "
        f"dose-limiting toxicity (DLT) of {design.boundary(design.target)}."
    )
    grid = ""
    if design.dose_labels:
        grid = f": {', '.join(design.label(level + 1) for level in range(design.levels))}"
    elif design.amounts:
        grid = f": {', '.join(map(number, design.amounts))} {design.dose_unit or ''}"
    yield f"The trial has {count(design.levels, 'dose level')}{grid.rstrip()}."
    how = (
        "as they come" if design.algorithm.enrols_singly else f"in cohorts of {design.cohort_size}"
    )
    yield (
        f"It starts at {design.label(design.start_level)}, and treats at most "
        f"{count(design.sample_size, 'evaluable patient')} {how}."
    )
    yield (
        "A patient is evaluable once they have had a DLT, or have completed the observation "
        "period without one. The current level is that of the latest cohort, backfill aside. A "
        "level is tried once it has an evaluable patient, and open until it is eliminated."
    )
