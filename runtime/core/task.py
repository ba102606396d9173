"""What a solver is given.

A solver is a function `(query, task) -> Answer`. A task has one or more rows: the years of a table, the trial
points of `solve`, the bridges of a batch. Rows differ only in the values of nodes that are not random. A row's
numbers never depend on the number of threads, nor on the rows of another *case*, such as another bridge of a batch.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ...lang.graph.validity import Validities
from .answer import Answer
from .errors import Caveat
from .estimate import Estimate
from .frame import Frame

DEFAULT_SEED = 0
Found = TypeVar("Found")


class Wording(Protocol):
    """Lets a message speak of nodes as the user wrote them."""

    validities: Validities

    def text(self, node: Node) -> str:
        """The source text of an operation, a query or a variable."""

    def quantity(self, node: Node, value: float) -> str:
        """A value of a variable, a range's parameter or a `learn` or `cost` step, with its unit: "830 kNm"."""


@dataclass(frozen=True)
class Settings:
    seed: int = DEFAULT_SEED
    threads: int = 1
    # Called on the solving thread with what is being done, the work done and the work expected.
    progress: Callable[[str, float, float], None] = field(default=lambda what, done, expected: None, compare=False)


class Task:
    def __init__(self, frame: Frame, stream: int, collect: Callable[[Caveat, Ints], None] | None) -> None:
        """Without `collect`, warnings are dropped."""
        self._frame, self._collect, self.rows = frame, collect, frame.rows
        self.is_quiet = collect is None
        self.settings, self.wording = frame.engine.settings, frame.engine.wording
        # Seeds every random stream. It follows from the seed and the names of the query's variables, so a scenario
        # is compared with its base case on the same random numbers.
        self.stream = stream
        # Multiplies the standard error to reach. Above 1 while `solve` is only looking for a bracket.
        self.coarseness = frame.coarseness
        # While `solve` or `minimize` closes in, a solver keeps here, by query and row, its number of samples and its
        # proposal, and uses them again, so that the function is smooth. None at other times.
        self.common_numbers = frame.common_numbers
        # Through one table or search, what has been learnt of where failures lie. None outside of those.
        self.aims, self.cases = frame.aims, frame.cases
        # Lasts as long as the engine, for work that several queries share. Keys must hold all that the work depends on.
        self.cache = frame.engine.cache

    def estimate(self, node: Node) -> Estimate:
        """A node that is not random: shape (rows,), or (1,) where it does not depend on the row."""
        found = self._frame.estimate(node)
        for flag, rows in found.flags.items():
            if isinstance(flag, Caveat):
                self.warn(flag.message, flag.help, flag.node, rows)
        return found

    def value(self, node: Node) -> Floats:
        return self.estimate(node).value

    def column(self, node: Node) -> Floats:
        """Its value in every row."""
        return np.broadcast_to(self.value(node), self.rows)

    def row_value(self, node: Node, row: int) -> float:
        values = self.value(node)
        return float(values[row if len(values) > 1 else 0])

    def once(self, key: Hashable, work: Callable[[], Found]) -> Found:
        """From the `cache`, if it has been worked out before."""
        if key not in self.cache:
            self.cache[key] = work()
        return cast(Found, self.cache[key])

    def plans_for(self, query: Node, kind: type[Found]) -> dict[int, Found]:
        """By row, a solver's plans of this kind. They are forgotten unless `solve` or `minimize` is closing in."""
        key = (query, kind.__qualname__)
        return {} if self.common_numbers is None else cast(dict[int, Found], self.common_numbers.setdefault(key, {}))

    def answer(self, query: Node) -> Answer:
        """Solve another query for these rows, on this task's stream. Its evidence and time are dealt with."""
        return self._frame.engine.answer(query, self, self._frame.parameters)

    def in_plain_variables(self, roots: Sequence[Node]) -> Sequence[Node]:
        """Random quantities with their periods, renewed loads and ranges written out, so that they can be sampled."""
        return self._frame.engine.in_plain_variables(roots, self)

    def notes_on_time(self, roots: Sequence[Node]) -> list[str]:
        """What `in_plain_variables` holds constant and what it renews."""
        return self._frame.engine.notes_on_time(roots)

    def select(self, rows: Ints | Sequence[int], parameters: Mapping[Node, Floats] | None = None) -> "Task":
        """A task of these rows, which may repeat, with further parameters: one value for each new row."""
        chosen = np.asarray(rows, dtype=np.int64)
        bound = {name: Estimate(np.asarray(values, dtype=np.float64)) for name, values in (parameters or {}).items()}
        frame, collect = self._frame.child(chosen, bound), self._collect
        return Task(frame, self.stream, collect and (lambda what, at: collect(what, chosen[at])))

    def varied(
        self,
        *,
        coarseness: float | None = None,
        common_numbers: dict[Hashable, Any] | None = None,
        stream: int | None = None,
        quiet: bool = False,
    ) -> "Task":
        """The same rows with what is named changed. The warnings of a `quiet` task are dropped."""
        frame = self._frame.child(np.arange(self.rows))
        frame.coarseness = self.coarseness if coarseness is None else coarseness
        frame.common_numbers = self.common_numbers if common_numbers is None else common_numbers
        if common_numbers is None and stream is not None and self.common_numbers is not None:
            frame.common_numbers = self.common_numbers.setdefault(("stream", stream), {})
        return Task(frame, self.stream if stream is None else stream, None if quiet else self._collect)

    def sharing_aims(self) -> "Task":
        """With `aims` that last while this task is solved, unless it has some."""
        if self.aims is not None:
            return self
        task = self.varied()
        task.aims = task._frame.aims = {}
        return task

    def warn(
        self, message: str, help: str = "", node: Node | None = None, rows: int | Ints | Bools | None = None
    ) -> None:
        """Shown at `node`, or else at the query. `rows` are row numbers or a mask; by default, all."""
        chosen = np.atleast_1d(True if rows is None else rows)
        concerned = np.flatnonzero(np.broadcast_to(chosen, self.rows)) if chosen.dtype == np.bool_ else chosen
        if self._collect and len(concerned):
            self._collect(Caveat(message, help, node), concerned)
