"""Importance sampling of a probability: fresh samples of a proposal, with a watch on the largest weights.

Given evidence, the sum over the hits is divided by the sum of all weights, and otherwise by the number of samples.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ..numerics.streams import generator
from .clustering import Cloud
from .exploration import Exploration
from .mixture import Proposal
from .probability import SMALLEST, ProbabilityEstimate
from .problem import Problem
from .run import PRECISION, Goal, Source, run
from .samples import Samples
from .sums import Sums
from .verdict import are_sound

_HEAVIEST_KEPT = 8
_ATTEMPTS = 3
_LEAST_HITS = 100
_BLOCKS_TO_JUDGE = 4  # After so many, a proposal that gives no hits or one dominant weight is given up.
# One sample with this share of the variance shows a part of the region that the proposal hardly reaches.
_DOMINANT = 0.25
_MOST_BLOCKS_SHOWN = 40
_AIMED = 0.7  # Given evidence, the other samples measure the posterior as a whole.


class Hits(NamedTuple):
    """Of one block: the samples at which the event holds or is undefined."""

    points: Floats  # In the problem's coordinates. It has no rows where the prior's own samplers drew them.
    log_weights: Floats
    is_undefined: Bools
    samples: int
    weights: tuple[float, float] | None = None  # Given evidence, the sum of all weights and that of their squares.


def draw_hits(samples: Samples, rng: np.random.Generator, n: int, rows: Sequence[int]) -> list[Hits]:
    if samples.problem.is_prior and samples.proposal is not None:  # Only the hits need a weight.
        u = samples.proposal.sample(rng, n)
        truth = samples.function.values(u, rows[0])[0]
        hit = np.flatnonzero(truth != 0)
        u = u.take(hit, axis=1)
        return [Hits(u, samples.proposal.log_ratio(u), np.isnan(truth[hit]), n)]
    found = []
    for batch in samples.draw(rng, n, rows):
        hit = np.flatnonzero(batch.values[0] != 0)
        points = np.zeros((0, len(hit))) if batch.points is None else batch.points.take(hit, axis=1)
        logs = np.zeros(len(hit)) if batch.weights is None else np.log(batch.weights[hit])
        found.append(Hits(points, logs, np.isnan(batch.values[0][hit]), n, (batch.total, batch.squares)))
    return found


class HitTally:
    """The weights of hits are in units of `exp(log_unit)`, the largest so far, so that no square underflows."""

    def __init__(self, samples: Samples) -> None:
        self._problem, self._method = samples.problem, samples.method
        self.sums, self.samples, self.hits = Sums(np.zeros(2), np.zeros((2, 2))), 0, 0
        self.log_unit, self.undefined = -np.inf, 0.0
        self.heaviest = self.undefined_at = np.zeros((0 if samples.proposal is None else samples.problem.dimension, 0))
        self._heaviest_logs = np.zeros(0)

    def add(self, block: Hits) -> None:
        points, logs, is_undefined, samples, weights = block
        log_unit = max(self.log_unit, float(logs.max(initial=-np.inf)))
        shrink, own = math.exp(self.log_unit - log_unit) if len(logs) else 1.0, np.exp(logs - log_unit)
        total, squares = weights or (samples, samples)
        mixed = own @ np.exp(logs) if weights else own.sum()
        more = Sums(np.array([total, own.sum()]), np.array([[squares, mixed], [mixed, own @ own]]))
        self.sums, self.log_unit = self.sums.scaled(shrink) + more, log_unit
        self.samples, self.hits = self.samples + samples, self.hits + len(logs)
        self.undefined = self.undefined * shrink + float(own[is_undefined].sum())
        if is_undefined.any() and not self.undefined_at.size:
            self.undefined_at = points[:, is_undefined][:, np.argsort(-logs[is_undefined])]
        heavy = np.argpartition(-logs, _HEAVIEST_KEPT)[:_HEAVIEST_KEPT] if len(logs) > _HEAVIEST_KEPT else slice(None)
        points, logs = np.hstack([self.heaviest, points[:, heavy]]), np.append(self._heaviest_logs, logs[heavy])
        kept = np.argsort(-logs)[:_HEAVIEST_KEPT]
        self.heaviest, self._heaviest_logs = points[:, kept], logs[kept]

    @property
    def relative_error(self) -> float:
        return self.sums.error([1]) / float(self.sums.means[0]) if self.hits else np.inf

    @property
    def is_dominated(self) -> bool:
        return bool(self.sums.products[1, 1] * _DOMINANT < 1)

    @property
    def effective(self) -> float:
        """The number of equally weighted samples of the whole problem that would be worth as much."""
        return float(self.sums.totals[0] ** 2 / max(self.sums.products[0, 0], SMALLEST))

    def estimate(self, is_opposite: bool) -> ProbabilityEstimate:
        total, method = float(self.sums.totals[0]), self._method
        unit = math.exp(self.log_unit) / total if self.hits else 0.0
        whole, undefined = float(self.sums.totals[1]) * unit, self.undefined * unit
        if whole < SMALLEST:
            bound = SMALLEST if self.hits else 3 / max(self.effective, 1)
            found = ProbabilityEstimate.bounded(method, bound, self.samples, is_opposite)
        else:
            probability = min(1.0, max(whole - undefined, 0.0) if is_opposite else whole)
            points = self._problem.coordinates.place(self.undefined_at)[0] if self.undefined_at.size else None
            error = whole * self.relative_error
            found = ProbabilityEstimate(method, probability, error, self.samples, is_opposite, False, undefined, points)
        is_sound = self._problem.is_prior or are_sound(total, self.sums.products[0, 0], self.samples, method)
        return replace(found, is_sound=is_sound)


class _Tallies:
    def __init__(self, samples: Samples, rows: Sequence[int], watch: bool) -> None:
        self.by_row, self._watch = {row: HitTally(samples) for row in rows}, watch
        self._enough_to_judge = math.inf if samples.proposal is None else _BLOCKS_TO_JUDGE * samples.block

    def add(self, block: dict[int, Hits], rows: Ints) -> None:
        for row in rows.tolist():
            self.by_row[row].add(block[row])

    def relative_errors(self, rows: Ints) -> Floats:
        return np.array([self._relative_error(self.by_row[row]) for row in rows.tolist()])

    def _relative_error(self, tally: HitTally) -> float:
        if tally.samples >= self._enough_to_judge and (not tally.hits or (self._watch and tally.is_dominated)):
            return 0.0
        return tally.relative_error if tally.hits >= _LEAST_HITS and not tally.is_dominated else np.inf


def sample_hits(
    samples: Samples, rows: Sequence[int], goal: Goal, attempt: int | str = 0, *, watch: bool = False
) -> dict[int, HitTally]:
    """Until the goal or the limit is reached; with `watch`, only until one weight dominates. Rows share the samples."""
    task, tallies = samples.problem.task, _Tallies(samples, rows, watch)

    def draw(block: int, n: int, wanted: Ints) -> dict[int, Hits]:
        hits = draw_hits(samples, generator(task.stream, "importance", attempt, block), n, wanted.tolist())
        return dict(zip(wanted.tolist(), hits, strict=True))

    goal = replace(goal, most=samples.limit(max(1.0, PRECISION / goal.precision)))
    run(Source("importance sampling", samples.block, draw), tallies, goal, task, np.array(rows, dtype=np.int64))
    return tallies.by_row


def sample_event(problem: Problem, event: Node, proposal: Proposal | None, goal: Goal, attempt: int | str) -> HitTally:
    return sample_hits(Samples(problem, [event], proposal), [problem.row], goal, attempt)[problem.row]


def weighted_hits(problem: Problem, event: Node, proposal: Proposal | None, wanted: int) -> Cloud | None:
    """About so many points of the event, in standard normal space, that show where it holds. None if none is met."""
    samples = Samples(problem, [event], proposal or problem.proposal())
    blocks: list[Hits] = []
    while len(blocks) < _MOST_BLOCKS_SHOWN and sum(len(block.log_weights) for block in blocks) < wanted:
        rng = generator(problem.task.stream, "hits", len(blocks))
        blocks += draw_hits(samples, rng, min(samples.block, 10 * wanted), [problem.row])
    points = np.hstack([block.points for block in blocks])
    logs = np.concatenate([block.log_weights for block in blocks])
    return Cloud.weighted(problem.coordinates.place(points)[0], logs) if len(logs) else None


class Attempt(NamedTuple):
    tally: HitTally
    proposal: Proposal
    number: int
    covers: bool  # No weight dominates, and the populations found nothing of weight that the proposal neglects.


def sample_region(exploration: Exploration, goal: Goal) -> Attempt:
    problem, row = exploration.problem, exploration.row
    for number in range(_ATTEMPTS):
        proposal = exploration.adapted(min(goal.precision, 0.05) if goal.samples is None else PRECISION, number)
        proposal = proposal if problem.is_prior else problem.proposal([proposal], _AIMED)
        samples = Samples(problem, [exploration.limit_state.event], proposal)
        tally = sample_hits(samples, [row], goal, number, watch=number < _ATTEMPTS - 1)[row]
        if not tally.hits:
            break
        # Where one sample would move the estimate by its error, too few land for the error to show it.
        error = tally.sums.totals[1] * max(tally.relative_error, goal.precision / 2)
        mass, neglected = exploration.neglected(proposal, tally.log_unit + math.log(error))
        is_neglectful = mass > 0.5 * error * math.exp(tally.log_unit) / tally.sums.totals[0]
        if not is_neglectful and (goal.samples is not None or not tally.is_dominated):
            return Attempt(tally, proposal, number, covers=True)
        exploration.anchor_near(np.hstack([tally.heaviest, neglected[:, :: 1 + neglected.shape[1] // 24]]), number)
    return Attempt(tally, proposal, number, covers=False)
