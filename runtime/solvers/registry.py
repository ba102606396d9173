"""Chooses the solver for a query. Solvers are imported when needed, to keep start-up short."""

from ...lang.graph.node import Node
from ...lang.graph.queries import evidence_of
from ...lang.graph.walk import random_nodes
from ..core.answer import Answer
from ..core.task import Task


def dispatch(query: Node, task: Task) -> Answer:
    if query.op in ("decide", "information"):
        from .decisions.solve import answer_decision

        return answer_decision(query, task)
    parts = random_nodes(query.args)
    if query.op == "service_life" or any(part.op in ("ever", "renewed") for part in parts):
        from .time.solve import answer_over_time

        return answer_over_time(query, task)
    laws = [part.args[0] for part in parts if part.op == "variable"]
    from ..distributions.remarks import examine_laws

    examine_laws(laws, task)
    if query.data.method == "auto" and (exact := _answer_exactly(query, laws, task)) is not None:
        return exact
    if evidence_of(query):
        from .evidence.solve import answer_given

        return answer_given(query, task)
    if query.op == "probability":
        from .probability.solve import answer_probability

        return answer_probability(query, task)
    from .statistics.solve import answer_statistic

    return answer_statistic(query, task)


def _answer_exactly(query: Node, laws: list[Node], task: Task) -> Answer | None:
    from ..distributions.nodes import is_discrete

    if not all(is_discrete(law) for law in laws):
        return None
    from .exact.solve import answer_exactly

    return answer_exactly(query, task)
