"""`+ - * / ^`, with their dimensions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from math import isfinite, isnan

from ..diagnostics import Span
from ..graph.build import FALSE, apply
from ..graph.node import Node
from ..syntax import nodes as n
from ..units.dimension import PURE, TEMPERATURE
from ..units.naming import default_unit
from . import literals
from .errors import DimensionError, NeedsConstant
from .lists import map_items
from .scopes import Env
from .types import as_condition, as_number, common_type, fits, mismatch, of_dimension, refuse_reading
from .values import Role, Scalar, Value, condition

_OPS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_LARGEST_DENOMINATOR = 100_000  # A fitted exponent may have five decimals.
_LARGEST_EXPONENT = 100


def computed(env: Env, op: str, operands: Sequence[Node], span: Span) -> Node:
    node = apply(op, *operands)
    if node.op != "constant":
        env.checker.record(node, span, env)
    elif isnan(node.data) and not any(operand.op == "constant" and isnan(operand.data) for operand in operands):
        numbers = " and ".join(f"{operand.data:.6g}" for operand in operands)
        help = f"it is applied to {numbers} (in SI units); keep that in range, or guard it with `if`"
        env.require(FALSE, f"`{span.excerpt()}` is undefined", span, help)
    return node


def combine(env: Env, sign: str, left: Value, left_span: Span, right: Value, right_span: Span) -> Value:
    rule = _sum if sign in "+-" else _power if sign == "^" else _product
    if type(left) is Scalar and type(right) is Scalar:
        return rule(env, sign, left_span, right_span, left, right)
    return map_items(env, partial(rule, env, sign, left_span, right_span), (left, right), left_span.to(right_span))


def _sum(env: Env, sign: str, left_span: Span, right_span: Span, left: Value, right: Value) -> Scalar:
    a, b, span = as_number(left, left_span), as_number(right, right_span), left_span.to(right_span)
    if not fits(a, b):
        verb = "add {1} to {0}" if sign == "+" else "subtract {1} from {0}"
        raise mismatch("cannot " + verb.format(a.description, b.description), (a, left_span), (b, right_span))
    if a.reading and sign == "+":
        refuse_reading(b, right_span, "be added to another")
    if b.reading and sign == "-":
        common_type((a, b), (left_span, right_span), "")
    like = b if a.loose and not b.loose else a
    reading = (a.reading or b.reading) if sign == "+" else (a.reading and not b.reading)
    is_difference = (sign == "-" and b.reading) or {one.role for one in (a, b) if not one.loose} == {"difference"}
    role: Role = "difference" if is_difference else ""
    node = computed(env, _OPS[sign], (a.node, b.node), span)
    return Scalar(node, like.dimension, "number", reading, a.loose and b.loose, role)


def _product(env: Env, sign: str, left_span: Span, right_span: Span, left: Value, right: Value) -> Scalar:
    a, b, span = as_number(left, left_span), as_number(right, right_span), left_span.to(right_span)
    refuse_reading(a, left_span, "be multiplied or divided")
    refuse_reading(b, right_span, "be multiplied or divided")
    # The library divides by zero on purpose, where the limit is what it wants.
    if sign == "/" and not b.node.random and not span.source.is_library and not (b.is_constant and b.node.data):
        holds = apply("not", apply("eq", b.node, 0))
        help = f"`{right_span.excerpt(40)}` is 0 here; guard it with `if`"
        env.require(holds, "division by zero", span, help, at_ends=False)
    if sign == "*" and {a.role, b.role} == {"read", "percent"}:
        factor, column = (b, left_span) if a.role == "read" else (a, right_span)
        if factor.is_constant and factor.node.data == 0.01:
            message = f"`{column.excerpt(40)}` is read in % already, so this is a hundredth of what the file shows"
            env.warn(message, span, "leave out the `1 %`; if a hundredth is meant, write `0.01`")
    dimension = a.dimension * b.dimension if sign == "*" else a.dimension / b.dimension
    role: Role = "difference" if "difference" in (a.role, b.role) and dimension == TEMPERATURE else ""
    node = computed(env, _OPS[sign], (a.node, b.node), span)
    return Scalar(node, dimension, "number", False, a.loose or b.loose, role)


def _power(env: Env, sign: str, left_span: Span, right_span: Span, left: Value, right: Value) -> Scalar:
    base, span = as_number(left, left_span), left_span.to(right_span)
    exponent = of_dimension(as_number(right, right_span), PURE, "an exponent", right_span)
    refuse_reading(base, left_span, "be raised to a power")
    dimension = base.dimension
    if dimension != PURE:
        dimension **= _rational(base, left_span, exponent, right_span)
    loose = base.loose and exponent.is_constant and exponent.node.data != 0
    return Scalar(computed(env, "pow", (base.node, exponent.node), span), dimension, loose=loose)


def _rational(base: Scalar, base_span: Span, exponent: Scalar, span: Span) -> Fraction:
    pure = f"({base_span.excerpt(30).removeprefix('(').removesuffix(')')} / 1 {default_unit(base.dimension).text})"
    help = f"make the base a pure number first, as in `{pure}^{span.excerpt(20)}`"
    if not exponent.is_constant:
        raise NeedsConstant(f"{base.description} takes only a constant exponent", base_span.to(span), help)
    value = exponent.node.data
    if isfinite(value) and abs(value) <= _LARGEST_EXPONENT:
        ratio = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        small = all(abs(power * ratio) <= _LARGEST_EXPONENT for _, power in base.dimension.powers)
        if abs(ratio - value) <= 1e-12 and small:
            return ratio
    raise DimensionError(f"the exponent of {base.description} must be a simple fraction", base_span.to(span), help)


def unary(syntax: n.Unary, env: Env) -> Value:
    if syntax.operator == "-" and isinstance(syntax.operand, n.Number):
        return literals.number(syntax.operand, env, -1.0)  # The sign of `-5 degC` belongs to the reading.
    span = syntax.operand.span

    def rule(value: Value) -> Value:
        if syntax.operator == "not":
            found = as_condition(value, span)
            return condition(computed(env, "not", (found.node,), syntax.span), found.role)
        found = as_number(value, span)
        if syntax.operator == "+":
            return found
        refuse_reading(found, span, "change its sign")
        role = found.role if found.role in ("difference", "percent", "scaled") else ""
        return Scalar(computed(env, "neg", (found.node,), syntax.span), found.dimension, loose=found.loose, role=role)

    return map_items(env, rule, (env.evaluate(syntax.operand),), syntax.span)
