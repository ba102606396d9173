"""A rule for each information set, fitted from the last back to the first on what the later rules really cost."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import TRUE
from ....lang.graph.node import Node
from .findings import FindingScale, scale_of
from .information_sets import Action, InformationSet
from .rules import DecisionRule
from .sampler import Sample
from .scores import undefined_in

_MOST_OPENINGS = 100
# The options taken from the first decision on, for as long as nothing has been learnt.
Opening = tuple[int, ...]


def blind_exit(action: Action) -> InformationSet | None:
    """The decision that follows for certain, if it is taken in the same ignorance as the first."""
    condition, later = action.exits[0] if len(action.exits) == 1 else (None, None)
    return later if later and condition is TRUE and not later.known and not action.learns else None


def openings_of(root: InformationSet) -> dict[Opening, tuple[Action, ...]]:
    """These need no rule: the best is picked once all have been scored."""
    found: dict[Opening, tuple[Action, ...]] = {(number,): (action,) for number, action in enumerate(root.actions)}
    waiting = list(found)
    for opening in waiting:
        later = blind_exit(found[opening][-1])
        if later is not None and len(found) + len(later.actions) <= _MOST_OPENINGS:
            actions = found.pop(opening)
            longer = {(*opening, number): (*actions, action) for number, action in enumerate(later.actions)}
            found.update(longer)
            waiting.extend(longer)
    return dict(sorted(found.items(), key=lambda item: item[0]))


class Rollout(NamedTuple):
    """What a policy does on each sample, and what it costs from each information set on."""

    sample: Sample
    chosen: dict[InformationSet, Ints]
    costs: dict[InformationSet, Floats]

    def cost_of(self, action: Action) -> Floats:
        values = self.sample.values
        cost = values[action.amount]
        for condition, later in action.exits:
            holds = values[condition]
            cost = cost + (self.costs[later] if condition is TRUE else np.where(holds == 1, self.costs[later], holds))
        return cost

    def table(self, openings: Mapping[Opening, Sequence[Action]]) -> Floats:
        """Shape (opening, sample)."""
        values, paths = self.sample.values, openings.values()
        return np.array([sum((values[early.amount] for early in path[:-1]), self.cost_of(path[-1])) for path in paths])


class Policy:
    def __init__(self, info_sets: Sequence[InformationSet], sample: Sample, rng: np.random.Generator) -> None:
        self._info_sets = info_sets
        self.scales = _scales(info_sets, sample)
        self.rules: dict[InformationSet, DecisionRule] = {}

        def fitted(info_set: InformationSet, costs: Floats) -> DecisionRule:
            return self.rules.setdefault(info_set, DecisionRule(info_set, self.scales, sample, costs, rng))

        self._roll_back(sample, fitted)

    def follow(self, sample: Sample) -> Rollout:
        return self._roll_back(sample, lambda info_set, _: self.rules[info_set])

    def _roll_back(self, sample: Sample, rule_for: Callable[[InformationSet, Floats], DecisionRule]) -> Rollout:
        rollout, everyone = Rollout(sample, {}, {}), np.arange(len(sample.weights))
        with np.errstate(all="ignore"):
            for info_set in reversed(self._info_sets[1:]):
                costs = np.array([rollout.cost_of(action) for action in info_set.actions])
                rollout.chosen[info_set] = chosen = rule_for(info_set, costs).choose(sample.values, len(everyone))[0]
                # An option with an undefined cost spoils the choice, whether it is taken or not.
                spoilt = undefined_in(costs)
                for finding in info_set.known:
                    spoilt |= np.isnan(sample.values[finding])
                rollout.costs[info_set] = np.where(spoilt, np.nan, costs[chosen, everyone])
        return rollout


def _scales(info_sets: Sequence[InformationSet], sample: Sample) -> dict[Node, FindingScale]:
    is_number = {jump: False for info_set in info_sets for jump in info_set.jumps}
    learns = [learn for info_set in info_sets for action in info_set.actions for learn in action.learns]
    is_number.update({learn.quantity: learn.finding.kind == "number" for learn in learns})
    return {finding: scale_of(sample.values[finding], flag) for finding, flag in is_number.items()}
