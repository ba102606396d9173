"""The sum of the load intervals' failure probabilities, which is an upper bound on that of the period.

The sum over n intervals is n times the probability of failure in one of them chosen at random, which is a single
query however many there are. The intervals are stratified at the margin's breakpoints, or the few in which a short
episode falls would never be chosen.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import ONE, ZERO, apply, constant, listed, parameter
from ....lang.graph.kinds import Ever, ProbabilityQuery, Renewed
from ....lang.graph.node import Node
from ....lang.graph.queries import probability
from ....lang.graph.variables import Identity, distribution, ever, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute
from ...analysis.breakpoints import Resolution, breakpoints
from ...core.answer import Answer
from ...core.errors import ModelError
from ...core.task import Task
from ...sampling.probability import probability_fields
from .correlated import with_independent_loads
from .period import TIME, Detail, Period, check_period, moving_reads
from .renewal_grid import RenewalGrid, are_nested
from .rewrite import joined_periods, notes_on
from .schedule import fixed_times

_CHOICE = variable(Identity("_interval"), distribution("uniform", {"lower": ZERO, "upper": ONE}))
_FIRST, _COUNT = parameter("the first interval of a stratum"), parameter("the intervals of a stratum")
_MOST_STRATA = 40  # Each is a probability to solve.
_FEW_INTERVALS = 200  # Among so few, the samples reach every one.


def answer_outcrossing(query: ProbabilityQuery, task: Task) -> Answer:
    event, given = with_independent_loads(listed(query.args), task)[0].args
    query = probability(event, query.options, given.args)
    event = rewrite(query.event, joined_periods, lambda part: part.op == "or")
    if not isinstance(event, Ever) or not moving_reads(event.margin, event.time):
        raise ModelError(
            'method "outcrossing" sums over the intervals of a renewed load, so it needs one `fails` that holds one',
            "ask for `fails(g, until = ...)` with a load declared by `every`, or leave `method` out",
        )
    check_period(event.start, event.end, task)
    period = Period(event, task, Detail())
    start, end = fixed_times([period.start, period.end], period.reads[0], task)
    begin = min(float(grid.end_of(grid.intervals(start, end)[0] - 1)) for grid in period.renewals.values())
    _refuse_shared_loads(period, begin, query, task)
    quickest = min(period.renewals.values(), key=lambda grid: grid.length)
    rows, firsts, counts = _strata(period, quickest, start, end)
    options = replace(query.options, method="auto", explain=False)
    asked = probability(_in_a_random_interval(period, quickest, start, end), options, query.given)
    mean = task.select(rows, {_FIRST: firsts, _COUNT: counts}).answer(asked)
    # The strata share their random numbers, so their errors add up.
    total, error = (np.bincount(rows, counts * part) for part in (mean.values["pf"], mean.error("pf")))
    bound = np.bincount(rows, counts * mean.values["pf"] * mean.bound) > total / 2
    task.warn("the intervals' probabilities add up to more than 1", "leave `method` out", rows=total > 1 + 3 * error)
    values, errors = probability_fields(np.minimum(total, 1), np.where(total < 1, error, 0), np.zeros(task.rows, bool))
    notes = [*notes_on(query.args), "an upper bound: the sum of the load intervals' failure probabilities"]
    errors = errors if mean.errors else {}
    return Answer(values, ["outcrossing"] * task.rows, errors, bound, notes=notes, shifts=mean.shifts)


def _strata(period: Period, grid: RenewalGrid, start: float, end: float) -> tuple[Ints, Floats, Floats]:
    """The row of each, its first interval, and its number of intervals."""
    task, (first, last) = period.task, grid.intervals(start, end)
    found = breakpoints(period.margin, TIME, task.value, np.tile([start, end], (task.rows, 1)), Resolution(0.0))
    turning = [grid.interval_at(found.x[found.row == row]) for row in range(task.rows)]
    edges = [np.unique(np.clip(np.r_[first, last + 1, some, some + 1], first, last + 1)) for some in turning]
    are_too_many = found.is_doubtful | [len(some) > _MOST_STRATA for some in edges]
    task.warn(
        "the limit state turns or jumps so often that a brief episode may be missed among the intervals",
        "leave `method` out",
        rows=are_too_many & (last - first > _FEW_INTERVALS),
    )
    edges = [some[[0, -1]] if is_one else some for some, is_one in zip(edges, are_too_many, strict=True)]
    rows = np.repeat(np.arange(task.rows), [len(some) - 1 for some in edges])
    return rows, np.concatenate([some[:-1] for some in edges]), np.concatenate([np.diff(some) for some in edges])


def _in_a_random_interval(period: Period, quickest: RenewalGrid, start: float, end: float) -> Node:
    """Failure in one of a stratum's intervals."""
    chosen = apply("add", apply("min", apply("floor", apply("mul", _CHOICE, _COUNT)), apply("sub", _COUNT, 1)), _FIRST)
    low, middle, high = (
        apply("add", apply("mul", apply("sub", chosen, back), quickest.length), quickest.origin) for back in (1, 0.5, 0)
    )
    loads = {}
    for read, renewal in period.renewals.items():
        if are_nested(quickest, renewal):
            loads[read] = _load(read, middle, 0)
        else:  # This load may be renewed within the interval.
            passed = apply("round", apply("div", apply("sub", middle, renewal.origin), renewal.length))
            edge = apply("add", apply("mul", passed, renewal.length), renewal.origin)
            sides = (_load(read, apply("add", edge, (side - 0.5) * renewal.length), side) for side in (0, 1))
            loads[read] = apply("if", apply("le", TIME, edge), *sides)
    times = apply("max", low, constant(start)), apply("min", high, constant(end))
    return ever(substitute(period.margin, loads), TIME, *times)


def _load(read: Renewed, time: Node, side: int) -> Node:
    identity = Identity(f"_{read.identity.label} in the interval", 2 * read.identity.tag + side)
    return variable(identity, substitute(read.distribution, {TIME: time}))


def _refuse_shared_loads(period: Period, begin: float, query: ProbabilityQuery, task: Task) -> None:
    """The chosen interval's loads are taken as independent of all else."""
    for read in period.reads:
        earliest = task.value(substitute(read.time, {TIME: constant(begin)})) * (1 + 1e-12)
        is_shared = any(_is_of(part, read) and part is not read for part in random_nodes([period.margin]))
        for part in random_nodes(query.given):
            if isinstance(part, Ever):
                others = [other for other in moving_reads(part.margin, part.time) if _is_of(other, read)]
                ends = [substitute(other.time, {part.time: part.end}) for other in others]
            else:
                ends = [part.time] if _is_of(part, read) and part.free <= query.free else []
            is_shared |= any(end.random or bool((task.value(end) > earliest).any()) for end in ends)
        if is_shared:
            raise ModelError(
                f'method "outcrossing" cannot take `{read.identity.label}` at two times in one limit state, '
                "nor evidence on its values within the period",
                "leave `method` out, or begin the period with `from` where the evidence ends",
            )


def _is_of(part: Node, read: Renewed) -> TypeGuard[Renewed]:
    return isinstance(part, Renewed) and part.identity == read.identity
