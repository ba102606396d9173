"""The expected value of an amount under each of many beliefs."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ....lang.arrays import Floats
from ....lang.graph.evaluate import evaluate
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...analysis.affine import is_linear
from .beliefs import Beliefs, check_size, expectation
from .joint import Enumerator
from .learnt import averaged, conditioned, depends, parts_of
from .steps import too_large

MOST_QUERIES = 5_000
PathTo = Callable[[int], list[Node]]


def expected_amounts(amount: Node, beliefs: Beliefs, enumerator: Enumerator, path_to: PathTo) -> Floats:
    """`path_to` gives observations that lead to a belief, for the queries that have no shorter way."""
    if not depends(amount):
        return expectation(beliefs.mass, _by_state(amount, beliefs, enumerator))
    results, operands = parts_of(amount)
    known = {result: _result(result, beliefs, enumerator, path_to)[:, None] for result in results}
    joint = enumerator.outcomes(beliefs, operands)
    check_size(len(beliefs.mass), len(joint.origin))
    known.update(zip(operands, joint.values.T, strict=True))
    return expectation(beliefs.mass[:, joint.origin] * joint.weight, evaluate(amount, known, settled=True))


def _by_state(amount: Node, beliefs: Beliefs, enumerator: Enumerator) -> Floats:
    """Term by term, since a sum of many terms has far more values than its terms together."""

    def enter(part: Node) -> bool:
        return is_linear(part) and part not in beliefs.frontier

    def mean(term: Node) -> Floats:
        joint = enumerator.outcomes(beliefs, [term])
        return np.bincount(joint.origin, joint.weight * joint.values[:, 0], len(beliefs.states)).astype(np.float64)

    return evaluate(amount, {part: mean(part) for part in postorder([amount], enter) if not enter(part)})


def _result(result: Node, beliefs: Beliefs, enumerator: Enumerator, path_to: PathTo) -> Floats:
    quantity = averaged(result)
    if quantity is not None:
        mean = expectation(beliefs.mass, _by_state(quantity, beliefs, enumerator))
        return np.asarray(-ndtri(np.minimum(mean, 1.0))) if result.data == "beta" else mean
    enumerator.queries += len(beliefs.mass)
    if enumerator.queries > MOST_QUERIES:
        raise too_large(f"{MOST_QUERIES:,} queries to solve other than `pf`, `beta`, `probability` and `mean`")
    paths = map(path_to, range(len(beliefs.mass)))
    return np.array([enumerator.task.value(conditioned(result, path))[0] for path in paths])
