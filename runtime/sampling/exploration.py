"""Explores where an event holds within a problem, and builds from what it finds a proposal for that region.

The strategies cover for one another: design points and wide probes, a subset population for each mode, and, given
evidence, annealing from afar. The proposal is a mixture. Its *guards* are wide, cover all that was found, and keep a
fixed share whatever happens. The other components are close fits. Each round tries them on fresh samples, shares the
rest among them so that the variance is least, and fits new ones (the cross-entropy method) while that pays.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import apply
from ...lang.graph.node import Node
from ..analysis.margins import margin_of
from ..model.limit_state import LimitState
from ..model.observations import operands_of
from ..model.rare_states import slivers_in
from ..numerics.special import log_ndtr
from ..numerics.streams import generator
from ..search.anchors import find_anchors, walk_inward
from ..search.design_points import length
from .anchored import anchored_proposal
from .annealing import anneal, spreads_of
from .chains import ChainTarget, Constraint
from .clustering import Cloud
from .fitting import fit_between_anchors, fit_mixture, levelled
from .mixture import Proposal, blend
from .problem import Problem
from .reparameterisation import Standardised
from .smc import free_form

_MOST_POPULATIONS, _MOST_ANNEALED, _MOST_SLIVERS = 6, 4, 20
_SMALLEST = 1e-30  # The probability to which a population is followed; its root where moves are costly.
_NEGLIGIBLE_MODE = 1e-5  # Beside the likeliest.
_ROUND, _MOST_ROUNDS = 3000, 10
_LARGEST_ROUND, _NUMBERS_IN_A_ROUND = 100_000, 1_000_000
_ROUNDS_WORTH_SAVING = 12  # Adapting ends once the estimate itself costs no more.
_POINTS_TO_FIT = 5000
_POINTS_FOR_A_ROUGH_FIT = 250  # Effective ones. More would show more clusters than are worth their cost.
GUARDED = 0.25
_LEAST_EFFECTIVE, _WANTED_EFFECTIVE = 40, 400  # Hits in a round: to judge a proposal by, and to fit the next.
_ROUGHLY = 0.1  # The precision to adapt for, where the event is only one of several to be sampled.


class SubsetRun(NamedTuple):
    probability: float  # Roughly; a bound where there are no hits.
    hits: Cloud | None = None
    fit: Proposal = Proposal([])  # Made without every other hit, so that those can judge it.


class Aim(NamedTuple):
    proposal: Proposal | None  # None where no point of the event was found.
    probability: float  # Roughly; a bound where it was not found.


def explore(problem: Problem, event: Node) -> Aim:
    exploration = Exploration(problem, event)
    if exploration.found_nothing:
        return Aim(None, exploration.probability)
    proposal = exploration.adapted(_ROUGHLY)
    return Aim(_lean(proposal) if exploration.has_hits else None, exploration.probability)


def _lean(proposal: Proposal) -> Proposal:
    """For blending with many others. An axiswise component costs as much as fifty, so one at most stands for them."""
    is_axiswise = np.array([part.axiswise is not None for part in proposal.parts])
    plain = proposal.with_parts(None if part.axiswise else part for part in proposal.parts)
    if (share := float(proposal.shares[is_axiswise].sum())) < GUARDED:
        return plain
    return blend([(1 - share, plain), (share, Proposal([proposal.parts[np.argmax(proposal.shares * is_axiswise)]]))])


def guarded(problem: Problem, cloud: Cloud) -> Proposal:
    """A proposal for the region of these points, without adapting it."""
    trusted = min(1.0, _POINTS_FOR_A_ROUGH_FIT / cloud.effective)
    fit = fit_mixture(replace(cloud, independence=cloud.independence * trusted), rough=True)
    return blend([(1 - GUARDED, fit), (0.8 * GUARDED, _widened(fit)), (0.2 * GUARDED, problem.defence(fit))])


def linearised(problem: Problem, event: Node) -> LimitState:
    """The event and the observed ones, in the problem's coordinates as they are around its centre."""
    steps = np.eye(problem.dimension)
    origin, ahead, behind = (problem.coordinates.place(v)[0] for v in (0 * steps[:, :1], steps, -steps))
    return LimitState(apply("and", event, problem.seen.event), problem.space.seen_from(origin, (ahead - behind) / 2))


