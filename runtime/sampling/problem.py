"""A space and what was observed in it: the density that every sampled answer is about. The prior has no evidence.

All points and mixtures here are in the problem's `coordinates`, in which it is roughly the standard normal density.
Its likelihood is what that density must be multiplied by, and is scaled to have a mean of about 1.
"""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import TRUE, fold
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs
from ..analysis.margins import margin_of
from ..model.function import RandomFunction
from ..model.observations import Observations
from ..model.rare_states import with_rare_states_last
from ..model.space import Space
from .chains import ChainTarget, Constraint
from .mixture import Component, Proposal, blend
from .posterior import Posterior, PosteriorSearch
from .reparameterisation import PLAIN, Coordinates
from .smc import AdaptivePopulation, Population, population_size

_MOST_CONSTRAINTS = 40
_POPULATION = 1000
_AIMED = 0.6  # The share of the samples that go to rare regions, where there are any.


class Likelihood(NamedTuple):
    u: Floats  # The points in the standard normal space itself.
    logs: Floats  # Minus infinity where the evidence rules a point out; those of an average one where it is undefined.
    is_undefined: Bools


class Problem:
    """For one row, on a space that holds the evidence's variables."""

    def __init__(self, seen: Observations, space: Space, row: int, *, as_it_is: bool = False) -> None:
        """Unless the space is to stay `as_it_is`, rare states are moved to where a search can find them."""
        self.seen, self.row, self.task = seen, row, space.task
        self.space = space if as_it_is else with_rare_states_last(space, row)
        self.is_prior, self.dimension = not seen.evidence, space.dimension
        own = {space.layout.axis_of[variable.identity] for variable in seen.variables}
        partners = sorted({axis for group in space.layout.groups if own & set(group.axes) for axis in group.axes})
        self.axes: Ints = np.array(sorted(own.union(partners)), dtype=np.int64)  # That the evidence touches.
        self._partners = [space.variables[axis] for axis in partners]
        observed = set[Node](seen.variables)
        self._substitutes = {old: new for old, new in self.space.substitutes.items() if old in observed}
        inputs = [self.task.row_value(number, row) for number in fixed_inputs(self._partners) if number.free]
        # Equal for problems, of any query, that have the same posterior.
        self.key: Hashable = (seen.key(self.task, row), *self._partners, *inputs, *self._substitutes.values())

    @staticmethod
    def of_rows(seen: Observations, space: Space, rows: Iterable[int]) -> list[tuple["Problem", list[int]]]:
        """Each with the rows that can share its samples."""
        sharing: dict[Hashable, tuple[Problem, list[int]]] = {}
        for row in rows:
            problem = Problem(seen, space, row)
            sharing.setdefault((problem.key, *problem.space.substitutes.values()), (problem, []))[1].append(row)
        return list(sharing.values())

    def for_row(self, row: int) -> "Problem":
        """Another of the rows that share it."""
        other = copy(self)
        other.row = row
        return other

    def following(self, posterior: Posterior | None) -> "Problem":
        """With the posterior of a nearby problem to guide it, so that their samples are the same."""
        if posterior is not None and len(posterior.u) == len(self.axes):
            self.posterior = posterior
        return self

    @cached_property
    def posterior(self) -> Posterior | None:
        """On `axes` alone, where it is found once for every query."""
        if self.is_prior:
            return None
        return self.task.once(("posterior", self.key), self._find_posterior)

    def _find_posterior(self) -> Posterior:
        own = Space([*self._partners, *self.seen.evidence], self.task).substituted(self._substitutes)
        return PosteriorSearch(self.seen, own, self.row, self.constraints).find()

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.posterior.coordinates.embedded(self.axes, self.dimension) if self.posterior else PLAIN

    @cached_property
    def density(self) -> Proposal:
        """A close fit."""
        if not self.posterior:
            return Proposal.standard(self.dimension)
        fitted = self.posterior.density
        return fitted.with_parts(part.embedded(self.axes, self.dimension) for part in fitted.parts)

    @property
    def is_nearly_normal(self) -> bool:
        return not self.posterior or self.posterior.is_nearly_normal

    def likelihood(self, v: Floats) -> Likelihood:
        if not self.posterior:
            return Likelihood(v, np.zeros(v.shape[1]), np.zeros(v.shape[1], dtype=bool))
        u, log_factor = self.coordinates.place(v)
        logs, is_undefined = self.log_likelihood_of(*self._evidence.values(u, self.row))
        return Likelihood(u, logs + log_factor, is_undefined)

    def log_likelihood_of(self, holds: Floats, log_likelihood: Floats) -> tuple[Floats, Bools]:
        """From the values of the evidence's event and log-likelihood. Also says where these are undefined."""
        assert self.posterior
        is_unknown, is_possible = np.isnan(log_likelihood), (holds != 0) & (log_likelihood != np.inf)
        logs = np.where(is_unknown, -self.posterior.log_event_mass, log_likelihood - self.posterior.log_mass)
        return np.where(is_possible, logs, -np.inf), is_possible & (is_unknown | np.isnan(holds))

    def values(self, outputs: Sequence[Node], v: Floats) -> list[Floats]:
        return self.space.function(outputs).values(self.coordinates.place(v)[0], self.row)

    def around(self, point: Floats) -> Component:
        """As wide as the problem's own density. A likelihood may leave long tails where it acts."""
        unit = Component.around(point)
        if self._prior is None or not len(directions := self._prior.directions):
            return unit
        return unit._replace(directions=directions, stretches=np.ones(len(directions)), is_student=True)

    def defence(self, density: Proposal) -> Proposal:
        """For what a fit has missed: the prior and, given evidence, wide components at the fit's heaviest centres."""
        if self._prior is None:
            return self.density
        centres = [part.mean for part in density.leading(2).parts]
        return Proposal([*map(self.around, centres), *(self._prior._replace(mean=at) for at in centres), self._prior])

    def proposal(self, aims: Sequence[Proposal] = (), aimed: float = _AIMED) -> Proposal:
        """For the whole problem, with a share for the `aims`."""
        own = self.density if self.is_prior else blend([(0.9, self.density), (0.1, self.defence(self.density))])
        return blend([(1 - aimed, own), *((aimed / len(aims), aim) for aim in aims)])

    def points(self, rng: np.random.Generator, n: int) -> Floats:
        """That follow the density, though they need not be independent."""
        v = rng.standard_normal((self.dimension, n))
        if self.posterior:
            found = self.posterior.u
            v[self.axes] = found[:, rng.permutation(max(n, found.shape[1]))[:n] % found.shape[1]]
        return v

    def population(self, constraint: Constraint, rng: np.random.Generator, size: int = _POPULATION) -> Population:
        """With a last constraint that is yet to be brought in. Masses are relative to the whole problem."""
        constraints = [*self.constraints, constraint]
        target = ChainTarget(self.space, self.row, self.seen.log_likelihood, constraints, self.coordinates).completed()
        target.thresholds[-1] = np.inf
        if self.is_nearly_normal:
            return Population(target, self.points(rng, size), rng)
        size = size * population_size(self.dimension) // (2 * _POPULATION)
        return AdaptivePopulation(target, self.points(rng, size), rng, self.density)

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The events, and that the readings lie within the bounds of their distributions."""
        conditions = [event.condition for event in self.seen.events]
        conditions += [need for readings in self.seen.readings for need in readings.needs(self.task, self.row)]
        conditions = [condition for condition in dict.fromkeys(conditions) if condition is not TRUE]
        step = len(conditions) // _MOST_CONSTRAINTS + 1
        joined = [fold("and", conditions[start : start + step]) for start in range(0, len(conditions), step)]
        return [Constraint(condition, [margin_of(self.space.rewritten(condition))]) for condition in joined]

    @cached_property
    def _evidence(self) -> RandomFunction:
        return self.space.function([self.seen.event, self.seen.log_likelihood])

    @cached_property
    def _prior(self) -> Component | None:
        """None where it is the standard normal density itself."""
        if not self.posterior:
            return None
        own = Component.around(np.zeros(len(self.axes))).relative_to(self.posterior.coordinates.frame)
        return own.embedded(self.axes, self.dimension)
