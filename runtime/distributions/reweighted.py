"""Truncations and maxima: distributions whose probabilities are a function of another's."""

from functools import cached_property

import numpy as np

from ...lang.arrays import Bools, Floats
from ..numerics.special import floats, log_between, log_complement, log_ndtr, ndtr, ndtri_exp, normal_of, only
from .base import ZERO, Distribution, Pair, just_below
from .elementary import Gumbel


class Reweighted(Distribution):
    """This distribution's standard normal number is u, and that of the one under it is v."""

    of: Distribution

    def edges(self) -> Floats:
        return np.append(self.of.edges(), [*self.support(), 0.0])  # The maximum of no events is 0.

    def has_atom(self, x: Floats) -> Bools:
        return self.of.has_atom(x)


# Within this much of a bound, in v, differences of v have lost five digits, and the midpoint rule has not.
_BESIDE = 1e-5


class Truncated(Reweighted):
    """Both bounds belong to the range."""

    lower: Floats
    upper: Floats

    @cached_property
    def _cut(self) -> tuple[Floats, Floats, Floats]:
        """v at each bound, and the log of the probability between them."""
        start = self.of.to_normal(np.where(self.of.has_atom(self.lower), just_below(self.lower), self.lower))
        end = self.of.to_normal(np.where(self.of.has_atom(self.upper), -just_below(-self.upper), self.upper))
        log_mass = log_between(start, end)
        return start, end, only(log_mass > -np.inf, log_mass)

    def from_normal(self, u: Floats) -> Floats:
        start, end, log_mass = self._cut
        below = np.logaddexp(log_ndtr(start), log_ndtr(u) + log_mass)
        v = normal_of(below, np.logaddexp(log_ndtr(-end), log_ndtr(-u) + log_mass))
        # A step that ends at the lower bound is outside the range, and one that ends at the upper is inside.
        v = np.clip(v, start + 1e-11, end - 1e-11)
        x = self.of.from_normal(v)
        for bound, gap, side in ((self.lower, v - start, 1), (self.upper, end - v, -1)):
            if np.any(gap < _BESIDE):
                share = log_ndtr(side * u) + log_mass
                guess = side * np.exp(share - self.of.log_pdf(bound))
                near = bound + side * np.exp(share - self.of.log_pdf(bound + guess / 2))
                x = np.where((gap < _BESIDE) & self._is_beside(near, bound), near, x)
        return np.clip(x, self.lower, self.upper)

    def _is_beside(self, x: Floats, bound: Floats) -> Bools:
        """Whether the density is all but constant from the bound to x."""
        return np.asarray(np.abs(self.of.log_pdf(x) - self.of.log_pdf(bound)) < 1e-3) & ~self.of.has_atom(bound)

    def to_normal(self, x: Floats) -> Floats:
        start, end, log_mass = self._cut
        v = self.of.to_normal(x)
        tails = [log_between(start, v), log_between(v, end)]
        for position, (bound, gap) in enumerate(((self.lower, v - start), (self.upper, end - v))):
            if np.any(np.abs(gap) < _BESIDE):
                strip = self.of.log_pdf((x + bound) / 2) + np.log(np.abs(x - bound))
                beside = (np.abs(gap) < _BESIDE) & self._is_beside(x, bound)
                tails[position] = np.where(beside, strip, tails[position])
        u = normal_of(tails[0] - log_mass, tails[1] - log_mass)
        return np.where(x >= self.upper, np.inf, np.where(x < self.lower, -np.inf, u)) + 0 * log_mass

    def log_pdf(self, x: Floats) -> Floats:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, self.of.log_pdf(x)) - self._cut[2]

    def support(self) -> Pair:
        lower, upper = self.of.support()
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    def tail_indices(self) -> Pair:
        lower, upper = self.of.tail_indices()
        return np.where(np.isinf(self.lower), lower, np.inf), np.where(np.isinf(self.upper), upper, np.inf)


class Maximum(Reweighted):
    """F^count, which is a shift by log(count) on Gumbel paper."""

    count: Floats

    def from_normal(self, u: Floats) -> Floats:
        return self.of.from_normal(Gumbel().to_normal(Gumbel().from_normal(u) + np.log(self.count)))

    def to_normal(self, x: Floats) -> Floats:
        return Gumbel().to_normal(Gumbel().from_normal(self.of.to_normal(x)) - np.log(self.count))

    def log_cdf(self, x: Floats) -> Floats:
        return self.count * self.of.log_cdf(x)

    def log_pdf(self, x: Floats) -> Floats:
        inner, others = self.of.log_pdf(x), np.where(self.count == 1, 0.0, (self.count - 1) * self.of.log_cdf(x))
        return np.where(inner == -np.inf, inner, inner + np.log(self.count) + others)

    def support(self) -> Pair:
        return self.of.support()

    def tail_indices(self) -> Pair:
        lower, upper = self.of.tail_indices()
        return lower * self.count, upper


class PoissonMaximum(Reweighted):
    """Of a Poisson number of events, and 0 if there is none: exp(-rate S(x)), less exp(-rate) below zero."""

    rate: Floats

    def to_normal(self, x: Floats) -> Floats:
        v = self.of.to_normal(x)
        paper = -np.log(self.rate) - log_ndtr(-v)
        u = Gumbel().to_normal(paper)
        if not np.any(x < 0):
            return u
        log_some = np.log(self.rate) + log_ndtr(v)
        below = np.where(log_some < -40, log_some, log_complement(-np.exp(log_some))) - np.exp(-paper)
        return np.where(x < 0, normal_of(below, np.logaddexp(-self.rate, log_ndtr(-u))), u)

    def log_cdf(self, x: Floats) -> Floats:
        direct = -self.rate * ndtr(-self.of.to_normal(x))
        return np.where(x < 0, super().log_cdf(x), direct) if np.any(x < 0) else direct

    @cached_property
    def _nothing(self) -> Pair:
        """The range of u that gives 0."""
        return self.to_normal(just_below(ZERO)), self.to_normal(ZERO)

    def from_normal(self, u: Floats) -> Floats:
        start, end = self._nothing
        v = -ndtri_exp(np.minimum(-Gumbel().from_normal(u) - np.log(self.rate), 0.0))
        if np.any(u <= start):
            log_p = log_ndtr(u)
            below = np.log(np.logaddexp(0.0, log_p + self.rate) / self.rate)
            v = np.where(u <= start, normal_of(below, np.log(-np.logaddexp(log_p, -self.rate) / self.rate)), v)
        return np.where((u > start) & (u <= end), 0.0, self.of.from_normal(v))

    def log_pdf(self, x: Floats) -> Floats:
        return self.of.log_pdf(x) + np.log(self.rate) - self.rate * ndtr(-self.of.to_normal(x))

    def has_atom(self, x: Floats) -> Bools:
        return np.asarray(self.of.has_atom(x) | (floats(x) == 0))

    def support(self) -> Pair:
        lower, upper = (np.where(self.rate == 0, 0.0, end) for end in self.of.support())
        return np.minimum(lower, 0.0), np.maximum(upper, 0.0)

    def tail_indices(self) -> Pair:
        lower, upper = (np.where(self.rate == 0, np.inf, index) for index in self.of.tail_indices())
        return lower, upper
