"""A service life as a quantile of sampled failure times, where plain sampling serves and no load is renewed.

The first block of samples shows a short window of time that holds the quantile. Every later sample is then tried at
the window's two ends only, and just the few that fail between them are kept, to be sorted out by bisection.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import ZERO, apply, constant
from ....lang.graph.kinds import Ever, Renewed, ServiceLifeQuery
from ....lang.graph.walk import random_nodes, substitute, variables_in
from ...analysis.monotonicity import Trend, trend_in_time
from ...analysis.trajectory import Inputs, picked, trajectories_of
from ...core.blocks import block_size
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.nodes import is_discrete
from ...distributions.remarks import examine_distributions
from ...model.space import Space
from ...model.undefined import find_undefined, report_undefined
from ...numerics.streams import generator
from ...sampling.run import Goal, Source, run
from .crossing import REACH, Life, life_between, plainest_time
from .least import FIRST_INSTANT, GRID, SIGN_ONLY, least_margin

_MOST_SAMPLES = 5e6  # Beyond this, "auto" does better by importance sampling.
_LEAST_FAILURES = 10  # With fewer, the ranks that give the error do not exist. "auto" asks for ten times as many.
_WINDOW = 5.5  # Standard errors to each side.
_ROWS_AT_ONCE = 64  # Each keeps its window's samples in memory.


def _sample_count(query: ServiceLifeQuery, task: Task) -> Floats:
    goal, target = Goal.of(query.options, task), task.value(query.target)
    rarer = np.minimum(target, 1 - target)
    return np.asarray(goal.samples or np.ceil((1 - rarer) / rarer / goal.precision**2), dtype=np.float64)


def can_sample_times(query: ServiceLifeQuery, task: Task) -> bool:
    margin, time, target, per = query.margin, query.time, query.target, query.per
    if query.options.method not in ("auto", "monte_carlo") or query.given:
        return False
    if any(isinstance(part, Ever | Renewed) for part in random_nodes([margin])):
        return False
    if trajectories_of([[margin]], time)[0][0].natives and trend_in_time(margin, time, task) is Trend.UNKNOWN:
        return False  # The error of its grid must be measured.
    if all(is_discrete(variable.distribution) for variable in variables_in([margin])):
        return False
    count, rarer = _sample_count(query, task), np.minimum(task.value(target), 1 - task.value(target))
    is_affordable = count <= (_MOST_SAMPLES if query.options.method == "auto" and not query.options.samples else 2e9)
    is_enough = count * rarer >= (_LEAST_FAILURES if query.options.method == "monte_carlo" else 10 * _LEAST_FAILURES)
    return bool(agreed(is_affordable & is_enough & (task.value(per) == 0))[0])


class _Window(NamedTuple):
    """The samples that fail after `start`, up to `end`. An undefined one counts as failed."""

    start: float  # Below zero where the window takes in those that fail at once.
    end: float  # Infinite where it takes in those that never fail.
    earlier: int
    size: int
    inputs: Inputs
    undefined: int = 0  # Among the earlier ones.


class _Windows(NamedTuple):
    """Of each block, by row."""

    blocks: list[dict[int, _Window]]

    def add(self, block: dict[int, _Window], rows: Ints) -> None:
        self.blocks.append(block)

    def relative_errors(self, rows: Ints) -> float:
        return math.inf  # The target settles the number of samples beforehand.

    def joined(self, row: int) -> _Window:
        start, end, earlier, size, inputs, undefined = zip(*(block[row] for block in self.blocks), strict=True)
        columns = [np.concatenate(column) if column[0].ndim else column[0] for column in zip(*inputs, strict=True)]
        return _Window(start[0], end[0], sum(earlier), sum(size), columns, sum(undefined))


@np.errstate(all="ignore")
def sampled_lives(query: ServiceLifeQuery, task: Task) -> list[Life]:
    sampler = _LifeSampler(query, task)
    groups = [range(row, min(row + _ROWS_AT_ONCE, task.rows)) for row in range(0, task.rows, _ROWS_AT_ONCE)]
    return [life for rows in groups for life in sampler.lives(list(rows))]


class _LifeSampler:
    def __init__(self, query: ServiceLifeQuery, task: Task) -> None:
        margin, time, self.time = query.margin, query.time, query.time
        self.task, self.count = task, int(agreed(_sample_count(query, task))[0])
        self.goal = replace(Goal.of(query.options, task), samples=self.count)
        examine_distributions([variable.distribution for variable in variables_in([margin])], task)
        self.least = least_margin(margin, time, ZERO, time, trend_in_time(margin, time, task), GRID, SIGN_ONLY)
        (self.trajectory,), inputs = trajectories_of([[self.least]], time)
        self.target, self.until = (task.column(part).tolist() for part in (query.target, query.until))
        self.space = Space([margin], task)
        self.function = self.space.function([number for number in inputs if number.random])
        self.fixed = [None if number.random else task.column(number) for number in inputs]
        self.size = block_size(self.space.dimension)

    def _block(self, block: int, count: int, rows: list[int]) -> Iterator[tuple[int, Inputs]]:
        drawn = self.function.sample(generator(self.task.stream, "plain", block), count, rows)
        for row, random in zip(rows, map(iter, drawn), strict=True):
            yield row, [next(random) if column is None else np.asarray(column[row]) for column in self.fixed]

    def _ranks(self, row: int, count: int, errors: float) -> tuple[int, int, int]:
        mean = count * self.target[row]
        reach = errors * math.sqrt(mean * (1 - self.target[row]))
        low, rank, high = (min(max(math.ceil(at - 1e-9), 1), count) for at in (mean - reach, mean, mean + reach))
        return low, rank, high

    def lives(self, rows: list[int], errors: float = _WINDOW) -> list[Life]:
        size = min(self.size, self.count)
        first = {row: self._first_window(row, inputs, size, errors) for row, inputs in self._block(0, size, rows)}

        @np.errstate(all="ignore")
        def draw(block: int, count: int, _: Ints) -> dict[int, _Window]:
            drawn = self._block(block, count, rows)
            return {row: self._window(*first[row][:2], inputs, count) for row, inputs in drawn}

        windows = _Windows([first])
        run(Source("sampling", self.size, draw), windows, self.goal, self.task, drawn=self.size)
        return [self._life(row, windows.joined(row)) or self.lives([row], 3 * errors)[0] for row in rows]

    def _first_window(self, row: int, inputs: Inputs, count: int, errors: float) -> _Window:
        everything, (low, _, high) = _Window(-1.0, math.inf, 0, count, inputs), self._ranks(row, count, errors)
        high, slack = min(high + math.ceil(errors), count), (high - low) / 8
        end = self._around(row, high, everything, slack).end if high < count else math.inf
        start = self._around(row, low, self._window(-1.0, end, inputs, count), slack).start if low > 1 else -1.0
        return self._window(start, end, inputs, count)

    def _life(self, row: int, window: _Window) -> Life | None:
        """None if the window has missed the quantile."""
        low, rank, high = self._ranks(row, self.count, REACH)
        if not window.earlier < low <= high <= window.earlier + window.size:
            return None
        early, time, late = (self._time_of(row, at, window) for at in (low, rank, high))
        last = min(late, self.until[row])
        if undefined := window.undefined + int(np.isnan(self._margins(last, window.inputs, window.size)).sum()):
            self._report_undefined(row, last, undefined / self.count, undefined > (high - low) / (2 * REACH))
        return life_between(min(early, time), time, max(late, time), self.until[row])

    def _report_undefined(self, row: int, time: float, share: float, is_serious: bool) -> None:
        outputs = [apply("lt", substitute(self.least, {self.time: constant(time)}), ZERO)]
        points = find_undefined(self.space, outputs, generator(self.task.stream, "undefined"), row)
        report_undefined(self.space, outputs, points, row, share, is_serious)

    def _margins(self, time: float, inputs: Inputs, count: int) -> Floats:
        return np.broadcast_to(self.trajectory.at(np.asarray(time), inputs)[0], count)

    def _window(self, start: float, end: float, inputs: Inputs, count: int) -> _Window:
        inside, earlier, undefined = np.ones(count, dtype=bool), 0, 0
        if start >= 0:
            margins = self._margins(start, inputs, count)
            inside = margins >= 0
            earlier, undefined = count - int(np.count_nonzero(inside)), int(np.count_nonzero(np.isnan(margins)))
        if end < math.inf:
            inside &= ~(self._margins(end, inputs, count) >= 0)
        kept = np.flatnonzero(inside)
        return _Window(start, end, earlier, len(kept), picked(inputs, kept), undefined)

    def _around(self, row: int, rank: int, window: _Window, slack: float = 0.0) -> _Window:
        """Narrowed to the failure with this rank, or until it holds no more than `slack` failures."""
        start, end, earlier, count, inputs, _ = window
        while count > slack and end > FIRST_INSTANT and start < min(end * (1 - 1e-10), self.until[row]):
            if end == math.inf or start < 0:
                time = self.until[row] if end == math.inf else 0.0
            else:
                time = (start + end) / 2 if start else end / 4 if end > 1 else end / 1e6
            survives = self._margins(time, inputs, count) >= 0
            failed = count - int(np.count_nonzero(survives))
            if earlier + failed >= rank:
                end, kept, is_same = time, ~survives, failed == count
            else:
                start, earlier, kept, is_same = time, earlier + failed, survives, not failed
            if not is_same:
                inputs, count = picked(inputs, np.flatnonzero(kept)), int(np.count_nonzero(kept))
        return _Window(start, end, earlier, count, inputs)

    def _time_of(self, row: int, rank: int, window: _Window) -> float:
        start, end, *_ = self._around(row, rank, window)
        return math.inf if end == math.inf else 0.0 if start < 0 or end <= FIRST_INSTANT else plainest_time(start, end)
