"""Moves samples to where they add most to the error of a mean or a standard deviation: the cross-entropy method.

A fit of a posterior is at its worst in the tails, and those are what a moment hangs on.
"""

from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ...sampling.clustering import Cloud
from ...sampling.fitting import fit_mixture
from ...sampling.mixture import Proposal, blend
from ...sampling.samples import Samples

_ROUND, _MOST_ROUNDS = 12_000, 3
_ROUGH = 3.0  # The variance of one sample, over that of the quantity. A plain sample's is 1 for a mean.
_MOVED = 0.5  # The share of the samples that a new fit gets.


class _Look(NamedTuple):
    variance: float
    points: Floats
    importance: Floats


@np.errstate(all="ignore")
def refocused(samples: Samples, order: int, row: int, rng: np.random.Generator) -> Proposal | None:
    """For the moment of this `order`. None where the samples are good enough."""
    problem, proposal, best = samples.problem, samples.proposal, None
    look = _look(samples, order, row, rng)
    if proposal is None and look.variance > _ROUGH:
        best = proposal = problem.proposal()
        look = _look(Samples(problem, samples.outputs, proposal), order, row, rng)
    for _ in range(_MOST_ROUNDS):
        if proposal is None or not _ROUGH < look.variance < np.inf:
            break
        counts = look.importance > 0.01 * look.importance.mean()
        fit = fit_mixture(Cloud(look.points[:, counts], look.importance[counts], is_free_form=True))
        best = proposal = blend([(1 - _MOVED, proposal), (_MOVED, fit)])
        look = _look(Samples(problem, samples.outputs, proposal), order, row, rng)
    return best


def _look(samples: Samples, order: int, row: int, rng: np.random.Generator) -> _Look:
    batch = next(samples.draw(rng, _ROUND, [row]))
    (values,), weights = batch.values, np.ones(_ROUND) if batch.weights is None else batch.weights
    shares = np.where(is_finite := np.isfinite(values), weights, 0.0)
    shares, values = shares / shares.sum(), np.where(is_finite, values, 0.0)
    offsets = values - shares @ values
    z = offsets / np.sqrt(shares @ offsets**2)
    importance = shares * np.abs(z if order == 1 else (z * z - 1) / 2)
    points = np.zeros(0) if batch.points is None else batch.points
    return _Look(_ROUND * float(importance @ importance), points, importance)
