"""A list of evidence, sorted into events and readings."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import TRUE, ZERO, fold
from ...lang.graph.kinds import Drawn
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs, postorder, variables_in
from ..core.errors import ModelError
from ..core.task import Task
from ..distributions.graph import log_density
from ..distributions.nodes import distribution_inputs
from .likelihood import joint_log_density

# The name of evidence that nobody saw: it is not remarked on, however unlikely.
SUPPOSED = "the condition of a cost"


class Event(NamedTuple):
    evidence: Node
    condition: Node


@dataclass(frozen=True)
class Readings:
    """Readings with one distribution. `numbers` are their values, unless these differ between a task's rows."""

    evidence: Node
    distribution: Node
    nodes: tuple[Node, ...]
    numbers: Floats | None

    def values(self, task: Task, row: int) -> Floats:
        if self.numbers is not None:
            return self.numbers
        return np.array([task.row_value(node, row) for node in self.nodes])

    def log_likelihood(self) -> Node:
        if self.numbers is not None:
            return joint_log_density(self.distribution, self.numbers)
        return fold("add", [log_density(self.distribution, node) for node in self.nodes])


class Observations:
    def __init__(self, evidence: Sequence[Node], task: Task) -> None:
        self.evidence = tuple(dict.fromkeys(evidence))
        self.events: list[Event] = []
        by_distribution: dict[tuple[Node, Node], list[Node]] = {}
        for piece in self.evidence:
            for observation in piece.args:
                if observation.op == "reading":
                    by_distribution.setdefault((piece, observation.args[1]), []).extend(observation.args[0].args)
                else:
                    self.events.extend(Event(piece, part) for part in operands_of("and", observation))
        self.readings = [
            _readings(owner, distribution, values, task)
            for (owner, distribution), values in by_distribution.items()
            if values
        ]
        self.terms = [reading.log_likelihood() for reading in self.readings]
        self.event = fold("and", [TRUE, *dict.fromkeys(event.condition for event in self.events)])
        self.log_likelihood = fold("add", [ZERO, *self.terms])

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(str(piece.data) for piece in self.evidence))

    @property
    def is_supposed(self) -> bool:
        return any(piece.data == SUPPOSED for piece in self.evidence)

    @cached_property
    def parts(self) -> list[Node]:
        """What the user wrote, for saying where it is undefined."""
        return [self.event, *reading_inputs(self)]

    @cached_property
    def variables(self) -> list[Drawn]:
        return variables_in(self.evidence)

    @cached_property
    def _inputs(self) -> list[Node]:
        return [number for number in fixed_inputs(self.evidence) if number.free]

    def key(self, task: Task, row: int) -> Hashable:
        """Equal for rows, of any task, in which this evidence says the same."""
        return self.evidence, tuple(task.row_value(number, row) for number in self._inputs)

    def impossible(self, how: str = "") -> ModelError:
        return ModelError(
            f"the evidence `{self.name}` is impossible under the model{how}",
            "check its units and numbers, and the bounds of the distributions that it depends on",
            self.evidence[0] if len(self.evidence) == 1 else None,
        )


def reading_inputs(seen: Observations) -> list[Node]:
    """The parameters of each distribution of readings in turn."""
    return [number for readings in seen.readings for number in distribution_inputs(readings.distribution)]


def operands_of(op: str, condition: Node) -> list[Node]:
    """The parts of a chain of `and`, or of `or`."""
    return [operand for operand in postorder([condition], lambda part: part.op == op) if operand.op != op]


def _readings(evidence: Node, distribution: Node, values: list[Node], task: Task) -> Readings:
    if any(value.free for value in values):
        return Readings(evidence, distribution, tuple(values), None)
    numbers = np.array([value.data if value.op == "constant" else task.row_value(value, 0) for value in values])
    if not np.isfinite(numbers).all():
        raise ModelError(
            f"a reading in the evidence `{evidence.data}` is not a finite number",
            "a reading that is only known to lie beyond a limit is an event: `observe x > limit`",
        )
    return Readings(evidence, distribution, tuple(values), numbers)
