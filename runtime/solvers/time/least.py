"""The least value of a margin within a period.

Where the margin is known to be monotone, that is at an end. Otherwise each sample's period is quartered again and
again, and a cell is dropped once its enclosure shows that it is monotone or lies above the least value found. So no
dip is missed, however short. A sample that is undefined somewhere stays undefined unless it is seen to fail.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeVar

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.build import apply, call
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from ....lang.graph.walk import substitute
from ...analysis.enclosure import Enclosure, enclose
from ...analysis.monotonicity import Trend
from ...analysis.trajectory import Inputs, Trajectory, in_chunks, picked, trajectories_of
from ...core.errors import SolverError
from ...numerics.differences import JointDifference
from .cells import Cells, refine

# A period starts just after its start, and time starts just after zero, where many formulas are 0 * infinity.
JUST_AFTER = 1 + 1e-12
FIRST_INSTANT = 1e-30
GRID = 16  # Cells to begin with, for a margin that holds a native.

# Of the least value. Its sign, which decides failure, is exact at any tolerance.
ROUGH, FINE, SIGN_ONLY = 0.02, 1e-7, 1.0
_STEEPEST, _NO_CHANGE = 4, 1e-5  # Times the usual slope in a cell; and of the value.
_QUARTERS = np.array([0.25, 0.5, 0.75])  # Halves would take as many cells, and twice the rounds.
_LEVELS = 21  # To a millisecond in a century.
_LEVELS_IF_UNDEFINED = 6  # In search of a failure before that.
_SAMPLES_AT_ONCE = 8192
_CROWDED, _MOST_CELLS = 4096, 1_200_000  # Of one sample at one level.
# Cells times the steps of the trajectory. A seasonal swing through 100 years takes about 10,000 on a sample.
_WORK_ON_A_SAMPLE, _WORK_ON_A_FEW = 100_000, 20_000_000

_Instant = TypeVar("_Instant")


def least_margin(
    margin: Node, time: Node, start: Node, end: Node, trend: Trend, grid: int, within: float = ROUGH
) -> Node:
    last = apply("max", end, FIRST_INSTANT)
    first = apply("min", apply("max", apply("mul", start, JUST_AFTER), FIRST_INSTANT), last)
    if trend is Trend.UNKNOWN and time in margin.free:
        (trajectory,), inputs = trajectories_of([[margin]], time)
        return call(Least(trajectory, grid, within), first, last, *inputs)
    ends = [substitute(margin, {time: instant}) for instant in _ends(trend, first, last)]
    return ends[0] if ends[0] is ends[-1] else apply("min", *ends)


def _ends(trend: Trend, first: _Instant, last: _Instant) -> list[_Instant]:
    return [last] if trend is Trend.FALLING else [first] if trend is Trend.RISING else [last, first]


def least_at_ends(trajectory: Trajectory, trend: Trend, count: int, args: Inputs) -> Floats:
    """For a monotone trajectory. It takes the same arguments as `Least`."""
    at_ends = [trajectory.at(instant, args[2:])[0] for instant in _ends(trend, *args[:2])]
    return np.broadcast_to(reduce(np.minimum, at_ends), count)


@dataclass(frozen=True)
class Least(Native):
    """A function of the first and the last instant, and of the trajectory's inputs."""

    trajectory: Trajectory
    grid: int
    tolerance: float = ROUGH
    is_margin: bool = True  # So that a value below zero stands, even if others are undefined.
    name = "fails"

    def __call__(self, *args: Floats) -> Floats:
        return in_chunks(self.within, args, _SAMPLES_AT_ONCE)

    def partial(self, position: int) -> Native:
        return JointDifference(replace(self, tolerance=1e-11), position)

    def for_sign(self) -> Native:
        return replace(self, tolerance=SIGN_ONLY)

    def within(self, count: int, args: Inputs) -> Floats:
        return _BranchAndBound(self, args[2:], count).run(*args[:2])


def changes_evenly(found: Enclosure, usual_slope: Floats) -> Bools:
    """Whether a cell holds no step, so that two quantities that change in it cannot make an episode between them."""
    (low, high), steepest = found.value[:2], np.maximum(-found.slope.lower, found.slope.upper)
    return np.asarray(~(steepest > _STEEPEST * usual_slope) | (high - low <= _NO_CHANGE * np.abs(low)))


