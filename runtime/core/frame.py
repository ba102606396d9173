"""Evaluates what is not random, for many rows at once.

A frame is a set of rows with a value of each parameter in each row. Frames nest: a table inside a batch, a
`solve` inside the table. A node is evaluated once, in the outermost frame that has all its parameters, so what
does not depend on a table's row is solved once for the table, and what has no parameter once for the engine.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ...lang.arrays import Ints
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS
from ...lang.graph.walk import postorder
from .answer import Answer, Solution
from .errors import ModelError, RunError
from .estimate import Estimate, Noise, propagate, scatter

if TYPE_CHECKING:
    from .task import Settings, Task, Wording

_ELEMENT_WISE = frozenset(OPERATIONS) | {"native", "lookup"}
_serials = count()


class Solvers(Protocol):
    """The engine, as frames and tasks see it."""

    settings: "Settings"
    wording: "Wording"
    cache: dict[Hashable, Any]
    root: "Frame"

    def solve(self, node: Node, frame: "Frame") -> Estimate:
        """A query's field, or a `solve`, `minimize` or `integral`."""

    def answer(self, query: Node, task: "Task", parameters: frozenset[Node]) -> Answer:
        """`parameters` are those that have a value in the task."""

    def in_plain_variables(self, roots: Sequence[Node], task: "Task") -> Sequence[Node]: ...

    def notes_on_time(self, roots: Sequence[Node]) -> list[str]: ...


class Frame:
    def __init__(self, engine: Solvers, parent: "Frame | None" = None, parent_rows: Ints | None = None) -> None:
        self.engine, self.parent = engine, parent
        self.parent_rows = np.zeros(1, dtype=np.int64) if parent_rows is None else parent_rows
        self.rows = len(self.parent_rows)
        self.serial = next(_serials)
        self.coarseness: float = parent.coarseness if parent else 1.0
        self.common_numbers: dict[Hashable, Any] | None = None
        self.aims: dict[Hashable, Any] | None = parent.aims if parent else None
        # Rows of one case may share their samples. Each bridge of a batch is a case of its own.
        self.cases: Ints = parent.cases[self.parent_rows] if parent else self.parent_rows
        self.own: frozenset[Node] = frozenset()
        self.parameters: frozenset[Node] = parent.parameters if parent else frozenset()
        self.known: dict[Node, Estimate] = {}
        self.solutions: dict[Node, Solution | RunError] = {}
        self._sweeps: dict[tuple[Node, int], Frame] = {}

    def child(self, rows: Ints, parameters: Mapping[Node, Estimate] | None = None) -> "Frame":
        child = Frame(self.engine, self, rows)
        child.known.update(parameters or {})
        child.own = frozenset(child.known)
        child.parameters |= child.own
        if self.common_numbers is not None:
            # Plans are kept by row number, so each way of choosing rows has its own.
            child.common_numbers = self.common_numbers.setdefault((child.own, rows.tobytes()), {})
        return child

    def batch(self, count: int, parameters: Mapping[Node, Estimate]) -> "Frame":
        """Rows whose numbers must not depend on one another."""
        child = self.child(np.zeros(count, dtype=np.int64), parameters)
        child.cases = np.arange(count)
        return child

    def estimate(self, root: Node) -> Estimate:
        known = self.known
        if root not in known:
            with np.errstate(all="ignore"):
                for current in postorder([root], self._needs_arguments):
                    if current not in known:
                        known[current] = self._compute(current)
        return known[root]

    def _needs_arguments(self, current: Node) -> bool:
        if current in self.known or current.op not in _ELEMENT_WISE or self._inherits(current):
            return False
        return not (current.op == "if" and current.solved)

    def _inherits(self, current: Node) -> bool:
        if self.parent is None or not self.own.isdisjoint(current.free):
            return False
        # A frame that only picks rows exists so that the other rows are not solved.
        return bool(self.own) or not current.free or not current.solved or current in self.parent.known

    def _compute(self, current: Node) -> Estimate:
        if current.op == "constant":
            return Estimate(np.array([current.data]))
        if self.parent is not None and self._inherits(current):
            return self.parent.estimate(current).take(self.parent_rows)
        if current.op == "if" and current.solved:
            return self._choose(*current.args)
        if current.op in _ELEMENT_WISE:
            return propagate(current, [self.known[arg] for arg in current.args])
        if current.op == "element":
            return self._element(current.args[0], current.data)
        if current.op == "parameter":
            raise ModelError(
                f"a query cannot depend on `{current.data[0]}` here, since it varies within another query",
                "work the inner query out for a fixed value, and name it",
            )
        return self.engine.solve(current, self)

    def _choose(self, condition: Node, then: Node, otherwise: Node) -> Estimate:
        """A branch is solved only for the rows that take it."""
        holds = self.estimate(condition)
        parts = []
        for truth, branch in ((1.0, then), (0.0, otherwise)):
            rows = np.flatnonzero(np.broadcast_to(holds.value == truth, self.rows))
            if len(rows) == self.rows:
                return self.estimate(branch).flagged(holds.flags)
            if len(rows):
                parts.append((rows, self.child(rows).estimate(branch)))
        return scatter(parts, self.rows).flagged(holds.flags)

    def swept(self, sweep: Node) -> "Frame":
        """The frame of a sweep's rows: all of them for this frame's first row, then for its second, and so on."""
        index, length = sweep.args[1], sweep.data
        if (index, length) not in self._sweeps:
            positions = Estimate(np.tile(np.arange(length, dtype=np.float64), self.rows))
            self._sweeps[index, length] = self.child(np.repeat(np.arange(self.rows), length), {index: positions})
        return self._sweeps[index, length]

    def _element(self, sweep: Node, position: int) -> Estimate:
        element = self.swept(sweep).estimate(sweep.args[0]).take(slice(position, None, sweep.data))
        # Each row has an error of its own, which must not cancel against its neighbour's.
        noise = {Noise(key.stream, (key.origin, position)): effect for key, effect in element.noise.items()}
        return Estimate(element.value, noise, element.flags)
