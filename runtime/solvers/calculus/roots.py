"""Roots of many functions of one number at once."""

from collections.abc import Callable

import numpy as np

from ....lang.arrays import Floats, Ints

# Takes trial points, and for each the row whose function is meant.
Curves = Callable[[Floats, Ints], Floats]

_HUGE = 1e300


def bracketed_roots(curves: Curves, lower: Floats, upper: Floats, tolerance: float = 1e-13) -> Floats:
    """Where each curve changes sign between its bounds; NaN where it does not. A curve may return 0 to stop early."""
    from scipy.optimize.elementwise import find_root

    def finite(x: Floats, rows: Floats) -> Floats:
        return np.clip(curves(x, rows.astype(np.int64)), -_HUGE, _HUGE)

    tolerances = {"xrtol": tolerance, "fatol": 0.0, "frtol": 0.0}
    with np.errstate(all="ignore"):
        found = find_root(finite, (lower, upper), args=(np.arange(len(lower)),), tolerances=tolerances, maxiter=200)
    # Only a root at exactly zero runs out of iterations, and it is then known to 60 digits of the bracket.
    return np.where(found.success | (found.status == -2), found.x, np.nan)


def grid(lower: Floats, upper: Floats, points: int) -> tuple[Floats, Ints]:
    """Even points for each row, shape (rows, points), and the row of each when flattened."""
    share = np.linspace(0.0, 1.0, points)
    return lower[:, None] * (1 - share) + upper[:, None] * share, np.repeat(np.arange(len(lower)), points)


def crossings(signs: Floats) -> list[tuple[int, int]]:
    """The pairs of positions between which a scanned curve is zero. NaN marks a sign that is not known."""
    known = np.flatnonzero(~np.isnan(signs))
    changes = np.flatnonzero(signs[known[:-1]] * signs[known[1:]] < 0)
    zeros = [(int(position), int(position)) for position in np.flatnonzero(signs == 0)]
    return sorted(zeros + [(int(known[change]), int(known[change + 1])) for change in changes])
