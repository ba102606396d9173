"""Rearranges a comparison so that as little as possible is left to do for each row of a table.

A node is *shared* if it has no free parameter, so that all rows have the same samples of it. The difference of the
two sides is brought to `offset + shared * row * rest`, where `offset` and `shared` are shared and `row` is not
random: `cover - sqrt(k * t) * c` has the offset `cover`, the shared factor `-sqrt(k) * c` and the row factor `sqrt(t)`.

The result equals the original up to rounding wherever it is defined, but may be undefined where the original is
not (`k < 0` at `t = 0`), and says nothing where `row` is infinite. So the caller must put those points, and near
ties, to the original. Whatever jumps is kept as written, so that rounding cannot move a jump.
"""

from typing import NamedTuple

from ..graph.build import ONE, ZERO, apply
from ..graph.node import Node
from ..graph.operations import JUMPS, OPERATIONS
from ..graph.walk import postorder

_REARRANGED = frozenset(OPERATIONS) - JUMPS


class Separated(NamedTuple):
    offset: Node = ZERO
    shared: Node = ONE
    row: Node = ONE
    rest: Node = ONE

    @property
    def term(self) -> Node:
        if self.shared is ZERO:
            return ZERO
        if not self.shared.random:
            return apply("mul", apply("mul", self.shared, self.row), self.rest)
        return apply("mul", apply("mul", self.shared, self.rest), self.row)

    @property
    def whole(self) -> Node:
        return apply("add", self.offset, self.term)


def separate(left: Node, right: Node) -> Separated:
    """`left - right`."""

    def is_rearranged(current: Node) -> bool:
        return current.random and bool(current.free) and current.op in _REARRANGED

    forms: dict[Node, Separated] = {}
    for current in postorder([left, right], is_rearranged):
        forms[current] = _rearrange(current, forms) if is_rearranged(current) else _plain(current)
    return _add(forms[left], _negated(forms[right]))


def _plain(value: Node) -> Separated:
    if not value.free:
        return Separated(offset=value, shared=ZERO)
    return Separated(rest=value) if value.random else Separated(row=value)


def _rearrange(current: Node, forms: dict[Node, Separated]) -> Separated:
    op, operands = current.op, [forms[arg] for arg in current.args]
    if op in ("add", "sub"):
        return _add(operands[0], operands[1] if op == "add" else _negated(operands[1]))
    if op == "neg":
        return _negated(operands[0])
    if op in ("mul", "div"):
        return _multiply(op, *operands)
    if op == "if":
        return _choose(current.args[0], operands[1], operands[2])
    base, exponents = operands[0], current.args[1:]
    if op == "pow" and not current.args[0].random:
        return _plain(apply("exp", _multiply("mul", operands[1], _plain(apply("log", current.args[0]))).whole))
    is_fixed_power = op in ("sqrt", "pow") and not any(exponent.random or exponent.free for exponent in exponents)
    if is_fixed_power and base.offset is ZERO and base.rest is ONE:
        return Separated(ZERO, apply(op, base.shared, *exponents), apply(op, base.row, *exponents))
    return _plain(apply(op, *(operand.whole for operand in operands)))


def _negated(form: Separated) -> Separated:
    return form._replace(offset=apply("neg", form.offset), shared=apply("neg", form.shared))


def _add(a: Separated, b: Separated) -> Separated:
    offset = apply("add", a.offset, b.offset)
    if a.shared is ZERO or b.shared is ZERO:
        return (b if a.shared is ZERO else a)._replace(offset=offset)
    if a.row is b.row and a.rest is b.rest is ONE and (shared := apply("add", a.shared, b.shared)) is not ZERO:
        return Separated(offset, shared, a.row, a.rest)
    return _plain(apply("add", a.term, b.term))._replace(offset=offset)


def _multiply(op: str, a: Separated, b: Separated) -> Separated:
    if op == "mul" and a.shared is ZERO:
        a, b = b, a
    if b.shared is ZERO and a.shared is not ZERO and a.offset is not ZERO:
        return _scaled(op, a, b.offset)
    shared, row, rest = (apply(op, x, y) for x, y in zip(_factors(a), _factors(b), strict=True))
    if shared is ZERO:  # Zero times something that may be undefined must stay in sight.
        return _plain(apply(op, a.whole, b.whole))
    return Separated(ZERO, shared, row, rest)


def _scaled(op: str, form: Separated, by: Node) -> Separated:
    shared = apply(op, form.shared, by)
    if shared is ZERO:
        return _plain(apply(op, form.whole, by))
    return form._replace(offset=apply(op, form.offset, by), shared=shared)


def _factors(form: Separated) -> tuple[Node, Node, Node]:
    if form.shared is ZERO:
        return form.offset, ONE, ONE
    return (form.shared, form.row, form.rest) if form.offset is ZERO else (ONE, ONE, form.whole)


def _choose(condition: Node, then: Separated, otherwise: Separated) -> Separated:
    """`if t > 0 then k * f(t) else 0` is `k * (if t > 0 then f(t) else 0)`."""
    nothing = _plain(ZERO)
    if not condition.random and nothing in (then, otherwise):
        kept = then if otherwise == nothing else otherwise
        if kept.offset is ZERO and kept.shared is not ZERO:
            branches = (kept.row, ZERO) if kept is then else (ZERO, kept.row)
            return kept._replace(row=apply("if", condition, *branches))
    return _plain(apply("if", condition, then.whole, otherwise.whole))
