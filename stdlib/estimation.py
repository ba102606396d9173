"""Maximum likelihood estimates of two parameters, a centre and a spread, with their asymptotic covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..lang.arrays import Floats
from ..runtime.distributions.base import Distribution, quietly
from ..runtime.numerics.roots import rising_root
from ..runtime.numerics.special import digamma, floats, ndtr, polygamma

_MOST_STEPS = 200


class Estimates(NamedTuple):
    centre: float
    spread: float
    covariance: Floats  # The inverse of the observed information.


def _root(function: Callable[[float], float], lower: float, upper: float) -> float:
    return float(
        rising_root(lambda x, _: floats([function(point) for point in x]), floats([lower]), floats([upper]), 1e-15)[0]
    )


def of_normal(x: Floats) -> Estimates:
    """The mean and the standard deviation."""
    sd = float(x.std())
    return Estimates(float(x.mean()), sd, np.diag([1.0, 0.5]) * sd * sd / len(x))


def of_gumbel(x: Floats) -> Estimates:
    """The location and the scale."""
    least, unit = float(x.min()), float(x.mean() - x.min())
    y = (x - least) / unit
    scale = _root(lambda s: s - 1 + float(np.average(y, weights=np.exp(-y / s))), 1e-9, 1.0)
    location = -scale * float(np.log(np.mean(np.exp(-y / scale))))
    z = (y - location) / scale
    mixed = np.mean(z * np.exp(-z))
    information = len(x) * floats([[1, mixed], [mixed, 1 + np.mean(z * z * np.exp(-z))]])
    return Estimates(least + unit * location, unit * scale, floats(np.linalg.inv(information)) * (unit * scale) ** 2)


def of_gamma(x: Floats) -> Estimates:
    """The mean and the coefficient of variation."""
    mean = float(x.mean())
    gap = float(np.mean(x / mean - 1 - np.log(x / mean)))
    # log k - digamma k lies between 1 / 2k and 1 / k. For a large k its series is exact, and the difference is not.
    shape = (
        0.5 / gap + 1 / 6
        if gap < 1e-5
        else _root(lambda k: 1 - float(np.log(k) - digamma(k)) / gap, 0.5 / gap, 1 / gap)
    )
    curvature = 0.5 / shape**2 if gap < 1e-5 else float(polygamma(1, shape)) - 1 / shape
    return Estimates(mean, shape**-0.5, np.diag([mean * mean / shape, 0.25 / shape**3 / curvature]) / len(x))


def of_beta(x: Floats) -> Estimates:
    """For values between 0 and 1: the mean, and the standard deviation as a share of the largest that it allows."""
    mean, logs = float(x.mean()), floats([np.log(x).mean(), np.log1p(-x).mean()])
    shapes = floats([mean, 1 - mean]) * (mean * (1 - mean) / x.var() - 1)
    for _ in range(_MOST_STEPS):
        information = np.diag(polygamma(1, shapes)) - polygamma(1, shapes.sum())
        step = np.linalg.solve(information, logs - digamma(shapes) + digamma(shapes.sum()))
        shapes = shapes + step / max(1.0, 2 * float(np.max(-step / shapes)))
        if np.all(np.abs(step) < 1e-6 * shapes):  # Newton's method squares this.
            break
    else:
        shapes = shapes * np.nan
    (a, b), total = shapes, shapes.sum()
    slopes = floats([[b / total**2, -a / total**2], [-0.5 * (total + 1) ** -1.5] * 2])
    return Estimates(a / total, (total + 1) ** -0.5, slopes @ np.linalg.solve(information, slopes.T) / len(x))


@quietly
def kolmogorov_distance(distribution: Distribution, x: Floats) -> float:
    """The largest gap between the distribution's distribution function and the sample's."""
    gaps = ndtr(distribution.to_normal(np.sort(x))) - (np.arange(len(x)) + 0.5) / len(x)
    return float(np.max(np.abs(gaps))) + 0.5 / len(x)
