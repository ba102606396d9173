"""Explores a failure region, and builds from what it finds a density from which to sample it.

The density is a mixture. Its *guards* are wide, cover all that exploring found, and keep a
fixed share whatever happens. The other parts are close fits. Each round tries the parts on fresh samples, shares the
rest among them so that the variance is least, and fits new ones (as in the cross-entropy method) while that pays.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ..model.limit_state import Target
from ..numerics.special import log_ndtr
from ..numerics.streams import generator
from ..search.anchors import find_anchors, walk_inward
from ..search.design_points import length
from .chains import Descent, descend, score_of
from .clusters import Cloud, fit_kindred, fit_parts
from .mixture import Gaussian, Group, Mixture, blend

_POPULATION = 1000
_MOST_POPULATIONS = 6
_SMALLEST_BY_POPULATION = 1e-30
_NEGLIGIBLE_MODE = 1e-5
_CHAIN_INDEPENDENCE = 0.1
_ROUND = 3000
_MOST_ROUNDS = 10
_ROUNDS_WORTH_SAVING = 12
_POINTS_TO_FIT = 5000
_GUARDED = 0.25
_LEAST_EFFECTIVE, _WANTED_EFFECTIVE = 40, 400
_LARGEST_ROUND, _NUMBERS_IN_A_ROUND = 100_000, 1_000_000


class Trial(NamedTuple):
    proposal: Mixture
    variance: float  # Of one sample, over the square of the probability.


class Exploration:
    def __init__(self, target: Target, row: int) -> None:
        self.target, self.row, self._stream = target, row, target.task.stream
        self._anchors = find_anchors(target, row, generator(self._stream, "anchors")).u
        self.descents = self._descend()
        self.reached = [descent for descent in self.descents if descent.hits.size]
        # Every other chain is kept out of the fits, to judge them by.
        self._chains = [Cloud(each.hits[:, ::2], np.ones(_POPULATION), _CHAIN_INDEPENDENCE) for each in self.reached]
        self._chain_shares = _levelled(np.array([each.probability for each in self.reached]))
        self._first_fits = [fit_parts(chain) for chain in self._chains]
        self._clouds: list[Cloud] = []

    @property
    def found_nothing(self) -> bool:
        return not (self.reached or self._anchors.size)

    @property
    def live_margins(self) -> Sequence[Node]:
        """Those of the modes that may lead to failure."""
        modes = self.target.mode_margins
        if len(self.descents) != len(modes) or not self.reached:
            return modes
        least = _NEGLIGIBLE_MODE * max(each.probability for each in self.reached)
        return [
            mode
            for mode, descent in zip(modes, self.descents, strict=True)
            if descent.hits.size and descent.probability > least
        ]

    def _descend(self) -> list[Descent]:
        """A population for each mode, since one that follows them all can be led away by the first that it meets."""
        target, modes = self.target, self.target.mode_margins
        nearest = length(self._anchors).min(initial=np.inf)
        if np.isfinite(nearest) and (3 * target.dimension - nearest**2) / 2 < np.log(_SMALLEST_BY_POPULATION):
            return []
        descents: list[Descent] = []
        for number, margins in enumerate([[mode] for mode in modes] if len(modes) <= _MOST_POPULATIONS else [modes]):
            rng = generator(self._stream, "population", number)
            start = rng.standard_normal((target.dimension, _POPULATION))
            known = max((descent.probability for descent in descents if descent.hits.size), default=0.0)
            smallest = max(_SMALLEST_BY_POPULATION, _NEGLIGIBLE_MODE * known)
            descents.append(descend(score_of(target, margins, self.row), start, rng, smallest))
        return descents

    def adapted(self, precision: float, attempt: int = 0) -> Mixture:
        size = _ROUND * (1 + min(self.target.dimension, 120) // 60)
        largest_size = max(size, min(_LARGEST_ROUND, _NUMBERS_IN_A_ROUND // self.target.dimension))
        fits: list[Group] = [(share, *fit) for share, fit in zip(self._chain_shares, self._first_fits, strict=True)]
        best, latest, idle = None, None, 0
        for number in range(_MOST_ROUNDS):
            if self._clouds:
                fits = [(1.0, *fit_parts(self._pooled())), *([(1.0, *_leading(latest.proposal))] if latest else [])]
            guards = self._guards(fits)
            proposal = blend([(0.4, guards.parts, guards.shares), *_scaled(fits, 0.6)])
            u = proposal.sample(generator(self._stream, "adapt", attempt, number), size)
            u = u[:, self.target.hits(u, self.row)]
            effective = 1.0
            if u.size:
                self._clouds.append(Cloud.weighted(u, proposal.log_weights(u)))
                effective, latest = self._clouds[-1].effective, _with_best_shares(proposal, guards, u, size)
            if latest and effective >= _LEAST_EFFECTIVE:
                idle = idle + 1 if best and latest.variance > 0.8 * best.variance else 0
                best = latest if best is None or latest.variance < 1.2 * best.variance else best
                if idle == 2 or best.variance / precision**2 < _ROUNDS_WORTH_SAVING * size:
                    break
            elif size == largest_size and not u.size:
                break
            size = int(min(largest_size, size * np.clip(_WANTED_EFFECTIVE / effective, 1, 3)))
        return best.proposal if best else proposal

    def _guards(self, fits: list[Group]) -> Mixture:
        logs = log_ndtr(-length(self._anchors))
        masses = np.exp(logs - logs.max(initial=-np.inf))
        groups: list[Group] = [(share, *fit) for share, fit in zip(self._chain_shares, self._first_fits, strict=True)]
        groups += fits[:1] if self._clouds else []
        widened = [(share, [part.widened() for part in parts], inner) for share, parts, inner in _scaled(groups, 0.45)]
        for share, parts, inner in _scaled(groups, 0.45):
            loose = [(part, own) for each, own in zip(parts, inner, strict=True) if (part := each.loosened())]
            widened.append((share, [part for part, _ in loose], np.array([own for _, own in loose])))
        anchored = (0.5, [Gaussian.around(each) for each in self._anchors.T], _levelled(masses))
        kindred = fit_kindred(self._anchors, _levelled(masses))
        prior = (0.05, [Gaussian.around(np.zeros(self.target.dimension))], np.ones(1))
        return blend([anchored, (0.3, kindred, np.ones(len(kindred))), *widened, prior])

    def _pooled(self) -> Cloud:
        """All hits so far. Each lot counts by its effective number of points."""
        clouds = self._chains + self._clouds
        counts = [cloud.effective for cloud in self._clouds]
        # Chains may be far from independent, so they never outweigh the fresh samples.
        counts = [*(self._chain_shares * min(_POPULATION * _CHAIN_INDEPENDENCE, sum(counts))), *counts]
        weights = np.concatenate(
            [cloud.weights * (n / cloud.weights.sum()) for n, cloud in zip(counts, clouds, strict=True)]
        )
        # Light points are thinned out, and those that stay stand for them.
        least = sum(counts) / _POINTS_TO_FIT
        stays = np.diff(np.floor(np.cumsum(np.minimum(weights / least, 1))), prepend=0) > 0
        pooled = Cloud(np.hstack([cloud.u for cloud in clouds])[:, stays], np.maximum(weights, least)[stays])
        return pooled._replace(independence=min(1.0, sum(counts) / pooled.effective))

    def neglected(self, proposal: Mixture, log_heaviest: float) -> tuple[float, Floats]:
        """The probability, by the populations, of where the proposal's weights are too heavy; and points from there."""
        heavy = [proposal.log_weights(each.hits[:, 1::2]) > log_heaviest for each in self.reached]
        mass = sum(each.probability * float(some.mean()) for each, some in zip(self.reached, heavy, strict=True))
        points = [each.hits[:, 1::2][:, some] for each, some in zip(self.reached, heavy, strict=True)]
        return mass, np.hstack([self._anchors[:, :0], *points])

    def anchor_near(self, hits: Floats, attempt: int) -> None:
        """For hits that the proposal made too little of."""
        rng = generator(self._stream, "anchor", attempt)
        self._anchors = np.hstack([self._anchors, walk_inward(self.target, self.row, hits, rng)])


