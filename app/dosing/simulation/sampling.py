"""Simulated trials, in blocks within which every design meets the same curves and patients."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.dosing.arrays import Floats, Ints
from app.dosing.design import Design
from app.dosing.simulation.characteristics import (
    Endings,
    Tally,
    ending_sums,
    harm_sums,
    patients_above,
)
from app.dosing.simulation.distinct_states import walk
from app.dosing.simulation.scenarios import Scenario, TrueMtd, true_mtd
from app.dosing.state import Cohort

# Tolerances and risks are whole numbers up to this: quicker to draw and compare than floats.
SCALE = 2**31


class Block(NamedTuple):
    """The luck of some trials. A patient has a DLT where the risk is above their tolerance."""

    risks: Ints  # (levels, trials), or (levels, 1) when they are fixed
    tolerances: Ints  # (patients, trials), in order of enrolment
    true_mtd: Ints  # (trials,) or (1,)

    def risk(self, level: Ints, trials: Ints) -> Ints:
        """That of each trial's level."""
        columns = self.risks.shape[1]
        return self.risks.take((level - 1) * np.intp(columns) + (trials if columns > 1 else 0))

    def cells(self, patient: Ints, trials: Ints) -> Ints:
        """Where these patients are in the flattened tolerances. An empty seat may lie past them."""
        patients, columns = self.tolerances.shape
        cells: Ints = np.minimum(patient, patients - 1) * np.intp(columns) + trials
        return cells

    def dlts(self, trials: Ints, risk: Ints, treated: Ints, size: Ints) -> Ints:
        """Those in the next cohort of each trial, which has treated so many already."""
        first, dlts = self.cells(treated, trials), np.zeros(len(trials), dtype=np.int8)
        for seat in range(size.max()):
            tolerance = self.tolerances.take(first + seat * self.tolerances.shape[1], mode="clip")
            dlts += (tolerance < risk) & (seat < size)
        return dlts


def joined(blocks: Sequence[Block]) -> Block:
    """The trials of one scenario's blocks, as one."""
    if len(blocks) == 1:
        return blocks[0]
    if blocks[0].risks.shape[1] == 1:
        return blocks[0]._replace(tolerances=np.hstack([block.tolerances for block in blocks]))
    return Block(*map(np.hstack, zip(*blocks, strict=True)))


