"""A rule for each situation, fitted from the last back to the first on what the later rules really cost."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import TRUE
from ....lang.graph.node import Node
from .findings import Reading, reading_of
from .information_sets import Leg, Situation
from .rules import Rule
from .sampler import Sample
from .scores import undefined_in

_MOST_OPENINGS = 100
# The options taken from the first decision on, for as long as nothing has been learnt.
Opening = tuple[int, ...]


def blind_exit(leg: Leg) -> Situation | None:
    """The decision that follows for certain, if it is taken in the same ignorance as the first."""
    is_blind = len(leg.exits) == 1 and leg.exits[0][0] is TRUE and not leg.exits[0][1].known and not leg.learns
    return leg.exits[0][1] if is_blind else None


def openings_of(root: Situation) -> dict[Opening, tuple[Leg, ...]]:
    """These need no rule: the best is picked once all have been scored."""
    found: dict[Opening, tuple[Leg, ...]] = {(number,): (leg,) for number, leg in enumerate(root.legs)}
    waiting = list(found)
    for opening in waiting:
        later = blind_exit(found[opening][-1])
        if later is not None and len(found) + len(later.legs) <= _MOST_OPENINGS:
            legs = found.pop(opening)
            longer = {(*opening, number): (*legs, leg) for number, leg in enumerate(later.legs)}
            found.update(longer)
            waiting.extend(longer)
    return dict(sorted(found.items(), key=lambda each: each[0]))


class Course(NamedTuple):
    """What a policy does on each sample, and what it costs from each situation on."""

    sample: Sample
    chosen: dict[Situation, Ints]
    costs: dict[Situation, Floats]

    def cost_of(self, leg: Leg) -> Floats:
        values = self.sample.values
        cost = values[leg.amount]
        for condition, later in leg.exits:
            holds = values[condition]
            cost = cost + (self.costs[later] if condition is TRUE else np.where(holds == 1, self.costs[later], holds))
        return cost

    def table(self, openings: Mapping[Opening, Sequence[Leg]]) -> Floats:
        """Shape (opening, sample)."""
        values = self.sample.values
        return np.array(
            [sum((values[leg.amount] for leg in legs[:-1]), self.cost_of(legs[-1])) for legs in openings.values()]
        )


class Policy:
    def __init__(self, situations: Sequence[Situation], sample: Sample, rng: np.random.Generator) -> None:
        self._situations = situations
        self.readings = _readings(situations, sample)
        self.rules: dict[Situation, Rule] = {}

        def fitted(situation: Situation, costs: Floats) -> Rule:
            return self.rules.setdefault(situation, Rule(situation, self.readings, sample, costs, rng))

        self._roll_back(sample, fitted)

    def follow(self, sample: Sample) -> Course:
        return self._roll_back(sample, lambda situation, _: self.rules[situation])

    def _roll_back(self, sample: Sample, rule_for: Callable[[Situation, Floats], Rule]) -> Course:
        course, everyone = Course(sample, {}, {}), np.arange(len(sample.weights))
        with np.errstate(all="ignore"):
            for situation in reversed(self._situations[1:]):
                costs = np.array([course.cost_of(leg) for leg in situation.legs])
                course.chosen[situation] = chosen = rule_for(situation, costs).choose(sample.values, len(everyone))[0]
                # An option with an undefined cost spoils the choice, whether it is taken or not.
                spoilt = undefined_in(costs)
                for finding in situation.known:
                    spoilt |= np.isnan(sample.values[finding])
                course.costs[situation] = np.where(spoilt, np.nan, costs[chosen, everyone])
        return course


def _readings(situations: Sequence[Situation], sample: Sample) -> dict[Node, Reading]:
    is_number = {jump: False for situation in situations for jump in situation.jumps}
    learns = [finding for situation in situations for leg in situation.legs for finding in leg.learns]
    is_number.update({finding.args[0]: finding.data.kind == "number" for finding in learns})
    return {each: reading_of(sample.values[each], flag) for each, flag in is_number.items()}
