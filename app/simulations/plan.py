"""How a comparison of designs is cut into chunks, what a chunk computes, and how chunks add up.

The draws depend on the request alone. So the figures do not depend on who runs which chunk.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from app.dosing import Cohort, Design
from app.dosing.arrays import Floats
from app.dosing.methods.base import IntervalMethod
from app.dosing.simulation.accrual import Arrivals
from app.dosing.simulation.characteristics import Tally, add_tallies, summarise
from app.dosing.simulation.exact import Limits, tally_exactly
from app.dosing.simulation.sampling import Block, draw_block, joined, tally_block, tally_runs
from app.dosing.simulation.scenarios import FixedScenario
from app.dosing.simulation.timed import run_timed
from app.simulations import effort
from app.simulations.schemas import NamedDesign, Result, SimulationRequest

# A chunk's sums as they are stored. Here: a design's index, as text, to its named sums.
Stored = dict[str, dict[str, Any]]

_CHUNK_SECONDS = 6
_DESIGNS_A_CHUNK = 6
_WALK_CELLS = 2_000_000  # trials times levels
# These set the blocks, and so a seed's draws. Changing one changes every seeded figure.
_BLOCK_TRIALS = 250_000
_BLOCK_PATIENTS = 12_000_000
_BLOCK_COST = 72_000_000  # a million `sd` trials with 6 levels and 12 cohorts
_TIMED_TRIALS = 50_000
_TIMED_ARRIVALS = 8_000_000


def _cost(design: Design) -> float:
    """Return a trial's work, in the units of `_BLOCK_COST`. It sets the blocks, so it is fixed."""
    cells = design.levels * math.ceil(design.sample_size / design.cohort_size)
    for_the_model = 1 if isinstance(design.algorithm, IntervalMethod) else 4
    for_unshared_states = min(max(cells / 128, 1), 4)
    return max(cells, 72) * for_the_model * for_unshared_states


class Chunk(NamedTuple):
    scenario: int
    designs: range
    pieces: range


class _Cut(NamedTuple):
    """How the trials of one scenario are divided.

    - A block of trials gets its random numbers together.
    - A piece is the part of a block that is simulated at once, which bounds memory.
    - A walk takes several small blocks through their cohorts together, since trials share more
      states in a larger crowd.
    - A chunk is the pieces and designs that a process is given at once. It bounds the work that a
      crash loses, and other jobs' wait.
    """

    block: int  # trials
    piece: int  # trials
    pieces_a_chunk: int = 1
    designs_a_chunk: int = 1
    pieces_a_walk: int = 1

    @property
    def pieces_a_block(self) -> int:
        return math.ceil(self.block / self.piece)


