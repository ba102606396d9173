"""Weighted means and their standard errors, from sums that add up over blocks of samples.

A mean is a ratio of two sums, so it does not change when all weights are scaled. Its error, and that of any smooth
function of several means, follows by the delta method. Sums that are also kept by replicate say what each replicate
did to a result, and give the error where the samples of one replicate are not independent.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from ..core.estimate import REPLICATES

# On an error from the scatter of the replicates. Student's t asks for 2 %, and a rule that stops when it is low for 3.
_CAUTION = 1.05


class Scatter(NamedTuple):
    """A standard error, and the signed effects of the replicates, whose squares make up nearly all of it."""

    error: float
    deviations: Floats

    @staticmethod
    def of(residuals: Floats, grain: float, error: float | None = None) -> "Scatter":
        """From the replicates' own effects, whose scatter gives the `error` unless that is known.

        The `grain` is the effect of one sample. So much of the error is left out of the deviations and never cancels,
        since two results may agree on every sample by chance.
        """
        length = math.hypot(*residuals.tolist())
        if error is None:
            error = math.hypot(_CAUTION * length * math.sqrt(REPLICATES / (REPLICATES - 1)), grain)
        if not (length > 0 and grain < error < math.inf):
            return Scatter(error, np.zeros(REPLICATES))
        return Scatter(error, residuals / length * error * math.sqrt(1 - (grain / error) ** 2))


def by_replicate(values: Floats, places: Ints | None = None) -> Floats:
    """Sums along the last axis. Samples are dealt to the replicates in turn; `places` are theirs, if some are gone."""
    if places is not None:
        labels = places % REPLICATES
        sums = [np.bincount(labels, own, REPLICATES) for own in np.atleast_2d(values)]
        return np.array(sums, dtype=np.float64).reshape(*values.shape[:-1], REPLICATES)
    rounds, left = divmod(values.shape[-1], REPLICATES)
    whole: Floats = np.ones(rounds) @ values[..., : rounds * REPLICATES].reshape(*values.shape[:-1], rounds, REPLICATES)
    whole[..., :left] += values[..., rounds * REPLICATES :]
    return whole


@dataclass(frozen=True)
class Sums:
    """Of each weighted feature and of their products, after a first entry for the weight itself."""

    totals: Floats
    products: Floats

    @staticmethod
    def of(features: Sequence[Floats] | Floats, weights: Floats | None) -> "Sums":
        """Of samples with these weights, or with equal ones."""
        table = _weighted(features, weights)
        return Sums(table.sum(axis=1), table @ table.T)

    def scaled(self, factor: float) -> "Sums":
        """With every feature so many times as large."""
        factors = np.append(1.0, np.full(len(self.totals) - 1, factor))
        return self if factor == 1 else Sums(self.totals * factors, self.products * np.outer(factors, factors))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.totals + other.totals, self.products + other.products)

    @property
    def means(self) -> Floats:
        return np.asarray(self.totals[1:] / self.totals[0])

    def error(self, derivatives: Sequence[float] | Floats) -> float:
        """Of a function of the means, given its slopes by them."""
        gradient = self.gradient(derivatives)
        return float(np.sqrt(np.maximum(gradient @ self.products @ gradient, 0.0)) / self.totals[0])

    def gradient(self, derivatives: Sequence[float] | Floats) -> Floats:
        """Its slopes by the totals, times the total weight."""
        return np.array([-np.dot(derivatives, self.means), *derivatives])

    def scatter(
        self, derivatives: Sequence[float] | Floats, replicates: Floats, grain: float, is_independent: bool
    ) -> Scatter:
        """Of the same, given the totals of each replicate. Samples that are all independent give a surer error."""
        residuals = self.gradient(derivatives) @ replicates / self.totals[0]
        return Scatter.of(residuals, grain, self.error(derivatives) if is_independent else None)


@dataclass(frozen=True)
class ReplicatedSums:
    """With the totals of each replicate, and the most that one sample added to each total."""

    whole: Sums
    replicates: Floats
    largest: Floats

    @staticmethod
    def of(features: Sequence[Floats], weights: Floats | None, places: Ints | None) -> "ReplicatedSums":
        table = _weighted(features, weights)
        replicates = by_replicate(table, places)
        largest = np.maximum(table.max(axis=1, initial=0.0), -table.min(axis=1, initial=0.0))
        return ReplicatedSums(Sums(replicates.sum(axis=1), table @ table.T), replicates, largest)

    def __add__(self, other: "ReplicatedSums") -> "ReplicatedSums":
        largest = np.maximum(self.largest, other.largest)
        return ReplicatedSums(self.whole + other.whole, self.replicates + other.replicates, largest)

    def scatter(self, derivatives: Sequence[float] | Floats, is_independent: bool) -> Scatter:
        grain = float(np.abs(self.whole.gradient(derivatives) * self.largest).max() / self.whole.totals[0])
        return self.whole.scatter(derivatives, self.replicates, grain, is_independent)


def _weighted(features: Sequence[Floats] | Floats, weights: Floats | None) -> Floats:
    table = np.vstack([np.ones(len(features[0])), *features])
    if weights is not None:
        table *= weights
    return table
