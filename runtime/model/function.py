"""Compiled expressions over a space. Every method may be called from several threads at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.codegen.primitives import product_of_slopes
from ...lang.graph.node import Node
from .bundles import Bundle
from .counting import Counter
from .draws import PriorSampler
from .fixed import Constants, Fixed
from .lowering import lowering_of
from .stages import Staged

if TYPE_CHECKING:
    from .space import Space

_NUMBERS_AT_ONCE = 2_000_000  # Bounds the memory of what is made from the points.


class RandomFunction:
    def __init__(self, space: "Space", outputs: Sequence[Node]) -> None:
        self._space = space
        self._lowering = lowering_of(space.layout, tuple(outputs))
        self._fixed = Fixed(self._lowering.fixed_inputs, space.task)

    def values(self, u: Floats, rows: int | Ints) -> list[Floats]:
        """Each output, of shape (n,). A condition is 1, 0 or NaN."""
        if u.size > _NUMBERS_AT_ONCE and u.shape[1] > 1:
            halves = (slice(None, u.shape[1] // 2), slice(u.shape[1] // 2, None))
            parts = [self.values(u[:, half], rows[half] if isinstance(rows, np.ndarray) else rows) for half in halves]
            return [np.concatenate(output) for output in zip(*parts, strict=True)]
        z = self._normals(u, rows)
        leaves = self._leaves(z, [bundle.values(z[bundle.axes]) for bundle in self._bundles])
        return self._lowering.past_bundles.kernels.values(leaves + self._constants.at(rows), u.shape[1])

    def gradient(self, u: Floats, rows: int | Ints) -> tuple[Floats, Floats]:
        """The first output, and its slopes by `u`, of shape (dimension, n)."""
        z = self._normals(u, rows)
        inner = [bundle.with_slopes(z[bundle.axes]) for bundle in self._bundles]
        arguments = self._leaves(z, [values for values, _ in inner]) + self._constants.at(rows)
        value, derivatives = self._lowering.past_bundles.kernels.gradient(arguments, u.shape[1])
        for bundle, (_, slopes) in zip(self._bundles, inner, strict=True):
            own = np.searchsorted(self._lowering.axes, bundle.axes)
            with np.errstate(all="ignore"):
                derivatives[own] = np.where(np.isnan(value), np.nan, product_of_slopes(derivatives[own], slopes))
        return value, self._by_u(derivatives, rows)

    def hessian(self, u: Floats, rows: int | Ints) -> Floats:
        """Of the first output by `u`, with shape (n, dimension, dimension)."""
        kernels, constants = self._lowering.at_points
        arguments = [*self._normals(u, rows)[self._lowering.axes], *Constants(constants, self._fixed).at(rows)]
        by_z = kernels.hessian(arguments, u.shape[1]).transpose(1, 2, 0)
        return np.ascontiguousarray(self._by_u(self._by_u(by_z, rows).swapaxes(0, 1), rows).transpose(2, 0, 1))

    def sample(self, rng: np.random.Generator, n: int, rows: Sequence[int]) -> Iterator[list[Floats]]:
        """The outputs for each row in turn, on the same `n` samples. Rows may share an array, which is read-only."""
        draws = self._source.draw(rng, n)
        return self._staged.values(draws, rows)

    def count(self, rng: np.random.Generator, n: int, rows: Sequence[int], pieces: int = 1) -> tuple[Ints, Ints]:
        """For each row, how often the first output is true and how often undefined, on the samples of `sample`.

        The first has a column for each of so many consecutive pieces of the samples.
        """
        return self._counter.count(self._source.draw(rng, n), rows, pieces)

    def _normals(self, u: Floats, rows: int | Ints) -> Floats:
        return np.ascontiguousarray(self._space.correlated(u, rows), dtype=np.float64)

    def _leaves(self, z: Floats, bundled: list[Floats]) -> list[Floats]:
        leaves = {axis: z[axis] for axis in self._lowering.axes}
        for bundle, values in zip(self._bundles, bundled, strict=True):
            leaves.update(zip(bundle.axes, values, strict=True))
        return list(leaves.values())

    def _by_u(self, derivatives: Floats, rows: int | Ints) -> Floats:
        """From slopes by the correlated normals that the outputs use, along the first dimension."""
        if len(derivatives) < self._space.dimension:
            used, derivatives = derivatives, np.zeros((self._space.dimension, *derivatives.shape[1:]))
            derivatives[self._lowering.axes] = used
        for mixing in self._space.mixings:
            derivatives[mixing.axes] = mixing.pull_back(derivatives[mixing.axes], rows)
        return derivatives if self._space.affine is None else np.tensordot(self._space.affine[1].T, derivatives, 1)

    @cached_property
    def _constants(self) -> Constants:
        return Constants(self._lowering.past_bundles.constants, self._fixed)

    @cached_property
    def _bundles(self) -> list[Bundle]:
        return [Bundle(distributions, self._fixed) for distributions in self._lowering.bundles]

    @cached_property
    def _source(self) -> PriorSampler:
        return PriorSampler(self._space.dimension, self._space.mixings, self._lowering, self._fixed)

    @cached_property
    def _staged(self) -> Staged:
        lowered = self._lowering.for_sampling
        return Staged(lowered.outputs, lowered.leaves, self._fixed)

    @cached_property
    def _counter(self) -> Counter:
        lowered = self._lowering.for_sampling
        return Counter(lowered.outputs[0], lowered.leaves, self._fixed)
