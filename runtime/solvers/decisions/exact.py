"""Decisions over discrete variables alone."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ....lang.graph.walk import STRUCTURE
from ...analysis.dependence import random_parts
from ...core.answer import Branch
from ...core.errors import ModelError
from ...core.task import Task, Wording
from ...distributions.nodes import is_discrete
from ...model.observations import Observations
from .beliefs import Beliefs, carried, certainty, distinct
from .joint import Enumerator
from .lazy_tree import Bud, Twig
from .learnt import ELEMENT_WISE, observations_in
from .rollback import Rollback, Station, Way
from .steps import STEPS
from .strategy import finding_label
from .verdict import Verdict

_ENUMERABLE = ELEMENT_WISE | STRUCTURE | STEPS


def is_all_discrete(roots: Sequence[Node]) -> bool:
    """Whether nothing is random but discrete variables and plain arithmetic on them."""
    return all(
        is_discrete(part.args[0]) if part.op == "variable" else part.op in _ENUMERABLE for part in random_parts(roots)
    )


def solve_exactly(start: Node, given: Sequence[Node], task: Task) -> Verdict:
    """For a task of one row."""
    enumerator = Enumerator(task, [part for part in random_parts([start, *given]) if part.op == "variable"])
    with np.errstate(all="ignore"):
        prior = _posterior(Observations(given, task), start, enumerator)
        root = Rollback(observations_in(given), enumerator).solve(start, prior)
    costs = np.array([way.target.cost[way.became[0]] for way in root.ways_out])
    best = int(root.best[0])
    saving = float(costs[0] - costs[best]) if best else 0.0
    return Verdict(costs, best, saving, "exact", partial(_decision, root, 0, task.wording))


def _posterior(seen: Observations, start: Node, enumerator: Enumerator) -> Beliefs:
    """One observation at a time, so that a long history is summed out as it goes."""
    beliefs = certainty()
    terms = [*(apply("log", event.condition) for event in seen.events), *seen.terms]
    for position, term in enumerate(terms):
        frontier, joint = enumerator.advance(beliefs, term, [*terms[position + 1 :], start])
        joint = joint.take(np.flatnonzero((beliefs.mass[0, joint.origin] > 0) & (joint.values[:, 0] != -np.inf)))
        log_likelihood = joint.values[:, 0]
        if not len(log_likelihood):
            raise seen.impossible()
        if np.isnan(log_likelihood).any():
            raise ModelError(f"the evidence `{seen.name}` is undefined for some values of its variables")
        states, target = distinct(joint.values[:, 1:])
        mass = carried(beliefs.mass, joint.origin, joint.weight * np.exp(log_likelihood - log_likelihood.max()), target)
        beliefs = Beliefs(frontier, joint.values[states, 1:], mass / mass.sum())
    return beliefs


def _taken(station: Station, belief: int) -> list[tuple[Way, int]]:
    """The ways that a belief goes on by, each with its position there."""
    places = [(way, int(np.searchsorted(way.rows, belief))) for way in station.ways_out]
    return [(way, at) for way, at in places if at < len(way.rows) and way.rows[at] == belief]


def _bud(station: Station, belief: int, wording: Wording) -> Bud | None:
    while station.step.op in ("pay", "branch"):
        [(way, at)] = _taken(station, belief)
        station, belief = way.target, int(way.became[at])
    if station.step.op == "end":
        return None
    return (_decision if station.step.op == "pick" else _chance)(station, belief, wording)


def _twig(way: Way, at: int, wording: Wording, label: str, probability: float | None, best: bool) -> Twig:
    belief = int(way.became[at])
    branch = Branch(label, float(way.target.cost[belief]), probability=probability, best=best)
    return Twig(branch, partial(_bud, way.target, belief, wording))


def _decision(station: Station, belief: int, wording: Wording) -> Bud:
    names, best = station.step.data, int(station.best[belief])
    twigs = [
        _twig(way, belief, wording, names.options[option], None, option == best)
        for option, way in enumerate(station.ways_out)
    ]
    return Bud("decision", names.decision, twigs)


def _chance(station: Station, belief: int, wording: Wording) -> Bud:
    learn = station.step.args[0]
    twigs = [
        _twig(way, at, wording, finding_label(learn, way.value, wording), float(np.asarray(way.probability)[at]), False)
        for way, at in sorted(_taken(station, belief), key=lambda taken: learn.data.position(taken[0].value))
    ]
    return Bud("chance", learn.data.label, twigs, learn.data.kind == "number")
