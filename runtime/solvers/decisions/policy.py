"""A rule for each information set, fitted from the last back to the first on what the later rules really cost."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import TRUE
from ...numerics.streams import generator
from .findings import scale_of
from .information_sets import Action, InformationSet, Openings, openings_of, quantities_in
from .rules import DecisionRule
from .sampler import Sample, Sampler
from .scores import Scores, finite


class Rollout(NamedTuple):
    """What a policy does on each sample, and what it costs from each information set on."""

    sample: Sample
    openings: Openings
    chosen: dict[InformationSet, Ints]
    costs: dict[InformationSet, Floats]

    def cost_of(self, action: Action) -> Floats:
        values = self.sample.values
        cost = values[action.amount]
        for condition, later in action.exits:
            holds = values[condition]
            cost = cost + (self.costs[later] if condition is TRUE else np.where(holds == 1, self.costs[later], holds))
        return cost

    def table(self) -> Floats:
        """Shape (opening, sample)."""
        values, paths = self.sample.values, self.openings.values()
        return np.array([sum((values[early.amount] for early in path[:-1]), self.cost_of(path[-1])) for path in paths])


class Policy:
    def __init__(self, info_sets: Sequence[InformationSet], sample: Sample, stream: int) -> None:
        self._info_sets, self._rng = info_sets, generator(stream, "fit")
        is_number = {jump: False for info_set in info_sets for jump in info_set.jumps}
        learns = [learn for info_set in info_sets for action in info_set.actions for learn in action.learns]
        is_number |= {learn.quantity: learn.finding.kind == "number" for learn in learns}
        self.scales = {finding: scale_of(sample.values[finding], flag) for finding, flag in is_number.items()}
        self.rules: dict[InformationSet, DecisionRule] = {}
        self.fitted = self.follow(sample)

    def follow(self, sample: Sample) -> Rollout:
        """The rules are fitted to the first sample that is followed."""
        rollout = Rollout(sample, openings_of(self._info_sets[0]), {}, {})
        for info_set in reversed(self._info_sets[1:]):
            costs = np.array([rollout.cost_of(action) for action in info_set.actions])
            if info_set not in self.rules:
                self.rules[info_set] = DecisionRule(info_set, self.scales, sample, costs, self._rng)
            found = sample.table(self.rules[info_set].findings)
            rollout.chosen[info_set] = chosen = self.rules[info_set].choose(found)[0]
            # An option with an undefined cost spoils the choice, whether it is taken or not.
            spoilt = np.isnan(costs).any(axis=0) | np.isnan(found[: len(info_set.known)]).any(axis=0)
            rollout.costs[info_set] = np.where(spoilt, np.nan, costs[chosen, np.arange(len(chosen))])
        return rollout


class PolicyFit:
    """A policy fitted on one set of samples, and a first look at it on a second."""

    def __init__(self, info_sets: Sequence[InformationSet], sampler: Sampler, n: int) -> None:
        self._info_sets, self._sampler, self._stream = info_sets, sampler, sampler.task.stream
        self.own, self.held = (sampler.draw(n, "training", side) for side in range(2))
        sampler.judge(self.own, n)
        self.policy = Policy(info_sets, self.own, self._stream)
        self.rollout = self.policy.follow(self.held)
        self.table = self.rollout.table()
        self.scores = Scores.of(self.table, self.held.weights)

    @cached_property
    def losses(self) -> Floats:
        """How much more each opening may cost than under the best policy.

        A second policy is fitted on the held samples, and each looks better on its own samples by about twice what
        chance in the fit loses. The whole of that is counted, to allow for the shape of the boundaries too.
        """
        rival = Policy(self._info_sets, self.held, self._stream)
        on_own = finite(rival.follow(self.own).table() - self.policy.fitted.table()) @ self.own.shares
        return np.abs(on_own + finite(self.table - rival.fitted.table()) @ self.held.shares) / 2

    def stakes(self) -> Floats:
        """For each held sample, what hangs on choices that were close. Such samples teach a fit the most."""
        stakes = np.zeros(len(self.held.weights))
        for info_set, rule in self.policy.rules.items():
            found, costs = self.held.table(rule.findings), [self.rollout.cost_of(act) for act in info_set.actions]
            margins = [rule.choose(found, option)[1] for option in range(1, len(costs)) if rule.continuous]
            closeness = np.exp(-np.abs(margins).min(axis=0, initial=np.inf))
            stakes += finite(np.ptp(costs, axis=0) * closeness)
        return stakes

    def changes_under(self, moved: Sequence[InformationSet]) -> Floats:
        """What each training sample adds to each opening's cost, in the same tree with other numbers in it."""
        policy = Policy(moved, self._sampler.completed(self.own, quantities_in(moved)), self._stream)
        return finite(policy.fitted.table() - self.policy.fitted.table()) * self.own.shares
