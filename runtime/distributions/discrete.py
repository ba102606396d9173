"""Distributions on separate values."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.operations import nearly_equal
from ..numerics import special
from ..numerics.special import LAST_NORMAL, floats, log_between, ndtr, normal_of, only
from .base import MOST_ATOMS, REACH, ZERO, Distribution, Pair, just_below, quietly
from .incomplete import Gamma, either

# In u. Rounding must not move the 80 % quantile past a value whose weights add up to just 80 %.
_TIE = 1e-12
_MOST_LISTED = 1e5  # Below this mean, a list of all the steps is quicker than a search.
# Within these, adding up the masses is quicker than stepping, and its rounding stays below `_SLACK`.
_MOST_SUMMED, _USUAL_NORMAL, _SLACK = 100, 4.5, 1e-13


class Discrete(Distribution):
    def log_pdf(self, x: Floats) -> Floats:
        return only(~np.isnan(x + next(self.parameters())), -np.inf)


class Categorical(Discrete):
    """Values rise and probabilities add up to 1; all have one shape. Made by `categorical`."""

    values: tuple[Floats, ...]
    probabilities: tuple[Floats, ...]

    @cached_property
    def _stacked(self) -> Pair:
        return np.stack(self.values), np.stack(self.probabilities)

    @cached_property
    def _steps(self) -> Floats:
        """The u below the first value and at each."""
        probabilities = self._stacked[1]
        nothing = 0 * probabilities[:1]
        below = np.concatenate([nothing, np.cumsum(probabilities, axis=0)])
        above = np.concatenate([np.cumsum(probabilities[::-1], axis=0)[::-1], nothing])
        return normal_of(np.log(below), np.log(above))

    def from_normal(self, u: Floats) -> Floats:
        position = _count_up_to(self._steps[1:-1], np.clip(u, -1e300, 1e300) - _TIE)
        return only(u == u, _pick(self._stacked[0], position))

    def to_normal(self, x: Floats) -> Floats:
        return only(x == x, _pick(self._steps, _count_up_to(self._stacked[0], x)))

    def has_atom(self, x: Floats) -> Bools:
        values = self._stacked[0]
        position = _count_up_to(values[1:], -just_below(-floats(x)))
        return np.asarray(nearly_equal(x, _pick(values, position)))

    def edges(self) -> Floats:
        return self._stacked[0]

    def atoms(self) -> Pair:
        return self._stacked

    def moments(self) -> Pair:
        mean = floats(sum(p * x for x, p in zip(*self._stacked, strict=True)))
        return mean, floats(np.sqrt(sum(p * (x - mean) ** 2 for x, p in zip(*self._stacked, strict=True))))


def _count_up_to(rising: Floats, x: Floats) -> Ints:
    if rising.ndim == 1:
        return np.asarray(np.searchsorted(rising, x, side="right"))
    return np.asarray(sum((step <= x for step in rising), np.zeros(np.shape(x), np.int64)))


def _pick(table: Floats, position: Ints) -> Floats:
    return floats(table[(position, *np.indices(table.shape[1:], sparse=True))])


@quietly
def shares(weights: Sequence[Floats]) -> list[Floats]:
    """Weights as probabilities; NaN if one is negative."""
    total = special.positive(floats(sum(only(weight >= 0, weight) for weight in weights)))
    return [floats(weight / total) for weight in weights]


def categorical(values: Sequence[Floats], weights: Sequence[Floats]) -> Categorical:
    table = np.stack(np.broadcast_arrays(*values, *shares(weights)))
    table = only(~np.isnan(table).any(axis=0), table)
    order = np.argsort(table[: len(values)], axis=0, kind="stable")
    rising, probabilities = (np.take_along_axis(part, order, axis=0) for part in np.split(table, 2))
    return Categorical(tuple(map(floats, rising)), tuple(map(floats, probabilities)))


@quietly
def listed(distribution: Distribution, values: Sequence[Floats]) -> Categorical:
    """The same distribution, which takes no other values than these."""
    rising = np.sort(np.stack(np.broadcast_arrays(*values, np.empty(distribution.shape))[:-1]), axis=0)
    steps = distribution.to_normal(rising)
    before = np.concatenate([np.full_like(steps[:1], -np.inf), steps[:-1]])
    return categorical(list(rising), list(np.exp(log_between(before, steps))))


class Poisson(Discrete):
    rate: Floats

    def to_normal(self, x: Floats) -> Floats:
        u = -Gamma(np.floor(np.maximum(x, 0)) + 1).to_normal(self.rate)
        return only(self.rate >= 0, np.where(x < 0, -np.inf, np.where(x == np.inf, np.inf, u)))

    @cached_property
    def _steps(self) -> Pair:
        """Each count whose probability a float can hold, and the u at all but the last."""
        first, last = _count_by_stepping(np.full(2, self.rate), floats([-LAST_NORMAL - _TIE, LAST_NORMAL]))
        return np.arange(first, last + 1), self.to_normal(np.arange(first, last))

    def from_normal(self, u: Floats) -> Floats:
        target = np.clip(u, -LAST_NORMAL, LAST_NORMAL) - _TIE
        if not np.ndim(self.rate) and self.rate < _MOST_LISTED:
            counts, steps = self._steps
            return only(u == u, counts[np.searchsorted(steps, target)])
        is_usual = (np.abs(target) < _USUAL_NORMAL) & (self.rate < _MOST_SUMMED)
        return either(is_usual, _count_by_summing, _count_by_stepping, self.rate, target)

    def has_atom(self, x: Floats) -> Bools:
        return np.asarray(nearly_equal(x, np.rint(x)))

    def edges(self) -> Floats:
        first, last = self.from_normal(floats([-REACH, REACH]))
        return floats(first + np.arange(np.fmin(last - first, MOST_ATOMS) + 1))

    def log_density(self, x: Floats) -> Floats:
        count = np.rint(x)
        mass = Gamma(np.maximum(count, 0) + 1).log_pdf(self.rate)
        return np.where(self.has_atom(x) & (count >= 0), mass, self.log_pdf(x))

    def support(self) -> Pair:
        return ZERO, np.where(self.rate == 0, 0.0, np.inf)

    def moments(self) -> Pair:
        return self.rate, np.sqrt(self.rate)


def _count_by_summing(rate: Floats, u: Floats) -> Floats:
    counts, waiting, mass, count = np.zeros(len(rate)), np.arange(len(rate)), np.exp(-rate), 0
    short = ndtr(u) - _SLACK - mass
    while (goes_on := short > 0).any():
        waiting, count = waiting[goes_on], count + 1
        counts[waiting] = count
        mass = mass[goes_on] * rate[waiting] / count
        short = short[goes_on] - mass
    return counts


def _count_by_stepping(rate: Floats, u: Floats) -> Floats:
    """Up and then down from Cornish and Fisher's estimate, which is mostly right."""
    counts = floats(np.maximum(np.floor(rate + np.sqrt(rate) * u + (u * u + 2) / 6), 0))
    for step, tried in ((1, 0), (-1, -1)):
        moving = np.flatnonzero(counts == counts)
        while len(moving):
            reaches = Poisson(rate[moving]).to_normal(counts[moving] + tried) >= u[moving]
            moving = moving[reaches == (step < 0)]
            counts[moving] += step
    return counts
