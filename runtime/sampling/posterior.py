"""Finds a posterior on the space of the evidence's own variables, or says why there is none.

One run of sequential Monte Carlo starts from the prior, a second from a wider one, and a search for peaks checks both.
The result is given in coordinates in which the posterior as a whole has the mean and covariance of the standard normal
density, so that all that serves for the prior serves for it too.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import ZERO
from ...lang.graph.node import Node
from ..analysis.bounds import bounds
from ..core.errors import ModelError, SolverError
from ..model.equality import equalities_in, exact_value_error, is_doubtful
from ..model.observations import Observations, reading_inputs
from ..model.space import Space
from ..model.undefined import report_undefined
from ..numerics.streams import generator
from .annealing import SmcRun, anneal, spreads_of
from .chains import ChainTarget, Constraint, resample
from .clustering import Cloud, cluster_of
from .fitting import fit_mixture, levelled
from .flattening import flattening
from .laplace import find_peaks
from .latent import latent_coordinates
from .mixture import Component, Proposal, blend
from .reparameterisation import PLAIN, Standardised
from .smc import AdaptivePopulation, free_form, population_size

_FAR_OUT = 20.0  # Standard deviations, beyond which tempering is too slow.
_FAINTEST = 20.0  # A peak whose log mass is less by so much is left for the queries that need it to find.
_FAINT_SHARE = 0.05  # Of the samples, at least, for what a later search adds.
_SELDOM_SAMPLED = 300  # A peak must get one in so many samples.
_MANY_PARTS = 10  # Of a fit. With fewer, each has some hundreds of points.
_POINTS_AT_A_PEAK = 200
_NUMBERS_IN_STARTS = 1000
_MOST_SEARCHED, _WIDE = 20, 3.0  # The dimension up to which peaks are sought, and the spread of the starts.
_POOR = 0.1  # The efficiency of the prior is at most this where it can miss a peak.
_LEAST_LOG_MASS = -690.0  # The least that a float holds.
_POINTS_ON_A_PLATEAU = 400_000  # To try for a way off it.
_NARROWEST_FRAME = 1e-5  # A remote peak would lose its digits in narrower coordinates.
_NEARLY_NORMAL = 0.2  # What a standard normal sample is worth, at least, as a sample of such a posterior.
_MOSTLY_UNDEFINED = 0.1


@dataclass(frozen=True)
class Posterior:
    u: Floats
    density: Proposal
    coordinates: Standardised  # Of the points and the density.
    log_mass: float  # Of the whole evidence: its marginal likelihood.
    log_event_mass: float
    efficiency: float  # What a sample of the prior is worth as a sample of the posterior.
    is_nearly_normal: bool


class PosteriorSearch:
    def __init__(self, seen: Observations, space: Space, row: int, constraints: Sequence[Constraint]) -> None:
        self.seen, self.space, self.row, self.constraints = seen, space, row, constraints
        self.rng = generator(space.task.settings.seed, "posterior", seen.name)
        self.size = population_size(space.dimension)
        self.coordinates, self.log_event_mass, self.efficiency = PLAIN, 0.0, 0.0
        self._regions: Sequence[Component] = ()

    def find(self) -> Posterior:
        if any(bounds(constraint.condition, self.space.task)[1][self.row] == 0 for constraint in self.constraints):
            raise self.seen.impossible()
        self._refuse_mostly_undefined()
        if not self.space.dimension:
            return self._of_nothing()
        try:
            near = self._in_latent_coordinates() or self._refitted(self._flattened(self._from_centre()))
            run = self._with_remote_peaks(near)
        except _UnreachedError as failure:
            if (far := self._from_afar(self.seen.log_likelihood)) is None:
                raise self.seen.impossible(str(failure)) from None
            events = self._from_afar(ZERO) if self.seen.readings and self.constraints else None
            run, self.log_event_mass = far, events.log_mass if events else 0.0
        return self._standardised(self._with_faint_peaks(run))

    def _of_nothing(self) -> Posterior:
        """Every variable of the evidence was integrated out, and its likelihood is one number."""
        density, u = Proposal.standard(0), np.zeros((0, self.size))
        if not (points := self._target().completed().admitted(u)).size:
            raise self.seen.impossible()
        coordinates = Standardised(PLAIN, density.parts[0])
        return Posterior(u, density, coordinates, float(points.log_likelihood[0]), 0.0, 1.0, True)

    def _standardised(self, run: SmcRun) -> Posterior:
        frame = cluster_of(free_form(run.u)).ellipsoid
        assert frame
        frame = frame._replace(stretches=np.maximum(frame.stretches, _NARROWEST_FRAME), is_student=False)
        coordinates = self.coordinates = Standardised(self.coordinates, frame)
        density = run.density.with_parts(part.relative_to(frame) for part in run.density.parts)
        cloud = self._cloud(Proposal.standard(len(run.u)), run.u.shape[1])
        effective = cloud.effective if cloud else 0.0
        is_nearly_normal = effective > _NEARLY_NORMAL * run.u.shape[1] / (4 if len(density.parts) == 1 else 1)
        log_event_mass = self.log_event_mass if self.seen.readings else run.log_mass
        u = coordinates.outward(run.u)
        return Posterior(u, density, coordinates, run.log_mass, log_event_mass, self.efficiency, is_nearly_normal)

    def _in_latent_coordinates(self) -> SmcRun | None:
        if (latent := latent_coordinates(self.seen, self.space, self.row, self.rng)) is None:
            return None
        self.log_event_mass = self._with_events().log_mass
        self.coordinates, self.efficiency = latent
        with suppress(_UnreachedError):
            population = self._with_events()
            if population.temper(_FAR_OUT):
                return SmcRun.of(population)
        self.coordinates, self.efficiency = PLAIN, 0.0
        return None

    def _from_centre(self) -> SmcRun:
        population = self._with_events()
        self.log_event_mass = population.log_mass
        if not population.temper(_FAR_OUT):
            return self._at_remote_peak(population)
        log_mean = np.logaddexp.reduce(population.points.log_likelihood) - np.log(self.size)
        self.efficiency = float(np.exp(min(population.log_mass - log_mean, 0.0)))
        return SmcRun.of(population)

    def _flattened(self, run: SmcRun) -> SmcRun:
        measured = [*reading_inputs(self.seen), *(constraint.margins[0] for constraint in self.constraints)]
        if (coordinates := flattening(self.space, measured, run.u, self.row, self.rng)) is None:
            return run
        self.coordinates = coordinates
        population = AdaptivePopulation(self._target().completed(), coordinates.locate(run.u), self.rng)
        population.density = fit_mixture(population.cloud)
        population.restart(population.points.take(population.target.admits(population.points)))
        return self._reweighted([SmcRun.of(population)._replace(log_mass=run.log_mass)])

    def _refitted(self, run: SmcRun) -> SmcRun:
        """Shared among many parts, the chains' points are few and clumped. Fresh samples may give a closer fit."""
        if len(run.density.parts) < _MANY_PARTS or (fresh := self._cloud(run.density, 10 * self.size)) is None:
            return run
        density = fit_mixture(free_form(fresh.u[:, resample(fresh.weights, 3 * self.size, self.rng)]), rough=True)
        tried = self._cloud(density, 10 * self.size)
        return run._replace(density=density) if tried and tried.effective > fresh.effective else run

    def _sampled(self, density: Proposal, count: int) -> tuple[Floats, Floats]:
        """Those of so many samples that the evidence admits, and their log weights."""
        points = self._target().completed().admitted(density.sample(self.rng, count))
        return points.u, points.log_likelihood + density.log_ratio(points.u)

    def _cloud(self, density: Proposal, count: int) -> Cloud | None:
        u, log_weights = self._sampled(density, count)
        return Cloud.weighted(u, log_weights) if len(log_weights) else None

    def _with_remote_peaks(self, near: SmcRun) -> SmcRun:
        far = self._from_afar(self.seen.log_likelihood)
        self._regions = far.regions if far else ()
        if far is None or far.log_mass < near.log_mass - _FAINTEST or far.is_covered_by(near.density):
            return near
        self.efficiency = min(self.efficiency, _POOR)
        return self._reweighted([near, far])

    def _with_faint_peaks(self, run: SmcRun) -> SmcRun:
        """A peak with a thousandth of the mass keeps no points, yet moves a mean by far more than its error."""
        target, dimension, faint = self._target().completed(), self.space.dimension, list[tuple[float, Component]]()
        candidates = list(self._regions)
        if self.seen.readings and self.coordinates is PLAIN and 0 < dimension <= _MOST_SEARCHED:
            count = min(16 * 2**dimension, _NUMBERS_IN_STARTS // dimension)
            starts = _WIDE * self.rng.standard_normal((dimension, count))
            candidates += find_peaks(self.space.function([self.seen.log_likelihood]), starts, self.row)
        for shape in candidates:
            points = target.admitted(Proposal([shape]).sample(self.rng, _POINTS_AT_A_PEAK))
            log_weights = points.log_likelihood + Proposal([shape]).log_ratio(points.u)
            if (log_mass := np.logaddexp.reduce(log_weights) - np.log(_POINTS_AT_A_PEAK)) < run.log_mass - _FAINTEST:
                continue
            known = blend([(1.0, run.density), (_FAINT_SHARE, Proposal([shape for _, shape in faint]))])
            shortfalls = points.log_likelihood + known.log_ratio(points.u) - log_mass
            if Cloud.weighted(points.u, log_weights).shares @ (shortfalls > np.log(_SELDOM_SAMPLED)) > 0.5:
                faint.append((log_mass, shape))
        if not faint:
            return run
        logs = np.array([log_mass for log_mass, _ in faint])
        density = Proposal([shape for _, shape in faint], levelled(np.exp(logs - logs.max())))
        self.efficiency = min(self.efficiency, _POOR)
        return self._reweighted([run, SmcRun(run.u, density, float(np.logaddexp.reduce(logs)))])

    def _from_afar(self, log_likelihood: Node) -> SmcRun | None:
        spreads = spreads_of(self.space, self.seen.evidence)
        if (spreads == 1).all():
            return None
        target = ChainTarget(self.space, self.row, log_likelihood, self.constraints, self.coordinates)
        return anneal(target, spreads, self.rng, _LEAST_LOG_MASS)

    def _target(self) -> ChainTarget:
        return ChainTarget(self.space, self.row, self.seen.log_likelihood, self.constraints, self.coordinates)

    def _reweighted(self, runs: list[SmcRun]) -> SmcRun:
        """Importance sampling gives the whole mass, and each run its true share of the points."""
        heaviest = max(runs, key=lambda run: run.log_mass)
        shares = levelled(np.exp([run.log_mass - heaviest.log_mass for run in runs]))
        density = blend(zip(np.maximum(shares, _FAINT_SHARE), (run.density for run in runs), strict=True))
        u, log_weights = self._sampled(density, count := 10 * self.size)
        if not len(log_weights):
            return heaviest._replace(density=density)
        total = float(np.logaddexp.reduce(log_weights))
        chosen = resample(np.exp(log_weights - total), self.size, self.rng)
        return SmcRun(u[:, chosen], density, total - np.log(count))

    def _with_events(self) -> AdaptivePopulation:
        start = self.rng.standard_normal((self.space.dimension, self.size))
        population = AdaptivePopulation(self._target(), start, self.rng)
        population.patience = _POINTS_ON_A_PLATEAU // self.size
        for index, constraint in enumerate(self.constraints):
            before = population.log_mass
            is_reached = population.restrict(index, _LEAST_LOG_MASS)
            # Equality has a tolerance for rounding, within which the levels can end.
            is_within_rounding = population.log_mass < before + np.log(1e-10)
            if is_within_rounding and any(map(is_doubtful, equalities_in(constraint.condition))):
                raise exact_value_error(self.seen.name)
            if not is_reached:
                raise _UnreachedError(", or so unlikely that no case of it can be found")
        return population

    def _at_remote_peak(self, population: AdaptivePopulation) -> SmcRun:
        """For a population whose tempering did not end."""
        if population.target.power == 0:
            raise _UnreachedError(": no values of the variables were found that could give the readings")
        if not population.is_beyond(_FAR_OUT):
            raise SolverError(
                f"the readings of `{self.seen.name}` narrow the variables without end",
                "an error whose size is unknown needs a lower bound, and readings that differ",
            )
        peaks = find_peaks(self.space.function([self.seen.log_likelihood]), population.points.u[:, :4], self.row)
        runs = [SmcRun(np.zeros(0), Proposal([shape]), 0.0) for shape in peaks[:1]]
        if not runs or not (run := self._reweighted(runs)).u.size:
            raise _UnreachedError(f", or all but: it lies more than {_FAR_OUT:g} standard deviations out")
        return run

    def _refuse_mostly_undefined(self) -> None:
        """A smaller share is judged with the answer, whose error says how much it matters."""
        seen, u = self.seen, self.rng.standard_normal((self.space.dimension, self.size))
        holds, log_likelihood = self.space.function([seen.event, seen.log_likelihood]).values(u, self.row)
        undefined = np.isnan(holds) | (np.isnan(log_likelihood) & (holds != 0))
        if (share := float(undefined.mean())) <= _MOSTLY_UNDEFINED:
            return
        if np.isnan(self.space.function(seen.parts).values(u[:, undefined], self.row)).any():
            report_undefined(self.space, seen.parts, u[:, undefined], self.row, share, True)
        raise ModelError(
            f"a distribution in the evidence `{seen.name}` is undefined on {100 * share:.0f} % of the samples",
            "its parameters are not valid there, such as an sd below zero or a `p` above 1; keep them in range",
        )


class _UnreachedError(Exception):
    """No path from the prior's centre leads to the evidence. The argument says how, should it prove impossible."""
