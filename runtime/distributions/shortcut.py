"""A quick stand-in for a costly function of u: a polynomial on each of many equal cells.

A cell whose Chebyshev series has not died away (at a kink or a jump), and any u beyond the cells, goes to the function.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...lang.arrays import Floats
from ..numerics.special import floats
from .base import quietly

_REACH = 8.5


class Shortcut:
    @quietly
    def __init__(self, function: Callable[[Floats], Floats], width: float, degree: int, tolerance: float) -> None:
        """`tolerance` is in u."""
        self._function, self._width = function, width
        points = chebyshev.chebpts2(degree + 1)
        values = function(np.arange(-_REACH + width / 2, _REACH, width) + width / 2 * points[:, None])
        rises = values - values[0]
        series = np.linalg.solve(chebyshev.chebvander(points, degree), np.where(np.isfinite(rises), rises, 0.0))
        allowed = tolerance * rises[-1] / width + 1e-15 * np.abs(values[0])
        trusted = np.isfinite(rises).all(axis=0) & (np.abs(series[-2:]).sum(axis=0) <= allowed)
        powers = sum(
            np.outer(np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, degree - k)), series[k]) for k in range(degree + 1)
        )
        self._powers = np.pad(floats(powers), ((0, 0), (1, 1)))
        self._starts = np.pad(np.where(trusted, values[0], np.nan), 1, constant_values=np.nan)

    def __call__(self, u: Floats) -> Floats:
        place = np.ravel(u) / self._width + (_REACH / self._width + 1)
        cell = np.fmin(np.fmax(place, 0), len(self._starts) - 1).astype(np.intp)
        s = 2 * (place - cell) - 1
        found = self._powers[-1].take(cell)
        for power in self._powers[-2::-1]:
            found *= s
            found += power.take(cell)
        found += self._starts.take(cell)
        if (missing := np.isnan(found)).any():
            found[missing] = self._function(np.ravel(u)[missing])
        return floats(found.reshape(np.shape(u)))
