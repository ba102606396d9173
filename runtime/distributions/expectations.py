"""Expectations as integrals over the standard normal number under a distribution.

The quantile function rises, so no feature of it can hide from the adaptive quadrature.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.quadrature import Accuracy, Panels, Rule, adapted_rule
from ..numerics.roots import Curves
from ..numerics.special import LAST_NORMAL, floats, ndtr, phi

if TYPE_CHECKING:
    from .base import Distribution

_ROWS_AT_ONCE = 128  # Bounds the memory.
_OUTER = np.array([10.0, 12, 14, 17, 20, 24, 28, 33, LAST_NORMAL])
_EDGES = np.concatenate([-_OUTER[::-1], np.arange(-8.0, 9.0), _OUTER])


def normal_rule(function: Curves, rows: int, noise: Floats | float = 0.0) -> Rule:
    """A rule for the expectation of `function(u, row)` and its square. `noise` is the rounding in each row's values."""
    panels = Panels.between(np.tile(_EDGES, (rows, 1)))
    return adapted_rule(lambda u, row: (function(u, row), 0.0), panels, Accuracy(1e-12, noise, halvings=42), phi)


@np.errstate(all="ignore")
def integrated_moments(distribution: "Distribution") -> tuple[Floats, Floats]:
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

    rule = normal_rule(from_median, rows, 1e-15 * np.abs(median))
    ends = [from_median(np.full(rows, side * LAST_NORMAL), np.arange(rows)) for side in (-1, 1)]

    def moment(order: int, centre: Floats) -> Floats:
        weighted = rule.weights ** (1 / order) * (rule.values - centre[rule.row, None])
        total = np.bincount(rule.row, np.sum(np.where(np.isinf(weighted), 0.0, weighted) ** order, axis=1), rows)
        for end, index, side in zip(ends, distribution.tail_indices(), (-1, 1), strict=True):
            # A power tail goes on past the last float.
            beyond = (np.where(np.isinf(end), 0.0, end) * ndtr(-LAST_NORMAL) ** (1 / order)) ** order
            total = total + np.where(index > order, beyond / (1 - order / index), side**order * np.inf)
        return floats(total)

    shift = moment(1, np.zeros(rows))
    return median + shift, np.where(np.isinf(shift), np.inf, np.sqrt(moment(2, shift)))
