"""Any query that holds a renewed load or a period, and service life."""

from dataclasses import replace

import numpy as np

from ....lang.graph.kinds import ProbabilityQuery, ServiceLifeQuery
from ....lang.graph.node import Node, node
from ....lang.graph.queries import variable_field
from ...core.answer import Answer
from ...core.rows import answer_alike_rows
from ...core.task import Task
from ...model.undefined import traced_to
from .least import GRID
from .life import answer_service_life
from .outcrossing import answer_outcrossing
from .rewrite import TimeInvariant, notes_on
from .survived import without_survived
from .written import written_margins

_FINER = 5  # The second grid, whose answer is held against the first's.


def answer_over_time(query: Node, task: Task) -> Answer:
    with traced_to(written_margins(query, task)):
        return answer_alike_rows(lambda rows: _answer_alike(query, rows), task)


def _answer_alike(query: Node, task: Task) -> Answer:
    if isinstance(query, ServiceLifeQuery):
        return answer_service_life(query, task)
    if isinstance(query, ProbabilityQuery):
        if query.options.method == "outcrossing":
            return answer_outcrossing(query, task)
        query = without_survived(query, task)
    exactly = query.data.method == "auto" and query.data.samples is None
    invariant = TimeInvariant(query.args, task, exactly=exactly)
    if not invariant.needs_grid:
        return _answer(query, invariant, task)
    rough = _answer(query, invariant, task.varied(quiet=True))
    answer = _answer(query, TimeInvariant(query.args, task, grid=_FINER * GRID, exactly=exactly), task)
    errors = dict(answer.errors)
    for name in answer.values.keys() & rough.values.keys() & {"pf", "beta", "value"}:
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(answer.values[name] - rough.values[name])
        if change.any():
            errors[name] = np.hypot(answer.error(name), change)
    return replace(answer, errors=errors)


def _answer(query: Node, invariant: TimeInvariant, task: Task) -> Answer:
    answer = task.answer(node(query.op, invariant.roots, query.data))
    meaningless = {variable_field("design_point", load) for load in invariant.abstract}
    return replace(
        answer,
        values={name: value for name, value in answer.values.items() if name not in meaningless},
        notes=[*notes_on(query.args), *answer.notes],
        shifts=[shift for shift in answer.shifts if shift.variable.data not in invariant.abstract],
    )
