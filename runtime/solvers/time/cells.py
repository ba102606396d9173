"""Cells of time or of interval numbers, for many samples at once, which are split until each is settled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints

_CELLS_AT_ONCE = 32_768  # More are taken for half of the samples at a time, to keep within the cache.


class Cells(NamedTuple):
    sample: Ints
    start: Floats
    end: Floats
    at_start: Floats
    at_end: Floats

    def where(self, chosen: Bools) -> "Cells":
        return Cells(self.sample[chosen], *(column[chosen] for column in self[1:]))

    def split(self, points: list[Floats], values: list[Floats]) -> "Cells":
        """At these points within each. All the first parts come first."""
        x, y = [self.start, *points, self.end], [self.at_start, *values, self.at_end]
        return Cells(np.tile(self.sample, len(x) - 1), *map(np.concatenate, (x[:-1], x[1:], y[:-1], y[1:])))


def refine(cells: Cells, unsettled_parts: Callable[[Cells, int], Cells], level: int = 0) -> None:
    while len(cells.sample):
        if len(cells.sample) > _CELLS_AT_ONCE and cells.sample.min() < cells.sample.max():
            is_early = 2 * cells.sample <= cells.sample.min() + cells.sample.max()
            refine(cells.where(is_early), unsettled_parts, level)
            cells = cells.where(~is_early)
        else:
            cells, level = unsettled_parts(cells, level), level + 1
