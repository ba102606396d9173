"""Coordinates in which a thin, curved posterior is flat.

Precise readings of a nonlinear quantity confine the variables to a curved sheet that no mixture of ellipsoids fits.
So each point is shifted across the sheet, by the distance at which secant steps find the sheet there. The shift does
not depend on the coordinates that it changes, so it is one-to-one and keeps volumes whether or not the steps converge:
a poor choice costs time, never accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.node import Node
from ..model.function import RandomFunction
from ..model.space import Space
from .reparameterisation import Coordinates

_THIN = 8.0  # How many times narrower than the prior.
_MOST_DIRECTIONS = 6
_MOST_QUANTITIES = 200
_STEPS = (2, 3, 4, 6, 9)
_POINTS = 300


@dataclass(frozen=True)
class Sheared(Coordinates):
    axes: Ints
    directions: Floats  # (thin, axes), orthonormal.
    start: Floats  # (thin, 1): where the sheet lies on average.
    quantities: RandomFunction
    row: int
    centre: Floats  # (quantities, 1)
    gauge: Floats  # (thin, quantities): from a quantity's offset to the distance from the sheet.
    steps: int

    def crossings(self, v: Floats) -> Floats:
        """Where the sheet lies along the directions, by Broyden's method."""
        base = v - self.directions.T @ (self.directions @ v)
        thin, n = len(self.directions), v.shape[1]
        at, inverse = np.repeat(self.start, n, axis=1), np.repeat(np.eye(thin)[:, :, None], n, axis=2)
        step = before = np.zeros((thin, n))
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                values = np.array(self.quantities.values(base + self.directions.T @ at, self.row))
                miss = self.gauge @ (values - self.centre)
                miss = np.where(np.abs(miss) < 1e100, miss, 0.0)
                expected = np.einsum("ijn,jn->in", inverse, miss - before)
                overlap = np.sum(step * expected, axis=0)
                rate = np.where(np.abs(overlap) > 1e-24, 1 / overlap, 0.0)
                inverse += ((step - expected) * rate)[:, None] * np.einsum("in,ijn->jn", step, inverse)
                step, before = np.nan_to_num(np.clip(-np.einsum("ijn,jn->in", inverse, miss), -3, 3)), miss
                at += step
        return at

    def _shift(self, v: Floats) -> Floats:
        shift = np.zeros_like(v)
        shift[self.axes] = self.directions.T @ self.crossings(v[self.axes])
        return shift

    def place(self, v: Floats) -> tuple[Floats, Floats]:
        u = v + self._shift(v)
        return u, np.einsum("ij,ij->j", v - u, v + u) / 2

    def locate(self, u: Floats) -> Floats:
        """The inverse of `place`."""
        return u - self._shift(u)

    def embedded(self, axes: Ints, dimension: int) -> Coordinates:
        return replace(self, axes=axes)


def flattening(space: Space, measured: Sequence[Node], u: Floats, row: int, rng: np.random.Generator) -> Sheared | None:
    """For the posterior points `u`, from the quantities that were measured. None where it would not help."""
    measured = [quantity for quantity in dict.fromkeys(measured) if quantity.random][:_MOST_QUANTITIES]
    if not measured or space.dimension < 2:
        return None
    u = u[:, rng.permutation(u.shape[1])[:_POINTS]]
    found = _thin_directions(space.function(measured), u, row)
    if found is None:
        return None
    coordinates, thickness = found
    # Points that have mixed badly would hide the bend, so it is looked for around them.
    around = u + 0.5 * rng.standard_normal(u.shape)
    crossings, plane = coordinates.crossings(around), np.vstack([around, np.ones(u.shape[1])]).T
    bend = np.abs(crossings.T - plane @ np.linalg.lstsq(plane, crossings.T)[0]).mean(axis=0)
    misses = np.abs(coordinates.directions @ u - coordinates.crossings(u)) / thickness
    if np.all(bend < thickness[:, 0]) or np.quantile(misses.max(axis=0), 0.97) > 10:
        return None
    for steps in _STEPS[:-1]:
        rougher = replace(coordinates, steps=steps)
        if np.quantile(np.abs(rougher.crossings(around) - crossings) / thickness, 0.97) < 0.3:
            return rougher
    return coordinates


def _thin_directions(quantities: RandomFunction, u: Floats, row: int) -> tuple[Sheared, Floats] | None:
    values, step = np.array(quantities.values(u, row)), 1e-4
    with np.errstate(all="ignore"):
        moved = [np.array(quantities.values(u + step * axis[:, None], row)) for axis in np.eye(len(u))]
        spreads = values.std(axis=1, keepdims=True)
        jacobian = np.array([np.mean(shifted - values, axis=1) for shifted in moved]).T / step / spreads
    usable = np.isfinite(jacobian).all(axis=1, keepdims=True)
    left, stiffness, directions = np.linalg.svd(np.where(usable, jacobian, 0.0), full_matrices=False)
    thin = min(int(np.sum(stiffness > _THIN)), _MOST_DIRECTIONS, len(u) - 1)
    if not thin or not np.isfinite(values).all():
        return None
    gauge = (left[:, :thin] / stiffness[:thin] / np.where(usable, spreads, np.inf)).T
    centre, start = values.mean(axis=1, keepdims=True), (directions[:thin] @ u).mean(axis=1, keepdims=True)
    coordinates = Sheared(np.arange(len(u)), directions[:thin], start, quantities, row, centre, gauge, _STEPS[-1])
    return coordinates, (gauge @ (values - centre)).std(axis=1, keepdims=True) + 1e-300
