"""A service life as a quantile of sampled failure times, where plain sampling serves and no load is renewed.

The first block of samples shows a short window of time that holds the quantile. Every later sample is then tried at
the window's two ends only, and just the few that fail between them are kept, to be sorted out by bisection.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.build import ZERO, apply, constant
from ....lang.graph.node import Node
from ....lang.graph.queries import evidence_of
from ....lang.graph.walk import random_nodes, variables_in
from ...analysis.monotonicity import Trend, trend_in_time
from ...analysis.trajectory import Inputs, picked, trajectories_of
from ...core.blocks import block_size, map_blocks
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.nodes import is_discrete
from ...distributions.remarks import examine_distributions
from ...model.space import Space
from ...model.undefined import find_undefined, report_undefined
from ...numerics.streams import generator
from ...sampling.run import Goal
from .crossing import REACH, Life, life_between, plainest_time
from .least import FIRST_INSTANT, GRID, Least, least_margin

_MOST_SAMPLES = 5e6  # Beyond this, "auto" does better by importance sampling.
_LEAST_FAILURES = 10
_WINDOW = 5.5  # Standard errors to each side.
_ROWS_AT_ONCE = 64
_FIRST = np.asarray(FIRST_INSTANT)


def _sample_count(query: Node, task: Task) -> Floats:
    goal, target = Goal.of(query.data, task), task.value(query.args[2])
    rarer = np.minimum(target, 1 - target)
    return np.asarray(goal.samples or np.ceil((1 - rarer) / rarer / goal.precision**2), dtype=np.float64)


def can_sample_times(query: Node, task: Task) -> bool:
    margin, time, target, _, per, _ = query.args
    if query.data.method not in ("auto", "monte_carlo") or evidence_of(query):
        return False
    if any(part.op in ("ever", "renewed") for part in random_nodes([margin])):
        return False
    if trajectories_of([[margin]], time)[0][0].natives and trend_in_time(margin, time, task) is Trend.UNKNOWN:
        return False  # The error of its grid must be measured.
    if all(is_discrete(variable.args[0]) for variable in variables_in([margin])):
        return False
    count, rarer = _sample_count(query, task), np.minimum(task.value(target), 1 - task.value(target))
    is_affordable = count <= (_MOST_SAMPLES if query.data.method == "auto" and not query.data.samples else 2e9)
    is_enough = count * rarer >= (_LEAST_FAILURES if query.data.method == "monte_carlo" else 10 * _LEAST_FAILURES)
    return bool(agreed(is_affordable & is_enough & (task.value(per) == 0))[0])


class _Window(NamedTuple):
    """The samples that fail after `start`, up to `end`. An undefined one counts as failed."""

    start: float  # Below zero where the window takes in those that fail at once.
    end: float  # Infinite where it takes in those that never fail.
    earlier: int
    size: int
    inputs: Inputs
    undefined: int = 0  # Among the earlier ones.


class _Times:
    def __init__(self, least: Least, until: float) -> None:
        self.least, self.until = least, until

    def margins(self, time: float, inputs: Inputs, count: int) -> Floats:
        return self.least.within(_FIRST, np.asarray(max(time, FIRST_INSTANT)), inputs, count)

    def survives(self, time: float, inputs: Inputs, count: int) -> Bools:
        return self.margins(time, inputs, count) >= 0

    def window(self, start: float, end: float, inputs: Inputs, count: int) -> _Window:
        inside, earlier, undefined = np.ones(count, dtype=bool), 0, 0
        if start >= 0:
            margins = self.margins(start, inputs, count)
            inside = margins >= 0
            earlier, undefined = count - int(np.count_nonzero(inside)), int(np.count_nonzero(np.isnan(margins)))
        if end < math.inf:
            inside &= ~self.survives(end, inputs, count)
        kept = np.flatnonzero(inside)
        return _Window(start, end, earlier, len(kept), picked(inputs, kept), undefined)

    def around(self, rank: int, window: _Window, slack: float = 0.0) -> _Window:
        """Narrowed to the failure with this rank, or until it holds no more than `slack` failures."""
        start, end, earlier, count, inputs, _ = window
        while count > slack and end > FIRST_INSTANT and start < min(end * (1 - 1e-10), self.until):
            if end == math.inf or start < 0:
                time = self.until if end == math.inf else 0.0
            else:
                time = (start + end) / 2 if start else end / 4 if end > 1 else end / 1e6
            survives = self.survives(time, inputs, count)
            failed = count - int(np.count_nonzero(survives))
            if earlier + failed >= rank:
                end, kept, is_same = time, ~survives, failed == count
            else:
                start, earlier, kept, is_same = time, earlier + failed, survives, not failed
            if not is_same:
                inputs, count = picked(inputs, np.flatnonzero(kept)), int(np.count_nonzero(kept))
        return _Window(start, end, earlier, count, inputs)

    def time_of(self, rank: int, window: _Window, slack: float = 0.0) -> float:
        found = self.around(rank, window, slack)
        if found.end == math.inf or found.start < 0 or found.end <= FIRST_INSTANT:
            return math.inf if found.end == math.inf else 0.0
        if not slack:
            return plainest_time(found.start, found.end)
        return found.start + (found.end - found.start) * (rank - found.earlier - 0.5) / found.size


def sampled_lives(query: Node, task: Task) -> list[Life]:
    sampler = _Sampler(query, task)
    groups = [range(row, min(row + _ROWS_AT_ONCE, task.rows)) for row in range(0, task.rows, _ROWS_AT_ONCE)]
    with np.errstate(all="ignore"):
        return [life for rows in groups for life in sampler.lives(list(rows))]


class _Sampler:
    def __init__(self, query: Node, task: Task) -> None:
        self.margin, self.time, target, until, _, _ = query.args
        self.task, self.count = task, int(agreed(_sample_count(query, task))[0])
        examine_distributions([variable.args[0] for variable in variables_in([self.margin])], task)
        (trajectory,), inputs = trajectories_of([[self.margin]], self.time)
        self.trend = trend_in_time(self.margin, self.time, task)
        self.target = np.broadcast_to(task.value(target), task.rows)
        least = Least(trajectory, self.trend, GRID)
        self.times = [_Times(least, float(each)) for each in np.broadcast_to(task.value(until), task.rows)]
        self.space = Space([self.margin], task)
        self.function = self.space.function([number for number in inputs if number.random])
        self.fixed = [None if number.random else np.broadcast_to(task.value(number), task.rows) for number in inputs]
        self.size = block_size(self.space.dimension)

    def _block(self, block: int, rows: list[int]) -> Iterator[tuple[int, Inputs, int]]:
        count = min(self.size, self.count - block * self.size)
        drawn = self.function.sample(generator(self.task.stream, "plain", block), count, rows)
        for row, random in zip(rows, map(iter, drawn), strict=True):
            yield row, [next(random) if each is None else np.asarray(each[row]) for each in self.fixed], count

    def _ranks(self, row: int, count: int, errors: float) -> tuple[int, int, int]:
        mean = count * float(self.target[row])
        reach = errors * math.sqrt(mean * (1 - float(self.target[row])))
        low, rank, high = (min(max(math.ceil(each - 1e-9), 1), count) for each in (mean - reach, mean, mean + reach))
        return low, rank, high

    def lives(self, rows: list[int], errors: float = _WINDOW) -> list[Life]:
        parts = {row: [self._first_window(row, inputs, count, errors)] for row, inputs, count in self._block(0, rows)}

        def work(block: int) -> list[_Window]:
            with np.errstate(all="ignore"):
                drawn = self._block(block, rows)
                return [self.times[row].window(*parts[row][0][:2], inputs, count) for row, inputs, count in drawn]

        for windows in map_blocks(self.task, "sampling", range(1, math.ceil(self.count / self.size)), work):
            for row, window in zip(rows, windows, strict=True):
                parts[row].append(window)
        return [self._life(row, _joined(parts[row])) or self.lives([row], 3 * errors)[0] for row in rows]

    def _first_window(self, row: int, inputs: Inputs, count: int, errors: float) -> _Window:
        times, everything = self.times[row], _Window(-1.0, math.inf, 0, count, inputs)
        low, _, high = self._ranks(row, count, errors)
        high, slack = min(high + math.ceil(errors), count), (high - low) / 8
        end = times.around(high, everything, slack).end if high < count else math.inf
        start = times.around(low, times.window(-1.0, end, inputs, count), slack).start if low > 1 else -1.0
        return times.window(start, end, inputs, count)

    def _life(self, row: int, window: _Window) -> Life | None:
        """None if the window has missed the quantile."""
        low, rank, high = self._ranks(row, self.count, REACH)
        if not window.earlier < low <= high <= window.earlier + window.size:
            return None
        times, slack = self.times[row], (high - low) / 20
        early, time, late = (times.time_of(each, window, 0 if each == rank else slack) for each in (low, rank, high))
        last = min(late, times.until)
        if undefined := window.undefined + int(np.isnan(times.margins(last, window.inputs, window.size)).sum()):
            self._report_undefined(row, last, undefined / self.count, undefined > (high - low) / (2 * REACH))
        return life_between(min(early, time), time, max(late, time), times.until)

    def _report_undefined(self, row: int, time: float, share: float, is_serious: bool) -> None:
        least = least_margin(self.margin, self.time, ZERO, constant(time), self.trend, GRID)
        outputs = [apply("lt", least, ZERO)]
        points = find_undefined(self.space, outputs, generator(self.task.stream, "undefined"), row)
        report_undefined(self.space, outputs, points, row, share, is_serious)


def _joined(windows: list[_Window]) -> _Window:
    columns = zip(*(window.inputs for window in windows), strict=True)
    inputs = [np.concatenate(column) if column[0].ndim else column[0] for column in columns]
    earlier, count, undefined = (
        sum(getattr(window, name) for window in windows) for name in ("earlier", "size", "undefined")
    )
    return _Window(windows[0].start, windows[0].end, earlier, count, inputs, undefined)