def _with_best_shares(proposal: Mixture, guards: Mixture, hits: Floats, samples: int) -> Trial:
    """The guards are the proposal's first parts. The variance is convex in the shares (He and Owen 2014)."""
    logs = proposal.log_parts(hits)
    largest = logs.max(axis=0)
    densities, units = np.exp(np.maximum(logs - largest, -100)), np.exp(np.maximum(largest.min() - largest, -100))
    weights = units / (proposal.shares @ densities)
    fixed = np.zeros(len(proposal.parts))
    fixed[: len(guards.parts)] = _GUARDED * guards.shares
    free = proposal.shares * (1 - _GUARDED)
    for _ in range(12):
        free *= (densities @ (weights * units / ((fixed + free) @ densities) ** 2)) ** 0.7
        free *= (1 - _GUARDED) / free.sum()
    shares = fixed + np.where(free > 0.02 / len(free), free, 0)
    variance = samples * float(weights @ (units / (shares @ densities))) / float(weights.sum()) ** 2 - 1
    return Trial(
        Mixture([part for part, share in zip(proposal.parts, shares, strict=True) if share], shares[shares > 0]),
        variance,
    )


def _leading(proposal: Mixture) -> tuple[list[Gaussian], Floats]:
    leading = np.argsort(-proposal.shares)[:32]
    return [proposal.parts[each] for each in leading], proposal.shares[leading]


def _scaled(groups: list[Group], total: float) -> list[Group]:
    whole = sum(share for share, _, _ in groups)
    return [(total * share / whole, parts, inner) for share, parts, inner in groups]


def _levelled(masses: Floats) -> Floats:
    """Shares in which small parts get more than their due, since their masses are the least sure."""
    levelled = (masses / (masses.sum() or 1.0)) ** 0.7 + 0.02 / max(1, len(masses))
    shares: Floats = levelled / (levelled.sum() or 1.0)
    return shares
