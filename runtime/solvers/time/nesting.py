"""The hazard of a load's intervals, within each of which a quicker or an equally quick load is renewed.

A quick interval may lie across the end of a slow one. To count it in both, as if it were drawn twice, is a little too
often, and to count only its shares is too seldom. So the caller says how many quick intervals a slow one has beyond its
length, and holds the two answers against each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...analysis.trajectory import Inputs, picked
from ...distributions.base import Distribution
from ...numerics.quadrature import POINTS_IN_A_PANEL, Accuracy, Panels, integrate
from ...numerics.special import phi
from .hazards import ALL, Hazard, Terms
from .renewal_grid import RenewalGrid
from .survival import CumulativeHazard, LoadTerms, Renewal, log_hazards

_EDGES = np.array([-8.0, 0.0, 5.0, 10.0])  # Of the first panels, in the slow load's normal number.
_TRIED = (0.0, 4.0)  # The normal numbers of the slow load at which it is seen whether the terms are steady.
_INTEGRALS_AT_ONCE = 512
_KRONROD_GAIN = 10  # The quadrature states the error of its coarser rule.


@dataclass(frozen=True)
class SlowHazard(Hazard):
    """After its own renewal grid, it takes the arguments of `quick` after the period."""

    quick: Hazard
    load: Renewal
    extra: float | None  # Quick intervals, beyond its length. None where they are nested.
    is_lenient: bool  # In a part of a slow interval, the quick ones count by their shares.

    @property
    def grids(self) -> int:
        return 1 + self.quick.grids


class _SlowTerms(Terms):
    def __init__(self, native: SlowHazard, count: int, args: Inputs) -> None:
        super().__init__(count, args)
        self.native, self.inputs = native, args[2 + 2 * native.grids :]
        self.changes = self.tried[0].changes or not native.load.parameters.is_constant

    @cached_property
    def tried(self) -> list[Terms]:
        """Those of the quick load, through the whole period."""
        return [self.native.quick.terms(len(self.every), [*self.args[:2], *self.args[4:]])]

    def load(self, samples: Ints | slice, interval: Floats) -> Distribution:
        grid = RenewalGrid(*picked(self.args[2:4], samples))
        return self.native.load.within(grid, interval, picked(self.inputs, samples))

    def counted(self, samples: Ints | slice, start: Floats, end: Floats) -> Floats:
        """The quick intervals that count within a window, as a share of those that it touches."""
        length, *quick = picked(self.args[3:6], samples)
        first, last = RenewalGrid(*quick).intervals(start, end)
        touched, share = last - first + 1, (end - start) / quick[1]
        count = np.clip(share, 1e-300, touched) if self.native.is_lenient else touched
        if self.native.extra is not None:
            count = np.where(end - start > length * (1 - 1e-9), share + self.native.extra, count)
        return np.asarray(count / touched)

    def cuts(self) -> list[Floats]:
        quick, grid = self.tried[0], self.grid
        steps = [np.where(cut > 0, grid.interval_at(quick.grid.end_of(cut - 0.5)), -1.0) for cut in quick.cuts()]
        parts = [
            np.where(grid.is_edge(time), 0.0, interval)
            for time, interval in zip(self.args[:2], (self.first + 1, self.last), strict=True)
        ]
        return [*parts, *(step + after for step in steps for after in (0, 1))]

    def is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        quick = RenewalGrid(*picked(self.args[4:6], samples)).intervals(*self.window(samples, low, high))
        is_steady = np.all([terms.is_steady(samples, *quick) for terms in self.tried], axis=0)
        instants = self.instants(samples, low, high)
        return np.asarray(is_steady & self.native.load.drifts_evenly(picked(self.inputs, samples), *instants))


@dataclass(frozen=True)
class IntegratedHazard(SlowHazard):
    """The slow load is integrated out by quadrature, or by a sum over its values."""

    slot: int  # The input that takes its value.
    is_discrete: bool

    def terms(self, count: int, args: Inputs) -> Terms:
        return _IntegratedTerms(self, count, args)


class _IntegratedTerms(_SlowTerms):
    native: IntegratedHazard
    is_costly = True

    def _quick_args(self, args: Inputs, value: Floats) -> list[Floats]:
        """From its own arguments."""
        quick = [*args[:2], *args[4:]]
        quick[2 * self.native.grids + self.native.slot] = value
        return quick

    @cached_property
    def tried(self) -> list[Terms]:
        values = [np.asarray(self.load(ALL, self.span[1]).from_normal(np.asarray(u))) for u in _TRIED]
        return [self.native.quick.terms(len(self.every), self._quick_args(self.args, value)) for value in values]

    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats:
        samples = self.every[samples]
        parts = [slice(at, at + _INTEGRALS_AT_ONCE) for at in range(0, len(samples), _INTEGRALS_AT_ONCE)]
        parts = [ALL] if self.native.is_discrete else parts
        failing = np.concatenate([self._failing(samples[part], *picked([intervals], part)) for part in parts])
        return np.asarray(np.log(-np.log1p(-np.minimum(failing, 1.0))))

    def _failing(self, samples: Ints, intervals: Floats) -> Floats:
        """The probability of failure in each interval."""
        count, window = len(samples), self.window(samples, intervals, intervals)
        load, args = self.load(samples, intervals), [*window, *picked(self.args[2:], samples)]
        counted = self.counted(samples, *window)

        def given(value: Floats, rows: Ints) -> Floats:
            logs = self.native.quick.log_hazard(*self._quick_args(picked(args, rows), value))
            return np.broadcast_to(-np.expm1(-np.exp(logs) * picked([counted], rows)[0]), len(rows))

        if self.native.is_discrete:
            atoms, rows = load.atoms(), np.arange(count)
            assert atoms is not None
            terms = [mass * given(np.asarray(value), rows) for value, mass in zip(*atoms, strict=True)]
            return np.asarray(np.sum(terms, axis=0))

        def integrand(u: Floats, rows: Ints) -> tuple[Floats, float]:
            if load.shape:
                return given(load.take((count,), rows).from_normal(u), rows), 0.0
            panels = u.reshape(-1, POINTS_IN_A_PANEL)  # Most samples have the same ones.
            _, distinct, places = np.unique(panels[:, 1], return_index=True, return_inverse=True)
            return given(load.from_normal(panels[distinct])[places].ravel(), rows), 0.0

        accuracy = Accuracy(_KRONROD_GAIN * self.native.tolerance, floor=1e-25, halvings=30, most_panels=64)
        return integrate(integrand, Panels.between(np.tile(_EDGES, (count, 1))), accuracy, phi).value


@dataclass(frozen=True)
class SoftLimit(CumulativeHazard):
    """The sum of exp(-limit / scale) over the intervals. Its one parameter is the scale."""

    def terms(self, count: int, args: Inputs) -> LoadTerms:
        return _SoftTerms(self, count, args)


class _SoftTerms(LoadTerms):
    enough = np.inf

    def __init__(self, native: CumulativeHazard, count: int, args: Inputs) -> None:
        super().__init__(native, count, args)
        self.is_costly = True  # There is a whole sum of these for each slow interval.
        (self.scale,) = native.load.parameters.at(np.asarray(0.0), args[4:])

    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats:
        return np.asarray(-self.limits(samples, intervals, intervals)[0] / picked([self.scale], samples)[0])


@dataclass(frozen=True)
class CombinedHazard(SlowHazard):
    """For a slow load that is the sum of one and of the greatest of quicker ones.

    Where the limit changes within a slow interval, or only a part of that counts, it is replaced by the constant limit
    that the quick loads are as likely to exceed. That is exact if they have a Gumbel distribution of the given scale.
    """

    quick: SoftLimit

    def terms(self, count: int, args: Inputs) -> Terms:
        return _CombinedTerms(self, count, args)


class _CombinedTerms(_SlowTerms):
    native: CombinedHazard
    is_costly = True

    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats:
        window, args = self.window(samples, intervals, intervals), picked(self.args[3:], samples)
        total = self.native.quick.log_hazard(*window, *args[1:])
        (scale,) = self.native.quick.load.parameters.at(np.asarray(0.0), picked(self.inputs, samples))
        limit = -scale * (total + np.log(self.counted(samples, *window) * args[2] / args[0]))
        return log_hazards(self.load(samples, intervals), [np.broadcast_to(limit, len(self.every[samples]))])
