"""A second way to a target, for what no path from the prior's centre leads to: a rare defect, a remote peak.

It starts from a prior three times as wide, on which such things are common, and narrows that along with the likelihood.
Regions then compete by their final weight, not by how well their outskirts can be seen from the centre.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ...lang.graph.walk import random_nodes, variables_in
from ..distributions.nodes import is_discrete
from ..model.space import Space
from .density import Density, blend
from .population import Population, Target

_SPREAD = 3.0
_FEW_AXES = 12
_MOST_AXES = 60
_REACH = 80.0


class Patch(NamedTuple):
    """What one search found."""

    u: Floats
    density: Density
    log_mass: float


def patch_of(population: Population) -> Patch:
    if (spreads := population.target.spreads) is not None:
        population.target = copy(population.target)
        population.target.spreads = None
        population.points = population.target.at(spreads[:, None] * population.points.u, population.row)
    population.refit()
    return Patch(population.points.u, population.density, population.log_mass)


def spreads_for(space: Space, roots: Sequence[Node]) -> Floats | None:
    """All axes are widened where they are few. Otherwise only those that can cause a jump are; None if none can."""
    if space.dimension <= _FEW_AXES:
        return np.full(space.dimension, _SPREAD)
    switches = [part.args[0] for part in random_nodes(roots) if part.op == "if"]
    jumping = [variable for variable in variables_in(roots) if _has_steps(variable.args[0])]
    axes = list(dict.fromkeys(space.layout.axis_of[each.data] for each in [*jumping, *variables_in(switches)]))
    spreads = np.ones(space.dimension)
    spreads[axes[:_MOST_AXES]] = _SPREAD
    return spreads if axes else None


def _has_steps(distribution: Node) -> bool:
    return is_discrete(distribution) or distribution.data.family == "mixture"


def anneal(target: Target, row: int, rng: np.random.Generator, size: int, least_log_mass: float) -> Patch | None:
    population = Population(target, row, rng, rng.standard_normal((target.dimension, size)))
    population.reach = _REACH
    is_inside = all(population.restrict(index, least_log_mass) for index in range(len(target.constraints)))
    return patch_of(population) if is_inside and population.temper() else None


def is_covered(patch: Patch, density: Density) -> bool:
    shortfalls = density.log_ratio(patch.u) - patch.density.log_ratio(patch.u)
    return bool(np.quantile(shortfalls, 0.995) < 3 and shortfalls.max() < 6)


def blend_of(patches: Sequence[Patch]) -> Density:
    """The masses are rough, so the lighter patches get more than their share."""
    heaviest = max(patch.log_mass for patch in patches)
    return blend([(patch.density, max(np.exp(0.6 * (patch.log_mass - heaviest)), 0.03)) for patch in patches])
