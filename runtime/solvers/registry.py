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
    if query.options.method == "auto" and all(map(is_discrete, distributions)):
        from .exact.solve import answer_exactly

        if (exact := answer_exactly(query, task)) is not None:
            return exact
    if query.given:
        from .evidence.solve import answer_given

        return answer_given(query, task)
    if isinstance(query, ProbabilityQuery):
        from .probability.solve import answer_probability

        return answer_probability(query, task)
    from .statistics.solve import answer_statistic

    assert isinstance(query, StatisticQuery)
    return answer_statistic(query, task)
