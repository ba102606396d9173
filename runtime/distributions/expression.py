"""The family `expression`. It takes a solver to work one out, and the engine registers that here."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from ...lang.graph.node import Node

if TYPE_CHECKING:  # `bra check` loads this module, and seldom needs the rest of the package.
    from .derived import Derived

_solver: Callable[[Node, tuple[float, ...]], "Derived"]


def register(solver: Callable[[Node, tuple[float, ...]], "Derived"]) -> None:
    global _solver
    _solver = solver


@lru_cache(maxsize=4096)
def derive(template: Node, numbers: tuple[float, ...]) -> "Derived":
    """The distribution of a quantity whose fixed numbers are `recipes.placeholder`s, for these values of them."""
    return _solver(template, numbers)
