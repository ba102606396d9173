"""The least value of a margin within a period.

Where the margin is known to be monotone, that is at an end. Otherwise each sample's period is halved again and
again, and a cell is dropped once its enclosure shows that it is monotone or lies above the least value found. So no
dip is missed, however short. A sample that is undefined somewhere stays undefined unless it is seen to fail.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
from .slopes import JointDifference

# A period starts just after its start, and time starts just after zero, where many formulas are 0 * infinity.
JUST_AFTER = 1 + 1e-12
FIRST_INSTANT = 1e-30
GRID = 16  # Cells to begin with, for a margin that holds a native.

# Of the least value. Its sign, which decides failure, is exact at any tolerance.
ROUGH, FINE, _SIGN_ONLY = 0.02, 1e-7, 1.0
_STEEPEST, _NO_CHANGE = 4, 1e-5  # Times the mean slope in a cell; and of the value.
_HALVINGS = 42  # To a millisecond in a century.
_HALVINGS_IF_UNDEFINED = 12  # In search of a failure before that.
_SAMPLES_AT_ONCE = 8192
_CELLS_AT_ONCE = 32_768
_CELLS_OF_A_SAMPLE = 4096
_UNSURE_CELLS_OF_A_SAMPLE = 300_000
# Cells times the steps of the trajectory. A seasonal swing through 100 years takes about 10,000 on a sample.
_WORK_ON_A_SAMPLE, _WORK_ON_A_FEW = 100_000, 20_000_000


def instants_of(start: Node, end: Node) -> tuple[Node, Node]:
    """The first and the last instant of a period."""
    last = apply("max", end, FIRST_INSTANT)
    return apply("min", apply("max", apply("mul", start, JUST_AFTER), FIRST_INSTANT), last), last


def least_margin(margin: Node, time: Node, start: Node, end: Node, trend: Trend, grid: int) -> Node:
    first, last = instants_of(start, end)
    if trend is Trend.UNKNOWN and time in margin.free:
        (trajectory,), inputs = trajectories_of([[margin]], time)
        return call(Least(trajectory, trend, grid), first, last, *inputs)
    ends = [substitute(margin, {time: instant}) for instant in _ends(trend, first, last)]
    return ends[0] if ends[0] is ends[-1] else apply("min", *ends)


def _ends(trend: Trend, first: Node, last: Node) -> list[Node]:
    return [last] if trend is Trend.FALLING else [first] if trend is Trend.RISING else [last, first]


class _TimeCells(NamedTuple):
    sample: Ints
    start: Floats
    end: Floats
    at_start: Floats
    at_end: Floats

    def where(self, chosen: Bools) -> "_TimeCells":
        return _TimeCells(self.sample[chosen], *(column[chosen] for column in self[1:]))


@dataclass(frozen=True)
class Least(Native):
    """A function of the first and the last instant, and of the trajectory's inputs."""

    trajectory: Trajectory
    trend: Trend
    grid: int
    tolerance: float = ROUGH
    is_margin: bool = True  # So that a value below zero stands, even if others are undefined.
    name = "fails"

    def __call__(self, *args: Floats) -> Floats:
        shape, chunks = in_chunks(args, _SAMPLES_AT_ONCE)
        with np.errstate(all="ignore"):
            parts = [self.within(first, last, inputs, count) for count, (first, last, *inputs) in chunks]
        return np.concatenate(parts).reshape(shape)

    def partial(self, position: int) -> Native:
        return JointDifference(replace(self, tolerance=1e-11), position)

    def for_sign(self) -> Native:
        return replace(self, tolerance=_SIGN_ONLY)

    def within(self, first: Floats, last: Floats, inputs: Inputs, count: int) -> Floats:
        if self.trend is Trend.UNKNOWN and not self.trajectory.is_constant:
            search = _BranchAndBound(self.trajectory, inputs, count, self.tolerance)
            search.run(first, last, self.grid if self.trajectory.natives else 1)
            return np.where(search.undefined & ~(self.is_margin & (search.best < 0)), np.nan, search.best)
        least = self.trajectory.at(first if self.trend is Trend.RISING else last, inputs)[0]
        if self.trend is Trend.MONOTONE and not self.trajectory.is_constant:
            least = np.minimum(least, self.trajectory.at(first, inputs)[0])
        return np.broadcast_to(least, count)


def changes_evenly(found: Enclosure, width: Floats) -> Bools:
    """Whether a cell holds no step, so that two quantities that change in it cannot make an episode between them."""
    (low, high), steepest = found.value[:2], np.maximum(-found.slope.lower, found.slope.upper)
    return np.asarray(~(steepest * width > _STEEPEST * (high - low)) | (high - low <= _NO_CHANGE * np.abs(low)))


def _too_intricate() -> SolverError:
    return SolverError(
        "this limit state turns or jumps too often in time for its least value to be found",
        "replace a quick oscillation by its amplitude, ask for a shorter period, or ask for instants",
    )


