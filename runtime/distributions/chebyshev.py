"""A quick stand-in for a costly function of u: a polynomial on each of many equal cells.

A cell whose Chebyshev series has not died away, and any u beyond the cells, goes to the function. So does a cell with a
known break: a flat and a jump that cancel could lie between its points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...lang.arrays import Floats
from ..numerics.special import floats
from .base import quietly

_REACH = 8.5  # Samples hardly ever lie further out.


class Cells(NamedTuple):
    width: float
    degree: int
    tolerance: float  # In u.


class PiecewiseChebyshev:
    @quietly
    def __init__(self, function: Callable[[Floats], Floats], cells: Cells, breaks: Floats | None = None) -> None:
        width, degree, tolerance = cells
        self._function, self._width = function, width
        points = chebyshev.chebpts2(degree + 1)
        values = function(np.arange(-_REACH + width / 2, _REACH, width) + width / 2 * points[:, None])
        is_finite = np.isfinite(values).all(axis=0)
        rises = np.where(is_finite, values - values[0], 0.0)
        series = np.linalg.solve(chebyshev.chebvander(points, degree), rises)
        allowed = tolerance * rises[-1] / width + 1e-15 * np.abs(values[0])
        trusted = is_finite & (np.abs(series[-2:]).sum(axis=0) <= allowed)
        if breaks is not None:
            trusted[((breaks[np.abs(breaks) < _REACH] + _REACH) // width).astype(np.intp)] = False
        self._powers = np.pad(np.linalg.solve(polynomial.polyvander(points, degree), rises), ((0, 0), (1, 1)))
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
