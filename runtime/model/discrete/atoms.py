"""The values that a discrete variable can take in each state."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.node import Node
from ...distributions.base import Distribution
from ...distributions.nodes import build
from ...numerics.special import log_between, normal_of

MOST_STATES = 250_000
_FAR = 37.0  # Tails beyond this many standard deviations hold less than 1e-299.


class NotEnumerable(Exception):
    """There are too many states, three variables are correlated, or something is undefined in a state."""


class Atoms(NamedTuple):
    """Shape (atoms, states); the values rise along the first axis."""

    values: Floats
    masses: Floats


def atoms_of(distribution: Node, inputs: Sequence[Floats], states: int) -> Atoms:
    if distribution.random:
        atoms = _sorted_atoms(build(distribution, list(inputs)), states)
    else:
        atoms = _fixed_atoms(distribution, tuple(float(number[0]) for number in inputs))
    if len(atoms.values) * states > MOST_STATES:
        raise NotEnumerable
    return Atoms(*(np.broadcast_to(part, (len(part), states)) for part in atoms))


@lru_cache(maxsize=256)
def _fixed_atoms(distribution: Node, inputs: tuple[float, ...]) -> Atoms:
    """Kept, since a tree draws the same variable at many of its steps."""
    return _sorted_atoms(build(distribution, [np.array([number]) for number in inputs]), 1)


def _sorted_atoms(distribution: Distribution, states: int) -> Atoms:
    found = distribution.atoms() or _whole_numbers(distribution, MOST_STATES // states)
    values, masses = np.broadcast_arrays(*(np.reshape(part, (len(part), -1)) for part in found))
    if np.isnan(values).any() or not np.all(np.abs(masses.sum(axis=0) - 1) < 1e-8):
        raise NotEnumerable
    order = np.argsort(values, axis=0, kind="stable")
    return Atoms(np.take_along_axis(values, order, axis=0), np.take_along_axis(masses, order, axis=0))


def _whole_numbers(distribution: Distribution, limit: int) -> tuple[Floats, Floats]:
    low, high = np.min(distribution.from_normal(np.array([-_FAR]))), np.max(distribution.from_normal(np.array([_FAR])))
    if not high - low < limit:
        raise NotEnumerable
    values = np.arange(low, high + 1)[:, None]
    return values, np.exp(distribution.log_density(values))


def normal_intervals(masses: Floats) -> tuple[Floats, Floats]:
    """The part of the standard normal axis that gives each atom."""
    below = np.cumsum(masses, axis=0)[:-1]
    above = np.cumsum(masses[::-1], axis=0)[::-1][1:]
    cuts = normal_of(np.log(below), np.log(above))
    ends = np.full((1, masses.shape[1]), np.inf)
    return np.vstack([-ends, cuts]), np.vstack([cuts, ends])


def normal_mass(low: Floats, high: Floats) -> Floats:
    # Cuts that are equal but for rounding must leave no sliver between them.
    return np.where(high - low > 1e-13, np.exp(log_between(low, high)), 0.0)
