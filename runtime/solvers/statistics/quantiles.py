"""A quantile from sums over blocks of samples, and the proposals that reach a far one."""

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import FALSE, apply
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ...core.estimate import REPLICATES
from ...numerics.weighted import weighted_quantiles
from ...sampling.chains import Constraint
from ...sampling.exploration import explore, guarded
from ...sampling.mixture import Proposal
from ...sampling.problem import Problem
from ...sampling.samples import Batch
from ...sampling.sums import Scatter
from .tallies import Statistic, Tally, centre_and_scale

_FAR = 0.006  # Beyond this level, aimed samples are quicker than plain ones.


def aims_at_quantile(quantity: Node, level: float, problem: Problem, rng: np.random.Generator) -> list[Proposal]:
    """Subset levels say roughly where it lies. All that lies beyond is then explored as an event."""
    tail, rising = min(level, 1 - level), apply("mul", quantity, 1.0 if level < 0.5 else -1.0)
    if tail > _FAR:
        return []
    population, stages = problem.population(Constraint(FALSE, [rising]), rng), []
    for threshold in population.levels(-1):
        stages.append((threshold, population.cloud))
        if population.log_mass < np.log(2 * tail):
            break
    aims = [guarded(problem, cloud) for _, cloud in stages[-2:]]
    beyond = explore(problem, apply("lt", rising, stages[-1][0])).proposal if stages else None
    return [*aims, beyond] if beyond else aims


class QuantileTally(Tally[Floats]):
    """A fine histogram around the pilot's quantile.

    Each pilot value in that window has a cell of its own, so a value that many samples share comes out exactly.
    Within any other cell, samples are taken as uniform with their mean and variance. An upper quantile is found from
    above, so that a far one keeps its digits.
    """

    def __init__(self, level: float, pilot: Batch, is_independent: bool) -> None:
        """Each replicate has a histogram too. Unless the samples are all independent, their scatter is the error."""
        self.is_independent = is_independent
        self.sign, self.level = (1.0, level) if level <= 0.5 else (-1.0, 1 - level)
        values = self.sign * pilot.values[0]
        self.median, self.scale = centre_and_scale(values, pilot.weights)
        low, high = weighted_quantiles(values, pilot.weights, np.array([0.15866, 0.84134]))
        self.bulk = (high - low) / 2 if np.isfinite(high - low) and high > low else self.scale
        self.edges = self._edges(values, pilot.weights)

    def _edges(self, values: Floats, weights: Floats | None) -> Floats:
        weights = np.ones(len(values)) if weights is None else weights
        order = np.argsort(values)
        values, shares = values[order], weights[order] / weights.sum()
        below = np.cumsum(shares)
        at = min(int(np.searchsorted(below, self.level)), len(values) - 1)
        noise = np.sqrt(np.sum(shares[: at + 1] ** 2) + self.level**2 * np.sum(shares**2))
        start, stop = np.searchsorted(below, [self.level - 8 * noise, self.level + 8 * noise])
        window = values[max(start - 30, 0) : stop + 30]
        marks = np.unique(window[np.isfinite(window)])
        marks = marks[:: len(marks) // 500 + 1] if len(marks) else np.array([self.median])
        steps = max(marks[-1] - marks[0], 1e-9 * self.scale) * np.expm1(np.linspace(0.02, 16, 400)) / 16
        largest = np.finfo(float).max
        outer = [marks[0] - steps, marks[-1] + steps, [-largest, largest]]
        return np.unique(np.concatenate([marks, np.nextafter(marks, np.inf), *outer]))

    def sums(self, batch: Batch) -> Floats:
        values = self.sign * batch.values[0]
        cells, size = np.searchsorted(self.edges, values, side="right"), len(self.edges) + 1
        weights = np.ones(len(values)) if batch.weights is None else batch.weights
        offsets = np.where(np.isfinite(values), (values - self._starts()[cells]) / self.scale, 0.0)
        moment = weights * offsets
        sums = [np.bincount(cells, column, size) for column in (weights, weights**2, moment, moment * offsets)]
        replicates = (np.arange(len(values)) if batch.places is None else batch.places) % REPLICATES
        return np.vstack([sums, np.bincount(replicates * size + cells, weights, REPLICATES * size).reshape(-1, size)])

    def _starts(self) -> Floats:
        """What the offsets in each cell are measured from."""
        return np.concatenate([self.edges[[1, 1]], self.edges[1:]])

    def _value_at(self, sums: Floats, level: float) -> float:
        below = np.cumsum(sums[0])
        wanted = float(np.clip(level, 1e-300, 1)) * below[-1]
        cell = int(np.searchsorted(below, wanted))
        if cell in (0, len(self.edges)):
            return -np.inf if cell == 0 else np.inf
        weight, _, first, second = sums[:4, cell]
        mean, variance = first / weight, second / weight - (first / weight) ** 2
        width = np.sqrt(12 * variance) if variance > 1e-12 * mean**2 else 0.0
        value = self._starts()[cell] + self.scale * (mean + width * (0.5 - (below[cell] - wanted) / weight))
        return float(np.clip(value, self.edges[cell - 1], self.edges[cell]))

    def estimate(self, sums: Floats) -> Statistic:
        total, level = sums[0].sum(), self.level
        cell = int(np.searchsorted(np.cumsum(sums[0]), level * total))
        share = np.clip((level * total - sums[0, :cell].sum()) / sums[0, cell], 0, 1)
        inside = sums[1, :cell].sum() + share * sums[1, cell]
        noise = float(np.sqrt(inside * (1 - level) ** 2 + max(sums[1].sum() - inside, 0) * level**2) / total)
        is_too_far, own = noise > level / 3, sums[4:]  # Then fewer than ten samples lie beyond the quantile.
        residuals = (own[:, :cell].sum(axis=1) + share * own[:, cell] - level * own.sum(axis=1)) / total
        grain = float(sums[1, cell] / sums[0, cell] / total)
        noise, effects = Scatter.of(residuals, grain, noise if self.is_independent else None)
        lowest, low, value, high, highest = (
            self._value_at(sums, level + step * noise) for step in (-4.5, -2, 0, 2, 4.5)
        )
        error = 0.0 if low == high else (high - low) / 4
        if noise < level / 10 and highest - lowest > 30 * error:  # A gap lies so near that it may be on its other side.
            error = (highest - lowest) / 4
        if is_too_far:
            error = np.inf
        deviations = -self.sign * error / noise * effects if noise and error < np.inf else None
        # In a long tail the spread on that side counts: it is the standard deviation for a normal quantity.
        reach = abs(value - self.median) / max(-float(OPERATIONS["Phi_inv"](level)), 1.0)
        spread = max(self.bulk, reach if np.isfinite(reach) else 0.0)
        return Statistic(self.sign * value, error, spread, noise, deviations)
