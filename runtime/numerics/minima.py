"""The least point of many functions of one number at once, from a scan of each."""

import numpy as np

from ...lang.arrays import Floats, Ints
from .roots import Curves, rank_in_row

_ZOOM = 4
_STEPS = np.linspace(-1, 1, 2 * _ZOOM + 1)[:, None]  # Shares of the way from the best point to each end.
_SAME_POINT = 1e-9  # Of the range. The two sides of a kink differ by rounding alone, and so bracket nothing.


def least_points(curves: Curves, rows: Ints, x: Floats, values: Floats, valleys: int, zooms: int) -> Floats:
    """Zooms in on the lowest `valleys` of each row's scan. Kinks, steps and ends need no special care.

    NaN where an undefined value is met on the way.
    """
    is_first = np.r_[True, np.diff(rows) != 0]
    is_last = np.roll(is_first, -1)
    is_floor = (is_first | (values < np.roll(values, 1))) & (is_last | (values <= np.roll(values, -1)))
    floors = np.flatnonzero(is_floor | is_first)
    floors = floors[np.lexsort((values[floors], ~is_floor[floors], rows[floors]))]
    ranks = rank_in_row(rows[floors])
    floors = floors[(ranks == 0) | (is_floor[floors] & (ranks < valleys))]
    owners, best, before, after = rows[floors], x[floors], floors, floors
    near = _SAME_POINT * (x[is_last] - x[is_first])[owners]
    for _ in range(3):  # Past the other side of a kink, and past a point of the even scan on it.
        before = before - (~is_first[before] & (best - x[before] <= near))
        after = after + (~is_last[after] & (x[after] - best <= near))
    best, depths = least_between(lambda x, some: curves(x, owners[some]), x[before], best, x[after], zooms)
    deepest = np.lexsort((np.where(np.isnan(depths), -np.inf, depths), owners))[rank_in_row(owners) == 0]
    return np.where(np.isnan(depths[deepest]), np.nan, best[deepest])


def least_between(curves: Curves, lower: Floats, best: Floats, upper: Floats, zooms: int) -> tuple[Floats, Floats]:
    """The floor of the valley in which `best` lies, and the value there. Each zoom narrows the bracket fourfold."""
    every = np.arange(len(best))
    for _ in range(zooms):  # The best point stays among the new ones, so a narrow dip is not lost again.
        x = best + _STEPS * np.where(_STEPS < 0, best - lower, upper - best)
        values = curves(x[1:-1].ravel(), np.tile(every, len(x) - 2)).reshape(len(x) - 2, len(best))
        place = 1 + np.argmin(values, axis=0)  # An undefined value wins.
        place = np.where(x[place, every] == best, _ZOOM, place)
        lower, best, upper = x[place + np.array([[-1], [0], [1]]), every]
    return best, values[place - 1, every]
