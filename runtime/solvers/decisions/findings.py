"""How a finding is read: which of its values stand for themselves, and on what scale the others lie."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import Node

_MOST_ATOMS = 12  # A number with more repeated values than this is read on a scale.
_LINEAR = 10.0  # Beyond so many spreads the scale is logarithmic, so that a heavy tail does not rule a fit.


class FindingScale(NamedTuple):
    atoms: Floats  # Rising.
    is_continuous: bool
    is_logarithmic: bool = False
    centre: float = 0.0
    spread: float = 1.0

    def kind(self, values: Floats) -> Ints:
        """The number of each value's atom, from 1; 0 for a value that is none."""
        if not len(self.atoms):
            return np.zeros(len(values), dtype=np.int64)
        place = np.minimum(np.searchsorted(self.atoms, values), len(self.atoms) - 1)
        return np.where(self.atoms[place] == values, place + 1, 0)

    def scaled(self, values: Floats) -> Floats:
        values = np.log(np.maximum(values, 1e-300)) if self.is_logarithmic else values
        z = np.clip((values - self.centre) / self.spread, -1e300, 1e300)
        return np.where(np.abs(z) > _LINEAR, np.sign(z) * (_LINEAR + np.log1p(np.maximum(np.abs(z) - _LINEAR, 0))), z)


def scale_of(values: Floats, is_number: bool) -> FindingScale:
    different, counts = np.unique(values, return_counts=True)
    if not is_number or len(different) <= _MOST_ATOMS:
        return FindingScale(different, False)
    atoms = different[counts > 1]
    if len(atoms) > _MOST_ATOMS:
        atoms = atoms[~np.isfinite(atoms)]
    rest = values[np.isfinite(values) & ~np.isin(values, atoms)]
    if len(rest) <= _MOST_ATOMS:
        return FindingScale(different, False)
    points = np.quantile(rest, [0.01, 0.5, 0.99])
    points = points if points[2] > points[0] else np.array([rest.min(), rest.mean(), rest.max()])
    is_logarithmic = bool(rest.min() > 0 and _lopsidedness(np.log(points)) < _lopsidedness(points) - 0.02)
    low, middle, high = np.log(points) if is_logarithmic else points
    return FindingScale(atoms, True, is_logarithmic, float(middle), float(high - low) / 4.65)


def _lopsidedness(points: Floats) -> float:
    return float(abs(points[0] + points[2] - 2 * points[1]) / (points[2] - points[0]))


def cells_of(
    findings: Sequence[Node], scales: Mapping[Node, FindingScale], values: Mapping[Node, Floats], n: int
) -> Ints:
    """One number for each combination of atoms."""
    cells = np.zeros(n, dtype=np.int64)
    for finding in findings:
        cells = cells * (len(scales[finding].atoms) + 1 | 1) + scales[finding].kind(values[finding])
    return cells
