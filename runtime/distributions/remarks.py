"""What a query is told of its distributions before it is solved."""

from collections.abc import Sequence

from ...lang.arrays import Bools
from ...lang.graph.node import Node
from ...lang.graph.walk import ordered
from ..core.errors import ModelError, RunError
from ..core.task import Task
from .by_row import distinct_rows
from .nodes import accuracy_caveats, law_inputs, why_invalid


def examine_laws(laws: Sequence[Node], task: Task) -> None:
    """Refuse fixed parameters that make no distribution, and pass on doubts about one that is worked out."""
    for law in ordered(laws, lambda each: each.random and each.op in ("distribution", "list")):
        if law.op != "distribution" or law.random:
            continue
        key = ("caveats of a law", law)
        if law.free or key not in task.cache:
            task.cache[key] = _caveats(law, task)
        for (message, help), rows in task.cache[key]:
            task.warn(message, help, law, rows)


def _caveats(law: Node, task: Task) -> list[tuple[tuple[str, str], Bools]]:
    """Each with the rows that it concerns."""
    values = [task.value(each) for each in law_inputs(law)]
    if reason := why_invalid(law, values):
        raise ModelError(reason, "this must hold in every row of a table, and over the whole range of a search", law)
    try:
        if not accuracy_caveats(law, values):
            return []
    except RunError as error:
        error.node = law
        raise
    rows, which = distinct_rows(values, limited=False)
    return [(caveat, which == place) for place, row in enumerate(rows) for caveat in accuracy_caveats(law, row)]
