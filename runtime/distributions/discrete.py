"""Distributions on separate values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.operations import nearly_equal
from ..numerics import special
from ..numerics.roots import rising_root
from ..numerics.special import LAST_NORMAL, floats, log_between, ndtr, normal_of, only
from .base import INFINITY, MOST_ATOMS, REACH, ZERO, Distribution, Pair, Size, Triple, just_below, quietly
from .incomplete import Gamma

# In u. Rounding must not move the 80 % quantile past a value whose weights add up to just 80 %.
_TIE = 1e-12
_MOST_LISTED = 1e4  # Below this mean, a list of all the steps is quicker than a search.
# Within these, adding up the masses is quicker than a search, and its rounding stays below `_SLACK`.
_MOST_SUMMED, _USUAL_NORMAL, _SLACK = 100, 4.5, 1e-13


class Discrete(Distribution):
    def derivatives(self, u: Floats) -> Triple:
        x = self.from_normal(u)
        return x, 0 * x, 0 * x

    def log_pdf(self, x: Floats) -> Floats:
        return only(~np.isnan(x + self.mean()), -np.inf)


@dataclass(frozen=True, eq=False)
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

    def support(self) -> Pair:
        return self.from_normal(-INFINITY), self.from_normal(INFINITY)

    def mean(self) -> Floats:
        return floats(sum(p * x for x, p in zip(*self._stacked, strict=True)))

    def sd(self) -> Floats:
        mean = self.mean()
        return floats(np.sqrt(sum(p * (x - mean) ** 2 for x, p in zip(*self._stacked, strict=True))))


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


def _furthest(rate: Floats, u: Floats) -> Floats:
    """Bernstein's inequality bounds a Poisson count's distance from its mean, on both sides."""
    return floats(np.abs(u) * np.sqrt(rate) + u * u / 3 + 2)


@dataclass(frozen=True, eq=False)
class Poisson(Discrete):
    rate: Floats

    def to_normal(self, x: Floats) -> Floats:
        u = -Gamma(np.floor(np.maximum(x, 0)) + 1).to_normal(self.rate)
        return only(self.rate >= 0, np.where(x < 0, -np.inf, np.where(x == np.inf, np.inf, u)))

    @cached_property
    def _steps(self) -> Floats:
        """The u at each count from 0 that a float can reach."""
        return self.to_normal(np.arange(float(_furthest(self.rate, floats(LAST_NORMAL)) + self.rate)))

    def from_normal(self, u: Floats) -> Floats:
        if not np.ndim(self.rate) and self.rate < _MOST_LISTED:
            return only(u == u, np.searchsorted(self._steps, np.clip(u, -LAST_NORMAL, LAST_NORMAL) - _TIE))
        shape = np.broadcast_shapes(np.shape(u), self.shape)
        target = np.broadcast_to(np.clip(u, -LAST_NORMAL, LAST_NORMAL) - _TIE, shape).ravel()
        rate = np.broadcast_to(self.rate, shape).ravel()
        is_usual = (np.abs(target) < _USUAL_NORMAL) & (rate >= 0) & (rate < _MOST_SUMMED)
        counts = np.empty(len(rate))
        counts[is_usual] = _count_by_summing(rate[is_usual], ndtr(target[is_usual]))
        if not is_usual.all():
            counts[~is_usual] = _count_by_searching(rate[~is_usual], target[~is_usual])
        return counts.reshape(shape)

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

    def mean(self) -> Floats:
        return self.rate

    def sd(self) -> Floats:
        return np.sqrt(self.rate)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return only(self.rate >= 0, rng.poisson(np.where(self.rate >= 0, self.rate, 0.0), size))


def _count_by_summing(rate: Floats, chance: Floats) -> Floats:
    counts, waiting, mass, count = np.zeros(len(rate)), np.arange(len(rate)), np.exp(-rate), 0
    short = chance - _SLACK - mass
    while (goes_on := short > 0).any():
        waiting, count = waiting[goes_on], count + 1
        counts[waiting] = count
        mass = mass[goes_on] * rate[waiting] / count
        short = short[goes_on] - mass
    return counts


def _count_by_searching(rate: Floats, u: Floats) -> Floats:
    reach = _furthest(rate, u)
    smooth = rising_root(
        lambda count, index: -Gamma(count + 1).to_normal(rate[index]) - u[index],
        np.maximum(rate - reach, 0),
        rate + reach,
        _TIE / 10,
    )
    return np.ceil(smooth)
