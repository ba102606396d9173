"""The log-likelihood of readings, and of a value that is only known to lie in some intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import ZERO, apply, call, constant, fold
from ...lang.graph.native import Native
from ...lang.graph.node import Node
from ..distributions.base import Distribution, quietly
from ..distributions.graph import log_density
from ..distributions.nodes import is_discrete
from ..distributions.recipes import Recipe, make, take_apart
from ..numerics.special import log_between, only
from .alike import column, sum_over

_FEW = 4


def joint_log_density(distribution: Node, values: Floats) -> Node:
    """Two points stand exactly for all the readings of a normal distribution."""
    family = distribution.data.family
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
    start, end = distribution.to_normal(lower), distribution.to_normal(upper)
    return only(~(np.isnan(start) | np.isnan(end)), log_between(start, end))
