"""Finds a posterior on the space of the evidence's own variables, or says why there is none."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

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
from .annealing import Patch, anneal, blend_of, is_covered, patch_of, spreads_for
from .density import Density, log_sum
from .laplace import leap
from .latent import latent_chart
from .population import LEAST_LOG_MASS, Constraint, Population, Target, population_size, resample
from .reparameterisation import PLAIN, Chart, flattening

_FAR_OUT = 20.0
_FAINTEST = 20.0  # A peak whose log mass is less by so much is left for the queries that need it to find.


@dataclass(frozen=True)
class Found:
    """Points and density are in the chart's coordinates."""

    u: Floats
    density: Density
    log_mass: float  # Of the whole evidence: its marginal likelihood.
    log_event_mass: float
    efficiency: float  # What a sample of the prior is worth as a sample of the posterior.
    chart: Chart


class Search:
    def __init__(self, seen: Observations, space: Space, row: int, constraints: Sequence[Constraint]) -> None:
        self.seen, self.space, self.row, self.constraints = seen, space, row, constraints
        self.rng = generator(space.task.settings.seed, "posterior", seen.name)
        self.size = population_size(space.dimension)
        self.chart = PLAIN

    def find(self) -> Found:
        if any(bounds(constraint.condition, self.space.task)[1][self.row] == 0 for constraint in self.constraints):
            raise self.seen.impossible()
        self._refuse_mostly_undefined()
        try:
            near = self._in_latent_chart() or self._flattened(self._from_centre())
        except _UnreachedError as failure:
            if (far := self._from_afar(self.seen.log_likelihood)) is None:
                raise self.seen.impossible(str(failure)) from None
            events = self._from_afar(ZERO) if self.seen.readings and self.constraints else None
            log_event_mass = events.log_mass if events else 0.0 if self.seen.readings else far.log_mass
            return Found(*far, log_event_mass, 0.0, self.chart)
        return self._with_remote_peaks(near)

    def _in_latent_chart(self) -> Found | None:
        if (latent := latent_chart(self.seen, self.space, self.row, self.rng)) is None:
            return None
        log_event_mass = self._with_events().log_mass
        self.chart, efficiency = latent
        with suppress(_UnreachedError):
            population = self._with_events()
            if population.temper():
                return Found(*patch_of(population), log_event_mass, efficiency, self.chart)
        self.chart = PLAIN
        return None

    def _flattened(self, found: Found) -> Found:
        measured = [*reading_inputs(self.seen), *(constraint.margin for constraint in self.constraints)]
        chart = flattening(self.space, measured, found.u, self.row, self.rng)
        if chart is None:
            return found
        self.chart = chart
        population = self._population(chart.locate(found.u))
        population.power, population.thresholds[:] = 1.0, 0.0
        population.refit()
        population.restart(population.points.take(population.admits(population.points)))
        return replace(found, **self._weighed([patch_of(population)])._asdict(), chart=chart)

    def _with_remote_peaks(self, found: Found) -> Found:
        near, far = Patch(found.u, found.density, found.log_mass), self._from_afar(self.seen.log_likelihood)
        if far is None or far.log_mass < near.log_mass - _FAINTEST or is_covered(far, near.density):
            return found
        both = self._weighed([near, far])
        log_event_mass = found.log_event_mass if self.seen.readings else both.log_mass
        return Found(*both, log_event_mass, min(found.efficiency, 0.1), self.chart)

    def _population(self, u: Floats) -> Population:
        return Population(self._target(self.seen.log_likelihood), self.row, self.rng, u)

    def _target(self, log_likelihood: Node, spreads: Floats | None = None) -> Target:
        return Target(self.space, log_likelihood, self.constraints, self.chart, spreads)

    def _from_centre(self) -> Found:
        population = self._with_events()
        log_event_mass = population.log_mass
        self._bring_in_readings(population)
        log_mean = log_sum(population.points.log_likelihood) - np.log(self.size)
        efficiency = float(np.exp(min(population.log_mass - log_mean, 0.0)))
        return Found(*patch_of(population), log_event_mass, efficiency, self.chart)

    def _from_afar(self, log_likelihood: Node) -> Patch | None:
        spreads = spreads_for(self.space, self.seen.evidence)
        if spreads is None:
            return None
        return anneal(self._target(log_likelihood, spreads), self.row, self.rng, self.size // 2, LEAST_LOG_MASS)

    def _weighed(self, patches: list[Patch]) -> Patch:
        """Importance sampling gives the whole mass, and each patch its true share of the points."""
        density, count = blend_of(patches), 10 * self.size
        population = self._population(density.sample(self.rng, count))
        population.power, population.thresholds[:] = 1.0, 0.0
        points = population.points.take(population.admits(population.points))
        if not len(points.log_likelihood):
            return max(patches, key=lambda patch: patch.log_mass)._replace(density=density)
        log_weights = points.log_likelihood + density.log_ratio(points.u)
        total = float(log_sum(log_weights))
        chosen = resample(np.exp(log_weights - total), self.size, self.rng)
        return Patch(points.u[:, chosen], density, total - np.log(count))

    def _with_events(self) -> Population:
        population = self._population(self.rng.standard_normal((self.space.dimension, self.size)))
        population.reach = _FAR_OUT
        for index, constraint in enumerate(self.constraints):
            before = population.log_mass
            is_reached = population.restrict(index, LEAST_LOG_MASS)
            # Equality has a tolerance for rounding, within which the levels can end.
            if any(map(is_doubtful, equalities_in(constraint.condition))) and population.log_mass < before - 23:
                raise exact_value_error(self.seen.name)
            if not is_reached:
                raise _UnreachedError(", or so unlikely that no case of it can be found")
        return population

    def _bring_in_readings(self, population: Population) -> None:
        seen = self.seen
        if population.temper():
            return
        if population.power == 0:
            raise _UnreachedError(": no values of the variables were found that could give the readings")
        if not population.has_drifted:
            raise SolverError(
                f"the readings of `{seen.name}` narrow the variables without end",
                "an error whose size is unknown needs a lower bound, and readings that differ",
            )
        if not leap(population, self.space.function([seen.log_likelihood])):
            raise _UnreachedError(f", or all but: it lies more than {_FAR_OUT:g} standard deviations out")

    def _refuse_mostly_undefined(self) -> None:
        """A smaller share is judged with the answer, whose error says how much it matters."""
        seen, u = self.seen, self.rng.standard_normal((self.space.dimension, self.size))
        holds, log_likelihood = self.space.function([seen.event, seen.log_likelihood]).values(u, self.row)
        undefined = np.isnan(holds) | (np.isnan(log_likelihood) & (holds != 0))
        if (share := float(undefined.mean())) <= 0.1:
            return
        if np.isnan(self.space.function(seen.parts).values(u[:, undefined], self.row)).any():
            report_undefined(self.space, seen.parts, u[:, undefined], self.row, share, True)
        raise ModelError(
            f"a distribution in the evidence `{seen.name}` is undefined on {100 * share:.0f} % of the samples",
            "its parameters are not valid there, such as an sd below zero or a `p` above 1; keep them in range",
        )


class _UnreachedError(Exception):
    """No path from the prior's centre leads to the evidence. The argument says how, should it prove impossible."""
