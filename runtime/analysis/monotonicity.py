"""Proves from its form that a quantity is monotone in one of its variables, where it can be.

It is the chain rule on signs. Each operation states the sign of its slope, or else that of its derivative is bounded.
"""

from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...lang.codegen.derive import partial_derivative
from ...lang.graph.build import ZERO, apply, constant, domain_of, parameter
from ...lang.graph.intervals import Interval
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS, SLOPE_PRODUCT
from ...lang.graph.variables import Identity, distribution, variable
from ...lang.graph.walk import random_nodes, substitute
from ..core.rows import agreed
from ..core.task import Task
from .bounds import bounds

# Stands for every time that a case can ask about.
ANY_TIME = variable(Identity("_time"), distribution("uniform", {"lower": ZERO, "upper": constant(1e30)}))


def time_between(start: Node, end: Node) -> Node:
    """As `ANY_TIME`, for a part of it."""
    upper = apply("add", apply("max", start, end), 1e-30)
    return variable(ANY_TIME.data, distribution("uniform", {"lower": start, "upper": apply("mul", upper, 1 + 1e-15)}))


class Trend(IntEnum):
    FALLING = 0  # Or constant.
    RISING = 1
    MONOTONE = 2  # On each sample, though some may rise and others fall.
    UNKNOWN = 3


class _May(NamedTuple):
    """For each row, whether a quantity may rise, may fall, and may do both on one sample.

    Of a sign: whether it may be positive, may be negative, and may change on one sample.
    """

    rise: Any
    fall: Any
    turn: Any = np.False_

    def times(self, sign: "_May") -> "_May":
        rise = (self.rise & sign.rise) | (self.fall & sign.fall)
        fall = (self.rise & sign.fall) | (self.fall & sign.rise)
        return _May(rise, fall, self.turn | sign.turn)

    def plus(self, other: "_May") -> "_May":
        opposed = (self.rise & other.fall) | (self.fall & other.rise)
        return _May(self.rise | other.rise, self.fall | other.fall, self.turn | other.turn | opposed)


_STILL, _UP, _DOWN = _May(np.False_, np.False_), _May(np.True_, np.False_), _May(np.False_, np.True_)
_ANY = _May(np.True_, np.True_, np.True_)


def trend_in_time(margin: Node, time: Node, task: Task) -> Trend:
    return trend_along(substitute(margin, {time: ANY_TIME}), ANY_TIME, task)


def trend_along(quantity: Node, along: Node, task: Task) -> Trend:
    """Monotone also means defined for all values of `along` or for none."""
    key = ("trend", quantity, along)
    if key in task.cache:
        return Trend(task.cache[key])
    may = _Analysis(along, task).of(quantity)
    code = np.select([may.turn, may.rise & may.fall, may.rise], [Trend.UNKNOWN, Trend.MONOTONE, Trend.RISING])
    found = Trend(int(agreed(code)[0]))
    if not quantity.free:
        task.cache[key] = found
    return found


