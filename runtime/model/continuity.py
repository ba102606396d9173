"""Whether a quantity varies continuously, so that no single value of it has a probability."""

from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import JUMPS
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import random_nodes
from ..distributions.nodes import is_discrete


def may_have_atoms(quantity: Node) -> bool:
    """Whether some single value may have a probability. In doubt, it may."""
    atomic: dict[Node, bool] = {}
    for current in random_nodes([quantity]):
        operands = [atomic.get(arg, True) for arg in current.args]
        if isinstance(current, Variable):
            atomic[current] = _distribution_may_have_atoms(current.args[0])
        elif current.op in JUMPS or current.op == "native":
            atomic[current] = True
        elif current.op in ("min", "max", "if"):
            atomic[current] = any(operands[-2:])
        elif current.op in ("mul", "div"):  # A factor that can be zero flattens the other.
            atomic[current] = any(atomic.get(arg, False) for arg in current.args)
        else:
            atomic[current] = all(operands)
    return atomic.get(quantity, True)


def _distribution_may_have_atoms(distribution: Node) -> bool:
    given = parameters_of(distribution)
    is_constant = "sd" in given and (given["sd"].op != "constant" or given["sd"].data == 0)
    return is_discrete(distribution) or "of" in given or (is_constant and not given["sd"].random)
