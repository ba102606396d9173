"""Where the samples for an estimate come from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ..core.blocks import block_size
from ..model.space import Space
from ..model.undefined import find_undefined, report_undefined


class Batch(NamedTuple):
    """Independent samples of each output. `weights` is None where they are all equal."""

    values: list[Floats]
    weights: Floats | None = None

    def defined(self) -> tuple["Batch", float]:
        """The samples on which no output is NaN, and the weight of the others."""
        bad = np.isnan(self.values[0])
        for value in self.values[1:]:
            bad |= np.isnan(value)
        if not bad.any():
            return self, 0.0
        kept = [value[~bad] for value in self.values]
        if self.weights is None:
            return Batch(kept), float(bad.sum())
        return Batch(kept, self.weights[~bad]), float(self.weights[bad].sum())

    @property
    def total(self) -> float:
        return float(len(self.values[0]) if self.weights is None else self.weights.sum())


class Source(ABC):
    method: str
    block: int  # Samples to draw at a time.
    limit: int  # Samples after which an estimate is given with the precision it has.

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int, rows: Sequence[int]) -> Iterator[Batch]:
        """One batch for each row."""

    @abstractmethod
    def report_undefined(self, rng: np.random.Generator, row: int, share: float, serious: bool) -> None:
        """Warn or raise, naming what is undefined."""


class PriorSource(Source):
    """Plain samples of the model, shared between the rows."""

    method = "monte_carlo"

    def __init__(self, space: Space, outputs: Sequence[Node]) -> None:
        self.space, self.outputs, self.function = space, outputs, space.function(outputs)
        self.block = block_size(space.dimension)
        self.limit = 400_000_000 // max(space.dimension, 8)

    def draw(self, rng: np.random.Generator, n: int, rows: Sequence[int]) -> Iterator[Batch]:
        for values in self.function.sample(rng, n, rows):
            yield Batch([np.broadcast_to(value, n) for value in values])

    def report_undefined(self, rng: np.random.Generator, row: int, share: float, serious: bool) -> None:
        points = find_undefined(self.space, self.outputs, rng, row)
        report_undefined(self.space, self.outputs, points, row, share, serious)
