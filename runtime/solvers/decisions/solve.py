"""Answers `decide` and `information`, by the first of three ways that applies.

1. Over discrete variables alone, exact rollback (`rollback`).
2. Where nothing is learnt about a continuous variable, the same on the answers to ordinary queries (`reduce`).
3. Otherwise a policy is fitted on some samples and scored on others (`sampled`).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....lang.graph.kinds import DecisionQuery, InformationQuery
from ....lang.graph.node import Node
from ....lang.graph.queries import field
from ...core.answer import APPROXIMATIONS, Answer
from ...core.estimate import BOUND, TOO_CLOSE, Estimate, Method, Note
from ...core.rows import gathered
from ...core.task import Task
from ...model.discrete.atoms import NotEnumerable
from .learnt import is_all_discrete, tidy
from .paths import refuse_foresight, warn_of_repeated_errors
from .reduce import reduced
from .rollback import solve_exactly
from .steps import first_step, with_costs


def answer_decision(query: DecisionQuery, task: Task) -> Answer:
    refuse_foresight(query)
    given = query.given
    query = with_costs(query, lambda amount: tidy(amount, given), given)
    start = first_step(query)
    warn_of_repeated_errors(query, task)

    def row_by_row(solve: Callable[[DecisionQuery, Node, Task], Answer]) -> Answer:
        rows = np.arange(task.rows)[:, None]
        return gathered([(row, solve(query, start, task.select(row))) for row in rows], task.rows)

    if is_all_discrete([start, *given]):
        with suppress(NotEnumerable):
            return row_by_row(solve_exactly)
    if (simpler := reduced(query, start, task)) and simpler is not query:
        return _answer_reduced(simpler, start, task)
    from .sampled import solve_by_sampling

    return row_by_row(solve_by_sampling)


def _answer_reduced(simpler: DecisionQuery, start: Node, task: Task) -> Answer:
    """Read as fields, so that the errors of the queries in its costs are carried through it."""
    options = [f"cost/{option}" for option in start.data.options]
    names = ["value"] if isinstance(simpler, InformationQuery) else ["cost", "best", *options]
    plain = simpler.but(options=replace(simpler.options, explain=False))
    found = {name: task.estimate(field(plain, name)) for name in names}
    first = found[names[0]]
    answer = Answer({name: task.column(field(plain, name)) for name in names}, _methods(first, task.rows))
    answer.errors = {name: np.broadcast_to(one.error, task.rows) for name, one in found.items() if one.noise}
    answer.bound, answer.too_close = first.flags.get(BOUND, answer.bound), first.flags.get(TOO_CLOSE, answer.too_close)
    answer.notes = [flag.text for flag in first.flags if isinstance(flag, Note)]
    if simpler.options.explain and (strategy := task.answer(simpler).strategy):
        errors = (float(found[name].error[0]) or None for name in names[2:])
        branches = tuple(
            replace(branch, error=error) for branch, error in zip(strategy.tree.branches, errors, strict=True)
        )
        answer.strategy = replace(strategy, tree=replace(strategy.tree, branches=branches))
    return answer


def _methods(estimate: Estimate, rows: int) -> list[str]:
    """The least exact method of each row's inputs."""
    methods = np.full(rows, "exact", dtype=object)
    used = [(flag.name, where) for flag, where in estimate.flags.items() if isinstance(flag, Method)]
    for name, where in sorted(used, key=lambda use: (use[0] != "exact", use[0] in APPROXIMATIONS, use[0])):
        methods[np.broadcast_to(where, rows)] = name
    return list(methods)
