"""Two discrete variables that are correlated with each other, and with no third."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.task import Task
from ...numerics.quadrature import Accuracy, Panels, integrate
from ...numerics.special import LAST_NORMAL, phi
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
    table = np.reshape(np.broadcast_arrays(*first, *second), (4, -1))
    (low, high, lower, upper), positions = np.unique(
        np.clip(table, -LAST_NORMAL, LAST_NORMAL), axis=1, return_inverse=True
    )
    rest = np.sqrt(1 - correlation**2)

    def conditional(x: Floats, at: Ints) -> tuple[Floats, float]:
        return normal_mass((lower[at] - correlation * x) / rest, (upper[at] - correlation * x) / rest), 0.0

    # The panels end at the peak of the density, and where a strong correlation makes a step.
    edges = np.sort(np.clip([low, high, 0 * low, lower * correlation, upper * correlation], low, high), axis=0)
    whole = normal_mass(low, high)
    masses = integrate(conditional, Panels.between(edges.T), Accuracy(1e-11, 1e-15 * whole), phi).value / whole
    return np.asarray(masses[positions.ravel()].reshape(second[0].shape))
