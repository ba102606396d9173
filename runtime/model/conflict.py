"""Whether evidence is very unlikely under the model.

Each measure is a tail probability, so many readings or a narrow interval are not unlikely in themselves. A reading's
score is the standard normal number that its distribution maps to it. For a linear model with normal errors, the
posterior mean of the squared scores, plus that of the squared distance from the prior's centre less the number of
variables, is chi-squared with one degree of freedom for each reading. For other models that is an approximation.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.build import apply
from ...lang.graph.node import Node
from ..core.task import Task
from ..distributions.base import Distribution
from ..distributions.nodes import build, distribution_inputs, is_discrete
from ..numerics.special import ndtri
from .observations import Observations

UNLIKELY = 1e-4
_STATES = 64


class Conflict(NamedTuple):
    evidence: str
    chance: float
    scatter: bool = False  # The readings disagree with each other, rather than with the prior.


def warn_of(conflicts: Iterable[Conflict], task: Task, row: int) -> None:
    worst_last = sorted(conflicts, key=lambda conflict: (conflict.scatter, -conflict.chance))
    for name, conflict in {conflict.evidence: conflict for conflict in worst_last}.items():
        odds = f"about {conflict.chance:.0e}" if conflict.chance > 1e-12 else "below 1e-12"
        if conflict.scatter:
            cause = f"its readings scatter far more than their stated error allows (a chance of {odds})"
            advice = "check each reading and its unit; let the error cover the variation from place to place too"
        else:
            cause = f"the chance of something as extreme is {odds}"
            advice = "check its units and numbers; if they are right, the prior is too confident"
        message = f"the evidence `{name}` is very unlikely under the model: {cause}"
        task.warn(message, advice, rows=row)


def chi_squared_tail(value: float, freedom: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(value, 0.0)))


def one_sided(condition: Node) -> list[Node]:
    """An equality is unlikely only where its value lies far out on one side."""
    if condition.op != "eq":
        return [condition]
    return [apply("or", condition, apply("lt", *sides)) for sides in (condition.args, condition.args[::-1])]


def misfit(
    seen: Observations, inputs: Sequence[Floats], weights: Floats, distance: float, task: Task, row: int
) -> list[Conflict]:
    """`inputs` are the `reading_inputs` over weighted posterior states; `distance` is as in the account above."""
    states = np.searchsorted(np.cumsum(weights), (np.arange(_STATES) + 0.5) / _STATES * weights.sum())
    remaining = iter(inputs)
    scores: dict[str, list[Floats]] = {}
    for readings in seen.readings:
        stated = readings.distribution
        distribution = build(stated, [next(remaining)[states] for _ in distribution_inputs(stated)])
        values = np.sort(readings.values(task, row))[:, None]
        if len(values) > 2000:  # The ends, where a slip shows, and an even share of the rest.
            values = values[np.linspace(0, len(values) - 1, 2000).astype(int)]
        scores.setdefault(str(readings.evidence.data), []).append(_scores(distribution, values, is_discrete(stated)))
    conflicts = []
    for name, parts in scores.items():
        z = np.vstack(parts)
        count = len(z)
        scatter = float(np.min(count * z.var(axis=0)))
        farthest = float(np.min(np.abs(z).max(axis=0)))
        offset = float(np.min(count * z.mean(axis=0) ** 2))
        # With very many readings the slightest misfit is significant; it must also be large.
        if count > 1 and scatter > 1.5 * count:
            conflicts.append(Conflict(name, chi_squared_tail(scatter, count - 1), scatter=True))
        conflicts.append(Conflict(name, count * chi_squared_tail(farthest**2, 1)))
        conflicts.append(Conflict(name, chi_squared_tail(offset, 1)))
    everything = np.vstack([part for parts in scores.values() for part in parts])
    total = float(np.mean(np.sum(everything**2, axis=0))) + distance
    if total > 1.5 * len(everything) and all(conflict.chance >= UNLIKELY for conflict in conflicts):
        conflicts.append(Conflict(", ".join(scores), chi_squared_tail(total, len(everything))))
    return [conflict for conflict in conflicts if conflict.chance < UNLIKELY]


def _scores(distribution: Distribution, values: Floats, has_steps: bool) -> Floats:
    with np.errstate(all="ignore"):
        if has_steps:  # Of the scores that give the value, the one nearest zero.
            at_least = np.exp(distribution.log_sf(values)) + np.exp(distribution.log_density(values))
            low, high = (ndtri(np.minimum(tail, 0.5)) for tail in (np.exp(distribution.log_cdf(values)), at_least))
            scores = np.clip(low - high, -1e3, 1e3)
        else:
            scores = distribution.to_normal(values)
    # A reading on the very edge of a bounded distribution has an infinite score, and is not at fault for it.
    lower, upper = distribution.support()
    scores = np.where(np.isinf(scores), np.sign(scores) * 40 * ((values != lower) & (values != upper)), scores)
    return np.broadcast_to(np.nan_to_num(scores), (len(values), _STATES))
