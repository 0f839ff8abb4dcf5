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

    @property
    def has_fixed_rates(self) -> bool:
        return bool(self.risks.shape[1] == 1)

    def risk(self, level: Ints, trials: Ints) -> Ints:
        """Return the risk at the level that each of these trials is at."""
        columns = self.risks.shape[1]
        column = 0 if self.has_fixed_rates else trials
        return self.risks.take((level - 1) * np.intp(columns) + column)

    def cells(self, patient: Ints, trials: Ints) -> Ints:
        """Return where each trial's patient with this number is, in the flattened tolerances.

        A number past the last patient gives the last one's cell, which the caller must not count.
        """
        patients, columns = self.tolerances.shape
        cells: Ints = np.minimum(patient, patients - 1) * np.intp(columns) + trials
        return cells

    def dlts(self, trials: Ints, risk: Ints, treated: Ints, size: Ints) -> Ints:
        """Return the DLTs in the next cohort of each trial, which has `treated` so many already."""
        first = self.cells(treated, trials)
        dlts = np.zeros(len(trials), dtype=np.int8)
        for seat in range(size.max()):
            tolerance = self.tolerances.take(first + seat * self.tolerances.shape[1], mode="clip")
            dlts += (tolerance < risk) & (seat < size)
        return dlts


def joined(blocks: Sequence[Block]) -> Block:
    """Return one block with the trials of several, which are all of one scenario."""
    if len(blocks) == 1:
        return blocks[0]
    if blocks[0].has_fixed_rates:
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
        # Each draw of 64 bits serves two trials. The shift brings a half of it below `SCALE`.
        draws = source.random_raw((trials + 1) // 2).view(np.uint32)[:trials]
        np.right_shift(draws[part], 1, out=row)
    risks = np.rint(rates * SCALE).astype(np.uint32)
    return Block(risks, tolerances, true_mtd(rates, design.target, definition))  # type: ignore[arg-type]


class _Sample:
    """A `Population` of sampled trials, each of which points at its state.

    Stopped states come first, and keep their places. Each state has a row of slots, one for each
    number of DLTs that a cohort can have. `treat` puts each trial in a slot of its state, and
    `regroup` says which state each occupied slot leads to.
    """

    def __init__(self, block: Block) -> None:
        self.block = block
        self.trials = np.arange(block.tolerances.shape[1])
        self.state_of_trial = np.zeros_like(self.trials)
        self.slot_of_trial = self.state_of_trial
        self.stopped_states = 0
        self.slots_a_state = 1
        self.occupied = np.zeros(1, dtype=np.intp)  # counted from the first slot that goes on

    def treat(self, level: Ints, size: Ints, treated: Ints) -> tuple[Ints, Ints]:
        dlts = self._dlts(self._risks(level), size, treated)
        self.slots_a_state = int(size.max()) + 1
        self.slot_of_trial = self.state_of_trial * self.slots_a_state
        self.slot_of_trial += dlts
        states = self.stopped_states + len(level)
        is_occupied = np.zeros(states * self.slots_a_state, dtype=bool)
        is_occupied[self.slot_of_trial] = True
        self.occupied = np.flatnonzero(is_occupied[self.stopped_states * self.slots_a_state :])
        return np.divmod(self.occupied, self.slots_a_state)

    def regroup(self, places: Ints, stopped: int) -> None:
        leads_to = np.zeros(self.occupied[-1] + 1, dtype=np.intp)
        leads_to[self.occupied] = self.stopped_states + places
        stays_at = np.repeat(np.arange(self.stopped_states), self.slots_a_state)
        self.state_of_trial = np.concatenate([stays_at, leads_to]).take(self.slot_of_trial)
        self.stopped_states += stopped

    def _by_trial(self, by_state: Ints) -> Ints:
        """Give each trial the value of its state, or 0 if it has stopped."""
        of_stopped = np.zeros(self.stopped_states, by_state.dtype)
        return np.concatenate([of_stopped, by_state]).take(self.state_of_trial)

    def _risks(self, level: Ints) -> Ints:
        """Return each trial's risk, given the level of each state."""
        risks = self.block.risks
        if self.block.has_fixed_rates:
            return self._by_trial(risks[level - 1, 0])
        start_of_row = (level - 1).astype(np.intp) * len(self.trials)
        return risks.take(self._by_trial(start_of_row) + self.trials)

    def _dlts(self, risk: Ints, size: Ints, treated: Ints) -> Ints:
        """Return the DLTs in each trial's next cohort, given its size in each state."""
        are_in_step = size.min() == size.max() and treated.min() == treated.max()
        if not are_in_step:
            return self.block.dlts(self.trials, risk, self._by_trial(treated), self._by_trial(size))
        # All trials treat the same patients next, so whole rows can be compared.
        dlts = np.zeros(len(self.trials), dtype=np.int8)
        for tolerance in self.block.tolerances[treated[0] : treated[0] + int(size[0])]:
            dlts += (tolerance < risk).view(np.int8)
        return dlts


def run_block(design: Design, history: Sequence[Cohort], block: Block) -> tuple[Endings, Ints]:
    """Return the distinct endings of a block's trials, and each trial's place among them."""
    sample = _Sample(block)
    by_field = zip(*walk(design, history, sample), strict=True)
    endings = Endings(*(np.concatenate(arrays, axis=-1) for arrays in by_field))
    return endings, sample.state_of_trial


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
    """Yield the sums of each design's run on this block. Each is paired with the first."""
    levels, trials = len(block.risks), block.tolerances.shape[1]
    trials_a_curve = trials // len(block.true_mtd)
    true_mtds = np.bincount(block.true_mtd, minlength=levels + 1) * trials_a_curve
    # A column for each trial: this design's three scores, and then those of the first design.
    scores = np.empty((6, trials))
    is_correct, overtreated, treated = scores[:3]
    for index, (endings, ending, days, backfilled) in enumerate(runs):
        above, named_mtd = patients_above(endings.patients), endings.mtd.take(ending)
        is_correct[:] = named_mtd == block.true_mtd
        overtreated[:] = above.take(block.true_mtd * above.shape[1] + ending)
        treated[:] = above[0].take(ending)
        if index == 0:
            scores[3:] = scores[:3]
            first_days = days
        tally = ending_sums(endings, np.bincount(ending).astype(float)) | {
            "true_mtd": true_mtds.astype(float),
            "harms": harm_sums(named_mtd, block.true_mtd, overtreated, treated),
            "scores": scores.sum(axis=1),
            "score_products": scores @ scores.T,
        }
        if days is not None and first_days is not None:
            tally["days"] = _sum_and_squares(days)
            tally["extra_days"] = _sum_and_squares(days - first_days)
        if backfilled is not None:
            tally["backfilled"] = _sum_and_squares(backfilled)
        yield tally


def _sum_and_squares(values: Ints) -> Floats:
    return np.array([values.sum(), np.square(values, dtype=float).sum()])
