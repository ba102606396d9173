"""The posterior of one variable's standard normal number, by quadrature, where the evidence touches no other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.native import Native
from ...distributions.graph import curvature
from ...distributions.tabulated import Knots, Tabulated
from ...numerics.roots import rising_root
from ...numerics.special import ndtr, normal_of
from ...numerics.streams import generator
from ...sampling.problem import Problem

LogDensity = Callable[[Floats], Floats]

_POINTS = 2000
_DEPTH = 80.0  # Below the peak's log density, where the table ends.
_REACH = 11.0  # Of the knots: what lies beyond the table's ends does not show up to here.
# Cells shrink towards both ends, since a quantile closes in on an observed bound ever more slowly.
_CELLS = ndtr(np.concatenate([[-np.inf], np.linspace(-6.5, 6.5, 2001), [np.inf]]))


@dataclass(frozen=True)
class PriorNormal(Native):
    """From the standard normal number of the posterior to that of the prior, or the slope of this."""

    table: Tabulated
    is_slope: bool = False
    name = "the evidence"

    def __call__(self, *args: Floats) -> Floats:
        return self.table.derivative(args[0]) if self.is_slope else self.table.from_normal(args[0])

    def partial(self, position: int) -> Native:
        return curvature(self) if self.is_slope else PriorNormal(self.table, is_slope=True)


def prior_normal(problem: Problem) -> PriorNormal | None:
    """None where the posterior has a gap or several peaks, so that no smooth map is to be had."""
    function = problem.space.function([problem.seen.event, problem.seen.log_likelihood])

    def log_density(u: Floats) -> Floats:
        holds, log_likelihood = function.values(u.reshape(1, -1), problem.row)
        return np.where((holds == 1) & (log_likelihood < np.inf), log_likelihood, -np.inf).reshape(u.shape) - u * u / 2

    found = problem.coordinates.place(problem.points(generator(0), _POINTS))[0][0]
    scan = np.union1d(np.linspace(-38, 38, 7601), np.median(found) + found.std() * np.linspace(-100, 100, 2001))
    heights = log_density(scan)
    peak, inside = heights.max(), np.flatnonzero(heights > heights.max() - _DEPTH)
    if not len(inside) or inside[0] == 0 or inside[-1] == len(scan) - 1:
        return None
    profile = heights[inside[0] : inside[-1] + 1]
    rim = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    if (rim - profile).max() > 1:
        return None
    # Where the density falls below its depth, outward from each side. It may fall to zero there, at an observed bound.
    sides = np.array([-1.0, 1.0])
    last, beyond = sides * scan[inside[[0, -1]]], sides * scan[[inside[0] - 1, inside[-1] + 1]]
    ends = rising_root(lambda x, at: peak - _DEPTH - log_density(sides[at] * x), last, beyond, 0.0)
    (lower, upper), (is_floor, is_ceiling) = sides * np.nextafter(ends, last), log_density(sides * ends) == -np.inf
    bounds = (lower if is_floor else -np.inf, upper if is_ceiling else np.inf)
    v, u = _knots(lambda u: log_density(u) - peak, lower + (upper - lower) * _CELLS)
    return PriorNormal(Tabulated(Knots(v, u, bounds), bounds))


def _knots(log_density: LogDensity, edges: Floats) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(5)
    edges = np.unique(edges)
    widths = np.diff(edges)
    masses = np.exp(log_density(edges[:-1, None] + widths[:, None] * (nodes + 1) / 2)) @ weights * widths
    masses /= masses.sum()
    with np.errstate(divide="ignore"):
        v = normal_of(np.log(np.cumsum(masses)[:-1]), np.log(np.cumsum(masses[::-1])[::-1][1:]))
    kept = (np.abs(v) < _REACH) & (np.diff(v, prepend=-np.inf) > 0)
    return v[kept], edges[1:-1][kept]
