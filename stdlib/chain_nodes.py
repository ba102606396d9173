"""The forecasts of `chains` as graph nodes, so that any of their inputs may vary by row or by sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ..lang.arrays import Floats
from ..lang.graph import build
from ..lang.graph.native import Native
from ..lang.graph.node import Node
from ..runtime.distributions import nodes
from ..runtime.distributions.base import Distribution
from ..runtime.distributions.recipes import Recipe, make
from . import chains

Calculation = Callable[[Sequence[Floats]], Floats]
# Each exit's recipe, and how many numbers it takes.
Exits = tuple[tuple[Recipe, int], ...]


def markov_forecast(start: Sequence[Node], matrix: Sequence[Sequence[Node]], steps: Node) -> list[Node]:
    return _parts(_Markov(len(start)), len(start), [steps, *start, *(cell for row in matrix for cell in row)])


def semi_markov_forecast(
    start: Sequence[Node], exits: Sequence[Node], begin: Node, end: Node, step: Node
) -> list[Node]:
    """The fields of `chains.Course`: a node for each state, then its two ages."""
    recipes, inputs = _take_apart(exits)
    return _parts(_SemiMarkov(recipes), len(start) + 2, [begin, end, step, *start, *inputs])


def leaving_rates(exits: Sequence[Node], age: Node) -> list[Node]:
    recipes, inputs = _take_apart(exits)
    return _parts(_LeavingRates(recipes), len(exits), [age, *inputs])


def is_probability(value: Node) -> Node:
    """False, rather than undefined, where the value is NaN."""
    return build.call(_IsProbability(), value)


@dataclass(frozen=True)
class _IsProbability(Native):
    name = "the condition forecast"

    def __call__(self, *args: Floats) -> Floats:
        return np.asarray((args[0] >= 0) & (args[0] <= 1), dtype=np.float64)


def _take_apart(exits: Sequence[Node]) -> tuple[Exits, list[Node]]:
    recipes = tuple((nodes.recipe_of(exit_age), len(nodes.distribution_inputs(exit_age))) for exit_age in exits)
    return recipes, [given for exit_age in exits for given in nodes.distribution_inputs(exit_age)]


def _put_together(exits: Exits, values: Sequence[Floats]) -> list[Distribution]:
    remaining = iter(values)
    return [make(recipe, list(islice(remaining, count))) for recipe, count in exits]


def _stacked(columns: Sequence[Floats]) -> Floats:
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


@dataclass(frozen=True)
class _Markov:
    states: int

    def __call__(self, args: Sequence[Floats]) -> Floats:
        cells = _stacked(args[1 + self.states :])
        matrix = cells.reshape(*cells.shape[:-1], self.states, self.states)
        return chains.advance(_stacked(args[1 : 1 + self.states]), matrix, args[0])


@dataclass(frozen=True)
class _SemiMarkov:
    exits: Exits

    def __call__(self, args: Sequence[Floats]) -> Floats:
        first_input = 4 + len(self.exits)
        course = chains.follow(_stacked(args[3:first_input]), _put_together(self.exits, args[first_input:]), *args[:3])
        return np.concatenate([course.shares, _stacked([course.spoilt_at, course.strained_at])], axis=-1)


@dataclass(frozen=True)
class _LeavingRates:
    exits: Exits

    def __call__(self, args: Sequence[Floats]) -> Floats:
        return chains.leaving_rates(_put_together(self.exits, args[1:]), args[0])


def _parts(calculation: Calculation, count: int, args: Sequence[Node]) -> list[Node]:
    shared = _Remembered(calculation)
    return [build.call(_Part(shared, position), *args) for position in range(count)]


@dataclass(unsafe_hash=True)
class _Remembered:
    """The graph asks for each part in turn, so the last result is kept."""

    calculation: Calculation
    last: tuple[list[Floats], Floats] | None = field(default=None, compare=False)

    def __call__(self, args: Sequence[Floats]) -> Floats:
        last = self.last
        if last is None or not all(map(np.array_equal, args, last[0])):
            kept = [np.array(arg, dtype=np.float64) for arg in args]
            self.last = last = kept, self.calculation(kept)
        return last[1]


@dataclass(frozen=True)
class _Part(Native):
    whole: _Remembered
    position: int
    name = "the condition forecast"

    def __call__(self, *args: Floats) -> Floats:
        return self.whole(args)[..., self.position].copy()
