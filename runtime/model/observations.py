"""A list of evidence, sorted into events and readings. A reading is a value, or an interval in which one lay."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import TRUE, ZERO, apply, fold
from ...lang.graph.families import FAMILIES
from ...lang.graph.kinds import Drawn
from ...lang.graph.node import Node
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import fixed_inputs, postorder, variables_in
from ..analysis.affine import linear_form
from ..core.errors import ModelError
from ..core.task import Task
from ..distributions.graph import log_density
from ..distributions.nodes import distribution_inputs, is_discrete
from .alike import summed
from .likelihood import joint_log_density, log_probability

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

    @property
    def inputs(self) -> list[Node]:
        """All that the likelihood is a function of."""
        return distribution_inputs(self.distribution)

    def terms(self) -> list[Node]:
        """Of the log-likelihood."""
        if self.numbers is not None:
            return [joint_log_density(self.distribution, self.numbers)]
        return [log_density(self.distribution, node) for node in self.nodes]

    def needs(self, task: Task, row: int) -> list[Node]:
        """Conditions without which the likelihood is zero: the values lie within the distribution's bounds."""
        given, values = parameters_of(self.distribution), self.values(task, row)
        needs = [apply("le", given["lower"], values.min())] if "lower" in given else []
        return needs + ([apply("le", values.max(), given["upper"])] if "upper" in given else [])


@dataclass(frozen=True)
class Intervals:
    """Readings with one distribution, of which each is an `interval` node. The methods are those of `Readings`."""

    evidence: Node
    distribution: Node
    nodes: tuple[Node, ...]

    @property
    def ends(self) -> list[tuple[Node, ...]]:
        return [own.args[0].args for own in self.nodes]

    @cached_property
    def varying_ends(self) -> list[Node]:
        return list(dict.fromkeys(end for ends in self.ends for end in ends if end.op != "constant"))

    @property
    def inputs(self) -> list[Node]:
        return [*distribution_inputs(self.distribution), *self.varying_ends]

    def terms(self) -> list[Node]:
        return [log_probability(self.distribution, ends) for ends in self.ends]

    def needs(self, task: Task, row: int) -> list[Node]:
        given, needs = parameters_of(self.distribution), []
        single = list(dict.fromkeys(ends for ends in self.ends if len(ends) == 2 and ends[0].op != "if"))
        least = given.get("lower", ZERO if FAMILIES[self.distribution.data.family].is_positive else None)
        if single and least:
            needs.append(apply("le", least, fold("min", dict.fromkeys(upper for _, upper in single))))
        if single and "upper" in given:
            needs.append(apply("le", fold("max", dict.fromkeys(lower for lower, _ in single)), given["upper"]))
        free = (ends for ends in single if all(end.random for end in ends) and linear_form(apply("sub", *ends)).terms)
        return needs + [apply("le", *ends) for ends in free]


class Observations:
    def __init__(self, evidence: Sequence[Node], task: Task) -> None:
        self.evidence = tuple(dict.fromkeys(evidence))
        self.events: list[Event] = []
        by_distribution: dict[tuple[Node, Node], list[Node]] = {}
        intervals: dict[tuple[Node, Node], list[Node]] = {}
        for piece in self.evidence:
            for observation in piece.args:
                if observation.op == "reading":
                    by_distribution.setdefault((piece, observation.args[1]), []).extend(observation.args[0].args)
                elif observation.op == "interval":
                    intervals.setdefault((piece, observation.args[1]), []).append(observation)
                else:
                    self.events.extend(Event(piece, part) for part in operands_of("and", observation))
        self.readings: list[Readings | Intervals] = [
            _readings(owner, distribution, values, task)
            for (owner, distribution), values in by_distribution.items()
            if values
        ]
        self.readings += [Intervals(*key, tuple(own)) for key, own in intervals.items()]
        self.terms = task.once(("terms of the likelihood", self.evidence), self._terms)
        self.event = fold("and", [TRUE, *dict.fromkeys(event.condition for event in self.events)])
        self.log_likelihood = fold("add", [ZERO, *self.terms])

    def _terms(self) -> list[Node]:
        by_smoothness: dict[bool, list[Node]] = {}
        for readings in self.readings:
            by_smoothness.setdefault(not is_discrete(readings.distribution), []).extend(readings.terms())
        return [term for is_smooth, terms in by_smoothness.items() for term in summed(terms, is_smooth)]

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
    return [number for readings in seen.readings for number in readings.inputs]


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
