"""Markov chains on a density within limits, and the two kinds of move that keep such a density.

Conditional sampling (Papaioannou et al. 2015) is quick, and serves wherever the density is nearly the standard normal
one. Moves under a fitted mixture cost several times as much, and follow any shape.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import ZERO
from ...lang.graph.node import Node
from ..model.space import Space
from .clustering import Cloud
from .mixture import Proposal
from .reparameterisation import PLAIN, Coordinates

STATES_IN_A_CHAIN = 10
_ACCEPTED = 0.4  # The share of moves that a chain aims to accept.
_MOST_ROTATED = 16  # Dimensions.
_KIND_SHARES = (0.2, 0.65)  # Cumulative: see `move_under_mixture`.
_TRAVELLED = 1.2  # The mean squared step, summed over moves, at which points have left their places.


class Constraint(NamedTuple):
    """Its score is minus infinity where the condition holds, and elsewhere the least of the scaled margins.

    So the levels of the score are nested around the condition, however poor a guide the margins are.
    """

    condition: Node
    margins: Sequence[Node]
    undefined_holds: bool = False
    scales: Floats | float = 1.0


class Points(NamedTuple):
    u: Floats  # (dimension, n)
    log_likelihood: Floats  # (n,)
    scores: Floats  # (constraints, n)

    @property
    def size(self) -> int:
        return len(self.log_likelihood)

    def take(self, chosen: Ints | Bools) -> "Points":
        return Points(self.u[:, chosen], self.log_likelihood[chosen], self.scores[:, chosen])

    def where(self, chosen: Bools, others: "Points") -> "Points":
        return Points(*(np.where(chosen, own, other) for own, other in zip(self, others, strict=True)))

    @staticmethod
    def joined(parts: Sequence["Points"]) -> "Points":
        return Points(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


class ChainTarget:
    """The standard normal density, times the likelihood to some `power`, where each score is within its threshold."""

    def __init__(
        self, space: Space, row: int, log_likelihood: Node, constraints: Sequence[Constraint], coordinates: Coordinates
    ) -> None:
        self.dimension, self.row, self.constraints, self.coordinates = space.dimension, row, constraints, coordinates
        self.power, self.thresholds = 0.0, np.full(len(constraints), np.inf)
        self._has_likelihood = log_likelihood is not ZERO
        guides = [node for constraint in constraints for node in (constraint.condition, *constraint.margins)]
        self._function = space.function([log_likelihood, *guides])

    @property
    def _is_flat(self) -> bool:
        return not self._has_likelihood and self.coordinates is PLAIN

    def seen_in(self, coordinates: Coordinates) -> "ChainTarget":
        """A copy in other coordinates."""
        other = copy(self)
        other.coordinates, other.thresholds = coordinates, self.thresholds.copy()
        return other

    def completed(self) -> "ChainTarget":
        """Itself, with the whole likelihood and every condition brought in."""
        self.power, self.thresholds[:] = 1.0, -np.inf
        return self

    def at(self, u: Floats) -> Points:
        placed, log_factor = self.coordinates.place(u)
        values = iter(self._function.values(placed, self.row))
        log_likelihood, scores = next(values), np.empty((len(self.constraints), u.shape[1]))
        if not self._is_flat:
            log_likelihood = np.fmax(log_likelihood + log_factor, -np.inf)
            log_likelihood[log_likelihood == np.inf] = -np.inf
        for score, constraint in zip(scores, self.constraints, strict=True):
            truth, least, *others = (next(values) for _ in range(1 + len(constraint.margins)))
            if others:
                least = np.fmin.reduce(np.array([least, *others]) / np.reshape(constraint.scales, (-1, 1)))
            np.fmin(np.maximum(least, -1e300), 1e300, out=score)
            score[truth != 0 if constraint.undefined_holds else truth == 1] = -np.inf
        return Points(u, log_likelihood, scores)

    def admits(self, points: Points) -> Bools:
        inside = (points.scores <= self.thresholds[:, np.newaxis]).all(axis=0)
        return np.asarray(inside & np.isfinite(points.log_likelihood) if self.power and not self._is_flat else inside)

    def admitted(self, u: Floats) -> Points:
        points = self.at(u)
        return points.take(self.admits(points))

    def accepts(self, trial: Points, points: Points, rng: np.random.Generator, gain: Floats | None = None) -> Bools:
        """The Metropolis-Hastings test. `gain` is for a move that does not keep the standard normal density."""
        if self.power and not self._is_flat:
            gain = self.power * (trial.log_likelihood - points.log_likelihood) + (0.0 if gain is None else gain)
        is_inside = self.admits(trial)
        return is_inside if gain is None else is_inside & (-rng.standard_exponential(len(gain)) < gain)


class Step(NamedTuple):
    """Conditional sampling moves by `spread * widths` standard deviations, along `directions` if there are any."""

    spread: float
    widths: Floats
    directions: Floats | None

    @staticmethod
    def fitted(spread: float, before: Floats, seeds: Floats) -> "Step":
        """As wide as the seeds are in each direction. The points `before` have a say, in case the seeds are few."""
        weights = np.repeat([0.01 if seeds.shape[1] > 20 else 1.0, 1.0], [before.shape[1], seeds.shape[1]])
        deviations = Cloud(np.hstack([before, seeds]), weights).deviations
        if len(seeds) > _MOST_ROTATED:
            variances, directions = np.square(deviations).sum(axis=1), None
        else:
            variances, directions = np.linalg.eigh(deviations @ deviations.T)
        # Only a marked narrowness is trusted: chains that have not mixed look narrow too.
        return Step(spread, np.sqrt(np.clip(4 * variances, 1e-24, 1)), directions)


def sample_conditionally(
    target: ChainTarget, seeds: Points, size: int, step: Step, rng: np.random.Generator, *, adapt: bool
) -> tuple[Points, Step]:
    """`size` points: the states of chains that start from the seeds, each equally often. Also the adapted step."""
    (spread, widths, directions), chains = step, size // STATES_IN_A_CHAIN
    points, states = seeds.take(resample(np.ones(seeds.size), chains, rng)), []
    is_even = bool((widths == 1).all())
    turn = None if is_even else directions
    for _ in range(STATES_IN_A_CHAIN):
        # Moves of several lengths serve regions that are thin in one place and wide in another.
        spreads = np.minimum(spread * np.exp(0.5 * rng.standard_normal(chains)), 1.0)
        spreads = spreads if is_even else spreads * widths[:, np.newaxis]
        u = np.sqrt(1 - spreads * spreads) * (points.u if turn is None else turn.T @ points.u)
        u += spreads * rng.standard_normal(u.shape)
        trial = target.at(u if turn is None else turn @ u)
        accepted = target.accepts(trial, points, rng)
        points = trial.where(accepted, points)
        states.append(points)
        if adapt:
            spread = min(1.0, spread * math.exp(np.count_nonzero(accepted) / chains - _ACCEPTED))
    return Points.joined(states), step._replace(spread=spread)


def move_under_mixture(
    target: ChainTarget, points: Points, density: Proposal, step_sizes: Floats, rng: np.random.Generator, most: int
) -> Points:
    """Up to `most` moves of each point, of three kinds, whose `step_sizes` are adapted in place.

    Steps under the standard normal density work where the fit is poor, steps under the fitted one where the target is
    narrow, and independent draws from it carry points between peaks.
    """
    n, parts, travelled = points.size, density.log_parts(points.u), 0.0
    ratio = density.log_ratio_from(parts)
    for _ in range(most):
        kinds = np.searchsorted(_KIND_SHARES, rng.random(n))
        plain, local, far = (np.flatnonzero(kinds == kind) for kind in range(3))
        sizes = np.minimum(step_sizes[kinds] * np.exp(rng.uniform(-1, 0.5, n) * (kinds < 2)), 1.0)
        u, noise = np.empty_like(points.u), rng.standard_normal((len(points.u), len(plain)))
        u[:, plain] = np.sqrt(1 - sizes[plain] ** 2) * points.u[:, plain] + sizes[plain] * noise
        u[:, local] = density.step(rng, points.u[:, local], parts[:, local], sizes[local])
        u[:, rng.permutation(far)] = density.sample(rng, len(far))
        trial, trial_parts = target.at(u), density.log_parts(u)
        trial_ratio = density.log_ratio_from(trial_parts)
        accepted = target.accepts(trial, points, rng, np.where(kinds == 0, 0.0, trial_ratio - ratio))
        points = trial.where(accepted, points)
        parts, ratio = np.where(accepted, trial_parts, parts), np.where(accepted, trial_ratio, ratio)
        rates = np.array([accepted[plain].mean(), accepted[local].mean()])
        step_sizes[:2] = np.clip(step_sizes[:2] * np.exp(2 * (rates - _ACCEPTED)), 1e-6, 1.5)
        travelled += float(np.mean(accepted * sizes**2))
        if travelled > _TRAVELLED:
            break
    return points


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling."""
    reach = np.cumsum(weights)
    chosen: Ints = np.searchsorted(reach, (np.arange(size) + rng.random()) / size * reach[-1])
    return np.minimum(chosen, len(reach) - 1)
