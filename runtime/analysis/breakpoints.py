"""The points at which a formula turns or jumps along one parameter, by interval arithmetic.

A scan at even points misses whatever is narrower than its step. So each range is also cut into cells, again and again,
until the enclosure of the slope shows every cell to be monotone or of negligible height. Where the direction changes
lies a breakpoint, and a scan that takes these in leaves nothing out. A formula that holds something random, a query or
a native cannot be enclosed. Then the breakpoints are those of its largest parts that can, with their jumps and kinks.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.kinds import Renewed
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS
from ...lang.graph.variables import interval_end
from ...lang.graph.walk import postorder, substitute
from ..core.errors import RunError
from ..numerics.quadrature import Panels
from ..numerics.roots import grid, rank_in_row
from .enclosure import enclose
from .trajectory import Inputs, Trajectory, picked, trajectories_of

_WAYS, _LEVELS = 4, 20  # To 1e-12 of the range.
_LEVELS_BESIDE_UNDEFINED = 10  # Closer to 0 / 0, rounding makes turns that the formula does not have.
_ROUNDING = 1e-12
_VISIBLE = 1e-4  # Of the size and spread of the values: a cell of this height that is given up casts doubt on the row.
_TURNING = 2  # The direction of a cell that neither rises (1), falls (-1) nor is flat (0).


class Resolution(NamedTuple):
    negligible: float  # A cell's height, as a share of its own values and of the spread of the row's.
    most_cells: int = 1024  # That are followed at once in one row: the highest.
    negligible_area: float = 0.0  # Its height times its width, as a share of the integral of the row's magnitude.


class Breakpoints(NamedTuple):
    row: Ints
    x: Floats
    is_doubtful: Bools  # By row: there are too many to find them all.

    def among(self, even: Floats) -> tuple[Ints, Floats]:
        """Together with a line of rising points for each row: the row of each point, and the points, in order."""
        rows, x = np.repeat(np.arange(len(even)), even.shape[1]), even.ravel()
        if not len(self.x):
            return rows, x
        order = _in_order(rows := np.r_[rows, self.row], x := np.r_[x, self.x])
        order = order[(order < even.size) | np.r_[True, np.diff(x[order]) != 0]]
        return rows[order], x[order]


def breakpoints(
    formula: Node, along: Node, value_of: Callable[[Node], Floats], edges: Floats, resolution: Resolution
) -> Breakpoints:
    """`edges` has a rising line for each row, from one end of its range to the other."""
    rows, points, is_doubtful = [np.empty(0, np.int64)], [np.empty(0)], np.zeros(len(edges), dtype=bool)
    for trajectory, inputs, is_whole in _enclosable_parts(formula, along):
        try:
            values = [np.broadcast_to(value_of(number), len(edges)) for number in inputs]
        except RunError:  # If a branch that is taken needs it, the scan meets the same error.
            continue
        with np.errstate(all="ignore"):
            cells, directions = _cells(trajectory, values, Panels.between(edges), resolution, is_whole, is_doubtful)
        order = _in_order(cells.row, cells.left)
        row, left, directions = cells.row[order], cells.left[order], directions[order]
        starts = np.flatnonzero(np.r_[True, (np.diff(row) != 0) | (np.diff(directions) != 0)])
        row, left, is_turning = row[starts], left[starts], directions[starts] == _TURNING
        is_first = np.r_[True, np.diff(row) != 0]
        # A turn at an end of the range is that end, where a model may well degenerate.
        is_cut = ~is_first & ~np.roll(is_turning & is_first, 1) & ~(is_turning & np.roll(is_first, -1))
        rows.append(row[is_cut])
        points.append(left[is_cut])
    return Breakpoints(np.concatenate(rows), np.concatenate(points), is_doubtful)


def _in_order(rows: Ints, x: Floats) -> Ints:
    """By row and then by x. Unlike `lexsort`, it only merges the runs that are in order already."""
    return np.argsort(rows + 1j * np.nan_to_num(x), kind="stable")


def without_renewal_steps(formula: Node, along: Node) -> Node:
    """With the distribution of each load changing all the time, and not only from one interval to the next."""
    reads = [part for part in postorder([formula], lambda part: along in part.free) if isinstance(part, Renewed)]
    steps = {interval_end(read.time, read.interval): read.time for read in reads if along in read.time.free}
    return substitute(formula, steps)


@lru_cache(maxsize=256)
def _enclosable_parts(formula: Node, along: Node) -> list[tuple[Trajectory, list[Node], bool]]:
    """The largest ones, each with its inputs and whether it is the whole formula."""
    formula, plain = without_renewal_steps(formula, along), {along}
    largest = {formula: None}
    for part in postorder([formula], lambda part: along in part.free):
        if along in part.free and part is not along:
            fixed = part.op in OPERATIONS and not part.random and part.free <= formula.free
            if fixed and all(arg in plain for arg in part.args if along in arg.free):
                plain.add(part)
            else:
                largest.update(dict.fromkeys(part.args))
    found = [(trajectories_of([[part]], along), part) for part in largest if part in plain and part is not along]
    return [(trajectory, inputs, part is formula) for ((trajectory,), inputs), part in found]


def _cells(
    trajectory: Trajectory, inputs: Inputs, cells: Panels, resolution: Resolution, is_whole: bool, is_doubtful: Bools
) -> tuple[Panels, Ints]:
    """Cells that cover the ranges, and the direction of each. Marks the rows in which some were given up."""
    done, least, most = [], np.full(len(is_doubtful), np.inf), np.full(len(is_doubtful), -np.inf)
    area = np.zeros(len(is_doubtful))  # At least.
    for level in range(_LEVELS + 1):
        row, left, right = cells
        (found,) = enclose(trajectory, some := picked(inputs, row), left, right)
        low, high, down, up, _ = np.broadcast_arrays(*found.value[:2], *found.slope[:2], row)
        is_open = ~np.broadcast_to(found.is_monotone, row.shape)
        if not is_whole:  # Where a part jumps, or begins to change, the whole may turn.
            is_open |= ~np.isfinite(up - down) | ((down == 0) != (up == 0))
        directions = np.where(is_open, _TURNING, 1 * (up > 0) - (down < 0))
        if is_open.any():
            ends = np.array([np.broadcast_to(trajectory.at(x, some)[0], row.shape) for x in (left, right)])
            for finite in np.where(np.isfinite(ends), ends, np.nan):
                np.fmin.at(least, row, finite)
                np.fmax.at(most, row, finite)
            spread, size = (most - least)[row], np.fmax(np.fmax(low, -high), 0.0)
            height = np.nan_to_num(np.minimum(high - low, np.maximum(up, -down) * (right - left)), nan=np.inf)
            is_open &= height > np.maximum(resolution.negligible * np.minimum(spread, size), _ROUNDING * size)
            if is_whole and resolution.negligible_area:
                area += np.bincount(row, ~is_open * size * (right - left), len(area))
                is_open &= ~(height * (right - left) < resolution.negligible_area * area[row])
            is_open &= np.isnan(ends).sum(axis=0) <= (level < _LEVELS_BESIDE_UNDEFINED)
            if np.bincount(row, is_open).max() > resolution.most_cells:
                order = np.lexsort((np.where(is_open, -height, 0.0), row))
                given_up = order[(rank_in_row(row[order]) >= resolution.most_cells) & is_open[order]]
                is_doubtful[row[given_up[(height > _VISIBLE * (spread + size))[given_up]]]] = True
                is_open[given_up] = False
            is_open &= level < _LEVELS
        done.append([part[~is_open] for part in (*cells, directions)])
        if not is_open.any():
            break
        parts = Panels.between(grid(left[is_open], right[is_open], _WAYS + 1)[0])
        cells = parts._replace(row=row[is_open][parts.row])
    *columns, directions = map(np.concatenate, zip(*done, strict=True))
    return Panels(*columns), directions
