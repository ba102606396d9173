"""Rewrites `ever` and `renewed` nodes into plain variables, so that every solver can take them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ....lang.graph.build import FALSE, ONE, TRUE, ZERO, apply, call, constant, fold, listed
from ....lang.graph.kinds import Drawn, Ever, Renewed, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, ever, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute, variables_in
from ...analysis.monotonicity import Trend, trend_in_time
from ...analysis.trajectory import trajectories_of
from ...core.task import Task
from ...distributions.nodes import is_discrete
from .assembly import HazardCall, can_integrate, can_nest, hazard_of
from .combination import with_loads_combined
from .correlated import with_independent_loads
from .period import TIME, Detail, Period, check_period, check_read, moving_reads
from .pieces import Piece, least_of_pieces, pieces_of, trend_of
from .schedule import Load, Segment, interval_read, load_of, schedule
from .sharing import shocks_of

_GUMBEL = distribution("gumbel", {"location": ZERO, "scale": ONE})
_MOST_NAMES = 20
_EVERYWHERE = constant(np.nan)
_EXACT = 1e-10  # The tolerance of a hazard in an exact result.
_AS_GOOD_AS_EXACT = 1e-6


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


class _CannotNestError(Exception):
    """A sum of loads with different intervals does not suit the periods that read it."""


class TimeInvariant:
    """`roots` in plain variables. They share their loads. May raise `RowsDiffer`."""

    def __init__(
        self, roots: Sequence[Node], task: Task, detail: Detail, *, is_query: bool = False, exactly: bool = False
    ) -> None:
        """The last root of a query lists its evidence. With `exactly`, a query stays discrete if it can."""
        self.task, self.detail, self.is_query, self.exactly = task, detail, is_query, exactly
        self.needs_grid = False  # A margin holds a native, and was searched on a grid of cells.
        self.times = {TIME, *(part.time for part in random_nodes(roots) if isinstance(part, Ever))}
        whole = rewrite(listed(roots), self._without_loads, lambda part: part.random)
        try:
            self._rewrite(whole, may_nest=detail.side != 0)
        except _CannotNestError:
            self.exactly = exactly
            self._rewrite(whole, may_nest=False)

    def _rewrite(self, whole: Node, may_nest: bool) -> None:
        whole, self.nestings, self.bias = with_loads_combined(whole, self.task, may_nest)
        # Loads whose variable stands for a period's failure, so that its value is not one of the load.
        whole, self.abstract = with_independent_loads(whole, self.task)
        self.with_periods = whole.args  # The roots as they are before the `replacements`.
        self.is_bound = False  # They are the upper or the lower one, as the detail asks.
        self.is_costly = False
        self.versions: dict[Load, int] = {}
        self.runs: dict[Identity, Node] = {}  # The failure in each run of a load's intervals.
        self.periods: dict[Node, Period] = {}  # Those whose loads are all integrated out.
        self.shocks: dict[Node, Node] = {}  # Independent conditions, each with its reduced variate.
        self.replacements: dict[Node, Node] = {}
        self.exactly &= all(is_discrete(x.distribution) for x in variables_in([whole]) if isinstance(x, Variable))
        if parts := _holds_time([whole]):
            self.exactly &= self.bias < _AS_GOOD_AS_EXACT and not self.nestings
            self.replacements = self._with_loads(parts, whole)
        self.roots = self.plain(whole).args

    def plain(self, part: Node) -> Node:
        """A part of `with_periods` in plain variables."""
        while _holds_time([part]):  # A replacement may hold a load in a parameter.
            part = substitute(part, self.replacements)
        return part

    def _without_loads(self, current: Node) -> Node:
        if not isinstance(current, Ever):
            return joined_periods(current)
        margin, time, start, end = current.margin, current.time, current.start, current.end
        is_nested = not self.times.isdisjoint(current.free)
        if not (is_nested or start.random or end.random):
            check_period(start, end, self.task)
        if moving_reads(margin, time):
            return current
        pieces = [Piece(margin, trend=Trend.UNKNOWN if is_nested else trend_in_time(margin, time, self.task))]
        if pieces[0].trend is Trend.UNKNOWN and not is_nested:
            pieces = [
                piece._replace(trend=trend_of(piece, time, end, self.task, {}))
                for piece in pieces_of(margin, time, self.task)
            ]
        unknown = [piece.margin for piece in pieces if piece.trend is Trend.UNKNOWN]
        self.needs_grid |= trajectories_of([unknown, [margin]], time)[0][0].needs_grid
        return apply("lt", least_of_pieces(pieces, time, start, end, self.detail.grid), ZERO)

    def _with_loads(self, parts: list[Node], whole: Node) -> dict[Node, Node]:
        evers = [part for part in parts if isinstance(part, Ever) and self.times.isdisjoint(part.free)]
        periods = {event: Period(event, self.task, self.detail) for event in evers}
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
        for group in _sharing_loads(periods):
            reads = {read.identity for period in group.values() for read in period.reads}
            failures = None if any(read.identity in reads for read in instants) else self._by_shocks(group, whole)
            if failures is None and not reads.isdisjoint(self.nestings):
                raise _CannotNestError
            done |= failures or {}
        instants = [read for read in instants if read not in done]
        segments = schedule([periods[event] for event in evers if event not in done], instants, self.task)
        self.exactly &= all(is_discrete(read.distribution) for segment in segments for read, _ in segment.held)
        events: dict[Period, list[Node]] = defaultdict(list)
        for segment in segments:
            events[segment.period].append(self._failure_in(segment))
        for read in instants:
            done[read] = variable(self._identity(read, interval_read(read, self.task)), read.distribution)
        return done | {event: fold("or", events[period]) for event, period in periods.items() if period in events}

    def _by_shocks(self, group: dict[Ever, Period], whole: Node) -> dict[Node, Node] | None:
        """For all the periods that read some loads. Their times stay as they are written, so rows share the graph."""
        periods = list(group.values())
        first, read = periods[0], periods[0].reads[0]
        if any(own.identity in self.nestings for period in periods for own in period.reads):
            if not all(map(can_nest, periods)):
                raise _CannotNestError
        elif all(len(period.reads) == 1 and period.extreme for period in periods) and not (
            self.detail.is_weighed and first.limits
        ):
            if len(periods) == 1:  # Its greatest load has a design point.
                return dict.fromkeys(group, self._by_extreme(first, read))
            if not any(time.random for period in periods for time in (period.start, period.end)):
                return None
        if not all(map(can_integrate, periods)):
            return None
        shocks = shocks_of(periods, _going_on(group, whole, self.is_query), lambda period: self._hazard(period, {}))
        if shocks is None:
            return None
        assert first.quickest
        identity, failures = first.quickest.identity, defaultdict[Period, list[Node]](list)
        self.abstract.add(identity)
        for number, (hazard, start, end, fails) in enumerate(shocks):
            own = identity if len(shocks) == 1 else identity._replace(label=f"_{identity.label}, shock {number}")
            failure = self._failure(own, hazard, start, end)
            for period, condition in fails.items():
                failures[period].append(apply("and", failure, condition))
        self.periods.update(group.items())
        return {event: fold("or", [FALSE, *failures[period]]) for event, period in group.items()}

    def _by_extreme(self, period: Period, read: Renewed) -> Node:
        greatest = variable(read.identity, period.extreme_of(period.count_of(read)))
        return apply("lt", period.least({read: greatest}, period.start, period.end), ZERO)

    def _failure_in(self, segment: Segment) -> Node:
        period, start, end = segment.period, constant(segment.start), constant(segment.end)
        loads = {
            read: variable(self._identity(read, at), period.distribution_in(read, at)) for read, at in segment.held
        }
        if period.quickest and segment.run:
            identity = self._identity(period.quickest, segment.run.start)
            if not segment.by_extreme:
                # Periods share one shock for it, even if their times for it differ in the last digit.
                if identity not in self.runs:
                    self.runs[identity] = self._failure(identity, self._hazard(period, loads), start, end)
                return self.runs[identity]
            loads[period.quickest] = variable(identity, period.extreme_of(constant(len(segment.run))))
        return apply("lt", period.least(loads, start, end), ZERO)

    def _identity(self, read: Renewed, interval: int) -> Identity:
        """Of the variable for one interval, or for the run that begins with it."""
        version = self.versions.setdefault(load_of(read, self.task), len(self.versions))
        return Identity(f"_{read.identity.label}[{interval}]", version)

    def _hazard(self, period: Period, held: dict[Renewed, Node]) -> HazardCall:
        nesting = self.nestings.get(period.reads[0].identity)
        hazard = hazard_of(period, held, _EXACT if self.exactly else self.detail.tolerance, nesting)
        if self.exactly and (hazard.is_bound or hazard.bias > _AS_GOOD_AS_EXACT):
            self.exactly = False
            return self._hazard(period, held)
        return hazard

    def _failure(self, identity: Identity, hazard: HazardCall, start: Node, end: Node) -> Node:
        self.bias, self.is_bound = max(self.bias, hazard.bias), self.is_bound or hazard.is_bound
        self.is_costly |= hazard.is_costly
        native, args = hazard.native, (start, end, *hazard.inputs)
        reduced, drawn = call(native, _EVERYWHERE, *args), variable(identity, _GUMBEL)
        if self.exactly:
            chance = apply("neg", apply("expm1", apply("neg", apply("exp", apply("neg", reduced)))))
            return apply("lt", ZERO, variable(identity, distribution("bernoulli", {"p": chance})))
        shock = apply("lt", call(native, drawn, *args) if native.is_screened else apply("sub", reduced, drawn), ZERO)
        self.shocks[shock] = reduced
        return shock


def _sharing_loads(periods: dict[Ever, Period]) -> list[dict[Ever, Period]]:
    """In groups that have no load in common."""
    groups: list[tuple[set[Identity], dict[Ever, Period]]] = []
    for event, period in periods.items():
        loads = {read.identity for read in period.reads}
        joined = [group for group in groups if not loads.isdisjoint(group[0])]
        groups = [group for group in groups if loads.isdisjoint(group[0])]
        members = {key: own for _, some in joined for key, own in some.items()} | {event: period}
        groups.append((loads.union(*(own for own, _ in joined)), members))
    return [members for _, members in groups]


def _going_on(group: dict[Ever, Period], whole: Node, is_query: bool) -> dict[Period, Node]:
    """The periods that matter only if the one before them was survived, each with the start of that one."""
    since: dict[Period, Node] = {}
    for earlier, before in group.items():
        later = {
            event: own
            for event, own in group.items()
            if own.start is before.end and own.margin is before.margin and own is not before
        }
        if later:
            left = substitute(whole, {earlier: TRUE})
            is_denied = is_query and any(FALSE in piece.args for piece in left.args[-1].args)
            since |= {
                own: before.start for event, own in later.items() if is_denied or event not in random_nodes([left])
            }
    return since
