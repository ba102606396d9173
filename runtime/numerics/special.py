"""Special functions, and arithmetic on probabilities that keeps both tails."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...lang.arrays import Floats

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Phi(-37.5) is 5e-308, the last probability that a float holds in full.
LAST_NORMAL = 37.5


def _lazy(name: str) -> Callable[..., Floats]:
    @cache
    def find() -> Callable[..., Floats]:
        from scipy import special  # Slow to import, and a case of normal variables never needs it.

        function: Callable[..., Floats] = getattr(special, name)
        return function

    return lambda *args: find()(*args)


ndtr, ndtri, log_ndtr, ndtri_exp = map(_lazy, ("ndtr", "ndtri", "log_ndtr", "ndtri_exp"))
gammaln, digamma, polygamma, zeta = map(_lazy, ("gammaln", "digamma", "polygamma", "zeta"))
gammainc, gammaincc, gammaincinv, gammainccinv = map(_lazy, ("gammainc", "gammaincc", "gammaincinv", "gammainccinv"))
betainc, betaincc, betaincinv, betaln = map(_lazy, ("betainc", "betaincc", "betaincinv", "betaln"))
xlogy, betainccinv, stdtr = map(_lazy, ("xlogy", "betainccinv", "stdtr"))


def floats(values: Any) -> Floats:
    return np.asarray(values, dtype=np.float64)


def only(valid: Any, values: Any) -> Floats:
    """`values`, and NaN where they are not valid."""
    return np.where(valid, values, np.nan)


def positive(values: Floats) -> Floats:
    return only((values > 0) & (values < np.inf), values)


def log_phi(u: Floats) -> Floats:
    return -0.5 * u * u - LOG_ROOT_TWO_PI


def phi(u: Floats) -> Floats:
    return np.exp(log_phi(u))


def log_complement(log_p: Floats) -> Floats:
    """log(1 - p)."""
    return np.where(log_p > -math.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def normal_of(log_below: Floats, log_above: Floats) -> Floats:
    """The standard normal value with these tails, read from the smaller."""
    return np.copysign(ndtri_exp(np.minimum(np.minimum(log_below, log_above), 0.0)), log_below - log_above)


def log_between(lower: Floats, upper: Floats) -> Floats:
    """log(Phi(upper) - Phi(lower)); minus infinity where they are out of order."""
    flip = lower > 0
    large, small = log_ndtr(np.where(flip, -lower, upper)), log_ndtr(np.where(flip, -upper, lower))
    return np.where(upper <= lower, -np.inf, large + log_complement(np.minimum(small - large, 0.0)))
