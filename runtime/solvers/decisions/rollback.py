"""Exact rollback of a tree over discrete variables.

A belief node is a step together with a frontier, and holds every different belief with which the step can be reached.
A pass from the root finds the beliefs, each node after all that lead to it; a pass back gives each belief its least
expected cost. Both work on all the beliefs of a node at once.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtri

from ....lang.arrays import Floats, Ints
from ....lang.graph.evaluate import evaluate
from ....lang.graph.kinds import DecisionQuery, NextIf, Pay, Pick, See
from ....lang.graph.node import Node
from ...core.answer import Answer, Branch
from ...core.errors import ModelError
from ...core.task import Task, Wording
from ...model.discrete.states import distinct
from .beliefs import Beliefs, Filter, expectation, merged
from .choice import answer_from, first_cheapest
from .learnt import averaged, conditioned, depends, observations_in, observed, parts_of
from .steps import END, steps_from, too_large
from .strategy import LazyBranch, LazyFork, finding_label, strategy_from

MOST_SITUATIONS = 2_000_000
MOST_QUERIES = 5_000


@dataclass(eq=False)
class Transition:
    """Some of a node's beliefs going on to another node."""

    source: "BeliefNode"
    rows: Ints
    probability: Floats | float = 1.0
    value: float = 0.0  # Of the finding, after a `See`.
    target: "BeliefNode" = field(init=False)
    became: Ints = field(init=False)


@dataclass(eq=False)
class BeliefNode:
    step: Node
    ways_in: list[Transition]
    first: Ints  # For each belief, where it first stands among all that arrived.
    ways_out: list[Transition] = field(default_factory=list)
    cost: Floats = field(init=False)
    size: Floats = field(init=False)
    best: Ints = field(init=False)

    def path_to(self, belief: int) -> list[Node]:
        """Findings that lead to a belief. Any such path says the same about the future."""
        here, findings = self, []
        while here.ways_in:
            position = int(here.first[belief])
            for way in here.ways_in:
                if position < len(way.rows):
                    break
                position -= len(way.rows)
            here, belief = way.source, int(way.rows[position])
            if isinstance(here.step, See):
                findings.append(observed(here.step.learn, way.value))
        return findings[::-1]

    def settle(self) -> None:
        """Adds to the cost of this step that of all beyond it."""
        if isinstance(self.step, Pick):
            costs = np.array([way.target.cost[way.became] for way in self.ways_out])
            sizes = np.array([way.target.size[way.became] for way in self.ways_out])
            self.best, everyone = first_cheapest(costs, sizes), np.arange(len(self.first))
            self.cost, self.size = costs[self.best, everyone], sizes[self.best, everyone]
            return
        self.size = np.abs(self.cost)
        for way in self.ways_out:
            self.cost[way.rows] += way.probability * way.target.cost[way.became]
            self.size[way.rows] += way.probability * way.target.size[way.became]
        if self.step is not END:
            _check_defined(np.abs(self.cost).sum(), self.step.args[0], "the expected cost")

    def taken(self, belief: int) -> list[tuple[Transition, int]]:
        """The ways that a belief goes on by, each with its position there."""
        places = [(way, int(np.searchsorted(way.rows, belief))) for way in self.ways_out]
        return [(way, at) for way, at in places if at < len(way.rows) and way.rows[at] == belief]

    def fork(self, belief: int, wording: Wording) -> LazyFork | None:
        here = self
        while isinstance(here.step, Pay | NextIf):
            [(way, at)] = here.taken(belief)
            here, belief = way.target, int(way.became[at])
        step, branches = here.step, []
        for option, (way, at) in enumerate(here.taken(belief)):
            cost = float(way.target.cost[became := int(way.became[at])])
            if isinstance(step, See):
                label = finding_label(step.learn, way.value, wording)
                branch = Branch(label, cost, probability=float(np.asarray(way.probability)[at]))
            else:
                branch = Branch(step.data.options[option], cost, best=option == int(here.best[belief]))
            branches.append(LazyBranch(branch, partial(way.target.fork, became, wording)))
        if isinstance(step, See):
            return LazyFork("chance", step.learn.finding.label, branches, step.learn.finding.kind == "number")
        return None if step is END else LazyFork("decision", step.data.decision, branches)


@np.errstate(all="ignore")
def solve_exactly(query: DecisionQuery, start: Node, task: Task) -> Answer:
    """For a task of one row."""
    root = _Rollback(query, start, task).root
    costs = np.array([way.target.cost[way.became[0]] for way in root.ways_out])
    answer = answer_from(query, start, costs, int(root.best[0]), "exact")
    if query.options.explain and (tree := root.fork(0, task.wording)):
        answer.strategy = strategy_from(tree)
    return answer


