"""A distribution's functions in the graph: the family's closed form where it has one, or else a native.

A native takes the point first, and then the numbers of the distribution.
"""

from dataclasses import dataclass

from ...lang.arrays import Floats
from ...lang.graph.build import call
from ...lang.graph.families import FAMILIES, ClosedForm
from ...lang.graph.native import Native
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from .recipes import Recipe, make, take_apart


@dataclass(frozen=True)
class Quantile(Native):
    """`from_normal`, or one of its derivatives by u."""

    recipe: Recipe
    order: int = 0
    name = "a distribution"

    def __call__(self, *args: Floats) -> Floats:
        distribution = make(self.recipe, args[1:])
        return distribution.derivatives(args[0])[self.order] if self.order else distribution.from_normal(args[0])

    def partial(self, position: int) -> Native:
        return Quantile(self.recipe, self.order + 1) if position == 0 and self.order < 2 else super().partial(position)


@dataclass(frozen=True)
class LogDensity(Native):
    recipe: Recipe
    name = "a distribution"

    def __call__(self, *args: Floats) -> Floats:
        return make(self.recipe, args[1:]).log_density(args[0])


def from_normal(distribution: Node, u: Node) -> Node:
    return _function(distribution, u, FAMILIES[distribution.data.family].from_normal, Quantile)


def log_density(distribution: Node, x: Node) -> Node:
    """The log of the probability at a value that has one, and of the density elsewhere."""
    return _function(distribution, x, FAMILIES[distribution.data.family].log_density, LogDensity)


def _function(distribution: Node, point: Node, form: ClosedForm | None, native: type[Quantile | LogDensity]) -> Node:
    given, (recipe, inputs) = parameters_of(distribution), take_apart(distribution)
    closed = form and "fractile" not in given and form(FAMILIES[recipe.family].valid_only(given), point)
    return closed or call(native(recipe), point, *inputs)
