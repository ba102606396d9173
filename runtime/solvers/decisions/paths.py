"""Checks on what is learnt along the paths of a tree. Nothing is solved."""

from collections.abc import Callable, Iterator
from functools import cache
from operator import and_, or_

from ....lang.graph.kinds import Cost, DecisionQuery, Drawn, InformationQuery, Learn, NextIf, Reading, Variable
from ....lang.graph.node import Node, node
from ....lang.graph.variables import Identity
from ....lang.graph.walk import postorder
from ...analysis.dependence import sources, unsettled_by
from ...core.errors import ModelError
from ...core.task import Task
from ...core.words import in_words, names_of
from .learnt import observations_in
from .steps import TREE

Quantities = frozenset[Node]
# By the random number of an error, the part of a finding that has it: a variable, or a sum or product with one.
Measurements = dict[Identity, Node]


def _known_before(
    query: DecisionQuery, join: Callable[[Quantities, Quantities], Quantities]
) -> Iterator[tuple[Node, Quantities]]:
    """Each step of the tree, with what is known before it. Where paths meet, that is the `join` of theirs."""
    root = node("option", (*(query.findings if isinstance(query, InformationQuery) else ()), query.tree))
    known = {root: frozenset(observations_in(query.given))}
    for part in reversed(postorder([root], lambda part: part.op in TREE)):
        here = known.pop(part, frozenset())
        for step in part.args if part.op in TREE else ():
            yield step, here
            if isinstance(step, Learn):
                here |= {step.quantity}
            elif step.op in TREE:
                known[step] = join(known.get(step, here), here)


def refuse_foresight(query: DecisionQuery) -> None:
    """Non-anticipativity: a `next if` may read only what has been learnt on every path to it."""
    for step, known in _known_before(query, and_):
        if isinstance(step, NextIf) and (unknown := unsettled_by(step.condition, known)):
            raise ModelError(
                f"this `next if` depends on {in_words(names_of(unknown))}, which is not learnt on every path to it",
                "a choice can follow only what is known: put a `learn` step before it",
                step,
            )


def warn_of_repeated_errors(query: DecisionQuery, task: Task) -> None:
    """Where one measurement is learnt twice on a path, as at two ages through `with`, and so errs alike twice.

    `with` keeps a variable's random number. That is right for the state of the bridge, on which the costs hang, and
    wrong for the error of a measurement, on which they do not.
    """
    steps = list(_known_before(query, or_))
    physical = frozenset().union(*(sources(step.amount) for step, _ in steps if isinstance(step, Cost)))
    measured = cache(lambda finding: {} if isinstance(finding, Reading) else _measurements(finding, physical))
    for step, known in steps:
        if isinstance(step, Learn) and any(_repeats(measured(step.quantity), measured(earlier)) for earlier in known):
            task.warn(
                f"`{step.finding.label}` is measured twice on one path with the same error, "
                "since `with` keeps a variable's random number",
                "give each inspection a variable of its own, as in `y ~ normal(mean = depth(age), sd = 3 mm) "
                "for age in [10 year, 15 year]`, and learn `y[1]` and `y[2]`",
                step,
            )


def _measurements(finding: Node, physical: frozenset[Identity]) -> Measurements:
    found: Measurements = {}
    for part in postorder([finding], lambda part: part.random and not isinstance(part, Drawn)):
        if isinstance(part, Variable) and part.distribution.random:
            found[part.identity] = part
        elif part.op in ("add", "sub", "mul") and all(arg.random for arg in part.args):
            terms = [term for arg in part.args for term in _unscaled(arg)]
            found |= {term.identity: part for term in terms if not term.distribution.random}
    return {identity: part for identity, part in found.items() if identity not in physical}


def _unscaled(term: Node) -> list[Variable]:
    """The variable of `e`, `3 mm * e` or `1 + e`."""
    while not isinstance(term, Drawn) and len(random := [arg for arg in term.args if arg.random]) == 1:
        term = random[0]
    return [term] if isinstance(term, Variable) else []


def _repeats(later: Measurements, earlier: Measurements) -> bool:
    """A bias that two readings share is no mistake, so long as the later one has an error of its own too."""
    return later.keys() <= earlier.keys() and any(part is not earlier[identity] for identity, part in later.items())
