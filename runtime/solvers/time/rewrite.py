"""Rewrites `ever` and `renewed` nodes into plain variables, so that every solver can take them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ....lang.graph.build import ONE, ZERO, apply, constant, fold, listed
from ....lang.graph.kinds import Drawn, Ever, Renewed, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, ever, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute, variables_in
from ...analysis.monotonicity import Trend, trend_in_time
from ...analysis.trajectory import trajectories_of
from ...core.task import Task
from ...distributions.nodes import is_discrete
from .least import GRID, least_margin
from .period import EVERYWHERE, TIME, Period, check_period, check_read, moving_reads
from .schedule import Load, Segment, interval_read, load_of, schedule

_GUMBEL = distribution("gumbel", {"location": ZERO, "scale": ONE})
_MOST_NAMES = 20


def notes_on(roots: Sequence[Node]) -> list[str]:
    """What was held constant, so that a forgotten `every` shows."""
    parts = random_nodes(roots)
    periods = [part for part in parts if isinstance(part, Ever)]
    moving = [read for period in periods for read in moving_reads(period.margin, period.time)]
    held = variables_in(period.margin for period in periods)
    lists: dict[str, Sequence[Drawn]] = {
        "held constant in time": [part for part in held if isinstance(part, Variable)],
        "renewed": moving,
        "the load of a single interval": [part for part in parts if isinstance(part, Renewed) and part not in moving],
    }
    notes = []
    for heading, variables in lists.items():
        labels = (drawn.identity.label.partition("[")[0] for drawn in variables)
        names = sorted({label for label in labels if not label.rpartition(".")[2].startswith("_")}, key=str.casefold)
        if len(names) > _MOST_NAMES:
            names[_MOST_NAMES:] = [f"and {len(names) - _MOST_NAMES} more"]
        notes += [f"{heading}: {', '.join(names)}"] if names else []
    return notes


def joined_periods(event: Node) -> Node:
    """`fails(g1) or fails(g2)` as one period, where they have the same times and loads."""
    periods = [arg for arg in event.args if isinstance(arg, Ever)]
    if event.op != "or" or len(periods) < 2 or len({(period.start, period.end) for period in periods}) > 1:
        return event
    margins = [substitute(period.margin, {period.time: TIME}) for period in periods]
    first, second = (set(moving_reads(margin, TIME)) for margin in margins)
    return ever(apply("min", *margins), TIME, periods[0].start, periods[0].end) if first and first == second else event


def _holds_time(roots: Sequence[Node]) -> list[Node]:
    return [part for part in random_nodes(roots) if isinstance(part, Ever | Renewed)]


class TimeInvariant:
    """`roots` in plain variables. They share their loads. May raise `RowsDiffer`."""

    def __init__(self, roots: Sequence[Node], task: Task, grid: int = GRID, exactly: bool = False) -> None:
        """With `exactly`, a query stays discrete if it can."""
        self.task, self.grid, self.exactly = task, grid, exactly
        # Loads whose variable stands for a period's failure, so that its value is not one of the load.
        self.abstract: set[Identity] = set()
        self.needs_grid = False  # A margin holds a native, and was searched on a grid of cells.
        self.versions: dict[Load, int] = {}
        self.times = {TIME, *(part.time for part in random_nodes(roots) if isinstance(part, Ever))}
        whole = rewrite(listed(roots), self._without_loads, lambda part: part.random)
        if parts := _holds_time([whole]):
            self.exactly &= all(is_discrete(x.distribution) for x in variables_in([whole]) if isinstance(x, Variable))
            replacements = self._with_loads(parts)
            while _holds_time([whole]):  # A replacement may hold a load in a parameter.
                whole = substitute(whole, replacements)
        self.roots = whole.args

    def _without_loads(self, current: Node) -> Node:
        if not isinstance(current, Ever):
            return joined_periods(current)
        margin, time, start, end = current.margin, current.time, current.start, current.end
        is_nested = not self.times.isdisjoint(current.free)
        if not (is_nested or start.random or end.random):  # Outcrossing picks its interval at random.
            check_period(start, end, self.task)
        if moving_reads(margin, time):
            return current
        (trajectory,), _ = trajectories_of([[margin]], time)
        trend = Trend.UNKNOWN if is_nested else trend_in_time(margin, time, self.task)
        self.needs_grid |= bool(trajectory.natives) and trend is Trend.UNKNOWN
        return apply("lt", least_margin(margin, time, start, end, trend, self.grid), ZERO)

    def _with_loads(self, parts: list[Node]) -> dict[Node, Node]:
        evers = [part for part in parts if isinstance(part, Ever) and self.times.isdisjoint(part.free)]
        periods = {event: Period(event, self.task, self.grid) for event in evers}
        instants = [part for part in parts if isinstance(part, Renewed) and self.times.isdisjoint(part.free)]
        self.needs_grid |= any(period.needs_grid for period in periods.values())
        uses = Counter(
            read.identity for read in [*instants, *(read for period in periods.values() for read in period.reads)]
        )
        self.exactly &= all(is_discrete(read.distribution) for read in instants)
        done: dict[Node, Node] = {}
        for read in instants:
            check_read(read, read.time, self.task)
            if uses[read.identity] == 1:
                done[read] = variable(read.identity, read.distribution)
        for event, period in periods.items():
            if len(period.reads) == uses[period.reads[0].identity] == 1 and period.quickest:
                done[event] = self._whole_period(period, period.quickest)
        instants = [read for read in instants if read not in done]
        segments = schedule([periods[event] for event in evers if event not in done], instants, self.task)
        self.exactly &= all(is_discrete(read.distribution) for segment in segments for read, _ in segment.held)
        events: dict[Period, list[Node]] = defaultdict(list)
        for segment in segments:
            events[segment.period].append(self._failure_in(segment))
        for read in instants:
            done[read] = variable(self._identity(read, interval_read(read, self.task)), read.distribution)
        return done | {event: fold("or", events[period]) for event, period in periods.items() if period in events}

    def _whole_period(self, period: Period, read: Renewed) -> Node:
        """The one use of a load. Its times stay as they are written, so all rows share the graph."""
        start, end = period.start, period.end
        if not period.extreme:
            self.abstract.add(read.identity)
            return self._failure(read.identity, period, {}, start, end)
        origin, length = period.renewal_nodes[read]
        before, after = (apply("div", apply("sub", time, origin), length) for time in (start, end))
        count = apply("max", apply("sub", apply("ceil", after), apply("floor", before)), ONE)
        return apply("lt", period.least({read: variable(read.identity, period.extreme_of(count))}, start, end), ZERO)

    def _failure_in(self, segment: Segment) -> Node:
        period, start, end = segment.period, constant(segment.start), constant(segment.end)
        loads = {
            read: variable(self._identity(read, at), period.distribution_in(read, at)) for read, at in segment.held
        }
        if period.quickest and segment.run:
            identity = self._identity(period.quickest, segment.run.start)
            if not segment.by_extreme:
                return self._failure(identity, period, loads, start, end)
            loads[period.quickest] = variable(identity, period.extreme_of(constant(len(segment.run))))
        return apply("lt", period.least(loads, start, end), ZERO)

    def _identity(self, read: Renewed, interval: int) -> Identity:
        """Of the variable for one interval, or for the run that begins with it."""
        version = self.versions.setdefault(load_of(read, self.task), len(self.versions))
        return Identity(f"_{read.identity.label}[{interval}]", version)

    def _failure(self, identity: Identity, period: Period, loads: dict[Renewed, Node], start: Node, end: Node) -> Node:
        """With the quickest load integrated out."""
        if not self.exactly:
            return apply("lt", period.reduced_variate(variable(identity, _GUMBEL), loads, start, end), ZERO)
        hazard = apply("exp", apply("neg", period.reduced_variate(EVERYWHERE, loads, start, end)))
        chance = apply("neg", apply("expm1", apply("neg", hazard)))
        return apply("lt", ZERO, variable(identity, distribution("bernoulli", {"p": chance})))
