"""Roots of many functions of one number at once.

Chandrupatla's choice between inverse quadratic interpolation and bisection. Some bisections halve the count of
floats in the bracket, so any scale is reached and a jump is found to the last digit. Each root is left alone once it is
found, so it does not depend on the others.
"""

from collections.abc import Callable

import numpy as np

from ...lang.arrays import Floats, Ints

Curves = Callable[[Floats, Ints], Floats]  # Takes points, and for each the row whose function is meant.

_MOST_STEPS = 300  # Every third is a bisection, and 64 of those reach any float.


def grid(lower: Floats, upper: Floats, points: int) -> tuple[Floats, Ints]:
    """Even points for each row, shape (rows, points), and the row of each when flattened."""
    share = np.linspace(0.0, 1.0, points)
    return lower[:, None] * (1 - share) + upper[:, None] * share, np.repeat(np.arange(len(lower)), points)


def rank_in_row(rows: Ints) -> Ints:
    """How many of the same row come before each of these, which are sorted."""
    return np.arange(len(rows)) - np.searchsorted(rows, rows)


def bracketed_root(function: Curves, lower: Floats, upper: Floats, relative: float) -> Floats:
    """Where each function changes sign, either way; NaN where it does not. It may return 0 to stop the search."""
    index = np.arange(len(lower))
    at_lower, at_upper = function(lower, index), function(upper, index)
    side = np.where((at_lower > 0) | (at_upper < 0), -1.0, 1.0)
    ends = np.where(np.sign(at_lower) * np.sign(at_upper) > 0, np.nan, side * at_lower), side * at_upper
    return rising_root(lambda x, some: side[some] * function(x, some), lower, upper, 0.0, 0.0, ends, relative)


def _middle_float(a: Floats, b: Floats) -> Floats:
    first, second = (np.where(x < 0, -np.abs(x).view(np.int64), np.abs(x).view(np.int64)) for x in (a, b))
    middle = (first >> 1) + (second >> 1) + (first & second & 1)
    return np.asarray(np.copysign(np.abs(middle).view(np.float64), middle))


@np.errstate(all="ignore")
def rising_root(
    function: Curves,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    resolution: float = 0.0,
    at_ends: tuple[Floats, Floats] | None = None,
    relative: float = 0.0,
) -> Floats:
    """The least x in [lower, upper] with `function(x, index) >= 0`, or one where it is within `tolerance` of 0.

    A bracket as narrow as `resolution`, or as the share `relative` of x, will do. `at_ends` are the function's values
    at the ends, if they are known.
    """
    index = np.arange(len(lower))
    at_lower, at_upper = at_ends or (function(lower, index), function(upper, index))
    root = np.where(at_lower >= -tolerance, lower, np.where(np.isnan(at_lower + 0 * np.sign(at_upper)), np.nan, upper))
    index = index[(at_lower < -tolerance) & (at_upper > 0)]
    new, other, at_new, at_other = lower[index], upper[index], at_lower[index], at_upper[index]
    share = at_new / (at_new - at_other)
    for step in range(_MOST_STEPS):
        if not len(index):
            break
        x = new + share * (other - new)
        inside = (x > np.minimum(new, other)) & (x < np.maximum(new, other))
        if not (trusted := inside & (step < 6 or step % 3 > 0)).all():
            x = np.where(trusted, x, (new + other) / 2 if resolution or relative else _middle_float(new, other))
        at_x = function(x, index)
        same_side = (at_x < 0) == (at_new < 0)
        old, at_old = np.where(same_side, new, other), np.where(same_side, at_new, at_other)
        other, at_other = np.where(same_side, other, new), np.where(same_side, at_other, at_new)
        near = ~(np.abs(at_x) > tolerance)
        root[index] = np.where(np.isnan(at_x), np.nan, np.where(near, x, np.maximum(x, other)))
        narrow = resolution + relative * np.abs(x) if relative else resolution
        share = _next_share((x, other, old), (at_x, at_other, at_old), narrow)
        going = ~near & (np.nextafter(x, other) != other) & ~(np.abs(x - other) <= narrow)
        index, new, at_new, share = index[going], x[going], at_x[going], share[going]
        other, at_other = other[going], at_other[going]
    return root


def _next_share(
    points: tuple[Floats, Floats, Floats], values: tuple[Floats, Floats, Floats], resolution: Floats | float
) -> Floats:
    """How far to go from the newest point towards the other end of the bracket."""
    (a, b, c), (fa, fb, fc) = points, values
    place, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
    quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    least = np.minimum(np.maximum(np.abs(np.spacing(a)), resolution / 2) / np.abs(b - a), 0.5)
    return np.where((rise**2 < place) & ((1 - rise) ** 2 < 1 - place), np.clip(quadratic, least, 1 - least), 0.5)
