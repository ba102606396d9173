"""The arithmetic of each family in `lang.graph.families`: from the parameters that a case gives to a distribution.

A parameter that breaks one of the family's rules arrives as NaN.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.roots import rising_root
from ..numerics.special import floats, ndtri, only, positive
from .base import ONE, ZERO, Distribution
from .by_row import ByRow
from .discrete import Categorical, Poisson, categorical, listed, shares
from .elementary import GUMBEL_SD, Exponentiated, Gev, Gumbel, Normal, Triangular, Uniform, gumbel_growth
from .incomplete import Beta, Gamma, Student
from .mixture import Mixture
from .reweighted import Maximum, PoissonMaximum, Truncated
from .scaled import Mirrored, scaled
from .uncertain_beta import uncertain_beta

Given = Mapping[str, Any]  # Arrays, and lists of them.

_SHIFTED: dict[str, Distribution] = {"normal": Normal(), "gumbel": Gumbel(), "gumbel_min": Mirrored(Gumbel())}
_EXPONENTS = {"frechet": _SHIFTED["gumbel"], "weibull": _SHIFTED["gumbel_min"]}
_EXPONENTIAL = Exponentiated(ONE, _EXPONENTS["weibull"])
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
    "lognormal": lambda cov: Exponentiated(np.sqrt(np.log1p(cov * cov)), Normal()),
    "gamma": lambda cov: Gamma(floats(1 / (cov * cov))),
    "weibull": lambda cov: Exponentiated(_power_for(cov, -1), _EXPONENTS["weibull"]),
    "frechet": lambda cov: Exponentiated(_power_for(cov, 1), _EXPONENTS["frechet"]),
}


def _shifted(family: str, given: Given) -> Distribution:
    standard = _SHIFTED[family]
    if "location" in given:
        return scaled(standard, given["location"], given["scale"])
    if "mean" in given:
        mean, sd = given["mean"], given["sd"]
    else:
        factor = (standard.from_normal(ndtri(given["fractile"])) - standard.mean()) / standard.sd()
        if "sd" in given:
            mean, sd = given["value"] - factor * given["sd"], given["sd"]
        else:
            mean = given["value"] / positive(1 + np.sign(given["value"]) * factor * given["cov"])
            sd = given["cov"] * np.abs(mean)
    scale = sd / standard.sd()
    return scaled(standard, mean - scale * standard.mean(), scale)


def _stretched(standard: Distribution, scale: Floats, constant: Floats, spread: Floats) -> Distribution:
    """scale * standard, or the constant where there is no spread."""
    return scaled(standard, np.where(spread == 0, constant, 0.0), np.where(spread == 0, 0.0, positive(scale)))


def _positive(family: str, given: Given) -> Distribution:
    standard: Distribution
    if "shape" in given:
        standard = Gamma(given["shape"]) if family == "gamma" else Exponentiated(1 / given["shape"], _EXPONENTS[family])
        return scaled(standard, 0.0, given["scale"])
    if "sigma_log" in given:
        median, sigma = given["median"] if "median" in given else np.exp(given["mu_log"]), given["sigma_log"]
        return _stretched(Exponentiated(positive(sigma), Normal()), median, median, sigma)
    if "mean" in given:
        standard = _WITH_COV[family](positive(given["sd"] / given["mean"]))
        return _stretched(standard, given["mean"] / standard.mean(), given["mean"], given["sd"])
    value, u = given["value"], ndtri(given["fractile"])
    cov = given["cov"] if "cov" in given else _cov_for(family, u, given["sd"] / value)
    standard = _WITH_COV[family](positive(cov))
    return _stretched(standard, value / standard.from_normal(u), value + 0 * u, cov)


def _cov_for(family: str, u: Floats, ratio: Floats) -> Floats:
    """The least coefficient of variation at which the standard deviation is `ratio` times the quantile at u."""
    shape = np.broadcast_shapes(u.shape, np.shape(ratio))
    normals, ratios = np.broadcast_to(u, shape).ravel(), np.broadcast_to(ratio, shape).ravel()

    def ratio_at(cov: Floats, u: Floats) -> Floats:
        standard = _WITH_COV[family](cov)
        return cov * standard.mean() / standard.from_normal(u)

    reached = ratio_at(_COVS[:, None], normals if u.ndim else u) >= ratios
    first = reached.argmax(axis=0)
    lower = np.where(first > 0, _COVS[first - 1], np.minimum(ratios, _COVS[0]) / 2)
    upper = only(reached.any(axis=0), _COVS[first])
    found = rising_root(lambda cov, at: np.log(ratio_at(cov, normals[at]) / ratios[at]), lower, upper, 1e-15)
    return np.where(ratios == 0, 0.0, found).reshape(shape)


def _beta(given: Given) -> Distribution:
    lower, upper, mean, sd = given.get("lower", ZERO), given.get("upper", ONE), given["mean"], given["sd"]
    width, total = upper - lower, positive((mean - lower) / sd * (upper - mean) / sd - 1)
    standard = Beta(total * (mean - lower) / width, total * (upper - mean) / width)
    return scaled(standard, np.where(sd == 0, floats(mean), floats(lower)), np.where(sd == 0, 0.0, positive(width)))


def _between_bounds(standard: Distribution, given: Given) -> Distribution:
    return scaled(standard, given["lower"], given["upper"] - given["lower"])


def _triangular(given: Given) -> Distribution:
    standard = Triangular(floats((given["mode"] - given["lower"]) / (given["upper"] - given["lower"])))
    return _between_bounds(standard, {**given, "lower": given["lower"] + 0 * given["mode"]})


def _uncertain_beta(given: Given) -> Distribution:
    numbers = tuple(given[name] for name in ("spread", "spread_sd", "start", "slope", "mean_sd"))
    return _between_bounds(ByRow(uncertain_beta, numbers), given)


def _maximum(given: Given, of: Distribution) -> Distribution:
    if "mean_count" in given:
        return PoissonMaximum(of, given["mean_count"])
    is_none = given["count"] == 0  # A random count can be 0, and then there is no event.
    some = Maximum(of, np.where(is_none, 1.0, given["count"]))
    return Mixture((categorical([ZERO], [ONE]), some), (floats(is_none), floats(~is_none))) if is_none.any() else some


def _from_others(construct: Callable[..., Distribution]) -> Callable[..., Distribution]:
    """What is built from lists of values is a list of values."""

    def constructor(given: Given, *parts: Distribution) -> Distribution:
        made, lists = construct(given, *parts), [part.values for part in parts if isinstance(part, Categorical)]
        may_be_no_event = "mean_count" in given or bool(np.any(given.get("count", 1) == 0))
        values = [value for own in lists for value in own] + [ZERO] * may_be_no_event
        return listed(made, values) if len(lists) == len(parts) else made

    return constructor


# Each takes the numbers by name, and then the distributions that it is built from.
CONSTRUCTORS: dict[str, Callable[..., Distribution]] = {
    **{family: partial(_shifted, family) for family in _SHIFTED},
    **{family: partial(_positive, family) for family in _WITH_COV},
    "gev": lambda given: scaled(Gev(given["xi"]), given["location"], given["scale"]),
    "student": lambda given: scaled(Student(given["dof"]), given.get("location", ZERO), given.get("scale", ONE)),
    "beta": _beta,
    "uniform": partial(_between_bounds, Uniform()),
    "triangular": _triangular,
    "exponential": lambda given: scaled(_EXPONENTIAL, 0.0, given["mean"] if "mean" in given else 1 / given["rate"]),
    "bernoulli": lambda given: categorical([ZERO, ONE], [1 - given["p"], given["p"]]),
    "poisson": lambda given: Poisson(given["mean"]),
    "categorical": lambda given: categorical(given["values"], given["weights"]),
    "mixture": _from_others(lambda given, *parts: Mixture(parts, tuple(shares(given["weights"])))),
    "truncated": _from_others(lambda given, of: Truncated(of, given["lower"], given["upper"])),
    "maximum": _from_others(_maximum),
    "minimum": _from_others(lambda given, of: Mirrored(_maximum(given, Mirrored(of)))),
    "log_student": lambda given: scaled(Exponentiated(given["sigma_log"], Student(given["dof"])), 0.0, given["median"]),
    "uncertain_beta": _uncertain_beta,
}
