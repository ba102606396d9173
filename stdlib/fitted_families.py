"""How each family is fitted, and its distribution for a centre and a spread that may be uncertain."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..lang.arrays import Floats
from ..lang.graph.build import apply, constant
from ..lang.graph.node import Node
from ..lang.graph.variables import Identity, distribution, distribution_of, variable
from . import estimation
from .estimation import Estimates


class Fitting(NamedTuple):
    estimate: Callable[[Floats], Estimates]
    # The sign of the logarithm that is fitted, or 0 where the values themselves are.
    logarithm: int = 0
    is_positive: bool = False


FAMILIES = {
    "normal": Fitting(estimation.of_normal),
    "lognormal": Fitting(estimation.of_normal, 1, is_positive=True),
    "gumbel": Fitting(estimation.of_gumbel),
    "weibull": Fitting(estimation.of_gumbel, -1, is_positive=True),
    "gamma": Fitting(estimation.of_gamma, is_positive=True),
    "beta": Fitting(estimation.of_beta),
}


def of_family(family: str, **parameters: Node | float) -> Node:
    return distribution(family, {name: x if isinstance(x, Node) else constant(x) for name, x in parameters.items()})


class Fit:
    def __init__(self, family: str, values: Floats, lower: float = 0.0, upper: float = 1.0) -> None:
        """`lower` and `upper` are for the beta family alone."""
        self.family, self.count, self._lower, self._upper = family, len(values), lower, upper
        estimate, self._sign, _ = FAMILIES[family]
        self.estimates = estimate(self._sign * np.log(values) if self._sign else (values - lower) / (upper - lower))

    def parameters(self) -> dict[str, float]:
        """Those of the family's native form."""
        centre, spread, _ = self.estimates
        if self.family == "lognormal":
            return {"median": math.exp(centre), "sigma_log": spread}
        if self.family == "weibull":
            return {"shape": 1 / spread, "scale": math.exp(-centre)}
        if self.family == "gamma":
            return {"shape": spread**-2, "scale": centre * spread**2}
        if self.family == "beta":
            width = self._upper - self._lower
            sd = width * spread * math.sqrt(centre * (1 - centre))
            return {"mean": self._lower + width * centre, "sd": sd, "lower": self._lower, "upper": self._upper}
        return {"mean": centre, "sd": spread} if self.family == "normal" else {"location": centre, "scale": spread}

    @property
    def _student_scale(self) -> float:
        return self.estimates[1] * math.sqrt((self.count + 1) / (self.count - 1))

    def student_range(self, scales: float) -> tuple[float, float]:
        """So many scales to each side of the centre."""
        lower, upper = self.estimates[0] + np.array([-scales, scales]) * self._student_scale
        return (math.exp(lower), math.exp(min(upper, 700))) if self._sign else (lower, upper)

    def student(self) -> Node:
        """Of one more result, for a normal or lognormal quantity of which nothing else is known."""
        centre, dof, scale = self.estimates[0], self.count - 1, self._student_scale
        if self._sign:
            return of_family("log_student", dof=dof, median=math.exp(centre), sigma_log=scale)
        return of_family("student", dof=dof, location=centre, scale=scale)

    def asymptotic(self) -> Node:
        """The spread is drawn first, and then the centre given the spread; each is cut to its range."""
        centre, spread, covariance = self.estimates
        slope = covariance[0, 1] / covariance[1, 1]
        start, rest = centre - slope * spread, math.sqrt(covariance[0, 0] - slope * covariance[0, 1])
        spread_sd = math.sqrt(covariance[1, 1])
        if self.family == "beta":
            normals = {"spread": spread, "spread_sd": spread_sd, "start": start, "slope": slope, "mean_sd": rest}
            return of_family("uncertain_beta", lower=self._lower, upper=self._upper, **normals)
        s = _drawn("spread", _positive_normal(spread, spread_sd))
        if self.family == "gamma":
            mean, result = (
                _drawn("centre", _positive_normal(centre, rest)),
                _drawn("result", of_family("gamma", mean=1, sd=s)),
            )
            return distribution_of(apply("mul", mean, result))
        # The part of the centre that follows the spread joins the standard variable, so that each stands once.
        is_normal = self.family in ("normal", "lognormal")
        standard = of_family("normal", mean=slope, sd=1) if is_normal else of_family("gumbel", location=slope, scale=1)
        own = _drawn("centre", of_family("normal", mean=start, sd=rest))
        quantity = apply("add", own, apply("mul", s, _drawn("result", standard)))
        return distribution_of(apply("exp", apply("mul", self._sign, quantity)) if self._sign else quantity)


def _positive_normal(mean: float, sd: float) -> Node:
    return of_family("truncated", of=of_family("normal", mean=mean, sd=sd), lower=0, upper=math.inf)


def _drawn(name: str, drawn_from: Node) -> Node:
    return variable(Identity(f"the predicted {name}"), drawn_from)
