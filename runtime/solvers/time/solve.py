"""Any query that holds a renewed load or a period, and service life."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....lang.graph.node import Node, node
from ....lang.graph.queries import variable_field
from ...core.answer import Answer
from ...core.rows import answer_alike_rows
from ...core.task import Task
from ...model.undefined import traced_to
from .least import GRID
from .rewrite import Timeless, without_time
from .survived import without_survived
from .written import written_margins

_FINER = 5


def answer_over_time(query: Node, task: Task) -> Answer:
    solve: Callable[[Node, Task], Answer] = _answer_rewritten
    if query.op == "service_life":
        from .life import answer_service_life as solve
    elif query.op == "probability" and query.data.method == "outcrossing":
        from .outcrossing import answer_outcrossing as solve
    with traced_to(written_margins(query, task)):
        return answer_alike_rows(lambda rows: solve(query, rows), task)


def _answer_rewritten(query: Node, task: Task) -> Answer:
    if query.op == "probability":
        query = without_survived(query, task)
    exactly = query.data.method == "auto" and query.data.samples is None
    timeless = without_time(query.args, task, exactly=exactly)
    if not timeless.needs_grid:
        return _answer(query, timeless, task)
    rough = _answer(query, timeless, task.varied(quiet=True))
    answer = _answer(query, without_time(query.args, task, grid=_FINER * GRID, exactly=exactly), task)
    errors = dict(answer.errors)
    for name in answer.values.keys() & rough.values.keys() & {"pf", "beta", "value"}:
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(answer.values[name] - rough.values[name])
        if change.any():
            errors[name] = np.hypot(np.nan_to_num(errors.get(name, 0.0)), change)
    return replace(answer, errors=errors)


def _answer(query: Node, timeless: Timeless, task: Task) -> Answer:
    answer = task.answer(node(query.op, tuple(timeless.roots), query.data))
    meaningless = {variable_field("design_point", each) for each in timeless.abstract}
    return replace(
        answer,
        values={name: value for name, value in answer.values.items() if name not in meaningless},
        notes=[*timeless.notes, *answer.notes],
        shifts=[shift for shift in answer.shifts if shift.variable.data not in timeless.abstract],
    )
