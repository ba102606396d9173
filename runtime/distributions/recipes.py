"""A distribution without its numbers, and the distribution that it makes of them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import parameter
from ...lang.graph.families import FAMILIES
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs, substitute
from ..numerics.special import floats, only
from .base import KEPT, Distribution, quietly
from .by_row import ByRow
from .expression import derive
from .forms import CONSTRUCTORS


class Recipe(NamedTuple):
    family: str
    numbers: tuple[tuple[str, int | tuple[int, ...]], ...]  # By name, the position of a number, or those of a list.
    inner: tuple["Recipe", ...] = ()  # The distributions that it is built from.
    template: Node | None = None  # The quantity of the family `expression`, with a `placeholder` for each number.

    def parts(self) -> Iterator["Recipe"]:
        """Itself, after all that it is built from."""
        for inner in self.inner:
            yield from inner.parts()
        yield self

    def given(self, values: Sequence[Floats]) -> dict[str, Any]:
        return {name: values[at] if isinstance(at, int) else [values[k] for k in at] for name, at in self.numbers}


def placeholder(position: int) -> Node:
    return parameter("a number of a distribution", position)


@lru_cache(maxsize=4096)
def take_apart(distribution: Node) -> tuple[Recipe, list[Node]]:
    """The recipe, and the nodes of the numbers that it takes."""
    inputs: list[Node] = []

    def position(number: Node) -> int:
        inputs.append(number)
        return len(inputs) - 1

    def recipe(current: Node) -> Recipe:
        if current.data.family == "expression":
            (quantity,) = current.args[0].args
            fixed = fixed_inputs([quantity])
            template = substitute(quantity, {number: placeholder(k) for k, number in enumerate(fixed)})
            return Recipe("expression", (("of", tuple(map(position, fixed))),), (), template)
        numbers, inner = [], tuple[Recipe, ...]()
        for name, arg in zip(current.data.names, current.args, strict=True):
            if name == "of":
                inner = tuple(map(recipe, arg.args if arg.op == "list" else [arg]))
            else:
                numbers.append((name, tuple(map(position, arg.args)) if arg.op == "list" else position(arg)))
        return Recipe(current.data.family, tuple(numbers), inner)

    return recipe(distribution), inputs


def make(recipe: Recipe, values: Sequence[Floats | float]) -> Distribution:
    arrays = [floats(value) for value in values]
    return assemble(recipe, arrays) if any(array.ndim for array in arrays) else _make_one(recipe, *map(float, arrays))


@lru_cache(maxsize=KEPT)
def _make_one(recipe: Recipe, *values: float) -> Distribution:
    return assemble(recipe, [floats(value) for value in values])


@quietly
def assemble(recipe: Recipe, values: Sequence[Floats]) -> Distribution:
    """As `make`, which also remembers distributions of one row."""
    given = recipe.given(values)
    if (template := recipe.template) is not None:
        if any(number.ndim for number in given["of"]):
            return ByRow(lambda row: derive(template, row).distribution, tuple(given["of"]))
        return derive(template, tuple(map(float, given["of"]))).distribution
    for rule in FAMILIES[recipe.family].rules_for(given):
        if not rule.is_strict and not np.all(holds := rule.holds(given[rule.parameter], given)):
            given[rule.parameter] = only(holds, given[rule.parameter])
    return CONSTRUCTORS[recipe.family](given, *(assemble(inner, values) for inner in recipe.inner))
