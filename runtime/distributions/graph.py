"""A distribution's functions in the graph: the family's closed form where it has one, or else a native.

A native takes the point first, and then the numbers of the distribution.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from ...lang.arrays import Floats
from ...lang.graph.build import call, parameter
from ...lang.graph.families import FAMILIES, ClosedForm
from ...lang.graph.native import Difference, Native
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import substitute
from ..numerics.special import floats
from .recipes import Recipe, make, take_apart

_POINT = parameter("the point of a distribution")


@dataclass(frozen=True)
class DistributionFunction(Native):
    recipe: Recipe
    method: Literal["from_normal", "to_normal", "derivative", "log_density"]
    name = "a distribution"

    def __post_init__(self) -> None:
        object.__setattr__(self, "rises_with", (0,) if self.method.endswith("_normal") else ())

    def __call__(self, *args: Floats) -> Floats:
        return floats(getattr(make(self.recipe, args[1:]), self.method)(args[0]))

    def partial(self, position: int) -> Native:
        if position or self.method in ("to_normal", "log_density"):
            return super().partial(position)
        return curvature(self) if self.method == "derivative" else DistributionFunction(self.recipe, "derivative")


def curvature(derivative: Native) -> Native:
    """By u, whose usual size is 1. The step is wide beside the error of a quantile, and narrow beside a bend."""
    return Difference(derivative, 0, 1e-4, (1.0,))


def from_normal(distribution: Node, u: Node) -> Node:
    return _function(distribution, "from_normal", u)


def log_density(distribution: Node, x: Node) -> Node:
    """The log of the probability at a value that has one, and of the density elsewhere."""
    return _function(distribution, "log_density", x)


def _function(distribution: Node, method: Literal["from_normal", "log_density"], point: Node) -> Node:
    return substitute(_template(distribution, method), {_POINT: point})


@lru_cache(maxsize=256)
def _template(distribution: Node, method: Literal["from_normal", "log_density"]) -> Node:
    """A long list of variables mostly repeats one distribution, whose constants are then folded once."""
    given, (recipe, inputs) = parameters_of(distribution), take_apart(distribution)
    family = FAMILIES[recipe.family]
    form: ClosedForm | None = getattr(family, method)
    closed = form and "fractile" not in given and form(family.valid_only(given), _POINT)
    return closed or call(DistributionFunction(recipe, method), _POINT, *inputs)
