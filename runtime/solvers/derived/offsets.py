"""Where to lay lines in several dimensions: a shifted lattice, spread out to cover the points that make the tails."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ...numerics.special import floats, ndtri
from ...search.design_points import find_design_points, length, linearised
from .lines import Function, rough_quantiles
from .tail_sample import tail_sample

SETS = 4
_BETAS = np.array([-7.5, -6.0, -4.5, -3.0, 3.0, 4.5, 6.0, 7.5])  # The levels whose design points are covered.
_FURTHER = 1.5  # A design point this much further out than its level's nearest has no weight.
_EARLY, _LATE = 4, 12  # Steps of the search. Its early points show how broad the region around a design point is.
_STEP = 0.05  # Of the differences: wide enough to smooth over the knots of a table.


def gradients_at(function: Function, points: Floats) -> Floats:
    steps = _STEP * np.eye(len(points))[:, :, None]
    ahead, behind = (function((points[:, None] + step).reshape(len(points), -1)) for step in (steps, -steps))
    return np.nan_to_num((ahead - behind).reshape(points.shape) / (2 * _STEP), nan=0.0, posinf=0.0, neginf=0.0)


class _LevelMargins(NamedTuple):
    function: Function
    levels: Floats

    def gradient(self, u: Floats, rows: int | Ints) -> tuple[Floats, Floats]:
        return self.function(u) - self.levels[rows], gradients_at(self.function, u)


def tail_points(function: Function, dimension: int) -> Floats:
    """The design points of some levels in both tails, searched for from each axis."""
    margins = _LevelMargins(function, rough_quantiles(*tail_sample(function, dimension), _BETAS))
    rows, axes = np.repeat(np.arange(len(_BETAS)), 2 * dimension), np.hstack([np.eye(dimension), -np.eye(dimension)])
    early = find_design_points(margins, np.kron(_BETAS, axes), rows, _EARLY).u
    u, rows = np.hstack([early, find_design_points(margins, early, rows, _LATE).u]), np.tile(rows, 2)
    distance, nearest = np.where(np.abs(linearised(margins, u, rows)[0]) < _FURTHER, length(u), np.inf), np.abs(_BETAS)
    np.minimum.at(nearest, rows, distance)
    return u[:, distance < nearest[rows] + _FURTHER]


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
