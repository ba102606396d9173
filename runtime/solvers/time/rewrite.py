"""Rewrites `ever` and `renewed` nodes into plain variables, so that every solver can take them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....lang.graph.build import ONE, ZERO, apply, constant, fold, listed
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, ever, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute, variables_in
from ...analysis.monotonicity import Trend, trend_in_time
from ...core.task import Task
from ...distributions.nodes import is_discrete
from .least import GRID, least_margin
from .period import EVERYWHERE, TIME, Period, check_period, check_read, moving_reads
from .schedule import Load, Stretch, interval_read, load_of, schedule
from .trajectory import courses_of

_GUMBEL = distribution("gumbel", {"location": ZERO, "scale": ONE})
_MOST_NAMES = 20


@dataclass
class Timeless:
    roots: list[Node]
    notes: list[str]
    # Loads whose variable stands for a period's failure, so that its value is not one of the load.
    abstract: set[Identity] = field(default_factory=set)
    needs_grid: bool = False  # A margin holds a native, and was searched on a grid of cells.


def without_time(roots: Sequence[Node], task: Task, *, grid: int = GRID, exactly: bool = False) -> Timeless:
    """All `roots` share their loads. With `exactly`, a query stays discrete if it can. May raise `RowsDiffer`."""
    return _Rewriter(task, grid, exactly).of(roots)


def notes_on(roots: Sequence[Node]) -> list[str]:
    """What was held constant, so that a forgotten `every` shows."""
    parts = random_nodes(roots)
    margins = [part.args[0] for part in parts if part.op == "ever"]
    moving = [read for part in parts if part.op == "ever" for read in moving_reads(*part.args[:2])]
    lists: dict[str, Sequence[Node]] = {
        "held constant in time": [each for each in variables_in(margins) if each.op == "variable"],
        "renewed": moving,
        "the load of a single interval": [part for part in parts if part.op == "renewed" and part not in moving],
    }
    notes = []
    for heading, variables in lists.items():
        labels = (each.data.label.partition("[")[0] for each in variables)
        names = sorted({label for label in labels if not label.rpartition(".")[2].startswith("_")}, key=str.casefold)
        if len(names) > _MOST_NAMES:
            names[_MOST_NAMES:] = [f"and {len(names) - _MOST_NAMES} more"]
        notes += [f"{heading}: {', '.join(names)}"] if names else []
    return notes


def joined_periods(event: Node) -> Node:
    """`fails(g1) or fails(g2)` as one period, where they have the same times and loads."""
    if event.op != "or" or any(arg.op != "ever" for arg in event.args) or len({arg.args[2:] for arg in event.args}) > 1:
        return event
    margins = [substitute(arg.args[0], {arg.args[1]: TIME}) for arg in event.args]
    first, second = (set(moving_reads(margin, TIME)) for margin in margins)
    return ever(apply("min", *margins), TIME, *event.args[0].args[2:]) if first and first == second else event


def _holds_time(roots: Sequence[Node]) -> list[Node]:
    return [part for part in random_nodes(roots) if part.op in ("ever", "renewed")]


class _Rewriter:
    def __init__(self, task: Task, grid: int, exactly: bool) -> None:
        self.task, self.grid, self.exactly = task, grid, exactly
        self.result = Timeless([], [])
        self.times: set[Node] = set()
        self.versions: dict[Load, int] = {}

    def of(self, roots: Sequence[Node]) -> Timeless:
        self.result.notes = notes_on(roots)
        self.times = {TIME, *(each.args[1] for each in _holds_time(roots) if each.op == "ever")}
        whole = rewrite(listed(roots), self._without_loads, lambda part: part.random)
        if parts := _holds_time([whole]):
            self.exactly &= all(is_discrete(each.args[0]) for each in variables_in([whole]) if each.op == "variable")
            replacements = self._with_loads(parts)
            while _holds_time([whole]):  # A replacement may hold a load in a parameter.
                whole = substitute(whole, replacements)
        self.result.roots = list(whole.args)
        return self.result

    def _without_loads(self, current: Node) -> Node:
        if current.op != "ever":
            return joined_periods(current)
        margin, time, start, end = current.args
        is_nested = not self.times.isdisjoint(current.free)
        if not (is_nested or start.random or end.random):  # Outcrossing picks its interval at random.
            check_period(start, end, self.task)
        if moving_reads(margin, time):
            return current
        (course,), _ = courses_of([[margin]], time)
        trend = Trend.UNKNOWN if is_nested else trend_in_time(margin, time, self.task)
        self.result.needs_grid |= bool(course.natives) and trend is Trend.UNKNOWN
        return apply("lt", least_margin(margin, time, start, end, trend, self.grid), ZERO)

    def _with_loads(self, parts: list[Node]) -> dict[Node, Node]:
        evers = [part for part in parts if part.op == "ever" and self.times.isdisjoint(part.free)]
        periods = {each: Period(each, self.task, self.grid) for each in evers}
        instants = [part for part in parts if part.op == "renewed" and self.times.isdisjoint(part.free)]
        self.result.needs_grid |= any(period.needs_grid for period in periods.values())
        uses = Counter(
            read.data for read in [*instants, *(read for period in periods.values() for read in period.reads)]
        )
        self.exactly &= all(is_discrete(read.args[0]) for read in instants)
        done = {}
        for read in instants:
            check_read(read, read.args[1], self.task)
            if uses[read.data] == 1:
                done[read] = variable(read.data, read.args[0])
        for each, period in periods.items():
            if len(period.reads) == uses[period.reads[0].data] == 1 and period.quickest:
                done[each] = self._whole_period(period, period.quickest)
        instants = [read for read in instants if read not in done]
        events = self._events(
            schedule([periods[period] for period in periods if period not in done], instants, self.task)
        )
        for read in instants:
            done[read] = variable(self._identity(read, interval_read(read, self.task)), read.args[0])
        return done | {each: events[period] for each, period in periods.items() if period in events}

    def _whole_period(self, period: Period, read: Node) -> Node:
        """The one use of a load. Its times stay as they are written, so all rows share the graph."""
        start, end = period.start, period.end
        if not period.extreme:
            self.result.abstract.add(read.data)
            return self._failure(read.data, period, {}, start, end)
        origin, length = period.clock_nodes[read]
        before, after = (apply("div", apply("sub", each, origin), length) for each in (start, end))
        count = apply("max", apply("sub", apply("ceil", after), apply("floor", before)), ONE)
        load = variable(read.data, distribution(period.extreme, {"of": read.args[0], "count": count}))
        return apply("lt", period.least({read: load}, start, end), ZERO)

    def _events(self, stretches: list[Stretch]) -> dict[Period, Node]:
        self.exactly &= all(is_discrete(read.args[0]) for stretch in stretches for read, _ in stretch.held)
        events: dict[Period, list[Node]] = defaultdict(list)
        for stretch in stretches:
            period, under = stretch.period, self._loads_and_times(stretch)
            if period.quickest and stretch.run and not stretch.by_extreme:
                events[period].append(self._failure(self._identity(period.quickest, stretch.run.start), period, *under))
            else:
                events[period].append(apply("lt", period.least(*under), ZERO))
        return {period: fold("or", each) for period, each in events.items()}

    def _loads_and_times(self, stretch: Stretch) -> tuple[dict[Node, Node], Node, Node]:
        period = stretch.period
        loads = {read: variable(self._identity(read, at), period.law_in(read, at)) for read, at in stretch.held}
        if stretch.by_extreme and period.quickest and period.extreme:
            law = distribution(period.extreme, {"of": period.quickest.args[0], "count": constant(len(stretch.run))})
            loads[period.quickest] = variable(self._identity(period.quickest, stretch.run.start), law)
        return loads, constant(stretch.start), constant(stretch.end)

    def _identity(self, read: Node, interval: int) -> Identity:
        """Of the variable for one interval, or for the run that begins with it."""
        version = self.versions.setdefault(load_of(read, self.task), len(self.versions))
        return Identity(f"_{read.data.label}[{interval}]", version)

    def _failure(self, identity: Identity, period: Period, loads: dict[Node, Node], start: Node, end: Node) -> Node:
        """With the quickest load integrated out."""
        if not self.exactly:
            return apply("lt", period.reserve(variable(identity, _GUMBEL), loads, start, end), ZERO)
        hazard = apply("exp", apply("neg", period.reserve(EVERYWHERE, loads, start, end)))
        chance = apply("neg", apply("expm1", apply("neg", hazard)))
        return apply("lt", ZERO, variable(identity, distribution("bernoulli", {"p": chance})))
