"""Bounds on a course and on its slope within a cell of time, for many samples at once.

A bound on the value is NaN where the course may be undefined in the cell. A jump has an infinite slope in its
direction. A native cannot be bounded: it is estimated from three points, which is why it needs a grid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ...analysis.trajectory import Inputs, Trajectory

Range = tuple[Any, Any]

_FLAT: Range = (np.float64(0), np.float64(0))
_ANY: Range = (np.float64(-np.inf), np.float64(np.inf))
_ROOT_PI = float(np.sqrt(np.pi))


class Enclosure(NamedTuple):
    value: Range
    slope: Range = _FLAT

    @property
    def is_monotone(self) -> Bools:
        return np.asarray(((self.slope[0] >= 0) | (self.slope[1] <= 0)) & (self.value[0] <= self.value[1]))


def enclose(course: Trajectory, inputs: Inputs, start: Floats, end: Floats) -> list[Enclosure]:
    one = np.float64(1)
    arguments = [Enclosure((start, end), (one, one)), *(Enclosure((number, number)) for number in inputs)]
    times = (start, end, (start + end) / 2) if course.natives else (start, end)
    probes = course.probes
    points = dict(zip(probes.outputs, zip(*(probes.at(time, inputs) for time in times), strict=True), strict=True))
    known: dict[Node, Enclosure] = {}
    pace = (one, one)  # Past a bottleneck, slopes are by it, and this is its own: so it counts only once.
    for step in course.steps:
        if step.op == "argument":
            known[step] = arguments[step.data]
        elif step.op == "constant":
            value = np.float64(step.data)
            known[step] = Enclosure((value, value))
        elif step.op == "native":
            known[step] = _estimated((end - start) / 2, *points[step])
        else:
            known[step] = found = _RULES[step.op](*(known[arg] for arg in step.args))
            if step in points:  # The rules alone cannot see that `t - min(t, start)` is never negative.
                is_monotone = found._replace(slope=_scaled(found.slope, pace)).is_monotone
                known[step] = found._replace(value=_where(is_monotone, _hull(*points[step][:2]), found.value))
            if step in course.bottlenecks:
                pace, known[step] = _scaled(known[step].slope, pace), known[step]._replace(slope=(one, one))
    return [known[output]._replace(slope=_scaled(known[output].slope, pace)) for output in course.outputs]


def _estimated(half: Floats, first: Floats, last: Floats, middle: Floats) -> Enclosure:
    least, most = _hull((middle - first) / half, (last - middle) / half)
    bend = most - least
    low, high = _hull(first, last)
    reach = np.where((least - bend >= 0) | (most + bend <= 0), 0.0, bend * half)
    return Enclosure((low - reach, high + reach), (least - bend, most + bend))


def _hull(a: Any, b: Any) -> Range:
    return np.minimum(a, b), np.maximum(a, b)


def _minus(a: Range) -> Range:
    return _FLAT if a is _FLAT else (-a[1], -a[0])


def _plus(a: Range, b: Range) -> Range:
    return b if a is _FLAT else a if b is _FLAT else (a[0] + b[0], a[1] + b[1])


def _corners(op: Callable[[Any, Any], Any], a: Range, b: Range) -> Range:
    if a[0] is a[1] or b[0] is b[1]:
        return _hull(op(a[0], b[0]), op(a[1], b[1]))
    first, second = _hull(op(a[0], b[0]), op(a[0], b[1])), _hull(op(a[1], b[0]), op(a[1], b[1]))
    return np.minimum(first[0], second[0]), np.maximum(first[1], second[1])


def _zero_wins(a: Any, b: Any) -> Any:
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, product) if np.isnan(product).any() else product


def _scaled(slope: Range, factor: Range) -> Range:
    return _FLAT if slope is _FLAT else _corners(_zero_wins, slope, factor)


def _where(condition: Any, a: Range, b: Range) -> Range:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def _either(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def _size(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _negate(a: Enclosure) -> Enclosure:
    return Enclosure(_minus(a.value), _minus(a.slope))


def _add(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(_plus(a.value, b.value), _plus(a.slope, b.slope))


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    value = _corners(np.multiply, a.value, b.value)
    return Enclosure(value, _plus(_scaled(a.slope, b.value), _scaled(b.slope, a.value)))


def _divide(a: Enclosure, b: Enclosure) -> Enclosure:
    if b.slope is _FLAT:
        inverse = 1 / b.value[0]
        return Enclosure(_corners(np.divide, a.value, b.value), _scaled(a.slope, (inverse, inverse)))
    value = _corners(np.divide, a.value, b.value)
    slope = _scaled(_plus(a.slope, _minus(_scaled(b.slope, value))), (1 / b.value[1], 1 / b.value[0]))
    pole = (b.value[0] < 0) & (b.value[1] >= 0)
    return Enclosure(_where(pole, _ANY, value), _where(pole, _ANY, slope))


def _fixed_power(base: Range, exponent: Any) -> Range:
    low, high = _hull(base[0] ** exponent, base[1] ** exponent)
    passes_zero = (base[0] < 0) & (base[1] >= 0) & (low <= high)
    if not passes_zero.any():
        return low, high
    low = np.where(passes_zero & (exponent > 0), np.minimum(low, 0.0), low)
    return _where(passes_zero & (exponent < 0), _ANY, (low, high))


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    if exponent.slope is _FLAT:
        power = exponent.value[0]
        rate = _scaled(exponent.value, _fixed_power(base.value, power - 1))
        return Enclosure(_fixed_power(base.value, power), _scaled(base.slope, rate))
    value = _corners(np.power, base.value, exponent.value)
    logarithm = _RULES["log"](base)
    slope = _scaled(_multiply(logarithm, exponent).slope, value)
    # A negative base is defined under a whole exponent, as in (-1)^floor(t), but has no slope.
    is_fixed = exponent.value[0] == exponent.value[1]
    signed = _where(is_fixed, _fixed_power(base.value, exponent.value[0]), (np.nan, np.nan))
    return Enclosure(_where(base.value[0] < 0, signed, value), slope)


def _greatest(a: Enclosure, b: Enclosure) -> Enclosure:
    slope = _where(b.value[0] >= a.value[1], b.slope, _either(a.slope, b.slope))
    value = np.maximum(a.value[0], b.value[0]), np.maximum(a.value[1], b.value[1])
    return Enclosure(value, _where(a.value[0] >= b.value[1], a.slope, slope))


def _least(a: Enclosure, b: Enclosure) -> Enclosure:
    return _negate(_greatest(_negate(a), _negate(b)))


def _absolute(a: Enclosure) -> Enclosure:
    return Enclosure(_size(a.value), _greatest(a, _negate(a)).slope)


def _stepping(value: Range, direction: Range) -> Enclosure:
    jumps = np.where(direction[0] >= 0, 0.0, -np.inf), np.where(direction[1] <= 0, 0.0, np.inf)
    return Enclosure(value, _where(value[0] == value[1], _FLAT, jumps))


def _rounding(op: str) -> Callable[[Enclosure], Enclosure]:
    return lambda a: _stepping((OPERATIONS[op](a.value[0]), OPERATIONS[op](a.value[1])), a.slope)


def _comparison(op: str) -> Callable[[Enclosure, Enclosure], Enclosure]:
    def rule(a: Enclosure, b: Enclosure) -> Enclosure:
        value = OPERATIONS[op](a.value[1], b.value[0]), OPERATIONS[op](a.value[0], b.value[1])
        return _stepping(value, _plus(b.slope, _minus(a.slope)))

    return rule


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    low, high = (OPERATIONS["eq"](a.value[side], b.value[1 - side]) for side in (0, 1))
    overlap = (a.value[0] <= b.value[1]) & (b.value[0] <= a.value[1])
    return _stepping((low * high, np.maximum(np.maximum(low, high), overlap)), _ANY)


def _logic(op: str) -> Callable[[Enclosure, Enclosure], Enclosure]:
    def rule(a: Enclosure, b: Enclosure) -> Enclosure:
        value = OPERATIONS[op](a.value[0], b.value[0]), OPERATIONS[op](a.value[1], b.value[1])
        return _stepping(value, _plus(a.slope, b.slope))

    return rule


def _choose(condition: Enclosure, then: Enclosure, otherwise: Enclosure) -> Enclosure:
    holds, fails = condition.value[0] == 1, condition.value[1] == 0
    undefined = 0 * (condition.value[0] + condition.value[1])
    value = _plus(_either(then.value, otherwise.value), (undefined, undefined))
    jump = _scaled(condition.slope, _plus(then.value, _minus(otherwise.value)))
    slope = _plus(_either(then.slope, otherwise.slope), jump)
    return Enclosure(
        _where(holds, then.value, _where(fails, otherwise.value, value)),
        _where(holds, then.slope, _where(fails, otherwise.slope, slope)),
    )


def _monotone(op: str, derivative: Callable[[Any], Any]) -> Callable[[Enclosure], Enclosure]:
    """The derivative must be monotone on each side of zero."""

    def rule(a: Enclosure) -> Enclosure:
        low, high = a.value
        rate = _hull(derivative(low), derivative(high))
        if (passes := (low < _TURNS.get(op, 0.0)) & (high > _TURNS.get(op, 0.0))).any():
            turn = derivative(np.float64(_TURNS.get(op, 0.0)))
            rate = _where(passes, _either(rate, (turn, turn)), rate)
        return Enclosure(_hull(OPERATIONS[op](low), OPERATIONS[op](high)), _scaled(a.slope, rate))

    return rule


def _sine_range(a: Range) -> Range:
    low, high = _hull(np.sin(a[0]), np.sin(a[1]))
    first, last = a[0] / (2 * np.pi), a[1] / (2 * np.pi)
    crest, trough = (np.floor(last - phase) > np.floor(first - phase) for phase in (0.25, 0.75))
    return np.where(trough, -1.0, low), np.where(crest, 1.0, high)


def _wave(phase: float) -> Callable[[Enclosure], Enclosure]:
    def rule(a: Enclosure) -> Enclosure:
        value, rate = (_sine_range(_plus(a.value, (shift, shift))) for shift in (phase, phase + np.pi / 2))
        return Enclosure(value, _scaled(a.slope, rate))

    return rule


# Where a derivative turns, if not at zero.
_TURNS = {"erfcinv": 1.0, "Phi_inv": 0.5}
_DERIVATIVES: dict[str, Callable[[Any], Any]] = {
    "sqrt": lambda x: 0.5 / np.sqrt(x),
    "exp": np.exp,
    "expm1": np.exp,
    "log": lambda x: 1 / x,
    "log1p": lambda x: 1 / (1 + x),
    "log10": lambda x: 1 / (x * np.log(10)),
    "asin": lambda x: 1 / np.sqrt(1 - x * x),
    "acos": lambda x: -1 / np.sqrt(1 - x * x),
    "atan": lambda x: 1 / (1 + x * x),
    "sinh": np.cosh,
    "tanh": lambda x: 1 / np.cosh(x) ** 2,
    "erf": lambda x: 2 / _ROOT_PI * np.exp(-x * x),
    "erfc": lambda x: -2 / _ROOT_PI * np.exp(-x * x),
    "erfinv": lambda x: _ROOT_PI / 2 * np.exp(OPERATIONS["erfinv"](x) ** 2),
    "erfcinv": lambda x: -_ROOT_PI / 2 * np.exp(OPERATIONS["erfcinv"](x) ** 2),
    "Phi": lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    "Phi_inv": lambda x: np.sqrt(2 * np.pi) * np.exp(OPERATIONS["Phi_inv"](x) ** 2 / 2),
    "log_Phi": lambda x: np.exp(-x * x / 2 - OPERATIONS["log_Phi"](x)) / np.sqrt(2 * np.pi),
}
_RULES: dict[str, Callable[..., Enclosure]] = {
    **{op: _monotone(op, derivative) for op, derivative in _DERIVATIVES.items()},
    **{op: _rounding(op) for op in ("floor", "ceil", "round")},
    **{op: _comparison(op) for op in ("lt", "le")},
    **{op: _logic(op) for op in ("and", "or")},
    "add": _add,
    "sub": lambda a, b: _add(a, _negate(b)),
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "neg": _negate,
    "abs": _absolute,
    "min": _least,
    "max": _greatest,
    "sin": _wave(0.0),
    "cos": _wave(np.pi / 2),
    "tan": lambda a: _divide(_RULES["sin"](a), _RULES["cos"](a)),
    "cosh": lambda a: _monotone("cosh", np.sinh)(_absolute(a)),
    "eq": _equal,
    "not": lambda a: Enclosure((1 - a.value[1], 1 - a.value[0]), _minus(a.slope)),
    "if": _choose,
}
