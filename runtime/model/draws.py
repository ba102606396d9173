"""Prior samples. Each axis has a stream of its own, so a change to one variable leaves the others' samples alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ..distributions import nodes
from ..numerics.normals import standard_normals
from ..numerics.streams import Substreams
from .bundles import Bundle
from .correlation import Mixing
from .fixed import Fixed
from .lowering import Lowering


class Draws(NamedTuple):
    n: int
    shared: list[Floats]  # The leaves that are the same in all rows, in order.
    unmixed: list[tuple[Mixing, Floats]]  # The independent normals of groups whose correlation varies by row.
    row_axes: list[int]

    def of_row(self, row: int) -> list[Floats]:
        """The other leaves, in order."""
        z: dict[int, Floats] = {}
        for mixing, u in self.unmixed:
            z.update(zip(mixing.axes, mixing.correlate(u, row), strict=True))
        return [z[axis] for axis in self.row_axes]


class PriorSampler:
    def __init__(self, dimension: int, mixings: Sequence[Mixing], lowering: Lowering, fixed: Fixed) -> None:
        lowered = lowering.for_sampling
        self._dimension = dimension
        self._mixings = [mixing for mixing in mixings if not set(mixing.axes).isdisjoint(lowering.axes)]
        self._shared_axes = [axis for axis, leaf in zip(lowering.axes, lowered.leaves, strict=True) if not leaf.free]
        self._row_axes = sorted(set(lowering.axes).difference(self._shared_axes))
        left = (
            {axis: each for axis, each in own.items() if axis not in lowered.drawn_directly} for own in lowering.bundles
        )
        self._bundles = [Bundle(own, fixed) for own in left if own]
        self._distributions = {
            axis: nodes.build(distribution, fixed.values(nodes.distribution_inputs(distribution)))
            for axis, distribution in lowered.drawn_directly.items()
        }

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        streams = Substreams(rng, self._dimension)
        mixed: dict[int, Floats] = {}
        unmixed = []
        for mixing in self._mixings:
            u = np.array([standard_normals(streams.start(axis), n) for axis in mixing.axes])
            if set(mixing.axes).isdisjoint(self._row_axes):
                mixed.update(zip(mixing.axes, mixing.correlate(u, 0), strict=True))
            else:
                unmixed.append((mixing, u))
        shared = {axis: mixed[axis] if axis in mixed else self._alone(streams, axis, n) for axis in self._shared_axes}
        for bundle in self._bundles:
            shared.update(
                zip(bundle.axes, bundle.values(np.array([shared[axis] for axis in bundle.axes])), strict=True)
            )
        return Draws(n, list(shared.values()), unmixed, self._row_axes)

    def _alone(self, streams: Substreams, axis: int, n: int) -> Floats:
        rng = streams.start(axis)
        return self._distributions[axis].sample(rng, n) if axis in self._distributions else standard_normals(rng, n)
