"""Standard forms whose quantiles are elementary: the normal, uniform, triangular and extreme value families."""

import math

import numpy as np

from ...lang.arrays import Floats
from ..numerics.special import (
    floats,
    gammaln,
    log_complement,
    log_ndtr,
    log_phi,
    ndtr,
    ndtri,
    ndtri_exp,
    normal_of,
    only,
    zeta,
)
from .base import INFINITY, ONE, ZERO, Distribution, Pair, Size, quietly
from .scaled import Mirrored

GUMBEL_SD = math.pi / math.sqrt(6)


class Normal(Distribution):
    def from_normal(self, u: Floats) -> Floats:
        return floats(u)

    def to_normal(self, x: Floats) -> Floats:
        return floats(x)

    def log_pdf(self, x: Floats) -> Floats:
        return log_phi(x)

    def moments(self) -> Pair:
        return ZERO, ONE


class Uniform(Distribution):
    def from_normal(self, u: Floats) -> Floats:
        return ndtr(u)

    def to_normal(self, x: Floats) -> Floats:
        return ndtri(np.clip(x, 0, 1))

    def log_pdf(self, x: Floats) -> Floats:
        return only(x == x, np.where((x >= 0) & (x <= 1), 0.0, -np.inf))

    def moments(self) -> Pair:
        return floats(0.5), floats(math.sqrt(1 / 12))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.random(size)


class Triangular(Distribution):
    mode: Floats

    def from_normal(self, u: Floats) -> Floats:
        below, above = ndtr(u), ndtr(-u)
        left = (below <= self.mode) & (above >= 1 - self.mode)
        reach = np.sqrt(np.where(left, below * self.mode, above * (1 - self.mode)))
        return np.where(left, reach, (self.mode + below * (1 - self.mode)) / (1 + reach))

    def to_normal(self, x: Floats) -> Floats:
        z, mode = np.clip(x, 0, 1), self.mode
        left = (z < mode) | (mode == 1)
        below = np.where(left, 2 * np.log(z) - np.log(mode), np.log((z * (2 - z) - mode) / (1 - mode)))
        above = np.where(left, log_complement(below), 2 * np.log1p(-z) - np.log1p(-mode))
        return normal_of(below, above)

    def log_pdf(self, x: Floats) -> Floats:
        height = np.where((x < self.mode) | (self.mode == 1), x / self.mode, (1 - x) / (1 - self.mode))
        return np.where((x < 0) | (x > 1), -np.inf, np.log(2 * height))

    def moments(self) -> Pair:
        return (1 + self.mode) / 3, np.sqrt((1 - self.mode + self.mode * self.mode) / 18)


class Gumbel(Distribution):
    """Of maxima."""

    def from_normal(self, u: Floats) -> Floats:
        x = -np.log(-log_ndtr(u))
        return np.where(u > 30, -log_ndtr(-u), x) if np.any(u > 30) else x

    def to_normal(self, x: Floats) -> Floats:
        far = x > 40
        return np.where(far, -1, 1) * ndtri_exp(np.where(far, -x, -np.exp(-x)))

    def log_cdf(self, x: Floats) -> Floats:
        return -np.exp(-x)

    def log_pdf(self, x: Floats) -> Floats:
        y = np.minimum(-x, 1e300)
        return y - np.exp(y)

    def moments(self) -> Pair:
        return floats(np.euler_gamma), floats(GUMBEL_SD)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return -np.log(rng.standard_exponential(size))


@quietly
def gumbel_growth(t: Floats) -> Pair:
    """log(mean) and log(1 + cov^2) of exp(t G), for a standard Gumbel G. A series takes over where they cancel."""
    log_mean, spread = gammaln(1 - t), gammaln(1 - 2 * t) - 2 * gammaln(1 - t)
    small = np.abs(t) < 0.01
    if np.any(small):
        series, doubled = ZERO, ZERO
        for k in range(11, 1, -1):
            series, doubled = series * t + zeta(k) / k, doubled * t + zeta(k) * (2**k - 2) / k
        log_mean = np.where(small, t * (np.euler_gamma + t * series), log_mean)
        spread = np.where(small, t * t * doubled, spread)
    return np.where(t >= 1, np.inf, log_mean), np.where(t >= 0.5, np.inf, spread)


