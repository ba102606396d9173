"""Evidence that updates variables one at a time leaves them independent, so FORM and design points apply as before."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ....lang.graph.build import ONE, ZERO, call
from ....lang.graph.node import Node
from ....lang.graph.queries import Options, evidence, probability, variable_field
from ....lang.graph.variables import Identity, distribution, variable
from ....lang.graph.walk import substitute, variables_in
from ...analysis.dependence import connected, sources
from ...core.answer import Answer
from ...core.rows import gathered
from ...core.task import Task
from ...distributions.graph import from_normal
from ...distributions.nodes import fixed_distribution, is_discrete
from ...model.observations import Observations, operands_of
from ...model.space import Space
from ...sampling.problem import Problem
from .marginal import PriorNormal, prior_normal

_STANDARD = distribution("normal", {"mean": ZERO, "sd": ONE})


def answer_separately(event: Node, options: Options, seen: Observations, task: Task) -> Answer | None:
    """None unless each observation that bears on the event is of one continuous, uncorrelated variable."""
    by_variable = _sorted_by_variable(event, seen, task)
    if by_variable is None:
        return None
    alike: dict[Hashable, list[int]] = {}
    for row in range(task.rows):
        alike.setdefault(seen.key(task, row), []).append(row)
    parts = []
    for rows in map(np.array, alike.values()):
        some = task.select(rows)
        maps = {identity: found for identity, own in by_variable.items() if (found := _map_for(own, some))}
        if len(maps) < len(by_variable):
            return None
        parts.append((rows, _answer(event, options, maps, some)))
    return gathered(parts, task.rows)


def _sorted_by_variable(event: Node, seen: Observations, task: Task) -> dict[Identity, Observations] | None:
    owned = [(owner, part) for owner in seen.evidence for arg in owner.args for part in operands_of("and", arg)]
    bearing = set(connected(sources(event), [part for _, part in owned]))
    found: dict[Identity, dict[Node, list[Node]]] = {}
    for owner, part in owned:
        if part in bearing:
            if len(sources(part)) > 1 or any(is_discrete(drawn.args[0]) for drawn in variables_in([part])):
                return None
            found.setdefault(next(iter(sources(part))), {}).setdefault(owner, []).append(part)
    if any(drawn.data in found and (drawn.args[0].random or len(drawn.args) > 1) for drawn in variables_in([event])):
        return None
    return {
        identity: Observations([evidence(owner.data, parts) for owner, parts in own.items()], task)
        for identity, own in found.items()
    }


def _map_for(seen: Observations, task: Task) -> PriorNormal | None:
    problem = Problem(seen, Space(seen.evidence, task), 0)
    return task.once(("marginal", problem.key), lambda: prior_normal(problem))


def _answer(event: Node, options: Options, maps: dict[Identity, PriorNormal], task: Task) -> Answer:
    updated = {
        drawn: from_normal(drawn.args[0], call(maps[drawn.data], variable(drawn.data, _STANDARD)))
        for drawn in variables_in([event])
        if drawn.data in maps
    }
    answer = task.answer(probability(substitute(event, updated), options))
    values = dict(answer.values)
    for drawn in Space([event], task).variables:
        if drawn in updated and (name := variable_field("design_point", drawn.data)) in values:
            own = fixed_distribution(drawn.args[0], task)
            values[name] = own.from_normal(maps[drawn.data](values[name]))
    return replace(answer, values=values)
