"""Design points at a corner of the limit surface, as in a parallel system, where no single tangent leads.

The search keeps a tangent plane for each face that it has met, and steps to the nearest point beyond them all.
"""

import numpy as np

from ...lang.arrays import Floats
from ..model.function import RandomFunction
from .design_points import DesignPoints, linearised

_MOST_STEPS = 60
_SAME_FACE = 0.95  # The cosine between normals.
_SETTLED = 1e-7
_LONGEST_STEP = 3.0
_FEW_FACES = 8


def find_corner(margin: RandomFunction, start: Floats, row: int) -> DesignPoints:
    """One search. The origin must not fail."""
    u = start[:, np.newaxis].copy()
    normals, offsets = np.zeros((0, len(u))), np.zeros(0)
    for _ in range(_MOST_STEPS + 2 * min(len(u), 50)):
        gap, normal, norm = linearised(margin, u, row)
        if not np.isfinite(gap[0]):
            break
        others = normals @ normal[:, 0] < _SAME_FACE
        normals = np.vstack([normals[others], normal.T])
        offsets = np.append(offsets[others], gap[0] - normal[:, 0] @ u[:, 0])
        step = _nearest_beyond(normals, offsets)[:, np.newaxis] - u
        size = float(np.linalg.norm(step))
        if not np.isfinite(size):
            break
        if size < _SETTLED and (radius := float(np.linalg.norm(u))) > 0:
            return DesignPoints(u, -u / radius, norm, np.ones(1, dtype=bool))
        u += step * min(1.0, _LONGEST_STEP / max(size, _SETTLED))
    return DesignPoints(u, np.full_like(u, np.nan), np.full(1, np.nan), np.zeros(1, dtype=bool))


def _nearest_beyond(normals: Floats, offsets: Floats) -> Floats:
    """The least u with `normals @ u + offsets <= 0` (Lawson and Hanson 1974, chapter 23); NaN if there is none."""
    active = np.arange(len(offsets))
    while 0 < len(active) <= _FEW_FACES:  # Faces that pull are let go. Where that is the solution, it shows.
        pushes = np.linalg.lstsq(normals[active] @ normals[active].T, offsets[active], rcond=None)[0]
        if pushes.min() >= 0:
            u: Floats = -pushes @ normals[active]
            gaps = normals @ u + offsets
            if max(gaps.max(), -gaps[active].min()) < _SETTLED / 100:
                return u
            break
        active = np.delete(active, pushes.argmin())
    from scipy.optimize import nnls  # Slow to import.

    system = np.vstack([-normals.T, offsets])
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    residual: Floats = system @ nnls(system, target, maxiter=50 * len(offsets))[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else np.full(normals.shape[1], np.nan)
