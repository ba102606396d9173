"""Adaptive quadrature of many integrals at once, each refined on its own.

A panel is integrated by Lobatto's rule of 11 points and its Kronrod extension of 21, and halved until they agree. The
rules include the panel's ends, so a step or a kink cannot hide between the last point and the edge, and nothing can
hide in a monotone function. A narrow peak can: the caller puts an edge of the first panels on it. SciPy's adaptive
rules either take one point at a time or refine all rows alike, which would make a row depend on its neighbours.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, legendre

from ...lang.arrays import Bools, Floats, Ints

# Takes points, and the row of each. Gives the values, and their standard errors or 0.
Integrands = Callable[[Floats, Ints], tuple[Floats, Floats | float]]
Density = Callable[[Floats], Floats]

# Beside a singularity at an end other than 0, the digits of x run out at this relative width, and this must do.
_FINEST, _FINEST_TOLERANCE = 1e-11, 1e-7


def _lobatto_kronrod(count: int) -> tuple[Floats, Floats, Floats]:
    """Points on [0, 1], Kronrod's weights, and by how much they exceed Lobatto's."""
    lobatto = Legendre.basis(count - 1).deriv() * Legendre.fromroots([-1, 1])
    x, weights = legendre.leggauss(2 * count)
    basis = legendre.legvander(x, count - 1)
    products = basis[:, :-1].T @ (basis * (weights * lobatto(x))[:, None])
    stieltjes = Legendre([*np.linalg.solve(products[:, :-1], -products[:, -1]), 1])
    points = np.sort(np.concatenate([lobatto.roots(), stieltjes.roots()]).real)
    points = (points - points[::-1]) / (points[-1] - points[0])
    fine, coarse = (np.linalg.inv(legendre.legvander(x, len(x) - 1))[0] for x in (points, points[::2]))
    return (points + 1) / 2, fine, fine - np.insert(coarse, np.arange(1, count), 0.0)


_POINTS, _WEIGHTS, _DIFFERENCE = _lobatto_kronrod(11)
POINTS_IN_A_PANEL = len(_POINTS)  # The integrands get them one panel after another.


class Panels(NamedTuple):
    row: Ints
    left: Floats
    right: Floats

    @staticmethod
    def between(edges: Floats) -> "Panels":
        """From a line of edges for each row."""
        return Panels(np.repeat(np.arange(len(edges)), edges.shape[1] - 1), edges[:, :-1].ravel(), edges[:, 1:].ravel())

    @staticmethod
    def through(rows: Ints, x: Floats) -> "Panels":
        """From points that are in order, and the row of each."""
        inside = rows[:-1] == rows[1:]
        return Panels(rows[:-1][inside], x[:-1][inside], x[1:][inside])


class Accuracy(NamedTuple):
    tolerance: float  # Of one panel, as a share of the row's integral of the magnitude.
    floor: Floats | float = 0.0  # An absolute error that will do, for each row.
    halvings: int = 80
    most_panels: int = 4096  # Of one row in one round; only noise or a staircase of very many small steps gets there.


class Rule(NamedTuple):
    """One line for each panel: a row's integral is the sum of `weights * values` over its lines."""

    row: Ints
    points: Floats
    weights: Floats
    values: Floats
    error: Floats  # From the errors of the integrand, taken to be fully correlated.
    is_stuck: Bools  # The tolerance was not met.


class Integrals(NamedTuple):
    value: Floats
    error: Floats
    converged: Bools


def integrate(integrands: Integrands, panels: Panels, accuracy: Accuracy, density: Density | None = None) -> Integrals:
    """Every row needs a panel. With a `density`, of the integrands times it."""
    count = int(panels.row.max(initial=-1)) + 1
    total, error, stuck = np.zeros((3, count))
    for rule in _finished_panels(integrands, panels, accuracy, density):
        total += np.bincount(rule.row, np.einsum("ij,ij->i", rule.weights, rule.values), count)
        error += np.bincount(rule.row, rule.error, count)
        stuck += np.bincount(rule.row, rule.is_stuck, count)
    return Integrals(total, error, (stuck == 0) & ~np.isinf(total))


def adapted_rule(integrands: Integrands, panels: Panels, accuracy: Accuracy, density: Density | None = None) -> Rule:
    """The points and weights that `integrate` uses, for related integrals such as higher moments."""
    return Rule(*map(np.concatenate, zip(*_finished_panels(integrands, panels, accuracy, density), strict=True)))


def _finished_panels(
    integrands: Integrands, panels: Panels, accuracy: Accuracy, density: Density | None
) -> Iterator[Rule]:
    rows, left, right = panels
    count = int(rows.max(initial=-1)) + 1
    magnitude, floor = np.zeros(count), np.broadcast_to(accuracy.floor, count)
    lower, upper = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lower, rows, np.minimum(left, right))
    np.maximum.at(upper, rows, np.maximum(left, right))
    for halvings in range(accuracy.halvings, -1, -1):
        x = left[:, None] * (1 - _POINTS) + right[:, None] * _POINTS
        found, errors = integrands(x.ravel(), np.repeat(rows, len(_POINTS)))
        values = found.reshape(x.shape)
        if not np.isfinite(values).all():  # An integrable singularity at an end of the range has no weight of its own.
            on_edge = (x == lower[rows, None]) | (x == upper[rows, None])
            values = np.where(on_edge & ~np.isfinite(values), 0.0, values)
        measure = (right - left)[:, None] * (density(x) if density else 1.0)
        weights, terms = measure * _WEIGHTS, measure * values
        fine = (terms * _WEIGHTS).sum(axis=1)
        # Two steps at mirrored places cancel in the difference of the rules, but not in that of the first moments.
        gap = np.hypot(*((terms * null).sum(axis=1) for null in (_DIFFERENCE, _DIFFERENCE * (_POINTS - 0.5))))
        noise = np.abs(weights * np.reshape(errors, x.shape)).sum(axis=1) if np.any(errors) else np.zeros(len(x))
        is_finest = np.abs(right - left) < _FINEST * np.abs(left)
        tolerance = np.where(is_finest, max(accuracy.tolerance, _FINEST_TOLERANCE), accuracy.tolerance)
        allowed = tolerance * (magnitude + np.bincount(rows, np.abs(fine), count))[rows] + floor[rows]
        is_rough, middle = gap > np.maximum(allowed, noise), (left + right) / 2
        is_crowded = np.bincount(rows, is_rough, count)[rows] > accuracy.most_panels / 2
        split = is_rough & (halvings > 0) & ~is_crowded & (middle != left) & (middle != right)
        magnitude += np.bincount(rows[~split], np.abs(fine[~split]), count)
        rule = Rule(rows, x, weights, values, np.where(noise > 0, np.hypot(noise, gap), 0.0), is_rough)
        if not split.any():
            yield rule
            return
        yield Rule(*(part[~split] for part in rule))
        rows, left, right = (
            np.tile(rows[split], 2),
            np.r_[left[split], middle[split]],
            np.r_[middle[split], right[split]],
        )
