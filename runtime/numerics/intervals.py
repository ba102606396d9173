"""Interval arithmetic, with one interval for each row.

An interval holds every value that its expression takes with a probability above zero. An end is *open* if the
expression is known never to reach it, as with the 0 and the infinity of a lognormal variable. *Doubtful* means that
the expression may be undefined somewhere, and then the ends mean nothing. Rounding is monotone, so the ends need
no widening where they are worked out by the operations that the samples go through.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...lang.graph.operations import OPERATIONS, nearly_equal

_YES, _NO = np.True_, np.False_


class Interval(NamedTuple):
    lower: Any
    upper: Any
    lower_open: Any = _NO
    upper_open: Any = _NO
    doubtful: Any = _NO

    def reaches(self, value: float) -> Any:
        above = (self.lower < value) | ((self.lower == value) & ~self.lower_open)
        return above & ((value < self.upper) | ((self.upper == value) & ~self.upper_open))

    @property
    def reaches_infinity(self) -> Any:
        return self.reaches(np.inf) | self.reaches(-np.inf)


UNKNOWN = Interval(np.float64(-np.inf), np.float64(np.inf), doubtful=_YES)
ANY_FINITE = Interval(UNKNOWN.lower, UNKNOWN.upper, _YES, _YES)


def point(value: Any) -> Interval:
    return Interval(value, value, doubtful=np.isnan(value))


def combine(op: str, *operands: Interval) -> Interval:
    if op not in _RULES:
        return UNKNOWN
    result = _RULES[op](*operands)
    doubtful = result.doubtful | np.isnan(result.lower) | np.isnan(result.upper)
    if op not in ("if", "and", "or"):
        for operand in operands:
            doubtful = doubtful | operand.doubtful
    wide = result.lower < result.upper
    return Interval(result.lower, result.upper, result.lower_open & wide, result.upper_open & wide, doubtful)


def _negate(a: Interval) -> Interval:
    return Interval(-a.upper, -a.lower, a.upper_open, a.lower_open, a.doubtful)


def _add(a: Interval, b: Interval) -> Interval:
    clash = a.reaches_infinity & b.reaches_infinity
    lower_open = (a.lower_open | b.lower_open) & ~(a.reaches(-np.inf) | b.reaches(-np.inf))
    upper_open = (a.upper_open | b.upper_open) & ~(a.reaches(np.inf) | b.reaches(np.inf))
    return Interval(a.lower + b.lower, a.upper + b.upper, lower_open, upper_open, clash)


def _hull(ends: list[tuple[Any, Any]], doubtful: Any) -> Interval:
    """From candidates for the ends, each with whether it is open."""
    lower, upper = (reduce(pick, [value for value, _ in ends]) for pick in (np.minimum, np.maximum))
    lower_open, upper_open = (
        reduce(np.logical_and, [is_open | (value != end) for value, is_open in ends]) for end in (lower, upper)
    )
    return Interval(lower, upper, lower_open, upper_open, doubtful)


def _ends(a: Interval) -> list[tuple[Any, Any]]:
    return [(a.lower, a.lower_open), (a.upper, a.upper_open)]


def _multiply(a: Interval, b: Interval) -> Interval:
    corners = []
    for x, x_open in _ends(a):
        for y, y_open in _ends(b):
            absorbs = (~x_open & ((x == 0) | np.isinf(x))) | (~y_open & ((y == 0) | np.isinf(y)))
            corners.append((np.where((x == 0) | (y == 0), 0.0, x * y), (x_open | y_open) & ~absorbs))
    return _hull(corners, (a.reaches(0.0) & b.reaches_infinity) | (b.reaches(0.0) & a.reaches_infinity))


def _divide(a: Interval, b: Interval) -> Interval:
    """By the quotients of the ends, since `a * (1 / b)` rounds differently."""
    corners = []
    for x, x_open in _ends(a):
        for y, y_open in _ends(b):
            divisor = np.copysign(y, b.lower + b.upper)
            absorbs = (~x_open & ((x == 0) | np.isinf(x))) | (~y_open & np.isinf(y))
            corners.append((np.where((x == 0) | np.isinf(y), 0.0, x / divisor), (x_open | y_open) & ~absorbs))
    quotient = _hull(corners, a.reaches_infinity & b.reaches_infinity)
    unbounded = Interval(-np.inf, np.inf, doubtful=a.reaches(0.0) | quotient.doubtful)
    return _select(b.reaches(0.0), unbounded, quotient)


def _select(where: Any, a: Interval, b: Interval) -> Interval:
    return Interval(*(np.where(where, x, y) for x, y in zip(a, b, strict=True)))


def _absolute(a: Interval) -> Interval:
    outer = _hull([(np.abs(value), is_open) for value, is_open in _ends(a)], _NO)
    return _select((a.lower < 0) & (a.upper > 0), outer._replace(lower=0.0, lower_open=_NO), outer)


def _power(base: Interval, exponent: Interval) -> Interval:
    """For bases from zero up, the extremes lie at corners. Others are allowed under a fixed whole exponent above 0."""
    whole = (exponent.lower == exponent.upper) & (exponent.lower > 0) & (exponent.lower % 1 == 0)
    base = _select(whole & (exponent.lower % 2 == 0), _absolute(base), base)
    strict = (exponent.lower > 0) | (exponent.upper < 0)
    corners = [
        (np.power(x + 0.0, y), x_open & strict & np.isfinite(y))
        for x, x_open in _ends(base)
        for y, _ in _ends(exponent)
    ]
    # Minus zero to a negative odd power is minus infinity.
    return _hull(corners, ((base.lower < 0) & ~whole) | (base.reaches(0.0) & (exponent.lower < 0)))


def _monotone(op: str, *, strictly: bool) -> Callable[[Interval], Interval]:
    """Outside its domain a function is NaN at one end at least, which makes the result doubtful."""
    return lambda a: _hull([(OPERATIONS[op](value), is_open & strictly) for value, is_open in _ends(a)], _NO)


def _greatest(a: Interval, b: Interval) -> Interval:
    lower = np.maximum(a.lower, b.lower)
    lower_open = (a.lower_open & (a.lower == lower)) | (b.lower_open & (b.lower == lower))
    return _hull([(a.upper, a.upper_open), (b.upper, b.upper_open)], _NO)._replace(lower=lower, lower_open=lower_open)


def _truth(certain: Any, impossible: Any, doubtful: Any = _NO) -> Interval:
    return Interval(np.where(certain, 1.0, 0.0), np.where(impossible, 0.0, 1.0), doubtful=doubtful)


def _below(a: Interval, b: Interval) -> Any:
    return (a.upper < b.lower) | ((a.upper == b.lower) & (a.upper_open | b.lower_open))


def _equal(a: Interval, b: Interval) -> Interval:
    apart = [(x.upper < y.lower) & ~nearly_equal(x.upper, y.lower) for x, y in ((a, b), (b, a))]
    fixed = (a.lower == a.upper) & (b.lower == b.upper)
    return _truth(fixed & nearly_equal(a.lower, b.lower), apart[0] | apart[1])


def _surely(a: Interval, truth: float) -> Any:
    return (a.lower == truth) & (a.upper == truth) & ~a.doubtful


def _both(a: Interval, b: Interval) -> Interval:
    impossible = _surely(a, 0) | _surely(b, 0)
    return _truth(_surely(a, 1) & _surely(b, 1), impossible, (a.doubtful | b.doubtful) & ~impossible)


def _not(a: Interval) -> Interval:
    return Interval(1 - a.upper, 1 - a.lower, doubtful=a.doubtful)


def _choose(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    either = _hull(_ends(then) + _ends(otherwise), condition.doubtful | then.doubtful | otherwise.doubtful)
    return _select(_surely(condition, 1), then, _select(_surely(condition, 0), otherwise, either))


def _wave(a: Interval) -> Interval:
    return Interval(np.float64(-1), np.float64(1), doubtful=a.reaches_infinity)


_STRICTLY_MONOTONE = (
    *("sqrt", "exp", "expm1", "log", "log1p", "log10", "asin", "acos", "atan", "sinh", "tanh"),
    *("erf", "erfc", "erfinv", "erfcinv", "Phi", "Phi_inv", "log_Phi"),
)
_RULES: dict[str, Callable[..., Interval]] = {
    **{op: _monotone(op, strictly=True) for op in _STRICTLY_MONOTONE},
    **{op: _monotone(op, strictly=False) for op in ("floor", "ceil", "round")},
    "add": _add,
    "sub": lambda a, b: _add(a, _negate(b)),
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "neg": _negate,
    "abs": _absolute,
    "max": _greatest,
    "min": lambda a, b: _negate(_greatest(_negate(a), _negate(b))),
    "cosh": lambda a: _monotone("cosh", strictly=True)(_absolute(a)),
    "sin": _wave,
    "cos": _wave,
    "lt": lambda a, b: _truth(_below(a, b), b.upper <= a.lower),
    "le": lambda a, b: _truth(a.upper <= b.lower, _below(b, a)),
    "eq": _equal,
    "not": _not,
    "and": _both,
    "or": lambda a, b: _not(_both(_not(a), _not(b))),
    "if": _choose,
}
