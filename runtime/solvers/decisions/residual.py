"""The risk that a policy leaves: a costly event on the very samples for which an option is chosen.

A good policy makes that event far rarer than it was, so samples may hold none of it, and the policy would look safer
than it is. Each such event that could matter, and that the samples do not show well, is sought by itself.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.build import TRUE, apply, fold
from ....lang.graph.node import Node
from .information_sets import InformationSet
from .policy import Policy, Rollout, blind_exit
from .sampler import Sampler, events_in

_WELL_SHOWN = 30  # Effective samples.
_UNSEEN = 1e-4  # An event of this probability cannot escape the scoring.


class ResidualRisk(NamedTuple):
    event: Node
    size: float  # Of the cost within the event.


def unseen_risks(
    info_sets: Sequence[InformationSet], policy: Policy, rollout: Rollout, sampler: Sampler, negligible: float
) -> list[ResidualRisk]:
    """Those that may cost most come first."""
    weights, values = rollout.sample.weights / rollout.sample.weights.sum(), rollout.sample.values
    blind, plain = {info_sets[0]}, sampler.plain
    reached: dict[InformationSet, Bools] = {}
    ways_in: dict[InformationSet, list[Node]] = {}
    found = []
    for info_set in info_sets:
        for option, action in enumerate(info_set.actions) if info_set in blind or info_set in reached else ():
            taken, path = np.ones(len(weights), dtype=bool), TRUE
            if info_set not in blind:
                taken = reached[info_set] & (rollout.chosen[info_set] == option)
                if not taken.any():
                    continue
                path = apply("and", fold("or", ways_in[info_set]), policy.rules[info_set].chooses(option, plain))
            elif (later := blind_exit(action)) is not None:
                blind.add(later)
            for condition, later in action.exits:
                reached[later] = reached.get(later, False) | (taken & (values[condition] == 1))
                ways_in.setdefault(later, []).append(apply("and", path, plain[condition]))
            amounts = np.abs(np.nan_to_num(values[action.amount], posinf=0, neginf=0))
            if path is TRUE or amounts.max() * _UNSEEN <= negligible:
                continue
            # The rule itself tells these apart.
            jumps = {side for jump in info_set.jumps for side in (plain[jump], apply("not", plain[jump]))}
            events = [event for event in events_in([plain[action.amount]]) if event not in jumps]
            for event, holds in zip(events, sampler.holding(events, rollout.sample), strict=True):
                risk, inside = weights[holds] @ amounts[holds], weights[holds & taken]
                size = risk / weights[holds].sum() if risk else 0.0
                at_stake = min(risk, size * weights[taken].sum(), size * _UNSEEN)
                if at_stake > negligible and not _is_well_shown(inside, _WELL_SHOWN):
                    found.append((at_stake, ResidualRisk(apply("and", event, path), size)))
    return [risk for _, risk in sorted(found, key=lambda staked: -staked[0])]


def rare_choices(info_set: InformationSet, policy: Policy, rollout: Rollout, sampler: Sampler) -> Iterator[Node]:
    """Where an option is chosen that the samples hardly show, or lies beyond them; and the risks that it avoids there.

    All the value of some information may lie in such a tail.
    """
    rule = policy.rules[info_set]
    events = events_in([sampler.plain[action.amount] for action in info_set.actions])
    for option in range(len(info_set.actions)) if rule.continuous else ():
        region, taken = rule.chooses(option, sampler.plain), rollout.chosen[info_set] == option
        for event, holds in [(TRUE, taken), *zip(events, sampler.holding(events, rollout.sample), strict=True)]:
            if not _is_well_shown(rollout.sample.weights[holds & taken], 10 * _WELL_SHOWN):
                yield apply("and", event, region)


def _is_well_shown(weights: Floats, samples: int) -> bool:
    return bool(weights.sum() ** 2 > samples * (weights @ weights))