def draw_curves(
    design: Design, scenario: Scenario, trials: int, seed: int, place: tuple[int, int]
) -> Floats:
    """The true rates of the block at `place`: a scenario's index, and the block's."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*place, 0)))
    return scenario.draw(design.levels, design.target, trials, rng)


def draw_block(
    design: Design,
    scenario: Scenario,
    *,
    trials: int,
    patients: int,
    seed: int,
    place: tuple[int, int],
    definition: TrueMtd = "highest_tolerable",
    part: slice = slice(None),
) -> Block:
    """A block, or a part of one. Any worker draws the same for a seed and a place."""
    rates = draw_curves(design, scenario, trials, seed, place)
    rates = rates[:, part] if rates.shape[1] > 1 else rates
    source = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(*place, 1)))
    tolerances = np.empty((patients, len(range(trials)[part])), dtype=np.uint32)
    for row in tolerances:
        np.right_shift(
            source.random_raw((trials + 1) // 2).view(np.uint32)[:trials][part], 1, out=row
        )
    risks = np.rint(rates * SCALE).astype(np.uint32)
    return Block(risks, tolerances, true_mtd(rates, design.target, definition))  # type: ignore[arg-type]


class _Sample:
    """Each trial points at its state. Stopped states come first, and keep their places."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.trials = np.arange(block.tolerances.shape[1])
        self.stopped = 0
        # A trial's outcome is a slot; `regroup` says which state each occupied slot leads to.
        self.slot = np.zeros_like(self.trials)
        self.state = self.slot
        self.outcomes = np.zeros(1, dtype=np.intp)
        self.width = 1

    def treat(self, level: Ints, size: Ints, treated: Ints) -> tuple[Ints, Ints]:
        def of_trials(values: Ints) -> Ints:
            return np.concatenate([np.zeros(self.stopped, values.dtype), values]).take(self.state)

        risks, tolerances, _ = self.block
        if risks.shape[1] == 1:
            risk = of_trials(risks[level - 1, 0])
        else:
            risk = risks.take(
                of_trials((level - 1).astype(np.intp) * len(self.trials)) + self.trials
            )
        largest = int(size.max())
        if size.min() == largest and treated.min() == treated.max():  # all trials are in step
            dlts: Ints = np.zeros(len(self.trials), dtype=np.int8)
            for tolerance in tolerances[treated[0] : treated[0] + largest]:
                dlts += (tolerance < risk).view(np.int8)
        else:
            dlts = self.block.dlts(self.trials, risk, of_trials(treated), of_trials(size))

        self.width = largest + 1
        self.slot = self.state * self.width
        self.slot += dlts
        occupied = np.zeros((self.stopped + len(level)) * self.width, dtype=bool)
        occupied[self.slot] = True
        self.outcomes = np.flatnonzero(occupied[self.stopped * self.width :])
        return np.divmod(self.outcomes, self.width)

    def regroup(self, places: Ints, stopped: int) -> None:
        leads_to = np.zeros(self.outcomes[-1] + 1, dtype=np.intp)
        leads_to[self.outcomes] = self.stopped + places
        unmoved = np.repeat(np.arange(self.stopped), self.width)
        self.state = np.concatenate([unmoved, leads_to]).take(self.slot)
        self.stopped += stopped


def run_block(design: Design, history: Sequence[Cohort], block: Block) -> tuple[Endings, Ints]:
    """The distinct endings of a block's trials, and each trial's place among them."""
    sample = _Sample(block)
    parts = zip(*walk(design, history, sample), strict=True)
    return Endings(*(np.concatenate(part, axis=-1) for part in parts)), sample.state


class Run(NamedTuple):
    """How a design's trials ended."""

    endings: Endings
    ending: Ints  # each trial's place among the endings
    days: Ints | None = None  # each trial's duration, if time was simulated
    backfilled: Ints | None = None  # each trial's backfill patients, if backfill was


def tally_block(
    designs: Sequence[Design], history: Sequence[Cohort], block: Block
) -> Iterator[Tally]:
    """Each design's sums, and those that pair it with the first design."""
    return tally_runs((Run(*run_block(design, history, block)) for design in designs), block)


def tally_runs(runs: Iterable[Run], block: Block) -> Iterator[Tally]:
    levels, trials = len(block.risks), block.tolerances.shape[1]
    truth = np.bincount(block.true_mtd, minlength=levels + 1) * (trials // len(block.true_mtd))
    # Per trial: correct, over-treated and treated, for this design and then for the first.
    scores = np.empty((6, trials))
    for index, (endings, ending, days, backfilled) in enumerate(runs):
        above, named = patients_above(endings.patients), endings.mtd.take(ending)
        scores[0] = named == block.true_mtd
        scores[1] = above.take(block.true_mtd * above.shape[1] + ending)
        scores[2] = above[0].take(ending)
        if index == 0:
            scores[3:], first_days = scores[:3], days
        tally = ending_sums(endings, np.bincount(ending).astype(float)) | {
            "true_mtd": truth.astype(float),
            "harms": harm_sums(named, block.true_mtd, scores[1], scores[2]),
            "scores": scores.sum(axis=1),
            "score_products": scores @ scores.T,
        }
        if days is not None and first_days is not None:
            tally |= {"days": _moments(days), "extra_days": _moments(days - first_days)}
        if backfilled is not None:
            tally["backfilled"] = _moments(backfilled)
        yield tally


def _moments(values: Ints) -> Floats:
    return np.array([values.sum(), np.square(values, dtype=float).sum()])
