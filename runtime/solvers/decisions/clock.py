"""Writes failure over time, and random ranges, in terms of plain variables that can be sampled."""

from collections.abc import Sequence

from ....lang.graph.build import listed
from ....lang.graph.node import Node
from ....lang.graph.walk import random_nodes
from ...core.task import Task
from ..calculus.per_sample import with_ranges_as_natives


class Clock:
    """For a task of one row."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._timed: dict[Node, Node] = {}
        self._originals: list[Node] = []

    def jointly(self, roots: Sequence[Node]) -> Sequence[Node]:
        whole = listed([listed(roots)])
        roots = with_ranges_as_natives(whole, whole.free).args[0].args
        if not any(part.op in ("ever", "renewed") for part in random_nodes(roots)):
            return roots
        from ..time.rewrite import without_time

        timeless = without_time(roots, self._task)
        self._originals += roots
        if timeless.needs_grid:
            self._task.warn("a limit state in this decision was searched on a grid of times: that error is not stated")
        return timeless.roots

    def alone(self, term: Node, known: Sequence[Node]) -> Node:
        """Only the mean of a term counts, so it need share no load with the others: one variable then stands for all
        of a load's intervals. It stays as it is if something is known about its loads."""
        if not _loads([term]) or _loads([term]) & _loads(known):
            return term
        if term not in self._timed:
            self._timed[term] = self.jointly([term])[0]
        return self._timed[term]

    @property
    def notes(self) -> list[str]:
        if not self._originals:
            return []
        from ..time.rewrite import notes_on

        return notes_on(self._originals)


def _loads(roots: Sequence[Node]) -> set[object]:
    return {part.data for part in random_nodes(roots) if part.op == "renewed"}
