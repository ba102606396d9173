"""Whether evidence is very unlikely under the model.

Each measure is a tail probability, so many readings or a narrow interval are not unlikely in themselves. A reading's
score is the standard normal number that its distribution maps to it. For a linear model with normal errors, the
posterior mean of the squared scores, plus that of the squared distance from the prior's centre less the number of
variables, is chi-squared with one degree of freedom for each reading. For other models that is an approximation.

The score of an interval is the mean of the scores within it. It varies less than a reading's, and so counts for less
than one degree of freedom: a bound that was all but certain counts for nothing.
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
from ..numerics.special import log_between, log_phi, ndtri
from .observations import Intervals, Observations

UNLIKELY = 1e-4
_STATES = 64
_MOST_SCORED = 2000
_FARTHEST = 1e3  # Of a score.


class Conflict(NamedTuple):
    evidence: str
    chance: float
    scatter: bool = False  # The readings disagree with each other, rather than with the prior.


class _Scores(NamedTuple):
    """Each has the shape (reading, state)."""

    means: Floats
    sizes: Floats  # The least that agree with what was seen.
    variances: Floats  # Of the means, at most, under the model.


def warn_of(conflicts: Iterable[Conflict], task: Task, row: int | None) -> None:
    """In one row, or in all."""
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
    scores: dict[str, list[_Scores]] = {}
    for readings in seen.readings:
        stated = readings.distribution
        distribution = build(stated, [next(remaining)[states] for _ in distribution_inputs(stated)])
        if isinstance(readings, Intervals):
            ends = {end: next(remaining)[states] for end in readings.varying_ends}
            found = _interval_scores(distribution, readings.ends, ends)
        else:
            values = np.sort(readings.values(task, row))[:, None]
            z = _scores(distribution, _thinned(values), is_discrete(stated))
            found = _Scores(z, np.abs(z), np.ones(z.shape))
        scores.setdefault(str(readings.evidence.data), []).append(found)
    conflicts, total, freedom = [], distance, 0.0
    for name, parts in scores.items():
        z, sizes, variances = map(np.vstack, zip(*parts, strict=True))
        counts = np.maximum(variances.sum(axis=0), 1.0)
        count, offsets = float(counts.mean()), z.sum(axis=0) ** 2 / counts
        scatter = float(np.min(np.sum(z**2, axis=0) - offsets))
        # With very many readings the slightest misfit is significant; it must also be large.
        if count > 1.5 and scatter > 1.5 * count:
            conflicts.append(Conflict(name, chi_squared_tail(scatter, count - 1), scatter=True))
        conflicts.append(Conflict(name, count * chi_squared_tail(float(np.min(sizes.max(axis=0))) ** 2, 1)))
        conflicts.append(Conflict(name, chi_squared_tail(float(offsets.min()), 1)))
        total, freedom = total + float(np.mean(np.sum(z**2, axis=0))), freedom + count
    if total > 1.5 * freedom and all(conflict.chance >= UNLIKELY for conflict in conflicts):
        conflicts.append(Conflict(", ".join(scores), chi_squared_tail(total, freedom)))
    return [conflict for conflict in conflicts if conflict.chance < UNLIKELY]


def _thinned(ranked: Floats) -> Floats:
    """The ends, where a slip shows, and an even share of the rest."""
    return ranked if len(ranked) <= _MOST_SCORED else ranked[np.linspace(0, len(ranked) - 1, _MOST_SCORED).astype(int)]


@np.errstate(all="ignore")
def _interval_scores(distribution: Distribution, ends: list[tuple[Node, ...]], known: dict[Node, Floats]) -> _Scores:
    table = np.full((len(ends), max(map(len, ends)), _STATES), np.inf)
    for own, place in zip(ends, table, strict=True):
        for position, end in enumerate(own):
            place[position] = known.get(end, end.data)
    z = np.clip(distribution.to_normal(table), -_FARTHEST, _FARTHEST)
    lower, upper = z[:, ::2], np.maximum(z[:, ::2], z[:, 1::2])
    logs = log_between(lower, upper)
    log_mass = np.logaddexp.reduce(logs, axis=1, keepdims=True)
    at_lower, at_upper = (np.where(logs > -np.inf, np.exp(log_phi(end) - log_mass), 0.0) for end in (lower, upper))
    mean = np.sum(at_lower - at_upper, axis=1)
    square = 1 + np.sum(lower * at_lower - upper * at_upper, axis=1)
    variance = 1 - np.exp(log_mass[:, 0]) * (square - mean**2)
    nearest = np.where(logs > -np.inf, np.abs(np.clip(0, lower, upper)), _FARTHEST).min(axis=1)
    return _Scores(np.nan_to_num(mean), np.nan_to_num(nearest), np.nan_to_num(variance).clip(0, 1))


def _scores(distribution: Distribution, values: Floats, has_steps: bool) -> Floats:
    with np.errstate(all="ignore"):
        if has_steps:  # Of the scores that give the value, the one nearest zero.
            at_least = np.exp(distribution.log_sf(values)) + np.exp(distribution.log_density(values))
            low, high = (ndtri(np.minimum(tail, 0.5)) for tail in (np.exp(distribution.log_cdf(values)), at_least))
            scores = np.clip(low - high, -_FARTHEST, _FARTHEST)
        else:
            scores = distribution.to_normal(values)
    # A reading on the very edge of a bounded distribution has an infinite score, and is not at fault for it.
    lower, upper = distribution.support()
    scores = np.where(np.isinf(scores), np.sign(scores) * 40 * ((values != lower) & (values != upper)), scores)
    return np.broadcast_to(np.nan_to_num(scores), (len(values), _STATES))
