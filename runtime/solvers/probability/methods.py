"""Chooses for each row how to sample it, and keeps that choice while `solve` or `minimize` closes in."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Ints
from ....lang.graph.build import apply
from ....lang.graph.kinds import ProbabilityQuery
from ....lang.graph.node import Node
from ...core.errors import SolverError
from ...core.task import Task
from ...model.observations import Observations
from ...model.space import Space
from ...sampling.exploration import Exploration
from ...sampling.importance import sample_event, sample_region
from ...sampling.mixture import Proposal
from ...sampling.plain import Counts, WeightedCounts
from ...sampling.posterior import Posterior
from ...sampling.probability import SMALLEST, ProbabilityEstimate
from ...sampling.problem import Problem
from ...sampling.run import Goal
from ...sampling.subset import SubsetLevels, choose_levels, simulate_subsets
from .smooth import ATTEMPT, sample_smooth

_PLAIN_SAMPLES = 1_500_000  # Up to about here, plain sampling is quicker than to explore first.
_PLAIN_NUMBERS = 40_000_000
_PLAIN_NUMBERS_AT_LAST = 400_000_000  # Where importance sampling has failed.
_LEAST_PILOT_HITS = 10
_CHECK = Goal(precision=0.03, samples=20_000)  # Of subset simulation, by importance sampling.
_STALE = 3.0  # A kept proposal whose error has grown this many times no longer fits.


class ProbabilityPlan(NamedTuple):
    """All that it takes to draw the same samples again."""

    found: ProbabilityEstimate
    proposal: Proposal | None = None
    attempt: int = 0
    is_even: bool = False
    levels: SubsetLevels | None = None
    posterior: Posterior | None = None


class ProbabilitySampler:
    def __init__(self, query: ProbabilityQuery, task: Task) -> None:
        self.query, self.task, self.goal = query, task, Goal.of(query.options, task)
        self.seen, self.space = Observations(query.given, task), Space([query.event, *query.given], task)
        self._method = query.options.method
        self.plans: dict[int, ProbabilityPlan] = {}

    def problem(self, row: int, plan: ProbabilityPlan | None = None) -> Problem:
        plan = plan or self.plans.get(row)
        return Problem(self.seen, self.space, row).following(plan.posterior if plan else None)

    def side(self, is_opposite: bool) -> Node:
        """The event that is sought: the rarer one."""
        return apply("not", self.query.event) if is_opposite else self.query.event

    def sample(self, rows: Ints) -> None:
        kept = self.task.plans_for(self.query, ProbabilityPlan)
        self._repeat({row: kept[row] for row in rows.tolist() if row in kept})
        fresh = [row for row in rows.tolist() if row not in self.plans]
        for row, found, aim in sample_smooth(self.query, self.space, self.goal, fresh):
            self.plans[row] = ProbabilityPlan(found, aim, ATTEMPT, is_even=True)
        fresh = [row for row in fresh if row not in self.plans]
        if not self.seen.evidence and fresh:
            self._start(Counts(self.query.event, self.space, self.goal), np.array(fresh), None)
        for problem, own in Problem.of_rows(self.seen, self.space, fresh) if self.seen.evidence else ():
            proposal = None if self._method == "monte_carlo" else problem.proposal()
            self._start(
                WeightedCounts(self.query.event, problem, proposal, self.goal), np.array(own), problem.posterior
            )
        for row, plan in self.plans.items():
            if not plan.found.is_bound:
                kept.setdefault(row, plan)

    def _repeat(self, plans: dict[int, ProbabilityPlan]) -> None:
        counted = {} if self.seen.evidence else self._recounted(plans)
        for row, plan in plans.items():
            goal, is_opposite = replace(self.goal, samples=plan.found.samples), plan.found.is_opposite
            if row in counted:
                found = counted[row]
            elif plan.levels is not None:
                found = simulate_subsets(self.problem(row), plan.levels, goal, is_opposite)[0]
            else:
                problem, event = self.problem(row, plan), self.side(is_opposite)
                tally = sample_event(problem, event, plan.proposal, goal, plan.attempt, even=plan.is_even)
                found = tally.estimate(is_opposite)
            if found.is_sound and found.relative_error <= _STALE * max(plan.found.relative_error, self.goal.precision):
                self.plans[row] = plan._replace(found=found)

    def _recounted(self, plans: dict[int, ProbabilityPlan]) -> dict[int, ProbabilityEstimate]:
        plain = {row: plan.found.samples for row, plan in plans.items() if plan.found.method == "monte_carlo"}
        return Counts(self.query.event, self.space, self.goal).repeat(plain) if plain else {}

    def _start(self, counts: Counts | WeightedCounts, rows: Ints, posterior: Posterior | None) -> None:
        if self._method != "monte_carlo" or isinstance(counts, WeightedCounts):  # Else all threads may begin at once.
            counts.start(rows)
        affordable = min(_PLAIN_SAMPLES, _PLAIN_NUMBERS / self.space.dimension)
        is_cheap = (counts.cost <= affordable) & (counts.rarer >= _LEAST_PILOT_HITS)
        is_open = self._method == "auto" or (posterior is not None and self._method != "monte_carlo")
        is_plain = is_cheap[rows] if is_open else np.full(len(rows), self._method == "monte_carlo")
        for row, found in counts.finish(rows[is_plain]).items():
            self.plans[row] = ProbabilityPlan(found, counts.proposal, is_even=True, posterior=posterior)
        is_opposite, rare = counts.is_opposite, rows[~is_plain].tolist()
        for done, row in enumerate(rare):
            if len(rare) > 1:
                self.task.settings.progress("rows", done, len(rare))
            exploration = Exploration(self.problem(row), self.side(is_opposite[row]))
            if self._method == "subset" and posterior is None:
                plan = self._checked(self._by_subsets(exploration, bool(is_opposite[row])), exploration)
            else:
                plan = self._by_importance(exploration, bool(is_opposite[row]), counts)
            self.plans[row] = plan._replace(posterior=posterior)

    def _by_subsets(self, exploration: Exploration, is_opposite: bool) -> ProbabilityPlan:
        levels = choose_levels(exploration.problem, self.side(is_opposite), exploration.live_margins, self.goal)
        found, levels = simulate_subsets(exploration.problem, levels, self.goal, is_opposite)
        return ProbabilityPlan(found, levels=levels)

    def _checked(self, plan: ProbabilityPlan, exploration: Exploration) -> ProbabilityPlan:
        """A margin can lead every population astray alike, which their scatter cannot show."""
        if exploration.found_nothing:
            return plan
        found, proposal = plan.found, exploration.adapted(_CHECK.precision)
        tally = sample_event(exploration.problem, self.side(found.is_opposite), proposal, _CHECK, 0)
        other = tally.estimate(found.is_opposite)
        if other.rests_on_undefined:
            return ProbabilityPlan(other, proposal)
        if not other.is_bound and other.probability - found.probability > 4 * math.hypot(found.error, other.error):
            message = "subset simulation has missed part of the failure region: importance sampling finds more"
            self.task.warn(message, "leave out `method`", rows=exploration.row)
        return plan._replace(proposal=proposal)

    def _by_importance(
        self, exploration: Exploration, is_opposite: bool, counts: Counts | WeightedCounts
    ) -> ProbabilityPlan:
        row, goal = exploration.row, self.goal
        pilot, pilot_hits = float(counts.samples[row]), float(counts.rarer[row])

        def plainly() -> ProbabilityPlan:
            return ProbabilityPlan(counts.finish(np.array([row]))[row], counts.proposal, is_even=True)

        def bounded(bound: float, samples: float) -> ProbabilityPlan:
            return ProbabilityPlan(ProbabilityEstimate.bounded("importance", bound, int(samples), is_opposite))

        if exploration.found_nothing:
            return plainly() if pilot_hits else bounded(min(exploration.probability, 3 / max(pilot, 1)), pilot)
        attempt = sample_region(exploration, goal)
        found = attempt.tally.estimate(is_opposite)
        expected = pilot * (found.probability + found.undefined + 3 * found.error)
        if pilot_hits > expected + 5 * math.sqrt(expected) + 2:  # Plain samples met what the search did not.
            return plainly()
        plan = ProbabilityPlan(found, attempt.proposal, attempt.number, attempt.is_even)
        is_precise = goal.samples is not None or found.relative_error <= goal.precision or found.probability == SMALLEST
        is_last_resort = self._method == "importance" or not exploration.problem.is_prior
        if found.rests_on_undefined or (attempt.covers and (is_precise or is_last_resort)):
            return plan
        is_common = found.probability * goal.precision**2 * _PLAIN_NUMBERS_AT_LAST > self.space.dimension
        if is_common and not found.is_bound and self._method != "importance":
            return plainly()
        if not is_last_resort:
            return _better(plan, attempt.covers, self._by_subsets(exploration, is_opposite))
        if not exploration.has_hits and not exploration.problem.is_prior:  # Its anchors were only approximate.
            return bounded(exploration.probability, found.samples)
        raise _unsettled("importance sampling found no density that covers the failure region")


def _better(weighted: ProbabilityPlan, covers: bool, simulated: ProbabilityPlan) -> ProbabilityPlan:
    """Either method errs on the low side when it misses part of the region, so the lower must not be far lower."""
    one, other = weighted.found, simulated.found
    if other.is_bound:
        if not covers:
            raise _unsettled("failures were found, but no method can tell how likely they are")
        return weighted
    gap = 0.0 if one.is_bound else (one.probability - other.probability) / math.hypot(one.error, other.error)
    chosen = weighted if covers and (gap > 3 or one.relative_error <= other.relative_error) else simulated
    if gap < -4 if chosen is weighted else gap > 4:
        raise _unsettled(
            f"importance sampling finds {one.probability:.2g}, but subset simulation {other.probability:.2g}"
        )
    return chosen._replace(proposal=weighted.proposal)


def _unsettled(message: str) -> SolverError:
    return SolverError(message, 'split the event into its modes, or use method = "monte_carlo" with many `samples`')