class Gev(Distribution):
    """(exp(xi G) - 1) / xi. A positive xi is the heavy tail."""

    xi: Floats

    def _of_gumbel(self, y: Floats) -> Floats:
        return np.where(self.xi == 0, y, np.expm1(self.xi * y) / self.xi)

    def _to_gumbel(self, x: Floats) -> Floats:
        return np.where(self.xi == 0, x, np.log1p(np.maximum(self.xi * x, -1)) / self.xi)

    def from_normal(self, u: Floats) -> Floats:
        return self._of_gumbel(Gumbel().from_normal(u))

    def to_normal(self, x: Floats) -> Floats:
        return Gumbel().to_normal(self._to_gumbel(x))

    def log_cdf(self, x: Floats) -> Floats:
        return Gumbel().log_cdf(self._to_gumbel(x))

    def log_pdf(self, x: Floats) -> Floats:
        y = self._to_gumbel(x)
        return np.where(np.isinf(y), -np.inf, Gumbel().log_pdf(y) - self.xi * y)

    def tail_indices(self) -> Pair:
        return INFINITY, np.where(self.xi > 0, 1 / self.xi, np.inf)

    def moments(self) -> Pair:
        log_mean, spread = gumbel_growth(self.xi)
        mean, sd = np.expm1(log_mean) / self.xi, np.exp(log_mean) * np.sqrt(np.expm1(spread)) / np.abs(self.xi)
        return np.where(self.xi == 0, np.euler_gamma, mean), np.where(self.xi == 0, GUMBEL_SD, sd)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return self._of_gumbel(Gumbel().sample(rng, size))


class Exponentiated(Distribution):
    """exp(power * Y), for a positive power: lognormal for a normal Y, Fréchet for a Gumbel, Weibull for its mirror."""

    power: Floats
    exponent: Distribution

    def _growth(self) -> tuple[Pair, Floats]:
        """log(mean) and log(1 + cov^2), and the order from which moments do not exist."""
        match self.exponent:
            case Normal():
                return (self.power * self.power / 2, self.power * self.power), INFINITY
            case Gumbel():
                return gumbel_growth(self.power), 1 / self.power
            case Mirrored(Gumbel()):
                return gumbel_growth(-self.power), INFINITY
        return (INFINITY + self.power, INFINITY + self.power), ZERO  # A Student's Y has too heavy a tail.

    def tail_indices(self) -> Pair:
        return INFINITY, self._growth()[1]

    def from_normal(self, u: Floats) -> Floats:
        return np.exp(self.power * self.exponent.from_normal(u))

    def to_normal(self, x: Floats) -> Floats:
        return self.exponent.to_normal(np.log(np.maximum(x, 0)) / self.power)

    def log_sf(self, x: Floats) -> Floats:
        return self.exponent.log_sf(np.log(np.maximum(x, 0)) / self.power)

    def log_pdf(self, x: Floats) -> Floats:
        log_x = np.log(x)
        density = np.where(x <= 0, -np.inf, self.exponent.log_pdf(log_x / self.power) - log_x) - np.log(self.power)
        # The exponential distribution alone has a finite density above zero at 0.
        return np.where((x == 0) & (self.power == 1), 0.0, density) if isinstance(self.exponent, Mirrored) else density

    def moments(self) -> Pair:
        log_mean, spread = self._growth()[0]
        return np.exp(log_mean), np.exp(log_mean) * np.sqrt(np.expm1(spread))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return np.exp(self.power * self.exponent.sample(rng, size))
