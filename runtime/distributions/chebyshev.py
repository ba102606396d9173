"""A quick stand-in for a costly function of u: a polynomial on each of many equal cells.

A cell whose Chebyshev series has not died away, and any u beyond the cells, goes to the function. So does a cell with a
known break: a flat and a jump that cancel could lie between its points.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...lang.arrays import Floats
from ..numerics.special import floats
from .base import quietly

_REACH = 8.5  # Samples hardly ever lie further out.
_PIECE_DEGREE = 4
_FAR_REACH, _CUTS, _NARROWEST, _MOST_CUT = 36.0, 8, 1e-6, 1000  # Of refined cells.


class Cells(NamedTuple):
    width: float
    degree: int
    tolerance: float  # In u.
    pieces: int = 1  # Several pieces of low degree are quicker to evaluate than the polynomial that they are cut from.


class _Matrices(NamedTuple):
    """Each acts on a cell's values at its `points`."""

    points: Floats
    last_terms: Floats
    powers: Floats  # (power, piece, point): in a variable that runs from 0 to 1 over the piece.
    cut_off: Floats  # (piece, point): what a piece misses, where that is most.


@cache
def _matrices(cells: Cells) -> _Matrices:
    points, degree = chebyshev.chebpts2(cells.degree + 1), cells.degree if cells.pieces == 1 else _PIECE_DEGREE
    series = np.linalg.inv(chebyshev.chebvander(points, cells.degree))

    def at(places: Floats) -> Floats:
        return floats(
            chebyshev.chebvander(2 * (np.arange(cells.pieces)[:, None] + places) / cells.pieces - 1, cells.degree)
            @ series
        )

    own = (chebyshev.chebpts2(degree + 1) + 1) / 2
    powers = np.linalg.solve(polynomial.polyvander(own, degree), at(own)).transpose(1, 0, 2)
    between = own[degree // 2 : degree // 2 + 2].mean(keepdims=True)
    return _Matrices(
        points, floats(series[-2:]), floats(powers), at(between)[:, 0] - polynomial.polyval(between[0], powers)
    )


class PiecewiseChebyshev:
    @quietly
    def __init__(self, function: Callable[[Floats], Floats], cells: Cells, breaks: Floats | None = None) -> None:
        (width, _, tolerance, pieces), matrices = cells, _matrices(cells)
        self._function, self._width = function, width / pieces
        values = function(np.arange(-_REACH + width / 2, _REACH, width) + width / 2 * matrices.points[:, None])
        is_finite = np.isfinite(values).all(axis=0)
        rises = np.where(is_finite, values - values[0], 0.0)
        missed = np.abs(matrices.last_terms @ rises).sum(axis=0) + np.abs(matrices.cut_off @ rises).max(axis=0)
        trusted = is_finite & (missed <= tolerance * np.abs(rises[-1]) / width + 1e-15 * np.abs(values[0]))
        if breaks is not None:
            trusted[((breaks[np.abs(breaks) < _REACH] + _REACH) // width).astype(np.intp)] = False
        self.is_whole = bool(trusted.all())
        powers = matrices.powers @ rises
        powers[0] += np.where(trusted, values[0], np.nan)
        self._powers = np.full((len(powers), powers[0].size + 2), np.nan)
        self._powers[:, 1:-1] = powers.transpose(0, 2, 1).reshape(len(powers), -1)

    @quietly
    def __call__(self, u: Floats) -> Floats:
        place = np.ravel(u) * (1 / self._width)
        place += _REACH / self._width + 1
        whole = np.floor(place)
        place -= whole
        piece = whole.astype(np.intp)  # Whatever NaN and infinity turn into, they leave NaN in `place`.
        found = self._powers[-1].take(piece, mode="clip")
        for power in self._powers[-2::-1]:
            found *= place
            found += power.take(piece, mode="clip")
        if (missing := np.isnan(found)).any():
            found[missing] = self._function(np.ravel(u)[missing])
        return floats(found.reshape(np.shape(u)))


class RefinedChebyshev:
    """For what equal cells leave: a sharp bend, or a far tail. Cells are cut until their series dies away."""

    def __init__(self, function: Callable[[Floats], Floats], cells: Cells, breaks: Floats) -> None:
        self._function, self._cells, self._breaks = function, cells, breaks

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The starts, widths and powers of the cells. The tolerance is in the same proportion to every width."""
        matrices, share = _matrices(self._cells), self._cells.tolerance / self._cells.width
        starts, width, found = np.arange(-_FAR_REACH, _FAR_REACH, 0.5), 0.5, []
        while len(starts) and len(starts) < _MOST_CUT and width > _NARROWEST:
            values = self._function(starts + width / 2 * (1 + matrices.points[:, None]))
            rises = values - values[0]
            trusted = np.abs(matrices.last_terms @ rises).sum(axis=0) <= share * np.abs(rises[-1])
            trusted &= ~((starts <= self._breaks[:, None]) & (self._breaks[:, None] <= starts + width)).any(axis=0)
            powers = matrices.powers[:, 0] @ rises
            powers[0] += values[0]
            found.append(np.vstack([starts, np.full(len(starts), width), powers])[:, trusted])
            width /= _CUTS
            starts = (starts[~trusted & np.isfinite(values).any(axis=0), None] + width * np.arange(_CUTS)).ravel()
        table = np.hstack(found)
        table = table[:, np.argsort(table[0])]
        return table[0], table[1], table[2:]

    @quietly
    def __call__(self, u: Floats) -> Floats:
        (starts, widths, powers), flat = self._table, np.ravel(u)
        if not len(starts):
            return self._function(u)
        cell = np.searchsorted(starts, flat, side="right") - 1
        place = (flat - starts[cell]) / widths[cell]
        found = floats(polynomial.polyval(place, powers[:, cell], tensor=False))
        if (missing := ~((place >= 0) & (place <= 1))).any():
            found[missing] = self._function(flat[missing])
        return found.reshape(np.shape(u))


_WIDE_CELLS, _NARROW_CELLS = Cells(1.0, 12, 1e-11, 32), Cells(0.25, 9, 1e-11, 16)


def quantile_table(quantile: Callable[[Floats], Floats]) -> PiecewiseChebyshev:
    """Wide cells take a third of the costly values, and serve all but the smallest shapes."""
    wide = PiecewiseChebyshev(quantile, _WIDE_CELLS)
    return wide if wide.is_whole else PiecewiseChebyshev(quantile, _NARROW_CELLS)
