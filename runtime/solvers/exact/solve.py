"""Probabilities and statistics as sums over the joint states."""

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.kinds import Query
from ....lang.graph.operations import OPERATIONS
from ...core.answer import Answer
from ...core.refusals import no_correlation, quantile_levels
from ...core.task import Task
from ...model.discrete.states import States, enumerate_states
from ...model.observations import Observations
from .remarks import remark_on


def answer_exactly(query: Query, task: Task) -> Answer | None:
    """None where there are too many states, or some are undefined: sampling then answers, or says what is wrong."""
    evidence = query.given
    levels = quantile_levels(query, task)
    outputs, seen = query.operands, Observations(evidence, task)
    rows: list[dict[str, float]] = []
    for row in range(task.rows):
        if row == 0 or any(root.free for root in (*outputs, *evidence)):
            states = enumerate_states(outputs, seen, task, row)
        if states is None or np.isnan(states.values).any():
            return None
        with np.errstate(all="ignore"):
            rows.append(_fields(query.op, states, float(levels[row])))
    values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if any(np.isnan(value).any() for value in values.values()):
        return None
    shifts = remark_on(seen, task) if evidence and not seen.is_supposed else []
    return Answer(values, ["exact"] * task.rows, shifts=shifts)


def _fields(op: str, states: States, level: float) -> dict[str, float]:
    x, masses = states.values[0], states.probabilities
    if op == "probability":
        holds, fails = masses[x == 1].sum(), masses[x == 0].sum()
        beta = -OPERATIONS["Phi_inv"](holds) if holds < fails else OPERATIONS["Phi_inv"](fails)
        return {"pf": holds / (holds + fails), "beta": beta}
    if op == "quantile":
        return {"value": _quantile(x, masses, level)}
    if op == "mean":
        return {"value": float(masses @ x)}
    centred = [np.where(value == value[0], 0.0, value - value[0]) for value in states.values]
    centred = [offsets - masses @ offsets for offsets in centred]
    spreads = [float(np.sqrt(masses @ offsets**2)) for offsets in centred]
    if op == "sd":
        return {"value": spreads[0]}
    if 0 in spreads:
        raise no_correlation()
    return {"value": float(np.clip(masses @ (centred[0] * centred[1]) / spreads[0] / spreads[1], -1, 1))}


def _quantile(values: Floats, masses: Floats, level: float) -> float:
    """The least value that is not exceeded with that probability, whatever rounding does at a step."""
    order = np.argsort(values)
    if level <= 0.5:
        return float(values[order][np.argmax(np.cumsum(masses[order]) >= level * (1 - 1e-12))])
    beyond = np.append(np.cumsum(masses[order][::-1])[::-1][1:], 0.0)
    return float(values[order][np.argmax(beyond <= (1 - level) * (1 + 1e-12) + 2e-16)])
