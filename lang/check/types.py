"""Checks that a value is of the kind and dimension that its place asks for."""

from collections.abc import Sequence

from ..diagnostics import CaseError, Span
from ..graph.node import Node
from ..units.dimension import PURE, Dimension, Unit
from ..units.naming import default_unit, describe
from .errors import DimensionError, label, wrong_kind
from .values import Conditioned, Distribution, Items, List, Record, Scalar, Value, Vector


def as_scalar(value: Value, span: Span) -> Scalar:
    if not isinstance(value, Scalar):
        raise wrong_kind(value, span, "a single value")
    return value


def as_number(value: Value, span: Span) -> Scalar:
    if not isinstance(value, Scalar) or value.kind != "number":
        raise wrong_kind(value, span, "a number")
    return value


def as_condition(value: Value, span: Span) -> Scalar:
    if not isinstance(value, Scalar) or value.kind != "condition":
        raise wrong_kind(value, span, "a condition")
    return value


def as_list(value: Value, span: Span) -> List:
    if not isinstance(value, List):
        raise wrong_kind(value, span, "a list")
    return value


def of_dimension(value: Scalar, dimension: Dimension, what: str, span: Span, unit: str = "") -> Scalar:
    if value.dimension == dimension and not value.loose:
        return value
    if value.loose:
        return Scalar(value.node, dimension)
    if dimension == PURE:
        help = f"divide it by a unit, as in `{span.excerpt(30)} / 1 {default_unit(value.dimension).text}`"
    else:
        unit = unit or default_unit(dimension).text
        help = f"give it in a unit such as `{unit}`"
        if value.dimension == PURE and span.text.replace(".", "").isdigit():
            help = f"add its unit, as in `{span.text} {unit}`"
    message = f"{what} must be {describe(dimension)}, but this is {value.description}"
    raise DimensionError(message, span, help, (label(value, span),))


def in_unit(value: Value, unit: Unit, what: str, span: Span) -> Value:
    """For a parameter `x: unit`. A reading becomes a plain temperature, unless the unit is a reading too."""
    if isinstance(value, Distribution):
        return Distribution(value.node, as_scalar(in_unit(value.like, unit, what, span), span), value.fields)
    if isinstance(value, Vector):
        return Vector(value.values, as_scalar(in_unit(value.like, unit, what, span), span)) if len(value) else value
    if isinstance(value, List):
        return Items([in_unit(item, unit, what, span) for item in value.items])
    found = as_number(value, span)
    if unit.offset and found.loose:
        raise bare_zero_beside_reading(span)
    if unit.offset and found.role == "difference":
        message = f"{what} must be a temperature reading, but this is a difference"
        raise DimensionError(message, span, "a parameter that takes a difference is declared in `K`")
    found = of_dimension(found, unit.dimension, what, span, unit.text)
    return (
        found if found.reading == bool(unit.offset) else Scalar(found.node, found.dimension, reading=not found.reading)
    )


def bare_zero_beside_reading(span: Span) -> CaseError:
    return DimensionError("a bare 0 is not a temperature reading", span, "write `0 degC` or `0 K`")


def refuse_reading(value: Scalar, span: Span, use: str) -> None:
    if not value.reading:
        return
    difference = span.text.replace("degC", "K").replace("°C", " K").replace("  ", " ")
    help = "a parameter `T: K` converts a reading to kelvin, and a reading minus a reading is a difference in K"
    if difference != span.text and len(difference) < 20:
        help = f"if a difference is meant, write `{difference}`; {help}"
    raise DimensionError(f"a temperature reading cannot {use}", span, help)


def first_fitting(units: Sequence[Unit], like: Scalar) -> Unit | None:
    fitting = (unit for unit in units if unit.dimension == like.dimension and bool(unit.offset) == like.reading)
    return next(fitting, None) if like.kind == "number" else None


def fits(one: Scalar, other: Scalar) -> bool:
    return one.kind == other.kind and (one.loose or other.loose or one.dimension == other.dimension)


def common_type(values: Sequence[Scalar], spans: Sequence[Span], message: str) -> Scalar:
    """The type that all share. `message` has a place for each of two that differ: "cannot compare {} with {}"."""
    like, like_span = values[0], spans[0]
    for value, span in zip(values[1:], spans[1:], strict=True):
        if not fits(like, value):
            raise mismatch(message.format(like.description, value.description), (like, like_span), (value, span))
        for reading, zero, place in ((like, value, span), (value, like, like_span)):
            if reading.reading and zero.loose and zero.is_constant and zero.node.data == 0:
                raise bare_zero_beside_reading(place)
        if like.loose or (value.reading and not like.reading):
            like, like_span = value, span
        elif like.role != value.role and not value.loose:
            like = Scalar(like.node, like.dimension, like.kind, like.reading)
    return like


def mismatch(message: str, left: tuple[Scalar, Span], right: tuple[Scalar, Span]) -> CaseError:
    labels = (label(*left), label(*right)) if left[1] != right[1] else ()
    place = left[1].to(right[1]) if left[1].source is right[1].source and left[1].start <= right[1].start else right[1]
    return DimensionError(message, place, _what_is_missing(left, right), labels)


def _what_is_missing(left: tuple[Scalar, Span], right: tuple[Scalar, Span]) -> str:
    if left[0].kind != right[0].kind:
        return "both must be numbers, both conditions or both texts"
    for (bare, span), (other, _) in ((left, right), (right, left)):
        if bare.dimension == PURE:
            return f"`{span.excerpt(30)}` may be missing its unit, such as `{default_unit(other.dimension).text}`"
    for (short, span), (other, _) in ((right, left), (left, right)):
        missing = other.dimension / short.dimension
        if len(missing.powers) == 1 and missing.powers[0][1] > 0:
            factor = f"1 {default_unit(missing).text}"
            return f"{describe(missing)} may be missing, as in `{span.excerpt(30)} * {factor}`"
    ratio = default_unit(left[0].dimension / right[0].dimension).text
    return f"they differ by a factor in `{ratio}`: multiply `{right[1].excerpt(30)}` by such a value, or mend a unit"


def nodes_of(value: Value) -> list[Node]:
    """The graph nodes in a value. Those of a `Vector` are constants, and are left out."""
    if isinstance(value, Scalar | Distribution):
        return [value.node]
    if isinstance(value, Conditioned):
        return nodes_of(value.value)
    parts = value.items if isinstance(value, Items) else value.fields.values() if isinstance(value, Record) else ()
    return [node for part in parts for node in nodes_of(part)]


def is_random(value: Value) -> bool:
    return any(node.random for node in nodes_of(value))
