"""Periods that share their loads, as independent shocks. A period fails if one of its shocks comes."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ....lang.graph.build import TRUE, apply, fold
from ....lang.graph.node import Node
from ...analysis.monotonicity import Trend
from ...core.rows import agreed
from .assembly import HazardCall
from .joint import FurtherHazard, ShockHazard
from .least import JUST_AFTER
from .period import Period
from .survival import CumulativeHazard

_MOST_JOINED = 4  # Each further period doubles the number of shocks.

HazardOf = Callable[[Period], HazardCall]


class Shock(NamedTuple):
    hazard: HazardCall
    start: Node
    end: Node
    fails: dict[Period, Node]  # The periods that it fails, each with the condition under which it does.


def shocks_of(periods: Sequence[Period], since: dict[Period, Node], hazard_of: HazardOf) -> list[Shock] | None:
    """None if there is no such way. For a period that goes on from one that was survived, `since` has its start."""
    first = periods[0]
    if len(periods) == 1:
        return [Shock(hazard_of(first), first.start, first.end, {first: TRUE})]
    have_one_start = len({(period.margin, since.get(period, period.start)) for period in periods}) == 1
    if have_one_start and not any(_is_end_of_interval(period) for period in periods if period not in since):
        return _in_turn(periods, since, hazard_of)
    if len({frozenset(period.reads) for period in periods}) > 1:
        return None
    apart = {pair for pair in combinations(periods, 2) if _lie_apart(*pair)}
    if len(apart) == len(periods) * (len(periods) - 1) // 2:
        return [Shock(hazard_of(period), period.start, period.end, {period: TRUE}) for period in periods]
    calls = {period: hazard_of(period) for period in periods}
    if len(periods) > _MOST_JOINED or not all(isinstance(call.native, CumulativeHazard) for call in calls.values()):
        return None
    if {period.directions[first.reads[0]] for period in periods} not in ({Trend.FALLING}, {Trend.RISING}):
        return None
    sets = [own for size in range(1, len(periods) + 1) for own in combinations(periods, size)]
    return [_shock(own, calls, apart) for own in sets if apart.isdisjoint(combinations(own, 2))]


def _is_end_of_interval(period: Period) -> bool:
    """Then its load is gone in a longer period from the same start."""
    if period.start.random or period.end.random:
        return False
    start, end = map(period.task.value, (period.start, period.end))
    is_gone = [grid.intervals(start, end)[1] < grid.intervals(start, np.inf)[0] for grid in period.renewals.values()]
    return bool(agreed(reduce(np.logical_or, is_gone))[0])


def _in_turn(periods: Sequence[Period], since: dict[Period, Node], hazard_of: HazardOf) -> list[Shock]:
    """Periods of one margin from one start: there is a shock for the time up to each end."""
    task, ends = periods[0].task, list(dict.fromkeys(period.end for period in periods))
    start = since.get(periods[0], periods[0].start)
    if is_random := any(end.random for end in ends):
        for last in range(len(ends) - 1, 0, -1):
            for at in range(last):
                ends[at : at + 2] = [apply(op, *ends[at : at + 2]) for op in ("min", "max")]
        # An empty period must not reach back into the interval that ends at the start.
        origin = fold("min", [own for own, _ in periods[0].renewal_nodes.values()])
        earliest = apply("add", origin, apply("mul", apply("sub", start, origin), JUST_AFTER))
        ends = [apply("max", end, earliest) for end in ends]
    else:
        order = agreed(*np.argsort(np.array([task.column(end) for end in ends]), axis=0, kind="stable"))
        ends = [ends[int(place)] for place in order]
    # What is proved of a margin holds only up to the end of its period.
    hazard = hazard_of(next(own for own in periods if (own.end.random if is_random else own.end is ends[-1])))
    shocks = []
    for place, (begin, end) in enumerate(pairwise([start, *ends])):
        if is_random:
            fails = {period: apply("le", end, period.end) if place else TRUE for period in periods}
        else:
            fails = {
                own: TRUE
                for own in periods
                if own.end in ends[place:] and not (own in since and own.start in ends[place:])
            }
        own = hazard
        if place and (is_random or not _goes_on_at_edge(periods[0], begin, end)):
            own = hazard._replace(
                native=FurtherHazard(hazard.native.tolerance, hazard.native),
                inputs=(*hazard.inputs[:2], start, *hazard.inputs[2:]),
            )
        shocks.append(Shock(own, begin, end, fails))
    return shocks


def _goes_on_at_edge(period: Period, start: Node, end: Node) -> bool:
    start_at, end_at = map(period.task.value, (start, end))
    is_edge = reduce(np.logical_and, [grid.is_edge(start_at) for grid in period.renewals.values()])
    return bool(agreed(is_edge & (start_at > 0) & (end_at > start_at * (1 + 1e-9)))[0])


def _lie_apart(one: Period, other: Period) -> bool:
    times = [one.start, one.end, other.start, other.end]
    if any(time.random for time in times):
        return False
    values, are_apart = [one.task.value(time) for time in times], np.asarray(True)
    for grid in one.renewals.values():
        (first, last), (begins, ends) = grid.intervals(*values[:2]), grid.intervals(*values[2:])
        are_apart = are_apart & ((last < begins) | (ends < first))
    return bool(agreed(are_apart)[0])


def _shock(failing: Sequence[Period], calls: dict[Period, HazardCall], apart: set[tuple[Period, Period]]) -> Shock:
    near = [
        other
        for other in calls
        if other not in failing and not any({(own, other), (other, own)} & apart for own in failing)
    ]
    members, first, fails = [*failing, *near], failing[0], dict.fromkeys(failing, TRUE)
    if len(members) == 1:
        return Shock(calls[first], first.start, first.end, fails)
    natives = [
        (native, 2 + len(call.inputs))
        for call in map(calls.__getitem__, members)
        if isinstance(native := call.native, CumulativeHazard)
    ]
    inputs = [number for period in members for number in (period.start, period.end, *calls[period].inputs)]
    native = ShockHazard(calls[first].native.tolerance, tuple(natives), len(failing))
    return Shock(
        calls[first]._replace(native=native, inputs=(*calls[first].inputs[:2], *inputs)), first.start, first.end, fails
    )