class ComparisonPlan(BaseModel):
    request: SimulationRequest
    designs: list[NamedDesign]
    history: list[Cohort]

    @cached_property
    def patients(self) -> int:
        """The most that any simulated trial treats."""
        enrolled = sum(c.patients + c.pending for c in self.history if not c.expansion)
        if self.request.accrual and self.request.accrual.backfill:
            return enrolled + max(d.sample_size + d.extra_patients for d in self.designs)
        backfilled = sum(c.patients + c.pending for c in self.history if c.backfill)
        largest = max(d.sample_size + min(backfilled, d.extra_patients) for d in self.designs)
        return max(enrolled, largest)

    @cached_property
    def _cut(self) -> _Cut:
        if self.request.exact:
            return _Cut(block=self.request.trials, piece=self.request.trials)
        designs = min(len(self.designs), _DESIGNS_A_CHUNK)
        cost = max(map(_cost, self.designs))
        block = int(min(_BLOCK_TRIALS, _BLOCK_PATIENTS / self.patients, _BLOCK_COST / cost))
        if accrual := self.request.accrual:
            arrivals = max(accrual.arrivals_a_trial(design) for design in self.designs)
            piece = min(block, _TIMED_TRIALS, int(_TIMED_ARRIVALS / arrivals))
            return _Cut(block, piece, designs_a_chunk=designs)

        trials = min(block, self.request.trials)
        slowest = max(self.designs, key=lambda design: self.seconds_for(design, trials))
        seconds_for, seconds_a_design = partial(self.seconds_for, slowest), _CHUNK_SECONDS / designs
        piece = effort.trials_within(seconds_for, trials, seconds_a_design)
        if piece < trials:
            return _Cut(block, piece, designs_a_chunk=designs)

        # A whole block is quick, so a chunk takes several.
        blocks_a_walk = self._blocks_a_walk(block, seconds_for, seconds_a_design)
        return _Cut(
            block,
            piece=block,
            pieces_a_chunk=max(blocks_a_walk, int(_BLOCK_COST / (cost * block * designs))),
            designs_a_chunk=designs,
            pieces_a_walk=blocks_a_walk,
        )

    def _blocks_a_walk(
        self, block: int, seconds_for: Callable[[int], float], seconds: float
    ) -> int:
        """Return about as many blocks as memory and a chunk's time allow."""
        trials_in_memory = min(
            _BLOCK_TRIALS, _BLOCK_PATIENTS // self.patients, _WALK_CELLS // self.levels
        )
        most_blocks = max(effort.trials_within(seconds_for, trials_in_memory, seconds) // block, 1)
        blocks = math.ceil(self.request.trials / block)
        # An even number of equal walks lets two processes finish together.
        walks = 2 * math.ceil(blocks / most_blocks / 2)
        return math.ceil(blocks / walks)

    @property
    def levels(self) -> int:
        return self.designs[0].levels

    @cached_property
    def _pieces(self) -> int:
        blocks, rest = divmod(self.request.trials, self._cut.block)
        return blocks * self._cut.pieces_a_block + math.ceil(rest / self._cut.piece)

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        """Chunks form an array: by run of pieces, by scenario, and by group of designs."""
        runs = math.ceil(self._pieces / self._cut.pieces_a_chunk)
        groups = math.ceil(len(self.designs) / self._cut.designs_a_chunk)
        return runs, len(self.request.scenarios), groups

    @property
    def chunks(self) -> int:
        return math.prod(self._shape)

    @property
    def piece_trials(self) -> int:
        """The trials that are walked as one."""
        return min(self._cut.piece * self._cut.pieces_a_walk, self.request.trials)

    def chunk(self, number: int) -> Chunk:
        pieces, designs = self._cut.pieces_a_chunk, self._cut.designs_a_chunk
        run, scenario, group = map(int, np.unravel_index(number, self._shape))
        return Chunk(
            scenario,
            designs=range(group * designs, min((group + 1) * designs, len(self.designs))),
            pieces=range(run * pieces, min((run + 1) * pieces, self._pieces)),
        )

    def seconds_for(self, design: Design, trials: int) -> float:
        """The rough effort of one design in one piece of so many trials, or of its exact sum."""
        count = effort.steps(design, self.history)
        if self.request.exact:
            return effort.exact_seconds(design, count)
        if self.request.accrual:
            return effort.timed_seconds(design, count, trials, self.request.accrual)
        return effort.sampled_seconds(design, count, trials)

    @cached_property
    def design_seconds(self) -> Floats:
        """Each design's rough effort in one scenario."""
        pieces = self.request.trials / self.piece_trials
        return np.array([pieces * self.seconds_for(d, self.piece_trials) for d in self.designs])

    def chunk_seconds(self, number: int) -> float:
        chunk = self.chunk(number)
        walked = list(chunk.designs if self.request.exact else {0, *chunk.designs})
        trials = self._trials_before(chunk.pieces.stop) - self._trials_before(chunk.pieces.start)
        return float(self.design_seconds[walked].sum()) * trials / self.request.trials

    def _trials_before(self, piece: int) -> int:
        blocks, part = divmod(piece, self._cut.pieces_a_block)
        return min(blocks * self._cut.block + part * self._cut.piece, self.request.trials)

    @property
    def seconds(self) -> float:
        """The sum of `chunk_seconds`."""
        _, scenarios, groups = self._shape
        first_design_again = 0 if self.request.exact else (groups - 1) * self.design_seconds[0]
        return scenarios * float(self.design_seconds.sum() + first_design_again)

    @property
    def longest_chunk(self) -> float:
        return float(self.design_seconds.max()) if self.request.exact else self.chunk_seconds(0)

    def compute(self, number: int, max_states: int, max_seconds: float | None = None) -> Stored:
        chunk = self.chunk(number)
        scenario = self.request.scenarios[chunk.scenario]
        if self.request.exact:
            assert isinstance(scenario, FixedScenario)
            limits, design = Limits(max_states, max_seconds), self.designs[chunk.designs[0]]
            definition = self.request.mtd_definition
            tallies = [tally_exactly(design, scenario.rates, self.history, limits, definition)]
        else:
            size = self._cut.pieces_a_walk
            firsts = range(0, len(chunk.pieces), size)
            walks = [self._sample(chunk, chunk.pieces[first : first + size]) for first in firsts]
            tallies = [add_tallies(of_design) for of_design in zip(*walks, strict=True)]
        return {
            str(index): {name: sums.tolist() for name, sums in tally.items()}
            for index, tally in zip(chunk.designs, tallies, strict=True)
        }

    def _sample(self, chunk: Chunk, pieces: range) -> list[Tally]:
        block = joined([self._draw(chunk, piece) for piece in pieces])
        # Every group is paired with the first design, so later groups run that one again.
        designs = [self.designs[index] for index in sorted({0, *chunk.designs})]
        number, part = divmod(pieces[0], self._cut.pieces_a_block)
        tallies = self._tally(designs, block, place=(chunk.scenario, number, 2, part))
        return list(tallies)[-len(chunk.designs) :]

    def _draw(self, chunk: Chunk, piece: int) -> Block:
        cut = self._cut
        number, part = divmod(piece, cut.pieces_a_block)
        return draw_block(
            self.designs[0],
            self.request.scenarios[chunk.scenario],
            trials=min(cut.block, self.request.trials - number * cut.block),
            patients=self.patients,
            seed=self.request.seed or 0,
            place=(chunk.scenario, number),
            definition=self.request.mtd_definition,
            part=slice(part * cut.piece, (part + 1) * cut.piece),
        )

    def _tally(
        self, designs: list[NamedDesign], block: Block, place: tuple[int, ...]
    ) -> Iterator[Tally]:
        if self.request.accrual is None:
            return tally_block(designs, self.history, block)
        seed = np.random.SeedSequence(self.request.seed or 0, spawn_key=place)
        arrivals = Arrivals(self.request.accrual, block.tolerances.shape[1], seed)
        responses = getattr(self.request.scenarios[place[0]], "response_rates", None)
        runs = (run_timed(design, self.history, block, arrivals, responses) for design in designs)
        return tally_runs(runs, block)

    def results(self, chunks: Iterable[tuple[int, Stored]]) -> list[Result]:
        totals: dict[tuple[int, int], Tally] = {}
        for number, stored in chunks:
            for design, sums in stored.items():
                cell = self.chunk(number).scenario, int(design)
                tally = {name: np.array(values) for name, values in sums.items()}
                totals[cell] = add_tallies([totals.get(cell, {}), tally])
        results = [
            Result(
                **vars(summarise(tally, totals[scenario, 0] if design else None)),
                design=self.designs[design].name or "",
                scenario=scenario,
            )
            for (scenario, design), tally in sorted(totals.items())
        ]
        if not any(design.algorithm.has_posterior for design in self.designs):
            _leave_out_if_unused(results, "no_safe_dose")
        return results


def _leave_out_if_unused(results: list[Result], reason: str) -> None:
    if not any(result.stop_reason_pct[reason] for result in results):
        for result in results:
            del result.stop_reason_pct[reason], result.standard_errors.stop_reason_pct[reason]
