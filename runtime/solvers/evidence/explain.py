"""Which variables drive failure once the evidence is taken into account."""

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.node import Node
from ....lang.graph.queries import variable_field
from ....lang.graph.walk import variables_in
from ...core.task import Task
from ...model.observations import Observations
from ...model.space import Space
from ...numerics.streams import generator
from ...sampling.density import Density
from ...sampling.focus import focus_on, with_focus
from ...sampling.posterior import Posterior

_SAMPLES = 40_000


def importance_fields(event: Node, task: Task, seen: Observations) -> dict[str, Floats]:
    """Each variable's share of how far the failures lie from the posterior's centre, in posterior deviations.

    For a linear margin and a normal posterior without correlations, these are the squares of the alphas.
    """
    space = Space([event, *seen.evidence], task)
    own = sorted({space.layout.axis_of[variable.data] for variable in variables_in([event])})
    shares = np.full((len(own), task.rows), np.nan)
    for row in range(task.rows):
        posterior, rng = Posterior(seen, space, row), generator(task.stream, "importance")
        focus = focus_on(event, posterior, rng).density
        if focus is not None:
            shares[:, row] = _shares(event, posterior, with_focus(posterior, [focus]), own, rng)
    return {
        variable_field("importance", space.variables[axis].data): share for axis, share in zip(own, shares, strict=True)
    }


def _shares(event: Node, posterior: Posterior, density: Density, axes: list[int], rng: np.random.Generator) -> Floats:
    v = density.sample(rng, _SAMPLES)
    (fails,), log_weights = posterior.evaluator([event])(v)
    log_weights = log_weights + density.log_ratio(v)
    z = posterior.space.correlated(posterior.chart.place(v)[0], posterior.row)[axes]
    with np.errstate(all="ignore"):
        centre, variance = _moments(z, log_weights)
        failed_centre, failed_variance = _moments(z, np.where(fails == 1, log_weights, -np.inf))
        # Failures on both sides of the centre show as a larger variance.
        distance = ((failed_centre - centre) ** 2 + np.maximum(failed_variance - variance, 0)) / variance
        return np.asarray(distance / distance.sum())


def _moments(z: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    weights = np.exp(log_weights - log_weights.max())
    mean = z @ weights / weights.sum()
    return mean, (z - mean[:, None]) ** 2 @ weights / weights.sum()
