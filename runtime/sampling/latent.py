"""Coordinates for variables that each have readings of their own, such as the true strength of each core.

With a shared mean and scatter, such variables form a funnel in many dimensions. Given all other variables, though, each
has a posterior of its own that is nearly normal. Measured from its peak and in its width (Laplace's approximation), it
is as good as untouched by the evidence. Peak and width depend on no coordinate that they change, so the map is
one-to-one with a known Jacobian, however rough they are. So a costly likelihood may give way, in finding them, to a
parabola in the quantity that was measured.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import apply, fold
from ...lang.graph.node import Node
from ...lang.graph.walk import random_nodes, variables_in
from ..model.function import RandomFunction
from ..model.observations import Observations
from ..model.space import Space
from .reparameterisation import Coordinates

_FEWEST = 3
_MOST_STEPS = 8
_POINTS = 40
_ROUNDS, _TRIED = 3, 160  # In a rough search for where the posterior lies.
_SCAN = np.arange(-8, 8.1, 0.5)  # For a second peak.
_SIDES = np.array([-1.0, 0.0, 1.0])
_TAILS = np.array([-12.0, -5, -3, 3, 5, 12])
_LEAST_NARROWING = 3.0  # In the log of the volume.
_NARROW_SHARE = 0.1  # Of the prior, in which that will do.
_SKEW_AT, _LEAST_SKEW = 1.5, 0.1  # Widths from the peak; and the sum of squares that is worth correcting.
_WORST_MISS = 1.0  # Of a parabola's peak: see `_misses`.


@dataclass(frozen=True)
class _Latent(Coordinates):
    axes: Ints
    own: Ints  # Among `axes`: one for each of the `terms`.
    terms: RandomFunction
    row: int
    steps: int
    skews: Floats | None = None  # Of each own variable's posterior, as a column.

    def values(self, points: Floats, at: Floats) -> Floats:
        """Of each term with its own variable at `at`, of shape (own, tries, points), and the others at the points."""
        placed = np.tile(points, at.shape[1])
        placed[self.own] = at.reshape(len(at), -1)
        return np.reshape(self.terms.values(placed, self.row), at.shape)

    def log_densities(self, points: Floats, at: Floats) -> Floats:
        return self.values(points, at) - at * at / 2

    @np.errstate(all="ignore")
    def peaks(self, points: Floats) -> tuple[Floats, Floats]:
        """Their places and widths, from parabolas through three values."""
        points = points[self.axes]
        at, width = np.zeros((len(self.own), points.shape[1])), np.full((len(self.own), points.shape[1]), 0.5)
        for _ in range(self.steps):
            below, here, above = self.log_densities(points, _around(at, width, _SIDES)).swapaxes(0, 1)
            stiffness = np.clip((2 * here - below - above) / (width * width), 0.5, 1e20)
            step = (above - below) / (2 * width * stiffness)
            is_usable = np.isfinite(step)
            at += np.where(is_usable, step.clip(-4, 4), 0.0)
            width = np.where(is_usable, 1 / np.sqrt(stiffness), width)
        return at, width

    def place(self, v: Floats) -> tuple[Floats, Floats]:
        (at, width), own, u = self.peaks(v), self.axes[self.own], v.copy()
        x = z = v[own]
        slope: Floats | float = 1.0
        if self.skews is not None:  # Cornish and Fisher's first term, damped so that the map always rises.
            bend = self.skews / 3 * z
            damping = 1 / (1 + bend * bend)
            bend *= np.sqrt(damping) / 2
            x, slope = z + z * bend, 1 + bend * (1 + damping)
        u[own] = x = at + width * x
        return u, np.log(width * slope).sum(axis=0) + np.einsum("ij,ij->j", z - x, z + x) / 2

    def embedded(self, axes: Ints, dimension: int) -> Coordinates:
        return replace(self, axes=axes)


def _around(at: Floats, width: Floats, offsets: Floats) -> Floats:
    return at[:, np.newaxis] + offsets[:, np.newaxis] * width[:, np.newaxis]


@np.errstate(all="ignore")
def latent_coordinates(
    seen: Observations, space: Space, row: int, rng: np.random.Generator
) -> tuple[Coordinates, float] | None:
    """With roughly the share of the prior's volume that they cover. None where they would not help."""
    terms = _own_terms(seen, space)
    if len(terms) < _FEWEST:
        return None

    def coordinates_of(terms: dict[int, Node]) -> _Latent:
        own = np.array(list(terms), dtype=np.int64)
        return _Latent(np.arange(space.dimension), own, space.function(list(terms.values())), row, _MOST_STEPS)

    u = _likely_points(coordinates_of(terms), space.function([seen.log_likelihood]), rng)
    terms = dict(compress(terms.items(), _is_nearly_normal(coordinates_of(terms), u)))
    if len(terms) < _FEWEST:
        return None
    exact = coordinates_of(terms).peaks(u)
    log_volume = float(np.median(np.log(exact[1]).sum(axis=0)))
    if log_volume > -_LEAST_NARROWING:
        # A funnel may be wide where most of the posterior lies. Its narrow tail would still give heavy weights.
        widths = coordinates_of(terms).peaks(rng.standard_normal((space.dimension, _TRIED)))[1]
        if np.quantile(np.log(widths).sum(axis=0), _NARROW_SHARE) > -_LEAST_NARROWING:
            return None
        log_volume = -_LEAST_NARROWING
    sides = coordinates_of(terms).log_densities(u, _around(*exact, _SKEW_AT * _SIDES))
    skews = np.nan_to_num(np.median(3 * (sides[:, 2] - sides[:, 0]) / _SKEW_AT**3, axis=1, keepdims=True)).clip(-1, 1)
    measured = {axis: _measured(term, space.variables[axis]) for axis, term in terms.items()}
    if any(measured.values()):
        terms = _with_parabolas(terms, measured, coordinates_of, u, exact)
    coordinates = replace(coordinates_of(terms), skews=skews if np.sum(skews**2) > _LEAST_SKEW else None)
    best = coordinates.peaks(u)
    for steps in range(1, _MOST_STEPS):
        rougher = replace(coordinates, steps=steps)
        if np.quantile(_misses(rougher.peaks(u), best).sum(axis=0), 0.8) < 0.1:
            return rougher, np.exp(log_volume)
    return coordinates, np.exp(log_volume)


