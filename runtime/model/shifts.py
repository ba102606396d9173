"""Prior beside posterior, for the variables that the evidence moved."""

from dataclasses import replace

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ..core.answer import Shift, Spread
from ..core.task import Task
from ..distributions.nodes import fixed_distribution, is_discrete
from ..numerics.weighted import weighted_quantiles

Weighted = tuple[Floats, Floats]  # Values, and weights that sum to 1.

_BINS = 40
_ONE_DEVIATION = np.array([0.16, 0.5, 0.84])  # The fractiles that stand in for a mean and sd that do not exist.
_MOVED = 0.05  # Of the prior standard deviation, in the mean or in the standard deviation.


def is_shown(variable: Node) -> bool:
    return not any(part.startswith("_") for part in variable.data.label.split("."))


def shift_of(
    evidence: str,
    variable: Node,
    prior: Weighted,
    posterior: Weighted,
    noise: float,
    task: Task,
    moments: tuple[int, int] = (2, 2),
) -> list[Shift]:
    """Nothing where the variable has hardly moved. `noise` is the error of the figures, as a share of the spread.

    `moments` says how many of the first two exist, before and after.
    """
    before, after = (_spread(*sample, is_discrete(variable.args[0])) for sample in (prior, posterior))
    if before is None or after is None:
        return []
    if not variable.args[0].random:
        distribution = fixed_distribution(variable.args[0], task)
        mean, sd = float(np.ravel(distribution.mean())[0]), float(np.ravel(distribution.sd())[0])
        before = replace(before, mean=mean, sd=sd)
    before, after = (
        replace(spread, mean=spread.mean if count else np.nan, sd=spread.sd if count == 2 else np.nan)
        for spread, count in zip((before, after), moments, strict=True)
    )
    change, scale = max(abs(after.mean - before.mean), abs(after.sd - before.sd)), before.sd
    if moments != (2, 2):
        first, second = (weighted_quantiles(*sample, _ONE_DEVIATION) for sample in (prior, posterior))
        change, scale, noise = np.abs(second - first).max(), np.ptp(first) / 2, 3 * noise
    return [Shift(evidence, variable, before, after)] if change > (_MOVED + 3 * noise) * scale > 0 else []


def _spread(values: Floats, weights: Floats, discrete: bool) -> Spread | None:
    usable = np.isfinite(values) & (weights > 0)
    if not usable.any():
        return None
    values, weights = values[usable], weights[usable] / weights[usable].sum()
    mean = weights @ values
    with np.errstate(over="ignore"):
        sd = np.sqrt(weights @ (values - mean) ** 2)
    low, high = weighted_quantiles(values, weights, np.array([0.001, 0.999]))
    atoms = np.unique(values[(low <= values) & (values <= high)] if discrete else [low, high])
    if len(atoms) == 1 or (discrete and len(atoms) <= _BINS):
        half = np.diff(atoms).min() / 2 if len(atoms) > 1 else 0.5 if discrete else abs(low) / 100 or 0.5
        edges = np.unique(np.concatenate([atoms - half, atoms + half]))
    else:
        edges = np.unique(np.linspace(low, high, _BINS + 1))
    densities = np.histogram(values, edges, weights=weights)[0] / np.diff(edges)
    return Spread(float(mean), float(sd), tuple(edges.tolist()), tuple(densities.tolist()))
