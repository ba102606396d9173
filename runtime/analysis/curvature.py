"""Proves from its form that a quantity is concave in one of its variables, by the rules of convex composition."""

from enum import Flag

import numpy as np

from ...lang.graph.intervals import Interval
from ...lang.graph.node import Node
from ...lang.graph.walk import random_nodes
from ..core.rows import agreed
from ..core.task import Task
from .bounds import bounds


class _Is(Flag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = CONVEX | CONCAVE

    def negated(self) -> "_Is":
        return {_Is.CONVEX: _Is.CONCAVE, _Is.CONCAVE: _Is.CONVEX}.get(self, self)


def is_concave(quantity: Node, along: Node, task: Task) -> bool:
    """Then the values of `along` at which it is not below zero are one range."""
    shapes, intervals = {along: _Is.AFFINE}, dict[Node, Interval]()

    def sign(part: Node) -> float:
        lower, upper = bounds(part, task, intervals)
        return agreed(np.where(lower >= 0, 1, np.where(upper <= 0, -1, 0)))[0]

    def shape_of(current: Node) -> _Is:
        op, args = current.op, current.args
        own = [shapes.get(arg, _Is.AFFINE) for arg in args]
        first, last = own[0], own[-1]
        if op == "native":
            varying = {position for position, arg in enumerate(args) if arg in shapes}
            return _Is.CONVEX if varying <= {*current.data.convex_in} and {*own} == {_Is.AFFINE} else _Is.UNKNOWN
        if op in ("add", "sub", "neg"):
            return last.negated() if op == "neg" else first & (last if op == "add" else last.negated())
        if op in ("min", "max", "exp"):
            return first & last & (_Is.CONCAVE if op == "min" else _Is.CONVEX)
        if op == "if":
            return _Is.UNKNOWN if args[0] in shapes else own[1] & last
        if op in ("mul", "div") and (args[1] not in shapes or (op == "mul" and args[0] not in shapes)):
            shape, factor = first & last, args[args[1] not in shapes]
            side = 1 if shape is _Is.AFFINE else sign(factor)
            return shape if side > 0 else shape.negated() if side < 0 else _Is.UNKNOWN
        power = 1 if op == "abs" else 2 if op == "mul" and args[0] is args[1] else 0
        if op == "pow" and args[1].op == "constant":
            power = args[1].data
        if power < 1:
            return _Is.UNKNOWN
        is_even = op == "abs" or power % 2 == 0
        is_convex = (first is _Is.AFFINE and is_even) or (_Is.CONVEX in first and sign(args[0]) > 0)
        return _Is.CONVEX if is_convex else _Is.UNKNOWN

    for current in random_nodes([quantity]):
        if current is not along and any(arg in shapes for arg in current.args):
            shapes[current] = shape_of(current)
    return _Is.CONCAVE in shapes.get(quantity, _Is.AFFINE)
