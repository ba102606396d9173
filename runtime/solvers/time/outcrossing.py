"""The sum of the load intervals' failure probabilities, which is an upper bound on that of the period.

The sum over n intervals is n times the probability of failure in one of them chosen at random, which is a single
query however many there are.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from ....lang.graph.build import ONE, ZERO, apply, constant
from ....lang.graph.kinds import Ever, ProbabilityQuery, Renewed
from ....lang.graph.node import Node
from ....lang.graph.queries import evidence_of, probability
from ....lang.graph.variables import Identity, distribution, ever, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute
from ...core.answer import Answer
from ...core.errors import ModelError
from ...core.task import Task
from ...sampling.probability import probability_fields
from .least import GRID
from .period import TIME, Period, check_period, moving_reads
from .rewrite import joined_periods, notes_on
from .schedule import fixed_times

_CHOICE = variable(Identity("_interval"), distribution("uniform", {"lower": ZERO, "upper": ONE}))


def answer_outcrossing(query: ProbabilityQuery, task: Task) -> Answer:
    event = rewrite(query.event, joined_periods, lambda part: part.op == "or")
    if not isinstance(event, Ever) or not moving_reads(event.margin, event.time):
        raise ModelError(
            'method "outcrossing" sums over the intervals of a renewed load, so it needs one `fails` that holds one',
            "ask for `fails(g, until = ...)` with a load declared by `every`, or leave `method` out",
        )
    check_period(event.start, event.end, task)
    period = Period(event, task, GRID)
    one_interval, count, begin = _in_a_random_interval(period, task)
    _refuse_shared_loads(period, begin, query, task)
    options = replace(query.options, method="auto", explain=False)
    mean = task.answer(probability(one_interval, options, evidence_of(query)))
    total, error = count * mean.values["pf"], count * np.nan_to_num(mean.errors.get("pf", np.zeros(task.rows)))
    task.warn("the intervals' probabilities add up to more than 1", "leave `method` out", rows=total > 1 + 3 * error)
    values, errors = probability_fields(np.minimum(total, 1), np.where(total < 1, error, 0), np.zeros(task.rows, bool))
    notes = [*notes_on(query.args), "an upper bound: the sum of the load intervals' failure probabilities"]
    return Answer(
        values, ["outcrossing"] * task.rows, errors if mean.errors else {}, mean.bound, None, notes, mean.shifts
    )


def _in_a_random_interval(period: Period, task: Task) -> tuple[Node, float, float]:
    """Failure in an interval of the quickest load; the number of those; and when the first of any load began."""
    start, end = fixed_times([period.start, period.end], period.reads[0], task)
    quickest = min(period.renewals.values(), key=lambda renewal: renewal.length)
    first, last = map(float, quickest.intervals(start, end))
    count = last - first + 1
    chosen = apply("add", apply("min", apply("floor", apply("mul", _CHOICE, count)), count - 1), first)
    low, middle, high = (
        apply("add", apply("mul", apply("sub", chosen, back), quickest.length), quickest.origin) for back in (1, 0.5, 0)
    )
    loads = {}
    for read, renewal in period.renewals.items():
        if all(quickest.is_edge(renewal.end_of(interval)) for interval in (1, 2)):
            loads[read] = _load(read, middle, 0)
        else:  # This load may be renewed within the interval.
            passed = apply("round", apply("div", apply("sub", middle, renewal.origin), renewal.length))
            edge = apply("add", apply("mul", passed, renewal.length), renewal.origin)
            sides = (_load(read, apply("add", edge, (side - 0.5) * renewal.length), side) for side in (0, 1))
            loads[read] = apply("if", apply("le", TIME, edge), *sides)
    times = apply("max", low, constant(start)), apply("min", high, constant(end))
    begin = min(float(renewal.end_of(renewal.intervals(start, end)[0] - 1)) for renewal in period.renewals.values())
    return ever(substitute(period.margin, loads), TIME, *times), count, begin


def _load(read: Renewed, time: Node, side: int) -> Node:
    identity = Identity(f"_{read.identity.label} in the interval", 2 * read.identity.tag + side)
    return variable(identity, substitute(read.distribution, {TIME: time}))


def _refuse_shared_loads(period: Period, begin: float, query: ProbabilityQuery, task: Task) -> None:
    """The chosen interval's loads are taken as independent of all else."""
    for read in period.reads:
        earliest = task.value(substitute(read.time, {TIME: constant(begin)})) * (1 + 1e-12)
        is_shared = any(_is_of(part, read) and part is not read for part in random_nodes([period.margin]))
        for part in random_nodes(evidence_of(query)):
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
