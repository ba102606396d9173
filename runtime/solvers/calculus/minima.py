"""The least point of many functions of one number at once."""

import numpy as np

from ....lang.arrays import Floats
from ...numerics.roots import Curves, grid

ZOOM_POINTS = 9


def least_points(curves: Curves, lower: Floats, upper: Floats, points: int, zooms: int) -> Floats:
    """Scan, then zoom in on the best point fourfold at a time. Kinks, steps and ends need no special care."""
    each = np.arange(len(lower))
    for count in [points] + [ZOOM_POINTS] * zooms:
        x, rows = grid(lower, upper, count)
        values = curves(x.ravel(), rows).reshape(x.shape)
        best = np.argmin(values, axis=1)  # An undefined value wins, and so shows in the result.
        lower, upper = x[each, np.maximum(best - 1, 0)], x[each, np.minimum(best + 1, count - 1)]
    return np.where(np.isnan(values[each, best]), np.nan, x[each, best])
