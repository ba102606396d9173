"""Importance sampling: the estimate from fresh samples of a proposal, with a watch on the largest weights."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ..core.blocks import block_size, map_blocks
from ..model.limit_state import Target
from ..numerics.streams import generator
from .exploration import Exploration
from .findings import PRECISION, SMALLEST, Finding, Goal
from .mixture import Mixture

_LARGEST_BLOCK = 5000
_MOST_WORK = 4e8  # In numbers drawn or densities worked out.
_HEAVIEST_KEPT = 8
_ATTEMPTS = 3
_LEAST_HITS = 100
# One sample with this share of the variance shows a part of the region that the proposal hardly reaches.
_DOMINANT = 0.25


class Block(NamedTuple):
    samples: int
    hits: Floats
    log_weights: Floats
    is_undefined: Bools


def weigh_block(target: Target, row: int, proposal: Mixture, rng: np.random.Generator, samples: int) -> Block:
    u = proposal.sample(rng, samples)
    truth = target.truth.values(u, row)[0]
    hit = np.flatnonzero(truth != 0)
    hits = u.take(hit, axis=1)
    return Block(samples, hits, proposal.log_weights(hits), np.isnan(truth[hit]))


@dataclass
class Tally:
    """Sums of weights, in units of `exp(log_unit)` so that their squares do not underflow."""

    heaviest: Floats
    heaviest_logs: Floats
    undefined_at: Floats
    samples: int = 0
    hits: int = 0
    log_unit: float = -np.inf
    total: float = 0.0
    squares: float = 0.0
    undefined: float = 0.0

    @staticmethod
    def empty(dimension: int) -> "Tally":
        return Tally(np.zeros((dimension, 0)), np.zeros(0), np.zeros((dimension, 0)))

    def add(self, block: Block) -> None:
        samples, hits, logs, is_undefined = block
        self.samples += samples
        if not len(logs):
            return
        self.hits += len(logs)
        log_unit = max(self.log_unit, float(logs.max()))
        shrink, weights = math.exp(self.log_unit - log_unit), np.exp(logs - log_unit)
        self.log_unit = log_unit
        self.total = self.total * shrink + float(weights.sum())
        self.squares = self.squares * shrink**2 + float(np.square(weights).sum())
        self.undefined = self.undefined * shrink + float(weights[is_undefined].sum())
        if is_undefined.any() and not self.undefined_at.size:
            self.undefined_at = hits[:, is_undefined][:, np.argsort(-logs[is_undefined])]
        heavy = np.argpartition(-logs, min(_HEAVIEST_KEPT, len(logs) - 1))[:_HEAVIEST_KEPT]
        points, logs = np.hstack([self.heaviest, hits[:, heavy]]), np.append(self.heaviest_logs, logs[heavy])
        kept = np.argsort(-logs)[:_HEAVIEST_KEPT]
        self.heaviest, self.heaviest_logs = points[:, kept], logs[kept]

    @property
    def relative_error(self) -> float:
        return math.sqrt(max(self.squares / self.total**2 - 1 / self.samples, 0.0)) if self.total else np.inf

    @property
    def is_dominated(self) -> bool:
        return self.squares * _DOMINANT < 1

    def finding(self, is_opposite: bool) -> Finding:
        unit = math.exp(self.log_unit) / self.samples
        whole, undefined = self.total * unit, self.undefined * unit
        if whole < SMALLEST:
            bound = SMALLEST if self.hits else min(3 / self.samples, 0.5)
            return Finding("importance", bound, 0.0, self.samples, is_opposite, is_bound=True)
        probability = min(1.0, max(whole - undefined, 0.0) if is_opposite else whole)
        error = whole * self.relative_error
        return Finding("importance", probability, error, self.samples, is_opposite, False, undefined, self.undefined_at)


def weigh(target: Target, row: int, proposal: Mixture, goal: Goal, attempt: int = 0, *, watch: bool = False) -> Tally:
    """Samples until the goal or the limit is reached; with `watch`, only until one weight dominates."""
    task, size = target.task, min(_LARGEST_BLOCK, block_size(target.dimension))
    cost = target.dimension + 10 + len(proposal.parts) / 2
    limit = goal.samples or size * math.ceil(_MOST_WORK * max(1.0, (0.01 / goal.precision) ** 2) ** 0.5 / cost / size)

    def work(block: int) -> Block:
        rng = generator(task.stream, "importance", attempt, block)
        return weigh_block(target, row, proposal, rng, min(size, limit - block * size))

    tally = Tally.empty(target.dimension)
    while tally.samples < limit:
        expected = tally.samples * min(1.02 * (tally.relative_error / goal.precision) ** 2, 10)
        first = tally.samples // size
        last = math.ceil((limit if goal.samples else min(max(expected, tally.samples + 1), limit)) / size)
        for block in map_blocks(task, "importance sampling", range(first, last), work):
            tally.add(block)
            if goal.samples:
                continue
            if tally.relative_error <= goal.precision and tally.hits >= _LEAST_HITS and not tally.is_dominated:
                return tally
            if tally.samples >= 4 * size and (not tally.hits or (watch and tally.is_dominated)):
                return tally
    return tally


class Attempt(NamedTuple):
    tally: Tally
    proposal: Mixture
    number: int
    is_sound: bool  # No weight dominates, and the populations found nothing of weight that the proposal neglects.


def sample_region(exploration: Exploration, goal: Goal) -> Attempt:
    target, row = exploration.target, exploration.row
    for number in range(_ATTEMPTS):
        proposal = exploration.adapted(_precision_to_adapt_for(goal), number)
        tally = weigh(target, row, proposal, goal, number, watch=number < _ATTEMPTS - 1)
        if not tally.hits:
            break
        # Where one sample would move the estimate by its error, too few land for the error to show it.
        error = tally.total * max(tally.relative_error, goal.precision / 2)
        mass, neglected = exploration.neglected(proposal, tally.log_unit + math.log(error))
        is_neglectful = mass > 0.5 * error * math.exp(tally.log_unit) / tally.samples
        if not is_neglectful and (goal.samples or not tally.is_dominated):
            return Attempt(tally, proposal, number, is_sound=True)
        exploration.anchor_near(np.hstack([tally.heaviest, neglected[:, :: 1 + neglected.shape[1] // 24]]), number)
    return Attempt(tally, proposal, number, is_sound=False)


def _precision_to_adapt_for(goal: Goal) -> float:
    return min(goal.precision, 0.05) if goal.samples is None else PRECISION
