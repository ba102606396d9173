"""Coordinates for variables that each have readings of their own, such as the true strength of each core.

With a shared mean and scatter, such variables form a funnel in many dimensions. Given all other variables, though, each
has a posterior of its own that is nearly normal. Measured from its peak and in its width (Laplace's approximation), it
is as good as untouched by the evidence. Peak and width depend on no coordinate that they change, so the map is
one-to-one with a known Jacobian, however rough they are.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import fold
from ...lang.graph.node import Node
from ...lang.graph.walk import variables_in
from ..model.function import RandomFunction
from ..model.observations import Observations
from ..model.space import Space
from .reparameterisation import Coordinates

_FEWEST = 3
_MOST_STEPS = 8
_POINTS = 40
_SCAN = np.arange(-8, 8.1, 0.5)  # For a second peak.
_LEAST_NARROWING = 3.0  # In the log of the volume.


@dataclass(frozen=True)
class _Latent(Coordinates):
    axes: Ints
    own: Ints  # Among `axes`: one for each of the `terms`.
    terms: RandomFunction
    row: int
    steps: int

    def log_densities(self, points: Floats, at: Floats) -> Floats:
        """Of each own variable at its own value, given the other coordinates of the points."""
        points[self.own] = at
        return np.array(self.terms.values(points, self.row)) - at * at / 2

    def peaks(self, points: Floats) -> tuple[Floats, Floats]:
        """Their places and widths, from parabolas through three values."""
        points = points[self.axes]
        at, width = np.zeros((len(self.own), points.shape[1])), np.full((len(self.own), points.shape[1]), 0.5)
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                below, here, above = (self.log_densities(points, at + side * width) for side in (-1, 0, 1))
                stiffness = np.clip((2 * here - below - above) / width**2, 0.5, 1e20)
                step = (above - below) / (2 * width * stiffness)
                is_usable = np.isfinite(step)
                at, width = at + np.where(is_usable, step.clip(-4, 4), 0.0), np.where(is_usable, stiffness**-0.5, width)
        return at, width

    def place(self, v: Floats) -> tuple[Floats, Floats]:
        (at, width), own, u = self.peaks(v), self.axes[self.own], v.copy()
        u[own] = at + width * v[own]
        return u, np.sum(np.log(width) + (v[own] ** 2 - u[own] ** 2) / 2, axis=0)

    def embedded(self, axes: Ints, dimension: int) -> Coordinates:
        return replace(self, axes=axes)


def latent_coordinates(
    seen: Observations, space: Space, row: int, rng: np.random.Generator
) -> tuple[Coordinates, float] | None:
    """With roughly the share of the prior's volume that they cover. None where they would not help."""
    terms = _own_terms(seen, space)
    u = rng.standard_normal((space.dimension, _POINTS))

    def coordinates_of(own: Ints) -> _Latent:
        return _Latent(np.arange(len(u)), own, space.function([terms[axis] for axis in own]), row, _MOST_STEPS)

    own = np.array(list(terms), dtype=np.int64)
    own = own[_is_nearly_normal(coordinates_of(own), u)] if len(own) >= _FEWEST else own
    if len(own) < _FEWEST:
        return None
    coordinates = coordinates_of(own)
    at, width = coordinates.peaks(u)
    log_volume = float(np.median(np.log(width).sum(axis=0)))
    if log_volume > -_LEAST_NARROWING:
        return None
    for steps in range(1, _MOST_STEPS):
        rough_at, rough_width = replace(coordinates, steps=steps).peaks(u)
        if np.quantile(np.sum(((rough_at - at) / width) ** 2 + np.log(rough_width / width) ** 2, axis=0), 0.8) < 0.1:
            return replace(coordinates, steps=steps), np.exp(log_volume)
    return coordinates, np.exp(log_volume)


def _own_terms(seen: Observations, space: Space) -> dict[int, Node]:
    """Axes of which no two bear on the same reading, each with the log-likelihood of its readings."""
    if len(seen.terms) < _FEWEST:
        return {}
    correlated = {axis for group in space.layout.groups for axis in group.axes}
    touched: dict[int, set[int]] = {}
    for number, term in enumerate(seen.terms):
        for variable in variables_in([term]):
            touched.setdefault(space.layout.axis_of[variable.data], set()).add(number)
    own, taken = {}, set[int]()
    for axis, numbers in sorted(touched.items(), key=lambda entry: (len(entry[1]), entry[0])):
        if axis not in correlated and taken.isdisjoint(numbers):
            own[axis] = fold("add", [seen.terms[number] for number in sorted(numbers)])
            taken |= numbers
    return own


def _is_nearly_normal(coordinates: _Latent, u: Floats) -> Bools:
    """One peak and no long tail, at most of the points: these coordinates would put anything else out of reach."""
    at, width = coordinates.peaks(u)
    with np.errstate(all="ignore"):
        top = coordinates.log_densities(u.copy(), at)
        is_good = np.isfinite(top)
        for z in (-12, -5, -3, 3, 5, 12):
            drop = top - coordinates.log_densities(u.copy(), at + z * width)
            is_good &= ~(drop < min(z * z / 4, 12)) & ((abs(z) > 3) | (drop < 4 * z * z))
        scan = np.array([coordinates.log_densities(u.copy(), np.full_like(at, place)) for place in _SCAN])
        rises = np.diff(scan, axis=0) > 0
    is_good &= ~np.any(rises[1:] & ~rises[:-1] & np.isfinite(scan[:-2]), axis=0)
    return np.asarray(is_good.mean(axis=1) > 0.7)
