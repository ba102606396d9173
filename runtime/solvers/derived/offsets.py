"""Where to lay lines in several dimensions: a shifted lattice, spread out to cover the points that make the tails."""

from functools import cache

import numpy as np

from ....lang.arrays import Floats
from ...numerics.special import floats, ndtri
from .lines import Function

SETS = 4
_RADII = np.array([1.5, 3.0, 4.5, 6.0, 7.5])
_CLIMBS = 16
_STEP = 0.05


def slopes_at(function: Function, points: Floats) -> Floats:
    steps = _STEP * np.eye(len(points))[:, :, None]
    ahead, behind = (function((points[:, None] + step).reshape(len(points), -1)) for step in (steps, -steps))
    return np.nan_to_num((ahead - behind).reshape(points.shape), nan=0.0, posinf=0.0, neginf=0.0)


def unit(vectors: Floats) -> Floats:
    return floats(np.nan_to_num(vectors / np.linalg.norm(vectors, axis=0)))


def tail_points(function: Function, dimension: int) -> Floats:
    """The highest and lowest points on some spheres, climbed to from each axis; those that weigh in a tail."""
    axes = np.concatenate([np.eye(dimension), -np.eye(dimension)], axis=1)
    shape = (2, len(_RADII), 2 * dimension)
    side, radius = (np.broadcast_to(each, shape).ravel() for each in (floats([-1, 1])[:, None, None], _RADII[:, None]))
    points = radius * np.tile(axes, 2 * len(_RADII))
    height, stride = np.nan_to_num(side * function(points), nan=-np.inf), np.ones(len(side))
    for _ in range(_CLIMBS):
        trial = radius * unit(unit(points) + stride * side * unit(slopes_at(function, points)))
        at_trial = side * function(trial)
        better = at_trial > height
        points, height = np.where(better, trial, points), np.where(better, at_trial, height)
        stride = np.where(better, stride, stride / 2)
    heights = height.reshape(shape)
    weighs = heights[:, 1:] >= heights[:, :-1].max(axis=2, keepdims=True)
    return floats(points.reshape(dimension, *shape)[:, :, 1:][:, weighs])


@cache
def _lattice(size: int, dimension: int) -> Floats:
    """Korobov's, of a prime size: the best of some generators by the worst error for smooth periodic functions."""

    def points(generator: int) -> Floats:
        return floats(np.outer([pow(generator, k, size) for k in range(dimension)], np.arange(size)) % size / size)

    def error(generator: int) -> float:
        x = points(generator)
        return float(np.prod(1 + 2 * np.pi**2 / dimension * (x * x - x + 1 / 6), axis=0).sum())

    return points(min(range(2, size // 2, 1 + size // 200), key=error))


def spread_offsets(direction: Floats, far_points: Floats, size: int) -> tuple[Floats, Floats]:
    """`SETS` times `size` points at right angles to `direction`, and their weights, a row for each set."""
    across = np.linalg.svd(direction[None])[2][1:]
    far = across @ far_points
    principal = np.linalg.eigh(far @ far.T)[1][:, ::-1].T
    spread = np.hypot(1 + 1.5 / len(across), np.max(np.abs(principal @ far), axis=1, initial=0.0) / 2)[:, None]
    # The shifts are part of the rule, not of a run: a distribution is the same under every seed.
    shifts = np.random.default_rng(size).random((len(across), SETS, 1))
    z = ndtri((_lattice(size, len(across))[:, None] + shifts) % 1).reshape(len(across), -1)
    log_weights = 0.5 * np.sum(z * z * (1 - spread * spread), axis=0)
    return (principal @ across).T @ (spread * z), np.exp(log_weights - log_weights.max()).reshape(SETS, size)
