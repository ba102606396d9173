"""Derivatives as graphs: gradients in reverse mode, and forward mode over those for Hessians.

The rule for each smooth operation comes from SymPy; `min`, `max`, `abs` and `if` have their own, below.

Every product of the chain rule is a `slope_product`, in which zero wins. So the slope of an untaken branch never
gets out, whatever it is, and `max(t - t_i, 0)^0.71` has the slope 0 before `t_i`, not `inf * 0`. At a kink, `min`
and `max` follow one side, a fixed one if there is one, and `abs` is flat.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..graph.build import ONE, ZERO, apply, call, constant
from ..graph.node import Node
from ..graph.operations import JUMPS, SLOPE_PRODUCT
from ..graph.walk import postorder

_MINUS_ONE = constant(-1)


def gradient(output: Node, inputs: Sequence[Node]) -> list[Node]:
    order, varying = _varying([output], inputs)
    adjoints = {output: ONE}
    for current in reversed(order):
        if current in adjoints:
            for operand, derivative in _derivatives(current, varying):
                adjoints[operand] = apply("add", adjoints.get(operand, ZERO), _chain(adjoints[current], derivative))
    return [adjoints.get(number, ZERO) for number in inputs]


def directional(outputs: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The rate of change of each output, given that of each input."""
    order, varying = _varying(outputs, list(direction))
    rates = dict(direction)
    for current in order:
        if current not in rates:
            rate = ZERO
            for operand, derivative in _derivatives(current, varying):
                if current.op == "native":
                    # What is infinite stays so nearby, like `x / sqrt(D * t)` inside `erfc` at t = 0.
                    derivative = _chain(apply("lt", apply("abs", operand), math.inf), derivative)
                rate = apply("add", rate, _chain(rates[operand], derivative))
            rates[current] = rate
    return [rates.get(output, ZERO) for output in outputs]


def _varying(outputs: Sequence[Node], inputs: Sequence[Node]) -> tuple[list[Node], set[Node]]:
    """The nodes that can have a slope by the inputs, in order and as a set."""
    varying = set(inputs)
    order = postorder(outputs)
    for current in order:
        is_flat = current.op in JUMPS or (current.op == "sub" and current.args[0] is current.args[1])
        if not is_flat and not varying.isdisjoint(current.args):
            varying.add(current)
    return [part for part in order if part in varying], varying


def _chain(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    for factor, other in ((a, b), (b, a)):
        if factor is ONE:
            return other
        if factor is _MINUS_ONE:
            return apply("neg", other)
    return apply(SLOPE_PRODUCT, a, b)


def _derivatives(current: Node, varying: set[Node]) -> Iterator[tuple[Node, Node]]:
    for position, operand in enumerate(current.args):
        if operand in varying:
            yield operand, partial_derivative(current, position, current.args[-1] in varying)


def partial_derivative(current: Node, position: int, last_varies: bool = True) -> Node:
    """The derivative by one of its operands of a node that does not jump."""
    op, first, last = current.op, current.args[0], current.args[-1]
    if op == "abs":
        return apply("sub", apply("lt", ZERO, first), apply("lt", first, ZERO))
    if op in ("min", "max"):
        beats = "le" if last_varies else "lt"
        takes_first = apply(beats, first, last) if op == "min" else apply(beats, last, first)
        return takes_first if position == 0 else apply("not", takes_first)
    if op == "if":
        return (ZERO, first, apply("not", first))[position]
    if op == "native":
        return call(current.data.partial(position), *current.args)
    from .symbolic import derivative_of

    return derivative_of(current, position)
