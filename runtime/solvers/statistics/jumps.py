"""Rare branches of an `if`, `min` or `max` that weigh in a moment, such as the cost of a failure.

No slope leads to one, and wide samples may miss it. So each is found from the formula, and sought as an event.
"""

from typing import NamedTuple

import numpy as np

from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ....lang.graph.walk import random_nodes, substitute
from ...sampling.density import Density
from ...sampling.focus import focus_on
from ...sampling.posterior import Posterior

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


def jump_densities(
    quantity: Node, order: int, scale: float, posterior: Posterior, rng: np.random.Generator
) -> list[Density]:
    """`scale` is the quantity's usual spread."""
    if not (switches := _switches(quantity)):
        return []
    u = posterior.points(rng, _POINTS)
    (usual, *truths), _ = posterior.evaluator([quantity, *(switch.test for switch in switches)])(u)
    unseen: list[tuple[Node, Node]] = []  # Each event that no point meets, and the quantity as it would then be.
    for switch, holds in zip(switches, truths, strict=True):
        if np.all(holds == 0):
            unseen.append((switch.test, substitute(quantity, {switch.node: switch.then})))
        elif np.all(holds == 1):
            unseen.append((apply("not", switch.test), substitute(quantity, {switch.node: switch.otherwise})))
    weights: dict[Node, float] = {}
    others = posterior.evaluator([other for _, other in unseen])(u)[0] if unseen else []
    for (event, _), other in zip(unseen, others, strict=True):
        with np.errstate(all="ignore"):
            offset = float(np.median(np.abs(other - usual)) / scale)
        if np.isfinite(offset):
            weights[event] = max(weights.get(event, 0.0), min(offset, 1e100) ** order)
    densities = []
    for event in sorted(weights, key=weights.__getitem__, reverse=True)[:_MOST_SOUGHT]:
        if weights[event] > _HEAVY:
            focus = focus_on(event, posterior, rng)
            if focus.density is not None and weights[event] * np.exp(focus.log_mass) > _MATERIAL:
                densities.append(focus.density)
    return densities
