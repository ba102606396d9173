"""Cuts the periods of a query into stretches that share their loads correctly.

In a stretch, every load but one lies in a single interval, and has a variable for it. The remaining load runs
through intervals that nothing else reads, or that the same stretch of other periods reads too. So the greatest load
of the stretch, or the stretch's failure, can be one variable. Where neither will do, each interval gets its own.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.errors import ModelError, SolverError
from ...core.rows import agreed
from ...core.task import Task
from ...core.words import in_words, names_of
from .period import Period
from .renewal_grid import Clock

MOST_STRETCHES = 2500


class Load(NamedTuple):
    identity: Identity
    interval: float


def load_of(read: Node, task: Task) -> Load:
    return Load(read.data, agreed(task.value(read.args[2]))[0])


def fixed_times(times: Sequence[Node], read: Node, task: Task) -> list[float]:
    if any(time.random for time in times):
        raise ModelError(
            f"a random time cannot be matched with the other uses of renewed loads here, such as `{read.data.label}`",
            "use fixed times, or a query that reads one load once",
            read,
        )
    return agreed(*map(task.value, times))


def interval_read(read: Node, task: Task) -> int:
    """For a load read at an instant."""
    time, length = fixed_times(read.args[1:], read, task)
    return int(Clock(0.0, length).interval_at(time))


@dataclass(frozen=True)
class Stretch:
    period: Period
    start: float
    end: float
    held: tuple[tuple[Node, int], ...] = ()  # Reads, each with its interval.
    run: range = range(0)  # The intervals of the period's quickest load, unless that is held too.
    by_extreme: bool = False  # The run counts by its greatest or least load, rather than being integrated out.

    def within(self, run: range) -> "Stretch":
        assert self.period.quickest is not None
        clock = self.period.clocks[self.period.quickest]
        start = self.start if run.start == self.run.start else float(clock.end_of(run.start - 1))
        end = self.end if run.stop == self.run.stop else float(clock.end_of(run.stop - 1))
        if len(run) > 1:
            return replace(self, start=start, end=end, run=run)
        return Stretch(self.period, start, end, (*self.held, (self.period.quickest, run.start)))


def schedule(periods: Sequence[Period], instants: Sequence[Node], task: Task) -> list[Stretch]:
    loads = {read: load_of(read, task) for read in [*instants, *(read for period in periods for read in period.reads)]}
    stretches = [stretch for period in periods for stretch in _cut_at_slow_loads(period, task)]
    held: dict[Load, set[int]] = defaultdict(set)
    for read, interval in [(read, interval_read(read, task)) for read in instants]:
        held[loads[read]].add(interval)
    running: dict[Load, list[Stretch]] = defaultdict(list)
    for stretch in stretches:
        for read, interval in stretch.held:
            held[loads[read]].add(interval)
        if stretch.period.quickest:
            running[loads[stretch.period.quickest]].append(stretch)
    done = [stretch for stretch in stretches if not stretch.run]
    for load, users in running.items():
        for run, sharing in _runs(users, held[load]):
            done += _shared(run, sharing, MOST_STRETCHES - len(done))
    return done


def _cut_at_slow_loads(period: Period, task: Task) -> Iterator[Stretch]:
    start, end = fixed_times([period.start, period.end], period.reads[0], task)
    slow = [read for read in period.reads if read is not period.quickest]
    spans = [period.clocks[read].intervals(start, end) for read in slow]
    if (count := sum(last - first for first, last in spans)) >= MOST_STRETCHES:
        raise _too_many(slow, count + 1)
    edges: list[float] = []
    for read, (first, last) in zip(slow, spans, strict=True):
        edges += [float(period.clocks[read].end_of(interval)) for interval in range(int(first), int(last))]
    edges = [edge for before, edge in pairwise([start, *sorted(edges)]) if edge > before * (1 + 4e-13)]
    for low, high in pairwise([start, *edges, end]):
        stretch = Stretch(period, low, high, tuple((read, int(period.clocks[read].interval_at(high))) for read in slow))
        if period.quickest:
            first, last = period.clocks[period.quickest].intervals(low, high)
            stretch = replace(stretch, run=range(int(first), int(last) + 1))
        yield stretch


def _runs(users: list[Stretch], held: set[int]) -> list[tuple[range, list[Stretch]]]:
    """Runs of one load's intervals, each with the stretches that read it. One that is shared in part stands alone."""
    alone = set(held)
    for user in users:
        assert user.period.quickest is not None
        clock = user.period.clocks[user.period.quickest]
        for time, interval in ((user.start, user.run[0]), (user.end, user.run[-1])):
            if not clock.is_edge(time) and sum(interval in other.run for other in users) > 1:
                alone.add(interval)
    cuts = sorted(
        {*alone, *(each + 1 for each in alone), *(cut for user in users for cut in (user.run.start, user.run.stop))}
    )
    sharing: list[list[Stretch]] = [[] for _ in cuts[1:]]
    for each in users:
        for position in range(bisect_left(cuts, each.run.start), bisect_left(cuts, each.run.stop)):
            sharing[position].append(each)
    return [(range(*ends), each) for ends, each in zip(pairwise(cuts), sharing, strict=True) if each]


def _shared(run: range, users: list[Stretch], room: int) -> list[Stretch]:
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
        f"and the limit is {MOST_STRETCHES:,}",
        "one load can be renewed any number of times if the limit state is linear in it or its square and no other "
        "limit state in the query shares it; otherwise use "
        "yearly maxima, as in `maximum(daily, count = 365) every 1 year`",
    )
