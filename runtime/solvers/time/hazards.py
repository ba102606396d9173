"""Renewed loads integrated out.

Given everything that stays constant, the loads' intervals are independent, so all are survived with the probability
exp(-H), where the *cumulative hazard* H sums -log P(the interval is survived). The period then fails if a standard
Gumbel variable exceeds the *reduced variate* -log H. For a Gumbel load that is linear in the resistance, so searches
and samplers meet a margin as smooth as the one that the user wrote. The kinds of `Hazard` differ in their terms.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.native import Native
from ...analysis.trajectory import Inputs, in_chunks, picked
from ...numerics.differences import JointDifference
from .least import FIRST_INSTANT, JUST_AFTER
from .renewal_grid import RenewalGrid
from .series import ALL_TERMS, Series, SumAccuracy, geometric_log_sum

# No Gumbel variable lies outside these, to the last bit of a probability.
NEVER_FAILS, ALWAYS_FAILS = 750.0, -10.0
ALL = slice(None)
FEW_TERMS = 6  # Of costly ones, more than this are summed adaptively.
_NEVER_SURVIVED = 3.7  # The logarithm of a hazard.
_STRIDE, _MOST_MARCHED = 3, 400  # Intervals.
_LOOSE = 5e-4  # So are all, with such a tolerance.
_SUMS_AT_ONCE = 2048
_MANY_SAMPLES = 1024  # With so many, one interval after another is quicker than all at once.


class Terms(ABC):
    """For some samples, the log hazard of each interval. `args` are the period, the renewal grid and the inputs."""

    changes = True  # From one interval to the next, other than at the `cuts`.
    is_costly = False
    is_rising = False  # No term is greater than the next.
    enough = -ALWAYS_FAILS  # A sum whose logarithm is above this need not be exact.

    def __init__(self, count: int, args: Inputs) -> None:
        self.args, self.every = args, np.arange(count)
        start, end, origin, length, *_ = args
        self.grid = RenewalGrid(origin, length)
        self.span = self.grid.intervals(start, end)  # Most often the same for all samples.
        self.first, self.last = (np.broadcast_to(number, count) for number in self.span)

    @abstractmethod
    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats: ...

    @abstractmethod
    def is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        """Whether nothing turns or steps between two intervals, which the terms that are tried might not show."""

    def table(self, intervals: Floats) -> Floats:
        """A line of `logs` for each of these intervals, which all samples must have."""
        return np.array([self.logs(ALL, number) for number in intervals])

    def cuts(self) -> list[Floats]:
        """The intervals whose terms may be unlike those before them."""
        return []

    def window(self, samples: Ints | slice, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The part of the period that lies in the intervals from `low` to `high`."""
        start, end, origin, length = picked(self.args[:4], samples)
        return np.maximum(origin + (low - 1) * length, start), np.minimum(origin + high * length, end)

    def instants(self, samples: Ints | slice, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The first and the last of that part."""
        start, end = self.window(samples, low, high)
        last = np.maximum(end, FIRST_INSTANT)
        return np.minimum(np.maximum(start * JUST_AFTER, FIRST_INSTANT), last), last

    def log_sum(self, tolerance: float, floor: float) -> Floats:
        count, (first, last) = len(self.every), self.span
        all_terms = FEW_TERMS if self.is_costly else ALL_TERMS
        accuracy = SumAccuracy(tolerance, floor, _NEVER_SURVIVED if floor else self.enough, all_terms)
        if tolerance >= _LOOSE:
            accuracy = accuracy._replace(all_terms=FEW_TERMS, first_gaps=1 if tolerance > 4 * _LOOSE else 2)
        if np.all(first == last):
            return self.logs(ALL, first)
        if count >= _MANY_SAMPLES and self.changes and not np.ndim(first + last) and last - first < all_terms:
            return _log_total(self.table(np.arange(first, last + 1)))
        cuts = (np.clip(np.nan_to_num(cut), self.first, self.last + 1) for cut in self.cuts())
        edges = np.sort([self.first, *cuts, self.last + 1], axis=0)
        place, owners = np.nonzero(edges[1:] > edges[:-1])
        low, high = edges[place, owners], edges[place + 1, owners] - 1
        sums = np.full((len(edges) - 1, count), -np.inf)
        if not self.changes:
            sums[place, owners] = self.logs(owners, low) + np.log(high - low + 1)
        elif len(owners):
            series = Series(
                lambda runs, numbers: self.logs(owners[runs], numbers),
                lambda runs, start, end: self.is_steady(owners[runs], start, end),
                accuracy,
            )
            sums[place, owners] = series.log_sum(low, high)
        return np.where(np.isfinite(self.first + self.last), _log_total(sums), np.nan)


def _log_total(logs: Floats) -> Floats:
    if len(logs) == 1:
        return np.asarray(logs[0])
    scale = np.clip(logs.max(axis=0), -1e300, 1e300)
    return np.asarray(scale + np.log(np.exp(logs - scale).sum(axis=0)))


@dataclass(frozen=True)
class Hazard(Native):
    """A function of the Gumbel variable, the period's start and end, the renewal grid, and further inputs.

    It gives the reduced variate less that variable; or, for NaN in its place, the reduced variate itself.
    """

    tolerance: float  # Of the sum over the intervals.
    floor: float = field(default=0.0, kw_only=True)  # A smaller hazard needs no more absolute accuracy than this one.
    is_brief: bool = field(default=False, kw_only=True)  # Its period is one interval of a slower load.
    name = "fails"

    @property
    def grids(self) -> int:
        """The number of renewal grids among its arguments."""
        return 1

    @property
    def is_screened(self) -> bool:
        """Whether it saves work where it is given the Gumbel variable."""
        return False

    @abstractmethod
    def terms(self, count: int, args: Inputs) -> Terms: ...

    def log_hazard(self, *args: Floats) -> Floats:
        """From all arguments but the first."""
        return in_chunks(self._log_hazard, args, self.chunk(args))

    def _log_hazard(self, count: int, args: Inputs) -> Floats:
        terms = self.terms(count, args)
        first, last = terms.span
        if self.is_brief and terms.changes and np.min(last - first) >= FEW_TERMS and not terms.cuts():
            return self._briefly(terms)
        is_steep = self.floor and terms.is_rising and not terms.is_costly and count >= _MANY_SAMPLES
        if is_steep and not np.ndim(first + last) and ALL_TERMS <= last - first < _MOST_MARCHED:
            return self._marched(terms)
        return terms.log_sum(self.tolerance, self.floor)

    def _briefly(self, terms: Terms) -> Floats:
        """In so short a time the terms most often lie on one geometric series."""
        first, last = terms.span
        is_cut = not np.all(terms.grid.is_edge(terms.args[0]) & terms.grid.is_edge(terms.args[1]))
        logs, is_done = geometric_log_sum(partial(terms.logs, ALL), first + is_cut, last - is_cut, self.tolerance)
        if is_cut:  # A part of an interval is out of step with the whole ones.
            logs = _log_total(np.array([logs, terms.logs(ALL, first), terms.logs(ALL, last)]))
        if len(left := np.flatnonzero(~(is_done & terms.is_steady(terms.every, terms.first, terms.last)))):
            logs[left] = self.terms(len(left), picked(terms.args, left)).log_sum(self.tolerance, self.floor)
        return logs

    def _marched(self, terms: Terms) -> Floats:
        """Backwards, a few terms at a time. Where survival is in doubt, the last intervals most often decide it."""
        (first, last), total, left = terms.span, np.zeros(len(terms.every)), terms.every
        slow, args = np.zeros(len(total)), terms.args  # `slow` has the interval up to which a series sums the rest.
        while len(left) and last - first >= _STRIDE:
            hazards = np.exp(terms.table(last - np.arange(_STRIDE)))
            total[left], last = total[left] + hazards.sum(axis=0), last - _STRIDE
            rest, allowed = (last - first + 1) * hazards[-1], self.tolerance * np.maximum(total[left], self.floor)
            is_open = (rest > 0.3 * allowed) & (total[left] < np.exp(_NEVER_SURVIVED))
            is_slow = is_open & (hazards[-1] > 0.5 * hazards[0])
            slow[left[is_slow]], left = last, left[is_open & ~is_slow]
            terms = self.terms(len(left), picked(args, left)) if len(left) else terms
        slow[left] = last
        if len(some := np.flatnonzero(slow)):
            rest_args = picked([args[0], np.asarray(terms.grid.end_of(slow)), *args[2:]], some)
            total[some] += np.exp(self.terms(len(some), rest_args).log_sum(self.tolerance, self.floor))
        return np.log(total)

    def chunk(self, args: Inputs) -> int:
        """The number of samples to sum at once."""
        is_short = np.size(args[0]) == np.size(args[1]) == 1 and np.all(args[1] - args[0] < ALL_TERMS * args[3] / 2)
        return 4 * _SUMS_AT_ONCE if is_short or self.floor else _SUMS_AT_ONCE

    def reduced(self, against: Floats, *args: Floats) -> Floats:
        """It need be exact only near `against`."""
        return np.asarray(np.clip(-self.log_hazard(*args), ALWAYS_FAILS, NEVER_FAILS))

    @np.errstate(all="ignore")
    def __call__(self, *args: Floats) -> Floats:
        against, start, end, origin, length, *inputs = args
        by_row = np.shape(start + end)
        is_table = by_row[1:] == (1,) and not np.ndim(origin + length) and all(np.ndim(arg) < 2 for arg in inputs)
        if is_table and np.isnan(against).all() and np.isfinite(start + end).all() and self.adds_up:
            return self._of_rows(start + 0 * end, end + 0 * start, RenewalGrid(origin, length), inputs)
        return self.reduced(*args) - np.where(np.isnan(against), 0.0, against)

    @property
    def adds_up(self) -> bool:
        """Whether the hazard of a period is the sum of those of its intervals, taken as periods."""
        return True

    def _of_rows(self, start: Floats, end: Floats, grid: RenewalGrid, inputs: Inputs) -> Floats:
        """For a column of periods on a line of samples. What the periods have in common is summed once."""
        start, end = start[:, 0], end[:, 0]
        first, last = grid.intervals(start, end)
        starts_on_edge, ends_on_edge = (grid.is_edge(time) & (start < end) for time in (start, end))
        start = np.where(starts_on_edge, grid.end_of(first - 1), start)
        end = np.where(ends_on_edge, grid.end_of(last), end)
        edges = np.unique(np.r_[first - starts_on_edge, last - ~ends_on_edge])  # Around each row's whole intervals.
        parts: dict[tuple[float, float], list[int]] = {}
        for row in range(len(start)):
            times = [start[row], *grid.end_of(edges[(first[row] <= edges) & (edges < last[row])]), end[row]]
            for part in pairwise(times):
                parts.setdefault(part, []).append(row)
        shape = np.broadcast_shapes((1,), *map(np.shape, inputs))
        hazards, members = np.empty((len(parts), *shape)), np.zeros((len(start), len(parts)))
        begins, ends = np.array(list(parts)).T
        is_one = grid.is_edge(begins) & grid.is_edge(ends) & (np.rint((ends - begins) / grid.length) == 1)
        if is_one.any():  # One look at how the limit runs serves them all.
            whole_period = [begins[is_one].min(), ends[is_one].max(), *grid, *inputs]
            terms = self.terms(shape[0], [np.reshape(arg, ()) if np.size(arg) == 1 else arg for arg in whole_period])
            hazards[is_one] = terms.table(grid.interval_at(ends[is_one]))
        for position, (times_of_part, rows) in enumerate(parts.items()):
            if not is_one[position]:
                hazards[position] = self.log_hazard(*map(np.asarray, times_of_part), *grid, *inputs)
            members[rows, position] = 1
        hazards = np.exp(np.minimum(hazards, -ALWAYS_FAILS))
        is_undefined = np.isnan(hazards)
        if not is_undefined.any():
            return np.asarray(-np.log(members @ hazards))
        return np.where(members @ is_undefined > 0, np.nan, -np.log(members @ np.nan_to_num(hazards)))

    def partial(self, position: int) -> Native:
        return JointDifference(self, position)
