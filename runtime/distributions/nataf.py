"""The correlation of two standard normals that gives two variables a stated Pearson correlation.

Normal and lognormal pairs have closed forms. For the rest, Mehler's formula makes the Pearson correlation a power
series in the normal one, whose terms are products of the two variables' Hermite coefficients.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...lang.arrays import Bools, Floats
from ..numerics.roots import rising_root
from ..numerics.special import floats, only
from .base import ZERO, Distribution, Pair, quietly
from .elementary import Lognormal, Normal
from .expectations import adapted_rule
from .scaled import Scaled

_MOST_TERMS = 300
_SLACK = 1e-9  # A correlation this far past what can be reached is taken as at the limit.


def _standard(distribution: Distribution) -> Distribution:
    return distribution.standard if isinstance(distribution, Scaled) else distribution


def _log_spread(distribution: Distribution) -> Floats | None:
    """sigma_log, which is zero in the limit of a normal distribution; None for other families."""
    standard = _standard(distribution)
    return standard.power if isinstance(standard, Lognormal) else ZERO if isinstance(standard, Normal) else None


def _relative(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    return np.where(x == 0, 1.0, function(x) / x)


def _lognormal_norm(first: Floats, second: Floats) -> Floats:
    return floats(np.sqrt(_relative(np.expm1, first * first) * _relative(np.expm1, second * second)))


def _standardised(distribution: Distribution) -> Callable[[Floats], Floats]:
    mean, sd = distribution.mean(), distribution.sd()
    return lambda u: (distribution.from_normal(u) - mean) / only(np.isfinite(sd), sd)


def _coefficients(quantile: Callable[[Floats], Floats]) -> Floats:
    rule = adapted_rule(lambda u, _: quantile(u), 1)
    u, weighted = rule.u.ravel(), (rule.weights * rule.x).ravel()
    before, hermite, left = np.ones_like(u), u, 1.0
    found = np.zeros(_MOST_TERMS)
    for k in range(1, _MOST_TERMS):
        found[k] = np.sum(weighted * hermite)
        left -= found[k] ** 2
        if not left > 1e-13:
            break
        before, hermite = hermite, (u * hermite - np.sqrt(k) * before) / np.sqrt(k + 1)
    return found


def _pearson_curve(first: Distribution, second: Distribution) -> Callable[[Floats], Floats]:
    x, y = _standardised(first), _standardised(second)
    terms, powers = _coefficients(x) * _coefficients(y), np.arange(_MOST_TERMS)

    def series(rho: Floats) -> Floats:
        return floats(np.sum(terms * np.power(rho[:, None], powers), axis=1))

    def extreme(side: int) -> float:
        rule = adapted_rule(lambda u, _: x(u) * y(side * u), 1)
        return float(np.sum(rule.weights * rule.x))

    # Only two variables with steps leave the series short, and only close to -1 and 1, where the truth is known.
    short = np.array([extreme(-1), extreme(1)]) - series(np.array([-1.0, 1.0]))
    return lambda rho: series(rho) + np.where(rho < 0, short[0], short[1]) * rho ** (4 * _MOST_TERMS)


def _curves(
    first: Distribution, second: Distribution, shape: tuple[int, ...]
) -> Iterator[tuple[Bools, Callable[[Floats], Floats]]]:
    """Each distinct pair of shapes, and the flat positions that have it."""
    first, second = _standard(first), _standard(second)
    columns = [np.broadcast_to(each, shape).ravel() for each in (ZERO, *first.parameters(), *second.parameters())]
    _, examples, group = np.unique(np.stack(columns, axis=1), axis=0, return_index=True, return_inverse=True)
    for number, example in enumerate(examples):
        yield group.ravel() == number, _pearson_curve(first.take(shape, example), second.take(shape, example))


@quietly
def reachable(first: Distribution, second: Distribution) -> Pair:
    """The least and the greatest Pearson correlation; NaN without a standard deviation."""
    s, t = _log_spread(first), _log_spread(second)
    if s is not None and t is not None:
        return -_relative(np.expm1, -s * t) / _lognormal_norm(s, t), _relative(np.expm1, s * t) / _lognormal_norm(s, t)
    shape = np.broadcast_shapes(first.shape, second.shape)
    ends = np.empty((int(np.prod(shape)), 2))
    for chosen, curve in _curves(first, second, shape):
        ends[chosen] = curve(np.array([-1.0, 1.0]))
    return ends[:, 0].reshape(shape), ends[:, 1].reshape(shape)


@quietly
def normal_correlation(first: Distribution, second: Distribution, pearson: Floats | float) -> Floats:
    """NaN where it cannot be reached. A constant takes any correlation, since it has no effect."""
    pearson = floats(pearson)
    s, t = _log_spread(first), _log_spread(second)
    if s is not None and t is not None:
        linear = pearson * _lognormal_norm(s, t)
        rho = linear * _relative(np.log1p, linear * s * t)
    else:
        rho = _solved(first, second, pearson)
    if np.isnan(rho).any():
        rho = np.where((first.sd() == 0) | (second.sd() == 0), 0.0, rho)
    return np.where(pearson == 0, 0.0, only(np.abs(rho) <= 1 + _SLACK, np.clip(rho, -1, 1)))


def _solved(first: Distribution, second: Distribution, pearson: Floats) -> Floats:
    shape = np.broadcast_shapes(first.shape, second.shape, pearson.shape)
    targets = np.broadcast_to(pearson, shape).ravel()
    rho = np.empty(len(targets))
    for chosen, curve in _curves(first, second, shape):
        rho[chosen] = _inverse(curve, targets[chosen])
    return rho.reshape(shape)


def _inverse(curve: Callable[[Floats], Floats], targets: Floats) -> Floats:
    ones = np.ones(len(targets))
    root = rising_root(lambda rho, index: curve(rho) - targets[index], -ones, ones, 1e-14)
    return only(np.abs(curve(root) - targets) <= _SLACK, root)
