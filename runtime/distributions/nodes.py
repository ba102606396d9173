"""What solvers ask of a `distribution` node."""

from collections.abc import Sequence

from ...lang.arrays import Floats
from ...lang.graph.families import FAMILIES
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import variables_in
from ..core.task import Task
from ..numerics.special import floats
from .base import Distribution
from .by_row import distinct_rows
from .derived import Derived
from .expression import derive
from .recipes import Recipe, make, take_apart


def recipe_of(distribution: Node) -> Recipe:
    return take_apart(distribution)[0]


def distribution_inputs(distribution: Node) -> list[Node]:
    """The number-valued nodes that `build` needs, those of nested distributions included."""
    return list(take_apart(distribution)[1])


def build(distribution: Node, values: Sequence[Floats | float]) -> Distribution:
    return make(recipe_of(distribution), values)


def fixed_distribution(distribution: Node, task: Task) -> Distribution:
    """A distribution without random parameters. They have one value for each row, or one for all."""
    return build(distribution, [task.value(number) for number in distribution_inputs(distribution)])


def _kinds_of_values(distribution: Node) -> set[str]:
    """`Family.values` of all that it rests on."""
    kinds: set[str] = set()
    for part in recipe_of(distribution).parts():
        kinds.add(FAMILIES[part.family].values)
        for variable in variables_in([part.template] if part.template else []):
            is_plain = len(variable.args) == 1 and not variable.distribution.random
            kinds |= _kinds_of_values(variable.distribution) if is_plain else {"continuous"}
    return kinds


def is_discrete(distribution: Node) -> bool:
    return "continuous" not in _kinds_of_values(distribution)


def is_finite_discrete(distribution: Node) -> bool:
    return _kinds_of_values(distribution).isdisjoint({"continuous", "counts"})


def may_have_atoms(distribution: Node) -> bool:
    """Other than by being a constant."""
    given = parameters_of(distribution)
    if is_discrete(distribution) or FAMILIES[distribution.data.family].adds_atoms(given):
        return True
    return "of" in given and may_have_atoms(given["of"])


def derived_parts(distribution: Node, values: Sequence[Floats | float]) -> list[Derived]:
    """Works out each `distribution(...)` in it, for each set of numbers that it takes. May raise `RunError`."""
    return [
        derive(part.template, row)
        for part in recipe_of(distribution).parts()
        if part.template is not None
        for row in distinct_rows(part.given([*map(floats, values)])["of"])[0]
    ]
