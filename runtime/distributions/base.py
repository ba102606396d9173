"""What every distribution can do.

A distribution is a rising map from a standard normal number u to a value x, and back. Probabilities travel as u,
which keeps both tails. Each kind is a frozen dataclass of arrays that broadcast and of other distributions.
Parameters that are not valid give NaN, silently.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, fields, replace
from inspect import isfunction
from typing import Any, Self, dataclass_transform

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.operations import EQUAL_WITHIN
from ..numerics.normals import standard_normals
from ..numerics.special import floats, log_between, log_ndtr, log_phi
from .expectations import integrated_moments

Size = int | tuple[int, ...]
Pair = tuple[Floats, Floats]

ZERO, ONE, INFINITY = floats(0), floats(1), floats(np.inf)
REACH = 12.0  # Tables and lists of atoms go this far out in u, to a probability of 2e-33.
MOST_ATOMS = 20_000
KEPT = 2048  # Distributions in a cache. The rows of a batch and a long list of variables are gone through repeatedly.
quietly = np.errstate(all="ignore")


@dataclass_transform(eq_default=False, frozen_default=True)
@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)
        # Overflow and NaN are answers here, so no method may warn of them.
        for name, method in list(vars(cls).items()):
            if isfunction(method) and not name.startswith("_"):
                setattr(cls, name, quietly(method))

    @abstractmethod
    def from_normal(self, u: Floats) -> Floats:
        """The least x that has a probability Phi(u) of not being exceeded."""

    @abstractmethod
    def to_normal(self, x: Floats) -> Floats:
        """Phi_inv(P(X <= x))."""

    @abstractmethod
    def log_pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""

    @quietly
    def derivative(self, u: Floats) -> Floats:
        """Of `from_normal`."""
        x = self.from_normal(u)
        log_pdf = self.log_pdf(x)
        return np.where(self.has_atom(x) | (log_pdf == -np.inf), 0.0, np.exp(log_phi(u) - log_pdf))

    def support(self) -> Pair:
        return self.from_normal(-INFINITY), self.from_normal(INFINITY)

    def edges(self) -> Floats:
        """For one row: every atom, and both ends of every gap in the support. There may be other values too."""
        return floats(self.support())

    def atoms(self) -> Pair | None:
        """Values, rising along the first axis, and their probabilities, where there are finitely many."""
        return None

    def has_atom(self, x: Floats) -> Bools:
        """Whether the very value x may have a probability."""
        return np.asarray(False)

    def tail_indices(self) -> Pair:
        """For the lower and the upper tail, the order from which moments do not exist."""
        return INFINITY, INFINITY

    def tail_index(self) -> Floats:
        """The mean exists where this is above 1, and the standard deviation where it is above 2."""
        return floats(np.minimum(*self.tail_indices()))

    def moments(self) -> Pair:
        """The mean and the standard deviation; infinite or NaN where they do not exist."""
        return integrated_moments(self)

    def mean(self) -> Floats:
        return self.moments()[0]

    def sd(self) -> Floats:
        return self.moments()[1]

    # A kind has its own `sample` or `log_cdf` only where that is at least twice as quick.
    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return self.from_normal(standard_normals(rng, size))

    def log_cdf(self, x: Floats) -> Floats:
        return log_ndtr(self.to_normal(x))

    def log_sf(self, x: Floats) -> Floats:
        return log_ndtr(-self.to_normal(x))

    @quietly
    def log_density(self, x: Floats) -> Floats:
        """The probability at a value that has one, and the density elsewhere."""
        x = floats(x)
        atom, density = self.has_atom(x), self.log_pdf(x)
        if not np.any(atom):
            return density
        mass = log_between(self.to_normal(just_below(x)), self.to_normal(x + EQUAL_WITHIN * np.abs(x)))
        return np.where(atom & (mass != -np.inf), mass, density)

    def parameters(self) -> Iterator[Floats]:
        for field in fields(self):
            value = getattr(self, field.name)
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, Distribution):
                    yield from part.parameters()
                elif isinstance(part, np.ndarray | np.generic):
                    yield np.asarray(part)

    @property
    def key(self) -> Hashable:
        """Equal for distributions of one kind with the same numbers."""

        def key_of(value: Any) -> Hashable:
            if isinstance(value, tuple):
                return tuple(map(key_of, value))
            if isinstance(value, np.ndarray | np.generic):
                return value.shape, value.tobytes()
            return value.key if isinstance(value, Distribution) else id(value)

        return type(self), *(key_of(getattr(self, field.name)) for field in fields(self))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(array.shape for array in self.parameters()))

    def take(self, shape: tuple[int, ...], index: Ints | int) -> Self:
        """The distributions at these flat positions, once the parameters are broadcast to `shape`."""
        if all(array.ndim == 0 for array in self.parameters()):
            return self
        position = np.unravel_index(index, shape)
        return self._mapped(lambda array: np.broadcast_to(array, shape)[position] if array.ndim else array)

    def _mapped(self, change: Callable[[Floats], Floats]) -> Self:
        def mapped(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(mapped(part) for part in value)
            if isinstance(value, Distribution):
                return value._mapped(change)
            return np.asarray(change(value)) if isinstance(value, np.ndarray) else value

        return replace(self, **{field.name: mapped(getattr(self, field.name)) for field in fields(self)})


def just_below(x: Floats) -> Floats:
    """The largest number that the language does not count as equal to x."""
    return floats(np.nextafter(x * (1 - EQUAL_WITHIN * np.sign(x)), -np.inf))
