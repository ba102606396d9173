"""Distributions that must be worked out one at a time, for parameters that differ between rows."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..core.errors import ModelError
from ..numerics.special import floats
from .base import Distribution, Pair

MOST_ROWS = 2000  # Each takes a tenth of a second or so.


def distinct_rows(values: Sequence[Floats | float], *, limited: bool = True) -> tuple[list[tuple[float, ...]], Ints]:
    """Each combination of the values, and which of them stands at each place."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    which = np.zeros(shape, np.int64)
    first = np.zeros(min(which.size, 1), np.int64)
    for value in values:
        if np.size(value) > 1:
            own = np.unique(value, return_inverse=True)[1].reshape(np.shape(value))
            _, first, which = np.unique(which * np.size(value) + own, return_index=True, return_inverse=True)
    if limited and len(first) > MOST_ROWS:
        raise ModelError(
            f"`distribution(...)` would have to be worked out for more than {MOST_ROWS:,} different sets of numbers",
            "move what varies out of it, as in `growth * maximum_load`",
        )
    columns = [np.broadcast_to(value, shape).flat[first].tolist() for value in values]
    return [tuple(column[row] for column in columns) for row in range(len(first))], which.reshape(shape)


class ByRow(Distribution):
    make: Callable[[tuple[float, ...]], Distribution]
    values: tuple[Floats, ...]

    @cached_property
    def _distinct(self) -> tuple[list[Distribution], Ints]:
        rows, which = distinct_rows(self.values)
        return [self.make(row) for row in rows], which

    def _at(self, method: str, x: Floats) -> Floats:
        distributions, which = self._distinct
        x, which = np.broadcast_arrays(x, which)
        if len(distributions) == 1:
            return floats(getattr(distributions[0], method)(x))
        order = np.argsort(which, axis=None, kind="stable")
        found = np.empty(x.size)
        groups = np.split(order, np.cumsum(np.bincount(which.ravel())))
        for distribution, places in zip(distributions, groups, strict=False):
            found[places] = getattr(distribution, method)(x.flat[places])
        return found.reshape(x.shape)

    def _of_rows(self, method: str) -> Pair:
        distributions, which = self._distinct
        first, second = floats([getattr(distribution, method)() for distribution in distributions]).T[:, which]
        return first, second

    def from_normal(self, u: Floats) -> Floats:
        return self._at("from_normal", u)

    def to_normal(self, x: Floats) -> Floats:
        return self._at("to_normal", x)

    def log_pdf(self, x: Floats) -> Floats:
        return self._at("log_pdf", x)

    def has_atom(self, x: Floats) -> Bools:
        return np.asarray(self._at("has_atom", x), dtype=bool)

    def edges(self) -> Floats:
        return self._distinct[0][0].edges()

    def atoms(self) -> Pair | None:
        distributions, which = self._distinct
        found = [atoms for distribution in distributions if (atoms := distribution.atoms()) is not None]
        if len(found) < len(distributions):
            return None
        longest = max(len(values) for values, _ in found)
        values = floats([np.pad(own, (0, longest - len(own)), "edge") for own, _ in found])
        masses = floats([np.pad(own, (0, longest - len(own))) for _, own in found])
        return values.T[:, which], masses.T[:, which]

    def support(self) -> Pair:
        return self._of_rows("support")

    def tail_indices(self) -> Pair:
        return self._of_rows("tail_indices")

    def moments(self) -> Pair:
        return self._of_rows("moments")
