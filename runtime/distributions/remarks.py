"""What a query is told of its distributions before it is solved."""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.families import FAMILIES
from ...lang.graph.node import Node
from ...lang.graph.walk import postorder
from ..core.errors import ModelError, RunError
from ..core.task import Task
from ..numerics.special import floats
from .base import ZERO, quietly
from .by_row import distinct_rows
from .derived import shortcomings
from .nodes import derived_parts, distribution_inputs, recipe_of
from .recipes import assemble

_NO_FIT = "no `{}` distribution has this `value` at this `fractile` with so large an `sd` or `cov`"


@quietly
def why_invalid(distribution: Node, values: Sequence[Floats | float]) -> str | None:
    """Why these values, in any of their rows, make no distribution. A `distribution(...)` in it is not worked out."""
    arrays = [floats(value) for value in values]
    for part in recipe_of(distribution).parts():
        family, given = FAMILIES[part.family], part.given(arrays)
        for rule in family.rules_for(given):
            if not rule.is_strict and not np.all(rule.holds(given[rule.parameter], given)):
                return f"`{rule.parameter}` of `{part.family}` {rule.complaint}"
        if not any(inner.template for inner in part.parts()):
            made = assemble(part, arrays)
            if np.isnan(made.to_normal(ZERO) if part.inner else made.from_normal(ZERO)).any():
                return (_NO_FIT if "fractile" in given else family.impossible).format(part.family)
    return None


def examine_distributions(distributions: Sequence[Node], task: Task) -> None:
    """Refuse fixed parameters that make no distribution, and pass on doubts about one that is worked out."""
    for distribution in postorder(distributions, lambda part: part.random and part.op in ("distribution", "list")):
        if distribution.op != "distribution" or distribution.random:
            continue
        key = ("caveats of a distribution", distribution)
        if distribution.free or key not in task.cache:
            task.cache[key] = _caveats(distribution, task)
        for (message, help), rows in task.cache[key]:
            task.warn(message, help, distribution, rows)


def _caveats(distribution: Node, task: Task) -> list[tuple[tuple[str, str], Bools]]:
    """Each with the rows that it concerns."""
    values = [task.value(number) for number in distribution_inputs(distribution)]
    if reason := why_invalid(distribution, values):
        raise ModelError(
            reason, "this must hold in every row of a table, and over the whole range of a search", distribution
        )
    try:
        if not shortcomings(derived_parts(distribution, values)):
            return []
    except RunError as error:
        error.node = distribution
        raise
    rows, which = distinct_rows(values, limited=False)
    return [
        (caveat, which == place)
        for place, row in enumerate(rows)
        for caveat in shortcomings(derived_parts(distribution, row))
    ]
