"""Reads the rolled-back tree of a fitted policy off fresh samples, with thresholds for continuous findings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import Node
from ...core.answer import Branch
from ...core.task import Wording
from .evaluation import Trial
from .information_sets import Leg, Situation
from .lazy_tree import Bud, Twig
from .policy import Opening
from .scores import undefined_in
from .strategy import finding_label
from .thresholds import range_label, runs_along
from .verdict import first_cheapest

_SAMPLES = 100_000
_FEWEST = 20  # A decision that fewer samples reach is not shown.


class TreeReader:
    def __init__(self, trial: Trial, wording: Wording) -> None:
        self._trial, self._wording = trial, wording
        self._course = trial.policy.follow(trial.sampler.draw(min(_SAMPLES, trial.most_held), "tree"))
        self._values, self._weights = self._course.sample.values, self._course.sample.weights
        legs = [leg for situation in trial.situations for leg in situation.legs]
        self._learns = {finding.args[0]: finding for leg in legs for finding in leg.learns}

    @classmethod
    def first_decision(cls, trial: Trial, fees: Floats, wording: Wording) -> Bud:
        reader = cls(trial, wording)
        defined = np.flatnonzero(~undefined_in(reader._course.table(trial.openings)))
        return reader._opening(trial.situations[0], (), fees, defined)

    def _opening(self, situation: Situation, taken: Opening, added: Floats, rows: Ints) -> Bud:
        """These costs were scored on all the samples. `added` turns them into costs from here on."""
        scores, paths = self._trial.scores, list(self._trial.openings)
        twigs, sizes = [], []
        for option, leg in enumerate(situation.legs):
            path = (*taken, option)
            own = [number for number, each in enumerate(paths) if each[: len(path)] == path]
            best = own[int(first_cheapest(scores.means[own], scores.sizes[own]))]
            error = float(np.hypot(scores.error(best), self._trial.doubts[best]))
            branch = Branch(situation.names.options[option], float(scores.means[best] + added[option]), error or None)
            sizes.append(scores.sizes[best] + abs(added[option]))
            if path in paths:
                twigs.append(Twig(branch, partial(self._after, leg, leg.learns, rows)))
            else:
                later, paid = leg.exits[0][1], self._mean(self._values[leg.amount], rows)[0]
                rest = np.full(len(later.legs), (added[option] if taken else 0.0) - paid)
                twigs.append(Twig(branch, partial(self._opening, later, path, rest, rows)))
        cheapest = twigs[int(first_cheapest(np.array([twig.branch.cost for twig in twigs]), np.array(sizes)))]
        cheapest.branch = replace(cheapest.branch, best=True)
        return Bud("decision", situation.names.decision, twigs)

    def _mean(self, values: Floats, rows: Ints) -> tuple[float, float | None]:
        values, weights = values[rows], self._weights[rows] / self._weights[rows].sum()
        if not np.isfinite(values).all():
            return float(values.sum()), None
        offsets = values - values[0]
        shift = float(weights @ offsets)
        return float(values[0]) + shift, float(np.linalg.norm(weights * (offsets - shift))) or None

    def _finding(self, label: str, leg: Leg, part: Ints, rows: Ints) -> Branch:
        cost, error = self._mean(self._course.cost_of(leg) - self._values[leg.fee], part)
        return Branch(label, cost, error, float(self._weights[part].sum() / self._weights[rows].sum()))

    def _after(self, leg: Leg, learns: Sequence[Node], rows: Ints) -> Bud | None:
        """The discrete findings one by one, and then the continuous ones together."""
        readings = self._trial.policy.readings
        discrete = [finding for finding in learns if not readings[finding.args[0]].is_continuous]
        if not discrete:
            return self._onward(leg, rows)
        learn, found, twigs = discrete[0], self._values[discrete[0].args[0]][rows], []
        for value in sorted(np.unique(found[~np.isnan(found)]), key=learn.data.position):
            part = rows[found == value]
            branch = self._finding(finding_label(learn, float(value), self._wording), leg, part, rows)
            twigs.append(Twig(branch, partial(self._after, leg, discrete[1:], part)))
        return Bud("chance", learn.data.label, twigs, learn.data.kind == "number")

    def _onward(self, leg: Leg, rows: Ints) -> Bud | None:
        if not leg.exits or len(rows) < _FEWEST:
            return None
        ways = [(later, option) for _, later in leg.exits for option in range(len(later.legs))]
        taken, first = np.zeros(len(rows), dtype=np.int64), 0
        costs = np.full((len(ways), len(rows)), np.inf)
        for condition, later in leg.exits:
            here = self._values[condition][rows] == 1
            taken[here] = first + self._course.chosen[later][rows[here]]
            for option, each in enumerate(later.legs):
                costs[first + option, here] = self._course.cost_of(each)[rows[here]]
            first += len(later.legs)
        readings = self._trial.policy.readings
        known = [
            *(finding for _, later in leg.exits for finding in later.known),
            *(finding.args[0] for finding in leg.learns),
        ]
        read = [self._learns[finding] for finding in dict.fromkeys(known) if readings[finding].is_continuous]
        is_news = any(each in leg.learns for each in read)
        if not read or (not is_news and np.ptp(taken) == 0):
            return self._decision(*ways[int(np.bincount(taken, self._weights[rows]).argmax())], rows)
        if len(read) == 1:
            found = self._values[read[0].args[0]][rows]
            runs = runs_along(found, taken, costs * self._weights[rows])
            parts = [(run.way, rows[run.members], range_label(read[0], run, self._wording)) for run in runs]
        else:
            regions = [(int(way), rows[taken == way]) for way in np.unique(taken) if (taken == way).sum() >= _FEWEST]
            parts = [(way, part, self._region_label(read, part, len(regions))) for way, part in regions]
        twigs = [
            Twig(self._finding(label, leg, part, rows), partial(self._decision, *ways[way], part))
            for way, part, label in parts
        ]
        return Bud("chance", ", ".join(each.data.label for each in read), twigs)

    def _region_label(self, learns: Sequence[Node], rows: Ints, regions: int) -> str:
        if regions == 1:
            return "any values"
        typical = [
            np.quantile(self._values[finding.args[0]][rows], 0.5, weights=self._weights[rows], method="inverted_cdf")
            for finding in learns
        ]
        shown = [
            finding_label(finding, float(f"{x:.4g}"), self._wording) for finding, x in zip(learns, typical, strict=True)
        ]
        return f"the findings are more like {', '.join(shown)}"

    def _decision(self, situation: Situation, best: int, rows: Ints) -> Bud:
        twigs = []
        for option, leg in enumerate(situation.legs):
            cost, error = self._mean(self._course.cost_of(leg), rows)
            branch = Branch(situation.names.options[option], cost, error, best=option == best)
            twigs.append(Twig(branch, partial(self._after, leg, leg.learns, rows)))
        return Bud("decision", situation.names.decision, twigs)
