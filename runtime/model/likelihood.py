"""The log-likelihood of many readings, at the cost of a few.

The sum of a smooth function over the readings is an integral over their empirical distribution, so a Gauss rule for
that distribution gives it. Two points are exact for a normal distribution. For any other, finer rules
are tried, sample by sample, until two agree; the last rule is the readings themselves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.build import ZERO, Packed, apply, call, constant, fold
from ...lang.graph.native import Native
from ...lang.graph.node import Node
from ..distributions.graph import log_density
from ..distributions.nodes import build, distribution_inputs, is_discrete

Rule = tuple[Floats, Floats]  # Points and weights.

_FEW = 4
_PIECES_AND_POINTS = ((1, 5), (1, 8), (3, 7), (12, 6), (60, 5), (400, 4))
_NUMBERS_AT_A_TIME = 100_000


def joint_log_density(distribution: Node, values: Floats) -> Node:
    family = distribution.data.family
    if len(values) > 2 and family == "normal":
        return _weighted_sum(distribution, _two_points(values))
    if len(values) > 2 and family == "lognormal" and values.min() > 0:
        points, weights = _two_points(np.log(values))
        return _weighted_sum(distribution, (np.exp(points), weights))
    points, counts = np.unique(values, return_counts=True)
    if len(points) <= _FEW:
        return _weighted_sum(distribution, (points, counts.astype(float)))
    return call(LogLikelihood(distribution, Packed(values)), *distribution_inputs(distribution))


def _two_points(values: Floats) -> Rule:
    return values.mean() + values.std() * np.array([-1.0, 1.0]), np.full(2, len(values) / 2)


def _weighted_sum(distribution: Node, rule: Rule) -> Node:
    terms = [
        apply("mul", log_density(distribution, constant(point)), weight) for point, weight in zip(*rule, strict=True)
    ]
    return fold("add", [ZERO, *terms])


def gauss_rule(values: Floats, counts: Floats, size: int) -> Rule:
    """Exact for polynomials below degree `2 * size`. By the Lanczos process on the sorted, distinct `values`."""
    if len(values) <= size:
        return values, counts
    middle, half = (values[-1] + values[0]) / 2, (values[-1] - values[0]) / 2
    x = (values - middle) / half
    basis = np.sqrt(counts / counts.sum())[None]
    for _ in range(size - 1):
        following = x * basis[-1]
        for _ in range(2):
            following -= (basis @ following) @ basis
        if (length := np.linalg.norm(following)) < 1e-10:
            break
        basis = np.vstack([basis, following / length])
    points, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return np.clip(middle + half * points, values[0], values[-1]), counts.sum() * vectors[0] ** 2


@dataclass(frozen=True)
class LogLikelihood(Native):
    """A function of the distribution's inputs."""

    distribution: Node
    readings: Packed
    name = "the likelihood of the readings"

    @cached_property
    def _rules(self) -> list[Rule]:
        values, counts = np.unique(self.readings.values, return_counts=True)
        weights, rules = counts.astype(float), []
        for pieces, size in () if is_discrete(self.distribution) else _PIECES_AND_POINTS:
            if 2 * pieces * size < len(values):
                parts = zip(np.array_split(values[1:-1], pieces), np.array_split(weights[1:-1], pieces), strict=True)
                # The least and the greatest reading stand for themselves, since they may lie outside the support.
                found = [(values[[0, -1]], weights[[0, -1]]), *(gauss_rule(*part, size) for part in parts)]
                points, shares = np.hstack(found)
                rules.append((points, shares))
        return [*(rules if len(rules) > 1 else []), (values, weights)]

    def __call__(self, *args: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, args))
        flat = [np.reshape(arg, 1) if np.size(arg) == 1 else np.broadcast_to(arg, shape).ravel() for arg in args]
        total = np.full(int(np.prod(shape)), np.nan)
        unsettled = np.arange(len(total))
        with np.errstate(all="ignore"):
            for rule in self._rules:
                finer = self._sum(rule, flat, unsettled)
                agrees = np.abs(finer - total[unsettled]) <= 1e-3 + 1e-7 * np.abs(finer)
                # Where the distribution misses the readings by far, three digits do.
                hopeless = np.abs(finer - total[unsettled]) <= 1e-3 * (np.abs(finer) - 100 * rule[1].sum())
                total[unsettled] = finer
                unsettled = unsettled[np.isfinite(finer) & ~agrees & ~hopeless]
        return total.reshape(shape)

    def _sum(self, rule: Rule, args: list[Floats], samples: Ints) -> Floats:
        points, weights = rule
        total = np.empty(len(samples))
        step = max(_NUMBERS_AT_A_TIME // len(points), 1)
        for start in range(0, len(samples), step):
            chosen = samples[start : start + step]
            distribution = build(self.distribution, [arg if len(arg) == 1 else arg[chosen] for arg in args])
            total[start : start + step] = weights @ distribution.log_density(points[:, None])
        return total
