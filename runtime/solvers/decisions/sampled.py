"""Decisions whose findings speak of continuous variables."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.node import Node, node
from ....lang.graph.queries import LEARNT, evidence_of
from ....lang.graph.walk import postorder
from ...core.errors import ModelError
from ...core.estimate import CLOSE_ERRORS
from ...core.task import Task
from .evaluation import Trial
from .learnt import depends
from .sampled_tree import TreeReader
from .verdict import Verdict, first_cheapest

_TOLERATED = 5.0  # Times the error that is aimed at.


def solve_by_sampling(query: Node, start: Node, task: Task) -> Verdict:
    """For a task of one row."""
    fees, rests = zip(*(_without_fees(arg, task) for arg in start.args), strict=True)
    trial = _trial(query, node("pick", rests, start.data), task)
    scores, openings = trial.scores, trial.best_openings(trial.scores)
    costs = scores.means[openings] + fees
    best = int(first_cheapest(costs, scores.sizes[openings] + np.abs(fees)))
    errors = np.hypot([scores.error(opening) for opening in openings], trial.doubts[openings])
    gaps = np.hypot(
        [scores.error(opening, openings[best]) for opening in openings], _joint(trial.doubts[openings], best)
    )
    if trial.missed_by > _TOLERATED and not query.data.samples and task.coarseness == 1:
        task.warn(
            "this decision did not reach its usual precision",
            "mind the stated error; fewer findings, or a summary of them, are easier to act on",
        )
    is_gap = query.op == "information"
    return Verdict(
        costs,
        best,
        max(float(np.nan_to_num(costs[0] - costs[1], posinf=np.inf)), 0.0) if is_gap else 0.0,
        "importance" if len(trial.sampler.density.parts) > 1 else "monte_carlo",
        partial(TreeReader.first_decision, trial, np.array(fees), task.wording),
        errors,
        float(gaps[1 - best]) if is_gap else 0.0,
        bool(np.any(np.nan_to_num(costs - costs[best]) < CLOSE_ERRORS * gaps, where=gaps > 0)),
        trial.is_bound,
        tuple(trial.notes),
    )


def _joint(doubts: Floats, best: int) -> Floats:
    return np.where(np.arange(len(doubts)) == best, 0.0, doubts + doubts[best])


def _without_fees(step: Node, task: Task) -> tuple[float, Node]:
    """Plain prices are set aside, so that a table or a `solve` over one of them needs a single trial."""
    fee = 0.0
    while step.op == "pay" and not step.args[0].random and not depends(step.args[0]):
        fee, step = fee + float(task.value(step.args[0])[0]), step.args[1]
    if np.isnan(fee):
        raise ModelError("a cost of this decision is undefined", "guard it with `if`")
    return fee, step


def _trial(query: Node, start: Node, task: Task) -> Trial:
    given, options, is_gap = evidence_of(query), replace(query.data, explain=False), query.op == "information"
    free = start.free.union(*(piece.free for piece in given)) - {LEARNT}
    parameters = [each for each in postorder([start, *given], lambda part: bool(part.free)) if each in free]
    what = ("decision", start, given, options, is_gap, task.stream)
    key = (*what, task.coarseness, *(float(task.value(parameter)[0]) for parameter in parameters))
    store = task.cache if task.plans is None else task.plans
    kept: tuple[object, Trial] | None = store.get(what)
    if kept is None or kept[0] != key:
        plan = kept[1].plan if kept and task.plans is not None else None
        kept = store[what] = key, Trial(start, given, options, is_gap, task, plan)
    return kept[1]
