"""An importance sample that reaches far into both tails of a function of standard normals.

A third of it is plain, a third is spread wider along every axis, and a third is uniform along one axis at a time. It
shares nothing with the methods that make a table, so it can show a region that they have missed.
"""

from functools import lru_cache

import numpy as np

from ....lang.arrays import Floats
from ...distributions.base import Distribution, Pair
from ...distributions.derived import undefined_error
from ...numerics.special import ndtr, phi
from .lines import Function

_THIRD = 15_000
_REACH = 8.0  # Of the uniform third: beyond the least probability for which an error is stated.
_ADDED_RADIUS = 5.0  # Of the wide third, at right angles to the radius of a plain sample.
_SURPRISE = 25.0  # Chance gives an excess this surprising once in exp(25) times.


@lru_cache(maxsize=2)
def _weighted_points(dimension: int) -> Pair:
    rng, spread = np.random.default_rng(dimension), np.sqrt(1 + _ADDED_RADIUS**2 / dimension)
    u = rng.standard_normal((dimension, 3 * _THIRD))
    u[np.arange(_THIRD) % dimension, np.arange(_THIRD)] = rng.uniform(-_REACH, _REACH, _THIRD)
    u[:, -_THIRD:] *= spread
    uniform = np.mean(np.where(np.abs(u) < _REACH, 1 / (2 * _REACH * phi(u)), 0.0), axis=0)
    wide = np.exp(np.sum(u * u, axis=0) * (1 - spread**-2) / 2) / spread**dimension
    weights = 1 / (_THIRD * (uniform + 1 + wide))
    return u[:, np.argsort(weights)], np.sort(weights)


def tail_sample(function: Function, dimension: int) -> Pair:
    """The finite values, and their weights, which rise. It is the same under every seed."""
    u, weights = _weighted_points(dimension)
    if not (is_finite := np.isfinite(values := function(u))).any():
        raise undefined_error(1.0)
    return values[is_finite], weights[is_finite]


def excess_in_tails(sample: Pair, distribution: Distribution, u: Floats) -> Floats:
    """How much more of the sample than it should lies beyond each of these quantiles; 0 where that may be chance.

    With the weights cut at any height, Chernoff's bound for a sum of bounded terms holds, however few they are.
    """
    (values, weights), levels, found = sample, distribution.from_normal(u), np.zeros(len(u))
    rounding = 1e-9 * (np.abs(levels) + np.median(np.abs(levels))) + 1e-300
    for k, (side, stated) in enumerate(zip(np.sign(u), ndtr(-np.abs(u)), strict=True)):
        cuts = weights[side * (values - levels[k]) > rounding[k]]
        sums = np.maximum(np.cumsum(cuts) + cuts * np.arange(len(cuts))[::-1], stated)
        is_surprising = sums * np.log(sums / stated) - sums + stated > _SURPRISE * cuts
        found[k] = np.max(sums[is_surprising], initial=stated) / stated - 1
    return found
