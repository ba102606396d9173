"""Moves rare states of discrete variables to where a search can find them.

A rare state between two common ones is a sliver of the normal number under its variable, and nothing leads to it.
With the states in order of falling probability it is a tail instead, and each state is a branch of an `if`.
"""

import numpy as np

from ...lang.graph.build import apply, constant
from ...lang.graph.node import Node
from ..analysis.margins import normal_under
from ..distributions import nodes
from ..distributions.nodes import fixed_distribution
from ..numerics.special import ndtri
from .space import Space

_MOST_STATES = 200
_SLIVER = 0.01  # A state's probability, as a share of the smaller tail beside it.


def with_rare_states_last(space: Space, row: int) -> Space:
    """A space in which everything has the same distribution, in this row."""
    tied = space.layout.shared.union(*(group.axes for group in space.layout.groups))
    replacements: dict[Node, Node] = {}
    for axis, variable in enumerate(space.variables):
        distribution = variable.args[0]
        if axis in tied or distribution.random or not nodes.is_finite_discrete(distribution):
            continue
        atoms = fixed_distribution(distribution, space.task.select(np.array([row]))).atoms()
        if atoms is None or len(atoms[0]) > _MOST_STATES:
            continue
        values, weights = (atom.ravel() for atom in atoms)
        below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
        if ((weights > 0) & (weights < _SLIVER * np.minimum(below, above))).any():
            order = np.argsort(weights, kind="stable")
            state = constant(values[order[-1]])
            for value, tail in zip(values[order][-2::-1], np.cumsum(weights[order])[-2::-1], strict=True):
                is_as_rare = apply("lt", -float(ndtri(tail)), normal_under(variable))
                state = apply("if", is_as_rare, value, state) if tail else state
            replacements[variable] = state
    return space.substituted(replacements) if replacements else space
