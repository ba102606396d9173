"""Answers `decide` and `information`, by the first of three ways that applies.

1. Over discrete variables alone, exact rollback (`exact`).
2. Where nothing is learnt about a continuous variable, the same on the answers to ordinary queries (`reduce`).
3. Otherwise a policy is fitted on some samples and scored on others (`sampled`).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.node import Node, node
from ....lang.graph.queries import evidence_of, field
from ....lang.graph.texts import code_of
from ...core.answer import APPROXIMATIONS, Answer, Strategy
from ...core.estimate import BOUND, TOO_CLOSE, Estimate, Method, Note
from ...core.task import Task
from .exact import is_all_discrete, solve_exactly
from .joint import NotEnumerable
from .learnt import observations_in, tidy
from .nonanticipativity import refuse_foresight
from .reduce import reduced
from .repeated_errors import warn_of_repeated_errors
from .steps import first_step, with_costs
from .strategy import strategy_from
from .verdict import Verdict


def answer_decision(query: Node, task: Task) -> Answer:
    given = evidence_of(query)
    refuse_foresight(query)
    query = node(query.op, (with_costs(query.args[0], lambda amount: tidy(amount, given)), *query.args[1:]), query.data)
    start = first_step(query)
    warn_of_repeated_errors(start, observations_in(given), task)
    return _exact(query, start, task) or _reduced(query, start, task) or _sampled(query, start, task)


def _each_row(task: Task) -> list[Task]:
    return [task] if task.rows == 1 else [task.select(np.array([row])) for row in range(task.rows)]


def _exact(query: Node, start: Node, task: Task) -> Answer | None:
    given = evidence_of(query)
    if not is_all_discrete([start, *given]):
        return None
    try:
        return _answer(query, start, [solve_exactly(start, given, row) for row in _each_row(task)])
    except NotEnumerable:
        return None


def _sampled(query: Node, start: Node, task: Task) -> Answer:
    from .sampled import solve_by_sampling

    return _answer(query, start, [solve_by_sampling(query, start, row) for row in _each_row(task)])


def _answer(query: Node, start: Node, verdicts: Sequence[Verdict]) -> Answer:
    answer = Answer({}, [verdict.method for verdict in verdicts], notes=list(verdicts[0].notes))
    answer.bound = np.array([verdict.bound for verdict in verdicts])
    is_sampled = verdicts[0].errors is not None
    if query.op == "information":
        answer.values = {"value": np.array([verdict.saving for verdict in verdicts])}
        answer.errors = {"value": np.array([verdict.saving_error for verdict in verdicts])} if is_sampled else {}
        return answer
    best = [verdict.best for verdict in verdicts]
    answer.values = _costs(start, best, np.array([verdict.costs for verdict in verdicts]))
    answer.values["best"] = np.array([code_of(start.data.options[each]) for each in best])
    if is_sampled:
        answer.errors = _costs(start, best, np.array([verdict.errors for verdict in verdicts]))
        answer.too_close = np.array([verdict.too_close for verdict in verdicts])
    if query.data.explain:
        answer.strategy = strategy_from(verdicts[0].tree())
    return answer


def _costs(start: Node, best: list[int], by_option: Floats) -> dict[str, Floats]:
    fields = {f"cost/{name}": by_option[:, option] for option, name in enumerate(start.data.options)}
    return {"cost": by_option[np.arange(len(best)), best], **fields}


def _reduced(query: Node, start: Node, task: Task) -> Answer | None:
    simpler = reduced(query, start, task)
    if simpler is None or simpler is query:
        return None
    names = ["value"] if query.op == "information" else ["cost", "best", *(f"cost/{o}" for o in start.data.options)]
    plain = node(simpler.op, simpler.args, replace(simpler.data, explain=False))
    found = {name: task.estimate(field(plain, name)) for name in names}
    first = found[names[0]]

    def by_row(values: Floats) -> Floats:
        return np.broadcast_to(values, task.rows)

    answer = Answer({name: by_row(each.value) for name, each in found.items()}, _methods(first, task.rows))
    answer.errors = {name: by_row(each.error) for name, each in found.items() if each.noise}
    answer.bound, answer.too_close = _flag(first, BOUND, task.rows), _flag(first, TOO_CLOSE, task.rows)
    answer.notes = [flag.text for flag in first.flags if isinstance(flag, Note)]
    if query.data.explain:
        strategy = task.answer(simpler).strategy
        answer.strategy = strategy and _with_errors(strategy, answer)
    return answer


def _flag(estimate: Estimate, flag: str, rows: int) -> Bools:
    return np.broadcast_to(estimate.flags.get(flag, False), rows)


def _methods(estimate: Estimate, rows: int) -> list[str]:
    """The least exact method of each row's inputs."""
    methods = np.full(rows, "exact", dtype=object)
    used = [(flag.name, where) for flag, where in estimate.flags.items() if isinstance(flag, Method)]
    for name, where in sorted(used, key=lambda each: (each[0] != "exact", each[0] in APPROXIMATIONS, each[0])):
        methods[np.broadcast_to(where, rows)] = name
    return list(methods)


def _with_errors(strategy: Strategy, answer: Answer) -> Strategy:
    branches = tuple(
        replace(branch, error=float(answer.errors[name][0]) or None)
        if (name := f"cost/{branch.label}") in answer.errors
        else branch
        for branch in strategy.tree.branches
    )
    return replace(strategy, tree=replace(strategy.tree, branches=branches))
