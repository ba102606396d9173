"""Estimates from sums over blocks of samples, so that memory does not grow with their number.

A tally is set up on a pilot batch that the estimate does not use. Each estimate is a function of weighted sums that
does not change when all weights are scaled, and its standard error follows by the delta method.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ..core.errors import ModelError
from ..solvers.statistics.exact import no_correlation
from .sources import Batch

HORIZON = 1e-15  # Infinite values that are rarer than this are taken not to occur.


class Estimate(NamedTuple):
    value: float
    error: float
    spread: float  # What `precision` is a share of.
    tolerance: float  # The share of samples that could be anything without moving the value beyond its error.


class Tally(ABC):
    precision = 0.002

    @abstractmethod
    def sums(self, batch: Batch) -> Floats:
        """An array that adds up over batches."""

    @abstractmethod
    def estimate(self, sums: Floats) -> Estimate: ...


def weighted_quantiles(values: Floats, weights: Floats | None, levels: Floats) -> Floats:
    if weights is None:
        return np.asarray(np.sort(values)[np.clip(np.ceil(levels * len(values)).astype(int) - 1, 0, len(values) - 1)])
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order[np.minimum(np.searchsorted(below, levels * below[-1]), len(values) - 1)]])


def centre_and_scale(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """The median and the mean distance from it. Sums are taken in these units, which keeps their digits."""
    finite = np.isfinite(values)
    if not finite.any():
        return 0.0, 1.0
    values, weights = values[finite], None if weights is None else weights[finite] + 1e-300
    centre = float(weighted_quantiles(values, weights, np.array([0.5]))[0])
    return centre, float(np.average(np.abs(values - centre), weights=weights)) or abs(centre) or 1.0


class FeatureTally(Tally):
    """Sums of the products of a few features of each sample, of which the first is 1."""

    @abstractmethod
    def features(self, values: list[Floats]) -> list[Floats]:
        """All but the first."""

    def sums(self, batch: Batch) -> Floats:
        features = np.array([np.ones(len(batch.values[0])), *self.features(batch.values)])
        if batch.weights is not None:
            features *= batch.weights
        totals = features.sum(axis=1)
        if np.isfinite(totals).all():
            return np.vstack([totals, features @ features.T])
        infinite = ~np.isfinite(features).all(axis=0)
        if (share := features[0, infinite].sum() / totals[0]) > HORIZON:
            raise ModelError(
                f"this quantity is infinite on about {100 * share:.2g} % of the samples, so its moments do not exist",
                "ask for a quantile, such as the median `quantile(x, 50 %)`, or cap it, as in `min(x, 200 year)`",
            )
        features = features[:, ~infinite]
        return np.vstack([features.sum(axis=1), features @ features.T])

    @staticmethod
    def error(sums: Floats, slopes: list[float]) -> float:
        """Of a function of the features' means, given its slopes."""
        gradient = np.array([-np.dot(slopes, sums[0, 1:] / sums[0, 0]), *slopes])
        return float(np.sqrt(max(gradient @ sums[1:] @ gradient, 0.0)) / sums[0, 0])


class MomentTally(FeatureTally):
    def __init__(self, op: str, pilot: Batch, resolution: float) -> None:
        self.op, self.resolution = op, resolution
        self.centre, self.scale = centre_and_scale(pilot.values[0], pilot.weights)

    def features(self, values: list[Floats]) -> list[Floats]:
        x = (values[0] - self.centre) / self.scale
        return [x, x * x, np.abs(x)]

    def estimate(self, sums: Floats) -> Estimate:
        mean, square, distance = sums[0, 1:] / sums[0, 0]
        sd = np.sqrt(max(square - mean**2, 0.0))
        if self.scale * sd <= self.resolution / 1000:
            return Estimate(self.centre + self.scale * mean if self.op == "mean" else 0.0, 0.0, 0.0, 0.0)
        if self.op == "mean":
            error = self.error(sums, [1, 0, 0])
            # Where rare values make the deviation, a share of it would leave the mean with no digit.
            spread = min(sd, 5 * distance)
            return Estimate(self.centre + self.scale * mean, self.scale * error, self.scale * spread, error / (4 * sd))
        error = self.error(sums, [-mean / sd, 0.5 / sd, 0])
        return Estimate(self.scale * sd, self.scale * error, self.scale * sd, error / (8 * sd))


class CorrelationTally(FeatureTally):
    def __init__(self, pilot: Batch) -> None:
        self.units = [centre_and_scale(value, pilot.weights) for value in pilot.values]

    def features(self, values: list[Floats]) -> list[Floats]:
        x, y = ((value - centre) / scale for value, (centre, scale) in zip(values, self.units, strict=True))
        return [x, y, x * x, y * y, x * y]

    def estimate(self, sums: Floats) -> Estimate:
        x, y, xx, yy, xy = sums[0, 1:] / sums[0, 0]
        first, second = xx - x * x, yy - y * y
        if min(first, second) <= 0:
            raise no_correlation()
        both = np.sqrt(first * second)
        r = (xy - x * y) / both
        slopes = [r * x / first - y / both, r * y / second - x / both, -r / (2 * first), -r / (2 * second), 1 / both]
        error = self.error(sums, slopes)
        return Estimate(float(np.clip(r, -1, 1)), error, 1.0, error / 8)
