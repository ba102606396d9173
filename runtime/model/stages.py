"""Two kernels for one set of samples: one for what all rows share, and one for what is left to do for each row."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...lang.arrays import Floats
from ...lang.codegen.kernels import Compiled, compile_outputs
from ...lang.graph.node import Node
from ...lang.graph.walk import postorder
from .draws import Draws
from .fixed import Constants, Fixed


@lru_cache(maxsize=64)
def _compile_stages(outputs: tuple[Node, ...], leaves: tuple[Node, ...]) -> tuple[Compiled, Compiled]:
    reached = postorder(outputs, lambda part: part.random and bool(part.free))
    shared = [part for part in reached if part.random and not part.free]
    return (
        compile_outputs(shared, [leaf for leaf in leaves if not leaf.free]),
        compile_outputs(outputs, shared + [leaf for leaf in leaves if leaf.free]),
    )


class Staged:
    """`shared` and `of_row` leave it to the caller to silence NumPy, and the latter is as `Kernels.raw`."""

    def __init__(self, outputs: Sequence[Node], leaves: Sequence[Node], fixed: Fixed) -> None:
        once, each_row = _compile_stages(tuple(outputs), tuple(leaves))
        self._once, self._once_constants = once.kernels.raw, fixed.values(once.constants)
        self._each_row, self._row_constants = each_row.kernels.raw, Constants(each_row.constants, fixed)

    def shared(self, draws: Draws) -> list[Floats]:
        return [spread(column, draws.n) for column in self._once(draws.shared + self._once_constants)]

    def of_row(self, draws: Draws, shared: list[Floats], row: int) -> list[Any]:
        return self._each_row(shared + draws.of_row(row) + self._row_constants.at(row))

    def values(self, draws: Draws, rows: Sequence[int]) -> Iterator[list[Floats]]:
        with np.errstate(all="ignore"):
            shared = self.shared(draws)
        if len(rows) > 1:
            for column in shared:
                column.flags.writeable = False
        for row in rows:
            with np.errstate(all="ignore"):
                outputs = self.of_row(draws, shared, row)
            yield [spread(output, draws.n) for output in outputs]


def spread(values: Any, n: int) -> Floats:
    """A kernel's output as `n` floats."""
    return np.asarray(values, np.float64) if values.shape == (n,) else np.full(n, values, np.float64)
