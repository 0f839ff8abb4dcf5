"""The chunks of a search: one size in one scenario, for a block of trials or exactly."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from pydantic import BaseModel

from app.dosing.arrays import Floats
from app.dosing.simulation.candidates import Candidates
from app.dosing.simulation.exact import Limits
from app.dosing.simulation.sampling import draw_block
from app.dosing.simulation.scenarios import FixedScenario, true_mtd
from app.dosing.simulation.search import Search, SearchResult, conclude, scores_from
from app.dosing.simulation.threshold_sweep import sweep_block, sweep_exactly
from app.simulations import effort
from app.simulations.plan import Stored
from app.simulations.schemas import MAX_CELLS, NamedDesign, SimulationRequest

# These set a seed's draws.
_BLOCK_TRIALS = 20_000
_BLOCK_PATIENTS = 750_000


class SearchPlan(BaseModel):
    request: SimulationRequest
    search: Search
    design: NamedDesign

    @cached_property
    def sizes(self) -> list[Candidates]:
        return self.search.candidates(self.design)

    @cached_property
    def patients(self) -> int:
        return max(self.search.max_patients or [self.design.sample_size])

    @cached_property
    def piece_trials(self) -> int:
        if self.request.exact:
            return self.request.trials
        return min(_BLOCK_TRIALS, _BLOCK_PATIENTS // self.patients, self.request.trials)

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        blocks = math.ceil(self.request.trials / self.piece_trials)
        return blocks, len(self.request.scenarios), len(self.search.max_patients or [None])

    @property
    def chunks(self) -> int:
        return math.prod(self._shape)

    def _chunk(self, number: int) -> tuple[int, int, int]:
        """Its block, scenario and size. Large sizes go first, so that workers end together."""
        block, scenario, size = map(int, np.unravel_index(number, self._shape))
        return block, scenario, self._shape[2] - 1 - size

    def seconds_for(self, of_size: Candidates, trials: int) -> float:
        count = effort.steps(of_size.base)
        if self.request.exact:
            return effort.exact_sweep_seconds(of_size.base, count, of_size.count)
        return effort.sweep_seconds(of_size.base, count, trials, of_size.count)

    def _trials_in(self, block: int) -> int:
        return min(self.piece_trials, self.request.trials - block * self.piece_trials)

    def chunk_seconds(self, number: int) -> float:
        block, _, size = self._chunk(number)
        share = self._trials_in(block) / self.piece_trials
        return share * self.seconds_for(self.sizes[size], self.piece_trials)

    @property
    def seconds(self) -> float:
        """The sum of `chunk_seconds`."""
        blocks = len(self.request.scenarios) * self.request.trials / self.piece_trials
        return blocks * sum(self.seconds_for(of_size, self.piece_trials) for of_size in self.sizes)

    @property
    def longest_chunk(self) -> float:
        return self.chunk_seconds(0)

    def compute(self, number: int, max_states: int, max_seconds: float | None = None) -> Stored:
        block, index, size = self._chunk(number)
        request, scenario = self.request, self.request.scenarios[index]
        if request.exact:
            assert isinstance(scenario, FixedScenario)
            rates = np.array(scenario.rates)[:, None]
            truth = int(true_mtd(rates, self.design.target, request.mtd_definition)[0])
            limits = Limits(max_states, max_seconds)
            sums = sweep_exactly(self.sizes[size], scenario.rates, truth, limits)
        else:
            drawn = draw_block(
                self.design,
                scenario,
                trials=self._trials_in(block),
                patients=self.patients,
                seed=request.seed or 0,
                # Beyond the places of any comparison, which therefore gets fresh draws.
                place=(MAX_CELLS + index, block),
                definition=request.mtd_definition,
            )
            sums = sweep_block(self.sizes[size], drawn).astype(int)
        return {"search": {"sums": sums.tolist()}}

    def in_order(self) -> Iterable[range]:
        """The chunks of each size in each scenario."""
        _, scenarios, sizes = self._shape
        cells = scenarios * sizes
        return (range(first, self.chunks, cells) for first in range(cells))

    def result(self, cells: Iterable[Iterable[tuple[int, Stored]]]) -> SearchResult:
        """From the chunks, grouped `in_order`, so that few are held at a time."""
        trials, scenarios = 1 if self.request.exact else self.request.trials, self._shape[1]
        scores: list[Floats] = [np.zeros((3, *of_size.shape)) for of_size in self.sizes]
        for first, chunks in enumerate(cells):
            size = self._chunk(first)[2]
            sums = np.zeros_like(scores[size])
            for _, stored in chunks:
                sums += stored["search"]["sums"]
            scores[size] += scores_from(sums, trials) / scenarios
        return conclude(self.search, list(zip(self.sizes, scores, strict=True)))
