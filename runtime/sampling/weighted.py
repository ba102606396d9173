"""Samples of the posterior: drawn from the prior or from an importance density, and weighted.

Weights are scaled by the marginal likelihood that the population found, so their mean is near 1. Where the evidence is
undefined, a sample gets the weight of an average one and its outputs count as undefined.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ..core.blocks import block_size
from ..model.undefined import find_undefined, report_undefined
from .density import Density
from .posterior import Posterior
from .sources import Batch, Source


class WeightedSource(Source):
    """Without a density, the prior's own samplers are used."""

    def __init__(self, posterior: Posterior, outputs: Sequence[Node], density: Density | None) -> None:
        space, seen = posterior.space, posterior.seen
        self.posterior, self.outputs, self.density = posterior, outputs, density
        self.method = "monte_carlo" if density is None else "importance"
        self.block = block_size(space.dimension) // (1 if density is None else 3)
        effort = space.dimension * (1 if density is None else 2 + len(density.components))
        self.limit = max(300_000_000 // max(effort, 10), 1_000_000)
        self._found, self._chart = posterior.found, posterior.chart
        self._evidence = space.function([seen.event, seen.log_likelihood])
        self._function = space.function(outputs if density is not None else [seen.event, seen.log_likelihood, *outputs])

    def draw(self, rng: np.random.Generator, n: int, rows: Sequence[int]) -> Iterator[Batch]:
        if self.density is None:
            weighed = None
            for holds, log_likelihood, *values in self._function.sample(rng, n, rows):
                kept, weights, undefined = weighed = weighed or self._weigh(holds, log_likelihood, 0.0)
                yield _batch([value[kept] for value in values], weights, undefined)
            return
        v = self.density.sample(rng, n)
        u, log_factor = self._chart.place(v)
        holds, log_likelihood = self._evidence.values(u, self.posterior.row)
        kept, weights, undefined = self._weigh(holds, log_likelihood, self.density.log_ratio(v) + log_factor)
        u = u[:, kept]
        for row in rows:
            yield _batch(self._function.values(u, row), weights, undefined)

    def _weigh(self, holds: Floats, log_likelihood: Floats, log_ratio: Floats | float) -> tuple[Ints, Floats, Bools]:
        """The samples that have a weight, their weights, and those of them on which the evidence is undefined."""
        unknown = np.isnan(log_likelihood)
        log_weights = np.where(unknown, -self._found.log_event_mass, log_likelihood - self._found.log_mass) + log_ratio
        kept = np.flatnonzero((holds != 0) & (log_weights > -740))
        return kept, np.exp(np.minimum(log_weights[kept], 200)), (unknown | np.isnan(holds))[kept]

    def report_undefined(self, rng: np.random.Generator, row: int, share: float, serious: bool) -> None:
        space, outputs = self.posterior.space, [*self.outputs, *self.posterior.seen.parts]
        u, _ = self._chart.place((self.density or self.posterior.density).sample(rng, 4 * self.block))
        u = u[:, np.isnan(space.function(outputs).values(u, row)).any(axis=0)]
        report_undefined(
            space, outputs, u if u.shape[1] else find_undefined(space, outputs, rng, row), row, share, serious
        )


def _batch(values: list[Floats], weights: Floats, undefined: Bools) -> Batch:
    return Batch([np.where(undefined, np.nan, values[0]), *values[1:]] if undefined.any() else values, weights)
