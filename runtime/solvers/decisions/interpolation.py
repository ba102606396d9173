"""Chooses scattered points and interpolates between them, with an error from cross-validation.

Points have the shape (point, coordinate), and may have no coordinate at all.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from ....lang.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.spatial import KDTree

FEWEST = 20  # Samples that say anything about a region.
_FOLDS = 4
_REACH = 3.6  # Of the points, in standard deviations of a stratum.
_COVERED = 1.2  # A stratum needs no point this near another, in its standard deviations for each coordinate.
Function = Callable[[Floats], Floats]


class Interpolant:
    """Through some points, and those of an `earlier` one. `noise` is the standard error of each value."""

    def __init__(self, points: Floats, values: Floats, noise: Floats, earlier: "Interpolant | None" = None) -> None:
        new = np.column_stack([values, noise, points])
        self._solved: Floats = np.vstack([earlier._solved, new]) if earlier else new
        self._whiten = _whitener(self._solved[:, 2:], np.ones(len(self._solved)))
        values, points = self._solved[:, 0], self._whiten(self._solved[:, 2:])
        self._tree, self._whole = _tree_of(points), _spline(points, values)
        kept = [np.arange(len(points)) % _FOLDS != fold for fold in range(min(_FOLDS, len(points)))]
        self._partials = [_spline(points[rest], values[rest]) for rest in kept if rest.any()]

    def __call__(self, x: Floats) -> Floats:
        return self._whole(self._whiten(x))

    def holds(self, x: Floats) -> Bools:
        return np.asarray((x[:, None] == self._solved[:, 2:]).all(axis=2).any(axis=1))

    def nearest(self, x: Floats) -> Ints:
        return np.asarray(self._tree.query(self._whiten(x))[1])

    def errors(self, x: Floats) -> tuple[Floats, Floats]:
        """That of interpolation, which more points would lessen, and that of the values."""
        x = self._whiten(x)
        distances, nearest = self._tree.query(x, k=2)
        noise, whole = self._solved[nearest[:, 0], 1], self._whole(x)
        change = np.max([np.zeros(len(x)), *(np.abs(rest(x) - whole) for rest in self._partials)], axis=0)
        # None at a point; midway, half of what it makes to leave points out.
        return np.maximum(change - 2 * noise, 0.0) * distances[:, 0] / distances.sum(axis=1), noise


def _tree_of(points: Floats) -> "KDTree":
    from scipy.spatial import KDTree  # Slow to import, as is the next, and most decisions need no table.

    return KDTree(points)


def _spline(points: Floats, values: Floats) -> Function:
    """In one coordinate it is monotone between the points, and runs straight on beyond its ends."""
    from scipy.interpolate import PchipInterpolator, RBFInterpolator

    try:
        if points.shape[1] > 1:
            return cast(Function, RBFInterpolator(points, values, kernel="cubic", degree=1))
        order = np.argsort(points[:, 0])
        spline = PchipInterpolator(points[order, 0], values[order])
    except ValueError:  # Too few points, or all in one plane.
        return lambda x: np.full(len(x), values.mean())
    slopes = np.diff(values[order])[[0, -1]] / np.diff(spline.x)[[0, -1]]

    def at(x: Floats) -> Floats:
        inside = np.clip(x[:, 0], spline.x[0], spline.x[-1])
        return np.asarray(spline(inside) + (x[:, 0] - inside) * np.where(x[:, 0] < inside, *slopes))

    return at


def covering(samples: Floats, weights: Floats, strata: Bools, count: int) -> list[int]:
    """For each stratum in turn, on its own scale, the samples that lie farthest from those chosen so far."""
    chosen: list[int] = []
    for members in (np.flatnonzero(inside) for inside in strata):
        if chosen and len(members) < FEWEST:
            continue
        whiten = _whitener(samples[members], weights[members])
        points = whiten(samples[members])
        radii = np.linalg.norm(points, axis=1)
        most, least = (count // 3 + 1, _COVERED * points.shape[1] ** 0.5) if chosen else (count - 1, 0.0)
        chosen = chosen or [int(members[radii.argmin()])]
        gaps = np.where(radii < _REACH, _tree_of(whiten(samples[chosen])).query(points)[0], 0.0)
        for _ in range(most):
            if gaps.max() > least:
                chosen.append(int(members[gaps.argmax()]))
                gaps = np.minimum(gaps, np.linalg.norm(points - points[gaps.argmax()], axis=1))
    return chosen


def _whitener(points: Floats, weights: Floats) -> Function:
    """To coordinates in which the points have unit variance and no correlation. There is at least one."""
    if not points.size:
        return lambda x: np.zeros((len(x), 1))
    centre = np.average(points, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(((points - centre).T * weights) @ (points - centre) / weights.sum())
    kept = variances >= 1e-9 * variances[-1]
    return lambda x: np.asarray((x - centre) @ (axes[:, kept] / np.sqrt(np.maximum(variances[kept], 1e-30))))
