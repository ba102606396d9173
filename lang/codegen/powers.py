"""Small whole and half powers as products, which cost a tenth as much."""

from ..graph.build import ONE, apply
from ..graph.node import Node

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


def _whole_power(base: Node, exponent: int) -> Node:
    if exponent < 2:
        return base if exponent else ONE
    half = _whole_power(base, exponent // 2)
    square = apply("mul", half, half)
    return apply("mul", square, base) if exponent % 2 else square
