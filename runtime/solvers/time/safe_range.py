"""The values of a load under which a margin holds, where the margin is the least or greatest of lines in it."""

import math
from typing import NamedTuple

from ....lang.graph.build import ONE, ZERO, apply, constant, fold
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder, random_nodes, substitute
from ...analysis.bounds import bounds
from ...analysis.monotonicity import ANY_TIME
from ...core.rows import agreed
from ...core.task import Task

_MOST_LINES = 16


class Line(NamedTuple):
    offset: Node
    slope: Node = ZERO
    is_square: bool = False  # It is a line in the square of the unknown, as pressure is in the speed of the wind.


class Envelope(NamedTuple):
    """The least of some lines, or the greatest."""

    lines: tuple[Line, ...]
    kind: str = "min"

    def is_a(self, kind: str) -> bool:
        return self.kind == kind or len(self.lines) == 1

    @property
    def line(self) -> Line | None:
        """If there is only one, and it is straight."""
        return self.lines[0] if len(self.lines) == 1 and not self.lines[0].is_square else None


def envelope_of(quantity: Node, unknown: Node) -> Envelope | None:
    """`quantity` as lines in `unknown`, or None where it is not made of lines."""
    forms = {unknown: Envelope((Line(ZERO, ONE),))}
    for current in postorder([quantity], lambda part: part is not unknown and (part.random or bool(part.free))):
        if current is not unknown and any(arg in forms for arg in current.args):
            form = _combined(current, forms)
            if form is None or len(form.lines) > _MOST_LINES:
                return None
            forms[current] = form
    return forms.get(quantity, Envelope((Line(quantity),)))


def _combined(current: Node, forms: dict[Node, Envelope]) -> Envelope | None:
    op, args = current.op, current.args
    operands = [forms.get(arg, Envelope((Line(arg),))) for arg in args]
    if op == "neg":
        return _negated(operands[0])
    if op in ("add", "sub"):
        return _sum(operands[0], operands[1] if op == "add" else _negated(operands[1]))
    if op in ("min", "max", "abs"):
        op, (a, b) = ("max", (operands[0], _negated(operands[0]))) if op == "abs" else (op, operands)
        return Envelope(a.lines + b.lines, op) if a.is_a(op) and b.is_a(op) else None
    if op in ("mul", "div") and args[1] not in forms:
        return _scaled(operands[0], op, args[1])
    if op == "mul" and args[0] not in forms:
        return _scaled(operands[1], op, args[0])
    if op == "mul" or (op == "pow" and args[1] is constant(2)):
        x, y = operands[0].line, operands[op == "mul"].line
        is_square = x and y and x.offset is y.offset is ZERO
        return Envelope((Line(ZERO, apply("mul", x.slope, y.slope), True),)) if x and y and is_square else None
    if op == "if" and args[0] not in forms and (then := operands[1].line) and (otherwise := operands[2].line):
        offset, slope = (apply("if", args[0], *each) for each in zip(then[:2], otherwise[:2], strict=True))
        return Envelope((Line(offset, slope),))
    return None


def _negated(form: Envelope) -> Envelope:
    lines = tuple(Line(apply("neg", offset), apply("neg", slope), is_square) for offset, slope, is_square in form.lines)
    return Envelope(lines, "max" if form.kind == "min" else "min")


def _sum(a: Envelope, b: Envelope) -> Envelope | None:
    kind, pairs = b.kind if len(a.lines) == 1 else a.kind, [(x, y) for x in a.lines for y in b.lines]
    if not b.is_a(kind) or any(x.is_square != y.is_square and ZERO not in (x.slope, y.slope) for x, y in pairs):
        return None
    lines = [
        Line(apply("add", x.offset, y.offset), apply("add", x.slope, y.slope), x.is_square or y.is_square)
        for x, y in pairs
    ]
    return Envelope(tuple(lines), kind)


def _scaled(form: Envelope, op: str, factor: Node) -> Envelope | None:
    """A negative factor would turn the least line into the greatest."""
    if len(form.lines) > 1 and not _is_plainly_positive(factor):
        return None

    def scaled(part: Node) -> Node:
        return ZERO if part is ZERO else apply(op, part, factor)

    return Envelope(
        tuple(Line(scaled(line.offset), scaled(line.slope), line.is_square) for line in form.lines), form.kind
    )


def _is_plainly_positive(factor: Node) -> bool:
    parts = postorder([factor], lambda part: part.op in ("mul", "div"))
    return all(
        part.op in ("mul", "div", "exp", "sqrt", "abs")
        or (part.op == "constant" and part.data > 0)
        or (part.op == "variable" and part.args[0].data.family in ("lognormal", "gamma", "weibull", "frechet"))
        for part in parts
    )


def without_ratio(margin: Node, load: Node) -> Node:
    """`R / S - 1` as a margin with the same sign that is linear in S: it holds where S lies between 0 and R."""
    if margin.op != "sub" or margin.args[0].op != "div" or margin.args[1].op != "constant":
        return margin
    (capacity, demand), required = margin.args[0].args, margin.args[1]
    if required.data <= 0 or load in random_nodes([capacity]) or load not in random_nodes([demand]):
        return margin
    sides = [apply("sub", capacity, apply("mul", required, demand)), demand]
    return fold("min", [apply("mul", side, apply("if", apply("lt", capacity, ZERO), -1.0, ONE)) for side in sides])


def load_limits(form: Envelope, time: Node, task: Task) -> list[Node]:
    """The greatest safe load; and minus the least, unless there is none. Nothing if the safe loads are no range."""
    ceilings, floors = [], []
    if not form.is_a("min") and len({line.is_square for line in form.lines}) > 1:
        return []
    for offset, slope, is_square in form.lines:
        (may_help,) = agreed(bounds(substitute(slope, {time: ANY_TIME}), task)[1] > 0)
        if may_help and (is_square or not form.is_a("min")):
            return []
        fails_anyway = apply("and", apply("le", slope, ZERO), apply("lt", offset, ZERO))
        ceiling = apply("div", offset, apply("neg", slope))
        if is_square:
            ceiling = apply("if", apply("lt", ceiling, ZERO), -math.inf, apply("sqrt", apply("max", ceiling, ZERO)))
        ceilings.append(apply("if", apply("lt", slope, ZERO), ceiling, apply("if", fails_anyway, -math.inf, math.inf)))
        if is_square:
            floors.append(ceilings[-1])
        elif may_help:
            floors.append(apply("if", apply("lt", ZERO, slope), apply("div", offset, slope), math.inf))
    return [fold("min" if form.is_a("min") else "max", each) for each in (ceilings, floors) if each]
