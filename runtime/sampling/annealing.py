"""A second way to a target, for what no path from the prior's centre leads to: a rare defect, a remote peak.

It starts from a prior three times as wide, on which such things are common, and narrows that along with the likelihood.
Regions then compete by their final weight, not by how well their outskirts can be seen from the centre.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ...lang.graph.walk import random_nodes, variables_in
from ..distributions.nodes import is_discrete
from ..model.space import Space
from .chains import ChainTarget
from .fitting import fit_mixture
from .mixture import Component, Proposal
from .reparameterisation import Standardised
from .smc import AdaptivePopulation, free_form, population_size

_SPREAD = 3.0
_FEW_AXES = 12  # With more, widening all of them would put the points where nothing of weight lies.
_MOST_AXES = 60
_REACH = 80.0  # In the wider deviations.


class SmcRun(NamedTuple):
    """What one run of sequential Monte Carlo found."""

    u: Floats
    density: Proposal
    log_mass: float
    regions: Sequence[Component] = ()  # Where the constraints hold, if that is in several places.

    @staticmethod
    def of(population: AdaptivePopulation) -> "SmcRun":
        return SmcRun(population.points.u, fit_mixture(population.cloud), population.log_mass)

    def is_covered_by(self, density: Proposal) -> bool:
        """Whether hardly any of its points is far less likely under that density than under its own."""
        shortfalls = density.log_ratio(self.u) - self.density.log_ratio(self.u)
        return bool(np.quantile(shortfalls, 0.995) < 3 and shortfalls.max() < 6)


def anneal(target: ChainTarget, spreads: Floats, rng: np.random.Generator, least_log_mass: float) -> SmcRun | None:
    """The constraints are brought in first, in their order. None if the target is not reached."""
    wider = Standardised(target.coordinates, Component.around(0 * spreads)._replace(scales=spreads))
    start = rng.standard_normal((target.dimension, max(1000, population_size(target.dimension) // 3)))
    population = AdaptivePopulation(target.seen_in(wider), start, rng)
    if not all(population.restrict(index, least_log_mass) for index in range(len(target.constraints))):
        return None
    is_apart = len(population.density.parts) > 1
    regions = fit_mixture(free_form(wider.inward(population.points.u)), rough=True).parts if is_apart else ()
    if not population.temper(_REACH):
        return None
    u = wider.inward(population.points.u)
    return SmcRun(u, fit_mixture(free_form(u)), population.log_mass, regions)


def spreads_of(space: Space, roots: Sequence[Node]) -> Floats:
    """All axes are widened where they are few, and otherwise those that can cause a jump."""
    if space.dimension <= _FEW_AXES:
        return np.full(space.dimension, _SPREAD)
    switches = [part.args[0] for part in random_nodes(roots) if part.op == "if"]
    jumping = [variable for variable in variables_in(roots) if _has_steps(variable.distribution)]
    axes = list(dict.fromkeys(space.layout.axis_of[drawn.identity] for drawn in [*jumping, *variables_in(switches)]))
    spreads = np.ones(space.dimension)
    spreads[axes[:_MOST_AXES]] = _SPREAD
    return spreads


def _has_steps(distribution: Node) -> bool:
    return is_discrete(distribution) or distribution.data.family == "mixture"
