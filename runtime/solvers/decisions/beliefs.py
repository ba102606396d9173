"""Beliefs about discrete quantities, many at a time, and Bayes' rule on them.

The past speaks to the future only through its frontier: the nodes already drawn that what is still to come reads.
So a belief is a probability for each joint state of the frontier, and paths that lead to equal beliefs merge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.evaluate import evaluate
from ....lang.graph.kinds import Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import STRUCTURE, postorder
from ...analysis.affine import is_linear
from ...analysis.dependence import random_parts
from ...core.task import Task
from ...model.discrete.pairs import correlated_pairs
from ...model.discrete.states import Elimination, States, distinct, interval_ends
from ...model.observations import Observations
from .learnt import depends
from .steps import too_large

MOST_CELLS = 20_000_000


class Beliefs(NamedTuple):
    frontier: tuple[Node, ...]
    states: Floats  # (node of the frontier, state)
    mass: Floats  # (belief, state). Each row sums to 1, or to the probability of a finding just made.

    def carried(self, frontier: tuple[Node, ...], onward: States) -> "Beliefs":
        """To the states of a new frontier, which are the last values of the states that go on from these."""
        values = onward.values[len(onward.values) - len(frontier) :]
        first, target = distinct(values)
        order = np.argsort(target, kind="stable")
        starts = np.flatnonzero(np.diff(target[order], prepend=-1))
        return Beliefs(frontier, values[:, first], np.add.reduceat(self.spread(onward.take(order)), starts, axis=1))

    def spread(self, onward: States) -> Floats:
        """The mass of each state that goes on from these, under each belief."""
        _check_size(len(self.mass), len(onward.origins))
        return self.mass[:, onward.origins] * onward.probabilities


class Filter:
    """Carries beliefs forward. For a task of one row, and the `roots` of all that is random."""

    def __init__(self, task: Task, roots: Sequence[Node]) -> None:
        variables = [part for part in random_parts(roots) if isinstance(part, Variable)]
        self.task, self._pairs = task, correlated_pairs(variables, task, 0)
        self._frontiers: dict[tuple[Node, frozenset[Node]], tuple[Node, ...]] = {}
        self._outcomes: dict[tuple[tuple[Node, ...], bytes, tuple[Node, ...]], States] = {}

    def prior(self, given: Sequence[Node], future: Node) -> Beliefs:
        seen = Observations(given, self.task)
        frontier = self.frontier((), [*(event.condition for event in seen.events), *seen.terms], future)
        states = Elimination(self.task, 0, self._pairs, {}).states(frontier, seen)
        return Beliefs(frontier, states.values, states.probabilities[None])

    def outcomes(self, beliefs: Beliefs, outputs: Sequence[Node]) -> States:
        key = (beliefs.frontier, beliefs.states.tobytes(), tuple(outputs))
        if key not in self._outcomes:
            known = dict(zip(beliefs.frontier, beliefs.states, strict=True))
            self._outcomes[key] = Elimination(self.task, 0, self._pairs, known).states(outputs)
        return self._outcomes[key]

    def narrowed(self, beliefs: Beliefs, future: Node) -> Beliefs:
        """The beliefs with what no longer matters summed out."""
        frontier = self.frontier(beliefs.frontier, [], future)
        if frontier == beliefs.frontier:
            return beliefs
        kept, count = beliefs.states[[beliefs.frontier.index(part) for part in frontier]], beliefs.mass.shape[1]
        return beliefs.carried(frontier, States(kept, np.ones(count), np.arange(count)))

    def frontier(self, before: Sequence[Node], drawn: Sequence[Node], future: Node) -> tuple[Node, ...]:
        parts = postorder(drawn, lambda part: part.random and part not in before)
        fresh = [part for part in parts if part.random and part not in before and part.op not in STRUCTURE]
        past = frozenset([*before, *fresh, *self._ends_of(fresh)])
        if past and (future, past) not in self._frontiers:
            read = postorder([future], lambda part: part not in past and (part.random or depends(part)))
            ends = self._ends_of([part for part in read if part not in past])
            self._frontiers[future, past] = tuple(part for part in dict.fromkeys([*read, *ends]) if part in past)
        return self._frontiers.get((future, past), ())

    def _ends_of(self, parts: Sequence[Node]) -> list[Node]:
        return [end for part in parts if isinstance(part, Variable) for end in interval_ends(part, self._pairs)]

    def means(self, amount: Node, beliefs: Beliefs) -> Floats:
        """Term by term, since a sum of many terms has far more values than its terms together."""

        def enter(part: Node) -> bool:
            return is_linear(part) and part not in beliefs.frontier

        def by_state(term: Node) -> Floats:
            onward = self.outcomes(beliefs, [term])
            return np.bincount(onward.origins, onward.probabilities * onward.values[0]).astype(np.float64)

        terms = {part: by_state(part) for part in postorder([amount], enter) if not enter(part)}
        return expectation(beliefs.mass, evaluate(amount, terms))


def _check_size(beliefs: int, states: int) -> None:
    if beliefs * states > MOST_CELLS:
        raise too_large(f"{MOST_CELLS:,} combinations of findings and hidden states at one step")


def merged(arrivals: Sequence[Beliefs]) -> tuple[Beliefs, Ints, Ints]:
    """The different beliefs among some on one frontier; where each first arrived; and what each arrival became."""
    states = np.concatenate([arrival.states for arrival in arrivals], axis=1)
    first_states, kinds = distinct(states)
    total = sum(len(arrival.mass) for arrival in arrivals)
    _check_size(total, len(first_states))
    mass = np.zeros((len(first_states), total))
    belief = state = 0
    for arrival in arrivals:
        beliefs, own_states = arrival.mass.shape
        mass[kinds[state : state + own_states], belief : belief + beliefs] = arrival.mass.T
        belief, state = belief + beliefs, state + own_states
    first, became = distinct(mass)
    return Beliefs(arrivals[0].frontier, states[:, first_states], mass.T[first]), first, became


def expectation(mass: Floats, values: Floats) -> Floats:
    """Along the last axis. What cannot happen does not count, even if it is infinite or undefined."""
    if values.ndim == 1 and np.isfinite(values).all():
        return mass @ values
    return np.asarray(np.where(mass > 0, mass * values, 0.0).sum(axis=-1))
