"""Rare branches of an `if`, `min` or `max` that weigh in a moment, such as the cost of a failure.

No slope leads to one, and wide samples may miss it. So each is found from the formula, and sought as an event.
"""

from typing import NamedTuple

import numpy as np

from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ....lang.graph.walk import random_nodes, substitute
from ...sampling.exploration import explore
from ...sampling.mixture import Proposal
from ...sampling.problem import Problem

_POINTS = 500
_MOST_SWITCHES, _MOST_SOUGHT = 40, 6
_HEAVY = 100.0  # A lighter branch matters only where it is so common that plain samples meet it.
_MATERIAL = 1e-4  # Of the moment.


class _Switch(NamedTuple):
    node: Node
    test: Node
    then: Node
    otherwise: Node


def _switches(quantity: Node) -> list[_Switch]:
    found = []
    for part in random_nodes([quantity]):
        if part.op == "if" and part.args[0].random:
            found.append(_Switch(part, *part.args))
        elif part.op in ("min", "max"):
            found.append(_Switch(part, apply("lt", *part.args), *part.args[:: 1 if part.op == "min" else -1]))
    return found[-_MOST_SWITCHES:]  # The outermost.


def aims_at_jumps(
    quantity: Node, order: int, scale: float, problem: Problem, rng: np.random.Generator
) -> list[Proposal]:
    """`scale` is the quantity's usual spread."""
    if not (switches := _switches(quantity)):
        return []
    u = problem.points(rng, _POINTS)
    usual, *truths = problem.values([quantity, *(switch.test for switch in switches)], u)
    unseen: list[tuple[Node, Node]] = []  # Each event that no point meets, and the quantity as it would then be.
    for switch, holds in zip(switches, truths, strict=True):
        if np.all(holds == 0):
            unseen.append((switch.test, substitute(quantity, {switch.node: switch.then})))
        elif np.all(holds == 1):
            unseen.append((apply("not", switch.test), substitute(quantity, {switch.node: switch.otherwise})))
    weights: dict[Node, float] = {}
    others = problem.values([other for _, other in unseen], u) if unseen else []
    for (event, _), other in zip(unseen, others, strict=True):
        with np.errstate(all="ignore"):
            offset = float(np.median(np.abs(other - usual)) / scale)
        if np.isfinite(offset):
            weights[event] = max(weights.get(event, 0.0), min(offset, 1e100) ** order)
    aims = []
    for event in sorted(weights, key=weights.__getitem__, reverse=True)[:_MOST_SOUGHT]:
        if weights[event] > _HEAVY:
            aim = explore(problem, event)
            if aim.proposal is not None and weights[event] * aim.probability > _MATERIAL:
                aims.append(aim.proposal)
    return aims
