"""Nodes for arithmetic. Operations on constants are folded as they are made."""

import math
from collections.abc import Hashable, Iterable, Sequence
from hashlib import blake2b

import numpy as np

from ..arrays import Floats
from .native import Native
from .node import Node, node
from .operations import OPERATIONS, SLOPE_PRODUCT, settle


def constant(value: float) -> Node:
    return node("constant", (), math.nan if value != value else float(value) + 0.0)


ZERO = FALSE = constant(0)
ONE = TRUE = constant(1)


def parameter(name: str, tag: Hashable = 0) -> Node:
    """A number that is supplied later: by a binder, a table's row or a kernel's caller."""
    return node("parameter", (), (name, tag))


def apply(op: str, *operands: Node | float) -> Node:
    """One of `operations.OPERATIONS`."""
    args = tuple([arg if isinstance(arg, Node) else constant(arg) for arg in operands])
    for arg in args:
        if arg.op != "constant":
            return _shortcut(op, args) or node(op, args)
    with np.errstate(all="ignore"):
        return constant(float(settle(op, *[np.float64(arg.data) for arg in args])))


def _shortcut(op: str, args: tuple[Node, ...]) -> Node | None:
    """Only rewrites that hold for infinite and undefined values too."""
    first, last = args[0], args[-1]
    if op == "if":
        return args[1] if first is TRUE else last if first is FALSE else None
    if op in ("and", "or"):
        settles, neutral = (FALSE, TRUE) if op == "and" else (TRUE, FALSE)
        return settles if settles in args else last if first is neutral else first if last is neutral else None
    if op == "not" and first.op == "not":
        return first.args[0]
    if (last is ZERO and op in ("add", "sub")) or (last is ONE and op in ("mul", "div", "pow", SLOPE_PRODUCT)):
        return first
    if (first is ZERO and op == "add") or (first is ONE and op in ("mul", SLOPE_PRODUCT)):
        return last
    return None


def fold(op: str, operands: Iterable[Node]) -> Node:
    """A two-operand operation over one or more operands, from the left."""
    remaining = iter(operands)
    result = next(remaining)
    for operand in remaining:
        result = apply(op, result, operand)
    return result


def domain_of(current: Node) -> list[Node]:
    """How far the operand lies inside each end of the operation's domain. Below zero, it is undefined."""
    if current.op not in OPERATIONS:
        return []
    first, last = current.args[0], current.args[-1]
    if current.op == "pow" and last.op == "constant" and last.data % 1 == 0:
        return []
    lower, upper = OPERATIONS[current.op].domain
    return [
        apply("sub", *sides) for end, sides in ((lower, (first, lower)), (upper, (upper, first))) if math.isfinite(end)
    ]


def call(function: Native, *args: Node) -> Node:
    return node("native", args, function)


def listed(items: Sequence[Node]) -> Node:
    """Several nodes as one argument of a distribution or a query."""
    return node("list", tuple(items))


class Packed:
    """A read-only array that can be a node's data."""

    def __init__(self, values: Floats) -> None:
        self.values = np.array(values, dtype=np.float64)
        self.values.flags.writeable = False
        self._digest = blake2b(self.values.tobytes(), digest_size=16).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Packed) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


def lookup(values: Floats, index: Node) -> Node:
    """`values[index]`, counted from 0. Never random."""
    return node("lookup", (index,), Packed(values))


def sweep(body: Node, index: Node, count: int) -> list[Node]:
    """`body` for the parameter `index` = 0 .. count - 1. The rows are solved together."""
    whole = node("sweep", (body, index), count)
    return [node("element", (whole,), position) for position in range(count)]


def over_range(op: str, body: Node, variable: Node, lower: Node, upper: Node) -> Node:
    """`solve` (where `body` is zero), `minimize` (where it is least) or `integral`."""
    return node(op, (body, variable, lower, upper))
