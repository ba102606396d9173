"""What a solver is given.

A solver is a function `(query, task) -> Answer`. A task has one or more rows: the years of a table, the trial
points of `solve`, the bridges of a batch. Rows differ only in the values of nodes that are not random. A row's
numbers depend on the seed and on that row's own values: never on the other rows, nor on the number of threads.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.node import Node
from ...lang.graph.validity import Validities
from .answer import Answer
from .estimate import Estimate

DEFAULT_SEED = 0
Plan = TypeVar("Plan")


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


class Task(ABC):
    rows: int
    settings: Settings
    wording: Wording
    # Seeds every random stream. It follows from the seed and the names of the query's variables, so a scenario
    # is compared with its base case on the same random numbers.
    stream: int
    # Multiplies the standard error to reach. Above 1 while `solve` is only looking for a bracket.
    coarseness: float
    # While `solve` or `minimize` closes in, a solver keeps here, by query and row, its number of samples and its
    # proposal, and uses them again, so that the function is smooth. None at other times.
    plans: dict[Hashable, Any] | None
    # Lasts as long as the engine, for work that several queries share. Keys must hold all that the work depends on.
    cache: dict[Hashable, Any]

    @abstractmethod
    def estimate(self, node: Node) -> Estimate:
        """A node that is not random: shape (rows,), or (1,) where it does not depend on the row."""

    def plans_for(self, query: Node, kind: type[Plan]) -> dict[int, Plan]:
        """By row, a solver's plans of this kind. They are forgotten unless `solve` or `minimize` is closing in."""
        plans: dict[int, Plan] = (
            {} if self.plans is None else self.plans.setdefault((query, kind.__module__, kind.__name__), {})
        )
        return plans

    def value(self, node: Node) -> Floats:
        return self.estimate(node).value

    @abstractmethod
    def answer(self, query: Node) -> Answer:
        """Solve another query for these rows, on this task's stream. Its evidence and time are dealt with."""

    @abstractmethod
    def in_plain_variables(self, roots: Sequence[Node]) -> Sequence[Node]:
        """Random quantities with their periods, renewed loads and ranges written out, so that they can be sampled."""

    @abstractmethod
    def notes_on_time(self, roots: Sequence[Node]) -> list[str]:
        """What `in_plain_variables` holds constant and what it renews."""

    @abstractmethod
    def select(self, rows: Ints, parameters: Mapping[Node, Floats] | None = None) -> "Task":
        """A task of these rows, which may repeat, with further parameters: one value for each new row."""

    @abstractmethod
    def varied(
        self,
        *,
        coarseness: float | None = None,
        plans: dict[Hashable, Any] | None = None,
        stream: int | None = None,
        quiet: bool = False,
    ) -> "Task":
        """The same rows with what is named changed. The warnings of a `quiet` task are dropped."""

    @abstractmethod
    def warn(self, message: str, help: str = "", node: Node | None = None, rows: Bools | None = None) -> None:
        """Shown at `node`, or else at the query."""
