"""The first period of length `per` that reaches a target, where the probability may rise and fall.

Periods are tried at growing times. Each gap between two of them must then be cleared by the cumulative hazard of the
whole gap, which no episode within it can escape. A gap is cleared if even all of that would not lift a period to the
target; or, where the formula has no breakpoint, if the part that its two ends do not explain would not. Close below the
target few gaps can be cleared. There it will do that the ends explain the hazard within its error, and the result says
so. Any other gap is split, at a breakpoint if it has one; and so are the first few *heavy* ones, whose error alone
exceeds the target.
"""

import math
from collections.abc import Generator
from itertools import pairwise, takewhile

from ...numerics.special import log_ndtr, ndtri
from .crossing import REACH, Request, TrialPoint, plainest_time

_GROWTH = 1.3  # From one time to the next, at least. Far below the target the time may double,
_FIRST_STEP = 10  # or go on by this many periods.
_FEW_TURNS = 6  # More than this in one step are tried only where their gap cannot be cleared.
_INTERPOLATION_ERROR = 0.1  # Of the hazard of a smooth gap, from its ends.
_NEAR_TARGET = 0.5  # Two periods below this share of the target leave no room for one that overlaps both.
_FINEST_SHIFT = 0.25  # Of `per`, between the periods around a peak.
_CLOSE_ENOUGH = 0.02  # Of the time: from a gap this short around the target, `Crossing` takes over.
_SAME_TIME = 1e-9  # Breakpoints are found more closely than this.
_HEAVY_SPLITS, _MOST_SPLITS = 6, 120  # Each costs up to three trials.


class HazardScan:
    def __init__(self, per: float, target: float, breakpoints: list[float]) -> None:
        self.per, self.index, self.limit = per, -float(ndtri(target)), -math.log1p(-target)
        times = [plainest_time(time * (1 - _SAME_TIME), time * (1 + _SAME_TIME)) for time in breakpoints]
        self.turns = sorted({time + shift for time in times for shift in (0.0, per)})
        self.splits = self.heavy_splits = 0
        self.is_coarse = False  # A gap was not cleared, though nothing showed in it.
        self.has_given_up = False  # A gap was left although something did.

    def run(self, safe: float, until: float) -> Generator[Request, TrialPoint, list[TrialPoint]]:
        """Trials from about `safe`, up to the first that reaches the target."""
        done, ahead = [(yield from self._period(min(max(safe // self.per, 1) * self.per, until)))], list[TrialPoint]()
        while (last := done[-1]).excess < 0 and last.time < until:
            if not ahead:
                ahead.append((yield from self._period(min(self._next_time(last), until))))
            if time := (yield from self._split(last, ahead[-1])):
                ahead.append((yield from self._period(time)))
            else:
                done.append(ahead.pop())
            if time := self._beside_peak(done[-3:]):
                while done[-1].time > time:
                    ahead.append(done.pop())
                ahead.append((yield from self._period(time)))
        # Trials past the peak would make it seem that a level just above the target is never reached.
        return [*done, *takewhile(lambda trial: trial.excess >= 0, reversed(ahead))]

    def _next_time(self, last: TrialPoint) -> float:
        """Far below the target, as far on as the gap is likely to be cleared. Not past a lone episode."""
        periods, room = last.time / self.per, self.limit / max(3 * self._hazard(last), 1e-300)
        time = math.ceil(max(_GROWTH * periods, periods + min(room, max(periods, _FIRST_STEP)))) * self.per
        turns = self._turns_between(last.time, time)
        return turns[0] if 0 < len(turns) <= _FEW_TURNS else time

    def _turns_between(self, start: float, end: float) -> list[float]:
        return [time for time in self.turns if start * (1 + _SAME_TIME) < time < end * (1 - _SAME_TIME)]

    def _period(self, end: float) -> Generator[Request, TrialPoint, TrialPoint]:
        """A rough trial, or a fine one where that cannot tell which side of the target it is on."""
        trial = yield Request(end, self.per, False)
        is_told = trial.is_clear_of(0.0) or trial.excess < -REACH * trial.error
        return trial if is_told else (yield Request(end, self.per, True))

    def _hazard(self, trial: TrialPoint, errors: float = 0.0) -> float:
        return -float(log_ndtr(self.index - trial.excess - errors * trial.error))

    def _error(self, trial: TrialPoint) -> float:
        return self._hazard(trial, REACH) - self._hazard(trial) if trial.error else 0.0

    def _split(self, first: TrialPoint, last: TrialPoint) -> Generator[Request, TrialPoint, float | None]:
        """The time to try next within a gap, or None if it is done with."""
        width, middle = last.time - first.time, (first.time + last.time) / 2
        turns = self._turns_between(first.time, last.time)
        periods, is_reached = width / self.per, last.excess >= 0
        if not turns and (periods <= 1 + _SAME_TIME or (is_reached and width < _CLOSE_ENOUGH * middle)):
            return None
        is_suspect, is_heavy = bool(turns) or is_reached, False
        if not is_reached:
            gap = last if periods <= 1 else (yield Request(last.time, width, False))
            lower, higher = sorted([self._hazard(first), self._hazard(last)])
            explained = periods * _logarithmic_mean(lower, higher)
            unexplained = abs(self._hazard(gap) - explained)
            if self._hazard(first, REACH) + self._hazard(gap, REACH) < self.limit:
                return None
            if not turns and higher + unexplained + self._error(gap) < self.limit:
                return None
            most = periods * _logarithmic_mean(*sorted(self._hazard(end, REACH) for end in (first, last)))
            error = math.hypot(self._error(gap), most - explained)
            is_suspect |= unexplained > error + _INTERPOLATION_ERROR * explained
            is_heavy = error > self.limit and self.heavy_splits < _HEAVY_SPLITS
        if self.splits >= _MOST_SPLITS or not (is_suspect or is_heavy):
            self.is_coarse, self.has_given_up = True, self.has_given_up or is_suspect
            return None
        self.splits, self.heavy_splits = self.splits + 1, self.heavy_splits + (not is_suspect)
        return min(turns, key=lambda time: abs(time - middle), default=first.time + max(periods // 2, 1) * self.per)

    def _beside_peak(self, trials: list[TrialPoint]) -> float | None:
        """A time to try beside the highest of three in a row, since a peak may be shared between two periods."""
        if len(trials) == 2:  # The scan begins where all before it is below the target.
            trials = [trials[0]._replace(excess=-math.inf), *trials]
        if len(trials) < 3 or self.splits >= _MOST_SPLITS or self._hazard(trials[1]) < _NEAR_TARGET * self.limit:
            return None
        peak, (lower, higher) = trials[1], sorted(trial.excess for trial in trials[::2])
        if peak.excess >= higher and peak.excess > lower + REACH * peak.error:
            for first, last in pairwise(trial.time for trial in trials):
                if 1.5 * _FINEST_SHIFT < (last - first) / self.per <= 1 + _SAME_TIME:
                    self.splits += 1
                    return (first + last) / 2
        return None


def _logarithmic_mean(lower: float, higher: float) -> float:
    """The mean of an exponential curve between these values."""
    return (higher - lower) / math.log(higher / lower) if 0 < lower < higher else lower
