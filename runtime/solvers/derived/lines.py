"""The distribution of a function of standard normals along parallel lines, each with a weight.

Each line is scanned on a grid, whose local extremes are moved to the function's own. A level's crossings are then
bracketed and found, and the normal probability between them is exact. One line is a function of one variable.
"""

import math
from collections.abc import Callable

import numpy as np

from ....lang.arrays import Floats, Ints
from ...distributions.derived import undefined_error, worst_errors
from ...numerics.minima import least_between
from ...numerics.roots import rising_root
from ...numerics.special import floats, ndtr, ndtri, phi

Function = Callable[[Floats], Floats]  # Of points, which are columns.

MOST_UNDEFINED = 1e-6
_AT_ONCE = 30_000  # Points: as many as stay in the cache.
_LEAST_STRETCH = 1e-6  # Over less, rounding flattens the top of a smooth peak.
_LEAST_ATOM = 1e-30  # About the reach of a table.
_CANCELLED = 1e-13  # A difference of probabilities that is smaller than this share of them is rounding.


def rough_quantiles(values: Floats, masses: Floats, u: Floats) -> Floats:
    """Each tail is added up from its own end, to keep its digits."""
    order, tails = np.argsort(values), ndtr(-np.abs(u))
    lower, upper = (values[way[np.searchsorted(np.cumsum(masses[way])[:-1], tails)]] for way in (order, order[::-1]))
    return np.where(u < 0, lower, upper)


