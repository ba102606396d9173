"""From the parameters that a case gives to a distribution."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.roots import rising_root
from ..numerics.special import floats, ndtri, only, positive
from .base import Distribution
from .by_row import ByRow
from .discrete import Poisson, categorical
from .elementary import (
    GUMBEL_SD,
    ONE,
    ZERO,
    Exponentiated,
    Frechet,
    Gev,
    Gumbel,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
    gumbel_growth,
)
from .incomplete import Beta, Gamma, Student
from .scaled import Mirrored, scaled
from .uncertain_beta import uncertain_beta

Given = Mapping[str, Floats]

_SHIFTED: dict[str, Distribution] = {"normal": Normal(), "gumbel": Gumbel(), "gumbel_min": Mirrored(Gumbel())}
# Where to look for a coefficient of variation. A high fractile can fit several, and the least is taken.
_COVS = np.geomspace(1e-3, 1e3, 241)


def _power_for(cov: Floats, side: int) -> Floats:
    """1 / shape of the Fréchet (side 1) or Weibull (side -1) distribution with this coefficient of variation."""
    target = np.log1p(cov * cov).ravel()
    guess = np.sqrt(target) / GUMBEL_SD

    def excess(power: Floats, index: Ints) -> Floats:
        return np.log(gumbel_growth(side * power)[1] / target[index])

    lower, upper = (np.minimum(guess / 2, 0.25), np.minimum(guess, 0.5)) if side > 0 else (guess, guess + target)
    return rising_root(excess, lower, upper, 1e-15).reshape(np.shape(cov))


_WITH_COV: dict[str, Callable[[Floats], Distribution]] = {
    "lognormal": lambda cov: Lognormal(np.sqrt(np.log1p(cov * cov))),
    "gamma": lambda cov: Gamma(floats(1 / (cov * cov))),
    "weibull": lambda cov: Weibull(_power_for(cov, -1)),
    "frechet": lambda cov: Frechet(_power_for(cov, 1)),
}


def _shifted(family: str, given: Given) -> Distribution:
    standard = _SHIFTED[family]
    if "location" in given:
        return scaled(standard, given["location"], given["scale"])
    if "mean" in given:
        mean, sd = given["mean"], _sd(given)
    else:
        value, factor = given["value"], (standard.from_normal(_fractile(given)) - standard.mean()) / standard.sd()
        if "sd" in given:
            mean, sd = value - factor * given["sd"], given["sd"]
        else:
            mean = value / positive(1 + np.sign(value) * factor * given["cov"])
            sd = given["cov"] * np.abs(mean)
    scale = sd / standard.sd()
    return scaled(standard, mean - scale * standard.mean(), scale)


def _sd(given: Given) -> Floats:
    return given["sd"] if "sd" in given else given["cov"] * np.abs(given["mean"])


def _fractile(given: Given) -> Floats:
    u = ndtri(given["fractile"])
    return only(np.isfinite(u), u)


def _stretched(standard: Distribution, scale: Floats, constant: Floats, spread: Floats) -> Distribution:
    """scale * standard, or the constant where there is no spread."""
    return scaled(standard, np.where(spread == 0, constant, 0.0), np.where(spread == 0, 0.0, positive(scale)))


def _positive(family: str, given: Given) -> Distribution:
    standard: Distribution
    if "shape" in given:
        shape = positive(given["shape"])
        standard = Gamma(shape) if family == "gamma" else (Weibull if family == "weibull" else Frechet)(1 / shape)
        return scaled(standard, 0.0, only(shape > 0, positive(given["scale"])))
    if "sigma_log" in given:
        median, sigma = positive(given["median"] if "median" in given else np.exp(given["mu_log"])), given["sigma_log"]
        return _stretched(Lognormal(positive(sigma)), only(sigma > 0, median), median, sigma)
    if "mean" in given:
        mean, sd = given["mean"], _sd(given)
        standard = _WITH_COV[family](positive(sd / positive(mean)))
        return _stretched(standard, mean / standard.mean(), only(mean >= 0, mean), sd)
    value, u = positive(given["value"]), _fractile(given)
    cov = given["cov"] if "cov" in given else _cov_for(family, u, given["sd"] / value)
    standard = _WITH_COV[family](positive(cov))
    return _stretched(standard, value / standard.from_normal(u), value + 0 * u, cov)


def _cov_for(family: str, u: Floats, ratio: Floats) -> Floats:
    """The least coefficient of variation at which the standard deviation is `ratio` times the quantile at u."""
    shape = np.broadcast_shapes(u.shape, np.shape(ratio))
    normals, ratios = np.broadcast_to(u, shape).ravel(), np.broadcast_to(ratio, shape).ravel()

    def excess(cov: Floats, index: Ints) -> Floats:
        standard = _WITH_COV[family](cov)
        return floats(np.log(cov * standard.mean() / standard.from_normal(normals[index]) / ratios[index]))

    lower, upper = np.minimum(ratios, _COVS[0]) / 2, np.full(len(ratios), np.nan)
    waiting = np.flatnonzero(ratios > 0)
    for covs in np.array_split(_COVS, 4):
        reached = excess(covs[:, None], waiting) >= 0
        found, first = reached.any(axis=0), reached.argmax(axis=0)
        upper[waiting[found]] = covs[first[found]]
        lower[waiting] = np.where(found, np.where(first > 0, covs[first - 1], lower[waiting]), covs[-1])
        waiting = waiting[~found]
    return np.where(ratios == 0, 0.0, rising_root(excess, lower, upper, 1e-15)).reshape(shape)


def _beta(given: Given) -> Distribution:
    lower, mean, sd = given.get("lower", ZERO), given["mean"], _sd(given)
    upper = given.get("upper", ONE)
    width = upper - lower
    total = positive((mean - lower) / positive(sd) * (upper - mean) / sd - 1)
    standard = Beta(positive(total * (mean - lower) / width), positive(total * (upper - mean) / width))
    location = np.where(sd == 0, only((lower <= mean) & (mean <= upper), mean), lower)
    return scaled(standard, location, np.where(sd == 0, 0.0, only(total > 0, width)))


def _triangular(given: Given) -> Distribution:
    lower, mode, upper = given["lower"], given["mode"], given["upper"]
    width = only((lower <= mode) & (mode <= upper), upper - lower)
    return scaled(Triangular(floats((mode - lower) / width)), lower, width)


def _student(given: Given) -> Distribution:
    dof = positive(given["dof"])
    return scaled(Student(dof), given.get("location", ZERO), only(dof > 0, given.get("scale", ONE)))


def _log_student(given: Given) -> Distribution:
    return scaled(Exponentiated(positive(given["sigma_log"]), Student(positive(given["dof"]))), 0.0, given["median"])


def _uncertain_beta(given: Given) -> Distribution:
    numbers = tuple(given[name] for name in ("spread", "spread_sd", "start", "slope", "mean_sd"))
    return scaled(ByRow(uncertain_beta, numbers), given["lower"], given["upper"] - given["lower"])


FAMILIES: dict[str, Callable[[Given], Distribution]] = {
    **{family: partial(_shifted, family) for family in _SHIFTED},
    **{family: partial(_positive, family) for family in _WITH_COV},
    "beta": _beta,
    "triangular": _triangular,
    "student": _student,
    "uncertain_beta": _uncertain_beta,
    "log_student": _log_student,
    "gev": lambda given: scaled(Gev(given["xi"]), given["location"], only(np.isfinite(given["xi"]), given["scale"])),
    "uniform": lambda given: scaled(Uniform(), given["lower"], given["upper"] - given["lower"]),
    "exponential": lambda given: scaled(Weibull(ONE), 0.0, given["mean"] if "mean" in given else 1 / given["rate"]),
    "bernoulli": lambda given: categorical([ZERO, ONE], [1 - given["p"], given["p"]]),
    "poisson": lambda given: Poisson(only((given["mean"] >= 0) & (given["mean"] < 1e15), given["mean"])),
}
