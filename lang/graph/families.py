"""One record for each family of distributions: all that is known of it without numerical work.

To add a family, give it an entry in `FAMILIES`, and its arithmetic an entry in `runtime/distributions/forms.py`. The
checker, the closed forms and the arithmetic all take validity from the rules here.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from .build import ONE, ZERO, apply
from .node import Node

Parameters = Mapping[str, Node]
ClosedForm = Callable[[Parameters, Node], Node | None]  # None for a form of the parameters that has none.

# Parameters that are a value of the variable, and those that are a distance between two values.
LEVELS = ("mean", "value", "median", "location", "mode", "lower", "upper")
SPREADS = ("sd", "scale")


def _operator(op: str, swapped: bool = False) -> Callable[["_Term", Any], "_Term"]:
    def operator(term: "_Term", other: Any) -> "_Term":
        operands = term.node, other.node if isinstance(other, _Term) else other
        return _Term(apply(op, *operands[:: -1 if swapped else 1]))

    return operator


class _Term:
    """A node with the operators of an array, so that one rule can judge either."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def __abs__(self) -> "_Term":
        return _Term(apply("abs", self.node))

    __sub__, __mul__, __and__, __or__ = map(_operator, ("sub", "mul", "and", "or"))
    __lt__, __le__, __gt__, __ge__ = (_operator(op, swapped) for swapped in (False, True) for op in ("lt", "le"))


class ParameterRule(NamedTuple):
    parameter: str
    holds: Callable[[Any, Mapping[str, Any]], Any]  # Of the parameter's value, and of all the values by name.
    complaint: str  # Follows the parameter's name.
    help: str
    # It only refuses what a case writes. A random parameter may break it, and the distribution is then a constant.
    is_strict: bool = False

    def condition(self, given: Parameters) -> Node:
        terms = {name: _Term(value) for name, value in given.items()}
        holds: _Term = self.holds(terms[self.parameter], terms)
        return holds.node


class Family(NamedTuple):
    forms: tuple[tuple[str, ...], ...] = ()  # The sets of named numbers that a case can make it from.
    rules: tuple[ParameterRule, ...] = ()
    # A family that is built from others, which are its parameter `of`, has the values of those.
    values: Literal["continuous", "counts", "listed", "truth", "inherited"] = "continuous"
    is_positive: bool = False
    adds_atoms: Callable[[Parameters], bool] = lambda _: False  # Whether a continuous `of` may give it an atom.
    infinite: tuple[str, ...] = ()  # The parameters that need not be one finite number.
    from_normal: ClosedForm | None = None
    log_density: ClosedForm | None = None
    impossible: str = "the parameters of `{}` are too extreme to work with"  # If they keep the rules, and still fail.

    def rules_for(self, given: Mapping[str, object]) -> Iterator[ParameterRule]:
        """The plainest first."""
        for name in given:
            if name != "of" and name not in self.infinite:
                yield ParameterRule(name, is_finite, "must be finite", "give a number")
        yield from (rule for rule in self.rules if rule.parameter in given)

    def valid_only(self, given: Parameters) -> Parameters:
        """For a closed form: each parameter is NaN where it breaks a rule."""
        valid = dict(given)
        for rule in self.rules:
            if rule.parameter in given and not rule.is_strict:
                valid[rule.parameter] = apply("if", rule.condition(given), valid[rule.parameter], math.nan)
        return valid


def is_finite(x: Any, _: object) -> Any:
    return abs(x) < math.inf


def _not_negative(name: str, help: str = "give 0 or more") -> ParameterRule:
    return ParameterRule(name, lambda x, _: x >= 0, "cannot be negative", help)


def _above_zero(name: str, help: str = "check its sign", is_strict: bool = False) -> ParameterRule:
    return ParameterRule(name, lambda x, _: x > 0, "must be above zero", help, is_strict)


def _is_positive_mean(mean: Any, given: Mapping[str, Any]) -> Any:
    return (mean > 0) | ((mean >= 0) & (given["sd"] <= 0)) if "sd" in given else mean > 0


