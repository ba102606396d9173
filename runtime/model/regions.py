"""Solves a condition for one variable: the values of it at which the condition holds, given all else.

A region is a list of intervals that do not overlap, each above its lower end and up to its upper. The ends are nodes
that may be random, so an interval may be empty on some samples. Each comparison is undone from the outside in, one
operation at a time; where an operation changes its formula or its direction, each side is solved by itself.
"""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from ...lang.graph.build import FALSE, ONE, TRUE, ZERO, apply, constant, domain_of
from ...lang.graph.families import FAMILIES
from ...lang.graph.intervals import Interval
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import EQUAL_WITHIN, OPERATIONS
from ...lang.graph.walk import fixed_inputs, random_nodes, substitute
from ..analysis.affine import linear_form
from ..analysis.bounds import bounds
from ..core.task import Task
from ..distributions.nodes import is_discrete
from .continuity import may_have_atoms
from .observations import operands_of

Region = list[tuple[Node, Node]]

_LOWEST, _HIGHEST = constant(-math.inf), constant(math.inf)
_ALL: Region = [(_LOWEST, _HIGHEST)]
_NONE = (_HIGHEST, _HIGHEST)
_MOST_INTERVALS = 8
_MOST_COMPARISONS = 200  # Each kink may double them.
_STEPS = ("floor", "ceil", "round")
_PAIRS = (("exp", "log"), ("expm1", "log1p"), ("erf", "erfinv"), ("erfc", "erfcinv"), ("Phi", "Phi_inv"))
_INVERSES = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
_POSITIVE = Interval(np.float64(0), np.float64(np.inf), np.True_, np.True_)


class _UnsolvedError(Exception):
    pass


def region_of(variable: Variable, conditions: Iterable[Node], task: Task) -> Region | None:
    """Where all the conditions hold. None if that cannot be told from their form, or they may be undefined."""
    try:
        return reduce(_both, (_Solver(variable, task).where(condition, True) for condition in conditions))
    except _UnsolvedError:
        return None


