"""What solvers ask of a `distribution` node."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ...lang.graph.walk import variables_in
from ..core.task import Task
from ..numerics.special import floats
from .base import Distribution
from .by_row import distinct_rows
from .derived import Derived, shortcomings
from .elementary import ONE, ZERO
from .expression import derive
from .incomplete import Student
from .mixture import Mixture
from .recipes import Recipe, filled, made_from, make, take_apart
from .validity import reasons

_TABLE_ERROR = 3e-5  # The tolerance of `tabulate`, for a few tables on top of one another.
_ANY = Student(ONE)
_taken_apart = lru_cache(maxsize=4096)(take_apart)


def recipe_of(distribution: Node) -> Recipe:
    return _taken_apart(distribution)[0]


def distribution_inputs(distribution: Node) -> list[Node]:
    """The number-valued nodes that `build` needs, those of nested distributions included."""
    return list(_taken_apart(distribution)[1])


def build(distribution: Node, values: Sequence[Floats | float]) -> Distribution:
    return make(recipe_of(distribution), values)


def _rests_on(recipe: Recipe, families: tuple[str, ...]) -> bool:
    if recipe.template is not None:
        variables = variables_in([recipe.template])
        plain = all(len(variable.args) == 1 and not variable.args[0].random for variable in variables)
        return plain and all(_rests_on(recipe_of(variable.args[0]), families) for variable in variables)
    inner = recipe.inner()
    return all(_rests_on(each, families) for each in inner) if inner else recipe.family in families


def is_finite_discrete(distribution: Node) -> bool:
    return _rests_on(recipe_of(distribution), ("bernoulli", "categorical"))


def is_discrete(distribution: Node) -> bool:
    return _rests_on(recipe_of(distribution), ("bernoulli", "categorical", "poisson"))


def why_invalid(distribution: Node, values: Sequence[Floats | float]) -> str | None:
    """Why these values, in any of their rows, make no distribution. A `distribution(...)` in it is not worked out."""
    remaining, found = map(floats, values), list[str]()

    def examined(recipe: Recipe) -> Distribution | None:
        given = filled(recipe, remaining, examined)
        if recipe.template is not None or found:
            return None
        inner = given.get("of", [])
        if None in (inner if isinstance(inner, list) else [inner]):
            # Any distribution with the whole line for its support shows the faults of the other parameters.
            given["of"] = [_ANY] * len(inner) if isinstance(inner, list) else _ANY
        made = made_from(recipe, given)
        if np.isnan(made.to_normal(ZERO) if isinstance(made, Mixture) else made.from_normal(ZERO)).any():
            found.append(next(reasons(recipe.family, given)))
        return made if given.get("of", inner) is inner else None

    examined(recipe_of(distribution))
    return found[0] if found else None


def derived_parts(distribution: Node, values: Sequence[Floats | float]) -> list[Derived]:
    """Works out each `distribution(...)` in it, for each set of numbers that it takes. May raise `RunError`."""
    remaining, found = map(floats, values), list[Derived]()

    def visit(recipe: Recipe) -> None:
        given = filled(recipe, remaining, visit)
        if recipe.template is not None:
            found.extend(derive(recipe.template, row) for row in distinct_rows(given["numbers"])[0])

    visit(recipe_of(distribution))
    return found


def accuracy_caveats(distribution: Node, values: Sequence[Floats | float]) -> list[tuple[str, str]]:
    return shortcomings(parts) if (parts := derived_parts(distribution, values)) else []


def table_error(distribution: Node, task: Task) -> float:
    """The error in u of the tables in a distribution without random parameters."""
    parts = derived_parts(distribution, [task.value(number) for number in distribution_inputs(distribution)])
    return max((_TABLE_ERROR + 3 * float(part.errors[0]) for part in parts), default=0.0)


def fixed_distribution(distribution: Node, task: Task) -> Distribution:
    """A distribution without random parameters. They have one value for each row, or one for all."""
    return build(distribution, [task.value(number) for number in distribution_inputs(distribution)])
