"""`fit` and `predictive`: distributions from test results."""

import numpy as np

from ..lang.arrays import Bools
from ..lang.check.arguments import Arguments
from ..lang.check.types import common_type, refuse_reading
from ..lang.check.values import Distribution, Scalar, Value, Vector, number
from ..lang.graph.build import ZERO, apply, constant
from ..lang.graph.validity import VALUE
from ..lang.units.dimension import PURE
from ..runtime.distributions.nodes import build, distribution_inputs
from .estimation import kolmogorov_distance
from .fitted_families import FAMILIES, Fit, of_family

_FEW = 10
_FARTHEST = 8.0  # Scales of the Student form, beyond which only its doubt about the scatter speaks.
_VERY_FEW = 5
_LEAST_SPREAD = 1e-6  # As a share of the values. Less is rounding, or a resolution too coarse to show the scatter.
_STUDENT_FAMILIES = ("normal", "lognormal")


def fit(call: Arguments) -> Value:
    call.bind("family", "values", named=("lower", "upper"))
    fitted, results = _fitted(call)
    if fitted.count < _FEW:
        call.warn(
            f"{fitted.count} values are a very small sample, and `fit` takes its estimates as certain",
            "`predictive` adds the statistical uncertainty",
        )
    parameters = fitted.parameters()
    node = of_family(fitted.family, **parameters)
    made = build(node, [given.data for given in distribution_inputs(node)])
    numbers = parameters | {
        "mean": float(made.mean()),
        "sd": float(made.sd()),
        "count": fitted.count,
        "ks_distance": kolmogorov_distance(made, results.values),
        "log_likelihood": float(made.log_pdf(results.values).sum()),
    }
    if fitted.family == "lognormal" and results.like.dimension == PURE:
        numbers = {"mu_log": fitted.estimates.centre} | numbers
    like = _sort_of(results)
    return Distribution(node, like, {name: _field(name, value, like) for name, value in numbers.items()})


def predictive(call: Arguments) -> Value:
    call.bind("family", "values", named=("lower", "upper", "method"))
    fitted, results = _fitted(call)
    has_student = fitted.family in _STUDENT_FAMILIES
    is_student = call.text("method", "student" if has_student else "asymptotic", ("student", "asymptotic")) == "student"
    if is_student and not has_student:
        message = f'the Student form is for "normal" and "lognormal", not "{fitted.family}"'
        raise call.error(message, 'use method = "asymptotic"', "method")
    if is_student and fitted.count < _VERY_FEW:
        call.warn(
            f"{fitted.count} values are a very small sample, so the predicted tails are very wide",
            "more tests, or what is known beforehand (see `evidence`), would narrow them",
        )
    if not is_student and fitted.count < _FEW:
        call.warn(
            f"{fitted.count} values are a very small sample, for which the asymptotic form understates the uncertainty",
            "leave out `method` for the Student form" if has_student else 'compare with `predictive("lognormal", ...)`',
        )
    if not is_student:
        return Distribution(fitted.asymptotic(), _sort_of(results))
    lower, upper = fitted.student_range(_FARTHEST)
    is_near = apply("and", apply("le", lower, VALUE), apply("le", VALUE, upper))
    message = f"the Student form of {fitted.count} results reaches far beyond anything that they show"
    call.limit_validity(fitted.student(), is_near, message)
    return Distribution(fitted.student(), _sort_of(results))


def _sort_of(results: Vector) -> Scalar:
    return Scalar(ZERO, results.like.dimension, reading=results.like.reading)


def _field(name: str, value: float, like: Scalar) -> Scalar:
    if name in ("mean", "median", "location", "lower", "upper"):
        return like.holding(constant(value))
    return number(value, like.dimension if name in ("sd", "scale") else PURE)


def _fitted(call: Arguments) -> tuple[Fit, Vector]:
    family, results = call.text("family", choices=list(FAMILIES)), call.vector("values")
    values = results.values
    if len(values) < 2:
        raise call.error(f"`{call.name}` needs at least 2 values, and has {len(values)}", "give more results", "values")
    if results.like.kind != "number":
        raise call.error(f"`{call.name}` needs numbers, but each value is {results.like.description}", "", "values")
    _require_each(call, np.isfinite(values), f"`{call.name}` needs finite values", "leave it out")
    if FAMILIES[family].is_positive:
        refuse_reading(results.like, call.span_of("values"), f"have a {family} distribution")
        help = 'check the result, or choose "normal" or "gumbel"'
        _require_each(call, values > 0, f"a {family} distribution needs positive values", help)
    bounds = _bounds(call, family, results)
    if np.ptp(values) <= _LEAST_SPREAD * np.abs(values).max():
        help = "state the scatter that is expected, as in `normal(mean = ..., cov = ...)`"
        raise call.error("these values are all the same, so they show no scatter to fit", help, "values")
    with np.errstate(all="ignore"):
        fitted = Fit(family, values, *bounds)
    if not (np.isfinite(fitted.estimates.covariance).all() and np.all(np.diag(fitted.estimates.covariance) > 0)):
        raise call.error(
            f"no {family} distribution could be fitted to these values", "check their sizes and units", "values"
        )
    return fitted, results


def _bounds(call: Arguments, family: str, results: Vector) -> list[float]:
    given = [name for name in ("lower", "upper") if name in call]
    if family != "beta":
        if given:
            raise call.error(f'`{given[0]}` is for "beta" alone', "put the fit inside `truncated(...)`", given[0])
        return []
    if len(given) < 2 and results.like.dimension != PURE:
        raise call.error(
            "a beta distribution of values with a unit needs its bounds", "add `lower = ...` and `upper = ...`"
        )
    bounds = {"lower": 0.0, "upper": 1.0}
    for name in given:
        common_type(
            [results.like, call.number(name)], [call.span_of("values"), call.span_of(name)], "cannot bound {} by {}"
        )
        bounds[name] = call.constant(name, results.like.dimension)
        if not np.isfinite(bounds[name]):
            raise call.error(
                f"`{name}` must be finite", 'choose "gamma" or "lognormal" for values with one bound', name
            )
    inside = (results.values > bounds["lower"]) & (results.values < bounds["upper"])
    message = "a beta distribution needs values strictly between `lower` and `upper`"
    _require_each(call, inside, message, "give wider bounds; they are 0 and 1 unless stated")
    return list(bounds.values())


def _require_each(call: Arguments, holds: Bools, message: str, help: str) -> None:
    if not holds.all():
        raise call.error(f"{message}, and value {np.argmin(holds) + 1} of {len(holds)} is not", help, "values")
