"""A caller's Python function inside a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from ._results import unit_named
from .lang.arrays import Floats
from .lang.check.arguments import Arguments
from .lang.check.lists import map_items
from .lang.check.requirements import typical_value
from .lang.check.types import as_number, in_unit
from .lang.check.values import Scalar, Value
from .lang.graph.build import apply, call
from .lang.graph.native import Difference, Native
from .lang.graph.node import Node
from .lang.graph.variables import parameters_of
from .lang.graph.walk import substitute, variables_in
from .runtime.core.errors import ModelError, SolverError

__all__ = ["Function"]


class Function:
    """`function` gets one flat array for each of `parameters`, in that order and in those units, and returns one.

    `calls` counts the points at which it has been evaluated. `step` is relative, for numerical slopes.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, str],
        result: str = "",
        *,
        max_calls: int | None = None,
        step: float = 1e-6,
    ) -> None:
        if not parameters or not 0 < step < 1:
            raise ValueError("a function needs at least one parameter, and a step between 0 and 1")
        self._function, self._step = function, step
        self._units = {name: unit_named(unit) for name, unit in parameters.items()}
        self._result = unit_named(result)
        self._one_at_a_time = Lock()  # A finite element model is seldom safe to run on two threads.
        self.max_calls = max_calls
        self.calls = 0

    def _check(self, arguments: Arguments) -> Value:
        arguments.bind(*self._units)

        def rule(*values: Value) -> Value:
            nodes = []
            for (name, unit), value in zip(self._units.items(), values, strict=True):
                span = arguments.span_of(name)
                nodes.append(as_number(in_unit(value, unit, f"`{name}`", span), span).node)
            node = call(_Called(self, tuple(map(_size_of, nodes)), arguments.name), *nodes)
            arguments.env.checker.record(node, arguments.span, arguments.env)
            return Scalar(node, self._result.dimension, reading=bool(self._result.offset))

        return map_items(arguments.env, rule, [arguments.value(name) for name in self._units], arguments.span)

    def _evaluate(self, name: str, points: list[Floats]) -> Floats:
        count = len(points[0])
        with self._one_at_a_time:
            if self.max_calls is not None and self.calls + count > self.max_calls:
                message = f"`{name}` would pass its limit of {self.max_calls:,} calls, after {self.calls:,}"
                raise SolverError(message, 'raise `max_calls`, or use method = "form", which needs the fewest')
            self.calls += count
            found = self._function(*(unit.from_si(x) for unit, x in zip(self._units.values(), points, strict=True)))
        values = np.asarray(found)
        if values.shape != (count,) or values.dtype.kind not in "fiu":
            message = (
                f"`{name}` was given arrays of {count} numbers, and returned {values.dtype} of shape {values.shape}"
            )
            raise ModelError(
                message, "return one number for each point; `numpy.vectorize` does that for a scalar function"
            )
        return self._result.to_si(values.astype(np.float64))


def _size_of(argument: Node) -> float:
    """How large the argument usually is, so that a difference has a sound step also where it passes zero."""
    sizes = []
    for sign in (-1, 1):
        moved = {}
        for place, variable in enumerate(variables_in([argument])):
            given = parameters_of(variable.args[0])
            spread = given.get("sd") or given.get("scale") or given.get("upper") or 0.0
            moved[variable] = apply("add", typical_value(variable.args[0]), apply("mul", spread, sign / (1 + place)))
        probe = substitute(argument, moved)
        sizes.append(abs(probe.data) if probe.op == "constant" and np.isfinite(probe.data) else 0.0)
    return max(sizes)


@dataclass(frozen=True)
class _Called(Native):
    function: Function
    sizes: tuple[float, ...]
    name: str

    def __call__(self, *args: Floats) -> Floats:
        arrays = np.broadcast_arrays(*args)
        defined = np.asarray(np.all([np.isfinite(x) for x in arrays], axis=0))
        values = np.full(defined.shape, np.nan)
        if defined.any():
            values[defined] = self.function._evaluate(self.name, [x[defined] for x in arrays])
        return values

    def partial(self, position: int) -> Native:
        return Difference(self, position, self.function._step, self.sizes)
