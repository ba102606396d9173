"""Anchors for many rows at once, where the event is one comparison of smooth formulas.

Such an event has no modes that need searches of their own. It may still hold in several places, which
`row_anchors.py` looks for. Nothing is settled by trial and error here: a row in which a search goes astray is left to
`find_anchors`.
"""

from itertools import product

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS
from ...lang.graph.walk import STRUCTURE, random_nodes
from ..distributions.nodes import may_have_atoms
from ..model.limit_state import LimitState
from ..numerics.streams import generator
from .anchors import NEGLIGIBLE, distinct, wide_points
from .design_points import DesignPoints, find_design_points, length
from .row_anchors import EVALUATIONS, SLACK, follow_strays, strays_among

# Quantiles are slow beyond the first, and what lies there adds nothing to a design point within the second.
_REACH, _FURTHEST = 8.4, 7.3
_SHRINKS, _NEARER = (0.0, 0.5, 0.5, 0.75, 0.9), 0.05
_PERIODIC = frozenset({"sin", "cos", "tan"})


def is_smooth(event: Node) -> bool:
    """A quantity may be held to a fixed bound, but nothing may choose between two random ones."""

    def is_plain(part: Node) -> bool:
        if isinstance(part, Variable):
            return not may_have_atoms(part.distribution)
        if part.op in ("min", "max", "if"):
            return not all(arg.random for arg in part.args[: 1 if part.op == "if" else 2])
        is_operation = part.op in OPERATIONS and part.op not in _PERIODIC
        return part.op in STRUCTURE or (is_operation and OPERATIONS[part.op].shape == "smooth")

    return event.op in ("lt", "le") and all(map(is_plain, random_nodes(event.args)))


def find_smooth_anchors(limit_state: LimitState, rows: Ints, nearest: float) -> dict[int, Floats]:
    """By row, nearest first. Also left out are rows whose design point is not as far as `nearest`."""
    origin = np.zeros((limit_state.dimension, len(rows)))
    first = find_design_points(limit_state.margin, origin, rows, EVALUATIONS, SLACK)
    is_clear = first.converged & (first.beta > nearest) & (first.beta < _FURTHEST)
    for domain, is_possible in limit_state.domains:
        edge = find_design_points(domain, origin, rows, EVALUATIONS, SLACK)
        is_remote = length(edge.u) ** 2 > first.beta**2 + 2 * NEGLIGIBLE
        is_clear &= ~is_possible[rows] | (is_remote & ~(edge.beta < 0))
    known = {int(rows[at]): first.take(np.array([at])) for at in np.flatnonzero(is_clear)}
    wide = wide_points(limit_state.dimension, generator(limit_state.task.stream, "anchors"))
    strays = strays_among(limit_state, known, wide, _REACH)
    lost = follow_strays(limit_state, known, strays)
    doubted = _rows_with_nearer_hits(limit_state, known, strays)
    return {row: own.u[:, distinct(own.u)] for row, own in known.items() if not lost[row].size and row not in doubted}


def _rows_with_nearer_hits(
    limit_state: LimitState, known: dict[int, DesignPoints], strays: dict[int, Floats]
) -> set[int]:
    """A search may leap from a region of its own to a known design point, so this check uses no slopes.

    Unlike `walked_inward`, it draws nothing, and so gives a row the same whatever rows come with it.
    """
    counts = [own.shape[1] for own in strays.values()]
    if not any(counts):
        return set()
    u, rows = np.hstack(list(strays.values())), np.repeat(list(strays), counts)
    for shrink, axis in product(_SHRINKS, range(len(u))):
        trial = u.copy()
        trial[axis] *= shrink
        u = np.where(limit_state.hits(trial, rows), trial, u)
    nearest = np.repeat([known[row].beta.min() for row in strays], counts)
    return set(rows[length(u) < nearest - _NEARER].tolist())
