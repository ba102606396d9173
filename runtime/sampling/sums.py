"""Weighted means and their standard errors, from sums that add up over blocks of samples.

A mean is a ratio of two sums, so it does not change when all weights are scaled. Its error, and that of any smooth
function of several means, follows by the delta method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...lang.arrays import Floats


@dataclass(frozen=True)
class Sums:
    """Of each weighted feature and of their products, after a first entry for the weight itself."""

    totals: Floats
    products: Floats

    @staticmethod
    def of(features: Sequence[Floats] | Floats, weights: Floats | None) -> "Sums":
        """Of samples with these weights, or with equal ones."""
        table = np.vstack([np.ones(len(features[0])), *features])
        if weights is not None:
            table *= weights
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
        gradient = np.array([-np.dot(derivatives, self.means), *derivatives])
        return float(np.sqrt(max(gradient @ self.products @ gradient, 0.0)) / self.totals[0])