class Lines:
    def __init__(self, function: Function, direction: Floats, offsets: Floats, weights: Floats, grid: Floats) -> None:
        """`offsets` are at right angles to `direction`. `weights` has a row for each independent set of lines."""
        self._function, self._direction, self._offsets = function, direction[:, None], offsets
        # With one line there is no other error, so crossings are found to the last digit.
        self._resolution, self._middle = 1e-17 if weights.size == 1 else 1e-7, np.searchsorted(grid, 0)
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self.count, self._filling = weights.size, np.nan
        self._t = np.tile(grid, (weights.size, 1))
        line = np.repeat(np.arange(weights.size), len(grid))
        self._values = self._at(self._t.ravel(), line).reshape(self._t.shape)
        self._masses = self._weights.reshape(-1, 1) * phi(grid) * np.gradient(grid)
        self._masses /= self._masses.sum()
        defined = np.isfinite(self._values)
        self.undefined = float(self._masses[~defined].sum())
        if self.undefined > MOST_UNDEFINED:
            raise undefined_error(self.undefined)
        # The little that is undefined is put in the middle, where it cannot spoil a tail.
        self._filling = self._values.flat[np.argmax(self._masses * defined)]
        self._values[~defined] = self._filling
        self._sharpen(math.ceil(math.log(2 * np.diff(grid).max() / self._resolution, 4)))

    def _at(self, t: Floats, line: Ints) -> Floats:
        values = np.empty(len(t))
        for start in range(0, len(t), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            values[part] = self._function(self._offsets[:, line[part]] + self._direction * t[part])
        return np.where(np.isfinite(values), values, self._filling)

    def _sharpen(self, zooms: int) -> None:
        rise = np.diff(self._values, axis=1)
        line, before = np.nonzero((rise[:, :-1] != 0) & (np.sign(rise[:, :-1]) != np.sign(rise[:, 1:])))
        side, (lower, best, upper) = -np.sign(rise[line, before]), (self._t[line, before + step] for step in range(3))
        best, depth = least_between(lambda t, some: side[some] * self._at(t, line[some]), lower, best, upper, zooms)
        self._t[line, before + 1], self._values[line, before + 1] = best, side * depth
        order = np.argsort(self._t, axis=1, kind="stable")
        self._t, self._values = (np.take_along_axis(array, order, axis=1) for array in (self._t, self._values))

    def rough_quantiles(self, u: Floats) -> Floats:
        return rough_quantiles(self._values.ravel(), self._masses.ravel(), u)

    def atoms(self) -> Floats:
        """Values that are held for a stretch, and on several lines if there are several."""
        filling = self._filling if self.undefined else np.nan
        is_held = (np.diff(self._values, axis=1) == 0) & (np.diff(self._t, axis=1) > _LEAST_STRETCH)
        line, cell = np.nonzero(is_held & (self._values[:, 1:] != filling))
        values, position = np.unique(self._values[line, cell], return_inverse=True)
        lines = np.bincount(np.unique(position * len(self._t) + line) // len(self._t), minlength=len(values))
        masses = np.bincount(position, self._masses[line, cell], len(values))
        # Close to a bound, rounding makes a staircase of any function.
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        least = np.where(np.minimum(gaps[:-1], gaps[1:]) > 1e-9 * np.abs(values), _LEAST_ATOM, _CANCELLED)
        return floats(values[(lines >= min(3, len(self._t))) & (masses > least)])

    def _tails(self, levels: Floats) -> tuple[Floats, Floats]:
        """The probability of each level or less, and of more. Shape (sets, levels)."""
        order = np.argsort(levels)
        rising, (sets, size) = levels[order], self._weights.shape
        rank = np.searchsorted(rising, self._values)
        line, level, side, t = self._crossings(rising, rank)
        # From the state in the middle of a line, each crossing adds or takes away the tail beyond it.
        outwards = np.where(t > self._t[line, self._middle], -1.0, 1.0)
        terms = self._weights.ravel()[line] * ndtr(outwards * t)
        moved, gross = (
            np.bincount(line // size * len(levels) + level, masses, sets * len(levels)).reshape(sets, -1)
            for masses in (side * outwards * terms, terms)
        )
        starts = zip(rank[:, self._middle].reshape(sets, size), self._weights, strict=True)
        by_rank = floats([np.bincount(ranks, weights, len(levels) + 1) for ranks, weights in starts])
        below = np.cumsum(by_rank, axis=1)[:, :-1] + moved
        above = np.cumsum(by_rank[:, ::-1], axis=1)[:, -2::-1] - moved
        below, above = (np.where(tail > _CANCELLED * gross, tail, 0.0)[:, np.argsort(order)] for tail in (below, above))
        return below, above

    def _crossings(self, rising: Floats, rank: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """For each: its line and level, whether the function rises there, and where."""
        passed = np.diff(rank, axis=1)
        line, cell = np.nonzero(passed)
        count = np.abs(passed[line, cell])
        first = np.minimum(rank[line, cell], rank[line, cell + 1])
        level = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
        line, cell = np.repeat(line, count), np.repeat(cell, count)
        side = np.sign(passed[line, cell]).astype(np.float64)
        t = np.empty(len(line))
        for start in range(0, len(line), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            t[part] = self._roots(line[part], cell[part], rising[level[part]], side[part])
        return line, level, side, t

    def _roots(self, line: Ints, cell: Ints, level: Floats, side: Floats) -> Floats:
        def excess(values: Floats, index: Ints | slice) -> Floats:
            # A value at the level is below it, and may be so for a stretch.
            return side[index] * np.where(values == level[index], -1e-300, values - level[index])

        ends = excess(self._values[line, cell], slice(None)), excess(self._values[line, cell + 1], slice(None))
        lower, upper = self._t[line, cell], self._t[line, cell + 1]
        return rising_root(
            lambda t, index: excess(self._at(t, line[index]), index), lower, upper, 0.0, self._resolution, ends
        )

    def _smaller_tails(self, levels: Floats) -> tuple[Floats, Floats]:
        """The u of each level, and the probability of its smaller tail by each set of lines."""
        below, above = self._tails(levels)
        is_lower = below.mean(axis=0) < above.mean(axis=0)
        smaller = np.where(is_lower, below, above)
        return np.where(is_lower, 1, -1) * ndtri(smaller.mean(axis=0)), smaller

    def to_normal(self, levels: Floats) -> Floats:
        return self._smaller_tails(levels)[0] if len(levels) else levels

    def errors(self, levels: Floats) -> Floats:
        """`Derived.errors`, from the scatter between the sets."""
        u, tails = self._smaller_tails(levels)
        return worst_errors(u, np.nan_to_num(tails.std(axis=0, ddof=1) / np.sqrt(len(tails)) / tails.mean(axis=0)))
