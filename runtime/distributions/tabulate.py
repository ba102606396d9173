"""Finds the knots of a table from a function that gives u for any x.

Each round asks the function where the table so far predicts, keeps the answer as a knot, and tries again beside those
that were predicted badly. The ends move outwards by extrapolation; a point that overshoots becomes a fence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ..numerics.roots import rising_root
from ..numerics.special import floats, log_between, ndtri
from .base import REACH, quietly
from .derived import PROBABILITIES, Derived, merged, nudge, of_values, unresolved_error, worst_errors
from .tabulated import ENDLESS, Knots, Tabulated

_MOST_ROUNDS = 80
_SEED_SPACING = 0.11  # In u. Knots that nearly coincide would magnify the noise in the slopes.
_FIRST_DOUBT = 5e-3  # In u, beside a knot that was not predicted: it takes two good predictions to settle.
_MOST_GAIN = 60.0  # Halving gains a factor of 16, so a prediction that gains much more was lucky.
_STEPS_OUT = np.array([0.4, 1.0, 2.0])  # In u, past an end that is short.
_ROUNDING = 2e-14
_NOISE = 1e-7  # In u: that of the integrals and root searches behind `to_normal`.


class TableAccuracy(NamedTuple):
    # In u, at each of `PROBABILITIES`. It holds before the last halving, which leaves about a sixteenth of it.
    tolerances: Floats = np.full(len(PROBABILITIES), 1e-5)
    reach: float = REACH
    knots: int = 6000


FULL = TableAccuracy()


class _KnotSet:
    """Every (x, u) so far, in order."""

    def __init__(self, x: Floats, u: Floats, bounds: tuple[float, float], reach: float) -> None:
        self.x, self.u, self.fences, self.reach = np.empty(0), np.empty(0), list(bounds), reach
        self.add(x, u)

    def add(self, x: Floats, u: Floats) -> None:
        x, u = np.concatenate([self.x, x]), np.concatenate([self.u, u])
        order = np.lexsort((u, x))
        x, u = x[order], np.maximum.accumulate(u[order])
        low, high = u < -self.reach - 1, u > self.reach + 1
        # An atom keeps its outer knot, however far out.
        same = np.diff(x) == 0
        low[:-1] &= ~same | low[1:]
        high[1:] &= ~same | high[:-1]
        self.fences = [np.max(x[low], initial=self.fences[0]), np.min(x[high], initial=self.fences[1])]
        self.x, self.u = x[~low & ~high], np.clip(u[~low & ~high], -ENDLESS, ENDLESS)

    def find_gaps(self, to_normal: Callable[[Floats], Floats]) -> None:
        """Knots of one u lie somewhere in a gap. The first and the last of them are moved to its ends."""
        is_flat = (np.diff(self.u) < _NOISE) & (np.diff(self.x) > 0)
        runs = np.flatnonzero(np.diff(is_flat, prepend=False, append=False)).reshape(-1, 2)
        ends, side = runs.ravel(), np.tile([-1, 1], len(runs))
        outer = np.clip(ends + side, 0, len(self.x) - 1)
        slack = np.repeat(10 * _ROUNDING + 2 * np.diff(self.u[runs]), 2)
        targets = self.u[ends] + side * np.minimum(slack, np.abs(self.u[outer] - self.u[ends]) / 3)
        if (moves := self.x[outer] != self.x[ends]).any():  # An atom is an end already.
            lower, upper = np.sort(self.x[np.stack([ends, outer])[:, moves]], axis=0)
            self.x[ends[moves]] = rising_root(lambda x, k: to_normal(x) - targets[moves][k], lower, upper, _ROUNDING)
        self.u = np.maximum.accumulate(np.where(np.append(False, is_flat), -np.inf, self.u))

    def table(self, bounds: tuple[float, float]) -> Tabulated:
        lower, upper = (
            bound if abs(self.u[end]) >= self.reach else fence
            for bound, fence, end in zip(bounds, self.fences, (0, -1), strict=True)
        )
        return Tabulated(Knots(self.u, self.x, (lower, upper)), bounds)

    def short_ends(self) -> list[int]:
        """Those that have neither got far enough nor closed in on the end of the support."""
        return [
            end
            for end, side in ((0, -1), (-1, 1))
            if side * self.u[end] < self.reach
            and abs(self.fences[end] - self.x[end]) > _ROUNDING * abs(self.x[end]) + 1e-290
        ]

    def further(self, table: Tabulated, end: int) -> Floats:
        last, fence, side = self.x[end], self.fences[end], 1 if end else -1
        ahead = table.from_normal(self.u[end] + side * _STEPS_OUT)
        ahead = ahead[(side * ahead > side * last) & (side * ahead < side * fence)]
        if len(ahead) > 1:
            return floats(ahead)
        return np.array([(last + fence) / 2 if np.isfinite(fence) else last + side * (self.x[-1] - self.x[0])])


@quietly
def tabulate(
    to_normal: Callable[[Floats], Floats],
    seeds: Floats,
    atoms: Floats,
    bounds: tuple[float, float],
    accuracy: TableAccuracy = FULL,
) -> Derived:
    """`seeds` are values from all over the distribution, and `atoms` those that may have a probability."""
    seeds = seeds[np.isfinite(seeds)]
    typical = float(np.median(np.abs(seeds))) if len(seeds) else 0.0
    atoms = merged(atoms, typical)[0]
    below, above = np.split(
        to_normal(np.concatenate([atoms - nudge(atoms, typical), atoms + nudge(atoms, typical)])), 2
    )
    masses = np.exp(log_between(below, above))
    between = np.exp(log_between(np.concatenate([[-np.inf], above]), np.concatenate([below, [np.inf]])))
    if between.sum() < 1e-12:
        return of_values(atoms, masses)
    atoms, below, above = atoms[masses > 0], below[masses > 0], above[masses > 0]
    seeds = np.unique(seeds)
    seeds = seeds[~(np.abs(seeds[:, None] - atoms) <= 4 * nudge(atoms, typical)).any(axis=1)]
    at_seeds = to_normal(seeds)
    kept = np.diff(np.floor(at_seeds / _SEED_SPACING), prepend=-np.inf) != 0
    x, u = np.concatenate([seeds[kept], atoms, atoms]), np.concatenate([at_seeds[kept], below, above])
    found = _KnotSet(x, u, bounds, accuracy.reach)
    if len(found.x) < 2 or np.isnan(u).any():
        raise unresolved_error()
    return _refined(to_normal, found, bounds, accuracy)


def _refined(
    to_normal: Callable[[Floats], Floats], found: _KnotSet, bounds: tuple[float, float], accuracy: TableAccuracy
) -> Derived:
    # How far off the prediction beside each new knot may be. A test that passes by luck cannot lower that much.
    doubts, unsettled = dict.fromkeys(found.x.tolist(), _FIRST_DOUBT), np.empty((2, 0))
    for _ in range(_MOST_ROUNDS):
        table = found.table(bounds)
        knots, at_knots = table.knots, floats([doubts.get(x, 0.0) for x in found.x.tolist()])
        doubt = np.minimum(np.maximum(at_knots[:-1], at_knots[1:]), knots.width)
        aimed = knots.u[:-1] + knots.width / 2
        allowed = np.interp(np.abs(aimed), -ndtri(PROBABILITIES), accuracy.tolerances) + 1e-5 * (aimed / 6) ** 12
        allowed += _ROUNDING * np.abs(knots.x[1:]) * knots.width / knots.rise
        tried = (doubt > allowed) & (knots.rise > 0)
        aimed, doubt = unsettled = np.stack([aimed[tried], doubt[tried]])
        x = np.concatenate([table.from_normal(aimed), *(found.further(table, end) for end in found.short_ends())])
        if not len(x) or len(found.x) + len(x) > accuracy.knots + 2 * len(knots.atoms):
            break
        u = to_normal(x)
        if np.isnan(u).any():
            raise unresolved_error()
        missed = np.maximum(np.abs(u[: len(aimed)] - aimed), doubt / _MOST_GAIN)
        doubts = dict(zip(x.tolist(), [*missed, *[_FIRST_DOUBT] * (len(x) - len(aimed))], strict=True))
        found.add(x, u)
    unreached = found.u[found.short_ends()]
    found.find_gaps(to_normal)
    relative = np.concatenate([unsettled[1] * (1 + np.abs(unsettled[0])), np.ones(len(unreached))])
    return Derived(found.table(bounds), worst_errors(np.concatenate([unsettled[0], unreached]), relative))
