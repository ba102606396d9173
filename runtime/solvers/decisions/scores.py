"""The mean cost of each opening, with errors, from weighted samples in blocks."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Bools, Floats
from ...sampling.sums import Sums


@dataclass(frozen=True)
class Scores:
    centres: Floats  # A typical cost of each opening: one that never varies is then summed without rounding.
    sums: Sums  # Of the costs less their centres.
    deviations: Floats  # The weighted sums of their absolute values.
    endless: Floats  # Infinite for an opening that has met an infinite cost, and otherwise 0.

    @staticmethod
    def of(table: Floats, weights: Floats, centres: Floats | None = None) -> "Scores":
        finite = np.isfinite(table)
        if centres is None:
            centres = np.quantile(np.where(finite, table, 0), 0.5, axis=1, weights=weights, method="inverted_cdf")
        offsets = np.where(finite, table - centres[:, None], 0.0)
        return Scores(centres, Sums.of(offsets, weights), np.abs(offsets) @ weights, np.where(finite, 0, table).sum(1))

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(
            self.centres, self.sums + other.sums, self.deviations + other.deviations, self.endless + other.endless
        )

    @property
    def means(self) -> Floats:
        return np.asarray(self.centres + self.sums.means + self.endless)

    @property
    def sizes(self) -> Floats:
        """What an error is measured against: the mean, unless gains and costs cancel in it."""
        return np.asarray(np.maximum(np.abs(self.means), self.deviations / self.sums.totals[0] / 2))

    def error(self, opening: int, less: int | None = None) -> float:
        """Of an opening's mean, or of its difference from another's on the same samples."""
        numbers = np.arange(len(self.centres))
        signs = 1.0 * (numbers == opening) - (numbers == less)
        return 0.0 if self.endless[signs != 0].any() else self.sums.error(signs)


def undefined_in(table: Floats) -> Bools:
    """For each sample, along the last axis."""
    return np.asarray(np.isnan(table).any(axis=0))
