"""Enumerates the joint states of discrete variables, by variable elimination.

The table holds one column for each value that is still needed, and a log-weight for each state. Bringing in a variable
splits every state; dropping columns lets equal states merge. A sum of 100 Bernoulli variables never has more than 202.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.evaluate import evaluate_node
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ....lang.graph.walk import variables_in
from ...core.task import Task
from ...distributions.nodes import build, distribution_inputs, is_discrete
from ..observations import Observations, row_value
from .atoms import atoms_of, normal_intervals, normal_mass
from .pairs import correlated_pairs, pair_masses
from .schedule import Step, schedule

MOST_STATES = 250_000
_MOST_NUMBERS = 100_000_000  # Over all steps.


class States(NamedTuple):
    values: list[Floats]  # Of each output. NaN where it is undefined.
    probabilities: Floats  # Given the evidence.


class _Table:
    def __init__(
        self, task: Task, row: int, variables: Sequence[Node], pairs: dict[Hashable, tuple[Identity, float]]
    ) -> None:
        self.task, self.row, self.pairs = task, row, pairs
        self.columns: dict[Hashable, Floats] = {}
        self.log_weights = np.zeros(1)
        self.versions = Counter(variable.data for variable in variables)  # Still to come, for each random number.

    def value(self, current: Node) -> Floats:
        return self.columns[current] if current.random else np.array([row_value(self.task, current, self.row)])

    def take(self, states: Ints) -> None:
        self.columns = {name: column[states] for name, column in self.columns.items()}
        self.log_weights = self.log_weights[states]

    def split(self, variable: Node) -> bool:
        distribution = variable.args[0]
        atoms = atoms_of(
            build(distribution, [self.value(number) for number in distribution_inputs(distribution)]),
            len(self.log_weights),
            MOST_STATES,
        )
        if atoms is None:
            return False
        masses, carried = self._tied(variable, atoms.masses)
        atom, state = np.nonzero(masses > 0)
        self.take(state)
        self.log_weights = self.log_weights + np.log(masses[atom, state])
        self.columns.update({name: each[atom, state] for name, each in {variable: atoms.values, **carried}.items()})
        return True

    def _tied(self, variable: Node, masses: Floats) -> tuple[Floats, dict[Hashable, Floats]]:
        """The masses given the variables on the same or a correlated random number, and what later ones need."""
        identity = variable.data
        self.versions[identity] -= 1
        link = self.pairs.get(identity)
        known = identity if link is None else link[0]
        if (known, "low") not in self.columns and link is None and not self.versions[identity]:
            return masses, {}
        low, high = normal_intervals(masses)
        if (known, "low") in self.columns:
            before = self.columns.pop((known, "low")), self.columns.pop((known, "high"))
            if link is not None:
                return pair_masses(before, (low, high), link[1]), {}
            low, high = np.maximum(low, before[0]), np.minimum(high, before[1])
            masses = normal_mass(low, high) / normal_mass(*before)
            if not self.versions[identity]:
                return masses, {}
        return masses, {(identity, "low"): low, (identity, "high"): high}

    def observe(self, log_factor: Floats) -> bool:
        if not np.all(log_factor < np.inf):
            return False
        self.log_weights = self.log_weights + log_factor
        self.take(np.flatnonzero(self.log_weights > -np.inf))
        return True

    def merge(self, kept: Sequence[Node]) -> None:
        wanted = set(kept)
        self.columns = {name: each for name, each in self.columns.items() if name in wanted or isinstance(name, tuple)}
        keys = np.array([np.zeros(len(self.log_weights)), *self.columns.values()]).view(np.int64)
        order = np.lexsort(keys)
        keys, log_weights = keys[:, order], self.log_weights[order]
        starts = np.flatnonzero(np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)]))
        self.take(order[starts])
        self.log_weights = np.logaddexp.reduceat(log_weights, starts)


def joint_states(outputs: Sequence[Node], evidence: Sequence[Node], task: Task, row: int) -> States | None:
    """None where a variable is not discrete, the evidence is undefined, or there are too many states."""
    return enumerate_states(outputs, Observations(evidence, task), task, row)


def enumerate_states(outputs: Sequence[Node], seen: Observations, task: Task, row: int) -> States | None:
    events = dict.fromkeys(event.condition for event in seen.events)
    terms = Counter(seen.terms)
    variables = variables_in([*outputs, *events, *terms])
    if not all(variable.op == "variable" and is_discrete(variable.args[0]) for variable in variables):
        return None
    pairs = correlated_pairs(variables, task, row)
    if pairs is None:
        return None
    table, numbers = _Table(task, row, variables, pairs), 0

    def observe(current: Node) -> bool:
        if current not in events and current not in terms:
            return True
        defined = table.observe(
            np.log(table.value(current)) if current in events else terms[current] * table.value(current)
        )
        if not len(table.log_weights):
            raise seen.impossible()
        return defined

    def advance(step: Step) -> bool:
        if not table.split(step.variable) or not observe(step.variable):
            return False
        for current in step.computed:
            value = evaluate_node(current, [table.value(arg) for arg in current.args], settled=True)
            table.columns[current] = np.broadcast_to(value, table.log_weights.shape) + 0.0
            if not observe(current):
                return False
        table.merge(step.kept)
        return True

    with np.errstate(all="ignore"):
        if not all(observe(each) for each in [*events, *terms] if not each.random):
            return None
        for step in schedule(tuple(outputs), (*events, *terms)):
            numbers += len(table.log_weights) * (len(step.computed) + 10 * len(step.kept))
            if numbers > _MOST_NUMBERS or not advance(step):
                return None
    weights = np.exp(table.log_weights - table.log_weights.max())
    return States([np.broadcast_to(table.value(output), weights.shape) for output in outputs], weights / weights.sum())