class _Analysis:
    def __init__(self, along: Node, task: Task) -> None:
        self.task, self.along = task, along
        self.varying = {along: _UP}
        # A constant times a power of time, such as `D * (t_0 / t)^a * t`, is monotone and keeps its sign.
        self.powers = {along} if along.data == ANY_TIME.data else set()
        self._signs: dict[Node, _May] = {}
        self._intervals: dict[Node, Interval] = {}

    def of(self, quantity: Node) -> _May:
        for current in random_nodes([quantity]):
            if current is not self.along and any(arg in self.varying for arg in current.args):
                found = self._combined(current)
                if self._is_power(current):
                    self.powers.add(current)
                    found = _May(found.rise | found.turn, found.fall | found.turn)
                self.varying[current] = found
                if np.all(self.varying[current].turn):
                    return _ANY
        return self.varying.get(quantity, _STILL)

    def _is_power(self, current: Node) -> bool:
        if not all(arg in self.powers for arg in current.args if arg in self.varying):
            return False
        if current.op in ("pow", "max", "min"):
            return current.args[1] not in self.varying if current.op == "pow" else ZERO in current.args
        return current.op in ("mul", "div", "neg", "sqrt", "abs")

    def _combined(self, current: Node) -> _May:
        if current.op == "if" and current.args[0] not in self.varying:
            then, otherwise = (self.varying.get(arg, _STILL) for arg in current.args[1:])
            return _May(*(a | b for a, b in zip(then, otherwise, strict=True)))
        total = _STILL
        for position, arg in enumerate(current.args):
            if arg in self.varying:
                total = total.plus(self.varying[arg].times(self._derivative_sign(current, position)))
        return total

    def _derivative_sign(self, current: Node, position: int) -> _May:
        """The sign of the derivative by one operand. It turns where the operation may leave its domain."""
        op = OPERATIONS.get(current.op)
        if op is None:
            if current.op == "native" and position in current.data.rises_with:
                return _UP
            is_integral = current.op == "native" and current.data.name == "integral" and position < 2
            return self._integrand_sign(current).times(_UP if position else _DOWN) if is_integral else _ANY
        if op.signs[position]:
            sign = _UP if op.signs[position] > 0 else _DOWN
        elif current.op == "if":
            sign = self._sign(jump := apply("sub", *current.args[1:]))
            doubtful = self._intervals[jump].doubtful  # Then either end of a period may be the undefined one.
            sign = _May(sign.rise | doubtful, sign.fall | doubtful, sign.turn)
        elif current.op == "abs":
            sign = self._sign(current.args[0])
        else:
            sign = _ANY if op.jumps else self._sign(partial_derivative(current, position))
        for inside in map(self._sign, domain_of(current)):
            # A negative base is defined for whole exponents only, and what is never inside may touch the edge.
            may_leave = inside.fall if position else inside.turn | (inside.fall & ~inside.rise)
            sign = sign._replace(turn=sign.turn | may_leave)
        return sign

    def _integrand_sign(self, integral: Node) -> _May:
        """Of an integral that is worked out for each sample, and whose range may be any time."""
        lower, upper, *inputs = integral.args
        known = {parameter("argument", position): number for position, number in enumerate(inputs)}
        sign = self._sign(substitute(integral.data.body, known | {integral.data.variable: ANY_TIME}))
        is_unsure = (self.along is not ANY_TIME) | self._sign(lower).fall | self._sign(upper).fall
        return sign._replace(turn=sign.turn | is_unsure)

    def _sign(self, quantity: Node) -> _May:
        """Where it is defined."""
        if quantity not in self._signs:
            lower, upper = bounds(quantity, self.task, self._intervals)
            either = (lower < 0) & (upper > 0)
            rise, fall, turn = self._sign_by_form(quantity) if either.any() else _ANY
            turn = (
                turn & either & rise & fall & (quantity not in self.powers and self.along in random_nodes([quantity]))
            )
            self._signs[quantity] = _May(rise & (upper > 0), fall & (lower < 0), turn)
        return self._signs[quantity]

    def _sign_by_form(self, quantity: Node) -> _May:
        """Bounds are over all samples. They cannot see that `X * t` keeps its sign on each."""
        op = OPERATIONS.get(quantity.op)
        if quantity.op in ("mul", "div", "neg", SLOPE_PRODUCT):
            return reduce(_May.times, map(self._sign, quantity.args), _DOWN if quantity.op == "neg" else _UP)
        if quantity.op in ("max", "min"):
            a, b = map(self._sign, quantity.args)
            if quantity.op == "max":
                return _May(a.rise | b.rise, a.fall & b.fall, np.True_)
            return _May(a.rise & b.rise, a.fall | b.fall, np.True_)
        if quantity.op == "pow":
            base, exponent = self._sign(quantity.args[0]), quantity.args[1]
            is_fraction = exponent.op == "constant" and exponent.data % 1 != 0
            return _May(np.True_, base.fall & (not is_fraction), base.turn | (base.fall & (exponent in self.varying)))
        keeps_sign = op and op.signs == (1,) and apply(quantity.op, 0) is ZERO
        return self._sign(quantity.args[0]) if keeps_sign else _ANY
