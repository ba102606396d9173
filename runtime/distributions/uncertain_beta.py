"""A beta distribution on 0 to 1 whose two parameters are normal, each cut to the range from 0 to 1.

Its quantiles are too costly for lines, so its distribution function is summed over a grid of the parameters,
and checked on a finer one.
"""

from functools import lru_cache

import numpy as np

from ...lang.arrays import Floats
from ..numerics.special import betainc, betaincc, floats, log_phi, ndtri
from .base import Distribution, Pair, quietly
from .derived import MOST_ERROR, unresolved_error
from .tabulate import FULL, TableAccuracy, tabulate

_REACH = 7.5
_POINTS = 48  # Along each parameter.
_CHECKED = floats([-3.1, -1, 1, 3.1])


def _cut_normal(mean: Floats, sd: float, count: int) -> Pair:
    """Gauss's points and weights, along a new last axis."""
    points, weights = np.polynomial.legendre.leggauss(count)
    centre = np.clip(mean, 0, 1)[..., None]
    lower, upper = np.maximum(centre - _REACH * sd, 0), np.minimum(centre + _REACH * sd, 1)
    x = lower + (upper - lower) * (points + 1) / 2
    log_density = log_phi((x - mean[..., None]) / sd)
    masses = weights * np.exp(log_density - log_density.max(axis=-1, keepdims=True))
    return x, masses / masses.sum(axis=-1, keepdims=True)


@lru_cache(maxsize=64)
@quietly
def uncertain_beta(numbers: tuple[float, ...]) -> Distribution:
    """The spread is the sd over sqrt(mean * (1 - mean)). Given the spread, the mean is about start + slope * spread."""
    spread, spread_sd, start, slope, mean_sd = numbers
    centre = start + slope * spread

    def to_normal(levels: Floats, count: int = _POINTS) -> Floats:
        spreads, spread_masses = _cut_normal(floats(spread), spread_sd, count)
        means, mean_masses = _cut_normal(start + slope * spreads, mean_sd, count)
        masses, total = spread_masses[:, None] * mean_masses, spreads[:, None] ** -2 - 1
        a, b, masses = (part[masses > 1e-16] for part in (means * total, (1 - means) * total, masses))
        tails = [masses @ (betainc if x < centre else betaincc)(a, b, x) for x in np.clip(levels, 0, 1)]
        return np.where(levels < centre, 1, -1) * ndtri(floats(tails))

    seeds = 1 / (1 + (1 / centre - 1) * np.exp(np.arange(-4, 5) * spread / np.sqrt(centre * (1 - centre))))
    table = tabulate(to_normal, seeds, np.empty(0), (0.0, 1.0), TableAccuracy(10 * FULL.tolerances, _REACH))
    x = table.distribution.from_normal(_CHECKED)
    if table.errors[0] > 1e-3 or np.any(np.abs((to_normal(x, 2 * _POINTS) - to_normal(x)) * _CHECKED) > MOST_ERROR):
        raise unresolved_error()
    return table.distribution
