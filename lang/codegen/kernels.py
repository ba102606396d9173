"""Kernels for values, gradients and Hessians, made on first use and kept by the structure of the expression.

Every part that is not random becomes an argument, so expressions that differ only in their numbers (the rows of a
table, a scenario and its base case) share their kernels. Small constant exponents are the one exception.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..graph.node import Node, node
from ..graph.walk import postorder
from . import derive
from .emit import Kernel, argument, emit
from .powers import is_small_exponent, power_as_product
from .primitives import holds_nan, product_of_slopes

# Points are taken in groups so that the rates of all nodes together stay within about this many numbers.
_HESSIAN_NUMBERS = 1 << 22


class Kernels:
    """Arguments are the inputs, each of shape (n,), and then the constants, each of shape (n,) or ()."""

    def __init__(self, outputs: tuple[Node, ...], inputs: int, constants: int) -> None:
        self._outputs, self._arguments = outputs, inputs + constants
        self._inputs = [argument(position) for position in range(inputs)]

    @cached_property
    def raw(self) -> Kernel:
        """The outputs as they come: a condition may be boolean, and an output may be an argument, or one number."""
        return emit(self._outputs, len(self._inputs))

    def values(self, arguments: list[Floats], n: int) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [_filled(output, n) for output in self.raw(arguments)]

    def gradient(self, arguments: list[Floats], n: int) -> tuple[Floats, Floats]:
        """The first output and its slopes, of shape (inputs, n), which are NaN where it is undefined."""
        stacked = _run(self._gradient, arguments, (n,), self._is_costly)
        return stacked[0], stacked[1:]

    def hessian(self, arguments: list[Floats], n: int) -> Floats:
        """Of the first output, with shape (n, inputs, inputs)."""
        size = len(self._inputs)
        hessians = np.empty((n, size, size))
        directions = list(np.eye(size)[:, :, np.newaxis])
        step = max(1, _HESSIAN_NUMBERS // max(1, size * self._arguments))
        for start in range(0, n, step):
            group = [array[start : start + step] if array.ndim else array for array in arguments]
            stacked = _run(self._hessian, group + directions, (size, min(step, n - start)))
            hessians[start : start + step] = stacked[1:].transpose(2, 0, 1)
        return hessians

    @cached_property
    def _is_costly(self) -> bool:
        return any(part.op == "native" for part in postorder(self._outputs))

    @cached_property
    def _derivatives(self) -> list[Node]:
        return derive.gradient(self._outputs[0], self._inputs)

    @cached_property
    def _gradient(self) -> Kernel:
        return emit([self._outputs[0], *self._derivatives], len(self._inputs))

    @cached_property
    def _hessian(self) -> Kernel:
        direction = {number: argument(self._arguments + number.data) for number in self._inputs}
        return emit([self._outputs[0], *derive.directional(self._derivatives, direction)], 0)


def _filled(values: Any, n: int) -> Floats:
    filled = np.empty(n)
    filled[:] = values
    return filled


def _run(kernel: Kernel, arguments: list[Floats], shape: tuple[int, ...], only_once: bool = False) -> Floats:
    """A value and its derivatives in one array. Plain products may be tried first: they differ only by giving NaN."""
    with np.errstate(all="ignore"):
        if only_once or holds_nan(stacked := _stack(kernel(arguments), shape)):
            stacked = _stack(kernel(arguments, product_of_slopes), shape)
            stacked[:, np.isnan(stacked[0])] = np.nan
    return stacked


def _stack(parts: list[Any], shape: tuple[int, ...]) -> Floats:
    stacked = np.empty((len(parts), *shape))
    for position, part in enumerate(parts):
        stacked[position] = part
    return stacked


class Compiled(NamedTuple):
    kernels: Kernels
    constants: tuple[Node, ...]  # Their values follow the inputs among the kernels' arguments.


def compile_outputs(outputs: Sequence[Node], inputs: Sequence[Node]) -> Compiled:
    """All that is random in `outputs` must come from `inputs`, through operations and natives."""
    abstract = {number: argument(position) for position, number in enumerate(inputs)}
    constants: list[Node] = []

    def operand(original: Node) -> Node:
        if original.random:
            return abstract[original]
        # One argument for each use, so that the structure does not depend on which numbers happen to be equal.
        constants.append(original)
        return argument(len(inputs) + len(constants) - 1)

    for current in postorder(outputs, lambda part: part.random and part not in abstract):
        if not current.random or current in abstract:
            continue
        if current.op == "pow" and is_small_exponent(current.args[1]):
            abstract[current] = power_as_product(abstract[current.args[0]], current.args[1].data)
        else:
            abstract[current] = node(current.op, tuple([operand(arg) for arg in current.args]), current.data)
    structure = tuple([operand(output) for output in outputs])
    return Compiled(_kernels_for(structure, len(inputs), len(constants)), tuple(constants))


_kernels_for = lru_cache(maxsize=256)(Kernels)
