"""Rewrites expressions over random variables as expressions over the numbers that a kernel is handed."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

from ...lang.codegen.kernels import Compiled, compile_outputs
from ...lang.graph.build import ZERO, apply, call, parameter
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node, node
from ...lang.graph.walk import fixed_inputs, random_nodes, rebuild
from ..distributions.graph import from_normal
from ..distributions.nodes import may_have_atoms
from .bundles import bundled_axes
from .correlation import varies_by_row
from .layout import Layout

_ROW = parameter("the row")
# A variable that needs one of these to come from a normal number is quicker to draw by itself.
_COSTLY = frozenset({"native", "Phi", "log_Phi", "erf", "erfc"})


class Lowered(NamedTuple):
    outputs: list[Node]
    leaves: list[Node]  # One for each of the `axes` of the `Lowering`.
    drawn_directly: dict[int, Node]  # By axis, the distribution of a leaf that is the variable, not its normal number.


class Lowering:
    def __init__(self, layout: Layout, outputs: tuple[Node, ...]) -> None:
        self._layout, self._outputs = layout, outputs
        self._order = random_nodes(outputs)
        self.fixed_inputs = fixed_inputs(outputs)
        self._variables = [part for part in self._order if isinstance(part, Variable)]
        self.axes = sorted({layout.axis_of[variable.data] for variable in self._variables})

    @cached_property
    def at_points(self) -> Compiled:
        """Over the correlated normals of `axes`."""
        lowered = self._lowered(self._from_normals, {})
        return compile_outputs(lowered.outputs, lowered.leaves)

    @cached_property
    def bundles(self) -> list[dict[int, Node]]:
        variables = [each for each in self._variables if not self._leaves[self._layout.axis_of[each.data]].free]
        return bundled_axes(variables, self._layout.axis_of)

    @cached_property
    def past_bundles(self) -> Compiled:
        """The same, but over the values of the variables in `bundles`."""
        if not self.bundles:
            return self.at_points
        lowered = self._lowered(self._rewrite({axis for axes in self.bundles for axis in axes}), {})
        return compile_outputs(lowered.outputs, lowered.leaves)

    @cached_property
    def for_sampling(self) -> Lowered:
        """Over the values of the variables that are drawn directly or in `bundles`, and the normals of the others."""
        layout = self._layout
        tied = layout.shared.union(*(group.axes for group in layout.groups))
        tied.update(layout.axis_of[version.data] for version in set(self._variables).difference(layout.variables))
        direct = {
            axis: layout.variables[axis].args[0]
            for axis in self.axes
            if axis not in tied and self._is_quicker_directly(layout.variables[axis])
        }
        given = set(direct).union(*self.bundles)
        return self._lowered(self._rewrite(given) if given else self._from_normals, direct)

    @cached_property
    def _leaves(self) -> dict[int, Node]:
        """A leaf has a free parameter where its samples differ between rows."""
        layout = self._layout
        by_row = {axis for group in layout.groups if varies_by_row(group, layout.variables) for axis in group.axes}
        return {axis: node("variable", (_ROW,) if axis in by_row else (), axis) for axis in self.axes}

    @cached_property
    def _from_normals(self) -> dict[Node, Node]:
        return self._rewrite(set())

    @cached_property
    def _compared_with_zero(self) -> set[Node]:
        """The natives of which nothing but the sign is used."""
        users = (part for part in self._order if not (part.op == "lt" and part.args[1] is ZERO))
        natives = {part for part in self._order if part.op == "native"}
        return natives and natives.difference(self._outputs, *(user.args for user in users))

    def _rewrite(self, given: set[int]) -> dict[Node, Node]:
        """The leaves of the `given` axes are the variables themselves."""
        done: dict[Node, Node] = {}
        for current in self._order:
            args = tuple([done.get(arg, arg) for arg in current.args])
            if current in self._compared_with_zero:
                done[current] = call(current.data.for_sign(), *args)
            elif _is_exponential(current):
                done[current] = apply("exp", apply("mul", args[1], apply("log", args[0])))
            elif not isinstance(current, Variable):
                done[current] = rebuild(current, args)
            elif (axis := self._layout.axis_of[current.data]) in given:
                done[current] = self._leaves[axis]
            else:
                done[current] = from_normal(args[0], self._leaves[axis])
        return done

    def _lowered(self, done: dict[Node, Node], drawn_directly: dict[int, Node]) -> Lowered:
        return Lowered(
            [done.get(output, output) for output in self._outputs], list(self._leaves.values()), drawn_directly
        )

    def _is_quicker_directly(self, variable: Node) -> bool:
        """Rows that differ in a variable's distribution are tied together by its normal number, so they need that."""
        if variable.args[0].random or variable.args[0].free:
            return False
        leaf = self._leaves[self._layout.axis_of[variable.data]]
        return any(part.op in _COSTLY for part in random_nodes([from_normal(variable.args[0], leaf)]))


def _is_exponential(power: Node) -> bool:
    """That form takes a third of the time. It rounds differently, which would show in `2^n < 8` for a count."""
    if power.op != "pow":
        return False
    base, exponent = power.args
    is_continuous = isinstance(exponent, Variable) and not may_have_atoms(exponent.distribution)
    return is_continuous and base.op == "constant" and bool(0 < base.data < math.inf)


lowering_of = lru_cache(maxsize=64)(Lowering)
