"""Importance sampling of a probability: fresh samples of a proposal, with a watch on the largest weights.

Given evidence, the sum over the hits is divided by the sum of all weights, and otherwise by the number of samples.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ..core.estimate import REPLICATES
from .clustering import Cloud
from .exploration import Exploration
from .mixture import Proposal
from .probability import SMALLEST, ProbabilityEstimate
from .problem import Problem
from .run import PRECISION, Goal, Source, run
from .samples import Samples
from .sums import Scatter, Sums, by_replicate
from .verdict import are_sound

_HEAVIEST_KEPT = 8
_ATTEMPTS = 3
_LEAST_HITS = 100
_BLOCKS_TO_JUDGE = 5  # After so many, a proposal that gives no hits or one dominant weight is given up.
# One sample with this share of the variance shows a part of the region that the proposal hardly reaches.
_DOMINANT = 0.25
# At the default precision. Fewer even points often reach it, but are too few to meet what a proposal neglects.
_LEAST_SAMPLES = 32_768
# Of even points over independent ones, in the error, that may end the sampling. A difference between two results rests
# on the few samples that differ, and gains nothing from evenness.
_MOST_GAIN = 2.0
_AT_THE_EDGE = 2.0  # The weight of a hit on the limit surface, where two results differ, beside that of a usual one.
_MOST_BLOCKS_SHOWN = 40
_AIMED = 0.7  # Given evidence, the other samples measure the posterior as a whole.


class Hits(NamedTuple):
    """Of one block: the samples at which the event holds or is undefined."""

    points: Floats  # In the problem's coordinates. It has no rows where the prior's own samplers drew them.
    log_weights: Floats
    is_undefined: Bools
    places: Ints  # Among the block's samples.
    samples: int
    totals: Floats  # Of the weights of all samples, by replicate.
    squares: float | None = None  # Their sum of squares. None where they count as 1 each.


def draw_hits(samples: Samples, key: str, block: int, n: int, rows: Sequence[int]) -> list[Hits]:
    if samples.problem.is_prior and samples.proposal is not None:  # Only the hits need a weight.
        u = samples.replicated_points(key, block, n)
        truth = samples.function.values(u, rows[0])[0]
        hit = np.flatnonzero(truth != 0)
        u = u.take(hit, axis=1)
        return [Hits(u, samples.proposal.log_ratio(u), np.isnan(truth[hit]), hit, n, by_replicate(np.ones(n)))]
    found = []
    for batch in samples.draw_replicated(key, block, n, rows):
        hit = np.flatnonzero(batch.values[0] != 0)
        points = np.zeros((0, len(hit))) if batch.points is None else batch.points.take(hit, axis=1)
        logs = np.zeros(len(hit)) if batch.weights is None else np.log(batch.weights[hit])
        is_undefined, places = np.isnan(batch.values[0][hit]), hit if batch.places is None else batch.places[hit]
        found.append(Hits(points, logs, is_undefined, places, n, batch.replicate_totals, batch.squares))
    return found


class HitTally:
    """The weights of hits are in units of `exp(log_unit)`, the largest so far, so that no square underflows."""

    def __init__(self, samples: Samples) -> None:
        self._problem, self._method = samples.problem, samples.method
        self.sums, self.samples, self.hits = Sums(np.zeros(2), np.zeros((2, 2))), 0, 0
        self._replicates, self._is_independent = np.zeros((2, REPLICATES)), not samples.is_even
        self.log_unit, self.undefined = -np.inf, 0.0
        self.heaviest = self.undefined_at = np.zeros((0 if samples.proposal is None else samples.problem.dimension, 0))
        self._heaviest_logs = np.zeros(0)

    def add(self, block: Hits) -> None:
        points, logs, is_undefined, places, samples, totals, squares = block
        log_unit = max(self.log_unit, float(logs.max(initial=-np.inf)))
        shrink, own = math.exp(self.log_unit - log_unit) if len(logs) else 1.0, np.exp(logs - log_unit)
        squares, mixed = (samples, own.sum()) if squares is None else (squares, own @ np.exp(logs))
        more = Sums(np.array([totals.sum(), own.sum()]), np.array([[squares, mixed], [mixed, own @ own]]))
        self._replicates = self._replicates * [[1], [shrink]] + [totals, by_replicate(own, places)]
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
    def relative_scatter(self) -> Scatter:
        if not self.hits:
            return Scatter(np.inf, np.zeros(REPLICATES))
        total, slope = self.sums.totals[1], 1 / float(self.sums.means[0])
        grain = min(1.0, _AT_THE_EDGE * self.sums.products[1, 1] / total) / total
        return self.sums.scatter([slope], self._replicates, grain, self._is_independent)

    @property
    def relative_error(self) -> float:
        return self.relative_scatter.error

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
            error, deviations = self.relative_scatter
            found = ProbabilityEstimate(
                method, probability, whole * error, self.samples, is_opposite, False, undefined, points
            )
            found = replace(found, deviations=whole * deviations)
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
        if tally.hits < _LEAST_HITS or tally.is_dominated:
            return np.inf
        return max(tally.relative_error, tally.sums.error([1 / tally.sums.means[0]]) / _MOST_GAIN)


def sample_hits(
    samples: Samples, rows: Sequence[int], goal: Goal, attempt: int | str = 0, *, watch: bool = False
) -> dict[int, HitTally]:
    """Until the goal or the limit is reached; with `watch`, only until one weight dominates. Rows share the samples."""
    task, tallies = samples.problem.task, _Tallies(samples, rows, watch)

    def draw(block: int, n: int, wanted: Ints) -> dict[int, Hits]:
        hits = draw_hits(samples, f"importance {attempt}", block, n, wanted.tolist())
        return dict(zip(wanted.tolist(), hits, strict=True))

    goal = replace(goal, most=samples.limit(max(1.0, PRECISION / goal.precision)))
    if samples.is_even:
        goal = replace(goal, least=int(_LEAST_SAMPLES * min(1.0, PRECISION / goal.precision) ** 2))
    source = Source("importance sampling", samples.block, draw, samples.is_even, samples.is_light)
    run(source, tallies, goal, task, np.array(rows, dtype=np.int64))
    return tallies.by_row


def sample_event(
    problem: Problem, event: Node, proposal: Proposal | None, goal: Goal, attempt: int | str, *, even: bool = False
) -> HitTally:
    return sample_hits(Samples(problem, [event], proposal, even=even), [problem.row], goal, attempt)[problem.row]


def weighted_hits(problem: Problem, event: Node, proposal: Proposal | None, wanted: int) -> Cloud | None:
    """About so many points of the event, in standard normal space, that show where it holds. None if none is met."""
    samples = Samples(problem, [event], proposal or problem.proposal())
    blocks: list[Hits] = []
    while len(blocks) < _MOST_BLOCKS_SHOWN and sum(len(block.log_weights) for block in blocks) < wanted:
        blocks += draw_hits(samples, "hits", len(blocks), min(samples.block, 10 * wanted), [problem.row])
    points = np.hstack([block.points for block in blocks])
    logs = np.concatenate([block.log_weights for block in blocks])
    return Cloud.weighted(problem.coordinates.place(points)[0], logs) if len(logs) else None


class Attempt(NamedTuple):
    tally: HitTally
    proposal: Proposal
    number: int
    is_even: bool
    covers: bool  # No weight dominates, and the populations found nothing of weight that the proposal neglects.


def _proposals(exploration: Exploration, goal: Goal) -> Iterator[tuple[int, Proposal, bool]]:
    """Each with the number of its attempt, and whether even points pay. One that needs no fit comes first."""
    reached = goal.precision if goal.samples is None else int(goal.samples) ** -0.5
    if anchored := exploration.anchored(min(PRECISION, reached)):
        yield 0, anchored, True
    precision = min(goal.precision, 0.05) if goal.samples is None else PRECISION
    for number in range(_ATTEMPTS):
        yield number, exploration.adapted(precision, number), False


def sample_region(exploration: Exploration, goal: Goal) -> Attempt:
    problem, row = exploration.problem, exploration.row
    for number, aim, is_even in _proposals(exploration, goal):
        proposal = aim if problem.is_prior else problem.proposal([aim], _AIMED)
        samples = Samples(problem, [exploration.limit_state.event], proposal, even=is_even)
        tally = sample_hits(samples, [row], goal, number, watch=number < _ATTEMPTS - 1)[row]
        if not tally.hits:
            break
        # Where one sample would move the estimate by its error, too few land for the error to show it.
        error = tally.sums.totals[1] * max(tally.relative_error, goal.precision / 2)
        mass, neglected = exploration.neglected(proposal, tally.log_unit + math.log(error))
        is_neglectful = mass > 0.5 * error * math.exp(tally.log_unit) / tally.sums.totals[0]
        if not is_neglectful and (goal.samples is not None or not tally.is_dominated):
            return Attempt(tally, proposal, number, is_even, covers=True)
        exploration.anchor_near(np.hstack([tally.heaviest, neglected[:, :: 1 + neglected.shape[1] // 24]]), number)
    return Attempt(tally, proposal, number, is_even, covers=False)
