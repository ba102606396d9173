"""The log-likelihood of readings, and of a value that is only known to lie in some intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import ZERO, apply, call, constant, fold
from ...lang.graph.native import Native
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ..distributions.base import Distribution, quietly
from ..distributions.graph import log_density
from ..distributions.nodes import is_discrete
from ..distributions.recipes import Recipe, make, take_apart
from ..numerics.special import LOG_ROOT_TWO_PI, log_between
from .alike import column, sum_over
from .continuity import may_have_atoms

_FEW = 4


def joint_log_density(distribution: Node, values: Floats) -> Node:
    """Two points stand exactly for all the readings of a normal distribution."""
    family = distribution.data.family
    if family == "normal" and _has_spread(given := parameters_of(distribution)):
        return _normal_log_likelihood(given["mean"], given["sd"], values)
    if len(values) > 2 and family == "normal":
        return _weighted_sum(distribution, *_two_points(values))
    if len(values) > 2 and family == "lognormal" and values.min() > 0:
        points, weights = _two_points(np.log(values))
        return _weighted_sum(distribution, np.exp(points), weights)
    points, counts = np.unique(values, return_counts=True)
    template = log_density(distribution, column(0))
    if len(points) <= (1 if template.op == "native" else _FEW):
        return _weighted_sum(distribution, points, counts.astype(float))
    return sum_over(template, points[np.newaxis], counts.astype(float), not is_discrete(distribution))


def _has_spread(given: Mapping[str, Node]) -> bool:
    sd = given.get("sd", ZERO)
    return "mean" in given and (sd.data > 0 if sd.op == "constant" else not may_have_atoms(sd))


def _normal_log_likelihood(mean: Node, sd: Node, values: Floats) -> Node:
    """The density's own formula spends most of its time on an `sd` of zero."""
    z = apply("div", apply("sub", values.mean(), mean), sd)
    squares = apply("pow", z, 2)
    if scatter := values.std():
        squares = apply("add", squares, apply("pow", apply("div", scatter, sd), 2))
    each = apply("sub", apply("mul", squares, -0.5), apply("add", apply("log", sd), LOG_ROOT_TWO_PI))
    return apply("mul", each, len(values))


def _two_points(values: Floats) -> tuple[Floats, Floats]:
    return values.mean() + values.std() * np.array([-1.0, 1.0]), np.full(2, len(values) / 2)


def _weighted_sum(distribution: Node, points: Floats, weights: Floats) -> Node:
    pairs = zip(points, weights, strict=True)
    return fold("add", [ZERO, *(apply("mul", log_density(distribution, constant(x)), weight) for x, weight in pairs)])


def log_probability(distribution: Node, ends: Sequence[Node]) -> Node:
    """Of a value above `ends[0]` and up to `ends[1]`, or above `ends[2]` and up to `ends[3]`, and so on.

    The intervals must not overlap. One whose ends are out of order is empty.
    """
    recipe, inputs = take_apart(distribution)
    return call(_LogProbability(recipe, len(ends)), *ends, *inputs)


@dataclass(frozen=True)
class _LogProbability(Native):
    recipe: Recipe
    ends: int
    name = "the probability of an observed interval"

    @quietly
    def __call__(self, *args: Floats) -> Floats:
        distribution, ends = make(self.recipe, args[self.ends :]), args[: self.ends]
        logs = (_log_within(distribution, *pair) for pair in zip(ends[::2], ends[1::2], strict=True))
        return reduce(np.logaddexp, logs)


def _log_within(distribution: Distribution, lower: Floats, upper: Floats) -> Floats:
    if not np.ndim(upper) and upper == math.inf:
        return distribution.log_sf(lower)
    if not np.ndim(lower) and lower == -math.inf:
        return distribution.log_cdf(upper)
    start, end = distribution.log_sf(lower), distribution.log_sf(upper)
    logs = np.where(start == -np.inf, start + 0 * np.sign(end), start + np.log(-np.expm1(np.minimum(end - start, 0.0))))
    if np.any(is_far_below := (end > -1e-250) & (start <= 0)):  # There the upper tail no longer differs from 1.
        return np.where(is_far_below, log_between(*map(distribution.to_normal, (lower, upper))), logs)
    return logs
