"""The mean cost of each opening, with errors, from weighted samples in blocks."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Bools, Floats


@dataclass(frozen=True)
class Scores:
    """Sums of costs less their `centres`, after a first entry for the constant 1."""

    centres: Floats
    sums: Floats
    products: Floats  # With the weights squared.
    deviations: Floats  # Of the absolute values.
    endless: Floats  # Infinite for an opening that has met an infinite cost, and otherwise 0.

    @classmethod
    def of(cls, table: Floats, weights: Floats, centres: Floats) -> "Scores":
        finite = np.isfinite(table)
        offsets = np.where(finite, table - centres[:, None], 0.0)
        weighted = np.vstack([weights, offsets * weights])
        deviations = np.abs(weighted[1:]).sum(axis=1)
        return cls(
            centres, weighted.sum(axis=1), weighted @ weighted.T, deviations, np.where(finite, 0, table).sum(axis=1)
        )

    def __add__(self, other: "Scores") -> "Scores":
        parts = ("sums", "products", "deviations", "endless")
        return Scores(self.centres, *(getattr(self, part) + getattr(other, part) for part in parts))

    @property
    def means(self) -> Floats:
        return np.asarray(self.centres + self.sums[1:] / self.sums[0] + self.endless)

    @property
    def sizes(self) -> Floats:
        """What an error is measured against: the mean, unless gains and costs cancel in it."""
        return np.asarray(np.maximum(np.abs(self.means), self.deviations / self.sums[0] / 2))

    def error(self, opening: int, less: int | None = None) -> float:
        """Of an opening's mean, or of its difference from another's on the same samples."""
        signs = np.zeros(len(self.centres))
        signs[opening] += 1
        signs[less or 0] -= less is not None
        if self.endless[signs != 0].any():
            return 0.0
        slopes = np.append(-(signs @ self.sums[1:]) / self.sums[0], signs)
        return float(np.sqrt(max(float(slopes @ self.products @ slopes), 0.0)) / self.sums[0])


def undefined_in(table: Floats) -> Bools:
    """For each sample, along the last axis."""
    return np.asarray(np.isnan(table).any(axis=0))


def centres_of(table: Floats, weights: Floats) -> Floats:
    """A typical cost of each opening: one that never varies is then summed without rounding."""
    medians = np.quantile(np.where(np.isfinite(table), table, 0), 0.5, axis=1, weights=weights, method="inverted_cdf")
    return np.asarray(medians)
