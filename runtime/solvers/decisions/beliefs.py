"""Beliefs about discrete quantities, many at a time, and Bayes' rule on them.

The past speaks to the future only through its frontier: the nodes already drawn that what is still to come reads.
So a belief is a probability for each joint state of the frontier, and paths that lead to equal beliefs merge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import Node
from .steps import too_large

MOST_CELLS = 20_000_000


class Beliefs(NamedTuple):
    frontier: tuple[Node, ...]
    states: Floats  # (state, node of the frontier)
    mass: Floats  # (belief, state); each row sums to 1


def certainty() -> Beliefs:
    """Before anything is drawn."""
    return Beliefs((), np.zeros((1, 0)), np.ones((1, 1)))


def distinct(table: Floats) -> tuple[Ints, Ints]:
    """The first row of each kind, and the kind of each row. Rows that differ only by rounding are of one kind."""
    if table.shape[1] == 0 or len(table) == 1:
        return np.zeros(min(1, len(table)), dtype=np.int64), np.zeros(len(table), dtype=np.int64)
    # Adding half a unit and shifting rounds the mantissa to 40 bits.
    bits = ((table + 0.0).view(np.int64) + (1 << 11)) >> 12
    order = np.lexsort(bits.T[::-1])
    ranked = bits[order]
    opens = np.concatenate([[True], (ranked[1:] != ranked[:-1]).any(axis=1)])
    kinds = np.empty(len(table), dtype=np.int64)
    kinds[order] = np.cumsum(opens) - 1
    return order[opens], kinds


def check_size(beliefs: int, states: int) -> None:
    if beliefs * states > MOST_CELLS:
        raise too_large(f"{MOST_CELLS:,} combinations of findings and hidden states at one step")


def carried(mass: Floats, origin: Ints, weight: Floats, target: Ints) -> Floats:
    """The mass of each target state, where each way leads from an `origin` state to a `target` with a weight."""
    check_size(len(mass), len(origin))
    order = np.argsort(target, kind="stable")
    starts = np.flatnonzero(np.diff(target[order], prepend=-1))
    return np.asarray(np.add.reduceat(mass[:, origin[order]] * weight[order], starts, axis=1))


def merged(arrivals: Sequence[Beliefs]) -> tuple[Beliefs, Ints, Ints]:
    """The different beliefs among some on one frontier; where each first arrived; and what each arrival became."""
    states = np.concatenate([arrival.states for arrival in arrivals])
    first_states, kinds = distinct(states)
    total = sum(len(arrival.mass) for arrival in arrivals)
    check_size(total, len(first_states))
    mass = np.zeros((total, len(first_states)))
    row = column = 0
    for arrival in arrivals:
        rows, columns = arrival.mass.shape
        mass[row : row + rows, kinds[column : column + columns]] = arrival.mass
        row, column = row + rows, column + columns
    first, became = distinct(mass)
    return Beliefs(arrivals[0].frontier, states[first_states], mass[first]), first, became


def expectation(mass: Floats, values: Floats) -> Floats:
    """Along the last axis. What cannot happen does not count, even if it is infinite or undefined."""
    if values.ndim == 1 and np.isfinite(values).all():
        return mass @ values
    return np.asarray(np.where(mass > 0, mass * values, 0.0).sum(axis=-1))
