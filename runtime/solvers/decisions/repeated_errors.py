"""Warns where one measurement is learnt twice on a path, as at two ages through `with`, and so errs alike twice.

`with` keeps a variable's random number. That is right for the state of the bridge, on which the costs hang, and wrong
for the error of a measurement, on which they do not.
"""

from collections.abc import Sequence

from ....lang.graph.kinds import Drawn, Pay, Reading, See, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ....lang.graph.walk import postorder
from ...analysis.dependence import sources
from ...core.task import Task
from .steps import learns_from, steps_from

# By the random number of an error, the part of a finding that has it: a variable, or a sum or product with one.
Measurements = dict[Identity, Node]


def warn_of_repeated_errors(start: Node, observations: Sequence[Node], task: Task) -> None:
    steps = steps_from(start)
    if not (learns := learns_from(start)):
        return
    physical = frozenset().union(*(sources(step.amount) for step in steps if isinstance(step, Pay)))
    findings = [*learns, *(seen for seen in observations if not isinstance(seen, Reading))]
    measured = {finding: _measurements(finding, physical) for finding in findings}
    before = {start: measured.keys() & set(observations)}  # On any path to each step.
    for step in reversed(steps):
        known = before.pop(step, set())
        if isinstance(step, See) and measured[(learn := step.learn).quantity]:
            if any(_repeats(measured[learn.quantity], measured[earlier]) for earlier in known):
                task.warn(
                    f"`{learn.finding.label}` is measured twice on one path with the same error, "
                    "since `with` keeps a variable's random number",
                    "give each inspection a variable of its own, as in `y ~ normal(mean = depth(age), sd = 3 mm) "
                    "for age in [10 year, 15 year]`, and learn `y[1]` and `y[2]`",
                    learn,
                )
            known = known | {learn.quantity}
        for later in step.args:
            before[later] = before.get(later, known) | known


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
