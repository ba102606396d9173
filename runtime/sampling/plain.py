"""Samples of the problem as it is, aimed at nothing. Rows share them, and a first block shows whether they will do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import apply
from ...lang.graph.node import Node
from ..core.blocks import block_size
from ..core.estimate import REPLICATES
from ..model.counting import piece_edges
from ..model.space import Space
from ..numerics.streams import generator
from .importance import sample_hits
from .mixture import Proposal
from .probability import ProbabilityEstimate
from .problem import Problem
from .run import Goal, Source, run
from .samples import Samples
from .sums import Scatter

_MOST_NUMBERS = 4_000_000_000
_LEAST_DIMENSION = 4  # Below this, a sample costs about the same.
_HOPELESS = 10  # So few hits in a tenth of the limit would still give no usable error at the limit.
_WEIGHTED_PILOT = 10_000
_WEIGHTED_COST = 3  # Of a weighted sample, beside one that is only counted.


class _Counted(NamedTuple):
    """One block. The true samples are counted in pieces, which go to consecutive replicates."""

    rows: Ints
    true: Ints
    undefined: Ints
    samples: int
    replicates: slice


def _replicates_of(block: int) -> slice:
    """Pieces cost time, so there are only as many as keep the replicates about equal: later blocks go whole to one."""
    pieces = max(1, REPLICATES >> max(0, block.bit_length() - 1))
    return slice(block * pieces % REPLICATES, block * pieces % REPLICATES + pieces)


class Counts:
    """Plain Monte Carlo: hits and samples so far, for every row of the task."""

    proposal: Proposal | None = None

    def __init__(self, event: Node, space: Space, goal: Goal) -> None:
        self._truth, self._task = space.function([event]), space.task
        self._size = block_size(space.dimension, int(goal.samples or 0))
        most_blocks = _MOST_NUMBERS // max(space.dimension, _LEAST_DIMENSION) // self._size
        self._goal = replace(goal, most=most_blocks * self._size)
        self._counts = np.zeros((3, space.task.rows), dtype=np.int64)
        self._true, self._undefined, self.samples = self._counts
        self._true_in, self._samples_in = np.zeros((2, space.task.rows, REPLICATES))  # Each replicate.

    @property
    def rarer(self) -> Ints:
        hits = self._true + self._undefined
        return np.asarray(np.minimum(hits, self.samples - hits))

    @property
    def is_opposite(self) -> Bools:
        return 2 * (self._true + self._undefined) > self.samples

    @property
    def cost(self) -> Floats:
        """The samples that the precision needs."""
        return np.asarray((self.samples - self.rarer) / np.maximum(self.rarer, 0.5) / self._goal.precision**2)

    def start(self, rows: Ints) -> None:
        self._draw(rows, self._size if self._goal.samples is None else min(self._size, int(self._goal.samples)))

    def finish(self, rows: Ints) -> dict[int, ProbabilityEstimate]:
        return self._draw(rows, self._goal.samples)._estimates(rows)

    def repeat(self, samples: Mapping[int, int]) -> dict[int, ProbabilityEstimate]:
        """By row, on a number of samples that is already settled."""
        rows, totals = np.array([list(samples), list(samples.values())], dtype=np.int64)
        return self._draw(rows, totals)._estimates(rows)

    def add(self, block: _Counted, rows: Ints) -> None:
        own = slice(None) if len(rows) == len(block.rows) else np.isin(block.rows, rows)
        true = block.true[own]
        self._true[rows] += true.sum(axis=1)
        self._undefined[rows] += block.undefined[own]
        self.samples[rows] += block.samples
        self._true_in[rows, block.replicates] += true
        self._samples_in[rows, block.replicates] += np.diff(piece_edges(block.samples, true.shape[1]))

    def relative_errors(self, rows: Ints) -> Floats:
        rarer, samples = self.rarer[rows], self.samples[rows]
        is_hopeless = (rarer < _HOPELESS) & (10 * samples >= self._goal.most)
        # Where undefined samples are this many, no more samples will avert the refusal.
        is_refused = self._undefined[rows] > 10 + 10 * self._goal.precision * rarer + 10 * np.sqrt(rarer)
        return np.where(is_hopeless | is_refused, 0.0, np.sqrt((1 - rarer / samples) / np.maximum(rarer, 0.5)))

    def _draw(self, rows: Ints, samples: int | Ints | None) -> "Counts":
        """The rows must have had the same whole blocks."""

        def count(block: int, n: int, wanted: Ints) -> _Counted:
            # Blocks of different lengths would have the same random numbers in different replicates.
            rng, replicates = generator(self._task.stream, "plain", block, n), _replicates_of(block)
            true, undefined = self._truth.count(rng, n, wanted.tolist(), replicates.stop - replicates.start)
            return _Counted(wanted, true, undefined, n, replicates)

        if len(rows):
            goal = replace(self._goal, samples=samples)
            run(Source("sampling", self._size, count), self, goal, self._task, rows, int(self.samples[rows[0]]))
        return self

    def _estimates(self, rows: Ints) -> dict[int, ProbabilityEstimate]:
        found = {}
        columns = (rows, self.rarer[rows], self.samples[rows], self._undefined[rows], self.is_opposite[rows])
        for row, rarer, n, undefined, is_opposite in zip(*(column.tolist() for column in columns), strict=True):
            p = rarer / n
            # With no hit, three over n is the bound with 95 % confidence.
            value, error = (p, (p * (1 - p) / n) ** 0.5) if rarer else (min(3 / n, 0.5), 0.0)
            surplus = self._true_in[row] - self._true[row] / n * self._samples_in[row]
            deviations = Scatter.of(-surplus if is_opposite else surplus, 1 / n, error).deviations
            found[row] = ProbabilityEstimate(
                "monte_carlo", value, error, n, is_opposite, not rarer, undefined / n, deviations=deviations
            )
        return found


class WeightedCounts:
    """The same given evidence, for rows that share a problem. `samples` and `rarer` are effective numbers."""

    def __init__(self, event: Node, problem: Problem, proposal: Proposal | None, goal: Goal) -> None:
        self._event, self._problem, self.proposal, self._goal = event, problem, proposal, goal
        self.samples, self.rarer, self.cost = np.zeros((3, problem.task.rows))
        self.is_opposite = np.zeros(problem.task.rows, dtype=bool)

    def start(self, rows: Ints) -> None:
        samples = Samples(self._problem, [self._event], self.proposal)
        goal = replace(self._goal, samples=_WEIGHTED_PILOT)
        for row, tally in sample_hits(samples, rows.tolist(), goal, "pilot").items():
            found = tally.estimate(is_opposite=False)
            share = 0.0 if found.is_bound else found.probability
            smaller = max(min(share, 1 - share) - 1e-12 * share, 0.0)  # What rounding leaves is no hit.
            self.samples[row], self.rarer[row] = tally.effective, tally.effective * smaller
            shortfall = found.error / smaller / goal.precision if smaller else np.inf
            self.is_opposite[row], self.cost[row] = share > 0.5, _WEIGHTED_COST * _WEIGHTED_PILOT * shortfall**2

    def finish(self, rows: Ints) -> dict[int, ProbabilityEstimate]:
        found = {}
        for is_opposite, event in ((False, self._event), (True, apply("not", self._event))):
            own = rows[self.is_opposite[rows] == is_opposite].tolist()
            tallies = (
                sample_hits(Samples(self._problem, [event], self.proposal, even=True), own, self._goal) if own else {}
            )
            found.update({row: tally.estimate(is_opposite) for row, tally in tallies.items()})
        return found
