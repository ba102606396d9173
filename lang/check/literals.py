"""Numbers, texts, lists and ranges as they are written."""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..diagnostics import CaseError, Span
from ..graph.build import FALSE, TRUE, apply, constant
from ..syntax import nodes as n
from ..syntax.nesting import children
from ..units.catalogue import UnitError, parse_unit
from ..units.dimension import PURE, Unit
from ..units.naming import default_unit
from .errors import Consequence, NeedsConstant
from .lists import make_list, refuse_long
from .scopes import Env
from .types import as_number, common_type, first_fitting, of_dimension, refuse_reading
from .values import Items, Role, Scalar, Value, Vector, condition, text

_ROUNDING = 1e-9  # Of a step: `0 .. 0.3 step 0.1` reaches 0.3.


@dataclass(frozen=True, eq=False)
class Supplied(n.Expression):
    """A value that the caller gives in place of an expression."""

    value: Value


def unit_of(written: n.UnitText) -> Unit:
    try:
        return parse_unit(written.text)
    except UnitError as problem:
        raise CaseError(problem.message, written.span, problem.help) from None


def units_in(syntax: n.Syntax) -> list[Unit]:
    """Those that are written in it and can be read, in order."""
    if isinstance(syntax, n.UnitText):
        with suppress(CaseError):
            return [unit_of(syntax)]
    return [unit for child in children(syntax) for unit in units_in(child)]


def quantity(value: float, unit: Unit) -> Scalar:
    is_share = unit.dimension == PURE and unit.factor != 1
    role: Role = "percent" if unit.text == "%" else "scaled" if is_share else ""
    return Scalar(constant(unit.to_si(value)), unit.dimension, reading=bool(unit.offset), role=role)


def number(syntax: n.Number, env: Env, sign: float = 1.0) -> Scalar:
    if syntax.unit is None:
        return Scalar(constant(sign * syntax.value), loose=syntax.value == 0)
    if syntax in env.checker.refused:
        raise Consequence
    made = quantity(sign * syntax.value, unit_of(syntax.unit))
    if made.reading and made.node.data < 0:
        raise CaseError("this temperature is below absolute zero", syntax.span, "a difference is written in `K`")
    return made


def string(syntax: n.String, env: Env) -> Value:
    return text(syntax.value)


def boolean(syntax: n.Boolean, env: Env) -> Value:
    return condition(TRUE if syntax.value else FALSE)


def list_literal(syntax: n.ListLiteral, env: Env) -> Value:
    for bare, following in pairwise(syntax.items):
        is_bare = isinstance(bare, n.Number) and bare.unit is None and bare.value != 0
        if is_bare and isinstance(following, n.Number) and following.unit and following is syntax.items[-1]:
            help = f"a unit belongs to one number; for all, write `[...] * 1 {following.unit.span.text}`"
            env.warn(f"`{bare.span.text}` has no unit, but the last item has one", bare.span, help)
    return make_list([env.evaluate(item) for item in syntax.items], syntax.span)


def ends_of(syntax: n.Range, env: Env) -> tuple[Scalar, Scalar, Scalar]:
    """Both ends, and the type of what lies between them."""
    spans = (syntax.start.span, syntax.end.span)
    start, end = as_number(env.evaluate(syntax.start), spans[0]), as_number(env.evaluate(syntax.end), spans[1])
    like = common_type((start, end), spans, "a range cannot run from {} to {}")
    return start, end, Scalar(like.node, like.dimension, reading=like.reading)


def range_of(syntax: n.Range, env: Env) -> Value:
    start, end, like = ends_of(syntax, env)
    step = _step(syntax, like, {start.role, end.role}, env)
    steps = apply("div", apply("sub", end.node, start.node), step.node)
    try:
        whole_steps = apply("floor", apply("add", apply("max", steps, -1), _ROUNDING))
        count = env.known(whole_steps, syntax.span, "the length of a list") + 1
    except NeedsConstant as problem:
        help = "loop over a fixed range, and choose inside it with `if`"
        raise NeedsConstant(problem.diagnostic.message, syntax.span, help) from None
    refuse_long(count, syntax.span)
    return _stepped(start, end, step, like, int(count), syntax.span, env)


def _stepped(start: Scalar, end: Scalar, step: Scalar, like: Scalar, count: int, span: Span, env: Env) -> Value:
    if not (start.is_constant and step.is_constant):
        env.checker.spend(count, span)
        return Items([like.holding(apply("add", start.node, apply("mul", k, step.node))) for k in range(count)])
    values = start.node.data + np.arange(count) * step.node.data
    values[np.abs(values) < _ROUNDING * abs(step.node.data)] = 0
    if count > 1 and end.is_constant and abs(values[-1] - end.node.data) <= _ROUNDING * abs(step.node.data):
        values[-1] = end.node.data
    env.checker.spend(count // 200, span)
    return Vector(values, like)


def _step(syntax: n.Range, like: Scalar, roles: set[Role], env: Env) -> Scalar:
    if syntax.step is None:
        if like.dimension != PURE or roles & {"percent", "scaled"}:
            unit = default_unit(like.dimension).text or ("%" if "percent" in roles else "deg")
            written = first_fitting(units_in(syntax), like)
            unit = written.text if written and not like.reading else unit
            raise CaseError("a range with units needs a step", syntax.span, f"add one, as in `step 1 {unit}`")
        return Scalar(constant(1))
    step = as_number(env.evaluate(syntax.step), syntax.step.span)
    refuse_reading(step, syntax.step.span, "be a step")
    if step.is_constant and (step.node.data == 0 or math.isinf(step.node.data)):
        raise CaseError(
            "the step of a range cannot be zero or infinite", syntax.step.span, "give the distance between items"
        )
    return of_dimension(step, like.dimension, "the step", syntax.step.span)
