"""For each sample, the logarithm of a long sum of positive terms, from a few of them.

Between two known terms, the others are taken to lie on a geometric series. A gap is split until two terms within it
bear that out closely enough for the gap's share of the sum, and until the caller vouches that nothing swings within
it. So 36,500 daily loads cost about as much as 50.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from .cells import Cells, refine

ALL_TERMS = 40  # Up to this many, every term is worked out.
_LOW = 0.3  # A gap that cannot hold more than this share of the allowed error is not looked into.
# Shares of a gap. One or two ramps can put a single term on the line between the ends, but not both of these.
_PROBES = np.array([[0.31], [0.7]])
_MEAN_BEND = 0.39  # The mean height of a parabola over its chord, as a share of the sum of those at the probes.

LogTerms = Callable[[Ints, Floats], Floats]  # By sample and number.
IsSteady = Callable[[Ints, Floats, Floats], Bools]  # By sample, from one number to another.


class SumAccuracy(NamedTuple):
    tolerance: float  # A share of the sum,
    floor: float = 0.0  # or of this, if that is more.
    enough: float = math.inf  # A sum whose logarithm is above this is not made exact.
    all_terms: int = ALL_TERMS
    first_gaps: int = 2


class Series:
    def __init__(self, log_terms: LogTerms, is_steady: IsSteady, accuracy: SumAccuracy) -> None:
        self._log_terms, self._is_steady = log_terms, is_steady
        self._tolerance, self._floor, self._enough, self._all_terms, self._first_gaps = accuracy

    def log_sum(self, first: Floats, last: Floats) -> Floats:
        """Of the terms with the numbers `first` to `last`."""
        span = last - first
        gaps = np.where(span < self._all_terms, span, self._first_gaps).astype(np.int64)
        starts = np.cumsum(gaps + 1) - (gaps + 1)
        samples = np.repeat(np.arange(len(first)), gaps + 1)
        steps = np.arange(len(samples)) - starts[samples]
        numbers = first[samples] + np.floor(steps * (span / np.maximum(gaps, 1))[samples])
        terms = self._log_terms(samples, numbers)
        # Each sum is kept in units of its greatest term. The floor keeps a sum of zeros defined.
        self._scale = np.maximum(np.maximum.reduceat(terms, starts), -1e300)
        self._sum = np.add.reduceat(np.exp(terms - self._scale[samples]), starts)
        if (span >= self._all_terms).any():
            pairs = Cells(samples[1:], numbers[:-1], numbers[1:], terms[:-1], terms[1:])
            refine(self._unfilled(pairs.where(steps[1:] > 0)), self._unclosed_parts)
        return np.where(self._scale == np.inf, np.inf, self._scale + np.log(self._sum))

    def _unfilled(self, gaps: Cells) -> Cells:
        """Those that need more terms. Most of a steep sum's gaps are too low to matter."""
        sample, start, end, at_start, at_end = gaps
        is_open, scale = (end - start > 1) & (self._scale[sample] < self._enough), self._scale[sample]
        is_low = is_open & (
            (end - start) * np.exp(np.maximum(at_start, at_end) - scale) <= _LOW * self._allowed(self._sum)[sample]
        )
        if len(low := np.flatnonzero(is_low)):
            low = low[self._is_steady(sample[low], start[low], end[low])]
            inside = _between(at_start[low], at_end[low], (end - start)[low], scale[low])
            self._sum += np.bincount(sample[low], inside, len(self._sum))
            is_open[low] = False
        return gaps.where(is_open)

    def _allowed(self, total: Floats) -> Floats:
        return self._tolerance * (np.maximum(total, self._floor * np.exp(-self._scale)) if self._floor else total)

    def _unclosed_parts(self, gaps: Cells, _: int) -> Cells:
        sample, start, end, at_start, at_end = gaps
        numbers = np.rint(start + _PROBES * (end - start))
        terms = self._log_terms(np.tile(sample, 2), numbers.ravel()).reshape(2, -1)
        former, highest = self._scale.copy(), np.maximum(*terms)
        np.maximum.at(self._scale, sample, highest)
        scale, count = self._scale[sample], len(former)
        x, y = np.array([start, *numbers, end]), np.array([at_start, *terms, at_end])
        sizes, is_second = np.exp(y - scale), numbers[0] < numbers[1]
        self._sum = self._sum * np.exp(former - self._scale) + np.bincount(
            sample, sizes[1] + sizes[2] * is_second, count
        )
        unknown = end - start - 2 - is_second
        misses = np.abs(terms - at_start - (at_end - at_start) * (numbers - start) / (end - start))
        doubt = np.where(unknown > 0, (end - start) * sizes.max(axis=0) * np.fmin(np.maximum(*misses), 1.0), 0.0)
        least = self._sum + np.bincount(sample, unknown * sizes.min(axis=0), count)
        closed = np.flatnonzero(doubt <= self._allowed(least)[sample])
        closed = closed[self._is_steady(sample[closed], start[closed], end[closed])]
        x, y, is_open = x[:, closed], y[:, closed], unknown > 0
        inside = _between(y[:-1], y[1:], x[1:] - x[:-1], scale[closed]).sum(axis=0)
        self._sum += np.bincount(sample[closed], inside, count)
        is_open[closed] = False
        gaps = gaps.where(is_open)
        return self._unfilled(gaps.split([*numbers[:, is_open]], [*terms[:, is_open]])) if is_open.any() else gaps


def geometric_log_sum(
    log_terms: Callable[[Floats], Floats], first: Floats, last: Floats, tolerance: float
) -> tuple[Floats, Bools]:
    """Of one geometric series for each sample, and whether the probes bear that out. It takes no bookkeeping."""
    span, at_first, at_last = last - first, log_terms(first), log_terms(last)
    steps = [np.rint(share * span) for share in _PROBES[:, 0]]
    misses = [log_terms(first + step) - at_first - (at_last - at_first) * (step / span) for step in steps]
    rate = np.maximum(np.abs(at_last - at_first) / span, 1e-12)
    logs = np.maximum(at_first, at_last) + np.log(np.expm1(-rate * (span + 1)) / np.expm1(-rate))
    return logs + _MEAN_BEND * (misses[0] + misses[1]), np.maximum(*np.abs(misses)) <= tolerance


def _between(first: Floats, last: Floats, width: Floats, scale: Floats) -> Floats:
    """The sum of the terms between two that lie `width` apart, in units of exp(scale)."""
    rate = np.abs(first - last) / width
    count = np.where(rate > 1e-12, -np.expm1(-rate * (width - 1)) / np.expm1(rate), width - 1)
    return np.asarray(np.where(width > 1, np.exp(np.maximum(first, last) - scale) * count, 0.0))
