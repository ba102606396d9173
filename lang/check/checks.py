"""`check`: a condition, and the two sides to show beside its verdict."""

from dataclasses import dataclass

from ..diagnostics import CaseError, Span
from ..graph.build import apply
from ..graph.node import Node
from ..syntax import nodes as n
from ..units.dimension import Unit
from .builtins.reductions import holds_throughout
from .conditions import chain
from .lists import map_items
from .literals import units_in
from .scopes import Env
from .types import as_number, common_type, of_dimension, refuse_reading
from .values import List, Scalar, Value, condition


@dataclass(frozen=True)
class Checked:
    span: Span
    text: str
    holds: Node
    sides: tuple[tuple[str, Value], ...]
    units: tuple[Unit, ...]  # Written in the comparison, and so the ones to show it in.


def check(statement: n.Check, env: Env) -> Checked:
    written, sides = statement.condition, list[Value]()
    if isinstance(written, n.Comparison):
        sides = [env.evaluate(operand) for operand in written.operands]
    if statement.tolerance is not None:
        result = _within(written, sides, statement.tolerance, env)
    else:
        result = chain(written, sides, env) if isinstance(written, n.Comparison) else env.evaluate(written)
    if isinstance(result, List) and not len(result):
        raise CaseError("this list is empty, so there is nothing to check", written.span, "see that it keeps an item")
    holds = holds_throughout(env, result, written.span)
    if holds.random:
        help = "check a number that a query gives, as in `check beta(g) >= 3.8` or `check probability(...) < 5 %`"
        raise CaseError("this condition is random, so it is neither true nor false", written.span, help)
    texts = [operand.span.excerpt() for operand in written.operands] if isinstance(written, n.Comparison) else []
    text = written.span.to((statement.tolerance or written).span).excerpt(200)
    return Checked(statement.span, text, holds, tuple(zip(texts, sides, strict=True)), tuple(units_in(written)))


def _within(written: n.Expression, sides: list[Value], allowed: n.Expression, env: Env) -> Value:
    if not isinstance(written, n.Comparison) or written.operators != ("==",):
        raise CaseError("a tolerance goes with one `==`", allowed.span, "write `check x == 28 year +- 1 year`")
    spans = [operand.span for operand in written.operands]

    def rule(one: Value, other: Value, margin: Value) -> Value:
        found, target = as_number(one, spans[0]), as_number(other, spans[1])
        like = common_type((found, target), spans, "cannot compare {} with {}")
        tolerance = _tolerance(as_number(margin, allowed.span), target, like, allowed.span, spans[1])
        env.require(apply("le", 0, tolerance), "a tolerance cannot be negative", allowed.span, "remove its sign")
        if target.is_constant and abs(target.node.data) == float("inf"):
            return condition(apply("eq", found.node, target.node))
        lowest, highest = apply("sub", target.node, tolerance), apply("add", target.node, tolerance)
        return condition(apply("and", apply("le", lowest, found.node), apply("le", found.node, highest)))

    return map_items(env, rule, (*sides, env.evaluate(allowed)), written.span)


def _tolerance(given: Scalar, target: Scalar, like: Scalar, span: Span, target_span: Span) -> Node:
    refuse_reading(given, span, "be a tolerance")
    if given.role != "percent":
        return given.node if like.loose else of_dimension(given, like.dimension, "the tolerance", span).node
    if target.role == "percent":
        share = f"{given.node.data:g}" if given.is_constant else "0.01"
        help = (
            f"write `+- {share}` for percentage points, or `+- {share} * {target_span.excerpt(20)}` for a share of it"
        )
        raise CaseError("this tolerance could be relative or in percentage points", span, help)
    refuse_reading(like, target_span, "have a relative tolerance")
    return apply("mul", given.node, apply("abs", target.node))
