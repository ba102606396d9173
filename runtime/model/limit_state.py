"""An event compiled for the solvers, with what guides a search to it."""

from functools import cached_property

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import apply
from ...lang.graph.node import Node
from ..analysis.bounds import bounds
from ..analysis.margins import domain_margins, margin_of, modes_of, without_steps
from .function import RandomFunction
from .space import Space

_MOST_DOMAINS = 8


class LimitState:
    """Searches and proposals seek the points that *hit*: where the event holds, or is undefined."""

    def __init__(self, event: Node, space: Space) -> None:
        self.event, self.space, self.task, self.dimension = event, space, space.task, space.dimension
        self.truth = space.function([event])

    def hits(self, u: Floats, rows: int | Ints) -> Bools:
        hit: Bools = self.truth.values(u, rows)[0] != 0
        return hit

    @cached_property
    def opposite(self) -> "LimitState":
        return LimitState(apply("not", self.event), self.space)

    @cached_property
    def margin(self) -> RandomFunction:
        return self.space.function([margin_of(self.space.rewritten(self.event))])

    @cached_property
    def mode_margins(self) -> tuple[Node, ...]:
        return modes_of(without_steps(margin_of(self.space.rewritten(self.event))))

    @cached_property
    def modes(self) -> list[RandomFunction]:
        return [self.space.function([margin]) for margin in self.mode_margins]

    @cached_property
    def domains(self) -> list[tuple[RandomFunction, Bools]]:
        """Margins beyond which the event may be undefined, each with the rows in which that is possible."""
        operands = domain_margins(self.event)[: 4 * _MOST_DOMAINS]
        possible = ((operand, bounds(operand, self.task)[0] < 0) for operand in operands)
        return [(self.space.function([operand]), rows) for operand, rows in possible if np.any(rows)][:_MOST_DOMAINS]
