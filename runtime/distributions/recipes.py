"""A distribution without its numbers, and the distribution that it makes of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import parameter
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs, substitute
from ..numerics.special import floats, only, positive
from .base import INFINITY, Distribution, quietly
from .by_row import ByRow
from .discrete import Categorical, categorical, listed, shares
from .elementary import ZERO
from .expression import derive
from .forms import FAMILIES
from .mixture import Mixture
from .reweighted import Maximum, PoissonMaximum, Truncated
from .scaled import Mirrored


class Recipe(NamedTuple):
    family: str
    names: tuple[str, ...]
    slots: tuple["Slot", ...]
    template: Node | None = None  # The quantity of the family `expression`, with a `placeholder` for each number.

    def inner(self) -> list["Recipe"]:
        """The distributions that this one is built from."""
        items = [item for slot in self.slots for item in (slot if type(slot) is tuple else (slot,))]
        return [item for item in items if isinstance(item, Recipe)]


# None takes one number, and a tuple is a list.
Slot = Recipe | tuple["Slot", ...] | None


def placeholder(position: int) -> Node:
    return parameter("a number of a distribution", position)


def take_apart(distribution: Node) -> tuple[Recipe, list[Node]]:
    """The recipe, and the nodes of the numbers that it takes."""
    inputs: list[Node] = []

    def recipe(current: Node) -> Recipe:
        if current.data.family == "expression":
            (quantity,) = current.args[0].args
            numbers = fixed_inputs([quantity])
            template = substitute(quantity, {number: placeholder(position) for position, number in enumerate(numbers)})
            return Recipe("expression", ("numbers",), (tuple(map(slot, numbers)),), template)
        return Recipe(current.data.family, current.data.names, tuple(map(slot, current.args)))

    def slot(current: Node) -> Slot:
        if current.op == "distribution":
            return recipe(current)
        if current.op == "list":
            return tuple(map(slot, current.args))
        inputs.append(current)
        return None

    return recipe(distribution), inputs


def make(recipe: Recipe, values: Sequence[Floats | float]) -> Distribution:
    arrays = [floats(value) for value in values]
    if all(array.ndim == 0 for array in arrays):
        return _make_one(recipe, tuple(map(float, arrays)))
    return _make(recipe, iter(arrays))


@lru_cache(maxsize=512)
def _make_one(recipe: Recipe, values: tuple[float, ...]) -> Distribution:
    return _make(recipe, map(floats, values))


def _make(recipe: Recipe, values: Iterator[Floats]) -> Distribution:
    return made_from(recipe, filled(recipe, values, lambda inner: _make(inner, values)))


def filled(recipe: Recipe, values: Iterator[Floats], of_inner: Callable[[Recipe], Any]) -> dict[str, Any]:
    """The parameters by name. `of_inner` stands in for a distribution, and must use up that distribution's values."""

    def fill(slot: Slot) -> Any:
        if slot is None:
            return next(values)
        return of_inner(slot) if isinstance(slot, Recipe) else [fill(item) for item in slot]

    return dict(zip(recipe.names, map(fill, recipe.slots), strict=True))


def _of_expression(template: Node, numbers: tuple[float, ...]) -> Distribution:
    return derive(template, numbers).distribution


@quietly
def made_from(recipe: Recipe, given: dict[str, Any]) -> Distribution:
    if recipe.template is not None:
        if any(each.ndim for each in given["numbers"]):
            return ByRow(partial(_of_expression, recipe.template), tuple(given["numbers"]))
        return _of_expression(recipe.template, tuple(map(float, given["numbers"])))
    if recipe.family in FAMILIES:
        return FAMILIES[recipe.family](given)
    if recipe.family == "categorical":
        return categorical(given["values"], given["weights"])
    made = _built_from_others(recipe.family, given)
    parts = given["of"] if recipe.family == "mixture" else [given["of"]]
    if all(isinstance(part, Categorical) for part in parts):
        return listed(made, [value for part in parts for value in part.values] + [ZERO] * ("mean_count" in given))
    return made


def _built_from_others(family: str, given: dict[str, Any]) -> Distribution:
    if family == "mixture":
        return Mixture(tuple(given["of"]), tuple(shares(given["weights"])))
    if family == "truncated":
        return Truncated(given["of"], given.get("lower", -INFINITY), given.get("upper", INFINITY))
    if family == "minimum":
        return Mirrored(_built_from_others("maximum", given | {"of": Mirrored(given["of"])}))
    if "mean_count" in given:
        rate = given["mean_count"]
        return PoissonMaximum(given["of"], only((rate >= 0) & (rate < np.inf), rate))
    count = given["count"]
    if not np.any(count == 0):
        return Maximum(given["of"], positive(count))
    # A random count can be 0, and then there is no event.
    some = Maximum(given["of"], positive(np.where(count == 0, 1.0, count)))
    return Mixture((categorical([ZERO], [floats(1)]), some), (floats(count == 0), floats(count != 0)))
