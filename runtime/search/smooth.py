"""Anchors for many rows at once, where the event is one comparison of smooth formulas.

Such an event has no modes that need searches of their own. It may still hold in several places, so each row's design
point is held against the wide samples and probes of `anchors.py`, and searches start from the hits that it does not
account for. Nothing is settled by trial and error here: a row in which a search goes astray is left to `find_anchors`.
"""

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS
from ...lang.graph.walk import STRUCTURE, random_nodes
from ..distributions.nodes import may_have_atoms
from ..model.limit_state import LimitState
from ..numerics.streams import generator
from .anchors import NEGLIGIBLE, accounted_for, distinct, hits_among, wide_points
from .design_points import DesignPoints, find_design_points, joined, length

_EVALUATIONS, _FIRST_EVALUATIONS = 40, 6  # Most strays lead back to the known design point within a few steps.
_STRAYS = 8
_SAME_BEARING = 0.8  # A cosine.
_SLACK = 1e4  # A proposal's centre need only be right to a hundredth.
# Quantiles are slow beyond the first, and what lies there adds nothing to a design point within the second.
_REACH, _FURTHEST = 8.4, 7.3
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
    first = find_design_points(limit_state.margin, origin, rows, _EVALUATIONS, _SLACK)
    is_clear = first.converged & (first.beta > nearest) & (first.beta < _FURTHEST)
    for domain, is_possible in limit_state.domains:
        edge = find_design_points(domain, origin, rows, _EVALUATIONS, _SLACK)
        is_remote = length(edge.u) ** 2 > first.beta**2 + 2 * NEGLIGIBLE
        is_clear &= ~is_possible[rows] | (is_remote & ~(edge.beta < 0))
    known = {int(rows[at]): first.take(np.array([at])) for at in np.flatnonzero(is_clear)}
    wide = wide_points(limit_state.dimension, generator(limit_state.task.stream, "anchors")).clip(-_REACH, _REACH)
    strays = {row: _strays(hits_among(wide, limit_state, row, _REACH), own) for row, own in known.items()}
    ends = _searched(limit_state, strays, _FIRST_EVALUATIONS)
    strays = {row: own.u[:, ~accounted_for(own.u, known[row])] for row, own in ends.items()}
    for row, own in _searched(limit_state, strays, _EVALUATIONS).items():
        known[row] = joined([known[row], own.take(own.converged & (own.beta > 0))])
        if not accounted_for(own.u, known[row]).all():
            del known[row]
    return {row: own.u[:, distinct(own.u)] for row, own in known.items()}


def _strays(hits: Floats, known: DesignPoints) -> Floats:
    """The nearest in each direction."""
    hits = hits[:, ~accounted_for(hits, known)]
    radii = length(hits)
    bearings, left, chosen = hits / radii, np.argsort(radii), list[int]()
    while len(left) and len(chosen) < _STRAYS:
        chosen.append(left[0])
        left = left[bearings[:, left[0]] @ bearings[:, left] < _SAME_BEARING]
    return hits[:, chosen]


def _searched(limit_state: LimitState, starts: dict[int, Floats], evaluations: int) -> dict[int, DesignPoints]:
    """For the rows that have any starts."""
    if not (starts := {row: own for row, own in starts.items() if own.size}):
        return {}
    rows = np.repeat(list(starts), [own.shape[1] for own in starts.values()])
    ends = find_design_points(limit_state.margin, np.hstack(list(starts.values())), rows, evaluations, _SLACK)
    return {row: ends.take(rows == row) for row in starts}
