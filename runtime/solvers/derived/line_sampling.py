"""The distribution of a function of standard normals that cannot be taken apart, by lines through its space.

With one variable, interval arithmetic shows what lies between the points of the scan. With several there are two
errors, and both are measured: that of having only so many lines, from independent sets of them, and that of crossings
which the scan steps over, from a finer scan.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ...distributions.base import REACH, quietly
from ...distributions.derived import PROBES, Derived, worst_errors
from ...distributions.tabulate import FULL, TableAccuracy, tabulate
from ...numerics.special import floats
from .lines import Function, Lines
from .offsets import SETS, gradients_at, spread_offsets, tail_points

_STEP, _FINER = 0.25, 4  # Of the scan along each of many lines.
_SINGLE_STEP, _STAIRCASE_STEP = 0.005, 5e-5  # Along the only line; the second gives `floor` two points on each step.
_TABLE_REACH = 8.5  # A probability of 1e-17: further out, too few lines cross.
# Lines in a set, and the relative error that is good enough not to go on to more.
_STAGES = ((127, 2e-5), (509, 2e-4), (2039, 2e-3), (8191, 0.0))
_AXES_TRIED = 3  # Those along which the function is steepest.
_EVENING = 0.7  # A power below 1 turns the lines towards weak variables, which may rule in a tail.
_HOPELESS = 0.1  # More lines will not mend a tail whose error is this large.
_MOST_CROSSINGS = 6_000_000  # For one table: a few seconds.


class _Attempt(NamedTuple):
    direction: Floats
    size: int
    lines: Lines
    errors: Floats


def _scan(reach: float, step: float) -> Floats:
    """Off the round numbers, where a function may have a pole."""
    return step * (np.arange(-round(reach / step), round(reach / step) + 1) + 1 / np.pi)


@quietly
def of_one_variable(function: Function, features: Floats, bounds: tuple[float, float], has_steps: bool) -> Derived:
    """`features` are values of u in the windows and peaks that a scan may step over."""
    grid = np.union1d(_scan(REACH + 2, _STAIRCASE_STEP if has_steps else _SINGLE_STEP), features)
    line = Lines(function, np.ones(1), np.zeros((1, 1)), np.ones((1, 1)), grid)
    seeds = line.rough_quantiles(np.arange(-REACH - 0.5, REACH + 0.6, 0.25))
    return replace(tabulate(line.to_normal, seeds, line.atoms(), bounds), undefined=line.undefined)


@quietly
def of_several_variables(function: Function, dimension: int, bounds: tuple[float, float]) -> Derived:
    search = _LineSearch(function, dimension)
    best = search.best(_STAGES if dimension > 3 else _STAGES[:3])
    missed = search.missed_by_scan(best)
    if missed[0] > max(best.errors[0], _STAGES[1][1]):
        search.step /= _FINER
        best = search.best(_STAGES[:3])
        missed = search.missed_by_scan(best)
    direction, size, lines, errors = best
    used = search.lines(direction, size, sets=1) if errors[-1] < _STAGES[0][1] else lines
    tolerances = np.clip((errors + missed) / 5, FULL.tolerances, 0.1)  # There is no use in following the noise.
    reach = _TABLE_REACH if errors[-1] + missed[-1] < _HOPELESS else float(PROBES[-1])
    seeds = used.rough_quantiles(np.arange(-reach - 0.5, reach + 0.6, 0.5))
    accuracy = TableAccuracy(tolerances, reach, int(np.clip(_MOST_CROSSINGS // used.count, 400, 3000)))
    table = tabulate(used.to_normal, seeds, lines.atoms(), bounds, accuracy)
    # The table's own quantiles reach further into a tail that few lines cross than the scan's do.
    errors = np.maximum(errors, lines.errors(table.distribution.from_normal(PROBES)))
    return Derived(table.distribution, table.errors + errors + missed, lines.undefined)


def _unit(vectors: Floats) -> Floats:
    return floats(np.nan_to_num(vectors / np.linalg.norm(vectors, axis=0)))


class _LineSearch:
    def __init__(self, function: Function, dimension: int) -> None:
        self.step, self._function, self._dimension = _STEP, function, dimension
        self._far_points = tail_points(function, dimension)

    def _directions(self) -> list[Floats]:
        """First one along which every variable acts the same way, since it crosses levels squarely; then some axes."""
        points = 2 * np.random.default_rng(self._dimension).standard_normal((self._dimension, 200))
        gradients = _unit(gradients_at(self._function, points))
        mean = gradients.mean(axis=1)
        uphill = [_unit(np.sign(mean) * np.abs(mean) ** _EVENING)] if mean.any() else []
        return [*uphill, *np.eye(self._dimension)[np.argsort(-np.abs(gradients).mean(axis=1))[:_AXES_TRIED]]]

    def lines(self, direction: Floats, size: int, sets: int = SETS, finer: int = 1) -> Lines:
        offsets, weights = spread_offsets(direction, self._far_points, size)
        grid = _scan(REACH, self.step / finer)
        return Lines(self._function, direction, offsets[:, : sets * size], weights[:sets], grid)

    def best(self, stages: tuple[tuple[int, float], ...]) -> _Attempt:
        directions = self._directions()
        for size, good_enough in stages:
            attempts = []
            for direction in directions:
                lines = self.lines(direction, size)
                attempts.append(_Attempt(direction, size, lines, lines.errors(lines.rough_quantiles(PROBES))))
                if attempts[-1].errors[-1] <= good_enough:
                    return attempts[-1]
            attempts.sort(key=lambda attempt: float(np.log(attempt.errors + 1e-9).sum()))
            errors = attempts[0].errors
            if size > _STAGES[0][0] and errors[0] < _HOPELESS and errors[errors < _HOPELESS].max() <= good_enough:
                break
            directions = [attempt.direction for attempt in attempts[: len(attempts) // 2 or 1]]
        return attempts[0]

    def missed_by_scan(self, attempt: _Attempt) -> Floats:
        size, levels = min(attempt.size, _STAGES[1][0]), attempt.lines.rough_quantiles(PROBES)
        coarse, fine = (self.lines(attempt.direction, size, 1, k).to_normal(levels) for k in (1, _FINER))
        return worst_errors(fine, np.where(coarse == fine, 0.0, np.abs(coarse - fine) * (1 + np.abs(fine))))
