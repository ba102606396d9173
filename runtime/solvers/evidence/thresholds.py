"""Events that turn on nothing but which fixed thresholds some quantities pass, as condition states do.

Every way for the quantities to lie among their thresholds is tried, as though they were free of one another.
So what holds in all the ways that agree with the evidence is certain: a bridge in state 3 is never later in state 2.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import fold
from ....lang.graph.evaluate import evaluate_all
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ....lang.graph.walk import postorder, random_nodes
from ...core.task import Task

_MOST_WAYS = 100_000


def settled_by_thresholds(event: Node, known: Sequence[Node], task: Task) -> Floats:
    """For each row, 0 or 1 where the `known` conditions leave no choice, and otherwise NaN."""
    settled, stepped = np.full(task.rows, np.nan), _stepped([event, *known])
    known = [finding for finding in known if finding in stepped]
    if event not in stepped or not known:
        return settled
    roots = [event, fold("and", known)]
    stepped = _stepped(roots)
    parts = postorder(roots, stepped.__contains__)
    thresholds: dict[Node, set[Node]] = defaultdict(set)
    for step in stepped.intersection(parts):
        for quantity in (arg for arg in step.args if arg.random and arg not in stepped):
            thresholds[quantity].update(arg for arg in step.args if not arg.random)
    if math.prod(2 * len(threshold) + 1 for threshold in thresholds.values()) > _MOST_WAYS:
        return settled
    for row in range(task.rows):
        fixed = {part: task.row_value(part, row) for part in parts if not part.random}
        places = [_places([fixed[number] for number in own]) for own in thresholds.values()]
        ways = dict(zip(thresholds, map(np.ravel, np.meshgrid(*places)), strict=True))
        values = evaluate_all(roots, {**fixed, **ways})
        outcomes = np.unique(values[event][values[roots[1]] != 0])
        settled[row] = outcomes[0] if len(outcomes) == 1 else np.nan
    return settled


def _stepped(roots: Sequence[Node]) -> set[Node]:
    """The comparisons with a fixed number, and what is made of those and of fixed numbers alone."""
    stepped: set[Node] = set()
    for part in random_nodes(roots):
        is_threshold = part.op in ("lt", "le") and not all(arg.random for arg in part.args)
        if is_threshold or (part.op in OPERATIONS and all(arg in stepped or not arg.random for arg in part.args)):
            stepped.add(part)
    return stepped


def _places(thresholds: list[float]) -> Floats:
    """On each threshold, just above it, and below them all."""
    return np.concatenate([thresholds, np.nextafter(thresholds, np.inf), [-np.inf]])
