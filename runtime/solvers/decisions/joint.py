"""Draws further discrete variables from each state of a frontier, every possible way.

Variables that `with` made from one another share a random number, and so do correlated ones in part. While one
of them is still to come, the frontier holds the interval of that number which the earlier ones leave open.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.evaluate import evaluate_node
from ....lang.graph.node import Node, node
from ....lang.graph.walk import STRUCTURE, postorder
from ...core.task import Task
from ...distributions.nodes import build
from ...model.discrete.atoms import atoms_of, normal_intervals, normal_mass
from ...model.discrete.pairs import correlated_pairs, pair_masses
from ...model.discrete.schedule import inputs_of
from .beliefs import Beliefs, carried, distinct
from .learnt import depends

MOST_STATES = 250_000
_WORTH_MERGING = 32


class NotEnumerable(Exception):
    """The variables have too many joint states, or ties that cannot be enumerated."""


class Joint(NamedTuple):
    """Ways to go on, each from a state of the frontier."""

    origin: Ints
    weight: Floats
    values: Floats  # (way, output)

    def take(self, ways: Ints) -> "Joint":
        return Joint(self.origin[ways], self.weight[ways], self.values[ways])


class Enumerator:
    """For a task of one row, and all the `variables` of a tree."""

    def __init__(self, task: Task, variables: Sequence[Node]) -> None:
        pairs = correlated_pairs(variables, task, 0)
        if pairs is None:
            raise NotEnumerable
        self.task, self.pairs = task, pairs
        self.queries = 0
        self._needs: dict[tuple[tuple[Node, ...], frozenset[Node]], set[Node]] = {}
        self._outcomes: dict[tuple[tuple[Node, ...], bytes, tuple[Node, ...]], Joint] = {}
        self._ranks: dict[Node, int] = {}

    def ends_of(self, variable: Node) -> tuple[Node, Node]:
        """The frontier's columns for the open interval of a variable's random number."""
        identity = min(variable.data, self.pairs[variable.data][0]) if variable.data in self.pairs else variable.data
        return node("low", (), identity), node("high", (), identity)

    def outcomes(self, beliefs: Beliefs, outputs: Sequence[Node]) -> Joint:
        key = (beliefs.frontier, beliefs.states.tobytes(), tuple(outputs))
        if key not in self._outcomes:
            self._outcomes[key] = _Table(self, beliefs).fill(outputs)
        return self._outcomes[key]

    def advance(self, beliefs: Beliefs, quantity: Node, future: Sequence[Node]) -> tuple[tuple[Node, ...], Joint]:
        """The frontier once `quantity` is drawn, and the joint values of the quantity and that frontier."""
        fresh = _to_draw([quantity], beliefs.frontier)
        ends = [end for each in fresh if each.op == "variable" for end in self.ends_of(each)]
        frontier = self._frontier([*beliefs.frontier, *fresh, *ends], future)
        return frontier, self.outcomes(beliefs, [quantity, *frontier])

    def narrowed(self, beliefs: Beliefs, future: Node) -> Beliefs:
        """The beliefs with what no longer matters summed out."""
        frontier = self._frontier(beliefs.frontier, [future])
        if frontier == beliefs.frontier:
            return beliefs
        states = beliefs.states[:, [beliefs.frontier.index(each) for each in frontier]]
        first, target = distinct(states)
        mass = carried(beliefs.mass, np.arange(len(states)), np.ones(len(states)), target)
        return Beliefs(frontier, states[first], mass)

    def _frontier(self, drawn: Sequence[Node], future: Sequence[Node]) -> tuple[Node, ...]:
        past = frozenset(drawn)
        key = (tuple(future), past)
        if past and key not in self._needs:
            read = postorder(future, lambda part: part not in past and (part.random or depends(part)))
            to_come = [each for each in read if each.op == "variable" and each not in past]
            self._needs[key] = set(past).intersection([*read, *(end for each in to_come for end in self.ends_of(each))])
        for each in drawn:
            self._ranks.setdefault(each, len(self._ranks))
        return tuple(sorted(self._needs.get(key, ()), key=self._ranks.__getitem__))


def _to_draw(outputs: Sequence[Node], frontier: Sequence[Node]) -> list[Node]:
    def is_new(current: Node) -> bool:
        return current.random and current not in frontier

    return [part for part in postorder(outputs, is_new) if is_new(part) and part.op not in STRUCTURE]


class _Table:
    def __init__(self, enumerator: Enumerator, beliefs: Beliefs) -> None:
        self.enumerator = enumerator
        self.columns = dict(zip(beliefs.frontier, beliefs.states.T, strict=True))
        self.origin, self.weight = np.arange(len(beliefs.states)), np.ones(len(beliefs.states))

    def fill(self, outputs: Sequence[Node]) -> Joint:
        order = _to_draw(outputs, list(self.columns))
        last_use = {used: position for position, part in enumerate(order) for used in self._reads(part)}
        last_use.update(dict.fromkeys(outputs, len(order)))
        for position, current in enumerate(order):
            if current.op == "variable":
                self.columns = {each: kept for each, kept in self.columns.items() if last_use.get(each, -1) >= position}
                self._merge()
                self._split(current, is_last=last_use[self.enumerator.ends_of(current)[0]] == position)
            else:
                value = evaluate_node(current, [self._value(arg) for arg in current.args], settled=True)
                self.columns[current] = np.asarray(value, dtype=np.float64)
        self.columns = {output: self._value(output) for output in outputs}
        self._merge()
        values = np.reshape([self.columns[output] for output in outputs], (len(outputs), len(self.origin)))
        return Joint(self.origin, self.weight, np.ascontiguousarray(values.T))

    def _reads(self, current: Node) -> list[Node]:
        return [*inputs_of(current), *(self.enumerator.ends_of(current) if current.op == "variable" else ())]

    def _value(self, current: Node) -> Floats:
        if current in self.columns:
            return np.asarray(self.columns[current])
        return np.full(len(self.origin), self.enumerator.task.value(current)[0])

    def _split(self, variable: Node, is_last: bool) -> None:
        distribution = build(variable.args[0], [self._value(each) for each in inputs_of(variable)])
        atoms = atoms_of(distribution, len(self.origin), MOST_STATES)
        if atoms is None:
            raise NotEnumerable
        masses, new = atoms.masses, {variable: atoms.values}
        ends = self.enumerator.ends_of(variable)
        if ends[0] in self.columns or not is_last:
            masses, low, high = self._tied(variable, masses)
            new |= {} if is_last else {ends[0]: low, ends[1]: high}
        atom, way = np.nonzero(masses > 0)
        self.origin, self.weight = self.origin[way], self.weight[way] * masses[atom, way]
        self.columns = {each: column[way] for each, column in self.columns.items()}
        self.columns.update({each: values[atom, way] for each, values in new.items()})

    def _tied(self, variable: Node, masses: Floats) -> tuple[Floats, Floats, Floats]:
        """The masses given the interval that is left open, and the interval that each atom leaves."""
        low, high = normal_intervals(masses)
        ends = self.enumerator.ends_of(variable)
        if ends[0] not in self.columns:
            return masses, low, high
        before = self.columns[ends[0]], self.columns[ends[1]]
        if variable.data in self.enumerator.pairs:
            return pair_masses(before, (low, high), self.enumerator.pairs[variable.data][1]), low, high
        low, high = np.maximum(low, before[0]), np.minimum(high, before[1])
        return normal_mass(low, high) / normal_mass(*before), low, high

    def _merge(self) -> None:
        if len(self.origin) > _WORTH_MERGING:
            first, kinds = distinct(np.column_stack([self.origin.astype(np.float64), *self.columns.values()]))
            self.origin, self.weight = self.origin[first], np.bincount(kinds, self.weight).astype(np.float64)
            self.columns = {each: column[first] for each, column in self.columns.items()}
