"""Events that the evidence settles by itself, as a load below one that was carried."""

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ...analysis.affine import Linear, linear_form
from ...core.task import Task
from ...model.observations import Observations
from .thresholds import settled_by_thresholds


def settled_probability(event: Node, seen: Observations, task: Task) -> Floats:
    """For each row, 0 or 1 where what was observed implies it, and otherwise NaN."""
    settled = settled_by_thresholds(event, [event.condition for event in seen.events], task)
    for outcome, condition in ((1.0, event), (0.0, apply("not", event))):
        asked = _below_zero(condition)
        for known in seen.events:
            if known.condition is condition:
                settled[:] = outcome
            elif asked and (seen_form := _below_zero(known.condition)):
                settled[np.broadcast_to(_implies(seen_form, asked, task), task.rows)] = outcome
    return settled


def _below_zero(condition: Node) -> tuple[Linear, bool] | None:
    """What the condition says is below zero, and whether it leaves out zero itself."""
    is_denied = condition.op == "not"
    comparison = condition.args[0] if is_denied else condition
    if comparison.op not in ("lt", "le"):
        return None
    margin = apply("sub", *comparison.args[:: -1 if is_denied else 1])
    return linear_form(margin), (comparison.op == "lt") != is_denied


def _implies(known: tuple[Linear, bool], asked: tuple[Linear, bool], task: Task) -> Bools:
    (first, is_strict), (second, must_be_strict) = known, asked
    if not first.terms or first.terms.keys() != second.terms.keys():
        return np.zeros(1, dtype=bool)
    with np.errstate(all="ignore"):
        ratio, *others = (task.value(second.terms[term]) / task.value(factor) for term, factor in first.terms.items())
        slack = ratio * task.value(first.offset) - task.value(second.offset)
    implies = (ratio > 0) & (ratio < np.inf) & (slack >= 0 if is_strict or not must_be_strict else slack > 0)
    for other in others:
        implies = implies & (other == ratio)
    return implies
