"""Chooses the solver for a query. Solvers are imported when needed, to keep start-up short."""

from ...lang.graph.kinds import (
    DecisionQuery,
    Ever,
    ProbabilityQuery,
    Query,
    Renewed,
    ServiceLifeQuery,
    StatisticQuery,
    Variable,
)
from ...lang.graph.walk import random_nodes
from ..core.answer import Answer
from ..core.errors import ModelError
from ..core.refusals import quantile_levels
from ..core.task import Task


def dispatch(query: Query, task: Task) -> Answer:
    if isinstance(query, DecisionQuery):
        from .decisions.solve import answer_decision

        return answer_decision(query, task)
    parts = random_nodes(query.args)
    if isinstance(query, ServiceLifeQuery) or any(isinstance(part, Ever | Renewed) for part in parts):
        from .time.solve import answer_over_time

        return answer_over_time(query, task)
    from ..distributions.nodes import is_discrete
    from ..distributions.remarks import examine_distributions

    distributions = [part.distribution for part in parts if isinstance(part, Variable)]
    examine_distributions(distributions, task)
    if isinstance(query, StatisticQuery) and (exact := _in_closed_form(query, task)):
        return exact
    if query.options.method == "auto" and all(map(is_discrete, distributions)):
        from .exact.solve import answer_exactly

        if exact := answer_exactly(query, task):
            return exact
    if query.given:
        from .evidence.solve import answer_given

        return answer_given(query, task, _solve)
    return _solve(query, task)


def _in_closed_form(query: StatisticQuery, task: Task) -> Answer | None:
    from .exact.closed_forms import exact_statistic

    method = query.options.method
    if method not in ("auto", "monte_carlo"):
        raise ModelError(f'`{query.op}` has no method "{method}"', 'leave `method` out, or use "monte_carlo"')
    quantile_levels(query, task)
    if query.given or (method != "auto" and any(operand.random for operand in query.operands)):
        return None
    values = exact_statistic(query, task)
    return None if values is None else Answer({"value": values}, ["exact"] * task.rows)


def _solve(query: Query, task: Task) -> Answer:
    """Its evidence, if it has any, has been reviewed."""
    if isinstance(query, StatisticQuery):
        from .statistics.solve import answer_statistic

        return answer_statistic(query, task)
    assert isinstance(query, ProbabilityQuery)
    if query.options.method in ("form", "sorm") and query.event.random:
        from .form.solve import approximate

        return approximate(query, task)
    from .probability.solve import answer_probability

    return answer_probability(query, task)
