"""Statistics from sums over blocks of samples, so that memory does not grow with their number.

A tally is set up on a pilot batch that the estimate does not use.
"""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ...analysis.affine import linear_form
from ...core.errors import ModelError
from ...core.refusals import no_correlation
from ...model.space import Space
from ...numerics.streams import generator
from ...numerics.weighted import weighted_quantiles
from ...sampling.samples import Batch
from ...sampling.sums import ReplicatedSums

HORIZON = 1e-15  # Infinite values that are rarer than this are taken not to occur.
_ROUNDING = 1e-11  # Of a sum, as a share of its largest term.


class Statistic(NamedTuple):
    value: float
    error: float
    spread: float  # What `precision` is a share of.
    tolerance: float  # The share of samples that could be anything without moving the value beyond its error.
    deviations: Floats | None = None  # What each replicate did to the value.


Summed = TypeVar("Summed", ReplicatedSums, Floats)


class Tally(ABC, Generic[Summed]):
    @abstractmethod
    def sums(self, batch: Batch) -> Summed:
        """What adds up over batches."""

    @abstractmethod
    def estimate(self, sums: Summed) -> Statistic: ...


def centre_and_scale(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """The median and the mean distance from it. Sums are taken in these units, which keeps their digits."""
    finite = np.isfinite(values)
    if not finite.any():
        return 0.0, 1.0
    values, weights = values[finite], None if weights is None else weights[finite] + 1e-300
    centre = float(weighted_quantiles(values, weights, np.array([0.5]))[0])
    return centre, float(np.average(np.abs(values - centre), weights=weights)) or abs(centre) or 1.0


def resolution_of(quantity: Node, space: Space, row: int) -> float:
    """Where the terms of a sum cancel, a spread below this is only rounding."""
    terms = [apply("mul", *term) for term in linear_form(quantity).terms.items()]
    if len(terms) < 2:
        return 0.0
    u = generator(space.task.stream, "resolution").standard_normal((space.dimension, 9))
    sizes = np.nan_to_num(np.abs(space.function(terms[:20]).values(u, row)), posinf=0.0)
    return _ROUNDING * float(np.median(sizes, axis=1).max())


class FeatureTally(Tally[ReplicatedSums]):
    """Of a function of the means of a few features of each sample."""

    def __init__(self, is_independent: bool) -> None:
        """Of all the samples, and not only of their replicates."""
        self.is_independent = is_independent

    @abstractmethod
    def features(self, values: list[Floats]) -> list[Floats]: ...

    def sums(self, batch: Batch) -> ReplicatedSums:
        features = self.features(batch.values)
        sums = ReplicatedSums.of(features, batch.weights, batch.places)
        if np.isfinite(sums.whole.totals).all():
            return sums
        weights = np.ones(len(features[0])) if batch.weights is None else batch.weights
        is_finite = np.isfinite(weights * np.array(features)).all(axis=0)
        if (share := weights[~is_finite].sum() / batch.total) > HORIZON:
            raise ModelError(
                f"this quantity is infinite on about {100 * share:.2g} % of the samples, so its moments do not exist",
                "ask for a quantile, such as the median `quantile(x, 50 %)`, or cap it, as in `min(x, 200 year)`",
            )
        kept = [np.where(is_finite, feature, 0.0) for feature in features]
        return ReplicatedSums.of(kept, np.where(is_finite, weights, 0.0), batch.places)


class MomentTally(FeatureTally):
    def __init__(self, op: str, pilot: Batch, resolution: float, is_independent: bool) -> None:
        super().__init__(is_independent)
        self.op, self.resolution = op, resolution
        self.centre, self.scale = centre_and_scale(pilot.values[0], pilot.weights)

    def features(self, values: list[Floats]) -> list[Floats]:
        x = (values[0] - self.centre) / self.scale
        return [x, x * x, np.abs(x)]

    def estimate(self, sums: ReplicatedSums) -> Statistic:
        mean, square, distance = sums.whole.means
        sd = np.sqrt(max(square - mean**2, 0.0))
        if self.scale * sd <= self.resolution / 1000:
            return Statistic(self.centre + self.scale * mean if self.op == "mean" else 0.0, 0.0, 0.0, 0.0)
        if self.op == "mean":
            error, deviations = sums.scatter([1, 0, 0], self.is_independent)
            # Where rare values make the deviation, a share of it would leave the mean with no digit.
            spread = min(sd, 5 * distance)
            value = self.centre + self.scale * mean
            return Statistic(value, self.scale * error, self.scale * spread, error / (4 * sd), self.scale * deviations)
        error, deviations = sums.scatter([-mean / sd, 0.5 / sd, 0], self.is_independent)
        return Statistic(
            self.scale * sd, self.scale * error, self.scale * sd, error / (8 * sd), self.scale * deviations
        )


class CorrelationTally(FeatureTally):
    def __init__(self, pilot: Batch, is_independent: bool) -> None:
        super().__init__(is_independent)
        self.units = [centre_and_scale(value, pilot.weights) for value in pilot.values]

    def features(self, values: list[Floats]) -> list[Floats]:
        x, y = ((value - centre) / scale for value, (centre, scale) in zip(values, self.units, strict=True))
        return [x, y, x * x, y * y, x * y]

    def estimate(self, sums: ReplicatedSums) -> Statistic:
        x, y, xx, yy, xy = sums.whole.means
        first, second = xx - x * x, yy - y * y
        if min(first, second) <= 0:
            raise no_correlation()
        both = np.sqrt(first * second)
        r = (xy - x * y) / both
        derivatives = [
            r * x / first - y / both,
            r * y / second - x / both,
            -r / (2 * first),
            -r / (2 * second),
            1 / both,
        ]
        error, deviations = sums.scatter(derivatives, self.is_independent)
        return Statistic(float(np.clip(r, -1, 1)), error, 1.0, error / 8, deviations)
