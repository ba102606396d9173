"""Rare states of discrete variables that no search would find.

A rare state between two common ones is a sliver of the normal number under its variable, and nothing leads to it.
With the states in order of falling probability it is a tail instead, and each state is a branch of an `if`. Where
that number is tied to another variable's, the order must stay, and the sliver gets a margin that leads into it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.build import ZERO, apply, constant
from ...lang.graph.kinds import Drawn
from ...lang.graph.node import Node
from ...lang.graph.walk import substitute, variables_in
from ..analysis.margins import margin_of, normal_under
from ..distributions.graph import log_density
from ..distributions.nodes import build, distribution_inputs, is_finite_discrete
from ..numerics.special import ndtri
from .space import Space

_MOST_STATES = 200
_SLIVER = 0.01  # A state's probability, as a share of the smaller tail beside it.


class _States(NamedTuple):
    """In the order of their values, with any random parameters at their medians."""

    values: Floats
    weights: Floats
    is_sliver: Bools


class Sliver(NamedTuple):
    probability: float
    event: Node  # An event, and that the variable is in this state.
    margin: Node


def with_rare_states_last(space: Space, row: int) -> Space:
    """A space in which everything has the same distribution, in this row."""
    replacements: dict[Node, Node] = {}
    for variable in variables_in(space.variables):
        if _is_tied(variable, space) or (states := _states(variable, space, row)) is None:
            continue
        *rarer, commonest = np.argsort(states.weights, kind="stable")
        distribution, tail, branches = substitute(variable.distribution, replacements), ZERO, []
        for value, weight in zip(states.values[rarer], states.weights[rarer], strict=True):
            own = apply("exp", log_density(distribution, constant(value))) if distribution.random else weight
            branches.append((tail := apply("min", apply("add", tail, own), 1), value))
        state = constant(states.values[commonest])
        for tail, value in reversed(branches):
            is_as_rare = apply("lt", apply("neg", apply("Phi_inv", tail)), normal_under(variable))
            state = state if tail is ZERO else apply("if", is_as_rare, value, state)
        replacements[variable] = state
    return space.substituted(replacements) if replacements else space


def slivers_in(event: Node, space: Space, row: int) -> Iterator[Sliver]:
    """Those that had to stay where they are."""
    for variable in variables_in([event]):
        if not _is_tied(variable, space) or (states := _states(variable, space, row)) is None:
            continue
        edges, z = ndtri(np.append(0, np.cumsum(states.weights))), normal_under(variable)
        for at in np.flatnonzero(states.is_sliver):
            value = constant(states.values[at])
            window = apply("max", apply("sub", edges[at], z), apply("sub", z, edges[at + 1]))
            margin = apply("max", margin_of(space.rewritten(substitute(event, {variable: value}))), window)
            yield Sliver(float(states.weights[at]), apply("and", event, apply("eq", variable, value)), margin)


def _is_tied(variable: Drawn, space: Space) -> bool:
    axis = space.layout.axis_of[variable.identity]
    return axis in space.layout.shared or any(axis in group.axes for group in space.layout.groups)


def _states(variable: Drawn, space: Space, row: int) -> _States | None:
    """None unless there is a sliver."""
    distribution = variable.distribution
    if not is_finite_discrete(distribution) or distribution.data.family == "bernoulli":
        return None
    # The medians, and another point at which the values must be the same.
    points = np.zeros((space.dimension, 1)) + np.array([0.0, 0.7])
    atoms = build(distribution, space.function(distribution_inputs(distribution)).values(points, row)).atoms()
    if atoms is None or len(atoms[0]) > _MOST_STATES:
        return None
    values, weights = (np.broadcast_to(column.reshape(len(column), -1), (len(column), 2)) for column in atoms)
    if (values[:, 0] != values[:, 1]).any():
        return None
    distinct, places = np.unique(values[:, 0], return_inverse=True)
    weights = np.asarray(np.bincount(places, weights[:, 0]), dtype=np.float64)
    below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    is_sliver = (weights > 0) & (weights < _SLIVER * np.minimum(below, above))
    return _States(distinct, weights, is_sliver) if is_sliver.any() else None
