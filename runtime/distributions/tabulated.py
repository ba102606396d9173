"""A distribution given by knots (u, x), with a rising cubic between them.

Two knots of one x are an atom, and two of one u are a gap in the support. Past the ends, the slope grows or dies away
exponentially, which is exact for normal and lognormal tails.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.operations import nearly_equal
from ..numerics.special import floats, log_ndtr, log_phi, only
from .base import Distribution, Pair, just_below, quietly

ENDLESS = 40.0  # Stands for an infinite u, at an atom that ends the support.
_STENCIL = 5  # Knots for each slope: its error is then of the order of the cubic's.
# Slopes within this range of a piece's mean slope keep it rising, and its inverse within reach of Newton's method.
_SLOPE_RANGE = 0.25, 2.0
# A moment is only trusted where the part of it beyond the table is small.
_INDEX_MARGIN = 0.8
_FAR = np.array([6.8, 7.6])  # In u: where the slope of a tail is read.
_MOST_GROWTH = 4.0  # What is extrapolated must never outweigh the table in a moment.


class Tail(NamedTuple):
    """Measured outwards from the last knot: x = slope * expm1(growth * u) / growth."""

    slope: float
    growth: float

    def at(self, u: Floats) -> Pair:
        """x and its slope."""
        x = self.slope * (np.expm1(self.growth * u) / self.growth if self.growth else u)
        return (x, self.slope * np.exp(self.growth * u)) if self.slope else (np.zeros_like(u),) * 2

    def inverse(self, x: Floats) -> Floats:
        return np.log1p(np.maximum(self.growth * x / self.slope, -1)) / self.growth if self.growth else x / self.slope


def _lagrange_slopes(u: Floats, x: Floats) -> Floats:
    count, own = min(_STENCIL, len(u)), np.arange(len(u))
    window = np.clip(own - count // 2, 0, len(u) - count)[:, None] + np.arange(count)
    others = window[window != own[:, None]].reshape(len(u), count - 1)
    apart = u[others] - u[:, None]
    factors = np.where(np.eye(count - 1, dtype=bool), 1.0, apart[:, None, :] / (apart[:, None, :] - apart[:, :, None]))
    return floats(np.sum((x[others] - x[:, None]) / apart * factors.prod(axis=2), axis=1))


class Knots:
    @quietly
    def __init__(self, u: Floats, x: Floats, bounds: tuple[float, float]) -> None:
        """The tails tend to `bounds` where those are finite."""
        self.u, self.x, self.width, self.rise = u, x, np.diff(u), np.diff(x)
        self.atoms = x[:-1][self.rise == 0]
        smooth = (self.width > 0) & (self.rise > 0)
        slopes = np.zeros(len(u))
        for start, end in pairwise([0, *np.flatnonzero(~smooth) + 1, len(u)]):
            if end - start > 1:
                slopes[start:end] = _lagrange_slopes(u[start:end], x[start:end])
        secant = self.rise / self.width
        first, last = (np.where(smooth, np.clip(s / secant, *_SLOPE_RANGE), 1.0) for s in (slopes[:-1], slopes[1:]))
        self.cubic = first, 3 - 2 * first - last, first + last - 2
        self.tails = (
            _tail(secant[0] * first[0], secant[0], self.width[0], x[0] - bounds[0]),
            _tail(secant[-1] * last[-1], secant[-1], self.width[-1], bounds[1] - x[-1]),
        )


def _tail(slope: float, secant: float, width: float, room: float) -> Tail:
    if not (0 < slope < np.inf and room > 0):
        return Tail(0.0, 0.0)
    growth = float(np.clip(2 * np.log(slope / secant) / width, 0.0, _MOST_GROWTH))
    return Tail(slope, -slope / room if room < np.inf else growth)


class Tabulated(Distribution):
    knots: Knots
    bounds: tuple[float, float]  # Known to hold every value, but not always reached.

    def _curve(self, u: Floats, with_slope: bool) -> list[Floats]:
        knots, u = self.knots, floats(u)
        piece = np.searchsorted(knots.u[1:-1], u)
        width, rise = knots.width[piece], knots.rise[piece]
        a, b, c = (coefficient[piece] for coefficient in knots.cubic)
        s = (u - knots.u[piece]) / width
        found = [knots.x[piece] + rise * s * (a + s * (b + s * c))]
        if with_slope:
            found.append(rise / width * (a + s * (2 * b + 3 * s * c)))
        for tail, end, side in zip(knots.tails, (0, -1), (-1, 1), strict=True):
            if np.any(beyond := side * u >= side * knots.u[end]):
                x, slope = tail.at(side * (u - knots.u[end]))
                outer = np.clip(knots.x[end] + side * x, *self.bounds), slope
                found = [np.where(beyond, *pair) for pair in zip(outer, found, strict=False)]
        return found

    def from_normal(self, u: Floats) -> Floats:
        return self._curve(u, with_slope=False)[0]

    def derivative(self, u: Floats) -> Floats:
        return self._curve(u, with_slope=True)[1]

    def to_normal(self, x: Floats) -> Floats:
        knots, x = self.knots, floats(x)
        piece = np.searchsorted(knots.x[1:-1], x, side="right")
        a, b, c = (coefficient[piece] for coefficient in knots.cubic)
        s = share = (x - knots.x[piece]) / knots.rise[piece]
        for _ in range(4):
            s = s - (s * (a + s * (b + s * c)) - share) / (a + s * (2 * b + 3 * s * c))
        u = knots.u[piece] + np.clip(s, 0, 1) * knots.width[piece]
        for tail, end, side in zip(knots.tails, (0, -1), (-1, 1), strict=True):
            if np.any(beyond := x >= knots.x[-1] if end else x < knots.x[0]):
                further = tail.inverse(side * (x - knots.x[end])) if tail.slope else np.inf
                u = np.where(beyond, knots.u[end] + side * further, u)
        return u

    def log_pdf(self, x: Floats) -> Floats:
        u = self.to_normal(x)
        back, slope = self._curve(u, with_slope=True)
        # In a gap, u belongs to another x.
        inside = np.isfinite(u) & (slope > 0) & (np.abs(back - x) <= 1e-6 * slope + 1e-13 * np.abs(x))
        return only(x == x, np.where(inside, log_phi(u) - np.log(slope), -np.inf))

    def edges(self) -> Floats:
        knots = self.knots
        broken = (knots.width == 0) | (knots.rise == 0)
        return np.concatenate([knots.x[:-1][broken], knots.x[1:][broken], self.bounds])

    def has_atom(self, x: Floats) -> Bools:
        atoms = self.knots.atoms
        if not len(atoms):
            return np.asarray(False)
        return np.asarray(nearly_equal(x, atoms[np.searchsorted(atoms[:-1], just_below(floats(x)))]))

    def support(self) -> Pair:
        return floats(self.bounds[0]), floats(self.bounds[1])

    def tail_indices(self) -> Pair:
        """From the slope on log-log paper, as far out as the table is reliable."""
        median, indices = self.from_normal(floats(0)), []
        for side, bound in zip((-1, 1), self.bounds, strict=True):
            index = -np.diff(log_ndtr(-_FAR)) / np.diff(np.log(np.abs(self.from_normal(side * _FAR) - median)))
            indices.append(floats(_INDEX_MARGIN * np.min(index[(index > 0) & np.isinf(bound)], initial=np.inf)))
        return indices[0], indices[1]
