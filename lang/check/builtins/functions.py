"""Functions of single numbers, `interpolate`, `require` and `caution`."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from math import nan
from typing import Literal

from ...graph.build import TRUE, apply, fold
from ...graph.node import Node
from ...units.dimension import PURE
from ..arguments import Arguments
from ..arithmetic import computed
from ..lists import map_items
from ..state import Native
from ..types import as_number, common_type, of_dimension, refuse_reading
from ..values import Scalar, Value
from .reductions import all_hold

_OF_PURE_NUMBERS = (
    *("exp", "log", "log10", "floor", "ceil", "round", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "erf", "erfc", "erfinv", "erfcinv", "Phi", "Phi_inv"),
)


def _elementary(op: str, call: Arguments) -> Value:
    call.bind("x")
    span = call.span_of("x")

    def rule(value: Value) -> Value:
        x = as_number(value, span)
        if op in _OF_PURE_NUMBERS:
            x = of_dimension(x, PURE, f"the argument of `{op}`", span)
        refuse_reading(x, span, f"be the argument of `{op}`")
        dimension = x.dimension ** Fraction(1, 2) if op == "sqrt" else x.dimension
        made = Scalar(computed(call.env, op, (x.node,), call.span), dimension, loose=x.loose)
        return Scalar(made.node, dimension, role=x.role) if op == "abs" and x.role == "difference" else made

    return map_items(call.env, rule, (call.value("x"),), call.span)


def _interpolate(call: Arguments) -> Value:
    call.bind("x", "xs", "ys")
    xs, ys = ([as_number(item, call.span_of(name)) for item in call.items(name)] for name in ("xs", "ys"))
    if len(xs) != len(ys) or len(xs) < 2:
        message = (
            f"`interpolate` needs two lists of one length, at least 2, but these have {len(xs)} and {len(ys)} items"
        )
        raise call.error(message, "write `interpolate(x, xs, ys)`")
    along, like = (
        common_type(items, [call.span_of(name)] * len(items), "this list holds both {} and {}")
        for name, items in (("xs", xs), ("ys", ys))
    )
    rising = fold("and", [apply("lt", one.node, other.node) for one, other in pairwise(xs)])
    call.require(rising, "the points of `interpolate` must rise", "sort both lists by the first", at="xs")

    def rule(value: Value) -> Value:
        x = as_number(value, call.span_of("x"))
        common_type((x, along), (call.span_of("x"), call.span_of("xs")), "cannot look {} up in a list that holds {}")
        inside = apply("and", apply("le", xs[0].node, x.node), apply("le", x.node, xs[-1].node))
        help = "it does not extrapolate: add a point, or hold the ends with `min(max(x, lowest), highest)`"
        call.require(inside, f"`{call.span_of('x').excerpt(30)}` is outside the points of `interpolate`", help, at="x")
        call.env.checker.spend(len(xs), call.span)
        node = apply("if", inside, _line_through(x.node, [p.node for p in xs], [p.node for p in ys]), nan)
        call.env.checker.record(node, call.span, call.env)
        return Scalar(node, like.dimension, reading=like.reading)

    return map_items(call.env, rule, (call.value("x"),), call.span)


def _line_through(x: Node, xs: Sequence[Node], ys: Sequence[Node]) -> Node:
    if len(xs) == 2:
        share = apply("div", apply("sub", x, xs[0]), apply("sub", xs[1], xs[0]))
        return apply("add", ys[0], apply("mul", share, apply("sub", ys[1], ys[0])))
    middle = len(xs) // 2
    below = apply("lt", x, xs[middle])
    lower, upper = partial(_line_through, x, xs[: middle + 1], ys[: middle + 1]), (x, xs[middle:], ys[middle:])
    if below.op == "constant":
        return lower() if below is TRUE else _line_through(*upper)
    return apply("if", below, lower(), _line_through(*upper))


def _guard(severity: Literal["error", "warning"], call: Arguments) -> Value:
    call.bind("value", "condition", "message")
    holds = all_hold(call, "condition")
    if holds is not TRUE:
        message, _, help = call.text("message").partition(": ")
        help = help or "check the input and its unit"
        call.env.require(holds, message, call.span, help, severity)
        if holds.random and isinstance(value := call.value("value"), Scalar):
            call.limit_validity(value.node, holds, message)
    return call.value("value")


FUNCTIONS: dict[str, Native] = {
    **{op: partial(_elementary, op) for op in (*_OF_PURE_NUMBERS, "sqrt", "abs")},
    "interpolate": _interpolate,
    "require": partial(_guard, "error"),
    "caution": partial(_guard, "warning"),
}