def _is_within_bounds(x: Any, given: Mapping[str, Any]) -> Any:
    return (x >= given.get("lower", 0.0)) & (x <= given.get("upper", 1.0))


def _fits_beta(spread: Any, given: Mapping[str, Any]) -> Any:
    mean, sd = given["mean"], spread * given["mean"] if "cov" in given else spread
    room = (mean - given.get("lower", 0.0)) * abs(mean - given.get("upper", 1.0))
    return (sd * sd < room) | (abs(sd) <= 0)


def _linear(location: Node, scale: Node, z: Node) -> Node:
    return apply("add", location, apply("mul", scale, z))


def _normal_log_density(given: Parameters, x: Node) -> Node:
    mean, sd = given["mean"], given["sd"]
    z = apply("div", apply("sub", x, mean), sd)
    log_norm = apply("add", apply("log", sd), 0.5 * math.log(2 * math.pi))
    density = apply("sub", apply("mul", apply("mul", z, z), -0.5), log_norm)
    return apply("if", apply("eq", sd, ZERO), apply("if", apply("eq", x, mean), ZERO, -math.inf), density)


def _lognormal(given: Parameters, u: Node) -> Node:
    if "mu_log" in given:
        return apply("exp", _linear(given["mu_log"], given["sigma_log"], u))
    if "median" in given:
        median, sigma = given["median"], given["sigma_log"]
    else:
        cov = apply("if", apply("eq", given["sd"], ZERO), ZERO, apply("div", given["sd"], given["mean"]))
        variance = apply("log1p", apply("mul", cov, cov))
        median, sigma = apply("mul", given["mean"], apply("exp", apply("mul", variance, -0.5))), apply("sqrt", variance)
    return apply("mul", median, apply("exp", apply("mul", sigma, u)))


def _gumbel(side: int, given: Parameters, u: Node) -> Node:
    reduced = apply("log", apply("neg", apply("log_Phi", u if side > 0 else apply("neg", u))))
    if "location" in given:
        location, scale = given["location"], given["scale"]
    else:
        scale = apply("div", given["sd"], math.pi / math.sqrt(6))
        location = apply("sub", given["mean"], apply("mul", scale, side * np.euler_gamma))
    return apply("sub" if side > 0 else "add", location, apply("mul", scale, reduced))


def _uniform(given: Parameters, u: Node) -> Node:
    return _linear(given["lower"], apply("sub", given["upper"], given["lower"]), apply("Phi", u))


def _exponential(given: Parameters, u: Node) -> Node | None:
    return apply("mul", given["mean"], apply("neg", apply("log_Phi", apply("neg", u)))) if "mean" in given else None


def _bernoulli_log_density(given: Parameters, x: Node) -> Node:
    of_false = apply("if", apply("eq", x, ZERO), apply("log1p", apply("neg", given["p"])), -math.inf)
    return apply("if", apply("eq", x, ONE), apply("log", given["p"]), of_false)


_MOMENTS = (("mean", "sd"), ("mean", "cov"), ("fractile", "value", "sd"), ("fractile", "value", "cov"))
_BOUNDS = (("lower", "upper"), ("upper",), ("lower",), ())

_SPREAD_RULES = (_not_negative("sd"), _not_negative("cov"))
_MOMENT_RULES = (
    *_SPREAD_RULES,
    ParameterRule("fractile", lambda x, _: (x > 0) & (x < 1), "must lie between 0 and 1", "write 0.05 or 5 %"),
)
_SCALE_RULES = (_above_zero("scale", is_strict=True), _not_negative("scale"))
_POSITIVE_HELP = "a {} distribution has positive values only; for a constant, write `name = 0`"
_POSITIVE_RULES = (
    *_MOMENT_RULES,
    _above_zero("mean", _POSITIVE_HELP)._replace(holds=_is_positive_mean),
    _above_zero("value", _POSITIVE_HELP),
)
_IN_ORDER = ParameterRule("upper", lambda x, given: x >= given["lower"], "is below `lower`", "swap them")
_BETWEEN = "must lie between `lower` and `upper`"
_BETA_SPREAD = (
    "is too large for a beta distribution with these bounds",
    "sd must be less than sqrt((mean - lower) * (upper - mean))",
)

