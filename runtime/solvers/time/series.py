"""For each sample, the logarithm of a long sum of positive terms, from a few of them.

Between two known terms, the others are taken to lie on a geometric series. A gap is halved until the term in its
middle bears that out closely enough for the gap's share of the sum, and until the caller vouches that nothing
swings within it. So 36,500 daily loads cost about as much as 50.
"""

from collections.abc import Callable

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from .cells import Cells, refine

_GAPS_THAT_MATTER = 4  # The test of a gap is strict, but the errors of several add up.
_ALL_TERMS = 40  # Up to this many, every term is worked out.
_FIRST_GAPS = 4
_OFF_CENTRE = 0.47  # In the very middle, two equal ramps would put the term on the line between the ends.

LogTerms = Callable[[Ints, Floats], Floats]  # By sample and number.
IsSteady = Callable[[Ints, Floats, Floats], Bools]  # By sample, from one number to another.


class Series:
    def __init__(self, log_terms: LogTerms, is_steady: IsSteady, tolerance: float, enough: float) -> None:
        """`tolerance` is a share of the sum. One whose logarithm is above `enough` is not made exact."""
        self._gap_tolerance = tolerance / _GAPS_THAT_MATTER
        self._log_terms, self._is_steady, self._enough = log_terms, is_steady, enough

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
            refine(self._unfilled(pairs.where(steps[1:] > 0)), self._halved)
        return np.where(self._scale == np.inf, np.inf, self._scale + np.log(self._sum))

    def _unfilled(self, gaps: Cells) -> Cells:
        return gaps.where((gaps.end - gaps.start > 1) & (self._scale[gaps.sample] < self._enough))

    def _halved(self, gaps: Cells, _: int) -> Cells:
        """The halves of the gaps that cannot be closed yet."""
        width = gaps.end - gaps.start
        middle = np.rint(gaps.start + _OFF_CENTRE * width)
        terms = self._log_terms(gaps.sample, middle)
        former = self._scale.copy()
        np.maximum.at(self._scale, gaps.sample, terms)
        scale, count = self._scale[gaps.sample], len(former)
        self._sum = self._sum * np.exp(former - self._scale) + np.bincount(gaps.sample, np.exp(terms - scale), count)
        inside = _between(gaps.at_start, terms, middle - gaps.start, scale)
        inside += _between(terms, gaps.at_end, gaps.end - middle, scale)
        expected = gaps.at_start + (gaps.at_end - gaps.at_start) * (middle - gaps.start) / width
        greatest = np.exp(np.maximum(np.maximum(gaps.at_start, gaps.at_end), terms) - scale)
        doubt = width * greatest * np.fmin(np.abs(terms - expected), 1.0)
        closes = doubt <= self._gap_tolerance * (self._sum + np.bincount(gaps.sample, inside, count))[gaps.sample]
        closes[closes] = self._is_steady(gaps.sample[closes], gaps.start[closes], gaps.end[closes])
        self._sum += np.bincount(gaps.sample[closes], inside[closes], count)
        return self._unfilled(gaps.where(~closes).split([middle[~closes]], [terms[~closes]]))


def _between(first: Floats, last: Floats, width: Floats, scale: Floats) -> Floats:
    """The sum of the terms between two that lie `width` apart, in units of exp(scale)."""
    rate = np.abs(first - last) / width
    count = np.where(rate > 1e-12, -np.expm1(-rate * (width - 1)) / np.expm1(rate), width - 1)
    return np.asarray(np.where(width > 1, np.exp(np.maximum(first, last) - scale) * count, 0.0))
