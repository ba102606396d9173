"""Many variables that come from their normal numbers by one formula, worked out in one pass.

Written into a kernel, each would take its own calls of NumPy on a short array, and its own lines to compile.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.codegen.kernels import Compiled, compile_outputs
from ...lang.graph.build import call
from ...lang.graph.native import Native
from ...lang.graph.node import Node, node
from ...lang.graph.variables import Identity
from ...lang.graph.walk import fixed_inputs, random_nodes, substitute
from ..analysis.trajectory import picked
from ..distributions.chebyshev import PiecewiseChebyshev, quantile_table
from ..distributions.graph import from_normal
from .fixed import Fixed

_MANY = 24
_NUMBERS_AT_ONCE = 50_000
_NORMAL = node("variable", (), "the normal number")


def bundled_axes(variables: Sequence[Node], axis_of: Mapping[Identity, int]) -> list[dict[int, Node]]:
    """Sets of axes, each with its distribution."""
    versions, sets = Counter(variable.data for variable in variables), dict[Hashable, dict[int, Node]]()
    for variable in variables if len(variables) >= _MANY else ():
        distribution = variable.args[0]
        if versions[variable.data] == 1 and not distribution.random and not distribution.free:
            sets.setdefault(_formula(distribution).kind, {})[axis_of[variable.data]] = distribution
    return [own for own in sets.values() if len(own) >= _MANY]


@dataclass(frozen=True)
class _Tabulated(Native):
    """A function of the normal number alone."""

    value: Node
    name = "a distribution"

    @cached_property
    def _table(self) -> PiecewiseChebyshev:
        kernels = compile_outputs([self.value], [_NORMAL]).kernels
        return quantile_table(lambda u: kernels.values([u.ravel()], u.size)[0].reshape(u.shape))

    def __call__(self, *args: Floats) -> Floats:
        return self._table(args[0])


class _Formula(NamedTuple):
    kind: Hashable  # Shared by those that can be worked out together.
    exact: Compiled
    quick: Compiled  # For values alone. It has the same constants.


@lru_cache(maxsize=4096)
def _formula(distribution: Node) -> _Formula:
    """A native is only quick for one set of parameters. The reduced variate of an extreme value has none."""
    value = from_normal(distribution, _NORMAL)
    parts = random_nodes([value])
    reduced = [part for part in parts if part.op == "log" and not fixed_inputs([part])]
    quick = substitute(value, {part: call(_Tabulated(part), _NORMAL) for part in reduced})
    exact = compile_outputs([value], [_NORMAL])
    kind = distribution if any(part.op == "native" for part in parts) else exact.kernels
    return _Formula(kind, exact, compile_outputs([quick], [_NORMAL]))


class Bundle:
    def __init__(self, distributions: dict[int, Node], fixed: Fixed) -> None:
        self.axes, formulas = list(distributions), [_formula(each) for each in distributions.values()]
        self._exact, self._quick = formulas[0].exact.kernels, formulas[0].quick.kernels
        columns = zip(*(formula.exact.constants for formula in formulas), strict=True)
        self._constants = [
            np.array(fixed.values(column))[:, np.newaxis] if len(set(column)) > 1 else fixed.values(column[:1])[0]
            for column in columns
        ]

    @np.errstate(all="ignore")
    def values(self, z: Floats) -> Floats:
        """From the normal numbers of its axes, a few of which at a time stay in the cache."""
        values, step = np.empty(z.shape), max(1, _NUMBERS_AT_ONCE // max(1, z.shape[1]))
        for start in range(0, len(z), step):
            own = slice(start, start + step)
            values[own] = self._quick.raw([z[own], *picked(self._constants, own)])[0]
        return values

    def with_slopes(self, z: Floats) -> tuple[Floats, Floats]:
        constants = [each.repeat(z.shape[1]) if each.ndim else each for each in self._constants]
        values, slopes = self._exact.gradient([z.ravel(), *constants], z.size)
        return values.reshape(z.shape), slopes.reshape(z.shape)
