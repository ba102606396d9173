"""A service life as a quantile of sampled failure times, where plain sampling serves and no load is renewed.

The first few samples show a short window of time that holds the quantile. Every sample is then tried at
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
from ...core.estimate import REPLICATES
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.nodes import is_discrete
from ...distributions.remarks import examine_distributions
from ...model.space import Space
from ...model.undefined import find_undefined, report_undefined
from ...numerics.streams import generator
from ...sampling.run import Goal, Source, run
from ...sampling.sums import Scatter, by_replicate
from .crossing import REACH, Life, life_between, plainest_time
from .least import FIRST_INSTANT, GRID, SIGN_ONLY, least_margin

_MOST_SAMPLES = 5e6  # Beyond this, "auto" does better by importance sampling.
_LEAST_FAILURES = 10  # With fewer, the ranks that give the error do not exist. "auto" asks for ten times as many.
_WINDOW = 5.5  # Standard errors to each side.
_ROWS_AT_ONCE = 64  # Each keeps its window's samples in memory.
_LEAST_PILOT, _SAMPLES_TO_A_PILOT = 1000, 10
_SAMPLES_AT_ONCE = 250_000
_LOPSIDED = 0.5  # A life that lies further off the middle of its range is at a jump, and has no slope for a covariance.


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
    if trajectories_of([[margin]], time)[0][0].needs_grid and trend_in_time(margin, time, task) is Trend.UNKNOWN:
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
    places: Ints = np.zeros(0, dtype=np.int64)  # Of its samples in their blocks, which deal them to the replicates.
    tallies: Floats = np.zeros((2, REPLICATES))  # By replicate: the earlier samples, and all.


class _Search(NamedTuple):
    """For the failure with this rank, until its window holds no more than `slack` failures."""

    row: int
    rank: int
    window: _Window
    slack: float = 0.0


class _Windows(NamedTuple):
    """Of each block, by row."""

    blocks: list[dict[int, _Window]]

    def add(self, block: dict[int, _Window], rows: Ints) -> None:
        self.blocks.append(block)

    def relative_errors(self, rows: Ints) -> float:
        return math.inf  # The target settles the number of samples beforehand.

    def joined(self, row: int) -> _Window:
        own = (block[row] for block in self.blocks)
        start, end, earlier, size, inputs, undefined, places, tallies = zip(*own, strict=True)
        columns = [np.concatenate(column) if column[0].ndim else column[0] for column in zip(*inputs, strict=True)]
        return _Window(
            start[0],
            end[0],
            sum(earlier),
            sum(size),
            columns,
            sum(undefined),
            np.concatenate(places),
            np.sum(tallies, axis=0),
        )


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
        drawn = self.function.sample(generator(self.task.stream, "lives", block, count), count, rows)
        for row, random in zip(rows, map(iter, drawn), strict=True):
            yield row, [next(random) if column is None else np.asarray(column[row]) for column in self.fixed]

    def _ranks(self, row: int, count: int, errors: float) -> tuple[int, int, int]:
        mean = count * self.target[row]
        reach = errors * math.sqrt(mean * (1 - self.target[row]))
        low, rank, high = (min(max(math.ceil(at - 1e-9), 1), count) for at in (mean - reach, mean, mean + reach))
        return low, rank, high

    def lives(self, rows: list[int], errors: float = _WINDOW) -> list[Life]:
        first = self._first_windows(rows, errors)

        @np.errstate(all="ignore")
        def draw(block: int, count: int, _: Ints) -> dict[int, _Window]:
            drawn = self._block(block, count, rows)
            return {row: self._window(*first[row][:2], inputs, count) for row, inputs in drawn}

        windows = _Windows([first])
        run(Source("sampling", self.size, draw), windows, self.goal, self.task, drawn=self.size)
        joined = {row: windows.joined(row) for row in rows}
        ranks = {row: self._ranks(row, self.count, REACH) for row in rows}
        held = [
            row
            for row, own in joined.items()
            if own.earlier < ranks[row][0] and ranks[row][2] <= own.earlier + own.size
        ]
        ends = self._narrowed([_Search(row, rank, joined[row]) for row in held for rank in ranks[row]])
        times = dict(zip(held, np.reshape([_time_within(*each) for each in ends], (-1, 3)).tolist(), strict=True))
        return [
            self._life(row, joined[row], *times[row]) if row in times else self.lives([row], 3 * errors)[0]
            for row in rows
        ]

    def _first_windows(self, rows: list[int], errors: float) -> dict[int, _Window]:
        size = min(self.size, self.count)
        count = min(size, max(_LEAST_PILOT, self.count // _SAMPLES_TO_A_PILOT))
        drawn, searches = dict(self._block(0, size, rows)), []
        for row, inputs in drawn.items():
            pilot = _Window(-1.0, math.inf, 0, count, picked(inputs, slice(count)))
            low, _, high = self._ranks(row, count, errors)
            ranks = (low, min(high + math.ceil(errors), count))
            searches += [_Search(row, rank, pilot, (high - low) / 8) for rank in ranks]
        ends, windows = self._narrowed(searches), {}
        for at, (row, inputs) in zip(range(0, len(searches), 2), drawn.items(), strict=True):
            start = ends[at][0] if searches[at].rank > 1 else -1.0
            end = ends[at + 1][1] if searches[at + 1].rank < count else math.inf
            windows[row] = self._window(start, end, inputs, size)
        return windows

    def _life(self, row: int, window: _Window, early: float, time: float, late: float) -> Life:
        low, _, high = self._ranks(row, self.count, REACH)
        last = min(late, self.until[row])
        if undefined := window.undefined + int(np.isnan(self._margins(last, window.inputs, window.size)).sum()):
            self._report_undefined(row, last, undefined / self.count, undefined > (high - low) / (2 * REACH))
        life = life_between(min(early, time), time, max(late, time), self.until[row])
        is_even = life.error > 0 and early > 0 and abs(early + late - 2 * time) < _LOPSIDED * 2 * REACH * life.error
        return life._replace(deviations=life.error * self._effects(window, time)) if is_even else life

    def _effects(self, window: _Window, time: float) -> Floats:
        """Of each replicate on a life, in its errors: more than its share of the failures brings it forward."""
        has_failed = ~(self._margins(time, window.inputs, window.size) >= 0)
        failures = window.tallies[0] + by_replicate(has_failed.astype(np.float64), window.places)
        share = float(failures.sum()) / self.count
        error = math.sqrt(max(self.count * share * (1 - share), 1.0))
        return Scatter.of(share * window.tallies[1] - failures, 1.0, error).deviations / error

    def _report_undefined(self, row: int, time: float, share: float, is_serious: bool) -> None:
        outputs = [apply("lt", substitute(self.least, {self.time: constant(time)}), ZERO)]
        points = find_undefined(self.space, outputs, generator(self.task.stream, "undefined"), row)
        report_undefined(self.space, outputs, points, row, share, is_serious)

    def _margins(self, time: float | Floats, inputs: Inputs, count: int) -> Floats:
        return np.broadcast_to(self.trajectory.at(np.asarray(time), inputs)[0], count)

    def _window(self, start: float, end: float, inputs: Inputs, count: int) -> _Window:
        inside, earlier, undefined = np.ones(count, dtype=bool), 0, 0
        if start >= 0:
            margins = self._margins(start, inputs, count)
            inside = margins >= 0
            earlier, undefined = count - int(np.count_nonzero(inside)), int(np.count_nonzero(np.isnan(margins)))
        tallies = by_replicate(np.array([~inside, np.ones(count)]))
        if end < math.inf:
            inside &= ~(self._margins(end, inputs, count) >= 0)
        kept = np.flatnonzero(inside)
        return _Window(start, end, earlier, len(kept), picked(inputs, kept), undefined, kept, tallies)

    def _narrowed(self, searches: list[_Search]) -> list[tuple[float, float]]:
        """The start and end of each one's window, by bisection. They step together, and never affect one another."""
        sizes = np.array([each.window.size for each in searches], dtype=np.int64)
        if len(searches) > 1 and sizes.sum() > _SAMPLES_AT_ONCE:
            return self._narrowed(searches[: len(searches) // 2]) + self._narrowed(searches[len(searches) // 2 :])
        if not searches:
            return []
        start, end, earlier, rank, slack, until = np.array(
            [(*each.window[:3], each.rank, each.slack, self.until[each.row]) for each in searches]
        ).T
        by_search = list(zip(*(each.window.inputs for each in searches), strict=True))
        columns = [np.concatenate(column) if column[0].ndim else np.array(column) for column in by_search]
        is_fixed = [not column[0].ndim for column in by_search]
        while (
            is_open := (sizes > slack) & (end > FIRST_INSTANT) & (start < np.minimum(end * (1 - 1e-10), until))
        ).any():
            if sizes[~is_open].any():
                kept = np.flatnonzero(is_open.repeat(sizes))
                sizes = sizes * is_open
            else:
                time = np.where(start > 0, (start + end) / 2, end / np.where(end > 1, 4, 1e6))
                time = np.where(end == math.inf, until, np.where(start < 0, 0.0, time))
                inputs = [each.repeat(sizes) if fixed else each for each, fixed in zip(columns, is_fixed, strict=True)]
                survives = self._margins(time.repeat(sizes), inputs, int(sizes.sum())) >= 0
                failed = np.zeros_like(sizes)
                failed[is_open] = sizes[is_open] - np.add.reduceat(
                    survives, (sizes.cumsum() - sizes)[is_open], dtype=np.int64
                )
                is_late = is_open & (earlier + failed >= rank)
                is_early = is_open & ~is_late
                start, end = np.where(is_early, time, start), np.where(is_late, time, end)
                kept = np.flatnonzero(survives != is_late.repeat(sizes))
                earlier, sizes = earlier + failed * is_early, np.where(is_late, failed, sizes - failed)
            columns = [each if fixed else each.take(kept) for each, fixed in zip(columns, is_fixed, strict=True)]
        return list(zip(start.tolist(), end.tolist(), strict=True))


def _time_within(start: float, end: float) -> float:
    return math.inf if end == math.inf else 0.0 if start < 0 or end <= FIRST_INSTANT else plainest_time(start, end)
