"""Many integrals at once, each refined on its own.

A panel is integrated by Clenshaw-Curtis rules of 9 and 17 points, and halved until they agree. The rules include
the panel's ends, so a step or a kink cannot hide between the last point and the edge. SciPy's adaptive rules either
take one point at a time or refine all rows alike, which would make a row's result depend on its neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..solvers.calculus.roots import grid

_LEVELS = 80
_FINEST = 1e-11
_PANELS_A_ROW = 4096
_NEAREST, _FARTHEST = 1e-15, 1e40


def _rule(intervals: int) -> tuple[Floats, Floats]:
    points = -np.cos(np.linspace(0, np.pi, intervals + 1))
    moments = np.zeros(intervals + 1)
    moments[0] = 1
    weights = np.linalg.solve(np.polynomial.legendre.legvander(points, intervals).T, moments)
    return (points + 1) / 2, np.asarray(weights, dtype=np.float64)


_POINTS, _WEIGHTS = _rule(16)
_COARSE_WEIGHTS = _rule(8)[1]


class Integrals(NamedTuple):
    value: Floats
    error: Floats  # From the errors of the integrand, taken to be fully correlated.
    converged: Bools


Integrands = Callable[[Floats, Ints], tuple[Floats, Floats]]


def integrate_endless(curves: Integrands, lower: Floats, upper: Floats, tolerance: float) -> Integrals:
    """For ranges with an infinite end. Points spread evenly over the orders of magnitude, so no scale is assumed."""
    centre = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    first, last = (np.arcsinh(np.clip(end - centre, -_FARTHEST, _FARTHEST) / _NEAREST) for end in (lower, upper))

    def stretched(u: Floats, rows: Ints) -> tuple[Floats, Floats]:
        values, errors = curves(centre[rows] + _NEAREST * np.sinh(u), rows)
        return values * _NEAREST * np.cosh(u), errors * _NEAREST * np.cosh(u)

    found = integrate(stretched, first, last, 512, tolerance)
    u, rows = grid(first, last, 513)
    size = np.abs(stretched(u.ravel(), rows)[0]).reshape(u.shape)
    tails = np.maximum(np.where(np.isinf(lower), size[:, 0], 0.0), np.where(np.isinf(upper), size[:, -1], 0.0))
    is_spent = tails <= 1e-9 * np.where(np.isfinite(size), size, 0.0).max(axis=1)
    return found._replace(converged=found.converged & is_spent)


def integrate(curves: Integrands, lower: Floats, upper: Floats, panels: int, tolerance: float) -> Integrals:
    """`curves` gives values and their standard errors. `tolerance` is relative to the integral of the magnitude."""
    count = len(lower)
    edges, _ = grid(lower, upper, panels + 1)
    left, right, rows = edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(np.arange(count), panels)
    total, error, magnitude = np.zeros(count), np.zeros(count), np.zeros(count)
    converged = np.ones(count, dtype=bool)
    for level in range(_LEVELS):
        width = right - left
        x = left[:, None] * (1 - _POINTS) + right[:, None] * _POINTS
        values, errors = (each.reshape(x.shape) for each in curves(x.ravel(), np.repeat(rows, len(_POINTS))))
        # An integrable singularity at an end of the range has no weight of its own.
        values = np.where(~np.isfinite(values) & ((x == lower[rows, None]) | (x == upper[rows, None])), 0.0, values)
        fine = width * (values * _WEIGHTS).sum(axis=1)
        gap = np.abs(fine - width * (values[:, ::2] * _COARSE_WEIGHTS).sum(axis=1))
        noise = np.abs(width) * (errors * _WEIGHTS).sum(axis=1)
        scale = magnitude + np.bincount(rows, np.abs(fine), count)
        # Beside a singularity at an end other than 0, the digits of x run out before the tolerance is met.
        is_finest = np.abs(width) < _FINEST * np.abs(left)
        done = ~(gap > np.maximum(np.where(is_finest, max(tolerance, 1e-7), tolerance) * scale[rows], noise))
        stuck = ~done & ((level == _LEVELS - 1) | (np.bincount(rows, minlength=count)[rows] > _PANELS_A_ROW))
        converged[rows[stuck]] = False
        done |= stuck
        total += np.bincount(rows[done], fine[done], count)
        magnitude += np.bincount(rows[done], np.abs(fine[done]), count)
        error += np.bincount(rows[done], np.where(noise > 0, np.hypot(noise, gap), 0.0)[done], count)
        if done.all():
            break
        left, right, rows = left[~done], right[~done], rows[~done]
        middle = (left + right) / 2
        converged[rows[(middle == left) | (middle == right)]] = False
        left, right, rows = np.concatenate([left, middle]), np.concatenate([middle, right]), np.tile(rows, 2)
    return Integrals(total, error, converged & ~np.isinf(total))
