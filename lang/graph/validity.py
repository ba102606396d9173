"""Ranges within which a formula or a distribution can be believed, for the solvers to judge where the failures are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .build import parameter
from .node import Node

# In the condition of a distribution, it stands for the variable that has it.
VALUE = parameter("the variable's value")


class Validity(NamedTuple):
    holds: Node
    message: str  # Says what is wrong where it does not.


# By the random value that is guarded, or by the distribution.
Validities = Mapping[Node, Sequence[Validity]]
