"""A short way to a coarse probability of a smooth limit state, for which exploring would cost 50 times the estimate.

The design points of all rows are sought together, and each row is sampled around its own. Whether a row takes this
way, and what it finds, depends on that row alone.
"""

from collections.abc import Iterator

import numpy as np

from ....lang.graph.kinds import ProbabilityQuery
from ...model.limit_state import LimitState
from ...model.observations import Observations
from ...model.space import Space
from ...sampling.anchored import MOST_VARIANCE, proposal_around
from ...sampling.importance import sample_hits
from ...sampling.mixture import Proposal
from ...sampling.probability import ProbabilityEstimate
from ...sampling.problem import Problem
from ...sampling.run import Goal
from ...sampling.samples import Samples
from ...search.smooth import find_smooth_anchors, is_smooth

ATTEMPT = -2  # Names its random numbers, which a row that goes on to be explored must not meet again.
_FINEST = 0.02
_MOST_VARIABLES = 20  # Among more, most failures may lie far from the design point.
_NEAREST = 0.5  # A likelier event is counted in the first block of plain samples.


def sample_smooth(
    query: ProbabilityQuery, space: Space, goal: Goal, rows: list[int]
) -> Iterator[tuple[int, ProbabilityEstimate, Proposal]]:
    """For those of the rows in which all goes plainly."""
    options, task = query.options, space.task
    is_coarse = options.method == "auto" and options.samples is None and (options.precision or 0.0) >= _FINEST
    if not (rows and is_coarse and not query.given and space.dimension <= _MOST_VARIABLES and is_smooth(query.event)):
        return
    seen, anchors = (
        Observations((), task),
        find_smooth_anchors(LimitState(query.event, space), np.array(rows), _NEAREST),
    )
    for done, (row, points) in enumerate(anchors.items()):
        problem = Problem(seen, space, row, as_it_is=True)
        proposal = proposal_around(problem, points)
        tally = sample_hits(Samples(problem, [query.event], proposal, even=True), [row], goal, ATTEMPT, watch=True)[row]
        found, sums = tally.estimate(is_opposite=False), tally.sums
        is_even = not tally.is_dominated and tally.samples * sums.products[1, 1] < MOST_VARIANCE * sums.totals[1] ** 2
        if is_even and not found.undefined and found.relative_error <= goal.precision and found.probability < 0.5:
            yield row, found, proposal
        task.settings.progress("rows", done + 1, len(anchors))
