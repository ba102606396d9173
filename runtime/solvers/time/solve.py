"""Any query that holds a renewed load or a period, and service life."""

from dataclasses import replace

import numpy as np

from ....lang.graph.kinds import ProbabilityQuery, Query, ServiceLifeQuery
from ....lang.graph.node import Node, node
from ....lang.graph.queries import probability, variable_field
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.rows import agreed, answer_alike_rows, gathered
from ...core.task import Task
from ...model.undefined import traced_to
from ...sampling.run import Goal
from .least import GRID
from .life import answer_service_life
from .outcrossing import answer_outcrossing
from .period import Detail
from .rewrite import TimeInvariant, notes_on
from .survived import without_survived
from .weighed import IS_TABLE, answer_weighed, split_evidence
from .written import written_margins

_FINER = 5  # The second grid, whose answer is held against the first's.
_TOLERANCE = 0.1  # Of a hazard that is a weight, as a share of the precision. It is counted in the error.
_MEASURED = frozenset({"pf", "beta", "value"})  # The fields that have an error.


def answer_over_time(query: Query, task: Task) -> Answer:
    with traced_to(written_margins(query, task)):
        return answer_alike_rows(lambda rows: _answer_in_cases(query, rows), task)


def _answer_in_cases(query: Query, task: Task) -> Answer:
    is_search = isinstance(query, ServiceLifeQuery)
    if task.aims is None and (is_search or agreed(np.bincount(task.cases)[task.cases] > 1)[0]):
        task = task.sharing_aims()
        assert task.aims is not None
        task.aims[IS_TABLE] = not is_search
        return answer_alike_rows(lambda rows: _answer_alike(query, rows), task)
    return _answer_alike(query, task)


def _answer_alike(query: Query, task: Task) -> Answer:
    if isinstance(query, ServiceLifeQuery):
        return answer_service_life(query, task)
    notes = notes_on(query.args)
    if isinstance(query, ProbabilityQuery):
        if query.options.method == "outcrossing":
            return answer_outcrossing(query, task)
        query = without_survived(query, task)
    answer = _answer_within_bounds(query, task)
    return replace(answer, notes=[*notes, *answer.notes])


def _answer_within_bounds(query: Query, task: Task) -> Answer:
    """Loads whose intervals are not nested give two bounds. If those lie too far apart, there is a slower way."""
    invariant = _invariant(query, task, Detail(side=1))
    if not invariant.is_bound:
        return _answer_on_grids(query, invariant, task)
    task = task.sharing_aims()
    upper, lower = (_answer_on_grids(query, own, task) for own in (invariant, _invariant(query, task, Detail(side=-1))))
    answer = _with_gap(upper, lower, error=0.4, move=0.5)  # The truth may well lie at either.
    name = "pf" if "pf" in answer.values else "value"
    size = np.minimum(answer.values[name], 1 - answer.values[name]) if name == "pf" else np.abs(answer.values[name])
    allowed = np.maximum(Goal.of(query.options, task).precision * size, 2 * upper.error(name))
    if len(wide := np.flatnonzero(np.abs(upper.values[name] - lower.values[name]) / 4 > allowed)):
        try:
            slower = answer_alike_rows(
                lambda rows: _answer_on_grids(query, _invariant(query, rows, Detail()), rows), task.select(wide)
            )
            return gathered([(np.arange(task.rows), answer), (wide, slower)], task.rows)
        except SolverError:
            message = "loads with different intervals could be combined only roughly here, which the error allows for"
            task.warn(message, "let the period and the slower intervals be whole numbers of the quicker", rows=wide)
    return answer


def _answer_on_grids(query: Query, invariant: TimeInvariant, task: Task) -> Answer:
    if not invariant.needs_grid:
        return _answer(query, invariant, task)
    rough = _answer(query, invariant, task.varied(quiet=True))
    fine = _answer(query, _invariant(query, task, invariant.detail._replace(grid=_FINER * GRID)), task)
    return _with_gap(fine, rough, error=1.0)


def _with_gap(answer: Answer, other: Answer, error: float, move: float = 0.0) -> Answer:
    """With these shares of the way to another answer added to its errors, and to its values."""
    values, errors = dict(answer.values), dict(answer.errors)
    for name in answer.values.keys() & other.values.keys() & _MEASURED:
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(other.values[name] - answer.values[name])
        if gap.any():
            values[name], errors[name] = answer.values[name] + move * gap, np.hypot(answer.error(name), error * gap)
    return replace(answer, values=values, errors=errors)


def _invariant(query: Query, task: Task, detail: Detail, may_weigh: bool = True) -> TimeInvariant:
    options = query.options
    is_free = options.method == "auto" and options.samples is None
    if isinstance(query, ProbabilityQuery) and is_free and may_weigh and not options.explain:
        weighed = Detail(detail.grid, detail.side, True, _TOLERANCE * Goal.of(options, task).precision)
        return TimeInvariant(split_evidence(query), task, weighed, is_query=True, exactly=True)
    return TimeInvariant(query.args, task, Detail(detail.grid, detail.side), is_query=True, exactly=is_free)


def _answer(query: Query, invariant: TimeInvariant, task: Task) -> Answer:
    if not (isinstance(query, ProbabilityQuery) and invariant.detail.is_weighed):
        return _answer_rewritten(node(query.op, invariant.roots, query.data), invariant, task)
    if invariant.exactly:
        event, plain, timed = invariant.roots
        return _answer_rewritten(probability(event, query.options, [*plain.args, *timed.args]), invariant, task)
    parts = list(filter(None, [answer_weighed(query, invariant, task)]))
    if len(left := np.setdiff1d(np.arange(task.rows), parts[0][0] if parts else [])):
        rest = task.select(left) if parts else task
        parts.append((left, _answer(query, _invariant(query, rest, invariant.detail, may_weigh=False), rest)))
    return parts[0][1] if len(parts) == 1 else gathered(parts, task.rows)


def _answer_rewritten(query: Node, invariant: TimeInvariant, task: Task) -> Answer:
    answer = task.answer(query)
    meaningless = {variable_field("design_point", load) for load in invariant.abstract}
    return replace(
        answer,
        values={name: value for name, value in answer.values.items() if name not in meaningless},
        shifts=[shift for shift in answer.shifts if shift.variable.data not in invariant.abstract],
    )
