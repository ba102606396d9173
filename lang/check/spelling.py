"""Units that can be read in a way that was not meant."""

import re
from collections.abc import Callable, Iterator

from ..diagnostics import Diagnostic
from ..syntax import nodes as n
from ..units.catalogue import UnitError, parse_unit
from ..units.dimension import LENGTH
from ..units.spelling import UNIT_WORD

_POWER = re.compile(rf"({UNIT_WORD})\^([2-9])")


def clash(number: n.Number, is_variable: Callable[[str], bool]) -> Diagnostic | None:
    """`10 kN/m` beside a variable `m`."""
    unit = number.unit
    if unit is None or unit.bracketed:
        return None
    for found in re.finditer(rf"([*/])({UNIT_WORD})", unit.text):
        if is_variable(found[2]):
            digits = number.span.text[: unit.span.start - number.span.start].strip()
            apart = f"{unit.text[: found.start()]} {found[1]} {unit.text[found.start(2) :]}"
            help = f"write `{digits} [{unit.text}]` for the unit, or `{digits} {apart}` for the variable"
            return Diagnostic(f"`{found[2]}` here could be the unit or the variable `{found[2]}`", number.span, help)
    return None


def lost_powers(product: n.Operation) -> Iterator[Diagnostic]:
    """`q * 6 m^2 / 8` squares the metre and not the 6."""
    if product.operators[0] not in "*/":
        return
    has_pi = any(isinstance(operand, n.Name) and operand.text == "pi" for operand in product.operands)
    for place, operand in enumerate(map(_last_factor, product.operands)):
        if not isinstance(operand, n.Number) or operand.unit is None or operand.unit.bracketed or operand.value == 1:
            continue
        later = zip(product.operators[place : place + 1], product.operands[place + 1 : place + 2], strict=True)
        divided = any(sign == "/" and _is_plain_number(operand) for sign, operand in later)
        if (has_pi or divided) and (found := _POWER.fullmatch(operand.unit.text)) and _is_length(found[1]):
            digits = operand.span.text[: operand.unit.span.start - operand.span.start].strip()
            message = f"in `{operand.span.text}` the power applies to the unit only, not to {digits}"
            help = (
                f"write `({digits} {found[1]})^{found[2]}` to raise both, or `{digits} [{found[0]}]` if this is meant"
            )
            yield Diagnostic(message, operand.span, help, severity="warning")


def _last_factor(expression: n.Expression) -> n.Expression:
    """`(q * 6 m^2) / 8` and `-6 m^2 / 8` hold the same mistake."""
    if isinstance(expression, n.Unary):
        return _last_factor(expression.operand)
    if isinstance(expression, n.Parenthesised):
        inner = expression.inner
        if isinstance(inner, n.Operation) and inner.operators[-1] == "*":
            inner = inner.operands[-1]
        return _last_factor(inner)
    return expression


def _is_plain_number(expression: n.Expression) -> bool:
    """Also `(384 * E * I)`, as in a deflection."""
    if isinstance(expression, n.Parenthesised) and isinstance(expression.inner, n.Operation):
        expression = expression.inner.operands[0]
    return isinstance(expression, n.Number) and expression.unit is None


def _is_length(name: str) -> bool:
    try:
        return parse_unit(name).dimension == LENGTH
    except UnitError:
        return False