class _Rollback:
    def __init__(self, query: DecisionQuery, start: Node, task: Task) -> None:
        self._observations, self._filter = observations_in(query.given), Filter(task, [start, *query.given])
        self._situations = self._queries = 0
        prior = self._filter.prior(query.given, start)
        self._waiting: dict[Node, dict[tuple[Node, ...], list[tuple[Transition | None, Beliefs]]]]
        self._waiting = {start: {prior.frontier: [(None, prior)]}}
        nodes = [
            self._visit(step, [way for way, _ in arrivals if way], [beliefs for _, beliefs in arrivals])
            for step in reversed(steps_from(start))
            for arrivals in self._waiting.pop(step, {}).values()
        ]
        for here in reversed(nodes):
            here.settle()
        self.root = nodes[0]

    def _visit(self, step: Node, ways_in: list[Transition], arrivals: list[Beliefs]) -> BeliefNode:
        if len(arrivals) == 1 and not isinstance(step, Pick):
            beliefs = arrivals[0]
            first = became = np.arange(len(beliefs.mass))
        else:
            beliefs, first, became = merged(arrivals)
        here, everyone = BeliefNode(step, ways_in, first), np.arange(len(first))
        here.cost = np.zeros(len(first))
        for way in ways_in:
            way.target, way.became, became = here, became[: len(way.rows)], became[len(way.rows) :]
        if isinstance(step, Pay):
            here.cost += self._expected(step.amount, here, beliefs)
            self._send(Transition(here, everyone), step.rest, beliefs)
        elif isinstance(step, Pick):
            self._situations += len(first)
            if self._situations > MOST_SITUATIONS:
                raise too_large(f"{MOST_SITUATIONS:,} different situations in which to choose")
            for rest in step.rests:
                self._send(Transition(here, everyone), rest, beliefs)
        elif isinstance(step, See):
            self._see(step, here, beliefs)
        elif isinstance(step, NextIf):
            holds = self._expected(step.condition, here, beliefs)
            _check_defined(holds.sum(), step.condition, "the condition of this `next if`")
            for rest, rows in zip(step.sides, (everyone[holds > 0.5], everyone[holds <= 0.5]), strict=True):
                self._send(Transition(here, rows), rest, beliefs._replace(mass=beliefs.mass[rows]))
        return here

    def _send(self, way: Transition, step: Node, beliefs: Beliefs) -> None:
        if len(way.rows):
            beliefs = self._filter.narrowed(beliefs, step) if isinstance(step, Pick) or step is END else beliefs
            way.source.ways_out.append(way)
            self._waiting.setdefault(step, {}).setdefault(beliefs.frontier, []).append((way, beliefs))

    def _see(self, step: See, here: BeliefNode, beliefs: Beliefs) -> None:
        frontier = self._filter.frontier(beliefs.frontier, [step.learn.quantity], step.rest)
        onward = self._filter.outcomes(beliefs, [step.learn.quantity, *frontier])
        first, kinds = distinct(onward.values[:1])
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        found = onward.values[0, first]
        for kind in sorted(range(len(found)), key=lambda kind: step.learn.finding.position(found[kind])):
            after = beliefs.carried(frontier, onward.take(groups[kind]))
            probability = after.mass.sum(axis=1)
            if len(rows := np.flatnonzero(probability > 0)):
                _check_defined(found[kind], step.learn, f"the finding `{step.learn.finding.label}`")
                after = after._replace(mass=after.mass[rows] / probability[rows, None])
                self._send(Transition(here, rows, probability[rows], float(found[kind])), step.rest, after)

    def _expected(self, amount: Node, here: BeliefNode, beliefs: Beliefs) -> Floats:
        if not depends(amount):
            return self._filter.means(amount, beliefs)
        results, operands = parts_of(amount)
        known = {result: self._result(result, here, beliefs)[:, None] for result in results}
        onward = self._filter.outcomes(beliefs, operands)
        known.update(zip(operands, onward.values, strict=True))
        return expectation(beliefs.spread(onward), evaluate(amount, known, settled=True))

    def _result(self, result: Node, here: BeliefNode, beliefs: Beliefs) -> Floats:
        """A query that is no mean is solved given the findings that lead to each belief."""
        if (quantity := averaged(result)) is not None:
            mean = self._filter.means(quantity, beliefs)
            return np.asarray(-ndtri(np.minimum(mean, 1.0))) if result.data == "beta" else mean
        self._queries += len(beliefs.mass)
        if self._queries > MOST_QUERIES:
            raise too_large(f"{MOST_QUERIES:,} queries to solve other than `pf`, `beta`, `probability` and `mean`")
        paths = ([*self._observations, *here.path_to(belief)] for belief in range(len(beliefs.mass)))
        return np.array([self._filter.task.value(conditioned(result, path))[0] for path in paths])


def _check_defined(value: float, node: Node, what: str) -> None:
    if np.isnan(value):
        raise ModelError(f"{what} is undefined for some values of its variables", "guard it with `if`", node)
