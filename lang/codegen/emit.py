"""Writes a graph as one straight-line Python function of NumPy calls, each printed by SymPy.

The source holds only names made here and whole numbers: functions and constants are reached through the namespace,
so nothing that a user wrote is ever in it. A local name is taken again after the last use of its value, which frees
the array, and a ufunc writes over an operand that is at its last use.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..graph.node import Node, node
from ..graph.operations import CONDITIONS, SLOPE_PRODUCT, takes_condition
from ..graph.walk import postorder
from .primitives import number

# Called with the list of arguments, and optionally with the function that multiplies slopes.
Kernel = Callable[..., list[Any]]


def argument(position: int) -> Node:
    return node("argument", (), position)


def emit(outputs: Sequence[Node], full: int) -> Kernel:
    """The first `full` arguments have the shape to which all others broadcast. No argument is written to."""
    writer = _Writer(outputs, full)
    exec(compile(writer.source(), "<kernel>", "exec"), writer.namespace)
    kernel: Kernel = writer.namespace["kernel"]
    return kernel


class _Writer:
    def __init__(self, outputs: Sequence[Node], full: int) -> None:
        self.outputs = outputs
        self.order = postorder(outputs)
        self.namespace: dict[str, Any] = {"number": number, "multiply": np.multiply}
        self.uses_left = Counter([*outputs, *(arg for part in self.order for arg in part.args)])
        self.names: dict[Node, str] = {}
        self.spare_names: list[str] = []
        self.full = {part for part in self.order if part.op == "argument" and part.data < full}
        self.overwritable: set[Node] = set()

    def source(self) -> str:
        lines = [f"def kernel(a, {SLOPE_PRODUCT}=multiply):"]
        for current in self.order:
            if current.op == "argument":
                self.names[current] = f"a[{current.data:d}]"
            elif current.op == "constant":
                self.names[current] = self._global(np.array(current.data))
            else:
                lines.append(self._statement(current))
        lines.append(f"return [{', '.join(self.names[output] for output in self.outputs)}]")
        return "\n ".join(lines)

    def _global(self, value: Any) -> str:
        name = f"g{len(self.namespace)}"
        self.namespace[name] = value
        return name

    def _statement(self, current: Node) -> str:
        operands = [self._operand(current, position) for position in range(len(current.args))]
        finished = self._finish(current.args)
        if current.op == "native":
            # It may hand back one of its operands, or an array of any shape that broadcasts.
            self.overwritable.difference_update(current.args)
            call = f"number({self._global(current.data)}({', '.join(operands)}))"
        else:
            target = next((operand for operand in finished if operand in self.overwritable), None)
            call = self._call(current.op, operands, target)
        if not self.full.isdisjoint(current.args) and current.op != "native":
            self.full.add(current)
            if current.op not in CONDITIONS:
                self.overwritable.add(current)
        self.names[current] = self.spare_names.pop() if self.spare_names else f"v{len(self.names)}"
        return f"{self.names[current]} = {call}"

    def _call(self, op: str, operands: list[str], target: Node | None) -> str:
        from .symbolic import piece_of

        template, functions = piece_of(op)
        self.namespace.update(functions)
        call, outermost = template.format(*operands), functions.get(template.partition("(")[0])
        if target and (op == SLOPE_PRODUCT or isinstance(outermost, np.ufunc)):
            return f"{call[:-1]}, out={self.names[target]})"
        return call

    def _operand(self, user: Node, position: int) -> str:
        operand = user.args[position]
        name = self.names[operand]
        return f"number({name})" if operand.op in CONDITIONS and not takes_condition(user.op, position) else name

    def _finish(self, operands: Sequence[Node]) -> list[Node]:
        """Count one use of each, and give up the names of those that are not needed again."""
        finished = []
        for operand in operands:
            self.uses_left[operand] -= 1
            if not self.uses_left[operand] and operand.args:
                finished.append(operand)
                self.spare_names.append(self.names[operand])
        return finished
