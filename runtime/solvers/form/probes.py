"""A few dozen evaluations around each design point, which show whether its tangent plane tells the whole story."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...model.limit_state import LimitState
from ...numerics.special import log_ndtr
from ...numerics.streams import generator
from ...search.design_points import DesignPoints

_MOST_IN_A_FRAME = 32
_MOST_AXES = 200
_FURTHER = 1.5  # A probe lies this far beyond the design point's distance, to catch a rival that it only passes.
_RESTARTS = 3
_NUMBERS_AT_ONCE = 200_000


class Probes(NamedTuple):
    log_ratio: Floats  # For each point, roughly, the true probability over that of the tangent plane.
    starts: Floats  # Points that fail though the tangent plane has them safe.
    start_owners: Ints
    is_remote: Bools  # For each start: it is not near the design point.
    undefined: Floats
    undefined_owners: Ints


def probe(limit_state: LimitState, points: DesignPoints, rows: Ints) -> Probes:
    frame, bearings = _directions(limit_state.dimension)
    step = max(1, _NUMBERS_AT_ONCE // (frame.size + bearings.size))
    groups = np.split(np.arange(len(rows)), range(step, len(rows), step))
    parts = [_probe(limit_state, points, rows, owners) for owners in groups]
    return Probes._make(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))


@lru_cache(maxsize=16)
def _directions(dimension: int) -> tuple[Floats, Floats]:
    """Offsets with unit covariance, and unit vectors in which to look for other failures."""
    rng = generator(0, "probes")
    frame = np.linalg.qr(rng.standard_normal((dimension, min(dimension, _MOST_IN_A_FRAME))))[0]
    bearings = np.hstack([np.eye(dimension, _MOST_AXES if dimension > _MOST_AXES else None), frame[:, :4]])
    return np.sqrt(dimension) * np.hstack([frame, -frame]), np.hstack([bearings, -bearings])


@np.errstate(all="ignore")
def _probe(limit_state: LimitState, everyone: DesignPoints, rows: Ints, owners: Ints) -> Probes:
    frame, bearings = _directions(limit_state.dimension)
    points = everyone.take(owners)
    centre, normal, beta = points.u[:, :, np.newaxis], points.normal[:, :, np.newaxis], points.beta[:, np.newaxis]
    on_plane = centre + frame[:, np.newaxis] - normal * np.einsum("ip,ik->pk", points.normal, frame)
    # Mirror images catch what is even in a variable, such as an eccentricity that is squared.
    mirrored = np.repeat(normal, min(2, limit_state.dimension) + 1, axis=2)
    leading = np.argsort(-np.abs(points.normal), axis=0)[:2]
    for rank, axes in enumerate(leading):
        mirrored[axes, np.arange(len(owners)), rank + 1] *= -1
    mirrored[:, :, 1:] *= -1
    around = np.concatenate(
        [np.broadcast_to(bearings[:, np.newaxis], (*points.u.shape, bearings.shape[1])), mirrored], 2
    )
    behind = centre - normal / (1 + beta)  # About where half of the plane's probability lies further out.
    probes = np.concatenate([on_plane, around * (beta + _FURTHER), behind], axis=2)
    flat, count, near = probes.reshape(limit_state.dimension, -1), probes.shape[2], frame.shape[1]
    (margins,) = limit_state.margin.values(flat, np.repeat(rows[owners], count))
    gaps = margins.reshape(-1, count) / points.norm[:, np.newaxis]

    ratios = np.exp(log_ndtr(-beta - np.nan_to_num(gaps[:, :near])) - log_ndtr(-beta))
    expected = beta + np.einsum("ip,ipk->pk", points.normal, probes)
    surprise = np.where((gaps < 0) & ((expected > 0.5) | (np.arange(count) < near)), expected - np.maximum(gaps, -1), 0)
    chosen = [
        part.start + np.argsort(-surprise[:, part], axis=1)[:, :_RESTARTS]
        for part in (slice(0, near), slice(near, None))
    ]
    at = (np.hstack(chosen) + count * np.arange(len(owners))[:, np.newaxis]).ravel()
    at = at[surprise.ravel()[at] > 0]
    undefined = np.flatnonzero(np.isnan(gaps))
    log_ratio = np.where(gaps[:, -1] >= 0, -np.inf, np.log(ratios.mean(axis=1)))
    return Probes(
        log_ratio, flat[:, at], owners[at // count], at % count >= near, flat[:, undefined], owners[undefined // count]
    )
