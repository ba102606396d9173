"""What an expression can never be, from the supports of its variables."""

from collections import Counter

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.evaluate import evaluate_interval
from ...lang.graph.intervals import ANY_FINITE, UNDEFINED, Interval, point, select
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node, node
from ...lang.graph.operations import CONDITIONS, OPERATIONS
from ...lang.graph.walk import STRUCTURE, postorder, random_nodes
from ..core.task import Task
from ..distributions.graph import from_normal
from ..distributions.nodes import fixed_distribution, may_have_atoms

_ANY_NORMAL = node("variable", (), "any normal number")
_MAY_DIVIDE = {"div": 1, "pow": 0}  # By this operand.


def bounds(node: Node, task: Task, known: dict[Node, Interval] | None = None) -> tuple[Floats, Floats]:
    """For each row. Where the expression may be undefined, they are 0 and 1 for a condition, and otherwise infinite.

    `known` keeps the intervals of its parts from one call to the next.
    """
    known = {} if known is None else known
    known[_ANY_NORMAL] = ANY_FINITE
    with np.errstate(all="ignore"):
        found = _interval(node, task, known)
    widest = (0.0, 1.0) if node.op in CONDITIONS else (-np.inf, np.inf)
    doubtful = np.broadcast_to(found.doubtful, task.rows)
    return np.where(doubtful, widest[0], found.lower), np.where(doubtful, widest[1], found.upper)


def _interval(root: Node, task: Task, known: dict[Node, Interval]) -> Interval:
    def enter(current: Node) -> bool:
        # A variable's random parameters are reached before it, so the call for it below goes no deeper.
        has_rule = current.op in OPERATIONS or current.op in STRUCTURE or isinstance(current, Variable)
        return current.random and has_rule and current not in known

    for current in postorder([root], enter):
        if current in known or current.op in STRUCTURE:
            continue
        if not current.random:
            known[current] = point(_fixed(current, task))
        elif isinstance(current, Variable):
            known[current] = _of_variable(current.args[0], task, known)
        elif current.op == "eq" and _are_never_equal(current.args[0], current.args[1], known):
            known[current] = point(np.float64(0))
        else:
            operands = [known.get(arg, UNDEFINED) for arg in current.args]
            if (below := _MAY_DIVIDE.get(current.op)) is not None and current.args[below].random:
                lower = operands[below].lower  # A 0 may be -0 on some samples, as in `X * 0`.
                operands[below] = operands[below]._replace(lower=np.where(lower == 0, -0.0, lower))
            known[current] = evaluate_interval(current, operands)
    return known[root]


def _fixed(number: Node, task: Task) -> Floats:
    """As a scalar where all rows share it, which is several times quicker."""
    value = np.array([number.data]) if number.op == "constant" else task.value(number)
    return value[0] if len(value) == 1 else value


def _are_never_equal(left: Node, right: Node, known: dict[Node, Interval]) -> bool:
    """Whether their difference has a term that is a continuous variable, free of all else in it."""
    if np.any(known.get(left, UNDEFINED).doubtful | known.get(right, UNDEFINED).doubtful):
        return False
    parts = random_nodes([left, right])
    uses = Counter([left, right, *(arg for part in parts for arg in part.args)])
    versions = Counter(part.data for part in parts if isinstance(part, Variable))
    if any(len(part.args) > 1 for part in parts if isinstance(part, Variable)):
        return False
    terms = postorder([left, right], lambda part: part.op in ("add", "sub", "neg") and uses[part] == 1)
    return any(
        isinstance(term, Variable)
        and uses[term] == versions[term.data] == 1
        and not term.args[0].random
        and not may_have_atoms(term.args[0])
        and np.all(known[term].lower < known[term].upper)
        for term in terms
    )


def _of_variable(distribution: Node, task: Task, known: dict[Node, Interval]) -> Interval:
    if distribution.random:
        return _interval(from_normal(distribution, _ANY_NORMAL), task, known)
    ends = [np.asarray(end, dtype=np.float64) for end in fixed_distribution(distribution, task).support()]
    lower, upper = (end.flat[0] if end.size == 1 else end for end in ends)
    is_open = (lower < upper) & (not may_have_atoms(distribution))
    support = Interval(lower, upper, is_open | np.isinf(lower), is_open | np.isinf(upper))
    return select(~(lower <= upper), UNDEFINED, support)
