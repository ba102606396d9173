"""The hazard of one renewed load, from the range of its values that is safe in each interval.

H lies between the worst interval's term and n times it. Where that alone settles the outcome against the Gumbel
variable, which it does on most samples, the sum is skipped and the middle of those bounds stands in for it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.native import Native
from ...analysis.enclosure import enclose
from ...analysis.monotonicity import Trend
from ...analysis.trajectory import Inputs, Trajectory, in_chunks, picked
from ...distributions.base import Distribution, just_below
from ...distributions.recipes import Recipe, make
from .hazards import ALL, ALWAYS_FAILS, NEVER_FAILS, Hazard, Terms
from .least import FINE, GRID, ROUGH, Least, changes_evenly, least_at_ends, may_hide_in_native
from .renewal_grid import RenewalGrid

SCREENED_AT_ONCE = 32_768


class Renewal(NamedTuple):
    """The distribution of a load, from one interval to the next."""

    parameters: Trajectory
    drift: Trajectory  # The parameters, if they changed all the time and not only as each interval begins.
    recipe: Recipe

    def within(self, grid: RenewalGrid, interval: Floats, inputs: Inputs) -> Distribution:
        return make(self.recipe, self.parameters.at(grid.end_of(interval - 0.5), inputs))

    def drifts_evenly(self, inputs: Inputs, first: Floats, last: Floats) -> Bools:
        return np.asarray(self.drift.is_constant or _runs_evenly(self.drift, inputs, first, last, may_step=True))


@dataclass(frozen=True)
class SafeRange:
    """Within one piece of the margin."""

    window: Trajectory  # Of the piece.
    limits: tuple[Trajectory, ...]  # The greatest safe load; and minus the least, unless there is none.
    trend: Trend
    may_step: bool  # Whether the margin may. The limits also have branches where a load ceases to matter.


@dataclass(frozen=True)
class CumulativeHazard(Hazard):
    ranges: tuple[SafeRange, ...]
    load: Renewal
    grid: int
    is_continuous: bool = True  # As a search needs it to be. Its sign does not.

    @cached_property
    def changes(self) -> bool:
        limits = [limit for own in self.ranges for limit in own.limits]
        return not all(part.is_constant for part in (self.load.parameters, *limits))

    @property
    def is_screened(self) -> bool:
        return (self.changes or len(self.ranges) > 1) and self.load.parameters.is_constant

    def terms(self, count: int, args: Inputs) -> "LoadTerms":
        return LoadTerms(self, count, args)

    def reduced(self, against: Floats, *args: Floats) -> Floats:
        return in_chunks(lambda n, some: self.terms(n, some[1:]).reduced(some[0]), [against, *args], SCREENED_AT_ONCE)

    def for_sign(self) -> Native:
        return replace(self, is_continuous=False)


class LoadTerms(Terms):
    def __init__(self, native: CumulativeHazard, count: int, args: Inputs) -> None:
        super().__init__(count, args)
        self.native, self.changes = native, native.changes
        self.is_costly = any(limit.natives for own in native.ranges for limit in own.limits)
        self.is_rising = (
            len(native.ranges) == 1 and native.ranges[0].trend is Trend.FALLING and native.load.parameters.is_constant
        )
        self.pieces = [_Limits(own, self) for own in native.ranges]

    def reduced(self, against: Floats) -> Floats:
        if self.native.is_screened and not np.isnan(against).all():
            reduced = self._screened(against)
        else:
            reduced = -self.native.log_hazard(*self.args) + np.zeros(len(self.every))
            if self.native.is_screened:  # Without its Gumbel variable it is a weight, which no search follows.
                return np.asarray(np.where(np.isinf(reduced), np.clip(reduced, ALWAYS_FAILS, NEVER_FAILS), reduced))
        if len(settled := np.flatnonzero(np.isinf(reduced))):
            # The outcome is certain, but a search still needs a slope to follow.
            room = np.fmin(self._room(settled, self.first[settled]), self._room(settled, self.last[settled]))
            safe, failed = NEVER_FAILS * (1 + np.fmax(room, 0)), ALWAYS_FAILS * (1 - np.fmin(room, 0))
            reduced[settled] = np.where(reduced[settled] > 0, safe, failed)
        return np.asarray(reduced)

    def _screened(self, against: Floats) -> Floats:
        log_count = np.log(self.span[1] - self.span[0] + 1)
        distribution, limits = self.load(ALL, self.span[1]), self.limits(ALL, *self.span, rough=True)
        least = most = log_hazards(distribution, limits)
        if any(own.trend is Trend.UNKNOWN for own in self.native.ranges):
            most = log_hazards(distribution, [limit * (1 - ROUGH * np.sign(limit)) for limit in limits])
        middle = -(least + most + log_count) / 2
        reach = (np.where(most > least, most - least, 0.0) + log_count) / 2 + 0.01
        if len(limits) > 1:  # Its two ends may be at their worst in different intervals.
            reach = reach + (limits[1] < np.inf)
        beyond = np.abs(middle - against) - reach
        weights = np.fmin(1 - beyond / reach, 1.0) if self.native.is_continuous else 1.0 - (beyond > 0)  # Of the sum.
        # A range that moves may leave little in common, and yet be wide at each time.
        is_loose = (reach == np.inf) | ((most > -1) & (len(limits) > 1) & (limits[-1] < np.inf))
        reduced, weights = np.where(is_loose, 0.0, middle), np.where(is_loose, 1.0, weights)
        if len(near := np.flatnonzero((weights > 0) & np.isfinite(reduced))):
            reduced[near] += weights[near] * (-self.native.log_hazard(*picked(self.args, near)) - reduced[near])
        return reduced

    def cuts(self) -> list[Floats]:
        steps = [piece.window[0] for piece in self.pieces] if len(self.pieces) > 1 else []
        return [np.where(step > 0, self.grid.interval_at(step) + after, 0.0) for step in steps for after in (0, 1)]

    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats:
        return log_hazards(self.load(samples, intervals), self.limits(samples, intervals, intervals))

    def table(self, intervals: Floats) -> Floats:
        """The few samples on which a limit turns need a search in each interval, and get them all at once."""
        is_monotone = np.all([piece.is_monotone for piece in self.pieces], axis=0)
        plain, turning = np.flatnonzero(is_monotone), np.flatnonzero(~is_monotone)
        if not 0 < len(turning) < len(plain):
            return super().table(intervals)
        logs = np.empty((len(intervals), len(self.every)))
        logs[:, plain] = Terms.table(self.native.terms(len(plain), picked(self.args, plain)), intervals)
        together = self.logs(np.tile(turning, len(intervals)), np.repeat(intervals, len(turning)))
        logs[:, turning] = together.reshape(len(intervals), -1)
        return logs

    def is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        is_steady = np.all([piece.is_steady(samples, low, high) for piece in self.pieces], axis=0)
        if (load := self.native.load).drift.is_constant:
            return np.asarray(is_steady)
        is_steady &= not load.drift.needs_grid or self.is_short(samples, low, high)
        return np.asarray(
            is_steady & load.drifts_evenly(picked(self.args[4:], samples), *self.instants(samples, low, high))
        )

    def is_short(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        """Whether a gap lies within one cell of the grid for natives."""
        return np.asarray((high - low) * self.native.grid <= (self.last - self.first)[samples])

    def load(self, samples: Ints | slice, interval: Floats) -> Distribution:
        origin, length, *inputs = picked(self.args[2:], samples)
        return self.native.load.within(RenewalGrid(origin, length), interval, inputs)

    def limits(self, samples: Ints | slice, low: Floats, high: Floats, rough: bool = False) -> list[Floats]:
        """Of the range that is safe in all intervals from `low` to `high`."""
        first, last = self.instants(samples, low, high)
        if len(self.pieces) == 1:
            return self.pieces[0].least(samples, first, last, rough)
        samples = self.every[samples]
        limits = [np.full(len(samples), np.inf) for _ in self.native.ranges[0].limits]
        for piece in self.pieces:
            some, instants = piece.acting(samples, first, last)
            for limit, own in zip(
                limits, piece.least(samples[some], *instants, rough) if len(some) else (), strict=False
            ):
                limit[some] = np.minimum(limit[some], np.where(np.isnan(instants[0]), np.nan, own))
        return limits

    def _room(self, samples: Ints, intervals: Floats) -> Floats:
        """How far the middle of the load lies within its safe range, in units of its spread."""
        distribution, limits = self.load(samples, intervals), self.limits(samples, intervals, intervals)
        low, middle, high = (distribution.from_normal(np.asarray(u)) for u in (-1.0, 0.0, 1.0))
        room = limits[0] - middle if len(limits) == 1 else np.minimum(limits[0] - middle, limits[1] + middle)
        spread = np.where(high > low, high - low, np.where(middle != 0, np.abs(middle), 1.0))
        return np.asarray(np.clip(room / spread, -1e6, 1e6))


class _Limits:
    """A `SafeRange` on the samples of some terms."""

    def __init__(self, safe: SafeRange, terms: LoadTerms) -> None:
        self.safe, self.terms, self.inputs = safe, terms, terms.args[4:]

    @cached_property
    def window(self) -> list[Floats]:
        return self.safe.window.at(np.asarray(0.0), self.inputs)

    def acting(self, samples: Ints, first: Floats, last: Floats) -> tuple[Ints, tuple[Floats, Floats]]:
        """The positions of the samples on which the piece acts between two instants, and its own part of that time."""
        since, until, earliest, latest = picked(self.window, samples)
        acts = ~(np.maximum(first, since) > np.minimum(last, until))
        some = np.flatnonzero(np.broadcast_to(acts, len(samples)))
        first, last = picked([np.maximum(earliest, np.minimum(latest, time)) for time in (first, last)], some)
        return some, (first, last)

    @cached_property
    def is_monotone(self) -> Bools:
        """Throughout the period."""
        is_monotone = np.ones(len(self.terms.every), dtype=bool)
        if self.safe.trend is Trend.UNKNOWN:
            some, (first, last) = self.acting(self.terms.every, *self.terms.instants(ALL, *self.terms.span))
            inputs = picked(self.inputs, some)
            for limit in self.safe.limits if len(some) else ():
                is_monotone[some] &= not limit.needs_grid and (
                    enclose(limit, inputs, first, last)[0].is_monotone & ~may_hide_in_native(limit, inputs, first, last)
                    | (first == last)
                )
        return is_monotone

    @cached_property
    def trends(self) -> list[Trend]:
        """Of each limit where it is monotone. Most often it falls on all those samples."""
        some, instants = self.acting(self.terms.every, *self.terms.instants(ALL, *self.terms.span))
        ends = ([limit.at(time, picked(self.inputs, some))[0] for time in instants] for limit in self.safe.limits)
        return [
            Trend.FALLING if np.all((last <= first) | ~self.is_monotone[some]) else Trend.MONOTONE
            for first, last in ends
        ]

    def least(self, samples: Ints | slice, first: Floats, last: Floats, rough: bool) -> list[Floats]:
        safe, args = self.safe, [first, last, *picked(self.inputs, samples)]
        trends, count = (
            [safe.trend] * len(safe.limits) if safe.trend <= Trend.RISING else self.trends,
            len(self.terms.every[samples]),
        )
        limits = [least_at_ends(limit, trend, count, args) for limit, trend in zip(safe.limits, trends, strict=True)]
        if safe.trend is Trend.UNKNOWN and len(turning := np.flatnonzero(~self.is_monotone[samples])):
            grid, tolerance = (self.terms.native.grid, ROUGH) if rough else (self.terms.native.grid // GRID, FINE)
            limits, args = [limit.copy() for limit in limits], picked(args, turning)
            for limit, trajectory in zip(limits, safe.limits, strict=True):
                limit[turning] = Least(trajectory, grid, tolerance, is_margin=False).within(len(turning), args)
        return limits

    def is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        is_steady = np.ones(len(samples), dtype=bool)
        may_step = self.safe.may_step or not self.terms.native.load.parameters.is_constant
        if may_step or not self.is_monotone[samples].all():
            some, instants = self.acting(samples, *self.terms.instants(samples, low, high))
            inputs, is_monotone = picked(self.inputs, samples[some]), self.is_monotone[samples[some]]
            for limit in self.safe.limits if len(some) else ():
                if limit.needs_grid:
                    is_steady[some] &= is_monotone | self.terms.is_short(samples[some], low[some], high[some])
                is_steady[some] &= _runs_evenly(limit, inputs, *instants, may_step, is_monotone)
        return is_steady


def _runs_evenly(
    trajectory: Trajectory,
    inputs: Inputs,
    first: Floats,
    last: Floats,
    may_step: bool,
    is_monotone: Bools | bool = False,
) -> Bools:
    is_even = np.asarray(True)
    is_shown = trajectory.natives and not (trajectory.needs_grid or may_step)  # The terms themselves show how it runs.
    for part in (trajectory.native_operands, *([] if is_shown else [trajectory])):
        for found in () if part.is_constant else enclose(part, inputs, first, last):
            is_even = is_even & (is_monotone | found.is_monotone)
            if may_step or trajectory.needs_grid:  # Against the least slope, so that no plateau passes.
                is_even = is_even & changes_evenly(found, np.maximum(found.slope.lower, -found.slope.upper))
    return is_even


def log_hazards(distribution: Distribution, limits: list[Floats]) -> Floats:
    """log(-log P(the interval is survived))."""
    log_safe = distribution.log_cdf(limits[0])
    logs = np.log(-log_safe)
    if len(tiny := np.flatnonzero(log_safe > -1e-290)):
        logs[tiny] = distribution.take(log_safe.shape, tiny).log_sf(limits[0][tiny])
    if len(limits) > 1 and len(some := np.flatnonzero(limits[1] != np.inf)):
        too_low = distribution.take(log_safe.shape, some).log_cdf(just_below(-limits[1][some]))
        share = np.minimum(too_low - log_safe[some], 0.0)
        added = np.where(share < -30, share, np.log(-np.log(-np.expm1(share))))
        logs[some] = np.where(log_safe[some] == -np.inf, np.inf, np.logaddexp(logs[some], added))
    return logs
