"""Standard forms that rest on the incomplete gamma and beta functions."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...lang.arrays import Bools, Floats, Ints
from ..numerics import special
from ..numerics.roots import rising_root
from ..numerics.special import LAST_NORMAL, LOG_ROOT_TWO_PI, floats, ndtr, ndtri, only
from .base import KEPT, Distribution, Pair, Size
from .chebyshev import PiecewiseChebyshev, quantile_table

_LARGE_SHAPE = 1e5  # Above it, SciPy's series for the lower tail stops short.
_RATIO_BY_ETA = [1, 1, 1 / 3, 1 / 36, -1 / 270, 1 / 4320, 1 / 17010, -139 / 5443200]


def either(condition: Bools, then: Callable[..., Floats], otherwise: Callable[..., Floats], *args: Floats) -> Floats:
    """Like `where`, but each costly function sees only its own elements."""
    condition, *spread = np.broadcast_arrays(condition, *args)
    result = np.empty(condition.shape)
    for chosen, function in ((condition, then), (~condition, otherwise)):
        if chosen.any():
            result[chosen] = function(*(array[chosen] for array in spread))
    return result


def smaller_tail(u: Floats) -> Floats:
    return np.where(np.isinf(u), 0.0, ndtr(-np.minimum(np.abs(u), LAST_NORMAL)))


def stirling_error(a: Floats) -> Floats:
    """log Gamma(a) less Stirling's formula. Densities written with it do not cancel at large shapes."""
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * a * a)) / (a * a)) / (a * a)) / a
    return np.where(a > 20, series, special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_TWO_PI)


def _log_gamma_peak(k: Floats) -> Floats:
    """The greatest log density of the logarithm of a gamma variable."""
    return 0.5 * np.log(k) - LOG_ROOT_TWO_PI - stirling_error(k)


def _deviance(ratio: Floats) -> Floats:
    return floats(ratio - 1 - np.log(ratio))


class Gamma(Distribution):
    k: Floats

    def from_normal(self, u: Floats) -> Floats:
        return _gamma_quantile(self.k, u) if np.ndim(self.k) else np.exp(_log_gamma_quantile(float(self.k))(u))

    def to_normal(self, x: Floats) -> Floats:
        left = x < self.k
        u = np.where(left, 1, -1) * ndtri(either(left, special.gammainc, special.gammaincc, self.k, np.maximum(x, 0)))
        if not np.any(self.k > _LARGE_SHAPE):
            return u
        excess = np.clip(x / self.k - 1, -0.5, 0.5)
        plain = eta = np.copysign(np.sqrt(2 * (excess - np.log1p(excess))), excess)
        for _ in range(2):
            plain = eta - _eta_correction(self.k, plain)
        return np.where((self.k > _LARGE_SHAPE) & (np.abs(excess) < 0.5), plain * np.sqrt(self.k), u)

    def log_pdf(self, x: Floats) -> Floats:
        inside = _log_gamma_peak(self.k) - self.k * _deviance(x / self.k) - np.log(x)
        density = np.where(x == 0, special.xlogy(self.k - 1, 0.0), inside)
        return np.where((x < 0) | (x == np.inf), -np.inf, density)

    def moments(self) -> Pair:
        return self.k, np.sqrt(self.k)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return only(self.k > 0, rng.standard_gamma(np.where(self.k > 0, self.k, 1.0), size))


def _gamma_quantile(k: Floats, u: Floats) -> Floats:
    x = either(floats(u) < 0, special.gammaincinv, special.gammainccinv, k, smaller_tail(u))
    if not np.any(k > _LARGE_SHAPE):
        return x
    plain = np.clip(u, -LAST_NORMAL, LAST_NORMAL) / np.sqrt(k)
    ratio = polyval(plain + _eta_correction(k, plain), _RATIO_BY_ETA)
    return np.where((k > _LARGE_SHAPE) & np.isfinite(u), k * ratio, x)


def _eta_correction(k: Floats, plain: Floats) -> Floats:
    """Temme's asymptotic inversion: eta^2 / 2 is the deviance of x / k, and `plain` is u / sqrt(k)."""
    return floats((polyval(plain, [-1 / 3, 1 / 36, 1 / 1620, -7 / 6480]) - 7 / 405 / k) / k)


@lru_cache(maxsize=KEPT)
def _log_gamma_quantile(k: float) -> PiecewiseChebyshev:
    return quantile_table(lambda u: np.log(_gamma_quantile(floats(k), u)))