def may_hide_in_native(trajectory: Trajectory, inputs: Inputs, start: Floats, end: Floats) -> Bools:
    """A native is judged by three points, which miss an episode in what goes into it."""
    operands, may_hide = trajectory.native_operands, np.asarray(False)
    for found in enclose(operands, inputs, start, end) if operands.outputs else ():
        height = found.value.upper - found.value.lower
        may_hide = may_hide | ((height > _NO_CHANGE * np.abs(found.value.lower)) & ~found.is_monotone)
        may_hide = may_hide | ((len(operands.outputs) > 1) & ~changes_evenly(found, height / (end - start)))
    return may_hide


class _BranchAndBound:
    def __init__(self, least: Least, inputs: Inputs, count: int) -> None:
        self.least, self.trajectory, self.inputs = least, least.trajectory, inputs
        self.best, self.undefined = np.full(count, np.inf), np.zeros(count, dtype=bool)
        self.work_left = _WORK_ON_A_FEW + count * _WORK_ON_A_SAMPLE

    def run(self, first: Floats, last: Floats) -> Floats:
        samples = np.arange(len(self.best))
        ends = np.array([np.broadcast_to(time, samples.shape) for time in (first, last)])
        cells = Cells(samples, *ends, *self._visit(samples, ends))
        if self.trajectory.needs_grid and self.least.grid > 1:  # Closer early on, where deterioration is quickest.
            cells = self._split(cells, np.linspace(0, 1, self.least.grid + 1)[1:-1] ** 2)
        refine(cells, self._unsettled_parts)
        return np.where(self.undefined & ~(self.least.is_margin & (self.best < 0)), np.nan, self.best)

    def _visit(self, samples: Ints, times: Floats) -> Floats:
        """`times` has a column for each of the samples, which may repeat."""
        values = np.broadcast_to(self.trajectory.at(times, picked(self.inputs, samples))[0], times.shape)
        self.undefined[samples[np.isnan(values).any(axis=0)]] = True
        np.minimum.at(self.best, samples, np.fmin.reduce(values, initial=np.inf))
        return values

    def _split(self, cells: Cells, shares: Floats) -> Cells:
        times = cells.start + (cells.end - cells.start) * shares[:, None]
        return cells.split(list(times), list(self._visit(cells.sample, times)))

    def _unsettled_parts(self, cells: Cells, level: int) -> Cells:
        self.work_left -= len(cells.sample) * len(self.trajectory.steps)
        if self.work_left < 0 or len(cells.sample) > _MOST_CELLS:
            raise SolverError(
                "this limit state turns or jumps too often in time for its least value to be found",
                "replace a quick oscillation by its amplitude, ask for a shorter period, or ask for instants",
            )
        is_open = self._is_open(cells, is_early=level < _LEVELS_IF_UNDEFINED)
        if self.trajectory.natives:
            is_open |= may_hide_in_native(self.trajectory, picked(self.inputs, cells.sample), cells.start, cells.end)
        cells = cells.where(is_open & (level < _LEVELS))
        return self._split(cells, _QUARTERS) if len(cells.sample) else cells

    def _is_open(self, cells: Cells, is_early: bool) -> Bools:
        """Whether each cell may hold a lower value than the least so far."""
        (found,) = enclose(self.trajectory, picked(self.inputs, cells.sample), cells.start, cells.end)
        is_open = ~found.is_monotone & ~(np.isnan(cells.at_start) & np.isnan(cells.at_end)) & (cells.start < cells.end)
        if not is_open.any():
            return np.asarray(is_open)
        # The lowest point that the steepest descent from each end can reach.
        down, up = -found.slope[0], found.slope[1]
        meeting = (cells.at_start * up + cells.at_end * down - up * down * (cells.end - cells.start)) / (up + down)
        floor = np.where(np.isnan(found.value[0] + 0 * np.sign(found.value[1])), -np.inf, found.value[0])
        floor = np.where(np.isfinite(meeting) & ~np.isnan(found.value[0]), np.maximum(floor, meeting), floor)
        best, tolerance = self.best[cells.sample], self.least.tolerance
        is_open &= ~(floor >= np.where(np.isfinite(best), best - tolerance * np.abs(best), best))
        is_open &= ~self.undefined[cells.sample] | ((best >= 0) & is_early) | (floor > -np.inf)
        # Where cells multiply, only those that could change the margin's sign are followed.
        needs_value = (tolerance < SIGN_ONLY) & (np.bincount(cells.sample, is_open)[cells.sample] <= _CROWDED)
        return np.asarray(is_open & (needs_value | ((floor < 0) & (best >= 0))))
