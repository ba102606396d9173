"""The first time at which a rising, noisy probability reaches its target, from as few trials as will do.

A search is a generator: it yields the times to try and is sent the trials, so that many rows can search in step.
Rough trials close in. Fine ones then find where the probability meets the target, and where it is three standard
errors below and above; the distances between those times give the error, even across a jump or a plateau.
"""

import math
from collections.abc import Generator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ...core.errors import RunError, SolverError
from ...core.estimate import REPLICATES
from .least import FIRST_INSTANT
from .renewal_grid import RenewalGrid

REACH = 3.0  # Standard errors.
_YEAR = 365.25 * 86400.0
_FIRST_TRIAL = 32 * _YEAR  # A few steps from most lives of bridges.
_SHORTEST_TRIAL = _FIRST_TRIAL / 100  # Below this, the first instant is tried at once.
PAST_AN_EDGE = 1 + 5e-11  # Beyond the rounding of an interval's end, and within `_SAME_TIME`.
_SAME_TIME = 1e-10
_MOST_TRIALS = 150  # Enough to bisect three jumps to `_SAME_TIME`.
_MOST_FAILURES = 5  # Then the solver fails at the life itself, and not only far beyond it.


class Request(NamedTuple):
    """For the probability of a first failure within `span` before `time`, given survival until then."""

    time: float
    span: float
    is_fine: bool


class TrialPoint(NamedTuple):
    time: float
    excess: float  # By how much the reliability index falls short of the target's.
    error: float
    is_fine: bool
    failure: RunError | None = None  # The solver gave up, as it may far beyond the life. Taken as "too late".

    def is_clear_of(self, level: float) -> bool:
        return abs(self.excess - level) > 5 * self.error


class Life(NamedTuple):
    time: float
    error: float
    is_doubtful: bool = False  # Whether the target is reached at all cannot be told.
    deviations: Floats = np.zeros(REPLICATES)  # What each replicate did to it, where that is known.


Steps = Generator[Request, TrialPoint, None]


def life_between(early: float, time: float, late: float, until: float) -> Life:
    """From the times at which the target is reached with the probability moved by REACH errors either way."""
    if time == math.inf:
        return Life(time, 0.0, early < math.inf)
    before, after = time - early, min(late, until) - time
    is_cut = early == 0 or late == math.inf
    distance = max(before, after) if is_cut else math.sqrt((before**2 + after**2) / 2)
    return Life(time, 0.0 if distance <= 10 * _SAME_TIME * time else distance / REACH, late == math.inf)


def plainest_time(low: float, high: float) -> float:
    """The time with the fewest decimals in years, so that a jump at 20 years is not reported as 19.9999999998."""
    candidates = (round((low + high) / 2 / _YEAR, decimals) * _YEAR for decimals in range(12))
    return next((candidate for candidate in candidates if low * (1 - 1e-11) <= candidate <= high * (1 + 1e-11)), high)


