"""Expectations as integrals over the standard normal number under a distribution.

Panels are halved until Lobatto's rule on the whole agrees with that on the halves. The rule holds a panel's ends, so
it cannot miss a jump of a rising function. A row's panels depend on that row alone.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.special import LAST_NORMAL, floats, log_phi, ndtr

if TYPE_CHECKING:
    from .base import Distribution

_ROWS_AT_ONCE = 128
_OUTER = np.array([10.0, 12, 14, 17, 20, 24, 28, 33, LAST_NORMAL])


class Effort(NamedTuple):
    edges: Floats  # Of the first panels.
    tolerance: float
    halvings: int
    panels: int  # Of one row in one round; only noise or a staircase of very many small steps gets there.


_FULL = Effort(np.concatenate([-_OUTER[::-1], np.arange(-8.0, 9.0), _OUTER]), 1e-12, 42, 4000)


def lobatto(count: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1]."""
    legendre = np.polynomial.Legendre.basis(count - 1)
    points = np.concatenate([[-1.0], np.sort(np.real(legendre.deriv().roots())), [1.0]])
    return (points + 1) / 2, 1 / (count * (count - 1) * legendre(points) ** 2)


_POINTS, _WEIGHTS = lobatto(11)


class Rule(NamedTuple):
    """One line for each panel: the expectation of f(x) in a row is the sum of `weights * f(x)` over its lines."""

    row: Ints
    u: Floats
    weights: Floats
    x: Floats


def _panels(function: Callable[[Floats, Ints], Floats], row: Ints, start: Floats, width: Floats) -> Rule:
    u = start[:, None] + width[:, None] * _POINTS
    x = function(u.ravel(), np.repeat(row, len(_POINTS))).reshape(u.shape)
    return Rule(row, u, width[:, None] * _WEIGHTS * np.exp(log_phi(u)), x)


def adapted_rule(
    function: Callable[[Floats, Ints], Floats], rows: int, noise: Floats | float = 0.0, effort: Effort = _FULL
) -> Rule:
    """A rule for `function(u, row)` and its square. `noise` is the rounding in each row's values."""
    row = np.repeat(np.arange(rows), len(effort.edges) - 1)
    start, width = np.tile(effort.edges[:-1], rows), np.tile(np.diff(effort.edges), rows)
    whole = _panels(function, row, start, width)
    coarse = np.sum(whole.weights * whole.x, axis=1)
    done, settled = [], np.zeros(rows)
    for halvings in range(effort.halvings, -1, -1):
        row, width = np.repeat(row, 2), np.repeat(width / 2, 2)
        start = np.repeat(start, 2) + width * np.tile([0.0, 1.0], len(start))
        halves = _panels(function, row, start, width)
        fine = np.sum(halves.weights * halves.x, axis=1)
        # The first guess at the whole may be far too large, where a narrow peak stands at a panel's end.
        allowed = effort.tolerance * (settled + np.bincount(row, np.abs(fine), rows)) + noise
        rough = np.repeat(np.abs(fine[::2] + fine[1::2] - coarse), 2) > allowed[row]
        rough &= (halvings > 0) & (np.bincount(row, minlength=rows)[row] < effort.panels)
        settled += np.bincount(row[~rough], np.abs(fine[~rough]), rows)
        done.append([part[~rough] for part in halves])
        row, start, width, coarse = row[rough], start[rough], width[rough], fine[rough]
        if not len(row):
            break
    return Rule(*(np.concatenate(parts) for parts in zip(*done, strict=True)))


@np.errstate(all="ignore")
def moments(distribution: "Distribution") -> tuple[Floats, Floats]:
    """Mean and standard deviation; infinite or NaN where they do not exist."""
    shape = distribution.shape
    count = int(np.prod(shape))
    blocks = [np.arange(start, min(start + _ROWS_AT_ONCE, count)) for start in range(0, count, _ROWS_AT_ONCE)]
    found = [_row_moments(distribution.take(shape, block), len(block)) for block in blocks]
    mean, sd = (np.concatenate(parts).reshape(shape) for parts in zip(*found, strict=True))
    return mean, sd


def _row_moments(distribution: "Distribution", rows: int) -> tuple[Floats, Floats]:
    median = distribution.from_normal(np.zeros(rows))

    def from_median(u: Floats, row: Ints) -> Floats:
        return distribution.take((rows,), row).from_normal(u) - median[row]

    rule = adapted_rule(from_median, rows, 1e-15 * np.abs(median))
    ends = [from_median(np.full(rows, side * LAST_NORMAL), np.arange(rows)) for side in (-1, 1)]

    def moment(order: int, centre: Floats) -> Floats:
        weighted = rule.weights ** (1 / order) * (rule.x - centre[rule.row, None])
        total = np.bincount(rule.row, np.sum(np.where(np.isinf(weighted), 0.0, weighted) ** order, axis=1), rows)
        for end, index, side in zip(ends, distribution.tail_indices(), (-1, 1), strict=True):
            # A power tail goes on past the last float.
            beyond = (np.where(np.isinf(end), 0.0, end) * ndtr(-LAST_NORMAL) ** (1 / order)) ** order
            total = total + np.where(index > order, beyond / (1 - order / index), side**order * np.inf)
        return floats(total)

    shift = moment(1, np.zeros(rows))
    return median + shift, np.where(np.isinf(shift), np.inf, np.sqrt(moment(2, shift)))