class _Solver:
    def __init__(self, variable: Variable, task: Task) -> None:
        self._variable, self._task, self._comparisons = variable, task, 0
        self._varies: dict[Node, bool] = {variable: True}

    def _holds_it(self, quantity: Node) -> bool:
        if quantity.random and quantity not in self._varies:
            for part in random_nodes([quantity]):
                self._varies.setdefault(part, any(self._varies.get(arg, False) for arg in part.args))
        return self._varies.get(quantity, False)

    def where(self, condition: Node, truth: bool) -> Region:
        """Where the condition has this truth."""
        if not self._holds_it(condition):
            return _chosen(condition if truth else apply("not", condition), _ALL, [])
        if condition.op == "not":
            return self.where(condition.args[0], not truth)
        if condition.op in ("and", "or"):
            parts = operands_of(condition.op, condition)
            if truth == (condition.op == "and"):
                return reduce(_both, (self.where(part, truth) for part in parts))
            found, left = Region(), _ALL
            for part in parts:
                found = _tidied(found + _both(left, self.where(part, truth)))
                left = _both(left, self.where(part, not truth))
            return found
        if condition.op == "eq":
            return self._equal(condition, truth)
        if condition.op not in ("lt", "le"):
            raise _UnsolvedError
        return self._beyond(apply("sub", *condition.args), ZERO, truth, (condition.op == "lt") == truth)

    def _equal(self, equality: Node, truth: bool) -> Region:
        """A single value of a continuous variable has no probability, and is left to be refused."""
        left, right = equality.args
        between = apply("and", apply("le", left, right), apply("le", right, left))
        has_steps = any(part.op in _STEPS and self._holds_it(part) for part in random_nodes([equality]))
        if left.random and right.random:
            raise _UnsolvedError
        if not (has_steps or is_discrete(self._variable.distribution)):
            for lower, upper in self.where(between, True) or [_NONE]:
                if not (lower.op == upper.op == "constant" and upper.data - lower.data > 1e-9 * _size(lower, upper)):
                    raise _UnsolvedError
        return self.where(between, truth)

    def _beyond(self, quantity: Node, limit: Node, is_below: bool, is_strict: bool) -> Region:
        """Where the quantity is below the limit, or above. The limit does not hold the variable."""
        self._comparisons += 1
        if self._comparisons > _MOST_COMPARISONS:
            raise _UnsolvedError
        form = linear_form(quantity, self._holds_it)
        if len(form.terms) != 1 or next(iter(form.terms)).op in ("min", "max", "if"):
            return self._by_cases(quantity, list(form.terms), limit, is_below, is_strict)
        ((term, factor),) = form.terms.items()
        rest = apply("sub", limit, form.offset)
        scaled = apply("div", rest, factor)
        if factor.op == "constant" and factor.data != 0:
            return self._undone(term, scaled, is_below == (factor.data > 0), is_strict)
        rising, falling = (self._undone(term, scaled, side, is_strict) for side in (is_below, not is_below))
        flat = _chosen(_compared(ZERO, rest, is_below, is_strict), _ALL, [])
        return self._by_sign(factor, rising, falling, flat)

    def _by_sign(self, factor: Node, positive: Region, negative: Region, zero: Region) -> Region:
        if factor.random and not factor.free and self._is_positive(factor):
            return positive
        may_vanish = may_have_atoms(factor) or any(
            own.op != "constant" or own is ZERO for own in fixed_inputs([factor])
        )
        others = _chosen(apply("lt", factor, ZERO), negative, zero) if may_vanish else negative
        return _chosen(apply("lt", ZERO, factor), positive, others)

    def _by_cases(self, quantity: Node, terms: list[Node], limit: Node, is_below: bool, is_strict: bool) -> Region:
        kink = next((term for term in terms if term.op in ("abs", "min", "max", "if")), None)
        if kink is None:
            raise _UnsolvedError
        if kink.op == "if":
            test, *branches = kink.args
        elif kink.op == "abs":
            test, branches = apply("lt", ZERO, *kink.args), [kink.args[0], apply("neg", *kink.args)]
        else:
            test, branches = apply("lt", *kink.args), list(kink.args[:: 1 if kink.op == "min" else -1])
        then, otherwise = (
            self.where(_compared(substitute(quantity, {kink: branch}), limit, is_below, is_strict), True)
            for branch in branches
        )
        if not self._holds_it(test):
            return _chosen(test, then, otherwise)
        return _tidied(_both(self.where(test, True), then) + _both(self.where(test, False), otherwise))

    def _undone(self, term: Node, limit: Node, is_below: bool, is_strict: bool) -> Region:
        """As `_beyond`, for the variable or an operation on it that is not linear."""
        if term is self._variable:
            end = _nudged(limit, is_below != is_strict) if may_have_atoms(term) else limit
            return _tidied([(_LOWEST, end) if is_below else (end, _HIGHEST)])
        if term.op not in OPERATIONS or sum(map(self._holds_it, term.args)) > 1:
            raise _UnsolvedError
        first, last = term.args[0], term.args[-1]
        if term.op == "abs":
            return self._by_size(first, limit, is_below, is_strict)
        if term.op in _STEPS:
            return self._by_steps(term, limit, is_below, is_strict)
        if term.op == "div":  # By the variable.
            positive, negative = (
                _both(
                    self._beyond(last, ZERO, not side, True),
                    self._beyond(apply("mul", limit, last), first, is_below != side, is_strict),
                )
                for side in (True, False)
            )
            return positive if self._least(last) >= 0 else _tidied(negative + positive)
        if any(self._least(inside) < 0 for inside in domain_of(term)):
            raise _UnsolvedError
        if term.op in ("pow", "sqrt"):
            return self._by_root(first, last if term.op == "pow" else constant(0.5), limit, is_below, is_strict)
        if term.op == "log10":
            return self._beyond(first, apply("pow", 10, limit), is_below, is_strict)
        if term.op not in _INVERSES:
            raise _UnsolvedError
        lower, upper = OPERATIONS[_INVERSES[term.op]].domain
        inner = apply(_INVERSES[term.op], _extreme("min", _extreme("max", limit, constant(lower)), constant(upper)))
        return self._beyond(first, inner, is_below == (OPERATIONS[term.op].signs[0] > 0), is_strict)

    def _by_size(self, quantity: Node, limit: Node, is_below: bool, is_strict: bool) -> Region:
        """Of its absolute value."""
        high = self._beyond(quantity, limit, is_below, is_strict)
        low = self._beyond(quantity, apply("neg", limit), not is_below, is_strict)
        if is_below:
            return _both(low, high)
        return _chosen(_compared(ZERO, limit, False, is_strict), _ALL, _tidied(low + high))

    def _by_steps(self, term: Node, limit: Node, is_below: bool, is_strict: bool) -> Region:
        """The limit parts the whole numbers up to `last` from those after it."""
        last = apply("sub", apply("ceil", limit), ONE) if is_below == is_strict else apply("floor", limit)
        edge = apply("add", last, {"floor": 1.0, "ceil": 0.0, "round": 0.5}[term.op])
        if term.op == "round" and may_have_atoms(self._variable):  # A half goes away from zero.
            edge = apply("mul", edge, 1 - 10 * EQUAL_WITHIN)
        return self._beyond(term.args[0], edge, is_below, is_below == (term.op == "floor"))

    def _by_root(self, base: Node, exponent: Node, limit: Node, is_below: bool, is_strict: bool) -> Region:
        if self._holds_it(exponent):
            if not self._is_positive(base):
                raise _UnsolvedError
            return self._beyond(apply("exp", apply("mul", apply("log", base), exponent)), limit, is_below, is_strict)
        root = apply("pow", apply("abs", limit), apply("div", ONE, exponent))
        signed = apply("if", apply("lt", limit, ZERO), apply("neg", root), root)
        if self._least(base) < 0:  # Then the exponent is a whole number.
            if exponent.data <= 0:
                raise _UnsolvedError
            return (self._beyond if exponent.data % 2 else self._by_size)(base, signed, is_below, is_strict)
        rising = self._beyond(base, signed, is_below, is_strict)
        falling = self._beyond(base, apply("if", apply("lt", ZERO, limit), root, _HIGHEST), not is_below, is_strict)
        return self._by_sign(exponent, rising, falling, _chosen(_compared(ONE, limit, is_below, is_strict), _ALL, []))

    def _is_positive(self, quantity: Node) -> bool:
        return self._least(apply("lt", ZERO, quantity)) == 1

    def _least(self, quantity: Node) -> float:
        """Over all rows. A variable of a positive family is positive wherever it is defined."""
        known: dict[Node, Interval] = {
            part: _POSITIVE
            for part in random_nodes([quantity])
            if isinstance(part, Variable) and FAMILIES[part.distribution.data.family].is_positive
        }
        return float(bounds(quantity, self._task, known)[0].min())


