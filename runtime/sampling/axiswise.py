"""Changes to a normal density that act on each axis by itself, for failures in which many like variables take part."""

from typing import Any, NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from ..numerics.special import log_phi

_REACH, _BIN = 8.0, 0.1
_BINS = round(2 * _REACH / _BIN)
_NEVER = -1e4
_MANY = 100  # Axes, among which the jumps take most of the time.
_NEAR = 12.0  # No term exceeds exp(deviation^2 / 2) by more than one over its spread.


class SharedMarginal(NamedTuple):
    """Axes that share one histogram, which can have any shape because all of them supply its points."""

    axes: Ints
    chances: Floats

    @staticmethod
    def fitted(axes: Ints, u: Floats, weights: Floats, effective: float) -> "SharedMarginal":
        bins = np.clip(_bins(u[axes]), 1, _BINS) - 1
        chances = np.bincount(bins.ravel(), np.tile(weights, len(axes)), _BINS)
        # The tails hold too few points to go by, so a few of a wider normal distribution are added.
        wide = np.exp(log_phi(((np.arange(_BINS) + 0.5) * _BIN - _REACH) / 1.5))
        chances = chances * (effective * len(axes) / chances.sum()) + 0.1 * effective * wide / wide.sum()
        return SharedMarginal(axes, chances / chances.sum())

    def apply(self, points: Floats, rng: np.random.Generator) -> None:
        """To points that are rows here."""
        edges = np.linspace(-_REACH, _REACH, _BINS + 1)
        below = np.append(0, np.cumsum(self.chances))
        points[:, self.axes] = np.interp(rng.random((len(points), len(self.axes))), below, edges)

    def log_factor(self, deviations: Floats) -> Floats:
        """By which it multiplies the density."""
        u = deviations[self.axes]
        logs = np.concatenate([[_NEVER], np.log(self.chances / _BIN), [_NEVER]])
        total: Floats = (logs[_bins(u)] - log_phi(u)).sum(axis=0)
        return total


def _bins(u: Floats) -> Ints:
    """Counted from 1, with one more at each end for all that lies beyond."""
    return np.clip((u + _REACH) / _BIN + 1, 0, _BINS + 1).astype(np.int64)


class Jumps(NamedTuple):
    """Each axis may jump by itself, which suits failures that need any few of many variables to be extreme."""

    chances: Floats  # (2, dimension): up and down.
    sizes: Floats
    spreads: Floats  # Of where it lands.

    def apply(self, points: Floats, rng: np.random.Generator) -> None:
        """To standard normal points, which are rows here."""
        luck = rng.random(points.shape)
        for side, jumps in enumerate((luck < self.chances[0], luck > 1 - self.chances[1])):
            axes = np.nonzero(jumps)[1]
            points[jumps] = self.sizes[side, axes] + self.spreads[side, axes] * points[jumps]

    def log_factor(self, deviations: Floats) -> Floats:
        """By which the jumps multiply the density."""
        # Single precision is several times quicker, and serves where no term can overflow it.
        is_single = len(deviations) > _MANY and np.abs(deviations).max(initial=0) < _NEAR and self.spreads.min() > 0.1
        kind: Any = np.float32 if is_single else np.float64
        deviations, most = deviations.astype(kind), 0.98 * float(np.log(np.finfo(kind).max))
        factors = np.repeat(1 - self.chances.sum(axis=0)[:, np.newaxis], deviations.shape[1], axis=1).astype(kind)
        for chances, sizes, spreads in zip(*(field[..., np.newaxis] for field in self), strict=True):
            if chances.any():
                logs = deviations * ((1 - spreads**-2) / 2).astype(
                    kind
                )  # A quadratic, in place: this is the costly line.
                logs += (sizes / spreads**2).astype(kind)
                logs *= deviations
                logs += (np.log(chances / spreads + 1e-300) - (sizes / spreads) ** 2 / 2).astype(kind)
                factors += np.exp(np.clip(logs, -min(most, 100), most, out=logs), out=logs)
        total: Floats = np.log(factors).sum(axis=0, dtype=np.float64)
        return total
