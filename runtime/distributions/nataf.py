"""The correlation of two standard normals that gives two variables a stated Pearson correlation.

Normal and lognormal pairs have closed forms, and two short lists of values have Plackett's integral over their steps.
Otherwise Mehler's formula makes the Pearson correlation a power series, from the variables' Hermite coefficients.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.quadrature import Accuracy, Panels, integrate
from ..numerics.roots import rising_root
from ..numerics.special import floats, ndtr, only, phi
from .base import ZERO, Distribution, Pair, quietly
from .by_row import distinct_rows
from .discrete import Categorical
from .elementary import Exponentiated, Normal
from .expectations import normal_rule
from .scaled import Scaled

Curve = Callable[[Floats], Floats]  # The Pearson correlation for each normal one.

_MOST_TERMS = 300  # Smooth distributions need a few dozen.
_SLACK = 1e-9  # A correlation this far past what can be reached is taken as at the limit.


def _standard(distribution: Distribution) -> Distribution:
    return distribution.standard if isinstance(distribution, Scaled) else distribution


def shape_key(distribution: Distribution) -> Hashable:
    """Equal for distributions that need the same normal correlations, as those that differ in location and scale do."""
    is_constant = isinstance(distribution, Scaled) and (distribution.scale == 0).tobytes()
    return _standard(distribution).key, is_constant


def _log_spread(distribution: Distribution) -> Floats | None:
    """sigma_log, which is zero in the limit of a normal distribution; None for other families."""
    match _standard(distribution):
        case Exponentiated(sigma, Normal()):
            return sigma
        case Normal():
            return ZERO
    return None


def _relative(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    return np.where(x == 0, 1.0, function(x) / x)


def _standardised(distribution: Distribution) -> Callable[[Floats], Floats]:
    mean, sd = distribution.mean(), distribution.sd()
    return lambda u: (distribution.from_normal(u) - mean) / only(np.isfinite(sd), sd)


@dataclass(frozen=True)
class _Shape:
    """A distribution of one row, compared by its numbers: a long list of variables meets each shape many times."""

    key: Hashable
    distribution: Distribution = field(compare=False)


@lru_cache(maxsize=4096)
def _coefficients(shape: _Shape) -> Floats:
    """Those that matter, which are `_MOST_TERMS` where the series has not died away."""
    quantile = _standardised(shape.distribution)
    rule = normal_rule(lambda u, _: quantile(u), 1)
    u, weighted = rule.points.ravel(), (rule.weights * rule.values).ravel()
    before, hermite, left = np.ones_like(u), u, 1.0
    found = np.zeros(_MOST_TERMS)
    for k in range(1, _MOST_TERMS):
        found[k] = np.sum(weighted * hermite)
        left -= found[k] ** 2
        if not left > 1e-13:
            return found[: k + 1]
        before, hermite = hermite, (u * hermite - np.sqrt(k) * before) / np.sqrt(k + 1)
    return found


def _plackett_curve(first: Categorical, second: Categorical) -> Curve:
    x, y = (np.diff(listed.values) / listed.sd() for listed in (first, second))
    a, b = (np.clip(listed.to_normal(floats(listed.values[:-1])), -40, 40) for listed in (first, second))

    def slope(angle: Floats, _: Ints) -> tuple[Floats, float]:
        sine, cosine = np.sin(angle)[:, None, None], np.cos(angle)[:, None, None]
        return phi((a[:, None] - sine * b) / cosine) * phi(b) @ y @ x, 0.0

    return lambda rho: integrate(slope, Panels.between(np.outer(np.arcsin(rho), [0, 1])), Accuracy(1e-12)).value


@lru_cache(maxsize=4096)
def _pearson_curve(one: _Shape, other: _Shape) -> Curve:
    first, second = one.distribution, other.distribution
    if isinstance(first, Categorical) and isinstance(second, Categorical) and len(first.values + second.values) < 100:
        return _plackett_curve(first, second)
    x, y = _standardised(first), _standardised(second)
    terms = floats([a * b for a, b in zip(_coefficients(one), _coefficients(other), strict=False)])
    powers = np.arange(len(terms))

    def series(rho: Floats) -> Floats:
        return floats(np.sum(terms * np.power(rho[:, None], powers), axis=1))

    if max(len(_coefficients(one)), len(_coefficients(other))) < _MOST_TERMS:
        return series

    def extreme(side: int) -> float:
        rule = normal_rule(lambda u, _: x(u) * y(side * u), 1)
        return float(np.sum(rule.weights * rule.values))

    # Only two variables with steps leave the series short. The sum of the rest is known at -1 and 1, and its terms
    # fall as k^-1.5, which gives the share that remains elsewhere.
    short = np.array([extreme(-1), extreme(1)]) - series(np.array([-1.0, 1.0]))

    def rest(rho: Floats) -> Floats:
        decay = -_MOST_TERMS * np.log(np.maximum(np.abs(rho), 0.5))
        share = np.exp(-decay) - 2 * np.sqrt(np.pi * decay) * ndtr(-np.sqrt(2 * decay))
        return floats(np.where(rho < 0, short[0], short[1]) * share)

    return lambda rho: series(rho) + rest(rho)


def _by_pair(
    first: Distribution, second: Distribution, values: Floats, work: Callable[[Curve, Floats], Floats]
) -> Floats:
    """`work` on the curve of each distinct pair of shapes, with the values of the rows that have it."""
    first, second = _standard(first), _standard(second)
    shape = np.broadcast_shapes(first.shape, second.shape, values.shape)
    which = distinct_rows([np.zeros(shape), *first.parameters(), *second.parameters()], limited=False)[1]
    found = np.empty(shape)
    for pair, row in enumerate(np.unique(which, return_index=True)[1]):
        curve = _pearson_curve(*(_Shape(each.key, each) for each in (first.take(shape, row), second.take(shape, row))))
        found[which == pair] = work(curve, np.broadcast_to(values, shape)[which == pair])
    return found


@quietly
def reachable(first: Distribution, second: Distribution) -> Pair:
    """The least and the greatest Pearson correlation; NaN without a standard deviation."""
    least, greatest = (_by_pair(first, second, floats(end), lambda curve, rho: curve(rho)) for end in (-1, 1))
    return least, greatest


@quietly
def normal_correlation(first: Distribution, second: Distribution, pearson: Floats | float) -> Floats:
    """NaN where it cannot be reached. A constant takes any correlation, since it has no effect."""
    pearson = floats(pearson)
    s, t = _log_spread(first), _log_spread(second)
    if s is not None and t is not None:
        linear = pearson * np.sqrt(_relative(np.expm1, s * s) * _relative(np.expm1, t * t))
        rho = linear * _relative(np.log1p, linear * s * t)
    else:
        rho = _by_pair(first, second, pearson, _inverse)
    if np.isnan(rho).any():
        rho = np.where((first.sd() == 0) | (second.sd() == 0), 0.0, rho)
    return np.where(pearson == 0, 0.0, only(np.abs(rho) <= 1 + _SLACK, np.clip(rho, -1, 1)))


def _inverse(curve: Curve, targets: Floats) -> Floats:
    ones = np.ones(len(targets))
    root = rising_root(lambda rho, index: curve(rho) - targets[index], -ones, ones, 1e-14)
    return only(np.abs(curve(root) - targets) <= _SLACK, root)
