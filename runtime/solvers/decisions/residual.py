"""The risk that a policy leaves: a costly event on the very samples for which an option is chosen.

A good policy makes that event far rarer than it was, so samples may hold none of it, and the policy would look safer
than it is. Each such event that could matter, and that the samples do not show well, is sought by itself.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.build import TRUE, apply, fold
from ....lang.graph.node import Node
from .information_sets import InformationSet
from .policy import PolicyFit
from .sampler import Sampler, events_in
from .scores import finite

_WELL_SHOWN = 30  # Effective samples.
_UNSEEN = 1e-4  # An event of this probability cannot escape the scoring.


class ResidualRisk(NamedTuple):
    event: Node
    size: float  # Of the cost within the event.


def costly_events(info_sets: Sequence[InformationSet], plain: Mapping[Node, Node]) -> list[Node]:
    """Before there is a policy: the events in the costs, and those on which the path turns."""
    actions = [action for info_set in info_sets for action in info_set.actions]
    turns = [plain[condition] for action in actions for condition, _ in action.exits]
    learns = [learn for action in actions for learn in action.learns if learn.finding.kind == "condition"]
    found = [side for learn in learns for side in (plain[learn.quantity], apply("not", plain[learn.quantity]))]
    return events_in([*(plain[action.amount] for action in actions), *turns, *found])


def unseen_risks(
    info_sets: Sequence[InformationSet], fit: PolicyFit, sampler: Sampler, negligible: float
) -> list[ResidualRisk]:
    """Those that may cost most come first."""
    weights, values = fit.held.shares, fit.held.values
    blind, plain = {info_sets[0]}, sampler.plain
    reached: dict[InformationSet, Bools] = {}
    ways_in: dict[InformationSet, list[Node]] = {}
    found = []
    for info_set in info_sets:
        for option, action in enumerate(info_set.actions) if info_set in blind or info_set in reached else ():
            taken, path = np.ones(len(weights), dtype=bool), TRUE
            if info_set not in blind:
                taken = reached[info_set] & (fit.rollout.chosen[info_set] == option)
                if not taken.any():
                    continue
                path = apply("and", fold("or", ways_in[info_set]), fit.policy.rules[info_set].chooses(option, plain))
            elif action.blind_exit:
                blind.add(action.blind_exit)
            for condition, later in action.exits:
                reached[later] = reached.get(later, False) | (taken & (values[condition] == 1))
                ways_in.setdefault(later, []).append(apply("and", path, plain[condition]))
            amounts = np.abs(finite(values[action.amount]))
            if path is TRUE or amounts.max() * _UNSEEN <= negligible:
                continue
            # The rule itself tells these apart.
            jumps = {side for jump in info_set.jumps for side in (plain[jump], apply("not", plain[jump]))}
            events = [event for event in events_in([plain[action.amount]]) if event not in jumps]
            for event, holds in zip(events, sampler.holding(events, fit.held), strict=True):
                risk, inside = weights[holds] @ amounts[holds], weights[holds & taken]
                size = risk / weights[holds].sum() if risk else 0.0
                at_stake = min(risk, size * weights[taken].sum(), size * _UNSEEN)
                if at_stake > negligible and not _is_well_shown(inside, _WELL_SHOWN):
                    found.append((at_stake, ResidualRisk(apply("and", event, path), size)))
    return [risk for _, risk in sorted(found, key=lambda staked: -staked[0])]


def rare_choices(info_set: InformationSet, fit: PolicyFit, sampler: Sampler) -> Iterator[Node]:
    """Where an option is chosen that the samples hardly show, or lies beyond them; and the risks that it avoids there.

    All the value of some information may lie in such a tail.
    """
    rule = fit.policy.rules[info_set]
    events = events_in([sampler.plain[action.amount] for action in info_set.actions])
    for option in range(len(info_set.actions)) if rule.continuous else ():
        region, taken = rule.chooses(option, sampler.plain), fit.rollout.chosen[info_set] == option
        if fit.held.shares @ taken > 0.5:  # The usual choice. What risk it leaves is an unseen risk.
            continue
        for event, holds in [(TRUE, taken), *zip(events, sampler.holding(events, fit.held), strict=True)]:
            if not _is_well_shown(fit.held.weights[holds & taken], 10 * _WELL_SHOWN):
                yield apply("and", event, region)


def _is_well_shown(weights: Floats, samples: int) -> bool:
    return bool(weights.sum() ** 2 > samples * (weights @ weights))
