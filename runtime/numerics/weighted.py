"""Order statistics of weighted values."""

import numpy as np

from ...lang.arrays import Floats


def weighted_quantiles(values: Floats, weights: Floats | None, levels: Floats) -> Floats:
    if weights is None:
        return np.asarray(np.sort(values)[np.clip(np.ceil(levels * len(values)).astype(int) - 1, 0, len(values) - 1)])
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order[np.minimum(np.searchsorted(below, levels * below[-1]), len(values) - 1)]])
