"""A whole job: its search, if it has one, and then its comparison. Chunks are numbered through."""

from collections.abc import Mapping
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple, Self

from app.dosing import Design
from app.simulations.plan import ComparisonPlan, Stored
from app.simulations.schemas import CHOSEN, NamedDesign
from app.simulations.search_plan import SearchPlan

QUEUE_SECONDS = 0.03  # what it takes to hand out a chunk and store its sums


class Effort(NamedTuple):
    """A job's rough effort, in seconds of one core."""

    seconds: float
    longest_chunk: float
    chunks: int

    def by_the_clock(self, processes: int, pace: float = 1) -> float:
        """`pace` is how many times the rough effort the work is found to take."""
        shared = self.seconds / min(processes, self.chunks)
        return pace * max(shared, self.longest_chunk) + QUEUE_SECONDS


class Done(NamedTuple):
    """A chunk's sums, and how long they took."""

    sums: Stored
    seconds: float
    rough_seconds: float
    of_job: Effort


def as_chosen(design: Design) -> NamedDesign:
    return NamedDesign(**design.model_dump() | {"name": CHOSEN})


class Schedule:
    def __init__(self, plan: ComparisonPlan, *, searched: bool = False) -> None:
        """Until the search has been made, the largest candidate stands in for its choice."""
        self.comparison, self.search = plan, None
        if search := plan.request.search:
            self.search = SearchPlan(request=plan.request, search=search, design=plan.designs[0])
            if not searched:
                stand_in = plan.designs[0].model_copy(update={"max_patients": self.search.patients})
                designs = [*plan.designs, stand_in]
                self.comparison = ComparisonPlan(
                    request=plan.request, designs=designs, history=plan.history
                )

    @classmethod
    def of(cls, job: Mapping[Any, Any]) -> Self:
        return cls(ComparisonPlan.model_validate(dict(job)), searched=job["search"] is not None)

    @property
    def search_chunks(self) -> int:
        return self.search.chunks if self.search else 0

    @property
    def chunks(self) -> int:
        return self.search_chunks + self.comparison.chunks

    @cached_property
    def effort(self) -> Effort:
        stages = [stage for stage in (self.search, self.comparison) if stage]
        seconds = sum(stage.seconds for stage in stages) + QUEUE_SECONDS * self.chunks
        return Effort(seconds, max(stage.longest_chunk for stage in stages), self.chunks)

    def compute(self, number: int, max_states: int, max_seconds: float) -> Done:
        stage: ComparisonPlan | SearchPlan = self.comparison
        if self.search and number < self.search.chunks:
            stage = self.search
        else:
            number -= self.search_chunks
        rough, began = stage.chunk_seconds(number), perf_counter()
        sums = stage.compute(number, max_states, max_seconds)
        return Done(
            sums, perf_counter() - began + QUEUE_SECONDS, rough + QUEUE_SECONDS, self.effort
        )
