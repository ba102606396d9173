"""Any query given evidence: reviews the evidence, and takes the shortest way that it allows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.kinds import ProbabilityQuery, Query
from ....lang.graph.queries import Options
from ...core.answer import APPROXIMATIONS, Answer
from ...core.errors import ModelError, SolverError
from ...core.rows import gathered
from ...core.task import Task
from ...model.equality import refuse_exact_values
from ...model.integrated import with_evidence_as_likelihood
from ...model.observations import Observations
from ...model.space import Space
from ...sampling.probability import probability_fields
from ...sampling.problem import Problem
from ...sampling.reparameterisation import PLAIN
from ...sampling.review import bears_on, irrelevance_of, remark_on
from .events import ratio_of_events
from .implied import settled_probability
from .separate import answer_separately

Solver = Callable[[Query, Task], Answer]
_THIN = 0.03  # Of the prior's spread.
_EXPLAINING = Options(precision=0.1, explain=True)


def answer_given(query: Query, task: Task, sample: Solver) -> Answer:
    """`sample` answers a query by sampling its posterior."""
    written, query = query, with_evidence_as_likelihood(query, task)
    as_written, seen = Observations(written.given, task), Observations(query.given, task)
    refuse_exact_values(as_written, task)
    is_relevant = bears_on(as_written, written.operands, task)
    shifts = [] if seen.is_supposed else remark_on(seen, task)

    def solve(task: Task) -> Answer:
        if not bears_on(seen, query.operands, task):
            return task.answer(query.but(given=()))
        if not isinstance(query, ProbabilityQuery):
            return sample(query, task)
        if query.options.method in APPROXIMATIONS:
            return _approximate(query, task, seen)
        return _sampled_probability(query, task, seen, sample)

    if is_relevant and isinstance(written, ProbabilityQuery) and written.options.method not in APPROXIMATIONS:
        answer = _unless_settled(settled_probability(written.event, as_written, task), solve, task)
    else:
        answer = solve(task)
    notes = [] if is_relevant else [irrelevance_of(seen)]
    return replace(answer, notes=[*answer.notes, *notes], shifts=shifts)


def _approximate(query: ProbabilityQuery, task: Task, seen: Observations) -> Answer:
    if answer := answer_separately(query.event, query.options, seen, task):
        return answer
    raise ModelError(
        f'method "{query.options.method}" cannot take the evidence `{seen.name}` into account',
        "leave `method` out: it needs each observation to be of one continuous, uncorrelated variable, "
        "and to leave that with one peak",
    )


def _unless_settled(settled: Floats, solve: Callable[[Task], Answer], task: Task) -> Answer:
    unsettled, exact = np.flatnonzero(np.isnan(settled)), np.flatnonzero(~np.isnan(settled))
    if not len(exact):
        return solve(task)
    values = probability_fields(np.zeros(len(exact)), np.zeros(len(exact)), settled[exact] == 1)[0]
    parts = [(exact, Answer(values, ["exact"] * len(exact)))]
    if len(unsettled):
        parts.append((unsettled, solve(task.select(unsettled))))
    return gathered(parts, task.rows)


def _sampled_probability(query: ProbabilityQuery, task: Task, seen: Observations, sample: Solver) -> Answer:
    options = query.options
    fields = _design_point_fields(query, task, seen) if options.explain else {}
    if seen.readings or options.method == "monte_carlo" or (options.method == "auto" and _is_thin(seen, task)):
        answer = sample(query.but(options=replace(options, explain=options.explain and not fields)), task)
    else:
        answer = ratio_of_events(query, task, seen)
        if options.explain and not fields:
            fields = _variable_fields(sample(query.but(options=_EXPLAINING), task.varied(quiet=True)))
    if options.method == "subset" and seen.readings:
        answer.notes.append("subset levels found the failures; importance sampling then measured them")
    answer.values.update(fields)
    return answer


def _design_point_fields(query: ProbabilityQuery, task: Task, seen: Observations) -> dict[str, Floats]:
    try:
        answer = answer_separately(query.event, _EXPLAINING, seen, task.varied(quiet=True))
    except SolverError:
        return {}
    return _variable_fields(answer) if answer else {}


def _variable_fields(answer: Answer) -> dict[str, Floats]:
    return {name: values for name, values in answer.values.items() if name not in ("pf", "beta")}


def _is_thin(seen: Observations, task: Task) -> bool:
    """Whether the events hold the variables in a narrow window, which a search for design points cannot follow."""
    posterior = None if seen.event.free else Problem(seen, Space(seen.evidence, task), 0).posterior
    return posterior is not None and (
        posterior.coordinates.inner is not PLAIN or bool((posterior.coordinates.frame.stretches < _THIN).any())
    )
