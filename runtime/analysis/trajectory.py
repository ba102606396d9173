"""How some quantities run over time, as a function of the largest parts of them that stay constant."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.codegen.emit import Kernel, argument, emit
from ...lang.codegen.powers import with_powers_as_products
from ...lang.codegen.primitives import number
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node, node
from ...lang.graph.operations import JUMPS, OPERATIONS
from ...lang.graph.walk import STRUCTURE, postorder
from ..core.errors import ModelError

Inputs = Sequence[Floats]  # Each has one value for each sample, or else the shape ().


@dataclass(frozen=True)
class Trajectory:
    """`outputs` are written in `argument(0)`, the time, and further arguments for the inputs."""

    outputs: tuple[Node, ...]

    @cached_property
    def steps(self) -> list[Node]:
        return postorder(self.outputs)

    @cached_property
    def is_constant(self) -> bool:
        return argument(0) not in self.steps

    @cached_property
    def natives(self) -> list[Node]:
        """The steps that cannot be seen into."""
        return [step for step in self.steps if step.op == "native"]

    @cached_property
    def needs_grid(self) -> bool:
        return any(step.data.needs_grid for step in self.natives)

    @cached_property
    def native_operands(self) -> "Trajectory":
        """Those that change."""
        operands = dict.fromkeys(arg for step in self.natives for arg in step.args)
        return Trajectory(tuple(arg for arg in operands if arg.args or arg is argument(0)))

    @cached_property
    def may_step(self) -> bool:
        """Whether it may jump, or has more kinks than a single ramp."""
        kinks = sum(step.op in ("min", "max", "abs") for step in self.steps)
        return kinks > 2 or any(step.op in JUMPS for step in self.steps)

    @cached_property
    def bottlenecks(self) -> frozenset[Node]:
        """The steps that are used more than once and carry all of the change, as a corroding area may."""
        uses = Counter(arg for step in self.steps for arg in step.args)
        shared = [] if self.natives else [step for step in self.steps if step.args and uses[step] > 1]

        def carries_all(step: Node) -> bool:
            return argument(0) not in postorder(self.outputs, lambda part: part is not step)

        return frozenset(filter(carries_all, shared if len(self.outputs) == 1 else ()))

    @cached_property
    def _kernel(self) -> Kernel:
        return kernel_of(self.outputs)

    @cached_property
    def probes(self) -> "Trajectory":
        """The steps that are hard to enclose: natives, and those within the trajectory in which two changes meet."""

        def changes_meet(step: Node) -> bool:
            return sum(bool(arg.args) or arg is argument(0) for arg in step.args) > 1 and step not in self.outputs

        return Trajectory(tuple(step for step in self.steps if step.op == "native" or changes_meet(step)))

    def at(self, time: Floats, inputs: Inputs) -> list[Floats]:
        """An output that is the same for all samples may have the shape ()."""
        return [number(np.asarray(output)) for output in self._kernel([time, *inputs])]


@lru_cache(maxsize=256)
def kernel_of(outputs: tuple[Node, ...]) -> Kernel:
    """For arguments of any shapes that broadcast."""
    return emit(with_powers_as_products(outputs), 0)


def trajectories_of(
    groups: Sequence[Sequence[Node]], time: Node, supplied: Sequence[Node] = ()
) -> tuple[list[Trajectory], list[Node]]:
    """A trajectory for each group of outputs, and the inputs that they all take.

    The `supplied` parameters are the first inputs, and are part of no other.
    """
    inputs, varying = list(supplied), {time, *supplied}
    renamed = {part: argument(position) for position, part in enumerate([time, *supplied])}
    roots = [part for group in groups for part in group]
    for current in postorder(roots, lambda part: not varying.isdisjoint(part.free)):
        if current.op == "constant":
            renamed[current] = current
        elif varying.isdisjoint(current.free):
            inputs.append(current)
            renamed[current] = argument(len(inputs))
        elif current.op in OPERATIONS or current.op == "native":
            renamed[current] = node(current.op, tuple(renamed[arg] for arg in current.args), current.data)
        elif current not in varying:
            raise _unfit(current, time)
    return [Trajectory(tuple(renamed[part] for part in group)) for group in groups], inputs


def _unfit(part: Node, time: Node) -> ModelError:
    if isinstance(part, Variable) or part.op in STRUCTURE:
        return ModelError(
            "a distribution inside this limit state changes with its time, but is not that of a renewed load",
            "write the change as a factor on the variable, or declare a load: `Q(t) ~ ... every 1 year`",
        )
    return ModelError(
        "this limit state holds a query that changes with its time, so it cannot be followed through a period",
        "use the random quantity itself, or work the inner query out for a fixed time and name it",
    )


def picked(inputs: Inputs, samples: Ints | slice) -> list[Floats]:
    return [column[samples] if column.ndim else column for column in inputs]


def flattened(arg: Floats, shape: tuple[int, ...]) -> Floats:
    """One number, or one for each sample."""
    return arg.reshape(()) if arg.size == 1 else (arg if arg.shape == shape else np.broadcast_to(arg, shape)).ravel()


@np.errstate(all="ignore")
def in_chunks(function: Callable[[int, Inputs], Floats], args: Sequence[Floats], size: int) -> Floats:
    """A native's values, from a function of a number of samples, `size` at most, and of their flat arguments."""
    found = np.empty(np.broadcast_shapes(*map(np.shape, args)))
    flat = [flattened(np.asarray(arg), found.shape) for arg in args]
    for start in range(0, found.size, size):
        part = slice(start, start + size)
        found.reshape(-1)[part] = function(min(size, found.size - start), picked(flat, part))
    return found
