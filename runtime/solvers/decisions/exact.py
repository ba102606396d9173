"""Decisions over discrete variables alone."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....lang.graph.kinds import DecisionQuery, NextIf, Pay, See, Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import STRUCTURE
from ...analysis.dependence import random_parts
from ...core.answer import Answer, Branch
from ...core.task import Task, Wording
from ...distributions.nodes import is_discrete
from ...model.observations import Observations
from .beliefs import Filter
from .choice import answer_from
from .learnt import ELEMENT_WISE, observations_in
from .rollback import BeliefNode, Rollback, Transition
from .steps import END, STEPS
from .strategy import LazyBranch, LazyFork, finding_label, strategy_from

_ENUMERABLE = ELEMENT_WISE | STRUCTURE | STEPS


def is_all_discrete(roots: Sequence[Node]) -> bool:
    """Whether nothing is random but discrete variables and plain arithmetic on them."""
    parts = random_parts(roots)
    return all(is_discrete(part.args[0]) if isinstance(part, Variable) else part.op in _ENUMERABLE for part in parts)


def solve_exactly(query: DecisionQuery, start: Node, task: Task) -> Answer:
    """For a task of one row."""
    given = query.given
    bayes = Filter(task, [part for part in random_parts([start, *given]) if isinstance(part, Variable)])
    with np.errstate(all="ignore"):
        root = Rollback(observations_in(given), bayes).solve(start, bayes.prior(Observations(given, task), start))
    costs = np.array([way.target.cost[way.became[0]] for way in root.ways_out])
    answer = answer_from(query, start, costs, int(root.best[0]), "exact")
    if query.options.explain and (tree := _fork(root, 0, task.wording)):
        answer.strategy = strategy_from(tree)
    return answer


def _taken(here: BeliefNode, belief: int) -> list[tuple[Transition, int]]:
    """The ways that a belief goes on by, each with its position there."""
    places = [(way, int(np.searchsorted(way.rows, belief))) for way in here.ways_out]
    return [(way, at) for way, at in places if at < len(way.rows) and way.rows[at] == belief]


def _fork(here: BeliefNode, belief: int, wording: Wording) -> LazyFork | None:
    while isinstance(here.step, Pay | NextIf):
        [(way, at)] = _taken(here, belief)
        here, belief = way.target, int(way.became[at])
    step, branches = here.step, []
    for option, (way, at) in enumerate(_taken(here, belief)):
        cost, later = float(way.target.cost[way.became[at]]), partial(_fork, way.target, int(way.became[at]), wording)
        if isinstance(step, See):
            label, probability = finding_label(step.learn, way.value, wording), np.asarray(way.probability)[at]
            branches.append(LazyBranch(Branch(label, cost, probability=float(probability)), later))
        else:
            branches.append(
                LazyBranch(Branch(step.data.options[option], cost, best=option == int(here.best[belief])), later)
            )
    if isinstance(step, See):
        return LazyFork("chance", step.learn.finding.label, branches, step.learn.finding.kind == "number")
    return None if step is END else LazyFork("decision", step.data.decision, branches)
