"""Slopes of a costly native. A call on a few points costs as much as one on hundreds, so all are made in one."""

from functools import lru_cache

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.native import Difference, Native

_LONG_STEP = 1e-5  # For values that are exact only within a tolerance.
_MOST_POINTS = 256


class JointDifference(Difference):
    """The first slope that is asked for at some points works out the others too."""

    def __init__(self, function: Native, position: int, step: float = _LONG_STEP) -> None:
        super().__init__(function, position, step)

    def __call__(self, *args: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, args))
        if np.prod(shape) > _MOST_POINTS or np.shape(args[self.position]) != shape:
            return super().__call__(*args)
        frozen = tuple((np.shape(arg), np.asarray(arg, dtype=np.float64).tobytes()) for arg in args)
        return np.array(_derivatives(self.function, self.step, shape, frozen)[self.position])


@lru_cache(maxsize=64)
def _derivatives(
    function: Native, step: float, shape: tuple[int, ...], frozen: tuple[tuple[tuple[int, ...], bytes], ...]
) -> Floats:
    """By each argument that has a value for every point."""
    args = [np.frombuffer(data).reshape(size) for size, data in frozen]
    moved = [position for position, arg in enumerate(args) if arg.shape == shape]
    steps = np.array([step * np.where(args[position] == 0, 1.0, np.abs(args[position])) for position in moved])
    for turn, position in enumerate(moved):
        args[position] = np.broadcast_to(args[position], (2, *steps.shape)).copy()
        args[position][0, turn] += steps[turn]
        args[position][1, turn] -= steps[turn]
    above, below = function(*args)
    derivatives = np.full((len(args), *shape), np.nan)
    derivatives[moved] = (above - below) / (2 * steps)
    return derivatives