class Crossing:
    def __init__(self, until: float, span: float, renewals: Sequence[RenewalGrid], tolerance: float) -> None:
        """The probability may jump where a load's interval begins. `tolerance` is for times found without error."""
        self.until, self.span, self.renewals, self.tolerance = until, span, renewals, max(tolerance, _SAME_TIME)
        self.trials: list[TrialPoint] = []
        self.most_trials = _MOST_TRIALS
        self.jumps: Sequence[float] = ()  # Other times just after which the probability may jump.

    def take_over(self, span: float, trials: list[TrialPoint], jumps: Sequence[float]) -> None:
        """From a scan, within whose last gap the probability for `span` is taken to rise."""
        self.span, self.trials, self.jumps, self.most_trials = span, trials, jumps, _MOST_TRIALS + len(trials)

    def roughly(self, level: float = 0.0) -> Steps:
        yield from self._locate(level, is_fine=False)

    def finely(self) -> Generator[Request, TrialPoint, Life]:
        yield from self._locate(0.0, is_fine=True)
        error = self._error()
        for side in (-1, 1) if error else ():
            yield from self._locate(side * REACH * error, is_fine=True)
        while error and (time := self._within_step(error)):
            self.trials.append((yield Request(time, self.span, True)))
        return self.life()

    @property
    def is_settled(self) -> bool:
        """Whether the trials around the target lie so close that a straight line between them hides nothing."""
        below, above = self.bracket(0.0, is_fine=True)
        if not (below and above) or self._within_step(self._error()):
            return False
        return above.excess - below.excess < 2 * REACH * self._error()

    def _within_step(self, error: float) -> float | None:
        """The next trial, while a straight line would smooth over a jump that matters."""
        below, above = self.bracket(0.0, is_fine=True)
        if not (below and above) or above.time - below.time <= _SAME_TIME * above.time:
            return None
        longest = max((renewal.length for renewal in self.renewals), default=0.0)
        if (above.excess - below.excess) * longest < 0.5 * error * (above.time - below.time):
            return None
        time = self._on_edge(guess := self._time_at(0.0), below.time, above.time)
        return None if time == guess or len(self.trials) > self.most_trials else time

    def life(self) -> Life:
        early, time, late = (self._time_at(side * REACH * self._error()) for side in (-1, 0, 1))
        life = life_between(min(early, time), time, max(late, time), self.until)
        # A life that moves by whole intervals scatters more than the times that it is rounded from.
        steps = [renewal.length for renewal in self.renewals if 0 < time < math.inf and renewal.is_edge(time)]
        half = max(steps, default=0.0) / 2
        error = math.hypot(life.error, min(half, life.error))
        # Where it could be the next interval, two errors must reach that.
        is_undecided = max(time - early, min(late, self.until) - time) >= half
        return life._replace(error=max(error, half * (1 + 1e-9)) if is_undecided else error)

    def bracket(self, level: float, is_fine: bool) -> tuple[TrialPoint | None, TrialPoint | None]:
        """The last trial before the level is reached, and the first at which it is."""
        usable = [trial for trial in self.trials if trial.is_fine or not is_fine or trial.is_clear_of(level)]
        above = min((trial for trial in usable if trial.excess >= level), default=None)
        below = max((trial for trial in usable if above is None or trial.time < above.time), default=None)
        return below, above

    def _error(self) -> float:
        """Of the fine trial that is nearest to the target."""
        return min(self.trials, key=lambda trial: (not trial.is_fine, abs(trial.excess))).error

    def _locate(self, level: float, is_fine: bool) -> Steps:
        for step in count():
            below, above = self.bracket(level, is_fine)
            if any(trial.is_fine >= is_fine and abs(trial.excess - level) < 1.2 * trial.error for trial in self.trials):
                return
            time = self._next_time(level, below, above, step, self.tolerance if is_fine else 0.01)
            failures = sum(bool(trial.failure) for trial in self.trials)
            if above and above.failure and (time is None or failures >= _MOST_FAILURES):
                raise above.failure
            if time is None:
                return
            if len(self.trials) > self.most_trials:
                near = " and ".join(f"{end.time / _YEAR:.4g}" for end in (below, above) if end)
                raise SolverError(
                    f"the service life did not settle, near {near} years", "report a table of `pf` instead"
                )
            self.trials.append((yield Request(time, self.span, is_fine)))

    def _next_time(
        self, level: float, below: TrialPoint | None, above: TrialPoint | None, step: int, tolerance: float
    ) -> float | None:
        guess = self._guess(level)
        if above is None:
            if below is None:
                return self._on_edge(min(guess or _FIRST_TRIAL, self.until), 0.0, self.until)
            if below.time >= self.until:
                return None
            least, most = below.time * (1 + 1e-3 * 4**step), max(2.5 * below.time, _SHORTEST_TRIAL)
            time = most if guess is None else min(max(guess, least), most)
            return self.until if time >= self.until else self._on_edge(time, below.time, self.until)
        if below is None:
            if above.time <= FIRST_INSTANT:
                return None
            time = max(min(guess or 0.0, above.time / (1 + 1e-3 * 4**step)), above.time / 5)
            return FIRST_INSTANT if time < _SHORTEST_TRIAL else self._on_edge(time, 0.0, above.time)
        low, high = below.time, above.time
        if high - low <= tolerance * high:
            return None
        if guess is None or not low <= guess <= high or (step > 3 and step % 2):
            guess = (low + high) / 2 if high < 4 * low else high / 4 if high > 1 else math.sqrt(low * high)
        margin = 0.45 * tolerance * high
        return self._on_edge(min(max(guess, low + margin), high - margin), low, high)

    def _guess(self, level: float) -> float | None:
        """By the secant in log time through the nearest trial and the nearest that is clearly apart from it."""
        finite = [trial for trial in self.trials if math.isfinite(trial.excess) and trial.time > FIRST_INSTANT]
        finite.sort(key=lambda trial: abs(trial.excess - level) + 3 * trial.error)
        for other in finite[1:]:
            near, rise = finite[0], other.excess - finite[0].excess
            if abs(rise) > 3 * math.hypot(near.error, other.error) and rise * (other.time - near.time) > 0:
                power = (level - near.excess) / rise * math.log(other.time / near.time)
                return near.time * math.exp(min(max(power, -30), 30))
        return None

    def _on_edge(self, time: float, low: float, high: float) -> float:
        """The nearest end of a load's interval between `low` and `high`; or else just after `low`, if it is one."""
        edges = [
            float(renewal.end_of(renewal.interval_at(time) - back)) for renewal in self.renewals for back in (0, 1)
        ]
        if inside := [edge for edge in edges if low * PAST_AN_EDGE < edge < high / math.sqrt(PAST_AN_EDGE)]:
            return min(inside, key=lambda edge: abs(edge - time))
        may_jump = low in self.jumps or any(renewal.is_edge(low) for renewal in self.renewals)
        return low * PAST_AN_EDGE if low and may_jump else time

    def _time_at(self, level: float) -> float:
        """Fine trials are joined by straight lines, and so is the nearest one to any other."""
        below, above = self.bracket(level, is_fine=True)
        if below is None or above is None:
            end = below or above
            assert end is not None
            if end.time >= self.until or end.time <= FIRST_INSTANT:
                return 0.0 if above else math.inf
            return min(self._guess(level) or end.time, self.until)
        if above.time - below.time <= self.tolerance * above.time:
            return plainest_time(below.time, above.time)
        if not math.isfinite(above.excess - below.excess):
            return (below if abs(below.excess - level) < 2 * below.error else above).time
        return below.time + (above.time - below.time) * (level - below.excess) / (above.excess - below.excess)
