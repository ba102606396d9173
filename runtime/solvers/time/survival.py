"""A renewed load integrated out.

Given everything that stays constant, the load's intervals are independent, so all are survived with the probability
exp(-H), where H sums -log P(the interval's load is within its safe range). The period then fails if a standard
Gumbel variable exceeds the *reduced variate* -log H. For a Gumbel load that is linear in
the resistance, so searches and samplers meet a margin as smooth as the one that the user wrote.

H lies between the worst interval's term and n times it. Where that alone settles the outcome against the Gumbel
variable, which it does on most samples, the sum is skipped and the middle of those bounds stands in for it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.native import Native
from ...analysis.enclosure import enclose
from ...analysis.monotonicity import Trend
from ...analysis.trajectory import Inputs, Trajectory, in_chunks, picked
from ...distributions.base import Distribution, just_below
from ...distributions.recipes import Recipe, make
from .differences import JointDifference
from .least import FINE, FIRST_INSTANT, GRID, JUST_AFTER, ROUGH, Least, changes_evenly, least_at_ends
from .renewal_grid import RenewalGrid
from .series import Series

# No Gumbel variable lies outside these, to the last bit of a probability.
_NEVER_FAILS, _ALWAYS_FAILS = 750.0, -10.0
_SUMS_AT_ONCE = 1024
_ALL = slice(None)


@dataclass(frozen=True)
class CumulativeHazard(Native):
    """A function of the Gumbel variable, the period's start and end, the renewal grid, and the trajectories' inputs.

    It gives the reduced variate less that variable; or, for NaN in its place, the reduced variate itself.
    """

    limits: tuple[Trajectory, ...]
    parameters: Trajectory
    drift: Trajectory  # The parameters, if they changed all the time and not only as each interval begins.
    recipe: Recipe
    trend: Trend
    grid: int
    tolerance: float  # Of the sum over the intervals.
    may_step: bool  # Whether the margin may. The limits also have branches where a load ceases to matter.
    is_continuous: bool = True  # As a search needs it to be. Its sign does not.
    name = "fails"

    @cached_property
    def changes(self) -> bool:
        return not all(part.is_constant for part in (self.parameters, *self.limits))

    def __call__(self, *args: Floats) -> Floats:
        def reduced(count: int, some: Inputs) -> Floats:
            return _HazardSums(self, count, some[1:]).reduced(some[0])

        return in_chunks(reduced, args, 32 * _SUMS_AT_ONCE) - np.where(np.isnan(args[0]), 0.0, args[0])

    def for_sign(self) -> Native:
        return replace(self, is_continuous=False)

    def partial(self, position: int) -> Native:
        return JointDifference(self, position)


class _HazardSums:
    def __init__(self, native: CumulativeHazard, count: int, args: Inputs) -> None:
        self.native, self.args, self.every = native, args, np.arange(count)
        start, end, origin, length, *_ = args
        self.span = RenewalGrid(origin, length).intervals(start, end)  # Most often the same for all samples.
        self.first, self.last = (np.broadcast_to(number, count) for number in self.span)

    def reduced(self, against: Floats) -> Floats:
        log_count = np.log(self.span[1] - self.span[0] + 1)
        if not self.native.changes:
            reduced = -_log_hazards(*self._load_and_limits(_ALL, *self.span)) - log_count
        elif self.native.parameters.is_constant:
            reduced = self._screened(against, log_count)
        else:
            reduced = self._summed(self.every)
        if len(settled := np.flatnonzero(np.isinf(reduced))):
            # The outcome is certain, but a search still needs a slope to follow.
            room = np.fmin(self._room(settled, self.first[settled]), self._room(settled, self.last[settled]))
            safe, failed = _NEVER_FAILS * (1 + np.fmax(room, 0)), _ALWAYS_FAILS * (1 - np.fmin(room, 0))
            reduced[settled] = np.where(reduced[settled] > 0, safe, failed)
        return np.asarray(reduced)

    def _screened(self, against: Floats, log_count: Floats) -> Floats:
        distribution, limits = self._load_and_limits(_ALL, *self.span, rough=True)
        least = most = _log_hazards(distribution, limits)
        if self.native.trend is Trend.UNKNOWN:
            most = _log_hazards(distribution, [limit * (1 - ROUGH * np.sign(limit)) for limit in limits])
        middle = -(least + most + log_count) / 2
        reach = (np.where(most > least, most - least, 0.0) + log_count) / 2 + 0.01
        if len(limits) > 1:  # Its two ends may be at their worst in different intervals.
            reach = reach + (limits[1] < np.inf)
        beyond = np.abs(middle - against) - reach
        weights = np.fmin(1 - beyond / reach, 1.0) if self.native.is_continuous else 1.0 - (beyond > 0)  # Of the sum.
        # A range that moves may leave little in common, and yet be wide at each time.
        is_loose = (reach == np.inf) | ((most > -1) & (len(limits) > 1) & (limits[-1] < np.inf))
        reduced, weights = np.where(is_loose, 0.0, middle), np.where(is_loose, 1.0, weights)
        near = np.flatnonzero((weights > 0) & np.isfinite(reduced))
        reduced[near] += weights[near] * (self._summed(near) - reduced[near])
        return reduced

    def _summed(self, samples: Ints) -> Floats:
        def summed(count: int, args: Inputs) -> Floats:
            part = _HazardSums(self.native, count, args)
            series = Series(part._log_terms, part._is_steady, self.native.tolerance, -_ALWAYS_FAILS)
            return -series.log_sum(part.first, part.last)

        return in_chunks(summed, picked(self.args, samples), _SUMS_AT_ONCE) + np.zeros(len(samples))

    @cached_property
    def is_monotone(self) -> Bools:
        """Whether the safe range is, throughout the period."""
        is_monotone = np.ones(len(self.every), dtype=bool)
        for limit in self.native.limits if self.native.trend is Trend.UNKNOWN else ():
            first, last, inputs = self._instants(_ALL, *self.span)
            is_monotone &= not limit.natives and enclose(limit, inputs, first, last)[0].is_monotone
        return is_monotone

    def _instants(self, samples: Ints | slice, low: Floats, high: Floats) -> tuple[Floats, Floats, Inputs]:
        """The first instant of one interval and the last of another, within the period; and the inputs."""
        start, end, origin, length, *inputs = picked(self.args, samples)
        start, end = np.maximum(origin + (low - 1) * length, start), np.minimum(origin + high * length, end)
        last = np.maximum(end, FIRST_INSTANT)
        return np.minimum(np.maximum(start * JUST_AFTER, FIRST_INSTANT), last), last, inputs

    def _is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        """Whether nothing turns or steps between two intervals, which the terms that are tried might not show."""
        native, is_monotone, is_steady = self.native, self.is_monotone[samples], np.ones(len(samples), dtype=bool)
        may_step = native.may_step or not native.parameters.is_constant
        if is_monotone.all() and not may_step:
            return is_steady
        first, last, inputs = self._instants(samples, low, high)
        for trajectory in (*native.limits, native.drift):
            is_known = is_monotone & (trajectory is not native.drift)
            if trajectory.natives:
                is_steady &= is_known | ((high - low) * native.grid <= (self.last - self.first)[samples])
            for part in (trajectory, trajectory.native_operands):
                for found in () if part.is_constant else enclose(part, inputs, first, last):
                    is_steady &= is_known | found.is_monotone
                    if may_step or trajectory.natives:  # Against the least slope, so that no plateau passes.
                        is_steady &= changes_evenly(found, np.maximum(found.slope.lower, -found.slope.upper))
        return is_steady

    def _load_and_limits(
        self, samples: Ints | slice, low: Floats, high: Floats, rough: bool = False
    ) -> tuple[Distribution, list[Floats]]:
        """The load of the interval `high`, and the range that is safe in all from `low` to that."""
        native, count = self.native, len(self.every[samples])
        first, last, inputs = self._instants(samples, low, high)
        args, (origin, length) = [first, last, *inputs], picked(self.args[2:4], samples)
        distribution = make(native.recipe, native.parameters.at(origin + (high - 0.5) * length, inputs))
        limits = [least_at_ends(limit, native.trend, count, args) for limit in native.limits]
        if native.trend is Trend.UNKNOWN and len(turning := np.flatnonzero(~self.is_monotone[samples])):
            grid, tolerance = (native.grid, ROUGH) if rough else (native.grid // GRID, FINE)
            limits, args = [limit.copy() for limit in limits], picked(args, turning)
            for limit, trajectory in zip(limits, native.limits, strict=True):
                limit[turning] = Least(trajectory, grid, tolerance, is_margin=False).within(len(turning), args)
        return distribution, limits

    def _log_terms(self, samples: Ints, intervals: Floats) -> Floats:
        return _log_hazards(*self._load_and_limits(samples, intervals, intervals))

    def _room(self, samples: Ints, intervals: Floats) -> Floats:
        """How far the middle of the load lies within its safe range, in units of its spread."""
        distribution, limits = self._load_and_limits(samples, intervals, intervals)
        low, middle, high = (distribution.from_normal(np.asarray(u)) for u in (-1.0, 0.0, 1.0))
        room = limits[0] - middle if len(limits) == 1 else np.minimum(limits[0] - middle, limits[1] + middle)
        spread = np.where(high > low, high - low, np.where(middle != 0, np.abs(middle), 1.0))
        return np.asarray(np.clip(room / spread, -1e6, 1e6))


def _log_hazards(distribution: Distribution, limits: list[Floats]) -> Floats:
    """log(-log P(the interval is survived))."""
    log_safe = distribution.log_cdf(limits[0])
    log_hazards = np.log(-log_safe)
    if len(tiny := np.flatnonzero(log_safe > -1e-290)):
        log_hazards[tiny] = distribution.take(log_safe.shape, tiny).log_sf(limits[0][tiny])
    if len(limits) > 1 and len(some := np.flatnonzero(limits[1] != np.inf)):
        too_low = distribution.take(log_safe.shape, some).log_cdf(just_below(-limits[1][some]))
        share = np.minimum(too_low - log_safe[some], 0.0)
        added = np.where(share < -30, share, np.log(-np.log(-np.expm1(share))))
        log_hazards[some] = np.where(log_safe[some] == -np.inf, np.inf, np.logaddexp(log_hazards[some], added))
    return log_hazards
