"""A section's utilisation as one function of its operands, for the searches through a period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..lang.arrays import Floats
from ..lang.check.arguments import Arguments
from ..lang.check.rows import TIME
from ..lang.check.types import as_number
from ..lang.check.values import Value
from ..lang.codegen.emit import Kernel, argument, emit
from ..lang.graph import build
from ..lang.graph.native import Native
from ..lang.graph.node import Node
from ..lang.graph.walk import postorder, rebuild

_LOADS, _LISTS, _NUMBERS = ("M", "N"), ("areas", "depths"), ("f_y", "squash", "height")


@dataclass(frozen=True)
class Utilisation(Native):
    body: Node
    convex_in: tuple[int, ...] = ()
    name = "interaction_margin"
    needs_grid = False

    @cached_property
    def _kernel(self) -> Kernel:
        return emit([self.body], 0)

    @np.errstate(all="ignore")
    def __call__(self, *args: Floats) -> Floats:
        return np.asarray(self._kernel(list(args))[0])


def convex_over_time(call: Arguments) -> Value:
    """`value` is a formula of the other arguments alone, and convex in the loads. At an instant it stays a formula."""
    call.bind("value", *_LOADS, *_LISTS, *_NUMBERS)
    value = call.number("value")
    if not any(parameter.data[0] == TIME for parameter in value.node.free):
        return value
    loads = [call.number(name).node for name in _LOADS]
    section = [as_number(item, call.span).node for name in _LISTS for item in call.items(name)]
    section += [call.number(name).node for name in _NUMBERS]
    operands = [operand for operand in dict.fromkeys([*loads, *section]) if operand.op != "constant"]
    done = {operand: argument(position) for position, operand in enumerate(operands)}
    for part in postorder([value.node], lambda part: part not in done):
        if part not in done:
            done[part] = rebuild(part, tuple(done[arg] for arg in part.args))
    convex_in = tuple(position for position, operand in enumerate(operands) if operand not in section)
    return value.holding(build.call(Utilisation(done[value.node], convex_in), *operands))
