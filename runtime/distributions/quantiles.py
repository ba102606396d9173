"""The least value that reaches a level of probability.

`from_normal` gives it, except where the level is that of a step or a gap: there the last digit of the level would
choose between two distant values. So the quantile function is looked at on both sides of the level, and where it
jumps, the answer is the least of the distribution's edges that has the level to within rounding.
"""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Bools, Floats
from ..numerics.special import log_phi, ndtri
from .base import Distribution, quietly
from .derived import Derived

_ROUNDING = 1e-11  # In u. It allows for the rounding of weights through the maximum of 100,000 draws.
_TABLE_ERROR = 3e-5  # In u: the tolerance of `tabulate`, for a few tables on top of one another.
_FAR = 30  # A quantile function jumps if it rises half as much within the rounding as within this many times that.


@quietly
def quantile(distribution: Distribution, level: Floats, tables: Sequence[Derived]) -> tuple[Floats, Bools]:
    """Also where the choice of a side is in doubt. `tables` are those that the distribution rests on."""
    shape = np.broadcast_shapes(level.shape, distribution.shape)
    u = np.broadcast_to(ndtri(level), shape)
    rounding = _ROUNDING + 2 * np.spacing(level) / np.exp(log_phi(u))
    tie = rounding + max((_TABLE_ERROR + 3 * table.errors[0] for table in tables), default=0.0)
    far_below, below, x, above, far_above = distribution.from_normal(u + np.outer([-_FAR, -1, 0, 1, _FAR], tie))
    in_doubt = above - below > np.maximum((far_above - far_below) / 2, 1e-9 * np.abs(x))
    for row in np.flatnonzero(in_doubt).tolist():
        one = distribution.take(shape, row)
        edges = one.edges()
        miss = np.abs(one.to_normal(edges) - u[row])
        in_doubt[row] = not np.any(miss <= rounding[row])
        reached = edges[miss <= (tie if in_doubt[row] else rounding)[row]]
        x[row] = reached.min() if len(reached) else below[row]
    return x, in_doubt
