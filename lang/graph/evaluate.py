"""The plain evaluator: slow and evident, the oracle for generated code."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from .intervals import UNDEFINED, Interval, even, point
from .node import Key, Node
from .operations import OPERATIONS, settle
from .walk import postorder


def evaluate_node(current: Node, args: list[Any], *, settled: bool = False) -> Any:
    """One node from the values of its arguments. `settled` is for plain numbers: see `operations.settle`."""
    if current.op in OPERATIONS:
        return settle(current.op, *args) if settled else OPERATIONS[current.op].value(*args)
    if current.op == "constant":
        return np.float64(current.data)
    if current.op == "native":
        return current.data(*args)
    if current.op == "lookup":
        return current.data.values[np.asarray(args[0]).astype(np.int64)]
    raise ValueError(f"no value was supplied for {current!r}")


def evaluate_interval(current: Node, operands: Sequence[Interval]) -> Interval:
    """All that one node can be, from the intervals of its arguments."""
    op = OPERATIONS.get(current.op)
    if op is None:
        return point(np.float64(current.data)) if current.op == "constant" else UNDEFINED
    if all(operand.lower is operand.upper for operand in operands):
        return point(op.value(*[operand.lower for operand in operands]))
    if current.op == "mul" and current.args[0] is current.args[1]:
        return even(np.square, operands[0])
    if current.op == "sub" and current.args[0] is current.args[1]:
        return OPERATIONS["mul"].interval(operands[0], point(np.float64(0)))
    return op.interval(*operands)


def evaluate_all(
    roots: Iterable[Node], known: Mapping[Key, Floats | float], *, settled: bool = False
) -> dict[Node, Floats]:
    """The values of `roots` and of every node between them and the `known` ones."""
    values: dict[Node, Floats] = {part: np.asarray(value, dtype=np.float64) for part, value in known.items()}
    with np.errstate(all="ignore"):
        for current in postorder(roots, lambda part: part not in known):
            if current not in known:
                args = [values[arg] for arg in current.args]
                values[current] = np.asarray(evaluate_node(current, args, settled=settled), dtype=np.float64)
    return values


def evaluate(root: Node, known: Mapping[Key, Floats | float], *, settled: bool = False) -> Floats:
    return evaluate_all([root], known, settled=settled)[root]
