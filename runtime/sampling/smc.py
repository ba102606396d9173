"""Sequential Monte Carlo in standard normal space: subset levels (Au and Beck 2001) and tempering.

A population holds equally weighted points of its target. `temper` raises the power of the likelihood and `restrict`
lowers a threshold, in stages that each keep a fair share of the points; after a stage the points are resampled and
moved. `log_mass` is the log of the integral of the target. Populations only guide the estimators: no reported figure
rests on how well they have mixed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..numerics.roots import rising_root
from .chains import STATES_IN_A_CHAIN, ChainTarget, Points, Step, move_under_mixture, resample, sample_conditionally
from .clustering import Cloud
from .fitting import fit_mixture
from .mixture import Proposal

_KEPT = 0.1  # The share of the points within the next level.
_EFFECTIVE = 0.4  # The share that is left in effect by a stage of tempering.
_MOST_STAGES = 500
_MOST_MOVES = 12
# What a point is worth beside an independent one, after each kind of move.
_CONDITIONAL_INDEPENDENCE, _MIXTURE_INDEPENDENCE = 0.1, 0.4


def population_size(dimension: int) -> int:
    """For moves under a mixture, which must show a full covariance."""
    return min(max(2000, 40 * dimension), 6000)


def free_form(u: Floats) -> Cloud:
    """Of points that were moved under a mixture."""
    return Cloud(u, np.ones(u.shape[1]), _MIXTURE_INDEPENDENCE, is_free_form=True)


class Population:
    """Moves by conditional sampling."""

    patience = 3  # Rounds of moves in which to find a way off a plateau.

    def __init__(self, target: ChainTarget, u: Floats, rng: np.random.Generator) -> None:
        self.target, self.rng, self.points, self.size = target, rng, target.at(u), u.shape[1]
        self.log_mass, self.step = 0.0, Step(0.8, np.ones(len(u)), None)

    @property
    def cloud(self) -> Cloud:
        return Cloud(self.points.u, np.ones(self.points.size), _CONDITIONAL_INDEPENDENCE)

    @property
    def bound(self) -> float:
        """Roughly, on the probability of a condition that it has not reached: 3 in as many as there are chains."""
        return float(np.exp(self.log_mass) * 3 * STATES_IN_A_CHAIN / self.size)

    def restrict(self, index: int, least_log_mass: float) -> bool:
        """Bring in a condition. False if no point meets it by the time that the mass has fallen so far."""
        thresholds = []
        for threshold in self.levels(index):
            thresholds.append(threshold)
            if self.log_mass < least_log_mass or _is_hopeless(thresholds):
                break
        is_near = self.target.thresholds[index] > -np.inf and (self.points.scores[index] == -np.inf).any()
        return bool(self.target.thresholds[index] == -np.inf or (is_near and self._narrow(index, -np.inf)))

    def levels(self, index: int) -> Iterator[float]:
        """Each threshold in turn, until the condition holds or they stall."""
        for _ in range(_MOST_STAGES):
            threshold = _next_threshold(self.points.scores[index])
            if self.target.thresholds[index] == -np.inf or not self._narrow(index, threshold):
                return
            yield threshold

    def restart(self, points: Points) -> None:
        """From admitted points that need not follow the target. The mass is then unknown."""
        for _ in range(3):
            self._renew(points)
            points = self.points

    def _narrow(self, index: int, threshold: float) -> bool:
        found, tried = self._search(lambda points: points.scores[index] <= threshold)
        if found.size:
            self.target.thresholds[index] = threshold
            self._keep(found, tried)
        return bool(found.size)

    def _search(self, wanted: Callable[[Points], Bools]) -> tuple[Points, int]:
        """The wanted points, of as many moves of the population as it takes to have a few, and the number tried."""
        found = [self.points.take(wanted(self.points))]
        while sum(points.size for points in found) < self.size // 25 and len(found) <= self.patience:
            self._move()
            found.append(self.points.take(wanted(self.points)))
        return Points.joined(found), len(found) * self.points.size

    def _keep(self, found: Points, tried: int) -> None:
        self.log_mass += np.log(found.size / tried)
        self._renew(found)

    def _move(self) -> None:
        self._renew(self.points)

    def _renew(self, seeds: Points) -> None:
        step = Step.fitted(self.step.spread, self.points.u, seeds.u)
        # The last level has twice the points: half are fitted, and the others judge the fit.
        size = self.size * (2 if self.target.thresholds[-1] == -np.inf else 1)
        self.points, self.step = sample_conditionally(self.target, seeds, size, step, self.rng, adapt=True)


class AdaptivePopulation(Population):
    """Moves under a mixture that is fitted to it anew at each stage."""

    patience = 10

    def __init__(
        self, target: ChainTarget, u: Floats, rng: np.random.Generator, density: Proposal | None = None
    ) -> None:
        super().__init__(target, u, rng)
        self.density = density or Proposal.standard(target.dimension)
        self._step_sizes = np.array([0.6, 0.6, 1.0])

    @property
    def cloud(self) -> Cloud:
        return free_form(self.points.u)

    def temper(self, reach: float) -> bool:
        """Bring in the likelihood. False if it is zero wherever it is tried, or leads beyond `reach` deviations."""
        target = self.target
        if target.power == 1 or not self.points.log_likelihood.any():
            target.power = 1.0
            return True
        if not np.isfinite(self.points.log_likelihood).all():
            found, tried = self._search(lambda points: np.isfinite(points.log_likelihood))
            if not found.size:
                return False
            target.power = 1e-300
            self._keep(found, tried)
        for _ in range(_MOST_STAGES):
            largest = self.points.log_likelihood.max()
            gaps = self.points.log_likelihood - largest
            rise = _rise(gaps, 1 - target.power)
            weights = np.exp(rise * gaps)
            self.log_mass += rise * largest + np.log(weights.mean())
            target.power = 1.0 if rise == 1 - target.power else target.power + rise
            self._renew(self.points, weights)
            if target.power == 1 or self.is_beyond(reach):
                break
        return target.power == 1

    def is_beyond(self, reach: float) -> bool:
        return bool(np.mean(np.sum(self.points.u**2, axis=0)) > self.target.dimension + reach**2)

    def _keep(self, found: Points, tried: int) -> None:
        if found.size < tried:
            super()._keep(found, tried)

    def _move(self, most: int = 1) -> None:
        self.points = move_under_mixture(self.target, self.points, self.density, self._step_sizes, self.rng, most)

    def _renew(self, seeds: Points, weights: Floats | None = None) -> None:
        chosen = resample(np.ones(seeds.size) if weights is None else weights, self.size, self.rng)
        self.points = seeds.take(chosen)
        # A density fitted to a few distinct points would be too narrow to move them: the last one does that first.
        self._move(2 if len(np.unique(chosen)) > 10 * self.target.dimension + 30 else _MOST_MOVES)
        self.density = fit_mixture(self.cloud, rough=True)
        self._move(_MOST_MOVES)


def _next_threshold(scores: Floats) -> float:
    """Where most of the population is on one plateau, the level lies just below it."""
    kept = int(_KEPT * len(scores))
    threshold = float(np.partition(scores, kept - 1)[kept - 1])
    return float(np.nextafter(threshold, -np.inf)) if np.mean(scores <= threshold) > 0.7 else threshold


def _is_hopeless(thresholds: list[float]) -> bool:
    """Whether the levels close in ever more slowly on a score far above zero."""
    if len(thresholds) <= 30:
        return False
    earlier, later = -np.diff(thresholds[-21::10])
    return bool(later < earlier and thresholds[-1] > 100 * later)


def _rise(gaps: Floats, most: float) -> float:
    """The greatest rise in the power that leaves enough of the points in effect."""

    def shortfall(log_rise: Floats, _: Ints) -> Floats:
        weights = np.exp(np.exp(log_rise) * gaps)
        return np.array([_EFFECTIVE - weights.sum() ** 2 / (weights @ weights) / len(gaps)])

    lower, upper = np.log([[most / max(1.0, -gaps.min())], [most]])  # At the first, no weight is below 1 / e.
    (log_rise,) = rising_root(shortfall, lower, upper, _EFFECTIVE / 40)
    return most if log_rise == upper[0] else float(np.exp(log_rise))
