"""The values of a load under which a margin holds, where the margin is the least or greatest of lines in it."""

import math
from typing import NamedTuple

from ....lang.graph.build import ONE, ZERO, apply, constant, fold
from ....lang.graph.families import FAMILIES
from ....lang.graph.kinds import Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder, random_nodes, substitute
from ...analysis.affine import linear_form
from ...analysis.bounds import bounds
from ...analysis.monotonicity import ANY_TIME
from ...core.rows import agreed
from ...core.task import Task

_MOST_LINES = 16  # A sum multiplies their number, and each is worked out in every interval.
_NEVER_NEGATIVE = ("exp", "sqrt", "abs")


class Line(NamedTuple):
    offset: Node
    slope: Node = ZERO
    is_square: bool = False  # It is a line in the square of the load, as pressure is in the speed of the wind.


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


def envelope_of(quantity: Node, load: Node) -> Envelope | None:
    """`quantity` as lines in `load`, or None where it is not made of lines."""
    loaded, terms = {load}, {load: Envelope((Line(ZERO, ONE),))}

    def summed(part: Node) -> Envelope | None:
        form = linear_form(part, loaded.__contains__)
        total: Envelope | None = Envelope((Line(form.offset),))
        for term, factor in form.terms.items():
            scaled = _scaled(terms[term], factor) if term in terms else None
            total = total and scaled and _sum(total, scaled)
        return total

    for current in random_nodes([quantity]):
        if not loaded.isdisjoint(current.args):
            loaded.add(current)
            if current.op in ("min", "max", "abs", "if", "pow") or (current.op == "mul" and loaded >= {*current.args}):
                operands = [form for arg in current.args if (form := summed(arg))]
                term = _nonlinear(current, operands) if len(operands) == len(current.args) else None
                if term is None or (current.op == "if" and current.args[0] in loaded):
                    return None
                terms[current] = term
    return summed(quantity)


def _nonlinear(current: Node, operands: list[Envelope]) -> Envelope | None:
    op, first, last = current.op, operands[0], operands[-1]
    if op == "abs":
        op, last = "max", _scaled(first, constant(-1)) or first
    if op in ("min", "max"):
        return Envelope(first.lines + last.lines, op) if first.is_a(op) and last.is_a(op) else None
    if op == "if" and (then := operands[1].line) and (otherwise := last.line):
        offset, slope = (apply("if", current.args[0], *pair) for pair in zip(then[:2], otherwise[:2], strict=True))
        return Envelope((Line(offset, slope),))
    x, y = first.line, (last if op == "mul" else first).line
    if (op == "mul" or (op == "pow" and current.args[1] is constant(2))) and x and y and x.offset is y.offset is ZERO:
        return Envelope((Line(ZERO, apply("mul", x.slope, y.slope), True),))
    return None


def _sum(a: Envelope, b: Envelope) -> Envelope | None:
    kind, pairs = b.kind if len(a.lines) == 1 else a.kind, [(x, y) for x in a.lines for y in b.lines]
    if not b.is_a(kind) or any(x.is_square != y.is_square and ZERO not in (x.slope, y.slope) for x, y in pairs):
        return None
    lines = [
        Line(apply("add", x.offset, y.offset), apply("add", x.slope, y.slope), x.is_square or y.is_square)
        for x, y in pairs
    ]
    return Envelope(tuple(lines), kind) if len(lines) <= _MOST_LINES else None


def _scaled(form: Envelope, factor: Node) -> Envelope | None:
    """A negative factor turns the least line into the greatest."""
    if not (sign := _plain_sign(factor) if len(form.lines) > 1 else 1):
        return None

    def scaled(part: Node) -> Node:
        return ZERO if part is ZERO else apply("mul", part, factor)

    lines = tuple(Line(scaled(line.offset), scaled(line.slope), line.is_square) for line in form.lines)
    return Envelope(lines, form.kind if sign > 0 else "max" if form.kind == "min" else "min")


def _plain_sign(factor: Node) -> int:
    """0 where the form does not show it."""
    signs: dict[Node, int] = {}
    for part in postorder([factor], lambda part: part.op in ("mul", "div", "add", "neg")):
        if part.op in ("mul", "div", "add", "neg"):
            a, b = signs[part.args[0]], signs[part.args[-1]]
            signs[part] = -a if part.op == "neg" else a * (a == b) if part.op == "add" else a * b
        elif isinstance(part, Variable):
            signs[part] = FAMILIES[part.distribution.data.family].is_positive
        else:
            signs[part] = (part.data > 0) - (part.data < 0) if part.op == "constant" else part.op in _NEVER_NEGATIVE
    return signs[factor]


def without_ratio(margin: Node, load: Node) -> Node:
    """`R / S - 1` as a margin with the same sign that is linear in S: it holds where S lies between 0 and R."""
    if margin.op != "sub" or margin.args[0].op != "div" or margin.args[1].op != "constant":
        return margin
    (capacity, demand), required = margin.args[0].args, margin.args[1]
    if required.data <= 0 or load in random_nodes([capacity]) or load not in random_nodes([demand]):
        return margin
    sides = [apply("sub", capacity, apply("mul", required, demand)), demand]
    return fold("min", [apply("mul", side, apply("if", apply("lt", capacity, ZERO), -1.0, ONE)) for side in sides])


def line_limits(form: Envelope, time: Node, task: Task) -> list[Node]:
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
    return [fold("min" if form.is_a("min") else "max", limits) for limits in (ceilings, floors) if limits]