def _misses(rough: tuple[Floats, Floats], exact: tuple[Floats, Floats]) -> Floats:
    """The square of how far each peak is off, in place and in width."""
    return np.asarray(((rough[0] - exact[0]) / exact[1]) ** 2 + np.log(rough[1] / exact[1]) ** 2)


def _likely_points(coordinates: _Latent, log_likelihood: RandomFunction, rng: np.random.Generator) -> Floats:
    """The best of some points of the prior, and then of some around those. Most of a vague prior says nothing."""
    v = rng.standard_normal((len(coordinates.axes), _TRIED))
    for _ in range(_ROUNDS):
        v[coordinates.own] = 0.0
        u, log_factor = coordinates.place(v)
        heights = log_likelihood.values(u, coordinates.row)[0] + log_factor - np.square(v).sum(axis=0) / 2
        best = v[:, np.argsort(-heights)[:_POINTS]]
        v = np.tile(best, _TRIED // _POINTS)
        v[:, _POINTS:] += best.std(axis=1, keepdims=True) * rng.standard_normal(v[:, _POINTS:].shape) / 2
    return best


def _measured(term: Node, variable: Node) -> Node | None:
    """The last quantity before any native through which alone the variable bears on the term. None if it is cheap."""
    order, holds, is_costly = random_nodes([term]), {variable}, set[Node]()
    for part in order:
        if not holds.isdisjoint(part.args):
            holds.add(part)
            if part.op == "native" or not is_costly.isdisjoint(part.args):
                is_costly.add(part)
    waiting = {term}
    for part in reversed(order) if term in is_costly else ():
        if waiting == {part} and part not in is_costly:
            return part
        if part in waiting:
            waiting = waiting - {part} | holds.intersection(part.args)
    return None


def _with_parabolas(
    terms: dict[int, Node],
    measured: dict[int, Node | None],
    coordinates_of: Callable[[dict[int, Node]], _Latent],
    u: Floats,
    exact: tuple[Floats, Floats],
) -> dict[int, Node]:
    """Each costly term as a parabola in its measured quantity or the log of that, if either has nearly its peak."""
    (at, width), found, least = exact, dict(terms), np.full(len(terms), _WORST_MISS)
    plain = {axis: quantity or terms[axis] for axis, quantity in measured.items()}
    for quantities in (plain, {axis: apply("log", quantity) for axis, quantity in plain.items()}):
        below, here, above = coordinates_of(quantities).values(u, _around(at, width, _SIDES / 10)).swapaxes(0, 1)
        slope, bend = 5 * (above - below) / width, 100 * (above + below - 2 * here) / width**2
        # At a peak the likelihood's slope balances the prior's.
        precision = np.median((width**-2 - 1 + at * bend / slope) / slope**2, axis=1)
        centre = np.median(here + at / slope / precision[:, np.newaxis], axis=1)
        parabolas = {
            axis: apply("mul", apply("pow", apply("sub", quantity, middle), 2), -stiffness / 2)
            for (axis, quantity), middle, stiffness in zip(quantities.items(), centre, precision, strict=True)
        }
        # One step finds the peak if the quantity is linear in the variable's normal number, which is worth a little.
        quick, full = (replace(coordinates_of(parabolas), steps=steps).peaks(u) for steps in (1, _MOST_STEPS))
        misses = np.median(np.fmin(_misses(quick, exact), _misses(full, exact) + _WORST_MISS / 5), axis=1)
        is_better = (misses < least) & (precision > 0)
        found |= {axis: parabolas[axis] for axis in compress(terms, is_better) if measured[axis]}
        least = np.where(is_better, misses, least)
    return found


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
    top = coordinates.log_densities(u, at[:, np.newaxis])
    drop, z = top - coordinates.log_densities(u, _around(at, width, _TAILS)), _TAILS[:, np.newaxis]
    is_good = np.isfinite(top) & ~(drop < np.minimum(z * z / 4, 12)) & ((abs(z) > 3) | (drop < 4 * z * z))
    scan = coordinates.log_densities(u, _around(0 * at, np.ones(at.shape), _SCAN))
    rises = np.diff(scan, axis=1) > 0
    has_dip = rises[:, 1:] & ~rises[:, :-1] & np.isfinite(scan[:, :-2])
    return np.asarray(np.mean(is_good.all(axis=1) & ~has_dip.any(axis=1), axis=1) > 0.7)
