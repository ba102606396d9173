"""Importance densities for the posterior and for rare events within it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.graph.node import Node
from ..analysis.margins import margin_of, modes_of
from ..model.observations import operands_of
from .annealing import Patch, blend_of, is_covered, patch_of
from .density import Density, blend
from .modes import with_modes
from .population import Constraint, population_size
from .posterior import Posterior

_MOST_BRANCHES = 4
_DEEPEST = float(np.log(1e-15))


class Focus(NamedTuple):
    density: Density | None  # None where no point of the event was found.
    log_mass: float  # Of the event given the evidence, roughly; a bound where it was not found.


def focus_on(event: Node, posterior: Posterior, rng: np.random.Generator) -> Focus:
    """Each branch of a union is sought by itself, and by two ways.

    Levels from the posterior find the event where it is near. But it may lie on a peak too faint for the posterior's
    points to show, so it is also sought from afar, with the evidence brought in last.
    """
    branches = operands_of("or", event)
    size = population_size(posterior.space.dimension) // 2
    reached: list[Patch] = []
    unreached = -np.inf
    for branch in branches if len(branches) <= _MOST_BRANCHES else [event]:
        constraint = Constraint(branch, margin_of(branch), undefined_holds=True)
        far = posterior.from_afar(constraint, rng, min(size, max(size // 2, 1000)))
        if far and posterior.task.coarseness > 1:  # One way will do while `solve` only looks for a bracket.
            reached.append(far)
            continue
        population = posterior.population(constraint, rng, size)
        is_near = population.restrict(-1, _DEEPEST if posterior.seen.readings else 3 * _DEEPEST)
        near = patch_of(population) if is_near else None
        if far and near and is_covered(far, near.density):
            far = None
        reached += [each for each in (near, far) if each]
        if not near and not far:
            unreached = max(unreached, population.log_mass + np.log(1e-4 if population.log_mass > _DEEPEST else 1))
    if not reached:
        return Focus(None, unreached)
    heaviest = max(each.log_mass for each in reached)
    density, modes = blend_of([each for each in reached if each.log_mass > heaviest - 9]), modes_of(margin_of(event))
    return Focus(with_modes(density, heaviest, modes, posterior) if len(modes) > 1 else density, heaviest)


def with_focus(posterior: Posterior, densities: Sequence[Density], share: float = 0.6) -> Density:
    aimed = [(density.defended(), share / len(densities)) for density in densities]
    base = posterior.density.defended() if posterior.seen.evidence else posterior.density
    return blend([(base, 1 - share), *aimed])
