"""Any query given evidence."""

from dataclasses import replace

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import listed
from ....lang.graph.node import Node, node
from ....lang.graph.queries import Options, evidence_of
from ....lang.graph.walk import variables_in
from ...core.answer import APPROXIMATIONS, Answer
from ...core.errors import ModelError, SolverError
from ...core.task import Task
from ...model.detections import with_detections_as_readings
from ...model.equality import refuse_exact_values
from ...model.observations import Observations
from ...model.space import Space
from ...sampling.findings import probability_fields
from ...sampling.posterior import Posterior
from ...sampling.reparameterisation import PLAIN
from ...sampling.review import remark_on
from ..statistics.exact import operands_of_query
from ..statistics.solve import answer_statistic
from .events import ratio_of_events
from .explain import importance_fields
from .implied import settled_probability
from .probability import UpdatedProbability
from .separate import answer_separately

_THIN = 0.03  # Of the prior's spread.


def answer_given(query: Node, task: Task) -> Answer:
    query = with_detections_as_readings(query, task)
    seen = Observations(evidence_of(query), task)
    refuse_exact_values(seen, task)
    is_relevant = _bears_on(seen, query, task)
    shifts = [] if seen.is_supposed else remark_on(seen, task)
    if not is_relevant:
        answer = task.answer(node(query.op, (*query.args[:-1], listed([])), query.data))
        answer = replace(answer, notes=[*answer.notes, f"the evidence `{seen.name}` does not bear on this result"])
    elif query.data.method in APPROXIMATIONS:
        answer = _approximate(query, task, seen)
    elif query.op == "probability":
        answer = _probability(query, task, seen)
    else:
        answer = answer_statistic(query, task)
    return replace(answer, shifts=shifts)


def _bears_on(seen: Observations, query: Node, task: Task) -> bool:
    """Whether the evidence and the query share a variable, or hold two that are correlated."""
    operands = operands_of_query(query)
    layout = Space([*operands, *seen.evidence], task).layout
    asked, observed = (
        {layout.axis_of[variable.data] for variable in variables_in(part)} for part in (operands, seen.evidence)
    )
    return bool(asked & observed) or any(
        asked & set(group.axes) and observed & set(group.axes) for group in layout.groups
    )


def _approximate(query: Node, task: Task, seen: Observations) -> Answer:
    if answer := answer_separately(query.args[0], query.data, seen, task):
        return answer
    raise ModelError(
        f'method "{query.data.method}" cannot take the evidence `{seen.name}` into account',
        "leave `method` out: it needs each observation to be of one continuous, uncorrelated variable, "
        "and to leave that with one peak",
    )


def _explanation(event: Node, task: Task, seen: Observations) -> dict[str, Floats]:
    try:
        answer = answer_separately(event, Options(precision=0.1, explain=True), seen, task.varied(quiet=True))
    except SolverError:
        answer = None
    if answer is None:
        return importance_fields(event, task, seen)
    return {name: each for name, each in answer.values.items() if name not in ("pf", "beta")}


def _is_thin(seen: Observations, task: Task) -> bool:
    """Whether the events hold the variables in a narrow window, which a search for design points cannot follow."""
    if seen.event.free:
        return False
    found = Posterior(seen, Space(seen.evidence, task), 0).found
    return found.chart is not PLAIN or np.linalg.eigvalsh(np.atleast_2d(np.cov(found.u)))[0] < _THIN**2


def _probability(query: Node, task: Task, seen: Observations) -> Answer:
    settled = settled_probability(query.args[0], seen, task)
    rows = np.flatnonzero(np.isnan(settled))
    if len(rows) == task.rows:
        return _sampled_probability(query, task, seen)
    values, errors = probability_fields(np.zeros(task.rows), np.zeros(task.rows), settled == 1)
    methods, bound = np.full(task.rows, "exact", dtype=object), np.zeros(task.rows, dtype=bool)
    if not len(rows):
        return Answer(values, methods.tolist())
    rest = _sampled_probability(query, task.select(rows), seen)
    for whole, part in ((values, rest.values), (errors, rest.errors)):
        for name, each in part.items():
            whole.setdefault(name, np.full(task.rows, np.nan))[rows] = each
    methods[rows], bound[rows] = rest.methods, False if rest.bound is None else rest.bound
    return replace(rest, values=values, errors=errors, methods=methods.tolist(), bound=bound)


def _sampled_probability(query: Node, task: Task, seen: Observations) -> Answer:
    method = query.data.method
    if seen.readings or method == "monte_carlo" or (method == "auto" and _is_thin(seen, task)):
        answer = UpdatedProbability(query, task, seen).answer()
    else:
        answer = ratio_of_events(query, task, seen)
    if query.data.method == "subset" and seen.readings:
        answer.notes.append("subset levels found the failures; importance sampling then measured them")
    if query.data.explain:
        answer.values.update(_explanation(query.args[0], task, seen))
    return answer
