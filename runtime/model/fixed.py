"""The numbers that are the same for all samples, for each row of a task."""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.codegen.primitives import power
from ...lang.graph.evaluate import evaluate_node
from ...lang.graph.node import Node
from ...lang.graph.walk import postorder
from ..core.task import Task


class Fixed:
    """Asks the task for the case's own numbers at once, so that later work needs no task and can run on any thread.

    A value has the shape (rows,) if its node has a free parameter and () if not, however many rows there are.
    """

    def __init__(self, inputs: Sequence[Node], task: Task) -> None:
        self._known: dict[Node, Floats] = {}
        for number in inputs:
            if number.op != "constant":
                value = task.value(number)
                self._known[number] = np.broadcast_to(value, task.rows).copy() if number.free else value[0, ...]

    def values(self, nodes: Sequence[Node]) -> list[Floats]:
        """Of the inputs, or of anything that the compiler has made from them."""
        known = self._known
        with np.errstate(all="ignore"):
            for current in postorder(nodes, lambda part: part not in known):
                if current not in known:
                    args = [known[arg] for arg in current.args]
                    value = power(*args) if current.op == "pow" else evaluate_node(current, args)
                    known[current] = np.asarray(value, dtype=np.float64)
        return [known[node] for node in nodes]


class Constants:
    """The last arguments of a kernel."""

    def __init__(self, nodes: Sequence[Node], fixed: Fixed) -> None:
        self._values = fixed.values(nodes)
        self._by_row = [position for position, value in enumerate(self._values) if value.ndim]

    def at(self, rows: int | Ints) -> list[Floats]:
        values = self._values.copy()
        for position in self._by_row:
            values[position] = values[position][rows, ...]
        return values
