"""The mean cost of each opening, with errors, from weighted samples in blocks."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats
from ...sampling.sums import Sums


@dataclass(frozen=True)
class Scores:
    centres: Floats  # A typical cost of each opening: one that never varies is then summed without rounding.
    sums: Sums  # Of the costs less their centres.
    deviations: Floats  # The weighted sums of their absolute values.
    endless: Floats  # Infinite for an opening that has met an infinite cost, and otherwise 0.
    undefined: float  # The weight of the samples that are left out, since some cost is undefined on them.

    @staticmethod
    def of(table: Floats, weights: Floats, centres: Floats | None = None) -> "Scores":
        """`table` has the shape (opening, sample)."""
        if centres is None:
            centres = np.quantile(finite(table), 0.5, axis=1, weights=weights, method="inverted_cdf")
        is_defined, offsets = ~np.isnan(table).any(axis=0), finite(table - centres[:, None])
        endless, kept = np.sum(table, axis=1, where=np.isinf(table) & is_defined), weights * is_defined
        return Scores(centres, Sums.of(offsets, kept), np.abs(offsets) @ kept, endless, weights[~is_defined].sum())

    def __add__(self, other: "Scores") -> "Scores":
        sums, deviations = self.sums + other.sums, self.deviations + other.deviations
        return Scores(self.centres, sums, deviations, self.endless + other.endless, self.undefined + other.undefined)

    @property
    def means(self) -> Floats:
        return np.asarray(self.centres + self.sums.means + self.endless)

    @property
    def sizes(self) -> Floats:
        """What an error is measured against: the mean, unless gains and costs cancel in it."""
        return np.asarray(np.maximum(np.abs(self.means), self.deviations / self.sums.totals[0] / 2))

    @property
    def undefined_share(self) -> float:
        return float(self.undefined / (self.undefined + self.sums.totals[0]))

    def error(self, signs: Floats) -> float:
        """Of the sum of the means with these signs: one mean, or the difference of two on the same samples."""
        return 0.0 if self.endless[signs != 0].any() else self.sums.error(signs)


def finite(values: Floats) -> Floats:
    """With zero for what is infinite or undefined."""
    return np.where(np.isfinite(values), values, 0.0)
