"""The distribution of an operation on two independent quantities.

Given the value of one (the outer), the probability that the result is below a level is the other's distribution
function at a point. That is integrated over the outer's normal number, adaptively and for the smaller tail.
"""

from functools import partial

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.operations import OPERATIONS
from ...distributions.base import MOST_ATOMS, REACH, Distribution, quietly
from ...distributions.derived import Derived, atom_values, undefined_error
from ...distributions.discrete import Categorical
from ...distributions.tabulate import tabulate
from ...numerics.quadrature import Accuracy, Panels, integrate
from ...numerics.special import floats, log_ndtr, ndtr, ndtri, normal_of, phi

PAIRED = frozenset({"add", "mul", "div", "min", "max"})
_EDGES = np.arange(-15.0, 16.0, 2.5)  # What lies beyond them is below the floor, 1e-12 of the reach of a table.
_ACCURACY = Accuracy(2e-8, floor=1e-45, halvings=52, most_panels=200)
# Points in the plane of the two normal numbers, whose values seed the table.
_RADII = np.arange(0.0, REACH + 0.6, 0.5)[:, None]
_ANGLES = (np.arange(48) + 0.4) * np.pi / 24  # Off the axes, where a quotient has its pole.


@quietly
def of_pair(op: str, first: Distribution, second: Distribution, bounds: tuple[float, float]) -> Derived:
    values = OPERATIONS[op](first.from_normal(_RADII * np.cos(_ANGLES)), second.from_normal(_RADII * np.sin(_ANGLES)))
    seeds = np.concatenate([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1), values[2]])
    if op == "div" and second.has_atom(floats(0)):
        raise undefined_error(float(np.exp(second.log_density(floats(0)))))
    if op in ("min", "max"):
        to_normal = partial(_extreme, first, second, 1 if op == "max" else -1)
    elif op != "div" and isinstance(first, Categorical):  # As the outer one, it makes a sum of the integral.
        to_normal = partial(_integrated, op, second, first, float(np.nanmedian(values[2])))
    else:
        to_normal = partial(_integrated, op, first, second, float(np.nanmedian(values[2])))
    return tabulate(to_normal, seeds, _atoms(op, atom_values(first), atom_values(second)), bounds)


def _atoms(op: str, first: Floats, second: Floats) -> Floats:
    if op in ("min", "max"):
        return np.concatenate([first, second])
    absorbing = [0.0] if op != "add" and (0 in first or 0 in second) else []
    return np.concatenate([OPERATIONS[op](first[:, None], second).ravel()[:MOST_ATOMS], absorbing])


def _extreme(first: Distribution, second: Distribution, side: int, levels: Floats) -> Floats:
    u, v = side * first.to_normal(levels), side * second.to_normal(levels)
    return side * normal_of(log_ndtr(u) + log_ndtr(v), np.logaddexp(log_ndtr(-u), log_ndtr(u) + log_ndtr(-v)))


def _given_outer(op: str, inner: Distribution, outer: Floats, level: Floats) -> Floats:
    """The u of the level, given the outer's value."""
    if op == "add":
        return inner.to_normal(level - outer)
    u = np.where(outer < 0, -1, 1) * inner.to_normal(level / outer if op == "mul" else level * outer)
    return np.where(outer == 0, np.where(level >= 0, np.inf, -np.inf), u) if op == "mul" else u


def _integrated(op: str, inner: Distribution, outer: Distribution, centre: float, levels: Floats) -> Floats:
    """The u of each level, from its tail away from `centre`."""
    side = np.where(levels < centre, 1.0, -1.0)
    if isinstance(outer, Categorical):
        values, masses = outer.atoms()
        tails = [masses @ ndtr(s * _given_outer(op, inner, values, x)) for x, s in zip(levels, side, strict=True)]
        return side * ndtri(tails)

    def integrand(u: Floats, row: Ints) -> tuple[Floats, float]:
        distinct, position = np.unique(u, return_inverse=True)  # The levels share most of their panels.
        return ndtr(side[row] * _given_outer(op, inner, outer.from_normal(distinct)[position], levels[row])), 0.0

    return side * ndtri(integrate(integrand, Panels.between(np.tile(_EDGES, (len(levels), 1))), _ACCURACY, phi).value)
