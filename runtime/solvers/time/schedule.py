"""Cuts the periods of a query into segments that share their loads correctly.

In a segment, every load but one lies in a single interval, and has a variable for it. The remaining load runs
through intervals that nothing else reads, or that the same segment of other periods reads too. So the greatest load
of the segment, or the segment's failure, can be one variable. Where neither will do, each interval gets its own.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....lang.graph.kinds import Renewed
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.errors import ModelError, SolverError
from ...core.rows import agreed
from ...core.task import Task
from ...core.words import in_words, names_of
from .period import Period
from .renewal_grid import RenewalGrid

MOST_SEGMENTS = 2500

Load = tuple[Identity, float]  # With the length of its intervals.


def load_of(read: Renewed, task: Task) -> Load:
    return read.identity, agreed(task.value(read.interval))[0]


def fixed_times(times: Sequence[Node], read: Renewed, task: Task) -> list[float]:
    if any(time.random for time in times):
        raise ModelError(
            "a random time cannot be matched with the other uses of renewed loads here, "
            f"such as `{read.identity.label}`",
            "use fixed times, or a query that reads one load once",
            read,
        )
    return agreed(*map(task.value, times))


def interval_read(read: Renewed, task: Task) -> int:
    """For a load read at an instant."""
    time, length = fixed_times([read.time, read.interval], read, task)
    return int(RenewalGrid(0.0, length).interval_at(time))


@dataclass(frozen=True)
class Segment:
    period: Period
    start: float
    end: float
    held: tuple[tuple[Renewed, int], ...] = ()  # Reads, each with its interval.
    run: range = range(0)  # The intervals of the period's quickest load, unless that is held too.
    by_extreme: bool = False  # The run counts by its greatest or least load, rather than being integrated out.

    def within(self, run: range) -> "Segment":
        assert self.period.quickest is not None
        renewal = self.period.renewals[self.period.quickest]
        start = self.start if run.start == self.run.start else float(renewal.end_of(run.start - 1))
        end = self.end if run.stop == self.run.stop else float(renewal.end_of(run.stop - 1))
        if len(run) > 1:
            return replace(self, start=start, end=end, run=run)
        return Segment(self.period, start, end, (*self.held, (self.period.quickest, run.start)))


def schedule(periods: Sequence[Period], instants: Sequence[Renewed], task: Task) -> list[Segment]:
    loads = {read: load_of(read, task) for read in [*instants, *(read for period in periods for read in period.reads)]}
    segments = [segment for period in periods for segment in _cut_at_slow_loads(period, task)]
    held: dict[Load, set[int]] = defaultdict(set)
    for read in instants:
        held[loads[read]].add(interval_read(read, task))
    running: dict[Load, list[Segment]] = defaultdict(list)
    for segment in segments:
        for read, interval in segment.held:
            held[loads[read]].add(interval)
        if segment.period.quickest:
            running[loads[segment.period.quickest]].append(segment)
    done = [segment for segment in segments if not segment.run]
    for load, users in running.items():
        for run, sharing in _runs(users, held[load]):
            done += _shared(run, sharing, MOST_SEGMENTS - len(done))
    return done


def _cut_at_slow_loads(period: Period, task: Task) -> Iterator[Segment]:
    start, end = fixed_times([period.start, period.end], period.reads[0], task)
    slow = {read: grid for read, grid in period.renewals.items() if read is not period.quickest}
    spans = [grid.intervals(start, end) for grid in slow.values()]
    if (count := sum(last - first for first, last in spans)) >= MOST_SEGMENTS:
        raise _too_many([*slow], count + 1)
    edges = [float(grid.end_of(at)) for grid, span in zip(slow.values(), spans, strict=True) for at in np.arange(*span)]
    edges = [edge for before, edge in pairwise([start, *sorted(edges)]) if edge > before * (1 + 4e-13)]
    for low, high in pairwise([start, *edges, end]):
        segment = Segment(period, low, high, tuple((read, int(grid.interval_at(high))) for read, grid in slow.items()))
        if period.quickest:
            first, last = period.renewals[period.quickest].intervals(low, high)
            segment = replace(segment, run=range(int(first), int(last) + 1))
        yield segment


def _runs(users: list[Segment], held: set[int]) -> list[tuple[range, list[Segment]]]:
    """Runs of one load's intervals, each with the segments that read it. One that is shared in part stands alone."""
    alone = set(held)
    for user in users:
        assert user.period.quickest is not None
        renewal = user.period.renewals[user.period.quickest]
        for time, interval in ((user.start, user.run[0]), (user.end, user.run[-1])):
            if not renewal.is_edge(time) and sum(interval in other.run for other in users) > 1:
                alone.add(interval)
    ends = {cut for user in users for cut in (user.run.start, user.run.stop)}
    cuts = sorted(ends | alone | {interval + 1 for interval in alone})
    sharing: list[list[Segment]] = [[] for _ in cuts[1:]]
    for user in users:
        for position in range(bisect_left(cuts, user.run.start), bisect_left(cuts, user.run.stop)):
            sharing[position].append(user)
    return [(range(*ends), some) for ends, some in zip(pairwise(cuts), sharing, strict=True) if some]


def _shared(run: range, users: list[Segment], room: int) -> list[Segment]:
    first = users[0].period
    is_one_margin = len({(user.period.margin, user.held) for user in users}) == 1 and bool(first.limits)
    has_one_extreme = len({user.period.extreme for user in users}) == 1 and first.extreme is not None
    if len(run) > 1 and has_one_extreme:
        return [replace(user.within(run), by_extreme=True) for user in users]
    if len(run) == 1 or is_one_margin:
        return [user.within(run) for user in users]
    if len(run) * len(users) > room:
        raise _too_many([user.period.quickest for user in users if user.period.quickest], len(run) * len(users))
    return [user.within(range(interval, interval + 1)) for user in users for interval in run]


def _too_many(reads: Sequence[Node], count: float) -> SolverError:
    return SolverError(
        f"{in_words(names_of(reads))} would have to be followed through {int(count):,} intervals one by one, "
        f"and the limit is {MOST_SEGMENTS:,}",
        "one load can be renewed any number of times if the limit state is linear in it or its square and no other "
        "limit state in the query shares it; otherwise use "
        "yearly maxima, as in `maximum(daily, count = 365) every 1 year`",
    )
