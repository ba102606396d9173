"""Decisions whose findings speak of continuous variables."""

from dataclasses import replace

import numpy as np

from ....lang.graph.kinds import DecisionQuery, InformationQuery, Pay
from ....lang.graph.node import Node, node
from ....lang.graph.queries import LEARNT
from ....lang.graph.walk import postorder
from ...core.answer import Answer
from ...core.errors import ModelError
from ...core.estimate import CLOSE_ERRORS
from ...core.task import Task
from .choice import answer_from, cost_fields, first_cheapest
from .evaluation import PolicyEvaluation
from .learnt import depends
from .sampled_tree import TreeReader
from .strategy import strategy_from


@np.errstate(all="ignore")
def solve_by_sampling(query: DecisionQuery, start: Node, task: Task) -> Answer:
    """For a task of one row."""
    fees, rests = zip(*(_without_fees(arg, task) for arg in start.args), strict=True)
    evaluation = _evaluation(query, node("pick", rests, start.data), task)
    scores, openings = evaluation.scores, evaluation.best_openings
    costs = scores.means[openings] + fees
    best = int(first_cheapest(costs, scores.sizes[openings] + np.abs(fees)))
    errors, gaps = (np.array([evaluation.error(at, less) for at in openings]) for less in (None, openings[best]))
    method = "importance" if len(evaluation.sampler.density.parts) > 1 else "monte_carlo"
    answer = answer_from(query, start, costs, best, method)
    answer.errors = {"value": gaps[[1 - best]]} if "value" in answer.values else cost_fields(start, errors, best)
    answer.too_close = np.any(np.nan_to_num(costs - costs[best]) < CLOSE_ERRORS * gaps, where=gaps > 0, keepdims=True)
    answer.bound, answer.notes = np.array([evaluation.is_bound]), list(evaluation.notes)
    if query.options.explain:
        answer.strategy = strategy_from(TreeReader(evaluation, task.wording).first_decision(np.array(fees)))
    return answer


def _without_fees(step: Node, task: Task) -> tuple[float, Node]:
    """Plain prices are set aside, so that a table or a `solve` over one of them needs a single evaluation."""
    fee = 0.0
    while isinstance(step, Pay) and not step.amount.random and not depends(step.amount):
        fee, step = fee + float(task.value(step.amount)[0]), step.rest
    if np.isnan(fee):
        raise ModelError("a cost of this decision is undefined", "guard it with `if`")
    return fee, step


def _evaluation(query: DecisionQuery, start: Node, task: Task) -> PolicyEvaluation:
    given, options, is_gap = query.given, replace(query.options, explain=False), isinstance(query, InformationQuery)
    free = start.free.union(*(piece.free for piece in given)) - {LEARNT}
    parameters = [part for part in postorder([start, *given], lambda part: bool(part.free)) if part in free]
    what = ("decision", start, given, options, is_gap, task.stream)
    key = (*what, task.coarseness, *(float(task.value(parameter)[0]) for parameter in parameters))
    store = task.cache if task.common_numbers is None else task.common_numbers
    kept: tuple[object, PolicyEvaluation] | None = store.get(what)
    if kept is None or kept[0] != key:
        plan = kept[1].plan if kept and task.common_numbers is not None else None
        kept = store[what] = key, PolicyEvaluation(query, start, task, plan)
    return kept[1]
