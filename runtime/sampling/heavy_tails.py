"""Whether a variable's tail is too heavy for a moment, which may show only where no sample or level reaches."""

import numpy as np

from ...lang.graph.kinds import Drawn
from ...lang.graph.node import Node
from ...lang.graph.walk import variables_in
from ..distributions.nodes import fixed_distribution
from .problem import Problem

_REACH = np.arange(3.0, 37.5, 0.5)
_LINES = 8  # To each side.


def too_heavy(quantity: Node, order: int, problem: Problem, rng: np.random.Generator) -> Drawn | None:
    """Follows each suspect's own axis to its end. Where the moment exists, what is added to it dies away."""
    task, seen = problem.task, problem.seen
    for variable in variables_in([quantity]):
        if is_fixed := not variable.distribution.random:
            index = np.broadcast_to(fixed_distribution(variable.distribution, task).tail_index(), task.rows)
            if index[problem.row] > order:
                continue
        u = np.repeat(problem.coordinates.place(problem.points(rng, 2 * _LINES))[0], len(_REACH), axis=1)
        u[problem.space.layout.axis_of[variable.identity]] = np.tile(np.concatenate([_REACH, -_REACH]), _LINES)
        function = problem.space.function([variable, quantity, seen.event, seen.log_likelihood])
        own, values, holds, log_likelihood = np.reshape(function.values(u, problem.row), (4, 2 * _LINES, -1))
        with np.errstate(all="ignore"):
            parts = order * np.log(np.abs(values)) + log_likelihood - _REACH**2 / 2
        is_possible = (parts > -np.inf) & (holds == 1) & (log_likelihood < np.inf)
        usable = is_possible & (np.abs(own) < 1e300) & (np.abs(own) > 1e-300)
        ends = [line[chosen][-2:] for line, chosen in zip(parts, usable, strict=True)]
        # With random parameters, a few lines may have unusual ones.
        if sum(len(end) == 2 and end[1] >= end[0] - 0.1 for end in ends) > (0 if is_fixed else _LINES - 1):
            return variable
    return None
