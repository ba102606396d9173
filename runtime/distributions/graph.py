"""A distribution's functions in the graph: plain operations where there is a cheap closed form, else natives."""

import math

import numpy as np

from ...lang.graph.build import ONE, ZERO, apply, call, constant
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ..numerics.special import LOG_ROOT_TWO_PI
from .elementary import GUMBEL_SD
from .natives import Likelihood, Quantile
from .nodes import distribution_inputs, recipe_of


def _not_negative(value: Node) -> Node:
    return apply("if", apply("le", ZERO, value), value, math.nan)


def _linear(location: Node, scale: Node, z: Node) -> Node:
    return apply("add", location, apply("mul", _not_negative(scale), z))


def _gumbel(given: dict[str, Node], u: Node, side: int) -> Node:
    reduced = apply("log", apply("neg", apply("log_Phi", u if side > 0 else apply("neg", u))))
    if "location" in given:
        location, scale = given["location"], given["scale"]
    else:
        scale = apply("div", given["sd"], GUMBEL_SD)
        location = apply("sub", given["mean"], apply("mul", scale, side * np.euler_gamma))
    return apply("sub" if side > 0 else "add", location, apply("mul", _not_negative(scale), reduced))


def _lognormal(given: dict[str, Node], u: Node) -> Node:
    if "mu_log" in given:
        return apply("exp", _linear(given["mu_log"], given["sigma_log"], u))
    if "median" in given:
        median, sigma = apply("if", apply("lt", ZERO, given["median"]), given["median"], math.nan), given["sigma_log"]
    else:
        mean, sd = _not_negative(given["mean"]), _not_negative(given["sd"])
        cov = apply("if", apply("eq", sd, ZERO), ZERO, apply("div", sd, mean))
        variance = apply("log1p", apply("mul", cov, cov))
        median = apply("mul", mean, apply("exp", apply("mul", variance, -0.5)))
        sigma = apply("if", apply("lt", variance, math.inf), apply("sqrt", variance), math.nan)
    return apply("mul", median, apply("exp", _linear(ZERO, sigma, u)))


def _closed_form(family: str, given: dict[str, Node], u: Node) -> Node | None:
    if "fractile" in given or "cov" in given:
        return None
    if family == "normal":
        return _linear(given["mean"], given["sd"], u)
    if family == "lognormal":
        return _lognormal(given, u)
    if family in ("gumbel", "gumbel_min"):
        return _gumbel(given, u, 1 if family == "gumbel" else -1)
    if family == "uniform":
        return _linear(given["lower"], apply("sub", given["upper"], given["lower"]), apply("Phi", u))
    if family == "exponential" and "mean" in given:
        return _linear(ZERO, given["mean"], apply("neg", apply("log_Phi", apply("neg", u))))
    return None


def from_normal(distribution: Node, u: Node) -> Node:
    return _closed_form(distribution.data.family, parameters_of(distribution), u) or call(
        Quantile(recipe_of(distribution)), u, *distribution_inputs(distribution)
    )


def _log_chance(p: Node, x: Node) -> Node:
    of_false = apply("if", apply("eq", x, ZERO), apply("log1p", apply("neg", p)), -math.inf)
    is_valid = apply("and", apply("le", ZERO, p), apply("le", p, ONE))
    return apply("if", is_valid, apply("if", apply("eq", x, ONE), apply("log", p), of_false), math.nan)


def log_density(distribution: Node, x: Node) -> Node:
    """The log of the probability at a value that has one, and of the density elsewhere."""
    if distribution.data.family == "bernoulli":
        return _log_chance(distribution.args[0], x)
    if distribution.data.family != "normal" or distribution.data.names != ("mean", "sd"):
        return call(Likelihood(recipe_of(distribution), "log_density"), x, *distribution_inputs(distribution))
    mean, sd = distribution.args
    z = apply("div", apply("sub", x, mean), sd)
    spread = apply("sub", apply("mul", apply("mul", z, z), -0.5), apply("add", apply("log", sd), LOG_ROOT_TWO_PI))
    return apply("if", apply("eq", sd, ZERO), apply("if", apply("eq", x, mean), ZERO, constant(-math.inf)), spread)


def log_cdf(distribution: Node, x: Node) -> Node:
    return call(Likelihood(recipe_of(distribution), "log_cdf"), x, *distribution_inputs(distribution))


def log_sf(distribution: Node, x: Node) -> Node:
    return call(Likelihood(recipe_of(distribution), "log_sf"), x, *distribution_inputs(distribution))
