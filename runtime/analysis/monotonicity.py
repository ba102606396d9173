"""Proves from its form that a quantity is monotone in one of its variables, where it can be."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import ONE, ZERO, apply, constant, parameter
from ...lang.graph.node import Node
from ...lang.graph.variables import Identity, distribution, variable
from ...lang.graph.walk import random_nodes, substitute
from ..core.rows import agreed
from ..core.task import Task
from .bounds import bounds

# Stands for every time that a case can ask about.
ANY_TIME = variable(Identity("_time"), distribution("uniform", {"lower": ZERO, "upper": constant(1e30)}))

_RISING = frozenset(
    {"add", "min", "max", "and", "or", "floor", "ceil", "round", "exp", "expm1", "atan", "sinh", "tanh", "erf"}
    | {"Phi", "log_Phi"}
)
_FALLING = frozenset({"neg", "not", "erfc"})
_OF_POSITIVES = frozenset({"sqrt", "log", "log10"})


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
        rise, fall = (
            (self.rise & sign.rise) | (self.fall & sign.fall),
            (self.rise & sign.fall) | (self.fall & sign.rise),
        )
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
        self.powers = {along} & {ANY_TIME}
        self._bounds: dict[Node, tuple[Floats, Floats]] = {}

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
                total = total.plus(self.varying[arg].times(self._slope(current, position)))
        return total

    def _slope(self, current: Node, position: int) -> _May:
        """The sign of the derivative by one operand."""
        op, first, last = current.op, current.args[0], current.args[-1]
        if op in _RISING or (op, position) in (("sub", 0), ("lt", 1), ("le", 1), ("if", 1), ("if", 2)):
            return _UP
        if op in _FALLING or op in ("sub", "lt", "le"):
            return _DOWN
        if op == "mul":
            return self._sign(current.args[1 - position])
        if op == "div":
            return self._sign(last) if position == 0 else self._sign(first).times(self._steady(last, _DOWN))
        if op in _OF_POSITIVES:
            return self._steady(first, _UP)
        if op == "pow" and position == 0:
            base = self._sign(first)
            is_fraction = last.op == "constant" and last.data % 1 != 0  # Then a negative base is undefined.
            return self._sign(last).times(self._steady(first, _UP) if is_fraction else _May(True, base.fall, base.turn))
        if op == "pow":
            return self._sign(apply("sub", first, ONE)).times(_May(True, False, self._sign(first).fall))
        if op in ("abs", "cosh"):
            return self._sign(first)
        if op == "native" and current.data.name == "integral" and position < 2:
            return self._integrand_sign(current).times(_UP if position else _DOWN)
        return self._sign(apply("sub", *current.args[1:])) if op == "if" else _ANY

    def _integrand_sign(self, integral: Node) -> _May:
        """Of an integral that is worked out for each sample, and whose range may be any time."""
        lower, upper, *inputs = integral.args
        known = {parameter("argument", position): number for position, number in enumerate(inputs)}
        sign = self._sign(substitute(integral.data.body, known | {integral.data.variable: ANY_TIME}))
        is_unsure = (self.along is not ANY_TIME) | self._sign(lower).fall | self._sign(upper).fall
        return sign._replace(turn=sign.turn | is_unsure)

    def _steady(self, operand: Node, slope: _May) -> _May:
        """A slope that holds so long as the operand does not change its sign."""
        return slope._replace(turn=self._sign(operand).turn)

    def _sign(self, quantity: Node) -> _May:
        if quantity not in self._bounds:
            self._bounds[quantity] = bounds(quantity, self.task)
        lower, upper = self._bounds[quantity]
        may_change = (lower < 0) & (upper > 0) & (self.along in random_nodes([quantity]))
        may_change &= quantity not in self.powers
        if may_change.any() and quantity.op in ("mul", "div", "neg"):
            may_change = may_change & np.any(np.broadcast_arrays(*(self._sign(arg).turn for arg in quantity.args)), 0)
        return _May(upper > 0, lower < 0, may_change)
