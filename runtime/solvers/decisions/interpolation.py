"""Interpolates between scattered points, with an error from cross-validation."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator, RBFInterpolator
from scipy.spatial import KDTree

from ....lang.arrays import Floats, Ints

_FOLDS = 4
Function = Callable[[Floats], Floats]  # Of points of shape (point, coordinate).


class Interpolant:
    """`noise` is the standard error of each value."""

    def __init__(self, points: Floats, values: Floats, noise: Floats) -> None:
        self._whiten = whitener(points, np.ones(len(points)))
        points = self._whiten(points)
        self._tree, self._noise = KDTree(points), noise
        folds = [np.arange(len(points)) % _FOLDS == fold for fold in range(min(_FOLDS, len(points)))]

        def validated(method: Callable[[Floats, Floats], Function]) -> tuple[float, Function, list[Function]]:
            partials = [_fitted(method, points[~out], values[~out]) for out in folds if not out.all()]
            misses = (np.abs(rest(points[out]) - values[out]).sum() for rest, out in zip(partials, folds, strict=False))
            return sum(misses), _fitted(method, points, values), partials

        # A cubic follows a smooth function best, but rings beside a step.
        splines = [partial(RBFInterpolator, kernel=kernel, degree=1) for kernel in ("cubic", "linear")]
        methods = [_monotone_cubic] if points.shape[1] == 1 else splines
        _, self._whole, self._partials = min(map(validated, methods), key=lambda found: found[0])

    def __call__(self, x: Floats) -> Floats:
        return self._whole(self._whiten(x))

    def nearest(self, x: Floats) -> Ints:
        return np.asarray(self._tree.query(self._whiten(x))[1])

    def errors(self, x: Floats) -> tuple[Floats, Floats]:
        """That of interpolation, which more points would lessen, and that of the values."""
        x = self._whiten(x)
        distances, nearest = self._tree.query(x, k=2)
        noise, whole = self._noise[nearest[:, 0]], self._whole(x)
        change = np.max([np.zeros(len(x)), *(np.abs(rest(x) - whole) for rest in self._partials)], axis=0)
        # None at a point; midway, half of what it makes to leave points out.
        return np.maximum(change - 2 * noise, 0.0) * distances[:, 0] / distances.sum(axis=1), noise


def _fitted(method: Callable[[Floats, Floats], Function], points: Floats, values: Floats) -> Function:
    try:
        return method(points, values)
    except ValueError:  # Too few points, or all in one plane.
        return lambda x: np.full(len(x), values.mean())


def _monotone_cubic(points: Floats, values: Floats) -> Function:
    """It runs straight on beyond its ends."""
    order = np.argsort(points[:, 0])
    spline = PchipInterpolator(points[order, 0], values[order])

    def at(x: Floats) -> Floats:
        inside = np.clip(x[:, 0], spline.x[0], spline.x[-1])
        return np.asarray(spline(inside) + (x[:, 0] - inside) * np.where(x[:, 0] < inside, *slopes))

    slopes = np.diff(values[order])[[0, -1]] / np.diff(spline.x)[[0, -1]]
    return at


def whitener(points: Floats, weights: Floats) -> Function:
    """To coordinates in which the points have unit variance and no correlation."""
    centre = np.average(points, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(((points - centre).T * weights) @ (points - centre) / weights.sum())
    kept = variances >= 1e-9 * variances[-1]
    return lambda x: np.asarray((x - centre) @ (axes[:, kept] / np.sqrt(np.maximum(variances[kept], 1e-30))))
