"""`sum`, `product`, `min`, `max`, `count`, `any` and `all`."""

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from ...arrays import Floats
from ...diagnostics import Span
from ...graph.build import FALSE, ONE, TRUE, ZERO, apply, constant, fold
from ...graph.build import call as call_function
from ...graph.native import Native as Function
from ...graph.node import Node
from ...graph.operations import settle
from ...units.dimension import PURE
from ..arguments import Arguments
from ..arithmetic import combine
from ..conditions import connect
from ..errors import wrong_kind
from ..lists import map_items
from ..rows import LONG, is_row_index
from ..scopes import Env
from ..state import Native
from ..types import as_condition, as_list, as_number, common_type, refuse_reading
from ..values import List, Scalar, Table, Value, Vector, condition, number


def _the_list(call: Arguments) -> tuple[List, Span]:
    if len(call.syntax.arguments) > 1:
        raise call.error(f"`{call.name}` takes one list", f"put the items in brackets: `{call.name}([a, b])`")
    call.bind("items")
    return as_list(call.value("items"), call.span_of("items")), call.span_of("items")


def total(env: Env, values: List, span: Span) -> Value:
    if not len(values):
        return Scalar(ZERO, loose=True)
    first = values.item(0)
    if isinstance(first, Scalar) and first.kind == "condition":
        raise wrong_kind(first, span, "a number (`count` counts the conditions that hold)")
    if isinstance(values, Vector):
        like = as_number(first, span)
        refuse_reading(like, span, "be summed")
        found = math.fsum(values.values) if np.isfinite(values.values).all() else sum(values.values.tolist())
        return Scalar(
            constant(found), like.dimension, loose=like.loose, role=like.role if like.role == "difference" else ""
        )
    start: Value = Scalar(ZERO, loose=True)
    return reduce(lambda so_far, item: combine(env, "+", so_far, span, item, span), env.items_of(values, span), start)


def _sum(call: Arguments) -> Value:
    return total(call.env, *_the_list(call))


def _product(call: Arguments) -> Value:
    values, span = _the_list(call)
    if isinstance(values, Vector) and _is_plain(values.like):
        return number(math.prod(values.values.tolist()))
    start: Value = Scalar(ONE)
    return reduce(lambda so_far, item: combine(call.env, "*", so_far, span, item, span), call.items("items"), start)


def _is_plain(like: Scalar) -> bool:
    return like.kind == "number" and like.dimension == PURE


def _extreme(op: str, call: Arguments) -> Value:
    arguments, env = call.syntax.arguments, call.env
    if any(argument.name for argument in arguments) or not arguments:
        raise call.error(f"`{op}` takes one list or several values, without names", f"write `{op}(a, b)`")
    spans = [argument.value.span for argument in arguments]
    values: Sequence[Value] = [env.evaluate(argument.value) for argument in arguments]
    if len(values) == 1:
        items = as_list(values[0], spans[0])
        if not len(items):
            raise call.error(f"an empty list has no `{op}`", "see that the list or its selection keeps an item")
        if isinstance(items, Vector):
            return as_number(items.like, spans[0]).holding(constant(getattr(items.values, op)()))
        values, spans = env.items_of(items, spans[0]), spans * len(items)

    def rule(*items: Value) -> Value:
        numbers = [as_number(item, span) for item, span in zip(items, spans, strict=True)]
        like = common_type(numbers, spans, f"`{op}` cannot compare {{}} with {{}}")
        node = fold(op, [item.node for item in numbers])
        env.checker.record(node, call.span, env)
        return like.holding(node)

    return map_items(env, rule, values, call.span)


def _count(call: Arguments) -> Value:
    call.bind("items")
    values, span = call.value("items"), call.span_of("items")
    if isinstance(values, Table):
        return number(len(values))
    values = as_list(values, span)
    first = values.item(0) if len(values) else None
    inner = first.item(0) if isinstance(first, List) and len(first) else None
    if isinstance(inner, Scalar) and inner.kind == "condition":
        raise call.error("`count` takes a list of conditions, not a matrix", "write `sum(count(row) for row in ...)`")
    if not isinstance(first, Scalar) or first.kind != "condition":
        return number(len(values))
    if isinstance(values, Vector):
        return number(values.values.sum())
    holds = [as_condition(item, span).node for item in call.items("items")]
    return Scalar(_rank(holds) or fold("add", [apply("if", one, 1, 0) for one in holds]), role=first.role)


def _rank(holds: list[Node]) -> Node | None:
    """`count(xs < x)` for the `x` of every row of a loop is a search in the sorted list, and not a pass over it."""
    op = holds[0].op
    if len(holds) <= LONG or op not in ("lt", "le") or any(one.op != op for one in holds):
        return None
    side = 0 if holds[0].args[0].op == "constant" else 1
    value = holds[0].args[1 - side]
    is_plain = not (value.random or value.solved) and all(map(is_row_index, value.free))
    if not is_plain or any(one.args[side].op != "constant" or one.args[1 - side] is not value for one in holds):
        return None
    items = np.sort([one.args[side].data for one in holds])
    return call_function(_Rank(op, items[::-1] if side else items, side), value)


class _Rank(Function):
    """For how many items a comparison holds. Those come first, and `side` is where they stand in it."""

    name = "count"

    def __init__(self, op: str, items: Floats, side: int) -> None:
        self._op, self._items, self._side = op, items, side

    def __call__(self, *args: Floats) -> Floats:
        (value,), count = args, len(self._items)
        found = np.zeros(np.shape(value), dtype=np.int64)
        for power in reversed(range(count.bit_length())):
            trial = np.minimum(found + 2**power, count)
            pair = (value, self._items[trial - 1]) if self._side else (self._items[trial - 1], value)
            found = np.where(settle(self._op, *pair) == 1, trial, found)
        return np.where(np.isnan(value), np.nan, found)


def _connected(word: str, env: Env, values: List, span: Span) -> Value:
    if isinstance(values, Vector) and len(values):
        as_condition(values.like, span)
        return condition(constant(values.values.min() if word == "and" else values.values.max()))
    start: Value = condition(TRUE if word == "and" else FALSE)
    return reduce(lambda so_far, item: connect(env, word, so_far, span, item, span), env.items_of(values, span), start)


def holds_throughout(env: Env, value: Value, span: Span) -> Node:
    """A condition, or all of a list of them."""
    if not isinstance(value, List):
        return as_condition(value, span).node
    if isinstance(value, Vector):
        return as_condition(_connected("and", env, value, span), span).node
    return fold("and", [TRUE, *(holds_throughout(env, item, span) for item in value.items)])


def all_hold(call: Arguments, name: str) -> Node:
    return holds_throughout(call.env, call.value(name), call.span_of(name))


FUNCTIONS: dict[str, Native] = {
    "sum": _sum,
    "product": _product,
    "min": partial(_extreme, "min"),
    "max": partial(_extreme, "max"),
    "count": _count,
    "any": lambda call: _connected("or", call.env, *_the_list(call)),
    "all": lambda call: _connected("and", call.env, *_the_list(call)),
}
