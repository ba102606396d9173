"""For each sample, the logarithm of a long sum of positive terms, from a few of them.

Between two known terms, the others are taken to lie on a geometric series. A gap is halved until the term in its
middle bears that out closely enough for the gap's share of the sum, and until the caller vouches that nothing
swings within it. So 36,500 daily loads cost about as much as 50.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints

_GAPS_THAT_MATTER = 4  # The test of a gap is strict, but the errors of several add up.
_ALL_TERMS = 40  # Up to this many, every term is worked out.
_FIRST_GAPS = 4
_OFF_CENTRE = 0.47  # In the very middle, two equal ramps would put the term on the line between the ends.
_GAPS_AT_ONCE = 65_536

LogTerms = Callable[[Ints, Floats], Floats]  # By sample and number.
IsSteady = Callable[[Ints, Floats, Floats], Bools]  # By sample, from one number to another.


class _Gaps(NamedTuple):
    sample: Ints
    low: Floats
    high: Floats
    at_low: Floats
    at_high: Floats

    def where(self, chosen: Bools) -> "_Gaps":
        return _Gaps(self.sample[chosen], *(column[chosen] for column in self[1:]))

    def inside(self, scale: Floats) -> Floats:
        """The sum of the terms between the ends, in units of exp(scale)."""
        width = self.high - self.low
        greater, rate = (
            np.exp(np.maximum(self.at_low, self.at_high) - scale),
            np.abs(self.at_low - self.at_high) / width,
        )
        count = np.where(rate > 1e-12, -np.expm1(-rate * (width - 1)) / np.expm1(rate), width - 1)
        return np.asarray(np.where(width > 1, greater * count, 0.0))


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
            pairs = _Gaps(samples[1:], numbers[:-1], numbers[1:], terms[:-1], terms[1:])
            self._fill(pairs.where(steps[1:] > 0))
        return np.where(self._scale == np.inf, np.inf, self._scale + np.log(self._sum))

    def _fill(self, gaps: _Gaps) -> None:
        while len((gaps := gaps.where((gaps.high - gaps.low > 1) & (self._scale[gaps.sample] < self._enough))).sample):
            if len(gaps.sample) > _GAPS_AT_ONCE and gaps.sample.min() < gaps.sample.max():
                is_early = 2 * gaps.sample <= gaps.sample.min() + gaps.sample.max()
                self._fill(gaps.where(is_early))
                gaps = gaps.where(~is_early)
            else:
                gaps = self._halved(gaps)

    def _halved(self, gaps: _Gaps) -> _Gaps:
        """The halves of the gaps that cannot be closed yet."""
        middle = np.rint(gaps.low + _OFF_CENTRE * (gaps.high - gaps.low))
        terms = self._log_terms(gaps.sample, middle)
        former = self._scale.copy()
        np.maximum.at(self._scale, gaps.sample, terms)
        scale, count = self._scale[gaps.sample], len(former)
        self._sum = self._sum * np.exp(former - self._scale) + np.bincount(gaps.sample, np.exp(terms - scale), count)
        halves = gaps._replace(high=middle, at_high=terms), gaps._replace(low=middle, at_low=terms)
        inside = halves[0].inside(scale) + halves[1].inside(scale)
        width = gaps.high - gaps.low
        expected = gaps.at_low + (gaps.at_high - gaps.at_low) * (middle - gaps.low) / width
        greatest = np.exp(np.maximum(np.maximum(gaps.at_low, gaps.at_high), terms) - scale)
        doubt = width * greatest * np.fmin(np.abs(terms - expected), 1.0)
        closes = doubt <= self._gap_tolerance * (self._sum + np.bincount(gaps.sample, inside, count))[gaps.sample]
        closes[closes] = self._is_steady(gaps.sample[closes], gaps.low[closes], gaps.high[closes])
        self._sum += np.bincount(gaps.sample[closes], inside[closes], count)
        return _Gaps(*map(np.concatenate, zip(*(half.where(~closes) for half in halves), strict=True)))
