"""A first look along a range: even points and breakpoints, and closer points wherever a root could hide between two."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...analysis.breakpoints import Breakpoints
from ...core.errors import RunError
from ...numerics.roots import grid
from .curve import Curve

SURE_ERRORS = 3.0
_MOST_DOUBTS = 200  # With more in one row, the curve is noise, or has roots all over.
_TOUCHES_WITHIN = 1e-6  # Of the largest value of the row.


@dataclass
class Scan:
    """Points of all rows, by row and then rising."""

    rows: Ints
    x: Floats
    values: Floats
    errors: Floats
    failure: RunError | None

    @staticmethod
    def of(curve: Curve, lower: Floats, upper: Floats, breakpoints: Breakpoints) -> "Scan":
        rows, x = breakpoints.among(grid(lower, upper, curve.scan_points)[0])
        found, failure = curve.scouting().where_solvable(x, rows)
        return Scan(rows, x, found.value.copy(), found.error, failure)

    @property
    def signs(self) -> Floats:
        """NaN where the value is undefined, or its error leaves the sign open."""
        return np.where(np.abs(self.values) < SURE_ERRORS * self.errors, np.nan, np.sign(self.values))

    @property
    def cells(self) -> Bools:
        """Whether each point and the next are of one row."""
        return np.asarray(self.rows[:-1] == self.rows[1:])

    def changes(self) -> Bools:
        signs = self.signs
        return self.cells & (signs[:-1] * signs[1:] < 0)

    def poles(self) -> Bools:
        """The cells in which the sign changes by way of infinity."""
        before, after = self._neighbours(np.abs(self.values))
        return self.changes() & (np.abs(self.values) > before)[:-1] & (np.abs(self.values) > after)[1:]

    def dips(self) -> Bools:
        """The points at which the curve turns back so near to zero that it may have reached it."""
        signs = self.signs
        here, (before, after) = np.abs(self.values), (signs * side for side in self._neighbours(self.values))
        return np.asarray((before >= here) & (after >= here) & (np.maximum(before, after) > 2 * here) & (here > 0))

    def edges(self) -> Bools:
        """The cells in which the curve becomes undefined."""
        return np.asarray(self.cells & (np.isnan(self.values[:-1]) != np.isnan(self.values[1:])))

    def of_row(self, row: int) -> "Scan":
        part = slice(*np.searchsorted(self.rows, [row, row + 1]))
        return Scan(self.rows[part], self.x[part], self.values[part], self.errors[part], self.failure)

    def split(self, cells: Ints, parts: int, curve: Curve) -> None:
        x = grid(self.x[cells], self.x[cells + 1], parts + 1)[0][:, 1:-1].ravel()
        places = np.repeat(cells + 1, parts - 1)
        rows = self.rows[places]
        found, failure = curve.where_solvable(x, rows)
        self.failure = self.failure or failure
        self.rows, self.x = np.insert(self.rows, places, rows), np.insert(self.x, places, x)
        self.values = np.insert(self.values, places, found.value)
        self.errors = np.insert(self.errors, places, found.error)

    def settle_touches(self) -> None:
        """A dip that is still one at the closest look is a double root, or one at an end that rounding has moved."""
        sizes = np.where(np.isfinite(self.values), np.abs(self.values), 0.0)
        largest = np.maximum.reduceat(sizes, np.flatnonzero(np.r_[True, ~self.cells]))[self.rows]
        beside = np.maximum(*self._neighbours(np.abs(self.values)))
        self.values[self.dips() & (beside <= _TOUCHES_WITHIN * largest) & (self.errors == 0)] = 0

    def _neighbours(self, values: Floats) -> tuple[Floats, Floats]:
        """At the end of a row, the point stands in for the one that is missing."""
        cells = self.cells
        before, after = np.where(cells, values[:-1], values[1:]), np.where(cells, values[1:], values[:-1])
        return np.r_[values[:1], before], np.r_[after, values[-1:]]


def look_for_roots(curve: Curve, scan: Scan) -> None:
    is_costly, scout = curve.is_costly, curve.scouting()
    for _ in range(5 if is_costly else 12):
        dips, changes = scan.dips(), scan.changes()
        doubtful = scan.cells & (dips[:-1] | dips[1:])
        roots = np.bincount(scan.rows[:-1][changes], minlength=curve.frame.rows)[scan.rows[:-1]]
        if is_costly:
            doubtful |= scan.edges() & (roots == 0)
        else:  # Several changes of sign may be poles, or one double root that rounding has scattered.
            doubtful |= scan.edges() | (changes & (roots > 1))
        # Much closer than this, neighbours differ by rounding alone.
        cells = np.flatnonzero(doubtful & (np.diff(scan.x) > 1e-11 * np.abs(scan.x[1:])))
        cells = cells[np.bincount(scan.rows[cells])[scan.rows[cells]] < _MOST_DOUBTS]
        if not len(cells):
            break
        scan.split(cells, 3 if is_costly else 16, scout)
    if not is_costly:
        scan.settle_touches()
