"""What a query is told of its distributions before it is solved."""

from collections.abc import Sequence

from ...lang.arrays import Bools
from ...lang.graph.node import Node
from ...lang.graph.walk import postorder
from ..core.errors import ModelError, RunError
from ..core.task import Task
from .by_row import distinct_rows
from .nodes import accuracy_caveats, distribution_inputs, why_invalid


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
        if not accuracy_caveats(distribution, values):
            return []
    except RunError as error:
        error.node = distribution
        raise
    rows, which = distinct_rows(values, limited=False)
    return [
        (caveat, which == place) for place, row in enumerate(rows) for caveat in accuracy_caveats(distribution, row)
    ]
