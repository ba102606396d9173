"""Subset simulation (Au and Beck 2001): a population that moves level by level to where the event holds.

The levels are those of a score, which is minus infinity wherever the event holds, so they are nested around it
however poor a guide the score is. Chains move by conditional sampling (Papaioannou et al. 2015), which keeps the
standard normal distribution in any dimension.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.node import Node
from ..model.limit_state import Target
from .clusters import Cloud

Score = Callable[[Floats], Floats]

_KEPT = 0.1
_ACCEPTED = 0.4
_MOST_STALLS = 3
_MIXING_NUMBERS = 1500
_MOST_ROTATED = 16  # Dimensions.


class Level(NamedTuple):
    threshold: float
    # A chain's moves have the standard deviations `spread * widths`, along `directions` if there are any.
    spread: float
    widths: Floats
    directions: Floats | None


class Descent(NamedTuple):
    probability: float  # Of the event where there are hits; otherwise a rough bound.
    hits: Floats
    levels: list[Level]


def score_of(target: Target, margins: Sequence[Node], row: int, scales: Floats | float = 1.0) -> Score:
    """The least of the margins, each over its scale."""
    function = target.space.function([target.event, *margins])
    divisors = np.reshape(scales, (-1, 1))

    def score(u: Floats) -> Floats:
        truth, *values = function.values(u, row)
        least = values[0] if len(values) == 1 else np.fmin.reduce(np.array(values) / divisors)
        return np.where(truth != 0, -np.inf, np.fmin(np.maximum(least, -1e300), 1e300))

    return score


def descend(score: Score, u: Floats, rng: np.random.Generator, smallest: float) -> Descent:
    """From the prior samples `u`, choosing each level so that a tenth of the population lies within it."""
    size, scores = u.shape[1], score(u)
    probability, spread, stalls = 1.0, 0.8, 0
    levels: list[Level] = []
    while probability > smallest and stalls < _MOST_STALLS:
        threshold = _next_threshold(scores)
        if threshold == -np.inf:
            break
        within = scores <= threshold
        stalls = stalls + 1 if within.all() else 0
        probability *= float(within.mean())
        level = Level(threshold, spread, *_shape(u, within))
        u, scores, spread = _spread_out(score, u[:, within], scores[within], size, level, rng, adapt=True)
        levels.append(level._replace(spread=spread))
    hit = scores == -np.inf
    if not hit.any():
        return Descent(probability * 3 / _KEPT / size, u[:, hit], levels)
    last = Level(-np.inf, spread, *_shape(u, hit))
    # The hits descend from few ancestors. In many dimensions they look like clusters until the chains have mixed.
    thinning = int(np.clip(1 / spread**2, 1, min(len(u) // 4, _MIXING_NUMBERS // len(u)) or 1))
    hits = _spread_out(score, u[:, hit], scores[hit], 2 * size, last, rng, adapt=True, thinning=thinning)[0]
    return Descent(probability * float(hit.mean()), hits, levels)


def descend_by(levels: Sequence[Level], score: Score, u: Floats, rng: np.random.Generator) -> Descent:
    """With levels that were chosen beforehand, the probability has no bias."""
    size, scores, probability = u.shape[1], score(u), 1.0
    for level in levels:
        within = scores <= level.threshold
        probability *= float(within.mean())
        if not probability:
            break
        u, scores, _ = _spread_out(score, u[:, within], scores[within], size, level, rng, adapt=False)
    hit = scores == -np.inf
    return Descent(probability * float(hit.mean()), u[:, hit], list(levels))


def _next_threshold(scores: Floats) -> float:
    """Where most of the population is on one plateau, the level lies just below it."""
    kept = int(_KEPT * len(scores))
    threshold = float(np.partition(scores, kept - 1)[kept - 1])
    below = scores[scores < threshold]
    return float(below.max()) if len(below) and np.mean(scores <= threshold) > 0.7 else threshold


def _shape(u: Floats, within: Bools) -> tuple[Floats, Floats | None]:
    """How wide the level is in each direction. The whole population has a say, in case few points are within."""
    weights = np.where(within, 1.0, 0.1 * _KEPT if np.count_nonzero(within) > 20 else 1.0)
    deviations = Cloud(u, weights).centred()[1]
    if len(u) > _MOST_ROTATED:
        variances, directions = np.square(deviations).sum(axis=1), None
    else:
        variances, directions = np.linalg.eigh(deviations @ deviations.T)
    # Only a marked narrowness is trusted: chains that have not mixed look narrow too.
    return np.sqrt(np.clip(4 * variances, 1e-24, 1)), directions


def _spread_out(
    score: Score,
    u: Floats,
    scores: Floats,
    size: int,
    level: Level,
    rng: np.random.Generator,
    *,
    adapt: bool,
    thinning: int = 1,
) -> tuple[Floats, Floats, float]:
    """`size` points within the level: the states of chains that start from the given points, each equally often."""
    threshold, spread, widths, directions = level
    steps = round(1 / _KEPT)
    chains = size // steps
    chosen = ((rng.random() + np.arange(chains)) * (len(scores) / chains)).astype(np.int64)
    u, scores = np.ascontiguousarray(u[:, chosen]), scores[chosen]
    states, state_scores = np.empty((len(u), steps, chains)), np.empty((steps, chains))
    is_even = bool((widths == 1).all())
    for step in range(steps * thinning):
        # Moves of several lengths serve regions that are thin in one place and wide in another.
        spreads = np.minimum(spread * np.exp(0.5 * rng.standard_normal(chains)), 1.0)
        spreads = spreads if is_even else spreads * widths[:, np.newaxis]
        turn = None if is_even else directions
        trial = np.sqrt(1 - spreads * spreads) * (u if turn is None else turn.T @ u)
        trial += spreads * rng.standard_normal(u.shape)
        trial = trial if turn is None else turn @ trial
        trial_scores = score(trial)
        accepted = trial_scores <= threshold
        u, scores = np.where(accepted, trial, u), np.where(accepted, trial_scores, scores)
        states[:, step // thinning], state_scores[step // thinning] = u, scores
        if adapt:
            spread = min(1.0, spread * math.exp(np.count_nonzero(accepted) / chains - _ACCEPTED))
    return states.reshape(len(u), -1), state_scores.ravel(), spread
