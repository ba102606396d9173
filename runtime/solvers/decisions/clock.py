"""Writes failure over time, and random ranges, in terms of plain variables that can be sampled."""

from collections.abc import Sequence

from ....lang.graph.kinds import Ever, Renewed
from ....lang.graph.node import Node
from ....lang.graph.walk import random_nodes
from ...core.task import Task


class Clock:
    """For a task of one row."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._terms: dict[Node, Node] = {}
        self._timed: list[Node] = []

    def jointly(self, roots: Sequence[Node]) -> Sequence[Node]:
        if any(isinstance(part, Ever | Renewed) for part in random_nodes(roots)):
            self._timed += roots
        return self._task.in_plain_variables(roots)

    def alone(self, term: Node, known: Sequence[Node]) -> Node:
        """Only the mean of a term counts, so it need share no load with the others: one variable then stands for all
        of a load's intervals. It stays as it is if something is known about its loads."""
        if not _loads([term]) or _loads([term]) & _loads(known):
            return term
        if term not in self._terms:
            self._terms[term] = self.jointly([term])[0]
        return self._terms[term]

    @property
    def notes(self) -> list[str]:
        return self._task.notes_on_time(self._timed) if self._timed else []


def _loads(roots: Sequence[Node]) -> set[object]:
    return {part.identity for part in random_nodes(roots) if isinstance(part, Renewed)}