class Beta(Distribution):
    a: Floats
    b: Floats

    def split(self, u: Floats) -> Pair:
        """x and 1 - x, each to full precision."""
        if np.ndim(self.a) or np.ndim(self.b):
            return _beta_split(self.a, self.b, u)
        odds = np.exp(_logit_beta_quantile(float(self.a), float(self.b))(u))
        return 1 / (1 + 1 / odds), 1 / (1 + odds)

    def from_normal(self, u: Floats) -> Floats:
        return self.split(u)[0]

    def to_normal(self, x: Floats) -> Floats:
        left = x < self.a / (self.a + self.b)
        tail = either(left, special.betainc, special.betaincc, self.a, self.b, np.clip(x, 0, 1))
        return np.where(left, 1, -1) * ndtri(tail)

    def log_pdf(self, x: Floats) -> Floats:
        a, b, total = self.a, self.b, self.a + self.b
        at_end = special.xlogy(a - 1, x) + special.xlogy(b - 1, 1 - x) - special.betaln(a, b)
        peak = _log_gamma_peak(a) + _log_gamma_peak(b) - _log_gamma_peak(total)
        inside = peak - a * _deviance(x * total / a) - b * _deviance((1 - x) * total / b) - np.log(x * (1 - x))
        return np.where((x < 0) | (x > 1), -np.inf, np.where((x == 0) | (x == 1), at_end, inside))

    def moments(self) -> Pair:
        total = self.a + self.b
        return self.a / total, np.sqrt(self.a * self.b / (total + 1)) / total


def _far_beta_quantile(a: Floats, b: Floats, tail: Floats) -> Floats:
    """SciPy's inverse can give NaN here. On log-log paper the tail is all but straight, so a search is short."""
    log_tail = np.log(tail)
    power_law = (log_tail + np.log(a) + special.betaln(a, b)) / a

    def excess(log_x: Floats, index: Ints) -> Floats:
        return floats(np.log(special.betainc(a[index], b[index], np.exp(log_x))) - log_tail[index])

    searched = rising_root(excess, np.maximum(power_law - 1 / a, -700), np.log(a / (a + b)), 1e-13)
    return np.exp(np.where(power_law + np.log1p(b) < -40, power_law, searched))


def _normal_at_a_half(a: Floats, b: Floats) -> Floats:
    """Worked out once for each run of equal shapes, as the points of one row are."""
    shapes = np.array(np.broadcast_arrays(a, b))
    flat = shapes.reshape(2, -1)
    is_new = (np.diff(flat, prepend=np.nan) != 0).any(axis=0)
    return floats(ndtri(special.betainc(*flat[:, is_new], 0.5))[np.cumsum(is_new) - 1].reshape(shapes.shape[1:]))


def _beta_split(a: Floats, b: Floats, u: Floats) -> Pair:
    left = u < _normal_at_a_half(a, b)
    near, far = np.where(left, a, b), np.where(left, b, a)
    outwards, tail = np.where(left, u, -u) < 0, smaller_tail(u)
    small = either(outwards, special.betaincinv, special.betainccinv, near, far, tail)
    if np.any(far_out := outwards & (tail < 1e-30) & (tail > 0)):
        small[far_out] = _far_beta_quantile(
            *(np.broadcast_to(array, small.shape)[far_out] for array in (near, far, tail))
        )
    return np.where(left, small, 1 - small), np.where(left, 1 - small, small)


@lru_cache(maxsize=KEPT)
def _logit_beta_quantile(a: float, b: float) -> PiecewiseChebyshev:
    return quantile_table(lambda u: np.log(np.divide(*_beta_split(floats(a), floats(b), u))))


class Student(Distribution):
    """Through dof / (dof + t^2), which has the beta distribution of shapes dof / 2 and 1 / 2."""

    dof: Floats

    def _log_ratio(self, x: Floats) -> Floats:
        """log(1 + x^2 / dof), without overflow."""
        return floats(np.logaddexp(0.0, 2 * np.log(np.abs(x)) - np.log(self.dof)))

    def _log_peak(self) -> Floats:
        half = self.dof / 2
        return half * np.log1p(1 / self.dof) - 0.5 - LOG_ROOT_TWO_PI + stirling_error(half + 0.5) - stirling_error(half)

    def from_normal(self, u: Floats) -> Floats:
        tail = smaller_tail(u)
        near, far = Beta(self.dof / 2, floats(0.5)).split(ndtri(2 * tail))
        power_law = (self._log_peak() - 0.5 * np.log(self.dof) - np.log(tail)) / self.dof
        return floats(np.sign(u) * np.sqrt(self.dof) * np.where(power_law > 20, np.exp(power_law), np.sqrt(far / near)))

    def to_normal(self, x: Floats) -> Floats:
        log_ratio = self._log_ratio(x)
        power_law = self._log_peak() - 0.5 * np.log(self.dof) - self.dof / 2 * log_ratio
        log_tail = np.where(log_ratio > 40, power_law, np.log(special.stdtr(self.dof, -np.abs(x))))
        return np.copysign(special.ndtri_exp(log_tail), x)

    def log_pdf(self, x: Floats) -> Floats:
        return self._log_peak() - (self.dof + 1) / 2 * self._log_ratio(x)

    def tail_indices(self) -> Pair:
        return self.dof, self.dof

    def moments(self) -> Pair:
        sd = np.where(self.dof > 2, np.sqrt(self.dof / (self.dof - 2)), np.inf)
        return only(self.dof > 1, 0.0), only(self.dof > 1, sd)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return only(self.dof > 0, rng.standard_t(np.where(self.dof > 0, self.dof, 1.0), size))
