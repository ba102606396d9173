"""Lists: packing constants, picking items, and applying a rule to each item."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from ..diagnostics import CaseError, Span
from ..graph.build import apply, constant, lookup
from ..graph.node import Node
from ..limits import MAX_LIST_LENGTH
from .errors import NeedsConstant, TooLarge
from .rows import LONG, at_once, is_row_index, refuse_many_pairs
from .scopes import Env
from .types import common_type, fits
from .values import Items, List, Scalar, Value, Vector

_STEPS_AN_ITEM = 4  # As if the rule were written out for each.


def refuse_long(length: float, span: Span) -> None:
    if length > MAX_LIST_LENGTH:
        message = f"this list is too long: the limit is {MAX_LIST_LENGTH:,} items"
        help = "take a longer step, or use `integral` in place of a sum; a list of lists counts all their items"
        raise TooLarge(message, span, help)


def size_of(value: Value) -> int:
    """What it counts for in a list."""
    return max(value.size, 1) if isinstance(value, List) else 1


def make_list(items: Sequence[Value], span: Span) -> List:
    """A bare 0 among quantities of one dimension takes that dimension."""
    if any(isinstance(item, Scalar) and item.loose for item in items) and (like := _shared_type(items)):
        items = [like.holding(item.node) if isinstance(item, Scalar) and item.loose else item for item in items]
    made = Items(items)
    refuse_long(made.size, span)
    return made


def _shared_type(items: Sequence[Value]) -> Scalar | None:
    like = next((item for item in items if isinstance(item, Scalar) and not item.loose), items[0])
    if not isinstance(like, Scalar):
        return None
    same = all(isinstance(item, Scalar) and fits(like, item) and item.reading == like.reading for item in items)
    if same and any(isinstance(item, Scalar) and not item.loose and item.role != like.role for item in items):
        return replace(like, role="")
    return like if same else None


def packed(values: List) -> Vector | None:
    """The list as an array, if it holds constants of one type."""
    if isinstance(values, Vector):
        return values
    if not len(values):
        return Vector(np.zeros(0), Scalar(constant(0), loose=True))
    like = _shared_type(values.items)
    constants = [item.node.data for item in values.items if isinstance(item, Scalar) and item.is_constant]
    return Vector(np.array(constants), like) if like and len(constants) == len(values) else None


def item_at(values: List, index: Node, span: Span) -> Value:
    """For an index, counted from 0, that is known to be in range."""
    if index.op == "constant":
        return values.item(int(index.data))
    vector = packed(values)
    if vector is None:
        raise NeedsConstant("only a list of plain values can be read here", span, "give the position as a number")
    return vector.like.holding(lookup(vector.values, index))


def pick(env: Env, values: List, position: Node, span: Span) -> Value:
    """`values[position]`, counted from 1."""
    count = len(values)
    help = f"positions are whole numbers from 1 to {count}" if count else "the list is empty"
    if position.op == "constant":
        whole = np.rint(position.data)
        if not 1 <= whole <= count or abs(position.data - whole) > 1e-9:
            raise CaseError(f"this list has no item {position.data:g}", span, help)
        return values.item(int(whole) - 1)
    scalars = [item for item in env.items_of(values, span) if isinstance(item, Scalar)]
    by_row = not position.random and any(is_row_index(free) for free in position.free)
    if len(scalars) < max(count, 1) or (by_row and packed(values) is None):
        return pick(env, values, constant(env.known(position, span, "the position")), span)
    like = common_type(scalars, [span] * count, "the position varies, so the list cannot hold both {} and {}")
    nearest = apply("round", position)
    inside = apply("and", apply("le", 1, nearest), apply("le", nearest, count))
    valid = apply("and", inside, apply("eq", nearest, position))
    if not position.random:
        env.require(valid, "this list has no such item", span, help)
        if vector := packed(values):
            return like.holding(apply("if", valid, lookup(vector.values, _index(nearest, valid)), nan))
    picked = constant(nan)
    for place, item in reversed(list(enumerate(scalars, 1))):
        picked = apply("if", apply("eq", position, place), item.node, picked)
    return like.holding(picked)


def _index(position: Node, valid: Node) -> Node:
    return apply("if", valid, apply("sub", position, 1), 0)


def map_items(env: Env, rule: Callable[..., Value], operands: Sequence[Value], span: Span) -> Value:
    """Element-wise: `rule` gets one item of each list, and the other operands as they are."""
    lists = [operand for operand in operands if isinstance(operand, List)]
    if not lists:
        return rule(*operands)
    count = len(lists[0])
    for other in lists:
        if len(other) != count:
            message = f"these lists differ in length: {count} and {len(other)} items"
            raise CaseError(message, span, "lists are combined item by item, so they must be equally long")

    def at(index: Node) -> Value:
        return map_items(
            env, rule, [item_at(one, index, span) if isinstance(one, List) else one for one in operands], span
        )

    plain = all(isinstance(one, Vector) or (isinstance(one, Scalar) and one.is_constant) for one in operands)
    if plain and count > LONG and (found := at_once(env, count, at, span)) is not None:
        return found
    refuse_many_pairs(env, [one for one in operands if isinstance(one, Scalar)], count, span)
    env.checker.spend(_STEPS_AN_ITEM * max(one.size for one in lists), span)
    made = Items([at(constant(position)) for position in range(count)])
    refuse_long(made.size, span)
    return made
