"""Plain Monte Carlo. All rows see the same blocks of samples, and each stops at the first that is enough for it."""

import math
from collections.abc import Mapping

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..core.blocks import block_size, map_blocks
from ..model.limit_state import Target
from ..numerics.streams import generator
from .findings import Finding, Goal

_MOST_NUMBERS = 4_000_000_000
_LEAST_DIMENSION = 4  # Below this, a sample costs about the same.
_HOPELESS = 10  # So few hits in a tenth of the limit would still give no usable error at the limit.


class Counts:
    """Hits and samples so far, for every row of the task."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.size = block_size(target.dimension)
        self.true, self.undefined, self.samples = np.zeros((3, target.task.rows), dtype=np.int64)

    @property
    def rarer(self) -> Ints:
        hits = self.true + self.undefined
        return np.where(self.is_opposite, self.samples - hits, hits)

    @property
    def is_opposite(self) -> Bools:
        return 2 * (self.true + self.undefined) > self.samples

    def samples_needed(self, precision: float) -> Floats:
        rarer = self.rarer
        needed: Floats = (self.samples - rarer) / np.maximum(rarer, 0.5) / precision**2
        return needed

    def draw(self, rows: Ints, totals: int | Ints, precision: float = 0.0) -> None:
        """Until each row has its total, or else the precision. The rows must have had the same whole blocks."""
        total = np.zeros_like(self.samples)
        total[rows] = totals
        while len(rows := self._unfinished(rows, total, precision)):
            first = int(self.samples[rows[0]]) // self.size
            expected = np.minimum(total, self.samples_needed(precision) * 1.02) if precision else total
            last = max(first + 1, math.ceil(expected[rows].max() / self.size))
            rows = self._draw_blocks(rows, range(first, last), total, precision)

    def _draw_blocks(self, rows: Ints, blocks: range, total: Ints, precision: float) -> Ints:
        task = self._target.task

        def count(block: int) -> Ints:
            """Runs ahead, so it may count for rows that turn out to be finished."""
            wanted, counts = rows, np.zeros((3, task.rows), dtype=np.int64)
            sizes = np.clip(total[wanted] - block * self.size, 0, self.size)
            for size in set(sizes.tolist()) - {0}:
                some = wanted[sizes == size]
                counts[:2, some] = self._target.truth.count(generator(task.stream, "plain", block), size, some.tolist())
                counts[2, some] = size
            return counts

        for counts in map_blocks(task, "sampling", blocks, count):
            for tally, more in zip((self.true, self.undefined, self.samples), counts, strict=True):
                tally[rows] += more[rows]
            if not len(rows := self._unfinished(rows, total, precision)):
                break
        return rows

    def _unfinished(self, rows: Ints, total: Ints, precision: float) -> Ints:
        goes_on = self.samples < total
        if precision:
            is_hopeless = (self.rarer < _HOPELESS) & (10 * self.samples >= total)
            is_precise = (self.samples >= self.samples_needed(precision)) & (self.rarer > 0)
            # Where undefined samples are this many, no more samples will avert the refusal.
            is_spoilt = self.undefined > 10 + 10 * precision * self.rarer + 10 * np.sqrt(self.rarer)
            goes_on &= ~(is_precise | is_spoilt | (is_hopeless & (total >= self._limit)))
        return rows[goes_on[rows]]

    @property
    def _limit(self) -> int:
        return _MOST_NUMBERS // max(self._target.dimension, _LEAST_DIMENSION) // self.size * self.size

    def finish(self, rows: Ints, goal: Goal) -> dict[int, Finding]:
        self.draw(rows, goal.samples or self._limit, 0.0 if goal.samples else goal.precision)
        return self.findings(rows)

    def findings(self, rows: Ints) -> dict[int, Finding]:
        found = {}
        columns = (rows, self.rarer[rows], self.samples[rows], self.undefined[rows], self.is_opposite[rows])
        for row, rarer, n, undefined, is_opposite in zip(*(column.tolist() for column in columns), strict=True):
            p = rarer / n
            # With no hit, three over n is the bound with 95 % confidence.
            value, error = (p, (p * (1 - p) / n) ** 0.5) if rarer else (min(3 / n, 0.5), 0.0)
            found[row] = Finding("monte_carlo", value, error, n, is_opposite, not rarer, undefined / n)
        return found


def count_again(target: Target, samples: Mapping[int, int]) -> dict[int, Finding]:
    """By row, on a number of samples that is already settled."""
    counts, rows = Counts(target), np.array(list(samples), dtype=np.int64)
    counts.draw(rows, np.array(list(samples.values()), dtype=np.int64))
    return counts.findings(rows)