_GUMBEL = Family((*_MOMENTS, ("location", "scale")), (*_MOMENT_RULES, *_SCALE_RULES))
_SHAPED = Family(
    (*_MOMENTS, ("shape", "scale")), (*_POSITIVE_RULES, _above_zero("shape"), _above_zero("scale")), is_positive=True
)
_EXTREME = Family(
    rules=tuple(_not_negative(name, "give the number of events") for name in ("count", "mean_count")),
    values="inherited",
    adds_atoms=lambda given: "mean_count" in given or given["count"].random,  # Of no events, it is 0.
)
_BAD_WEIGHTS = "`weights` of `{}` must be finite, cannot be negative, and cannot be all zero"

FAMILIES: dict[str, Family] = {
    "normal": Family(
        _MOMENTS,
        _MOMENT_RULES,
        from_normal=lambda given, u: _linear(given["mean"], given["sd"], u),
        log_density=_normal_log_density,
    ),
    "lognormal": Family(
        (*_MOMENTS, ("mu_log", "sigma_log"), ("median", "sigma_log")),
        (*_POSITIVE_RULES, _above_zero("median", _POSITIVE_HELP), _not_negative("sigma_log")),
        is_positive=True,
        from_normal=_lognormal,
    ),
    "gumbel": _GUMBEL._replace(from_normal=partial(_gumbel, 1)),
    "gumbel_min": _GUMBEL._replace(from_normal=partial(_gumbel, -1)),
    "gamma": _SHAPED,
    "weibull": _SHAPED,
    "frechet": _SHAPED,
    "gev": Family((("location", "scale", "xi"),), _SCALE_RULES),
    "student": Family((("dof", "location", "scale"), ("dof",)), (_above_zero("dof"), *_SCALE_RULES)),
    "beta": Family(
        tuple(("mean", spread, *bounds) for bounds in _BOUNDS for spread in ("sd", "cov")),
        (
            *_SPREAD_RULES,
            ParameterRule("mean", _is_within_bounds, _BETWEEN, "without them, the bounds are 0 and 1"),
            *(ParameterRule(spread, _fits_beta, *_BETA_SPREAD) for spread in ("sd", "cov")),
        ),
    ),
    "uniform": Family((("lower", "upper"),), (_IN_ORDER,), from_normal=_uniform),
    "triangular": Family(
        (("lower", "mode", "upper"),),
        (_IN_ORDER, ParameterRule("mode", _is_within_bounds, _BETWEEN, "check the three values")),
    ),
    "exponential": Family(
        (("mean",), ("rate",)),
        (_above_zero("mean", _POSITIVE_HELP, is_strict=True), _not_negative("mean"), _above_zero("rate")),
        is_positive=True,
        from_normal=_exponential,
    ),
    "bernoulli": Family(
        (("p",),),
        (ParameterRule("p", _is_within_bounds, "must lie between 0 and 1", "write 0.6 or 60 %"),),
        values="truth",
        log_density=_bernoulli_log_density,
    ),
    "poisson": Family(
        (("mean",),),
        (_not_negative("mean"), ParameterRule("mean", lambda x, _: x < 1e15, "must be below 1e15", "use `normal`")),
        values="counts",
    ),
    "categorical": Family(values="listed", infinite=("values", "weights"), impossible=_BAD_WEIGHTS),
    "mixture": Family(values="inherited", adds_atoms=lambda _: True, infinite=("weights",), impossible=_BAD_WEIGHTS),
    "truncated": Family(
        rules=(
            ParameterRule("upper", lambda x, given: x > given["lower"], "must be above `lower`", "swap them", True),
        ),
        values="inherited",
        infinite=("lower", "upper"),
        impossible="the distribution in `{}` has no probability between `lower` and `upper`",
    ),
    "maximum": _EXTREME,
    "minimum": _EXTREME,
    "expression": Family(values="inherited", adds_atoms=lambda _: True),
    # Only `predictive` makes these.
    "log_student": Family(),
    "uncertain_beta": Family(),
}
