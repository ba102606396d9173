"""Evaluates plain numbers for all rows of a loop, in memory that does not grow with the size of the formula.

A value is dropped after its last use. If too many are still needed at one time, the rows are taken in blocks.
"""

import numpy as np

from ..arrays import Floats
from .evaluate import evaluate_node
from .node import Node
from .walk import postorder

_NUMBERS_HELD = 25_000_000  # 200 MB.


def evaluate_rows(root: Node, index: Node, count: int) -> Floats:
    """For the parameter `index` = 0 .. count - 1. Comparisons ignore rounding, as they do for constants."""
    order = postorder([root])
    last_user = {arg: current for current in order for arg in current.args if arg.free}
    spent: dict[Node, list[Node]] = {}
    for arg, user in last_user.items():
        spent.setdefault(user, []).append(arg)
    held = most_held = 1
    for current in order:
        held += bool(current.free) - len(spent.get(current, ()))
        most_held = max(most_held, held)
    size = max(1, _NUMBERS_HELD // most_held)
    found = np.empty(count)
    with np.errstate(all="ignore"):
        for start in range(0, count, size):
            values = {index: np.arange(start, min(start + size, count), dtype=np.float64)}
            for current in order:
                if current is not index:
                    value = evaluate_node(current, [values[arg] for arg in current.args], settled=True)
                    values[current] = np.asarray(value, dtype=np.float64)
                for arg in spent.get(current, ()):
                    del values[arg]
            found[start : start + size] = values[root]
    return found
