"""Observed discrete variables as readings of their distribution, which spares the search an axis and a step each."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...lang.graph.build import FALSE, TRUE, apply
from ...lang.graph.kinds import Query, Variable
from ...lang.graph.node import Node
from ...lang.graph.queries import evidence, reading
from ...lang.graph.walk import variables_in
from ..core.task import Task
from .observations import operands_of


class _Detection(NamedTuple):
    variables: list[Node]  # All of one distribution.
    values: list[Node]


def with_detections_as_readings(query: Query, task: Task) -> Query:
    """Only for variables with random parameters that nothing else in the query uses."""
    parts = {owner: [part for arg in owner.args for part in conjuncts(arg)] for owner in query.given}
    every = [part for own in parts.values() for part in own]
    detections = {part: found for part in every if (found := _detection(part, task))}
    others = [part for part in every if part not in detections]
    distributions = [detection.variables[0].args[0] for detection in detections.values()]
    uses = Counter(variable.data for variable in variables_in([*query.args[:-1], *others, *distributions]))
    uses.update(variable.data for part in every if part in detections for variable in detections[part].variables)
    readings = {
        part: reading(found.values, found.variables[0].args[0])
        for part, found in detections.items()
        if all(uses[variable.data] == 1 for variable in found.variables)
    }
    if not readings:
        return query
    given = [evidence(owner.data, [readings.get(part, part) for part in own]) for owner, own in parts.items()]
    return query.but(given=given)


def conjuncts(observation: Node) -> list[Node]:
    return [
        conjunct
        for part in operands_of("and", observation)
        for conjunct in ([apply("not", one) for one in operands_of("or", part.args[0])] if part.op == "not" else [part])
    ]


def _is_drawn_from(quantity: Node, *families: str) -> bool:
    is_lone_variable = isinstance(quantity, Variable) and len(quantity.args) == 1
    return is_lone_variable and quantity.args[0].data.family in families and quantity.args[0].random


def _detection(condition: Node, task: Task) -> _Detection | None:
    plain = condition.args[0] if condition.op == "not" else condition
    if _is_drawn_from(plain, "bernoulli"):
        return _Detection([plain], [TRUE if plain is condition else FALSE])
    if condition.op != "eq":
        return None
    value, quantity = sorted(condition.args, key=lambda arg: arg.random)
    if value.random:
        return None
    if _is_drawn_from(quantity, "poisson", "categorical"):
        return _Detection([quantity], [value])
    counted = counted_in(quantity)
    are_alike = all(_is_drawn_from(one, "bernoulli") and one.args[0] is counted[0].args[0] for one in counted)
    if counted and are_alike and np.isin(task.value(value), np.arange(len(counted) + 1)).all():
        # Which of them are the true ones makes no difference.
        return _Detection(counted, [apply("lt", place, value) for place in range(len(counted))])
    return None


def counted_in(total: Node) -> list[Node]:
    """The conditions of a `count`. Nothing if it is none."""
    terms = []
    while total.op == "add":
        total, last = total.args
        terms.append(last)
    conditions = [term.args[0] for term in (*terms, total) if term.op == "if" and term.args[1:] == (TRUE, FALSE)]
    return conditions if len(conditions) > len(terms) else []
