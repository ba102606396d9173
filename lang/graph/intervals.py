"""Interval arithmetic on arrays: the rules from which each operation picks its own.

An interval holds every value that its expression takes. Both ends are NaN where the expression may be undefined. An
end is *open* if it is never reached, as with the 0 and the infinity of a lognormal variable. Rounding is monotone,
so the ends need no widening: a rule works them out with `function`, the operation that the samples go through.

The search through time calls these rules on closed and mostly finite intervals, for many samples. So open ends,
poles and infinities cost something only where there are any.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

Function = Callable[..., Any]
End = tuple[Any, Any]  # A value, and whether it is open.

_YES, _NO = np.True_, np.False_


class Interval(NamedTuple):
    lower: Any
    upper: Any
    lower_open: Any = _NO
    upper_open: Any = _NO

    @property
    def doubtful(self) -> Any:
        return np.isnan(self.lower)

    @property
    def is_closed(self) -> bool:
        return self.lower_open is _NO and self.upper_open is _NO

    @property
    def ends(self) -> list[End]:
        return [(self.lower, self.lower_open), (self.upper, self.upper_open)]

    def reaches(self, value: float) -> Any:
        inside = (self.lower <= value) & (value <= self.upper)
        if self.is_closed:
            return inside
        return inside & ~(self.lower_open & (self.lower == value)) & ~(self.upper_open & (self.upper == value))

    @property
    def reaches_infinity(self) -> Any:
        return self.reaches(np.inf) | self.reaches(-np.inf)


def point(value: Any) -> Interval:
    return Interval(value, value)


UNDEFINED = point(np.float64(np.nan))
ANY = Interval(np.float64(-np.inf), np.float64(np.inf))
ANY_FINITE = Interval(ANY.lower, ANY.upper, _YES, _YES)


def span(*values: Any) -> Interval:
    """The closed interval from the least to the greatest."""
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def hull(ends: Sequence[End]) -> Interval:
    lower, upper, _, _ = span(*[value for value, _ in ends])
    if all(is_open is _NO for _, is_open in ends):
        return Interval(lower, upper)
    lower_open, upper_open = (
        reduce(np.logical_and, [is_open | (value != end) for value, is_open in ends]) & (lower < upper)
        for end in (lower, upper)
    )
    return Interval(lower, upper, lower_open, upper_open)


def select(where: Any, a: Interval, b: Interval) -> Interval:
    if not np.count_nonzero(where):
        return b
    fields = 2 if a.is_closed and b.is_closed else 4
    return Interval(*[np.where(where, x, y) for x, y in zip(a[:fields], b, strict=False)])


def _may_be_infinite(values: Any) -> bool:
    return not np.maximum.reduce(values, axis=None, initial=0.0) < np.inf


def _just_inside(a: Interval) -> list[Any]:
    """The ends, each open one moved to the next number inside."""
    return [np.where(is_open, np.nextafter(end, to), end) for (end, is_open), to in zip(a.ends, a[1::-1], strict=True)]


def strictly_monotone(function: Function, a: Interval) -> Interval:
    """Outside its domain a function is NaN at one end at least."""
    return hull([(function(a.lower), a.lower_open), (function(a.upper), a.upper_open)])


def monotone(function: Function, operands: Sequence[Interval], signs: Sequence[int], is_condition: bool) -> Interval:
    """For a function that may be flat. Its extremes lie at the two corners that the signs of its slopes point to."""

    def at_corners(ends: Sequence[Sequence[Any]]) -> list[Any]:
        return [function(*[end[sign == side] for end, sign in zip(ends, signs, strict=True)]) for side in (-1, 1)]

    if all(operand.is_closed for operand in operands):
        return span(*at_corners(operands))
    inside = at_corners([_just_inside(operand) for operand in operands])
    return hull(
        [(end, end != near) for end, near in zip(inside if is_condition else at_corners(operands), inside, strict=True)]
    )


def corners(function: Function, a: Interval, b: Interval) -> Interval:
    """For a function that is monotone in each operand, in a direction that the other sets."""
    if a.is_closed and b.is_closed:
        xs, ys = (a[:1] if a.lower is a.upper else a[:2]), (b[:1] if b.lower is b.upper else b[:2])
        return span(*[function(x, y) for x in xs for y in ys])
    # An open corner is reached all the same if a closed end, such as a factor 0, settles the result alone. Then any
    # number gives that result in place of the open end, if it lies on the same side of -1, 0 and 1.
    first, second = (
        [
            (end, np.where(is_open, np.copysign(np.where(np.abs(near) > 1, np.pi, 1 / np.pi), near), end))
            for (end, is_open), near in zip(operand.ends, _just_inside(operand), strict=True)
        ]
        if not operand.is_closed
        else [(end, end) for end in operand[: 1 if operand.lower is operand.upper else 2]]
        for operand in (a, b)
    )
    found = [(function(x, y), function(x_probe, y_probe)) for x, x_probe in first for y, y_probe in second]
    return hull(
        [(np.where(np.isnan(value), probe, value), (value != probe) & (value == value)) for value, probe in found]
    )


def negate(_: Function, a: Interval) -> Interval:
    lower = -a.upper
    return Interval(lower, lower if a.lower is a.upper else -a.lower, a.upper_open, a.lower_open)


def add(_: Function, a: Interval, b: Interval) -> Interval:
    total = Interval(a.lower + b.lower, a.upper + b.upper)
    if not (a.is_closed and b.is_closed):
        wide = total.lower < total.upper
        lower_open = wide & (a.lower_open | b.lower_open) & ~(a.reaches(-np.inf) | b.reaches(-np.inf))
        upper_open = wide & (a.upper_open | b.upper_open) & ~(a.reaches(np.inf) | b.reaches(np.inf))
        total = Interval(total.lower, total.upper, lower_open, upper_open)
    if not _may_be_infinite(total.upper):
        return total
    clash = (a.reaches(np.inf) & b.reaches(-np.inf)) | (a.reaches(-np.inf) & b.reaches(np.inf))
    return select(clash | (np.isnan(total.lower) != np.isnan(total.upper)), UNDEFINED, total)


def subtract(function: Function, a: Interval, b: Interval) -> Interval:
    return add(function, a, negate(function, b))


def multiply(function: Function, a: Interval, b: Interval) -> Interval:
    product = corners(function, a, b)
    if not _may_be_infinite(product.upper):
        return product
    return select((a.reaches(0) & b.reaches_infinity) | (b.reaches(0) & a.reaches_infinity), UNDEFINED, product)


def divide(function: Function, a: Interval, b: Interval) -> Interval:
    """A divisor that comes down to +0 gives plus infinity. Any other 0, also -0, is a pole."""
    if not np.count_nonzero((b.lower <= 0) & (b.upper >= 0)):
        return corners(function, a, b)
    lower, at_zero = b.lower + 0.0, b.reaches(0)
    quotient = corners(function, a, b._replace(lower=lower, upper=np.copysign(b.upper, lower)))
    quotient = select(at_zero & np.signbit(b.lower) & ~quotient.doubtful, ANY, quotient)
    return select(at_zero & a.reaches(0), UNDEFINED, quotient)


def power(function: Function, base: Interval, exponent: Interval) -> Interval:
    """For bases from zero up, the extremes lie at corners. Others are allowed under a fixed whole exponent."""
    found = corners(lambda x, y: function(x + 0.0, y), base, exponent)
    if not np.count_nonzero(signed := np.signbit(base.lower)):
        return found
    negative, at_zero = base.lower < 0, base.reaches(0)
    found = select(negative & at_zero & (exponent.lower > 0), hull([*found.ends, (0.0, _NO)]), found)
    found = select(((signed & at_zero) | (negative & (base.upper == 0))) & (exponent.lower < 0), ANY, found)
    return select(negative & ~((exponent.lower == exponent.upper) & (exponent.lower % 1 == 0)), UNDEFINED, found)


def even(function: Function, a: Interval) -> Interval:
    """For a function that rises on both sides of zero."""
    outer = strictly_monotone(function, a)
    return select((a.lower < 0) & (a.upper > 0), outer._replace(lower=function(0.0), lower_open=_NO), outer)


def _passes(a: Interval, phase: float, period: float) -> Any:
    return np.floor((a.upper - phase) / period) > np.floor((a.lower - phase) / period)


def wave(crest: float, function: Function, a: Interval) -> Interval:
    at_ends = span(function(a.lower), function(a.upper))
    lower = np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, at_ends.lower)
    found = Interval(lower, np.where(_passes(a, crest, 2 * np.pi), 1.0, at_ends.upper))
    return select(a.reaches_infinity, UNDEFINED, found)


def tangent(function: Function, a: Interval) -> Interval:
    return select(_passes(a, np.pi / 2, np.pi), UNDEFINED, strictly_monotone(function, a))


def equal(function: Function, a: Interval, b: Interval) -> Interval:
    at_ends = span(function(a.lower, b.upper), function(a.upper, b.lower))
    return Interval(at_ends.lower, np.maximum(at_ends.upper, (a.lower <= b.upper) & (b.lower <= a.upper)))


def choose(_: Function, condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    either = select(condition.doubtful, UNDEFINED, hull(then.ends + otherwise.ends))
    return select(condition.lower == 1, then, select(condition.upper == 0, otherwise, either))
