"""The distribution of a function of standard normals that cannot be taken apart, by lines through its space.

With several variables there are two errors, and both are measured: that of having only so many lines, from independent
sets of them, and that of crossings which the scan steps over, from a finer scan.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ...distributions.base import REACH, quietly
from ...distributions.derived import Derived, worst_errors
from ...distributions.tabulate import FULL, Demand, tabulate
from .lines import Function, Lines, Scan
from .offsets import slopes_at, spread_offsets, tail_points, unit

_STEP = 0.25
_FINER = 4
_SCAN_REACH = 12
_TABLE_REACH = 8.5
_PROBES = np.linspace(-6.36, 6.36, 26)
# Lines in a set, and the relative error that is good enough not to go on to more.
_STAGES = ((127, 2e-5), (509, 2e-4), (2039, 2e-3), (8191, 0.0))
_ONE_SET_WILL_DO = 2e-5
_AXES_TRIED = 3
_HOPELESS = 0.1  # More lines will not mend a tail whose error is this large.
_MOST_CROSSINGS = 6_000_000


class _Trial(NamedTuple):
    direction: Floats
    size: int
    lines: Lines
    errors: Floats


def _scan(reach: float, step: float, resolution: float = 1e-7) -> Scan:
    """Off the round numbers, where a function may have a pole."""
    return Scan(step * (np.arange(-round(reach / step), round(reach / step) + 1) + 1 / np.pi), resolution)


@quietly
def of_one_variable(function: Function, bounds: tuple[float, float], has_steps: bool) -> Derived:
    scan = _scan(REACH + 2, 5e-5 if has_steps else 0.005, 1e-17)
    line = Lines(function, np.ones(1), np.zeros((1, 1)), np.ones((1, 1)), scan)
    seeds = line.rough_quantiles(np.arange(-REACH - 0.5, REACH + 0.6, 0.25))
    return replace(tabulate(line.to_normal, seeds, line.atoms(), bounds), undefined=line.undefined)


@quietly
def of_several_variables(function: Function, dimension: int, bounds: tuple[float, float]) -> Derived:
    search = _Search(function, dimension)
    best = search.best(_STAGES if dimension > 3 else _STAGES[:3])
    missed = search.missed_by_scan(best)
    if missed[0] > max(best.errors[0], _STAGES[1][1]):
        search.step /= _FINER
        best = search.best(_STAGES[:3])
        missed = search.missed_by_scan(best)
    direction, size, lines, errors = best
    used = search.first_set(direction, size, search.step) if errors[-1] < _ONE_SET_WILL_DO else lines
    # There is no use in following the noise.
    tolerances = np.clip((errors + missed) / 5, FULL.tolerances, 0.1)
    reach = _TABLE_REACH if errors[-1] + missed[-1] < _HOPELESS else float(_PROBES[-1])
    seeds = used.rough_quantiles(np.arange(-reach - 0.5, reach + 0.6, 0.5))
    demand = Demand(tolerances, reach, int(np.clip(_MOST_CROSSINGS // used.count, 400, 3000)))
    table = tabulate(used.to_normal, seeds, lines.atoms(), bounds, demand)
    # The table's own quantiles reach further into a tail that few lines cross than the scan's do.
    errors = np.maximum(errors, worst_errors(*lines.standard_errors(table.distribution.from_normal(_PROBES))))
    return Derived(table.distribution, table.errors + errors + missed, lines.undefined)


class _Search:
    def __init__(self, function: Function, dimension: int) -> None:
        self.step, self._function, self._dimension = _STEP, function, dimension
        self._far_points = tail_points(function, dimension)

    def _directions(self) -> list[Floats]:
        """First one along which every variable acts the same way, since it crosses levels squarely; then some axes."""
        points = 2 * np.random.default_rng(self._dimension).standard_normal((self._dimension, 200))
        slopes = unit(slopes_at(self._function, points))
        mean = slopes.mean(axis=1)
        uphill = [unit(np.sign(mean) * np.abs(mean) ** 0.7)] if mean.any() else []
        return [*uphill, *np.eye(self._dimension)[np.argsort(-np.abs(slopes).mean(axis=1))[:_AXES_TRIED]]]

    def _tried(self, direction: Floats, size: int) -> _Trial:
        offsets, weights = spread_offsets(direction, self._far_points, size)
        lines = Lines(self._function, direction, offsets, weights, _scan(_SCAN_REACH, self.step))
        return _Trial(direction, size, lines, worst_errors(*lines.standard_errors(lines.rough_quantiles(_PROBES))))

    def best(self, stages: tuple[tuple[int, float], ...]) -> _Trial:
        directions = self._directions()
        for size, good_enough in stages:
            trials = []
            for direction in directions:
                trials.append(self._tried(direction, size))
                if trials[-1].errors[-1] <= good_enough:
                    return trials[-1]
            trials.sort(key=lambda trial: float(np.log(trial.errors + 1e-9).sum()))
            errors = trials[0].errors
            if size > _STAGES[0][0] and errors[0] < _HOPELESS and errors[errors < _HOPELESS].max() <= good_enough:
                break
            directions = [trial.direction for trial in trials[: len(trials) // 2 or 1]]
        return trials[0]

    def first_set(self, direction: Floats, size: int, step: float) -> Lines:
        offsets, weights = spread_offsets(direction, self._far_points, size)
        return Lines(self._function, direction, offsets[:, :size], weights[:1], _scan(_SCAN_REACH, step))

    def missed_by_scan(self, trial: _Trial) -> Floats:
        size, levels = min(trial.size, _STAGES[1][0]), trial.lines.rough_quantiles(_PROBES)
        coarse, fine = (self.first_set(trial.direction, size, self.step / k).to_normal(levels) for k in (1, _FINER))
        return worst_errors(fine, np.where(coarse == fine, 0.0, np.abs(coarse - fine) * (1 + np.abs(fine))))
