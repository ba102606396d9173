"""Checks the body of a loop once for all its rows, so that they are computed or solved together.

The loop variable is a `lookup` of a parameter. Whatever goes wrong with that, the caller goes through the rows one
by one instead, which either works or gives the error in the terms of the row at fault.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..diagnostics import CaseError, Span
from ..graph.blockwise import evaluate_rows
from ..graph.build import constant, sweep
from ..graph.kinds import Query
from ..graph.node import Node
from ..graph.queries import LEARNT
from ..graph.walk import postorder
from ..limits import MAX_PAIRS
from .errors import TooLarge
from .scopes import Env
from .types import nodes_of
from .values import Items, List, Scalar, Value, Vector

LONG = 64  # A shorter list of plain numbers is quicker item by item.
_MOST_SWEPT = 50_000_000  # The runtime keeps a number for each operation in each row: 400 MB.
_ROW = "the row"
TIME = "the time"


def is_row_index(node: Node) -> bool:
    return bool(node.data[0] == _ROW)


def holds_query(*roots: Node) -> bool:
    return any(
        isinstance(node, Query) for node in postorder(roots, lambda part: part.solved and not isinstance(part, Query))
    )


def refuse_many_pairs(env: Env, parts: Sequence[Value], count: int, span: Span) -> None:
    """`parts` are about to be written out for each of `count` items, and that for each row of the loops around."""
    free = {parameter for part in parts for node in nodes_of(part) for parameter in node.free}
    rows = max((env.checker.row_counts.get(parameter, 1) for parameter in free), default=1)
    if rows * count > MAX_PAIRS:
        message = f"each of {rows:,} rows goes through {count:,} items here: the limit is {MAX_PAIRS:,} pairs"
        raise TooLarge(message, span, "loop over fewer values, such as a range with a step, or select rows first")


def at_once(env: Env, count: int, body: Callable[[Node], Value], span: Span) -> List | None:
    """`body` is given the index of the row."""
    requirements = env.checker.requirements
    env.checker.spend(count // 200, span)
    mark = requirements.mark()
    with env.checker.bound(_ROW, span.text) as index:
        env.checker.row_counts[index] = count
        try:
            value = body(index)
        except CaseError:
            requirements.forget(mark, index)
            return None
    broken_row = requirements.close_rows(mark, index, count)
    if broken_row is None and all(_can_be_swept(node) for node in nodes_of(value)):
        found = _rows_of(value, index, count)
        if isinstance(found, Vector) and np.isnan(found.values).any():
            broken_row = int(np.isnan(found.values).argmax())
        elif found is not None:
            return found
    requirements.reopen_rows(mark, index)
    if broken_row is not None:
        body(constant(broken_row))
    return None


def _can_be_swept(node: Node) -> bool:
    """The solvers of time and of decisions must see each query for themselves."""
    return not node.random and not any(free is LEARNT or free.data[0] == TIME for free in node.free)


def _rows_of(value: Value, index: Node, count: int) -> List | None:
    if isinstance(value, Items):
        columns = [_rows_of(item, index, count) for item in value.items]
        found = [column for column in columns if column is not None]
        if len(found) < len(columns):
            return None
        return Items([Items([column.item(row) for column in found]) for row in range(count)])
    if not isinstance(value, Scalar):
        return None
    if not value.node.solved and value.node.free <= {index}:
        return Vector(evaluate_rows(value.node, index, count), value)
    if index not in value.node.free:
        return Items([value] * count)
    if holds_query(value.node) or (value.node.solved and value.node.free == {index}):
        kept = postorder([value.node], lambda part: index in part.free and not isinstance(part, Query))
        if sum(index in part.free for part in kept) * count <= _MOST_SWEPT:
            return Items([value.holding(element) for element in sweep(value.node, index, count)])
    return None
