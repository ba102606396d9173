"""Functions that the graph calls without seeing inside."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats


class Native(ABC):
    """An element-wise function of arrays that broadcast. Equal natives (by `==`) make the same node."""

    name = "a function"
    rises_with: tuple[int, ...] = ()  # The arguments with which it never falls.
    convex_in: tuple[int, ...] = ()  # The arguments in which, taken together, it is convex.
    needs_grid = True  # It may have narrow dips of its own, where its arguments change evenly.

    @abstractmethod
    def __call__(self, *args: Floats) -> Floats:
        """The value; NaN where it is undefined. May be called from several threads at once."""

    def partial(self, position: int) -> "Native":
        """The derivative by one argument, as a function of the same arguments."""
        return Difference(self, position)

    def for_sign(self) -> "Native":
        """A function that is below zero, and undefined, where this one is. It may be quicker."""
        return self


class Difference(Native):
    """A central difference, for a function with no derivative of its own.

    The step is relative to the argument, or to its usual size in `sizes` if that is larger.
    """

    def __init__(self, function: Native, position: int, step: float = 1e-6, sizes: tuple[float, ...] = ()) -> None:
        self.function, self.position, self.step, self.sizes = function, position, step, sizes
        self.name = function.name

    def __call__(self, *args: Floats) -> Floats:
        x = args[self.position]
        size = np.maximum(np.abs(x), self.sizes[self.position] if self.sizes else 0.0)
        step = self.step * np.where(size == 0, 1.0, size)
        before, after = args[: self.position], args[self.position + 1 :]
        return (self.function(*before, x + step, *after) - self.function(*before, x - step, *after)) / (2 * step)

    def partial(self, position: int) -> Native:
        return Difference(self, position, max(self.step, 1e-4), self.sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Difference) and (self.function, self.position) == (other.function, other.position)

    def __hash__(self) -> int:
        return hash((self.function, self.position))
