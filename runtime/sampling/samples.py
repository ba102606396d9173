"""Weighted samples of a problem: drawn from the prior or from a proposal."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ..core.blocks import block_size
from ..model.undefined import report_undefined
from ..numerics.streams import generator
from .mixture import Proposal
from .problem import Problem
from .replicates import independent_points, replicated_points
from .sums import by_replicate

_LARGEST_AIMED_BLOCK = 4096  # So that a poor proposal shows early.
_MANY_VARIABLES = 50
_MOST_WORK = 4e8  # In numbers drawn or densities worked out.
_LOG_HEAVIEST, _LOG_LIGHTEST = 200.0, -740.0  # The squares of heavier weights would overflow, and lighter ones are 0.


class Batch(NamedTuple):
    """Samples of each output. The first is NaN where the evidence is undefined."""

    values: list[Floats]
    weights: Floats | None = None  # None where they are all 1.
    points: Floats | None = None  # In the problem's coordinates, where they come from a proposal.
    places: Ints | None = None  # Among all that were drawn, where some are left out.

    def defined(self) -> tuple["Batch", float]:
        """The samples on which no output is NaN, and the weight of the others."""
        bad = np.isnan(self.values[0])
        for column in self.values[1:]:
            bad |= np.isnan(column)
        if not bad.any():
            return self, 0.0
        kept = [column[~bad] for column in self.values]
        places = np.flatnonzero(~bad) if self.places is None else self.places[~bad]
        if self.weights is None:
            return Batch(kept, places=places), float(bad.sum())
        return Batch(kept, self.weights[~bad], places=places), float(self.weights[bad].sum())

    @property
    def total(self) -> float:
        return float(len(self.values[0]) if self.weights is None else self.weights.sum())

    @property
    def replicate_totals(self) -> Floats:
        return by_replicate(np.ones(len(self.values[0])) if self.weights is None else self.weights, self.places)

    @property
    def squares(self) -> float:
        return self.total if self.weights is None else float(self.weights @ self.weights)


class Samples:
    """Without a proposal, the prior's own samplers are used. With one, an estimate may take points that are `even`."""

    def __init__(
        self, problem: Problem, outputs: Sequence[Node], proposal: Proposal | None, *, even: bool = False
    ) -> None:
        self.problem, self.outputs, self.proposal = problem, outputs, proposal
        self.is_even = even and proposal is not None
        self.method = "monte_carlo" if proposal is None else "importance"
        size = block_size(problem.dimension)
        self.block = size if proposal is None else min(1 << round(math.log2(size)), _LARGEST_AIMED_BLOCK)
        effort = max(problem.dimension, 8) if proposal is None else problem.dimension + 10 + len(proposal.parts) / 2
        self._most_blocks = _MOST_WORK / effort / self.block
        self.is_light = proposal is not None and problem.dimension < _MANY_VARIABLES
        seen = problem.seen
        evidence = [seen.event, seen.log_likelihood] if proposal is None and not problem.is_prior else []
        self.function = problem.space.function([*evidence, *outputs])

    def limit(self, factor: float = 1.0) -> int:
        """Samples after which an estimate is given with the precision that it has."""
        return self.block * int(np.ceil(factor * self._most_blocks))

    def draw(self, rng: np.random.Generator, n: int, rows: Sequence[int]) -> Iterator[Batch]:
        """One batch for each row, of the independent samples that have a weight."""
        problem = self.problem
        if self.proposal is not None:
            yield from self._weighed(self.proposal, self.proposal.sample(rng, n), rows)
        elif problem.is_prior:
            yield from map(Batch, self.function.sample(rng, n, rows))
        else:
            for position, (holds, log_likelihood, *values) in enumerate(self.function.sample(rng, n, rows)):
                if not position:
                    logs, is_undefined = problem.log_likelihood_of(holds, log_likelihood)
                    kept, weights = _weights(logs)
                yield _batch([column[kept] for column in values], weights, is_undefined, kept, None)

    def draw_replicated(self, key: str, block: int, n: int, rows: Sequence[int]) -> Iterator[Batch]:
        """The same for one block of an estimate. Even points are independent only between replicates."""
        if self.proposal is None:
            # Blocks of different lengths would have the same random numbers in different replicates.
            return self.draw(generator(self.problem.task.stream, key, block, n), n, rows)
        return self._weighed(self.proposal, self.replicated_points(key, block, n), rows)

    def replicated_points(self, key: str, block: int, n: int) -> Floats:
        assert self.proposal
        if self.is_even:
            return replicated_points(self.proposal, self.problem.task.stream, key, block, self.block)[:, :n]
        return independent_points(self.proposal, self.problem.task.stream, key, block, n)

    def _weighed(self, proposal: Proposal, v: Floats, rows: Sequence[int]) -> Iterator[Batch]:
        u, logs, is_undefined = self.problem.likelihood(v)
        kept, weights = _weights(logs + proposal.log_ratio(v))
        u, v = (u, v) if kept.all() else (u[:, kept], v[:, kept])
        return (_batch(self.function.values(u, row), weights, is_undefined, kept, v) for row in rows)

    def report_undefined(self, row: int, share: float, serious: bool) -> None:
        problem, outputs = self.problem, [*self.outputs, *self.problem.seen.parts]
        v = (self.proposal or problem.density).sample(generator(problem.task.stream, "undefined"), 4 * self.block)
        u = problem.coordinates.place(v)[0]
        u = u[:, np.isnan(problem.space.function(outputs).values(u, row)).any(axis=0)]
        report_undefined(problem.space, outputs, u, row, share, serious)


def _weights(logs: Floats) -> tuple[Bools, Floats]:
    kept = logs > _LOG_LIGHTEST
    return kept, np.exp(np.minimum(logs[kept], _LOG_HEAVIEST))


def _batch(values: list[Floats], weights: Floats, is_undefined: Bools, kept: Bools, points: Floats | None) -> Batch:
    first = np.where(is_undefined[kept], np.nan, values[0]) if is_undefined.any() else values[0]
    return Batch([first, *values[1:]], weights, points, None if kept.all() else np.flatnonzero(kept))