def _size(*ends: Node) -> float:
    return float(min(abs(end.data) for end in ends))


def _compared(quantity: Node, limit: Node, is_below: bool, is_strict: bool) -> Node:
    return apply("lt" if is_strict else "le", *(quantity, limit)[:: 1 if is_below else -1])


def _nudged(end: Node, upward: bool) -> Node:
    """Past all that counts as equal to it, so that an atom there is on the right side whatever rounding did."""
    further, nearer = (apply("mul", end, 1 + side * EQUAL_WITHIN) for side in (1, -1))
    return apply("add", apply("max" if upward else "min", further, nearer), 1e-300 if upward else -1e-300)


def _extreme(op: str, first: Node, second: Node) -> Node:
    """The `min` or `max` of two ends, without a kink where it can be told which that is."""
    neutral, extreme = (_LOWEST, _HIGHEST) if op == "max" else (_HIGHEST, _LOWEST)
    if first in (neutral, second) or second is extreme:
        return second
    if second is neutral or first is extreme:
        return first
    if first.op == second.op == "if" and first.args[0] is second.args[0]:
        return apply("if", first.args[0], *(_extreme(op, first.args[at], second.args[at]) for at in (1, 2)))
    return apply(op, first, second)


def _both(first: Region, second: Region) -> Region:
    return _tidied([(_extreme("max", a, c), _extreme("min", b, d)) for a, b in first for c, d in second])


def _chosen(test: Node, then: Region, otherwise: Region) -> Region:
    if test in (TRUE, FALSE):
        return then if test is TRUE else otherwise
    count = max(len(then), len(otherwise), 1)
    pairs = zip(*((region + [_NONE] * count)[:count] for region in (then, otherwise)), strict=True)
    return [(apply("if", test, a, c), apply("if", test, b, d)) for (a, b), (c, d) in pairs]


def _tidied(region: Region) -> Region:
    """Without intervals that are sure to be empty, and with neighbours joined."""
    kept: Region = []
    for lower, upper in region:
        is_out_of_order = lower.op == upper.op == "constant" and lower.data > upper.data
        if is_out_of_order or lower in (_HIGHEST, upper) or upper is _LOWEST:
            continue
        if kept and kept[-1][1] is lower:
            kept[-1] = kept[-1][0], upper
        elif kept and kept[-1][0] is upper:
            kept[-1] = lower, kept[-1][1]
        else:
            kept.append((lower, upper))
    if len(kept) > _MOST_INTERVALS:
        raise _UnsolvedError
    return kept