class _BranchAndBound:
    def __init__(self, trajectory: Trajectory, inputs: Inputs, count: int, tolerance: float) -> None:
        self.trajectory, self.inputs, self.tolerance = trajectory, inputs, tolerance
        self.best, self.undefined = np.full(count, np.inf), np.zeros(count, dtype=bool)
        self.work_left = _WORK_ON_A_FEW + count * _WORK_ON_A_SAMPLE

    def run(self, first: Floats, last: Floats, grid: int) -> None:
        samples = np.arange(len(self.best))
        # Deterioration is quickest early on, so the grid is closer there.
        times = [first * (1 - share) + last * share for share in np.linspace(0, 1, grid + 1) ** 2]
        times = [np.broadcast_to(time, samples.shape) for time in times]
        values = [self._visit(samples, time, self.inputs) for time in times]
        columns = [samples] * grid, times[:-1], times[1:], values[:-1], values[1:]
        self._refine(_TimeCells(*map(np.concatenate, columns)), _HALVINGS)

    def _visit(self, samples: Ints, time: Floats, inputs: Inputs) -> Floats:
        values = np.broadcast_to(self.trajectory.at(time, inputs)[0], samples.shape)
        undefined = np.isnan(values)
        self.undefined[samples[undefined]] = True
        np.minimum.at(self.best, samples, np.where(undefined, np.inf, values))
        return values

    def _refine(self, cells: _TimeCells, halvings: int) -> None:
        while halvings and len(cells.sample):
            if len(cells.sample) > _CELLS_AT_ONCE and cells.sample.min() < cells.sample.max():
                is_early = 2 * cells.sample <= cells.sample.min() + cells.sample.max()
                self._refine(cells.where(is_early), halvings)
                cells = cells.where(~is_early)
                continue
            is_open = self._is_open(cells, is_early=halvings > _HALVINGS - _HALVINGS_IF_UNDEFINED)
            cells = cells.where(is_open | self._may_hide_in_native(cells))
            middle = (cells.start + cells.end) / 2
            values = self._visit(cells.sample, middle, picked(self.inputs, cells.sample))
            halves = cells._replace(end=middle, at_end=values), cells._replace(start=middle, at_start=values)
            cells, halvings = _TimeCells(*(np.concatenate(pair) for pair in zip(*halves, strict=True))), halvings - 1

    def _may_hide_in_native(self, cells: _TimeCells) -> Bools:
        """A native is judged by three points, which miss an episode in what goes into it."""
        operands, may_hide = self.trajectory.native_operands, np.zeros(len(cells.sample), dtype=bool)
        if operands.outputs:
            for found in enclose(operands, picked(self.inputs, cells.sample), cells.start, cells.end):
                changes = found.value.upper - found.value.lower > _NO_CHANGE * np.abs(found.value.lower)
                may_hide |= changes & ~found.is_monotone
                may_hide |= (len(operands.outputs) > 1) & ~changes_evenly(found, cells.end - cells.start)
        return may_hide

    def _is_open(self, cells: _TimeCells, is_early: bool) -> Bools:
        """Whether each cell may hold a lower value than the least so far."""
        self.work_left -= len(cells.sample) * len(self.trajectory.steps)
        if self.work_left < 0:
            raise _too_intricate()
        (found,) = enclose(self.trajectory, picked(self.inputs, cells.sample), cells.start, cells.end)
        is_open = ~found.is_monotone & ~(np.isnan(cells.at_start) & np.isnan(cells.at_end)) & (cells.start < cells.end)
        if not is_open.any():
            return np.asarray(is_open)
        # The lowest point that the steepest descent from each end can reach.
        down, up = -found.slope[0], found.slope[1]
        meeting = (cells.at_start * up + cells.at_end * down - up * down * (cells.end - cells.start)) / (up + down)
        floor = np.where(np.isnan(found.value[0] + 0 * np.sign(found.value[1])), -np.inf, found.value[0])
        floor = np.where(np.isfinite(meeting) & ~np.isnan(found.value[0]), np.maximum(floor, meeting), floor)
        best = self.best[cells.sample]
        if self.tolerance == _SIGN_ONLY:
            is_open &= best >= 0
        is_open &= ~(floor >= np.where(np.isfinite(best), best - self.tolerance * np.abs(best), best))
        is_open &= ~self.undefined[cells.sample] | ((best >= 0) & is_early) | (floor > -np.inf)
        if np.count_nonzero(is_open) > _CELLS_OF_A_SAMPLE:
            is_open &= self._worth_the_work(cells.sample, is_open, is_unsure=(floor < 0) & (best >= 0))
        return np.asarray(is_open)

    def _worth_the_work(self, samples: Ints, is_open: Bools, is_unsure: Bools) -> Bools:
        """Where cells multiply, only those that could change the margin's sign are followed."""
        if np.bincount(samples, is_open & is_unsure).max() > _UNSURE_CELLS_OF_A_SAMPLE:
            raise _too_intricate()
        return np.asarray(is_unsure | (np.bincount(samples, is_open)[samples] <= _CELLS_OF_A_SAMPLE))
