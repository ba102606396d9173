"""Small whole and half powers as products, which cost a tenth as much."""

from collections.abc import Sequence

from ..graph.build import ONE, apply
from ..graph.node import Node, node
from ..graph.walk import postorder

_LARGEST = 8  # It takes at most five products, so rounding stays within a few last digits.


def is_small_exponent(exponent: Node) -> bool:
    return exponent.op == "constant" and 0 < abs(exponent.data) <= _LARGEST and exponent.data % 0.5 == 0


def power_as_product(base: Node, size: float) -> Node:
    if size % 1 == 0:
        return _whole_power(base, int(size)) if size > 0 else apply("div", ONE, _whole_power(base, -int(size)))
    root = apply("sqrt", base)
    if size < 0:  # The root of minus zero keeps its sign, which a power does not.
        return apply("div", ONE, apply("abs", apply("mul", _whole_power(base, int(-size)), root)))
    return apply("mul", _whole_power(base, int(size)), root)


def with_powers_as_products(outputs: Sequence[Node]) -> list[Node]:
    done: dict[Node, Node] = {}
    for part in postorder(outputs):
        if part.op == "pow" and is_small_exponent(part.args[1]):
            done[part] = power_as_product(done[part.args[0]], part.args[1].data)
        else:
            done[part] = node(part.op, tuple([done[arg] for arg in part.args]), part.data) if part.args else part
    return [done[output] for output in outputs]


def _whole_power(base: Node, exponent: int) -> Node:
    if exponent < 2:
        return base if exponent else ONE
    half = _whole_power(base, exponent // 2)
    square = apply("mul", half, half)
    return apply("mul", square, base) if exponent % 2 else square
