"""How findings are read: which of their values stand for themselves (atoms), and on what scale the others lie."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ...numerics.special import ndtr
from ...numerics.weighted import weighted_quantiles

_MOST_ATOMS = 12  # A number with more repeated values than this is read on a scale.
_LINEAR = 10.0  # Beyond so many spreads the scale is logarithmic, so that a heavy tail does not rule a fit.
_CENTRAL_SPREADS = 4.65  # Between the quantiles at 1 % and 99 % of a normal variable.
_LESS_SKEWED = 0.02  # For a logarithm to be taken: more than the noise of those quantiles.
# Far modes or outliers can squeeze a fifth of the values into this many spreads, where no fit would tell them apart.
_CROWDED = 0.05
_NORMAL_SCORES = np.linspace(-3, 3, 301)


class FindingScale(NamedTuple):
    atoms: Floats  # Rising.
    is_continuous: bool
    is_logarithmic: bool = False
    centre: float = 0.0
    spread: float = 1.0
    quantiles: Floats | None = None  # Of crowded values, at the normal scores, which are then added to the scale.

    def kind(self, values: Floats) -> Ints:
        """The number of each value's atom, from 1; 0 for a value that is none."""
        if not len(self.atoms):
            return np.zeros(len(values), dtype=np.int64)
        place = np.minimum(np.searchsorted(self.atoms, values), len(self.atoms) - 1)
        return np.where(self.atoms[place] == values, place + 1, 0)

    def scaled(self, values: Floats) -> Floats:
        values = np.log(np.maximum(values, 1e-300)) if self.is_logarithmic else values
        z = np.clip((values - self.centre) / self.spread, -1e300, 1e300)
        z = np.where(np.abs(z) > _LINEAR, np.sign(z) * (_LINEAR + np.log1p(np.maximum(np.abs(z) - _LINEAR, 0))), z)
        return z if self.quantiles is None else z + np.interp(z, self.quantiles, _NORMAL_SCORES)


def scale_of(values: Floats, is_number: bool) -> FindingScale:
    different, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    atoms = different[counts > 1]
    if len(atoms) > _MOST_ATOMS:
        atoms = atoms[~np.isfinite(atoms)]
    rest = np.repeat(different, counts * (np.isfinite(different) & ~np.isin(different, atoms)))  # Rising.
    if not is_number or min(len(different), len(rest)) <= _MOST_ATOMS:
        return FindingScale(different, False)
    points = np.quantile(rest, [0.01, 0.5, 0.99])
    points = points if points[2] > points[0] else np.array([rest.min(), rest.mean(), rest.max()])
    is_logarithmic = bool(rest.min() > 0 and _skewness(np.log(points)) < _skewness(points) - _LESS_SKEWED)
    low, middle, high = np.log(points) if is_logarithmic else points
    scale = FindingScale(atoms, True, is_logarithmic, float(middle), float(high - low) / _CENTRAL_SPREADS)
    z, fifth = scale.scaled(rest), len(rest) // 5
    is_crowded = np.min(z[fifth:] - z[:-fifth]) < _CROWDED
    return scale._replace(quantiles=weighted_quantiles(z, None, ndtr(_NORMAL_SCORES))) if is_crowded else scale


def _skewness(points: Floats) -> float:
    return float(abs(points[0] + points[2] - 2 * points[1]) / (points[2] - points[0]))


class Cell(NamedTuple):
    """Samples whose findings have the same atoms."""

    number: int
    members: Ints
    continuous: list[int]  # The findings that are at no atom here.
    z: Floats  # Those on their scales: (finding, member).


def cell_numbers(scales: Sequence[FindingScale], found: Floats) -> Ints:
    """`found` has the shape (finding, sample). The factors are odd, so that an overflow loses no finding."""
    numbers = np.zeros(found.shape[1], dtype=np.int64)
    for scale, values in zip(scales, found, strict=True):
        numbers = numbers * (len(scale.atoms) + 1 | 1) + scale.kind(values)
    return numbers


def cells_of(scales: Sequence[FindingScale], found: Floats) -> Iterator[Cell]:
    """A sample with an undefined finding is in none."""
    numbers, defined = cell_numbers(scales, found), np.flatnonzero(~np.isnan(found).any(axis=0))
    order = defined[np.argsort(numbers[defined], kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else ():
        first = found[:, members[:1]]
        continuous = [at for at, scale in enumerate(scales) if scale.is_continuous and not scale.kind(first[at])]
        z = np.reshape([scales[at].scaled(found[at, members]) for at in continuous], (-1, len(members)))
        yield Cell(int(numbers[members[0]]), members, continuous, z)
