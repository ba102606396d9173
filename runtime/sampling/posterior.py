"""Where the evidence has left the variables: found once, on the evidence's own variables, and used by every query."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.build import TRUE, apply, fold
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import fixed_inputs
from ..analysis.margins import margin_of
from ..model.observations import Observations, row_value
from ..model.space import Space
from .annealing import Patch, anneal, spreads_for
from .density import Density, prior_density
from .population import Constraint, Population, Target
from .posterior_search import Found, Search
from .reparameterisation import PLAIN, Chart

_MOST_CONSTRAINTS = 40


class Posterior:
    """For one row, on a space that holds the evidence's variables. With no evidence, it is the prior."""

    def __init__(self, seen: Observations, space: Space, row: int) -> None:
        self.seen, self.space, self.row, self.task = seen, space, row, space.task
        own = {space.layout.axis_of[variable.data] for variable in seen.variables}
        partners = sorted({axis for group in space.layout.groups if own & set(group.axes) for axis in group.axes})
        self.axes: Ints = np.array(sorted(own.union(partners)), dtype=np.int64)
        self._partners = [space.variables[axis] for axis in partners]
        inputs = [row_value(self.task, number, row) for number in fixed_inputs(self._partners) if number.free]
        self.key: Hashable = (seen.key(self.task, row), *self._partners, *inputs)

    def for_row(self, row: int) -> "Posterior":
        """Another row with the same key."""
        other = copy(self)
        other.row = row
        return other

    @cached_property
    def found(self) -> Found:
        if not self.seen.evidence:
            return Found(np.zeros((0, 1)), prior_density(0), 0.0, 0.0, 1.0, PLAIN)
        if ("posterior", self.key) not in self.task.cache:
            own = Space([*self._partners, *self.seen.evidence], self.task)
            self.task.cache["posterior", self.key] = Search(self.seen, own, self.row, self.constraints).find()
        found: Found = self.task.cache["posterior", self.key]
        return found

    @cached_property
    def density(self) -> Density:
        return self.found.density.embedded(self.axes, self.space.dimension)

    @cached_property
    def chart(self) -> Chart:
        """All points and densities here are in its coordinates."""
        return self.found.chart.embedded(self.axes)

    def evaluator(self, outputs: Sequence[Node]) -> Callable[[Floats], tuple[list[Floats], Floats]]:
        """Gives the outputs at points, and the log of the evidence's weight there: -inf where it is undefined."""
        function = self.space.function([self.seen.event, self.seen.log_likelihood, *outputs])

        def at(v: Floats) -> tuple[list[Floats], Floats]:
            u, log_factor = self.chart.place(v)
            holds, log_likelihood, *values = function.values(u, self.row)
            return values, np.where((holds == 1) & (log_likelihood < np.inf), log_likelihood + log_factor, -np.inf)

        return at

    def points(self, rng: np.random.Generator, n: int) -> Floats:
        u = rng.standard_normal((self.space.dimension, n))
        u[self.axes] = self.found.u[:, rng.permutation(max(n, self.found.u.shape[1]))[:n] % self.found.u.shape[1]]
        return u

    def population(self, constraint: Constraint, rng: np.random.Generator, size: int) -> Population:
        """Of the posterior, with a last constraint that is yet to be brought in. Masses are relative to it."""
        target = Target(self.space, self.seen.log_likelihood, [*self.constraints, constraint], self.chart)
        population = Population(target, self.row, rng, self.points(rng, size), self.density)
        population.power, population.thresholds[:-1] = 1.0, 0.0
        return population

    def from_afar(self, constraint: Constraint, rng: np.random.Generator, size: int) -> Patch | None:
        """The same end by another way: the constraint first, and then the evidence."""
        spreads = spreads_for(self.space, [constraint.margin, *self.seen.evidence])
        target = Target(self.space, self.seen.log_likelihood, [constraint, *self.constraints], self.chart, spreads)
        patch = anneal(target, self.row, rng, size, self.found.log_event_mass - 50)
        return patch and patch._replace(log_mass=patch.log_mass - self.found.log_mass)

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The events, and that the readings lie within the bounds of their distributions."""
        conditions = [event.condition for event in self.seen.events]
        for readings in self.seen.readings:
            given, values = parameters_of(readings.distribution), readings.values(self.task, self.row)
            conditions += [apply("le", given["lower"], values.min())] if "lower" in given else []
            conditions += [apply("le", values.max(), given["upper"])] if "upper" in given else []
        conditions = [condition for condition in dict.fromkeys(conditions) if condition is not TRUE]
        step = len(conditions) // _MOST_CONSTRAINTS + 1
        joined = [fold("and", conditions[start : start + step]) for start in range(0, len(conditions), step)]
        return [Constraint(each, margin_of(each)) for each in joined]
