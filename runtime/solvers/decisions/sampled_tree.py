"""Reads the rolled-back tree of a fitted policy off fresh samples, with thresholds for continuous findings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import Learn
from ...core.answer import Branch
from ...core.task import Wording
from .choice import first_cheapest
from .evaluation import PolicyEvaluation
from .information_sets import Action, InformationSet, Opening
from .scores import Scores
from .strategy import LazyBranch, LazyFork, finding_label
from .thresholds import Choices

_SAMPLES = 100_000
_FEWEST = 20  # A decision that fewer samples reach is not shown.


class TreeReader:
    def __init__(self, evaluation: PolicyEvaluation, wording: Wording) -> None:
        self._evaluation, self._wording = evaluation, wording
        self._rollout = evaluation.policy.follow(evaluation.sampler.draw(min(_SAMPLES, evaluation.most_held), "tree"))
        self._values, self._weights = self._rollout.sample.values, self._rollout.sample.weights
        actions = [action for info_set in evaluation.info_sets for action in info_set.actions]
        self._learns = {finding.quantity: finding for action in actions for finding in action.learns}

    def first_decision(self, fees: Floats) -> LazyFork:
        defined = np.flatnonzero(~np.isnan(self._rollout.table()).any(axis=0))
        return self._opening(self._evaluation.info_sets[0], (), fees, defined)

    def _opening(self, info_set: InformationSet, taken: Opening, added: Floats, rows: Ints) -> LazyFork:
        """These costs were scored on all the samples. `added` turns them into costs from here on."""
        scores, branches, sizes = self._evaluation.scores, [], []
        for option, action in enumerate(info_set.actions):
            best = self._evaluation.best_opening(*(path := (*taken, option)))
            cost, error = float(scores.means[best] + added[option]), self._evaluation.error(best)
            branch = Branch(info_set.names.options[option], cost, error or None)
            sizes.append(scores.sizes[best] + abs(added[option]))
            if path in self._evaluation.openings:
                branches.append(LazyBranch(branch, partial(self._after, action, action.learns, rows)))
            else:
                later, paid = action.exits[0][1], self._mean(self._values[action.amount], rows)[0]
                rest = np.full(len(later.actions), (added[option] if taken else 0.0) - paid)
                branches.append(LazyBranch(branch, partial(self._opening, later, path, rest, rows)))
        cheapest = branches[int(first_cheapest(np.array([lazy.branch.cost for lazy in branches]), np.array(sizes)))]
        cheapest.branch = replace(cheapest.branch, best=True)
        return LazyFork("decision", info_set.names.decision, branches)

    def _mean(self, values: Floats, rows: Ints) -> tuple[float, float | None]:
        scores = Scores.of(values[None, rows], self._weights[rows])
        return float(scores.means[0]), scores.error(np.ones(1)) or None

    def _finding(self, label: str, action: Action, part: Ints, rows: Ints) -> Branch:
        cost, error = self._mean(self._rollout.cost_of(action) - self._values[action.fee], part)
        return Branch(label, cost, error, float(self._weights[part].sum() / self._weights[rows].sum()))

    def _after(self, action: Action, learns: Sequence[Learn], rows: Ints) -> LazyFork | None:
        """The discrete findings one by one, and then the continuous ones together."""
        scales = self._evaluation.policy.scales
        discrete = [finding for finding in learns if not scales[finding.quantity].is_continuous]
        if not discrete:
            return self._onward(action, rows)
        learn, found, branches = discrete[0], self._values[discrete[0].quantity][rows], []
        for value in sorted(np.unique(found[~np.isnan(found)]), key=learn.finding.position):
            part = rows[found == value]
            branch = self._finding(finding_label(learn, float(value), self._wording), action, part, rows)
            branches.append(LazyBranch(branch, partial(self._after, action, discrete[1:], part)))
        return LazyFork("chance", learn.finding.label, branches, learn.finding.kind == "number")

    def _onward(self, action: Action, rows: Ints) -> LazyFork | None:
        if not action.exits or len(rows) < _FEWEST:
            return None
        ways = [(later, option) for _, later in action.exits for option in range(len(later.actions))]
        taken, costs = np.zeros(len(rows), dtype=np.int64), list[Floats]()
        for condition, later in action.exits:
            here = self._values[condition][rows] == 1
            taken[here] = len(costs) + self._rollout.chosen[later][rows[here]]
            costs += [np.where(here, self._rollout.cost_of(choice)[rows], np.inf) for choice in later.actions]
        choices = Choices(taken, np.array(costs), self._weights[rows] / self._weights[rows].sum())
        known = [*(seen for _, later in action.exits for seen in later.known), *(new.quantity for new in action.learns)]
        read = [finding for finding in dict.fromkeys(known) if self._evaluation.policy.scales[finding].is_continuous]
        learns, found = [self._learns[finding] for finding in read], self._rollout.sample.table(read)[:, rows]
        if not read or (set(learns).isdisjoint(action.learns) and np.ptp(taken) == 0):
            return self._decision(*ways[int(np.bincount(taken, choices.shares).argmax())], rows)
        regions = choices.ranges if len(read) == 1 else choices.regions
        branches = [
            LazyBranch(self._finding(label, action, rows[part], rows), partial(self._decision, *ways[way], rows[part]))
            for way, part, label in regions(learns, found, self._wording)
        ]
        return LazyFork("chance", ", ".join(learn.finding.label for learn in learns), branches)

    def _decision(self, info_set: InformationSet, best: int, rows: Ints) -> LazyFork:
        branches = []
        for option, action in enumerate(info_set.actions):
            cost, error = self._mean(self._rollout.cost_of(action), rows)
            branch = Branch(info_set.names.options[option], cost, error, best=option == best)
            branches.append(LazyBranch(branch, partial(self._after, action, action.learns, rows)))
        return LazyFork("decision", info_set.names.decision, branches)
