"""Enumerates the joint states of discrete variables, by variable elimination.

The table holds one column for each value that is still needed, and a log-weight for each state. Bringing in a variable
splits every state; dropping columns lets equal states merge. A sum of 100 Bernoulli variables never has more than 202.

Variables that `with` made from one another share a random number, and so do correlated ones in part. While one of them
is still to come, two columns hold the interval of that number which the earlier ones leave open.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.evaluate import evaluate_node
from ....lang.graph.kinds import Variable
from ....lang.graph.node import Node, node
from ....lang.graph.walk import variables_in
from ...core.task import Task
from ...distributions.nodes import is_discrete
from ..observations import Observations
from .atoms import NotEnumerable, atoms_of, normal_intervals, normal_mass
from .pairs import Pairs, correlated_pairs, pair_masses
from .schedule import ORIGIN, inputs_of, schedule

_MOST_NUMBERS = 100_000_000  # Over all steps: a few seconds of work.


class States(NamedTuple):
    values: Floats  # (output, state). NaN where it is undefined.
    probabilities: Floats  # Given the evidence, and the state that they go on from.
    origins: Ints  # That state.

    def take(self, states: Ints) -> "States":
        return States(self.values[:, states], self.probabilities[states], self.origins[states])


def enumerate_states(outputs: Sequence[Node], seen: Observations, task: Task, row: int) -> States | None:
    """None where a variable is not discrete, the evidence is undefined, or there are too many states."""
    variables = variables_in([*outputs, *seen.evidence])
    if all(isinstance(variable, Variable) and is_discrete(variable.distribution) for variable in variables):
        with suppress(NotEnumerable):
            return Elimination(task, row, correlated_pairs(variables, task, row), {}).states(outputs, seen)
    return None


def interval_ends(variable: Node, pairs: Pairs) -> tuple[Node, Node]:
    """The columns for the open interval of a variable's random number. They may be asked for as outputs."""
    identity = min(variable.data, pairs[variable.data][0]) if variable.data in pairs else variable.data
    return node("low", (), identity), node("high", (), identity)


def distinct(table: Floats) -> tuple[Ints, Ints]:
    """The first column of each kind, and the kind of each column. Those that differ only by rounding are alike."""
    if len(table) == 0 or table.shape[1] == 1:
        return np.zeros(min(1, table.shape[1]), dtype=np.int64), np.zeros(table.shape[1], dtype=np.int64)
    # Adding half a unit and shifting rounds the mantissa to 40 bits.
    bits = ((table + 0.0).view(np.int64) + (1 << 11)) >> 12
    order = np.lexsort(bits[::-1])
    ranked = bits[:, order]
    opens = np.concatenate([[True], (ranked[:, 1:] != ranked[:, :-1]).any(axis=0)])
    kinds = np.empty(len(order), dtype=np.int64)
    kinds[order] = np.cumsum(opens) - 1
    return order[opens], kinds


class Elimination:
    """Goes on from some states in which the `known` nodes are already drawn."""

    def __init__(self, task: Task, row: int, pairs: Pairs, known: Mapping[Node, Floats]) -> None:
        self._task, self._row, self._pairs, self._known = task, row, pairs, known
        self._log_weights = np.zeros(max(map(len, known.values()), default=1))
        self._columns = {ORIGIN: np.arange(len(self._log_weights), dtype=np.float64)}
        self._to_come = Counter[Node]()  # The uses of each interval's ends.

    def states(self, outputs: Sequence[Node], seen: Observations | None = None) -> States:
        events = dict.fromkeys(event.condition for event in seen.events) if seen else {}
        terms, numbers = Counter(seen.terms if seen else ()), 0
        steps = schedule(tuple(outputs), (*events, *terms), frozenset(self._known))
        variables = [step.variable for step in steps if step.variable is not ORIGIN]
        self._to_come.update([*outputs, *(end for new in variables for end in interval_ends(new, self._pairs))])

        def observe(current: Node) -> None:
            if seen and (current in events or current in terms):
                value = self._value(current)
                self._log_weights = self._log_weights + (np.log(value) if current in events else terms[current] * value)
                if not np.all(self._log_weights < np.inf):
                    raise NotEnumerable
                self._take(np.flatnonzero(self._log_weights > -np.inf))
                if not len(self._log_weights):
                    raise seen.impossible()

        with np.errstate(all="ignore"):
            for fixed in [part for part in [*events, *terms] if not part.random]:
                observe(fixed)
            for step in steps:
                numbers += len(self._log_weights) * (len(step.computed) + 10 * len(step.kept))
                if numbers > _MOST_NUMBERS:
                    raise NotEnumerable
                if step.variable is not ORIGIN:
                    self._split(step.variable)
                    observe(step.variable)
                for current in step.computed:
                    value = evaluate_node(current, [self._value(arg) for arg in current.args], settled=True)
                    self._columns[current] = value + np.zeros(len(self._log_weights))
                    observe(current)
                self._merge(step.kept)
        weights = np.exp(self._log_weights - (self._log_weights.max() if seen else 0.0))
        values = np.reshape([self._value(output) + np.zeros(len(weights)) for output in outputs], (-1, len(weights)))
        return States(values, weights / weights.sum() if seen else weights, self._columns[ORIGIN].astype(np.int64))

    def _value(self, current: Node) -> Floats:
        if current in self._columns:
            return self._columns[current]
        if current in self._known:
            return self._known[current][self._columns[ORIGIN].astype(np.int64)]
        return np.array([self._task.row_value(current, self._row)])

    def _take(self, states: Ints) -> None:
        self._columns = {name: column[states] for name, column in self._columns.items()}
        self._log_weights = self._log_weights[states]

    def _split(self, variable: Node) -> None:
        atoms = atoms_of(
            variable.args[0], [self._value(number) for number in inputs_of(variable)], len(self._log_weights)
        )
        masses, ends = self._tied(variable, atoms.masses)
        atom, state = np.nonzero(masses > 0)
        self._take(state)
        self._log_weights = self._log_weights + np.log(masses[atom, state])
        self._columns |= {name: values[atom, state] for name, values in {variable: atoms.values, **ends}.items()}

    def _tied(self, variable: Node, masses: Floats) -> tuple[Floats, dict[Node, Floats]]:
        """The masses given the interval that is left open, and the interval that each atom leaves."""
        ends = interval_ends(variable, self._pairs)
        self._to_come.subtract(ends)
        is_narrowed = ends[0] in self._columns or ends[0] in self._known
        if not is_narrowed and not self._to_come[ends[0]]:
            return masses, {}
        low, high = normal_intervals(masses)
        if is_narrowed:
            before = self._value(ends[0]), self._value(ends[1])
            if variable.data in self._pairs:
                return pair_masses(before, (low, high), self._pairs[variable.data][1]), {}
            low, high = np.maximum(low, before[0]), np.minimum(high, before[1])
            masses = normal_mass(low, high) / normal_mass(*before)
        return masses, {ends[0]: low, ends[1]: high}

    def _merge(self, kept: frozenset[Node]) -> None:
        self._columns = {name: column for name, column in self._columns.items() if name in kept or self._to_come[name]}
        first, kinds = distinct(np.array(list(self._columns.values())))
        if len(first) < len(kinds):
            merged = np.full(len(first), -np.inf)
            np.logaddexp.at(merged, kinds, self._log_weights)
            self._take(first)
            self._log_weights = merged
