"""The hazards of periods that share the intervals of a load.

Failure of several periods in one interval is one event, so the periods are not independent. As in the model of
Marshall and Olkin (1967), each set of periods has a shock of its own that fails just these, and the shocks are
independent. The hazards of the shocks follow from those of surviving each set, by inclusion and exclusion. None is
negative where the same loads are the worst for all.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...analysis.trajectory import Inputs, in_chunks, picked
from .hazards import ALWAYS_FAILS, NEVER_FAILS, Hazard, Terms
from .renewal_grid import RenewalGrid
from .survival import SCREENED_AT_ONCE, CumulativeHazard, log_hazards

_CERTAIN = 50.0  # A hazard. A greater one would only cost the others their digits.
_ROUNDING = 1e-13
_FAR_OFF = 0.5  # In the reduced variate.


@dataclass(frozen=True)
class ShockHazard(Hazard):
    """Of the shock that fails the first `failing` members and no other. Its inputs are all their arguments in turn."""

    members: tuple[tuple[CumulativeHazard, int], ...]  # Each with the number of its arguments.
    failing: int

    def terms(self, count: int, args: Inputs) -> Terms:
        return _ShockTerms(self, count, args)

    @property
    def is_screened(self) -> bool:
        return self.members[0][0].is_screened

    def reduced(self, against: Floats, *args: Floats) -> Floats:
        """It is no likelier than its first member's failure, which stands in for it where that is far off."""
        if np.isnan(against).all():
            return super().reduced(against, *args)

        def screened(count: int, some: Inputs) -> Floats:
            first, size = self.members[0]
            reduced = first.reduced(some[0], *some[5 : 5 + size]) + np.zeros(count)
            weights = np.minimum(2 - (reduced - some[0]) / _FAR_OFF, 1.0)
            near = np.flatnonzero(weights > 0)
            reduced[near] += weights[near] * (Hazard.reduced(self, *picked(some, near)) - reduced[near])
            return reduced

        return in_chunks(screened, [against, *args], SCREENED_AT_ONCE)


class _ShockTerms(Terms):
    def __init__(self, native: ShockHazard, count: int, args: Inputs) -> None:
        super().__init__(count, args)
        ends = np.cumsum([4, *(size for _, size in native.members)])
        self.members = [
            member.terms(count, args[end - size : end])
            for (member, size), end in zip(native.members, ends[1:], strict=True)
        ]
        self.failing, self.changes = native.failing, any(member.changes for member in self.members)
        self.is_costly = any(member.is_costly for member in self.members)

    def cuts(self) -> list[Floats]:
        ends = [end + after for member in self.members for end in member.span for after in (0, 1)]
        return [*ends, *(cut for member in self.members for cut in member.cuts())]

    def logs(self, samples: Ints | slice, intervals: Floats) -> Floats:
        samples = self.every[samples]
        intervals, limits = (
            np.broadcast_to(intervals, len(samples)),
            np.full((len(self.members), 2, len(samples)), np.inf),
        )
        for member, own in zip(self.members, limits, strict=True):
            if len(some := np.flatnonzero((member.first[samples] <= intervals) & (intervals <= member.last[samples]))):
                found = member.limits(samples[some], intervals[some], intervals[some])
                own[: len(found), some] = found
        load, others = self.members[0].load(samples, intervals), range(self.failing, len(self.members))
        total, largest = np.zeros((2, len(samples)))
        for size in range(self.failing + 1):
            for chosen in combinations(range(self.failing), size):
                if survived := [*chosen, *others]:
                    hazard = np.minimum(np.exp(log_hazards(load, list(limits[survived].min(axis=0)))), _CERTAIN)
                    total, largest = total + (hazard if size % 2 else -hazard), np.maximum(largest, hazard)
        return np.log(np.where(total < _ROUNDING * largest, 0.0, total))

    def is_steady(self, samples: Ints, low: Floats, high: Floats) -> Bools:
        is_steady = np.ones(len(samples), dtype=bool)
        for member in self.members:
            if len(some := np.flatnonzero((member.first[samples] <= low) & (high <= member.last[samples]))):
                is_steady[some] &= member.is_steady(samples[some], low[some], high[some])
        return is_steady


@dataclass(frozen=True)
class FurtherHazard(Hazard):
    """What a period adds to the hazard of the one that it goes on from. The first input is the start of that one."""

    whole: Hazard

    @property
    def adds_up(self) -> bool:
        return False

    def terms(self, count: int, args: Inputs) -> Terms:
        return self.whole.terms(count, [*args[:4], *args[5:]])

    def reduced(self, against: Floats, *args: Floats) -> Floats:
        return np.asarray(np.clip(-np.log(in_chunks(self._added, args, self.chunk(args))), ALWAYS_FAILS, NEVER_FAILS))

    def _added(self, count: int, args: Inputs) -> Floats:
        start, end, origin, length, *_ = args
        grid = RenewalGrid(origin, length)
        edge = np.where(grid.is_edge(start) & (start > 0), start, grid.end_of(grid.interval_at(start)))
        begun = np.maximum(grid.end_of(grid.interval_at(start) - 1), args[4])

        def hazard(where: Bools, low: Floats, high: Floats) -> Floats:
            found = np.zeros(count)
            if len(some := np.flatnonzero(np.broadcast_to(where, count))):
                logs = self.whole.log_hazard(*picked([np.asarray(low), np.asarray(high), *args[2:4], *args[5:]], some))
                found[some] = np.exp(np.minimum(logs, -ALWAYS_FAILS))
            return found

        is_shared = (start < edge) & (start < end)
        added = np.maximum(hazard(is_shared, begun, np.minimum(edge, end)) - hazard(is_shared, begun, start), 0.0)
        goes_on = grid.interval_at(end) > grid.interval_at(edge)
        return np.where(np.isnan(start + end), np.nan, added + hazard(goes_on, edge, end))
