"""Anchors for many rows at once: the searches of `anchors.py` with fewer starts.

Each row's design points are held against wide samples and probes, and searches start from the hits that they do not
account for.
"""

import numpy as np

from ...lang.arrays import Floats, Ints
from ..model.limit_state import LimitState
from ..numerics.special import LAST_NORMAL
from ..numerics.streams import generator
from .anchors import accounted_for, hits_among, walked_inward, wide_points
from .design_points import DesignPoints, find_design_points, joined, length

EVALUATIONS, _FIRST_EVALUATIONS = 40, 6  # Most strays lead back to a known design point within a few steps.
SLACK = 1e4  # A proposal's centre need only be right to a hundredth.
_STRAYS = 8
_SAME_BEARING = 0.8  # A cosine.
_FEW_WIDE, _FEW_EVALUATIONS = 80, 15  # Where an exploration checks some of the rows.


def find_row_anchors(limit_state: LimitState, rows: Ints) -> dict[int, Floats]:
    """For any event. Where it holds at the origin, that is the anchor."""
    rng, origin = generator(limit_state.task.stream, "anchors of rows"), np.zeros((limit_state.dimension, len(rows)))
    is_rare = ~limit_state.hits(origin, rows)
    found = dict.fromkeys(rows[~is_rare].tolist(), origin[:, :1])
    if not is_rare.any():
        return found
    rows, origin, modes = rows[is_rare], origin[:, is_rare], limit_state.modes
    ends = joined([find_design_points(mode, origin, rows, _FEW_EVALUATIONS, SLACK) for mode in modes])
    owners, holds = np.tile(rows, len(modes)), ends.converged & (ends.beta > 0) & (length(ends.u) < LAST_NORMAL)
    holds[holds] = limit_state.hits((ends.u - 0.05 * ends.normal)[:, holds], owners[holds])
    known = {row: ends.take(holds & (owners == row)) for row in rows.tolist()}
    wide = wide_points(limit_state.dimension, rng, _FEW_WIDE)
    strays = strays_among(limit_state, known, wide, LAST_NORMAL)
    follow_strays(limit_state, known, strays, _FIRST_EVALUATIONS)
    # All of them walk, since a search may leap from a region of its own to a known design point.
    owners = np.repeat(rows, [own.shape[1] for own in strays.values()])
    u = walked_inward(limit_state, owners, np.hstack(list(strays.values())), rng)
    walked = {row: u[:, owners == row] for row in known}
    return found | {
        row: np.hstack([own.u, walked[row][:, ~accounted_for(walked[row], own)]]) for row, own in known.items()
    }


def strays_among(
    limit_state: LimitState, known: dict[int, DesignPoints], wide: Floats, reach: float
) -> dict[int, Floats]:
    """By row, some hits that the `known` design points do not account for."""
    wide = wide.clip(-reach, reach)
    return {row: _strays(hits_among(wide, limit_state, row, reach), own) for row, own in known.items()}


def follow_strays(
    limit_state: LimitState, known: dict[int, DesignPoints], starts: dict[int, Floats], evaluations: int = EVALUATIONS
) -> dict[int, Floats]:
    """Adds to each row's `known` design points. Gives the starts from which a search went astray, by row."""
    hits, strays = dict(starts), {}
    for row, own in _searched(limit_state, hits, _FIRST_EVALUATIONS).items():
        is_new = ~accounted_for(own.u, known[row])
        strays[row], hits[row] = own.u[:, is_new], hits[row][:, is_new]
    for row, own in _searched(limit_state, strays, evaluations).items():
        known[row] = joined([known[row], own.take(own.converged & (own.beta > 0))])
        hits[row] = hits[row][:, ~accounted_for(own.u, known[row])]
    return hits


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
    ends = find_design_points(limit_state.margin, np.hstack(list(starts.values())), rows, evaluations, SLACK)
    return {row: ends.take(rows == row) for row in starts}
