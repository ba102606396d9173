"""Chooses for each row how to sample it, and keeps that choice while `solve` or `minimize` closes in."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Ints
from ....lang.graph.node import Node
from ...core.errors import SolverError
from ...model.limit_state import Target
from ...model.rare_states import with_rare_states_last
from ...model.space import Space
from ...sampling.exploration import Exploration
from ...sampling.findings import SMALLEST, Finding, Goal
from ...sampling.importance import sample_region, weigh
from ...sampling.mixture import Mixture
from ...sampling.plain import Counts, count_again
from ...sampling.subset import Ladder, choose_levels, simulate_subsets

_PLAIN_SAMPLES = 1_500_000  # Up to about here, plain sampling is quicker than to explore first.
_PLAIN_NUMBERS = 40_000_000
_PLAIN_NUMBERS_AT_LAST = 400_000_000
_LEAST_PILOT_HITS = 10
_CHECKING_SAMPLES, _CHECKING_PRECISION = 20_000, 0.03
_STALE = 3.0  # A kept proposal whose error has grown this many times no longer fits.


class Plan(NamedTuple):
    """All that it takes to draw the same samples again."""

    found: Finding
    proposal: Mixture | None = None
    attempt: int = 0
    ladder: Ladder | None = None


class Sampler:
    def __init__(self, query: Node, target: Target, goal: Goal) -> None:
        self._query, self._target, self._goal, self._task = query, target, goal, target.task
        self._method: str = query.data.method
        self._targets = {target.event: target}
        self.plans: dict[int, Plan] = {}

    def sample(self, rows: Ints) -> dict[int, Finding]:
        kept = self._task.plans
        if kept is not None:
            self._repeat({row: kept[self._query, row] for row in rows.tolist() if (self._query, row) in kept})
        self._start(np.array([row for row in rows.tolist() if row not in self.plans], dtype=np.int64))
        if kept is not None:
            for row, plan in self.plans.items():
                if not plan.found.is_bound:
                    kept.setdefault((self._query, row), plan)
        return {row: plan.found for row, plan in self.plans.items()}

    def side(self, row: int, is_opposite: bool) -> Target:
        """What the methods that search are to seek in this row."""
        event = with_rare_states_last(self._target.event, self._target.space, row)
        if event not in self._targets:
            self._targets[event] = Target(event, Space([event], self._task))
        return self._targets[event].opposite if is_opposite else self._targets[event]

    def _repeat(self, plans: dict[int, Plan]) -> None:
        plain = {row: plan.found.samples for row, plan in plans.items() if plan.found.method == "monte_carlo"}
        counted = count_again(self._target, plain)
        for row, plan in plans.items():
            target, goal = self.side(row, plan.found.is_opposite), replace(self._goal, samples=plan.found.samples)
            if plan.proposal is not None:
                found = weigh(target, row, plan.proposal, goal, plan.attempt).finding(plan.found.is_opposite)
            elif plan.ladder is not None:
                found = simulate_subsets(target, row, plan.ladder, goal, plan.found.is_opposite)[0]
            else:
                found = counted[row]
            if found.relative_error <= _STALE * max(plan.found.relative_error, self._goal.precision):
                self.plans[row] = plan._replace(found=found)

    def _start(self, rows: Ints) -> None:
        counts, goal = Counts(self._target), self._goal
        counts.draw(rows, min(counts.size, goal.samples or counts.size))
        affordable = min(_PLAIN_SAMPLES, _PLAIN_NUMBERS / self._target.dimension)
        is_cheap = (counts.samples_needed(goal.precision) <= affordable) & (counts.rarer >= _LEAST_PILOT_HITS)
        is_plain = is_cheap[rows] if self._method == "auto" else np.full(len(rows), self._method == "monte_carlo")
        self.plans.update({row: Plan(found) for row, found in counts.finish(rows[is_plain], goal).items()})
        is_opposite, rare = counts.is_opposite, rows[~is_plain].tolist()
        for done, row in enumerate(rare):
            if len(rare) > 1:
                self._task.settings.progress("rows", done, len(rare))
            exploration = Exploration(self.side(row, bool(is_opposite[row])), row)
            if self._method == "subset":
                self.plans[row] = self._by_subsets(exploration, bool(is_opposite[row]))
                self._check_subsets(exploration, self.plans[row].found)
            else:
                self.plans[row] = self._by_importance(exploration, bool(is_opposite[row]), counts)

    def _by_subsets(self, exploration: Exploration, is_opposite: bool) -> Plan:
        target, row = exploration.target, exploration.row
        ladder = choose_levels(target, row, exploration.live_margins, self._goal)
        found, ladder = simulate_subsets(target, row, ladder, self._goal, is_opposite)
        return Plan(found, ladder=ladder)

    def _check_subsets(self, exploration: Exploration, found: Finding) -> None:
        """A margin can lead every population astray alike, which their scatter cannot show."""
        if exploration.found_nothing:
            return
        target, row, goal = exploration.target, exploration.row, Goal(_CHECKING_SAMPLES, _CHECKING_PRECISION)
        other = weigh(target, row, exploration.adapted(goal.precision), goal).finding(found.is_opposite)
        if other.is_spoilt:
            self.plans[row] = Plan(other)
        elif not other.is_bound and other.probability - found.probability > 4 * math.hypot(found.error, other.error):
            message = "subset simulation has missed part of the failure region: importance sampling finds more"
            self._task.warn(message, "leave out `method`", rows=np.arange(self._task.rows) == row)

    def _by_importance(self, exploration: Exploration, is_opposite: bool, counts: Counts) -> Plan:
        row, goal = exploration.row, self._goal
        pilot = int(counts.samples[row])
        if exploration.found_nothing:
            if counts.rarer[row]:
                return Plan(counts.finish(np.array([row]), goal)[row])
            bound = min(max(descent.probability for descent in exploration.descents), 3 / pilot)
            return Plan(Finding("importance", max(bound, SMALLEST), 0.0, pilot, is_opposite, is_bound=True))
        attempt = sample_region(exploration, goal)
        found = attempt.tally.finding(is_opposite)
        expected = pilot * (found.probability + found.undefined + 3 * found.error)
        if counts.rarer[row] > expected + 5 * math.sqrt(expected) + 2:  # Plain samples met what the search did not.
            return Plan(counts.finish(np.array([row]), goal)[row])
        plan = Plan(found, attempt.proposal, attempt.number)
        is_precise = bool(goal.samples) or found.relative_error <= goal.precision or found.probability == SMALLEST
        if found.is_spoilt or (attempt.is_sound and (is_precise or self._method == "importance")):
            return plan
        if self._method == "importance":
            raise _unsettled("importance sampling found no density that covers the failure region")
        is_common = found.probability * goal.precision**2 * _PLAIN_NUMBERS_AT_LAST > self._target.dimension
        if is_common and not found.is_bound:
            return Plan(counts.finish(np.array([row]), goal)[row])
        return _better(plan, attempt.is_sound, self._by_subsets(exploration, is_opposite))


def _better(weighed: Plan, is_sound: bool, simulated: Plan) -> Plan:
    """Either method errs on the low side when it misses part of the region, so the lower must not be far lower."""
    one, other = weighed.found, simulated.found
    if other.is_bound:
        if not is_sound:
            raise _unsettled("failures were found, but no method can tell how likely they are")
        return weighed
    gap = 0.0 if one.is_bound else (one.probability - other.probability) / math.hypot(one.error, other.error)
    chosen = weighed if is_sound and (gap > 3 or one.relative_error <= other.relative_error) else simulated
    if gap < -4 if chosen is weighed else gap > 4:
        raise _unsettled(
            f"importance sampling finds {one.probability:.2g}, but subset simulation {other.probability:.2g}"
        )
    return chosen


def _unsettled(message: str) -> SolverError:
    return SolverError(message, 'split the event into its modes, or use method = "monte_carlo" with many `samples`')
