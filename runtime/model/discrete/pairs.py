"""Two discrete variables that are correlated with each other, and with no third."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.task import Task
from ..space import Space
from .atoms import NotEnumerable, normal_mass

Interval = tuple[Floats, Floats]
Pairs = dict[Identity, tuple[Identity, float]]  # A variable's partner, and the correlation of their normal numbers.


def correlated_pairs(variables: Sequence[Node], task: Task, row: int) -> Pairs:
    versions = Counter(variable.data for variable in variables)
    pairs: Pairs = {}
    by_identity = {variable.data: variable for variable in variables}
    for variable in variables:
        links = [link for link in variable.args[1:] if link.data in versions]
        if not links:
            continue
        partner = by_identity[links[0].data]
        if len(links) > 1 or versions[variable.data] > 1 or variable.args[0].random or partner.args[0].random:
            raise NotEnumerable
        factor = Space([variable, partner], task).correlated(np.eye(2), row)
        pairs[variable.data] = partner.data, float(factor[0] @ factor[1])
        if abs(pairs[variable.data][1]) > 1 - 1e-9:
            raise NotEnumerable
    return pairs


def pair_masses(first: Interval, second: Interval, correlation: float) -> Floats:
    """The chance that one normal number lies in its interval, given that the other lies in `first`."""
    ends, positions = np.unique(
        np.array(np.broadcast_arrays(*first, *second)).reshape(4, -1), axis=1, return_inverse=True
    )
    low, high = np.clip(ends[:2], -38, 38)
    rest = np.sqrt(1 - correlation**2)

    def conditional(share: float) -> Floats:
        x = low + share * (high - low)
        density = np.exp(-x * x / 2) / np.sqrt(2 * np.pi) * (high - low) / normal_mass(low, high)
        return np.asarray(density * normal_mass((ends[2] - correlation * x) / rest, (ends[3] - correlation * x) / rest))

    from scipy.integrate import quad_vec

    masses = quad_vec(conditional, 0, 1, epsabs=1e-14, epsrel=1e-13, points=np.linspace(0, 1, 20))[0]
    return np.asarray(masses[positions.ravel()].reshape(second[0].shape))
