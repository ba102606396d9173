"""Laplace's approximation at each peak of a posterior that Newton's method reaches, from many starts at once.

It owes nothing to a population, so it finds what one loses: a peak too faint to keep any of its points, or one that
lies hundreds of standard deviations out, as after a wrong unit.
"""

import numpy as np

from ...lang.arrays import Floats
from ..model.function import RandomFunction
from .mixture import Component

_MOST_STEPS = 40
_MOST_PEAKS = 32
_FLATTEST = 0.1  # A curvature. The prior's is 1.
_SETTLED = 0.1  # A step, in the peak's own standard deviations.


@np.errstate(all="ignore")
def find_peaks(log_likelihood: RandomFunction, starts: Floats, row: int) -> list[Component]:
    """Each once, the heaviest first."""

    def height(u: Floats) -> Floats:
        return np.asarray(log_likelihood.values(u, row)[0] - np.square(u).sum(axis=0) / 2)

    u, peaks = starts[:, np.isfinite(height(starts))], []
    heights, radii = height(u), np.ones(u.shape[1])
    for _ in range(_MOST_STEPS):
        if not u.size:
            break
        gradients = np.nan_to_num(log_likelihood.gradient(u, row)[1] - u, posinf=0, neginf=0)
        hessians = np.nan_to_num(log_likelihood.hessian(u, row), posinf=0, neginf=0)
        curvatures, vectors = np.linalg.eigh(np.eye(len(u)) - hessians)
        scales = np.maximum(np.abs(curvatures), _FLATTEST) ** -0.5  # So that a step always leads uphill.
        along = np.einsum("nij,in->nj", vectors, gradients) * scales
        is_settled = np.linalg.norm(along, axis=1) < _SETTLED
        for at in np.flatnonzero(is_settled & (curvatures[:, 0] > -_FLATTEST)):
            shape = Component(u[:, at], np.ones(len(u)), vectors[at].T, scales[at], is_student=True)
            peaks.append((float(heights[at]) + shape.log_volume, shape))
        steps = np.einsum("nij,nj->in", vectors, along * scales)
        lengths = np.minimum(np.linalg.norm(steps, axis=0), radii)
        trial = u + steps * (lengths / np.linalg.norm(steps, axis=0))
        is_higher = (new_heights := height(trial)) > heights
        u, heights = np.where(is_higher, trial, u), np.where(is_higher, new_heights, heights)
        radii = np.where(is_higher, np.maximum(radii, 3 * lengths), lengths / 4)
        # One that is held back to a crawl has met a step or a kink.
        goes_on = ~is_settled & (radii > _SETTLED * scales.min(axis=1))
        u, heights, radii = u[:, goes_on], heights[goes_on], radii[goes_on]
    left, distinct = [shape for _, shape in sorted(peaks, key=lambda peak: -peak[0])], list[Component]()
    while left and len(distinct) < _MOST_PEAKS:
        distinct.append(first := left[0])
        offsets = first.stretched(np.array([shape.mean - first.mean for shape in left]).T, power=-1)
        left = [shape for shape, distance in zip(left, np.linalg.norm(offsets, axis=0), strict=True) if distance > 2]
    return distinct
