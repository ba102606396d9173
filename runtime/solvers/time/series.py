"""For each sample, the logarithm of a long sum of positive terms, from a few of them.

Between two known terms, the others are taken to lie on a geometric series. A gap is split until two terms within it
bear that out closely enough for the gap's share of the sum, and until the caller vouches that nothing swings within
it. So 36,500 daily loads cost about as much as 50.
"""

from collections.abc import Callable

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from .cells import Cells, refine

_ALL_TERMS = 40  # Up to this many, every term is worked out.
_FIRST_GAPS = 2
# Shares of a gap. One or two ramps can put a single term on the line between the ends, but not both of these.
_PROBES = np.array([[0.31], [0.7]])

LogTerms = Callable[[Ints, Floats], Floats]  # By sample and number.
IsSteady = Callable[[Ints, Floats, Floats], Bools]  # By sample, from one number to another.


class Series:
    def __init__(self, log_terms: LogTerms, is_steady: IsSteady, tolerance: float, enough: float) -> None:
        """`tolerance` is a share of the sum. One whose logarithm is above `enough` is not made exact."""
        self._log_terms, self._is_steady, self._tolerance, self._enough = log_terms, is_steady, tolerance, enough

    def log_sum(self, first: Floats, last: Floats) -> Floats:
        """Of the terms with the numbers `first` to `last`."""
        span = last - first
        gaps = np.where(span < _ALL_TERMS, span, _FIRST_GAPS).astype(np.int64)
        starts = np.cumsum(gaps + 1) - (gaps + 1)
        samples = np.repeat(np.arange(len(first)), gaps + 1)
        steps = np.arange(len(samples)) - starts[samples]
        numbers = first[samples] + np.floor(steps * (span / np.maximum(gaps, 1))[samples])
        terms = self._log_terms(samples, numbers)
        # Each sum is kept in units of its greatest term. The floor keeps a sum of zeros defined.
        self._scale = np.maximum(np.maximum.reduceat(terms, starts), -1e300)
        self._sum = np.add.reduceat(np.exp(terms - self._scale[samples]), starts)
        if (span >= _ALL_TERMS).any():
            pairs = Cells(samples[1:], numbers[:-1], numbers[1:], terms[:-1], terms[1:])
            refine(self._unfilled(pairs.where(steps[1:] > 0)), self._unclosed_parts)
        return np.where(self._scale == np.inf, np.inf, self._scale + np.log(self._sum))

    def _unfilled(self, gaps: Cells) -> Cells:
        return gaps.where((gaps.end - gaps.start > 1) & (self._scale[gaps.sample] < self._enough))

    def _unclosed_parts(self, gaps: Cells, _: int) -> Cells:
        sample, start, end, at_start, at_end = gaps
        numbers = np.rint(start + _PROBES * (end - start))
        terms = self._log_terms(np.tile(sample, 2), numbers.ravel()).reshape(2, -1)
        former, highest = self._scale.copy(), np.maximum(*terms)
        np.maximum.at(self._scale, sample, highest)
        scale, count = self._scale[sample], len(former)
        found = np.exp(terms[0] - scale) + np.exp(terms[1] - scale) * (numbers[0] < numbers[1])
        self._sum = self._sum * np.exp(former - self._scale) + np.bincount(sample, found, count)
        x, y = np.array([start, *numbers, end]), np.array([at_start, *terms, at_end])
        inside = _between(y[:-1], y[1:], x[1:] - x[:-1], scale).sum(axis=0)
        misses = np.abs(terms - at_start - (at_end - at_start) * (numbers - start) / (end - start))
        doubt = (end - start) * np.exp(y.max(axis=0) - scale) * np.fmin(np.maximum(*misses), 1.0)
        closes = doubt <= self._tolerance * (self._sum + np.bincount(sample, inside, count))[sample]
        closes[closes] = self._is_steady(sample[closes], start[closes], end[closes])
        self._sum += np.bincount(sample[closes], inside[closes], count)
        gaps = gaps.where(~closes)
        return gaps if closes.all() else self._unfilled(gaps.split([*numbers[:, ~closes]], [*terms[:, ~closes]]))


def _between(first: Floats, last: Floats, width: Floats, scale: Floats) -> Floats:
    """The sum of the terms between two that lie `width` apart, in units of exp(scale)."""
    rate = np.abs(first - last) / width
    count = np.where(rate > 1e-12, -np.expm1(-rate * (width - 1)) / np.expm1(rate), width - 1)
    return np.asarray(np.where(width > 1, np.exp(np.maximum(first, last) - scale) * count, 0.0))
