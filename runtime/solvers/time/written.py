"""The margins of a query as they were written, so that an undefined sample is traced to the user's own formula."""

import numpy as np

from ....lang.graph.build import ZERO
from ....lang.graph.kinds import Ever, Renewed, ServiceLifeQuery
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder, random_nodes
from ...core.task import Task
from ...model.undefined import WrittenMargin
from .least import FIRST_INSTANT

_SHARES = np.linspace(0, 1, 129) ** 2


def written_margins(query: Node, task: Task) -> list[WrittenMargin]:
    periods = [part.args for part in random_nodes(query.args) if isinstance(part, Ever)]
    if isinstance(query, ServiceLifeQuery):
        periods.append((query.margin, query.time, ZERO, query.until))
    found = []
    for margin, time, start, end in periods:
        if not (start.random or end.random) and margin.free | start.free | end.free <= query.free | {time}:
            first, last = float(task.value(start).min()), float(task.value(end).max())
            if np.isfinite(last - first) and (parts := _parts_without_loads(margin)):
                found.append(WrittenMargin(parts, time, np.maximum(first + (last - first) * _SHARES, FIRST_INSTANT)))
    return found


def _parts_without_loads(margin: Node) -> list[Node]:
    """The largest ones. A load that is integrated out has no value to try."""
    loaded: set[Node] = set()
    for current in postorder([margin], lambda part: part.random):
        if isinstance(current, Ever | Renewed) or not loaded.isdisjoint(current.args):
            loaded.add(current)
    parts = postorder([margin], lambda part: part in loaded and not isinstance(part, Ever | Renewed))
    return [part for part in parts if part not in loaded and (part.random or part.free)]
