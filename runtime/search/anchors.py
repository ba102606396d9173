"""Finds the likeliest point of each part of a failure region, for one row.

Three searches cover for one another: gradients from many starts on each mode; wide samples and probes along the axes,
which need no gradient; and, from any hit that no design point accounts for, a random walk towards the origin.
"""

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..model.limit_state import LimitState
from ..numerics.special import LAST_NORMAL
from .design_points import DesignPoints, find_design_points, joined, length

_STARTS = 16
_STARTS_IN_ALL_MODES = 96
_EVALUATIONS = 40
_SPREADS = (1.5, 2.0, 3.0, 4.0, 6.0, 10.0)
_WIDE_SAMPLES, _WIDE_NUMBERS = 200, 16_000  # In few dimensions, many samples can comb the whole space.
_PROBES = (2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 15.0, 25.0, 37.0)
_MOST_PROBED_AXES = 400
_WALKERS = 48
_SAME_BEARING = 0.97  # A cosine.
_APART = 0.6
_MOST_ANCHORS = 1000
# A part whose likeliest point has a density this many powers of e below the best one's is left out.
NEGLIGIBLE = 14.0


def find_anchors(limit_state: LimitState, row: int, rng: np.random.Generator) -> Floats:
    """Nearest first."""
    seeds = hits_among(wide_points(limit_state.dimension, rng), limit_state, row)
    count = max(1, min(_STARTS, _STARTS_IN_ALL_MODES // len(limit_state.modes)))
    nearest = seeds[:, np.argsort(length(seeds))[: count // 2]]
    dimension = limit_state.dimension
    random = 2 * rng.standard_normal((dimension, count - 1 - nearest.shape[1])) / max(1, dimension / 4) ** 0.5
    starts = np.hstack([np.zeros((dimension, 1)), nearest, random])
    guides = [(mode, starts) for mode in limit_state.modes]
    guides += [(domain, starts[:, :1]) for domain, rows in limit_state.domains if rows[row]]
    ends = joined([find_design_points(guide, own, np.full(own.shape[1], row), _EVALUATIONS) for guide, own in guides])
    ends = ends.take(length(ends.u) < LAST_NORMAL + 1)
    points = ends.take(ends.converged & (ends.beta > 0))
    points = points.take(limit_state.hits(points.u - 1e-4 * points.normal, row))
    points = points.take(distinct(points.u))

    strays = np.hstack([seeds, ends.u[:, ~ends.converged], 1.2 * ends.u])
    strays = strays[:, ~accounted_for(strays, points)]
    strays = strays[:, limit_state.hits(strays, row)]
    walked = walk_inward(limit_state, row, strays, rng)
    u = np.hstack([points.u, walked[:, ~accounted_for(walked, points)]])
    return u[:, distinct(u)]


def wide_points(dimension: int, rng: np.random.Generator, count: int = 0) -> Floats:
    """Samples that spread wider than the prior, `count` for each spread."""
    count = count or max(_WIDE_SAMPLES, _WIDE_NUMBERS // dimension**2)
    return np.asarray(rng.standard_normal((dimension, len(_SPREADS) * count)) * np.repeat(_SPREADS, count))


def hits_among(wide: Floats, limit_state: LimitState, row: int, reach: float = np.inf) -> Floats:
    """Also the nearest hit along each half axis, up to `reach`."""
    dimension = limit_state.dimension
    if dimension <= _MOST_PROBED_AXES:
        axes, radii = np.hstack([np.eye(dimension), -np.eye(dimension)]), np.unique(np.minimum(_PROBES, reach))
        is_hit = limit_state.hits(np.hstack([wide, *(radius * axes for radius in radii)]), row)
        along = is_hit[wide.shape[1] :].reshape(len(radii), -1)
        u = np.hstack([wide[:, is_hit[: wide.shape[1]]], (axes * radii[along.argmax(axis=0)])[:, along.any(axis=0)]])
    else:
        u = wide[:, limit_state.hits(wide, row)]
    return u[:, np.abs(u).max(axis=0) < LAST_NORMAL]


def accounted_for(u: Floats, points: DesignPoints) -> Bools:
    """Whether each lies beyond, or nearly beyond, the tangent plane of a design point."""
    return np.asarray((-points.normal.T @ u > points.beta[:, np.newaxis] - 0.5).any(axis=0))


def walk_inward(limit_state: LimitState, row: int, hits: Floats, rng: np.random.Generator) -> Floats:
    """The nearest of the hits, moved as close to the origin as trial and error can take them while they still hit."""
    u = _walkers(hits)
    return walked_inward(limit_state, np.full(u.shape[1], row), u, rng)


def walked_inward(limit_state: LimitState, rows: Ints, u: Floats, rng: np.random.Generator) -> Floats:
    dimension, count = u.shape
    if not count:
        return u
    tries = max(1, 4 * _WALKERS // count)
    for _ in range(12 + 4 * int(np.log2(dimension))):
        trial = np.repeat(u, tries, axis=1)
        # Some coordinates shrink, or drop out altogether; now and then the others shift to make up for it.
        chosen = rng.random(trial.shape) < (2.0 * dimension) ** -rng.random(trial.shape[1])
        trial *= np.where(chosen, np.clip(1.6 * rng.random(trial.shape[1]) - 0.4, 0, 0.97), 1)
        trial *= 1 + (rng.random(trial.shape[1]) < 0.3) * 0.15 * rng.standard_normal(trial.shape)
        radii = np.where(limit_state.hits(trial, np.repeat(rows, tries)), length(trial), np.inf).reshape(count, tries)
        best = trial[:, np.arange(count) * tries + radii.argmin(axis=1)]
        u = np.where(radii.min(axis=1) < length(u), best, u)
    return u


def _walkers(hits: Floats) -> Floats:
    """The nearest in each direction first. All that lie on an axis are kept, since each may be a mode of its own."""
    hits = hits[:, np.argsort(length(hits))]
    bearings = hits / np.maximum(length(hits), 1e-300)
    is_chosen = np.count_nonzero(hits, axis=0) == 1
    left = np.flatnonzero(~is_chosen)
    for _ in range(_WALKERS):
        is_chosen[left[:1]] = True
        left = left[1:][(bearings[:, left[:1]] * bearings[:, left[1:]]).sum(axis=0) < _SAME_BEARING]
    is_chosen[: _WALKERS // 4] = True
    return hits[:, is_chosen]


def distinct(u: Floats) -> Ints:
    """The positions of the points that matter and lie apart from all nearer ones, nearest first."""
    radii = length(u)
    left = np.argsort(radii, kind="stable")
    left = left[radii[left] ** 2 <= radii.min(initial=np.inf) ** 2 + 2 * NEGLIGIBLE]
    kept: list[int] = []
    while len(left) and len(kept) < _MOST_ANCHORS:
        kept.append(left[0])
        left = left[radii[left] ** 2 + radii[left[0]] ** 2 - 2 * (u[:, left[0]] @ u)[left] > _APART**2]
    return np.array(kept, dtype=np.int64)