class Exploration:
    def __init__(self, problem: Problem, event: Node) -> None:
        self.problem, self.row, self._stream = problem, problem.row, problem.task.stream
        self.limit_state = LimitState(event, problem.space)
        self._guide = self.limit_state if problem.is_prior else linearised(problem, event)
        self._anchors = find_anchors(self._guide, self.row, generator(self._stream, "anchors"))
        self._by_mode = self._subset_runs()
        self._runs = [run for run in self._by_mode if run.hits]
        self._runs += self._sliver_runs() + self._annealed_runs()
        self._shares = levelled(np.array([run.probability for run in self._runs]))
        self._first_fits = blend(zip(self._shares, (run.fit for run in self._runs), strict=True))
        self._rounds: list[Cloud] = []
        self.probability = max((run.probability for run in self._runs or self._by_mode), default=0.0)

    @property
    def found_nothing(self) -> bool:
        return not (self._runs or self._anchors.size)

    @property
    def has_hits(self) -> bool:
        return bool(self._runs or self._rounds)

    @property
    def findings(self) -> tuple[Floats, list[tuple[float, Cloud]]]:
        """The anchors; and the hits of each population, with their share."""
        return self._anchors, [
            (share, run.hits) for share, run in zip(self._shares, self._runs, strict=True) if run.hits
        ]

    @property
    def live_margins(self) -> Sequence[Node]:
        """Those of the modes that may lead to failure."""
        modes = self.limit_state.mode_margins
        if len(self._by_mode) != len(modes) or not self._runs:
            return modes
        least = _negligible_beside(self._runs)
        return [mode for mode, run in zip(modes, self._by_mode, strict=True) if run.hits and run.probability > least]

    def _subset_runs(self) -> list[SubsetRun]:
        """One for each mode, since one that follows them all can be led away by the first that it meets."""
        problem, modes = self.problem, self.limit_state.mode_margins
        nearest = length(self._anchors).min(initial=np.inf)
        if problem.is_prior and np.isfinite(nearest) and (3 * problem.dimension - nearest**2) / 2 < np.log(_SMALLEST):
            return []
        runs: list[SubsetRun] = []
        for number, margins in enumerate([[mode] for mode in modes] if len(modes) <= _MOST_POPULATIONS else [modes]):
            runs.append(self._subset_run(self.limit_state.event, margins, _negligible_beside(runs), number))
        return runs

    def _sliver_runs(self) -> list[SubsetRun]:
        least = _negligible_beside(self._runs)
        slivers = slivers_in(self.limit_state.event, self.problem.space, self.row)
        likeliest = sorted(slivers, key=lambda sliver: -sliver.probability)[:_MOST_SLIVERS]
        runs = [
            self._subset_run(sliver.event, [sliver.margin], least, -1 - number)
            for number, sliver in enumerate(likeliest)
            if sliver.probability > least or not self.problem.is_prior
        ]
        return [run for run in runs if run.hits]

    def _subset_run(self, event: Node, margins: Sequence[Node], least: float, number: int) -> SubsetRun:
        rng = generator(self._stream, "population", number)
        population = self.problem.population(Constraint(event, margins, undefined_holds=True), rng)
        smallest = max(least, _SMALLEST if self.problem.is_nearly_normal else _SMALLEST**0.5)
        if not population.restrict(-1, np.log(smallest)):
            return SubsetRun(population.bound)
        hits = population.cloud
        fit = fit_mixture(hits if hits.is_free_form else _every_other(hits))
        return SubsetRun(float(np.exp(population.log_mass)), hits, fit)

    def _annealed_runs(self) -> list[SubsetRun]:
        """The event may lie on a peak too faint for the posterior's points to show. So the evidence comes last here."""
        problem, posterior, coordinates = self.problem, self.problem.posterior, self.problem.coordinates
        if not posterior:
            return []
        assert isinstance(coordinates, Standardised)
        space, event, runs = problem.space, self.limit_state.event, []
        known = _widened(blend((1.0, run.fit) for run in self._runs))
        least = _negligible_beside(self._runs)
        branches, spreads = operands_of("or", event), spreads_of(space, [event, *problem.seen.evidence])
        for number, branch in enumerate(branches if len(branches) <= _MOST_ANNEALED else [event]):
            constraints = [Constraint(branch, [margin_of(space.rewritten(branch))], True), *problem.constraints]
            rng, depth = generator(self._stream, "annealing", number), posterior.log_event_mass - 50
            target = ChainTarget(space, self.row, problem.seen.log_likelihood, constraints, coordinates.inner)
            run = anneal(target, spreads, rng, depth)
            if run is None or (probability := float(np.exp(min(run.log_mass - posterior.log_mass, 0)))) <= least:
                continue
            fit = run.density.with_parts(part.relative_to(coordinates.frame) for part in run.density.parts)
            run = run._replace(u=coordinates.outward(run.u), density=fit)
            if not (known.parts and problem.is_nearly_normal and run.is_covered_by(known)):
                runs.append(SubsetRun(probability, free_form(run.u), fit))
        return runs

    def anchored(self, precision: float) -> Proposal | None:
        """One that needs no fit, where that suits what the populations found."""
        hits = [(run.probability, run.hits.u) for run in self._runs if run.hits]
        if not (hits and self._anchors.size):
            return None
        return anchored_proposal(self.problem, self._guide, self._anchors, hits, precision)

    def adapted(self, precision: float, attempt: int = 0) -> Proposal:
        dimension = self.problem.dimension
        size = _ROUND * (1 + min(dimension, 120) // 60)
        largest_size = max(size, min(_LARGEST_ROUND, _NUMBERS_IN_A_ROUND // dimension))
        best: Tried | None = None
        latest, idle = best, 0
        for number in range(_MOST_ROUNDS):
            fit = fit_mixture(self._pooled()) if self._rounds else Proposal([])
            guards = self._guards(fit)
            fits = blend([(1.0, fit), (1.0, latest.proposal.leading(32))]) if latest else fit if fit.parts else None
            proposal = blend([(0.4, guards), (0.6, fits or self._first_fits)])
            v, log_likelihood = self._hits(proposal.sample(generator(self._stream, "adapt", attempt, number), size))
            effective = 1.0
            if v.size:
                log_weights = proposal.log_ratio(v) + log_likelihood
                self._rounds.append(Cloud.weighted(v, log_weights))
                effective = self._rounds[-1].effective
                latest = with_best_shares(proposal, guards, v, log_likelihood, size)
                self.probability = float(np.exp(np.logaddexp.reduce(log_weights))) / size
            if latest and effective >= _LEAST_EFFECTIVE:
                idle = idle + 1 if best and latest.variance > 0.8 * best.variance else 0
                best = latest if best is None or latest.variance < 1.2 * best.variance else best
                if idle == 2 or best.variance / precision**2 < _ROUNDS_WORTH_SAVING * size:
                    break
            elif size == largest_size and not v.size:
                break
            size = int(min(largest_size, size * np.clip(_WANTED_EFFECTIVE / effective, 1, 3)))
        return best.proposal if best else proposal

    def _hits(self, v: Floats) -> tuple[Floats, Floats]:
        """The points at which the event and the evidence can hold, and their log-likelihoods."""
        u, logs, _ = self.problem.likelihood(v)
        is_hit = self.limit_state.hits(u, self.row) & (logs > -np.inf)
        return v[:, is_hit], logs[is_hit]

    def _guards(self, fit: Proposal) -> Proposal:
        logs = log_ndtr(-length(self._anchors))
        shares = levelled(np.exp(logs - logs.max(initial=-np.inf)))
        anchored = Proposal([self.problem.around(anchor) for anchor in self._anchors.T], shares)
        fits = blend([(1.0, self._first_fits), (1.0, fit)])
        loosened = fits.with_parts(part.loosened() for part in fits.parts)
        defence = self.problem.defence(fits if fits.parts else anchored)
        between = fit_between_anchors(self._anchors, shares)
        wide = 0.05 if self.problem.is_prior else 0.3
        return blend([(0.5, anchored), (0.3, between), (0.45, _widened(fits)), (0.45, loosened), (wide, defence)])

    def _pooled(self) -> Cloud:
        """All hits so far. Each lot counts by its effective number of points."""
        chains = [_every_other(run.hits) for run in self._runs if run.hits]
        counts = [cloud.effective for cloud in self._rounds]
        # Chains may be far from independent, so they never outweigh the fresh samples.
        counts = [*(self._shares * min(sum(counts), max((cloud.effective for cloud in chains), default=0))), *counts]
        clouds = chains + self._rounds
        weights = np.concatenate([cloud.shares * count for count, cloud in zip(counts, clouds, strict=True)])
        # Light points are thinned out, and those that stay stand for them.
        least = sum(counts) / _POINTS_TO_FIT
        stays = np.diff(np.floor(np.cumsum(np.minimum(weights / least, 1))), prepend=0) > 0
        pooled = Cloud(np.hstack([cloud.u for cloud in clouds])[:, stays], np.maximum(weights, least)[stays])
        independence = min(1.0, sum(counts) / pooled.effective)
        return replace(pooled, independence=independence, is_free_form=not self.problem.is_nearly_normal)

    def neglected(self, proposal: Proposal, log_heaviest: float) -> tuple[float, Floats]:
        """The probability, by the populations, of where the proposal's weights are too heavy; and points from there."""
        mass, points = 0.0, [self._anchors[:, :0]]
        for run in self._runs:
            assert run.hits
            v = run.hits.u[:, 1::2]
            is_heavy = proposal.log_ratio(v) + self.problem.likelihood(v).logs > log_heaviest
            mass += run.probability * float(is_heavy.mean())
            points.append(v[:, is_heavy])
        return mass, np.hstack(points)

    def anchor_near(self, hits: Floats, attempt: int) -> None:
        """For hits that the proposal made too little of. Given evidence, a walk may lead off their peak."""
        if self.problem.is_prior:
            hits = walk_inward(self._guide, self.row, hits, generator(self._stream, "anchor", attempt))
        self._anchors = np.hstack([self._anchors, hits])


class Tried(NamedTuple):
    proposal: Proposal
    variance: float  # Of one sample, over the square of the probability.


def with_best_shares(
    proposal: Proposal,
    guards: Proposal,
    hits: Floats,
    log_likelihood: Floats,
    samples: int,
    source: Proposal | None = None,
) -> Tried:
    """The guards are the proposal's first components. The variance is convex in the shares (He and Owen 2014).

    The hits are samples of the proposal itself, unless they have another `source`.
    """
    logs = proposal.log_parts(hits)
    densities, log_units = np.exp(np.maximum(logs - logs.max(axis=0), -100)), log_likelihood - logs.max(axis=0)
    units = np.exp(np.maximum(log_units - log_units.max(), -100))
    weights = (
        units / (proposal.shares @ densities)
        if source is None
        else Cloud.weighted(hits, log_likelihood + source.log_ratio(hits)).weights
    )
    fixed = np.zeros(len(proposal.parts))
    fixed[: len(guards.parts)] = GUARDED * guards.shares
    free = proposal.shares * (1 - GUARDED)
    for _ in range(12):
        free *= (densities @ (weights * units / ((fixed + free) @ densities) ** 2)) ** 0.7
        free *= (1 - GUARDED) / free.sum()
    shares = fixed + np.where(free > 0.02 / len(free), free, 0)
    variance = samples * float(weights @ (units / (shares @ densities))) / float(weights.sum()) ** 2 - 1
    kept = [part for part, share in zip(proposal.parts, shares, strict=True) if share]
    return Tried(Proposal(kept, shares[shares > 0]), variance)


def _widened(fit: Proposal) -> Proposal:
    return fit.with_parts(part.widened() for part in fit.parts)


def _every_other(hits: Cloud) -> Cloud:
    return hits.take(np.arange(hits.u.shape[1]) % 2 == 0)


def _negligible_beside(runs: Sequence[SubsetRun]) -> float:
    return _NEGLIGIBLE_MODE * max((run.probability for run in runs if run.hits), default=0.0)
