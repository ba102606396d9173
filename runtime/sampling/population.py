"""Sequential Monte Carlo in standard normal space.

A population holds equally weighted points from the prior, times the likelihood to some power, where each score is at
most its threshold. `temper` raises the power and `restrict` lowers a threshold, in stages that each keep a fair share
of the points; after a stage the points are resampled and moved. `log_mass` is the log of the integral of that density.
Populations only guide importance sampling: no reported figure rests on how well they have mixed.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import FALSE
from ...lang.graph.node import Node
from ..model.space import Space
from .density import Density, log_sum, prior_density
from .density_fit import fit_density
from .reparameterisation import Chart

_KEPT = 0.15
_MOST_STAGES = 500
_MOST_MOVES = 12
_MOST_PATCHES = 6
_KIND_SHARES = (0.2, 0.65)  # Cumulative: see `move`.
_SEARCH = 400_000  # Points to try for a way off a plateau.
LEAST_LOG_MASS = -690.0


def population_size(dimension: int) -> int:
    return min(max(2000, 40 * dimension), 6000)


class Constraint(NamedTuple):
    """Its score is 0 where the condition holds, and elsewhere the margin. With the condition FALSE it is the margin."""

    condition: Node
    margin: Node
    undefined_holds: bool = False


class Points(NamedTuple):
    u: Floats  # (dimension, n)
    log_likelihood: Floats  # (n,)
    scores: Floats  # (constraints, n)

    def take(self, chosen: Ints | Bools) -> "Points":
        return Points(self.u[:, chosen], self.log_likelihood[chosen], self.scores[:, chosen])


def _joined(parts: Sequence[Points]) -> Points:
    return Points(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class Target:
    """With `spreads`, each axis is in units of so many prior deviations, and the likelihood makes up for that."""

    def __init__(
        self,
        space: Space,
        log_likelihood: Node,
        constraints: Sequence[Constraint],
        chart: Chart,
        spreads: Floats | None = None,
    ) -> None:
        self.dimension, self.constraints, self.chart, self.spreads = space.dimension, constraints, chart, spreads
        self._function = space.function(
            [log_likelihood, *(node for constraint in constraints for node in constraint[:2])]
        )

    def at(self, u: Floats, row: int) -> Points:
        placed, log_factor = self.chart.place(u if self.spreads is None else self.spreads[:, None] * u)
        log_likelihood, *values = self._function.values(placed, row)
        log_likelihood = log_likelihood + log_factor
        if self.spreads is not None:
            log_likelihood = log_likelihood + np.log(self.spreads).sum() - (self.spreads**2 - 1) @ (u * u) / 2
        scores = np.empty((len(self.constraints), u.shape[1]))
        for score, each, holds, margin in zip(scores, self.constraints, values[::2], values[1::2], strict=True):
            score[:] = np.where(margin < np.inf, margin, 1e300)
            if each.condition is not FALSE:
                score[:] = np.where(holds != 0 if each.undefined_holds else holds == 1, 0.0, np.maximum(score, 1e-300))
        return Points(u, np.where(log_likelihood < np.inf, log_likelihood, -np.inf), scores)


class Population:
    def __init__(
        self, target: Target, row: int, rng: np.random.Generator, u: Floats, density: Density | None = None
    ) -> None:
        self.target, self.row, self.rng = target, row, rng
        self.points, self.size = target.at(u, row), u.shape[1]
        self.density = density or prior_density(target.dimension)
        self.power, self.log_mass = 0.0, 0.0
        self.thresholds = np.full(len(target.constraints), np.inf)
        self.step_sizes = np.array([0.6, 0.6, 1.0])  # For each kind of move.
        self.reach = np.inf  # Tempering stops this far from the prior's centre.

    def temper(self) -> bool:
        """Bring in the likelihood. False if no point can be found at which it is above zero."""
        if self.power == 1 or not self.points.log_likelihood.any():
            self.power = 1.0
            return True
        if not np.isfinite(self.points.log_likelihood).all():
            found, tried = self._search(lambda points: np.isfinite(points.log_likelihood))
            if not len(found.log_likelihood):
                return False
            self.power = 1e-300
            self._settle(found, tried)
        for _ in range(_MOST_STAGES):
            log_likelihood = self.points.log_likelihood
            gaps = log_likelihood - log_likelihood.max()
            rise = _rise(gaps, 1 - self.power)
            weights = np.exp(rise * gaps)
            self.log_mass += rise * log_likelihood.max() + np.log(weights.mean())
            self.power = 1.0 if rise == 1 - self.power else self.power + rise
            self._renew(self.points, weights)
            if self.power == 1 or self.has_drifted:
                break
        return self.power == 1

    @property
    def has_drifted(self) -> bool:
        return bool(np.mean(np.sum(self.points.u**2, axis=0)) > self.target.dimension + self.reach**2)

    def restrict(self, index: int, least_log_mass: float) -> bool:
        """Bring in a condition. False if it is not reached by the time that the mass has fallen so far."""
        thresholds = []
        for threshold in self.levels(index, 0.0):
            thresholds.append(threshold)
            strides = -np.diff(thresholds[-21::10])
            is_hopeless = len(thresholds) > 30 and strides[1] < strides[0] and threshold > 100 * strides[1]
            if is_hopeless or self.log_mass < least_log_mass:
                break
        return bool(self.thresholds[index] <= 0)

    def levels(self, index: int, goal: float, kept: float = _KEPT) -> Iterator[float]:
        """Subset levels: each threshold in turn, until the goal is reached or they stall."""
        stride = 0.0
        for _ in range(_MOST_STAGES):
            scores, before = self.points.scores[index], self.thresholds[index]
            if before <= goal:
                return
            threshold = max(float(np.partition(scores, int(kept * len(scores)))[int(kept * len(scores))]), goal)
            if threshold > goal and threshold == scores.max():  # A plateau.
                threshold = max(threshold - 1e-12 * abs(threshold), goal) if threshold else -1e-300
            if not self._narrow(index, threshold):
                return
            yield threshold
            hair = 1e-7 * abs(threshold)  # A step off a plateau is as short, but leaves the scores far below it.
            if before - threshold < min(stride, hair) and threshold - self.points.scores[index].min() < hair:
                return
            stride = before - threshold

    def _narrow(self, index: int, threshold: float) -> bool:
        found, tried = self._search(lambda points: points.scores[index] <= threshold)
        if not len(found.log_likelihood):
            return False
        self.thresholds[index] = threshold
        self._settle(found, tried)
        return True

    def _search(self, wanted: Callable[[Points], Bools]) -> tuple[Points, int]:
        """The wanted points, of as many moves of the population as it takes to have a few, and the number tried."""
        found, tried = [self.points.take(wanted(self.points))], self.size
        while sum(len(each.log_likelihood) for each in found) < self.size // 25 and tried < _SEARCH:
            self.move(1)
            found.append(self.points.take(wanted(self.points)))
            tried += self.size
        return _joined(found), tried

    def _settle(self, found: Points, tried: int) -> None:
        count = len(found.log_likelihood)
        self.log_mass += np.log(count / tried)
        if count < tried:
            self._renew(found, np.ones(count))

    def admits(self, points: Points) -> Bools:
        inside = (points.scores <= self.thresholds[:, None]).all(axis=0)
        return np.asarray(inside & np.isfinite(points.log_likelihood) if self.power else inside)

    def restart(self, points: Points) -> None:
        """From admitted points that need not follow the density. The mass is then unknown."""
        for _ in range(3):
            self._renew(points, np.ones(len(points.log_likelihood)))
            points = self.points

    def _renew(self, points: Points, weights: Floats) -> None:
        chosen = resample(weights, self.size, self.rng)
        self.points = points.take(chosen)
        # A density fitted to a few distinct points would be too narrow to move them: the last one does that first.
        self.move(2 if len(np.unique(chosen)) > 10 * self.target.dimension + 30 else _MOST_MOVES)
        self.refit(rough=True)
        self.move(_MOST_MOVES)

    def refit(self, *, rough: bool = False) -> None:
        """A peak with too few points for a fit, or with none left, is kept by a patch on the fitted density."""
        before, points = self.density, self.points
        self.density = fit_density(points.u, rough=rough)
        if len(before.components) == len(self.density.components) == 1:
            return
        log_weights = self._log_weights(points, self.density)
        low, usual, high = np.quantile(log_weights, [0.25, 0.5, 0.75])
        probes = self.target.at(before.sample(self.rng, self.size // 2), self.row)
        probes = probes.take(self.admits(probes) & (self._log_weights(probes, before) > usual - 4))
        strays = _joined([points.take(log_weights > high), probes])
        for _ in range(_MOST_PATCHES):
            log_weights = self._log_weights(strays, self.density)
            is_stray = log_weights > usual + 3.5 + 3 * (high - low)
            if not is_stray.any():
                break
            self.density = self.density.patched(strays.u[:, np.argmax(log_weights)])
            strays = strays.take(is_stray)

    def _log_weights(self, points: Points, density: Density) -> Floats:
        return density.log_ratio(points.u) + (self.power * points.log_likelihood if self.power else 0.0)

    def move(self, most: int) -> None:
        """Metropolis-Hastings steps, until the points have on the whole left their places.

        Steps under the prior work where the fit is poor, steps under the fitted density where the target is narrow,
        and independent draws from it carry points between peaks.
        """
        rng, density, n = self.rng, self.density, self.size
        points, parts, travelled = self.points, self.density.log_parts(self.points.u), 0.0
        for _ in range(most):
            kinds = np.searchsorted(_KIND_SHARES, rng.random(n))
            plain, local, far = (np.flatnonzero(kinds == kind) for kind in range(3))
            sizes = np.minimum(self.step_sizes[kinds] * np.exp(rng.uniform(-1, 0.5, n) * (kinds < 2)), 1.0)
            u, noise = np.empty_like(points.u), rng.standard_normal((len(points.u), len(plain)))
            u[:, plain] = np.sqrt(1 - sizes[plain] ** 2) * points.u[:, plain] + sizes[plain] * noise
            u[:, local] = density.step(rng, points.u[:, local], parts[:, local], sizes[local])
            u[:, rng.permutation(far)] = density.sample(rng, len(far))
            trial, trial_parts = self.target.at(u, self.row), density.log_parts(u)
            gain = np.where(kinds == 0, 0.0, log_sum(parts) - log_sum(trial_parts))
            if self.power:
                gain += self.power * (trial.log_likelihood - points.log_likelihood)
            taken = self.admits(trial) & (-rng.standard_exponential(n) < gain)
            points = Points(*(np.where(taken, new, old) for new, old in zip(trial, points, strict=True)))
            parts = np.where(taken, trial_parts, parts)
            rates = np.array([taken[plain].mean(), taken[local].mean()])
            self.step_sizes[:2] = np.clip(self.step_sizes[:2] * np.exp(2 * (rates - 0.35)), 1e-6, 1.5)
            travelled += float(np.mean(taken * sizes**2))
            if travelled > 1.2:
                break
        self.points = points


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling."""
    reach = np.cumsum(weights)
    chosen: Ints = np.searchsorted(reach, (np.arange(size) + rng.random()) / size * reach[-1])
    return chosen.clip(max=len(reach) - 1)


def _rise(gaps: Floats, most: float) -> float:
    """The rise in the power that leaves an effective 40 % of the points."""

    def keeps_enough(rise: float) -> bool:
        weights = np.exp(rise * gaps)
        return bool(weights.sum() ** 2 >= 0.4 * len(gaps) * (weights @ weights))

    if keeps_enough(most):
        return most
    low, high = -700.0, float(np.log(most))
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(np.exp(middle)) else (low, middle)
    return float(np.exp(low))
