"""What an expression can never be, from the supports of its variables."""

from collections import Counter

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node, node
from ...lang.graph.operations import CONDITIONS, OPERATIONS
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import STRUCTURE, ordered, random_nodes
from ..core.task import Task
from ..distributions import nodes
from ..distributions.graph import from_normal
from ..distributions.nodes import fixed_law
from ..numerics.intervals import ANY_FINITE, UNKNOWN, Interval, combine, point

_ANY_NORMAL = node("variable", (), "any normal number")
_MAY_HAVE_ATOMS = frozenset({"mixture", "expression"})


def bounds(node: Node, task: Task) -> tuple[Floats, Floats]:
    """For each row. Where the expression may be undefined, they are 0 and 1 for a condition, and otherwise infinite."""
    with np.errstate(all="ignore"):
        found = _interval(node, task, {_ANY_NORMAL: ANY_FINITE})
    widest = (0.0, 1.0) if node.op in CONDITIONS else (-np.inf, np.inf)
    doubtful = np.broadcast_to(found.doubtful, task.rows)
    return np.where(doubtful, widest[0], found.lower), np.where(doubtful, widest[1], found.upper)


def _interval(root: Node, task: Task, known: dict[Node, Interval]) -> Interval:
    def enter(current: Node) -> bool:
        # A variable's random parameters are reached before it, so the call for it below goes no deeper.
        has_rule = current.op in OPERATIONS or current.op in STRUCTURE or current.op == "variable"
        return current.random and has_rule and current not in known

    for current in ordered([root], enter):
        if current in known or current.op in STRUCTURE:
            continue
        if not current.random:
            known[current] = point(_fixed(current, task))
        elif current.op == "variable":
            known[current] = _of_variable(current.args[0], task, known)
        elif current.op == "eq" and _are_never_equal(current.args[0], current.args[1], known):
            known[current] = point(np.float64(0))
        else:
            known[current] = _of_operation(current, [known.get(arg, UNKNOWN) for arg in current.args])
    return known[root]


def _fixed(number: Node, task: Task) -> Floats:
    """As a scalar where all rows share it, which is several times quicker."""
    value = np.array([number.data]) if number.op == "constant" else task.value(number)
    return value[0] if len(value) == 1 else value


def _of_operation(current: Node, operands: list[Interval]) -> Interval:
    if len(current.args) == 2 and current.args[0] is current.args[1]:
        if current.op == "mul":
            return combine("pow", operands[0], point(np.float64(2)))
        if current.op == "sub":
            return combine("mul", operands[0], point(np.float64(0)))
    return combine(current.op, *operands)


def _are_never_equal(left: Node, right: Node, known: dict[Node, Interval]) -> bool:
    """Whether their difference has a term that is a continuous variable, free of all else in it."""
    if np.any(known.get(left, UNKNOWN).doubtful | known.get(right, UNKNOWN).doubtful):
        return False
    parts = random_nodes([left, right])
    uses = Counter([left, right, *(arg for each in parts for arg in each.args)])
    versions = Counter(each.data for each in parts if each.op == "variable")
    if any(len(each.args) > 1 for each in parts if each.op == "variable"):
        return False
    terms = ordered([left, right], lambda each: each.op in ("add", "sub", "neg") and uses[each] == 1)
    return any(
        each.op == "variable"
        and uses[each] == versions[each.data] == 1
        and not each.args[0].random
        and _is_continuous(each.args[0])
        and np.all(known[each].lower < known[each].upper)
        for each in terms
    )


def _of_variable(law: Node, task: Task, known: dict[Node, Interval]) -> Interval:
    if law.random:
        return _interval(from_normal(law, _ANY_NORMAL), task, known)
    ends = [np.asarray(end, dtype=np.float64) for end in fixed_law(law, task).support()]
    lower, upper = (end.flat[0] if end.size == 1 else end for end in ends)
    is_open = (lower < upper) & _is_continuous(law)
    return Interval(lower, upper, is_open | np.isinf(lower), is_open | np.isinf(upper), ~(lower <= upper))


def _is_continuous(law: Node) -> bool:
    parameters = parameters_of(law)
    if nodes.is_discrete(law) or law.data.family in _MAY_HAVE_ATOMS or "mean_count" in parameters:
        return False
    return "of" not in parameters or _is_continuous(parameters["of"])
