"""Fits a policy on some samples and scores it on others, so that luck in choosing never flatters a cost.

A fitted policy is a little worse than the best, and an estimate of by how much counts in the error. So does the error
of any query that had to be tabulated.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ....lang.graph.queries import Options
from ....lang.graph.variables import Identity
from ...core.blocks import map_blocks
from ...core.errors import SolverError
from ...core.task import Task
from ...sampling.mixture import Mixture
from .clock import Clock
from .information_sets import Situation, quantities_in, unroll
from .learnt import observations_in
from .policy import openings_of
from .residual import unseen_risks
from .sampler import Sample, Sampler, events_in
from .scores import Scores, undefined_in
from .steps import learns_from
from .tables import Tabulator
from .training import Training
from .verdict import first_cheapest

PRECISION = 0.006
_TRAINING = 32_000
_LEAST_TRAINING = 5_000
_MOST_TRAINING = 130_000
_LEAST_SCORING = 100_000
_MOST_SCORING = 8_000_000
_LEAST_EFFORT = 10_000_000  # Where samples are cheap, more are taken than the precision needs.
_MOST_EFFORT = 400_000_000
_NUMBERS_HELD = 40_000_000
_MOST_REFOCUSED = 3
_MOST_STAGES = 20
_MOST_REFINEMENTS = 12  # Rounds. What error the tables then have is stated.
_SOUGHT_AT_ONCE = 6


class Plan(NamedTuple):
    """What is kept while `solve` or `minimize` closes in."""

    axes: tuple[Identity, ...]
    density: Mixture
    training: int
    blocks: int


class Trial:
    """For a task of one row. With `is_gap`, what is asked for is the first option's cost less the second's."""

    scores: Scores
    _training: Training

    def __init__(
        self, start: Node, given: Sequence[Node], options: Options, is_gap: bool, task: Task, plan: Plan | None
    ) -> None:
        self._task, self._is_gap, self._samples = task, is_gap, options.samples
        self._precision = (options.precision or PRECISION) * task.coarseness
        clock = Clock(task)
        observations, self._tabulator = observations_in(given), Tabulator(learns_from(start), given, clock, task)
        self.situations = unroll(start, observations, clock, self._tabulator.tabulated)
        self.openings = openings_of(self.situations[0])
        self._option_of = np.array([opening[0] for opening in self.openings])
        # The same tree with its queries an error higher, and an error lower.
        self._moved = [
            unroll(start, observations, clock, partial(self._tabulator.tabulated, errors=errors))
            for errors in (1.0, -1.0)
            if self._tabulator.is_used
        ]
        quantities = quantities_in(self.situations)
        further = [*(quantity for tree in self._moved for quantity in quantities_in(tree)), *self._tabulator.subjects]
        self.sampler = Sampler(quantities, further, given, clock, task)
        self.notes = clock.notes
        self.most_held = _NUMBERS_HELD // (len(quantities) + 2 * len(self.situations) + len(self.sampler.axes))
        least = self._samples or _LEAST_SCORING / task.coarseness**2
        self._block = max(min(self.sampler.block, self.most_held // 4, int(least)), 500)
        self._refinements, self._table_errors = 0, np.zeros(len(self.openings))
        self._lost, self._lost_in = 0.0, -1  # The weight of the undefined samples, and the last block with one.
        with np.errstate(all="ignore"):
            self._tabulator.fill(self.sampler)
            self.plan = self._follow(plan) if plan and plan.axes == self.sampler.axes else self._make_plan()
            # The error of each opening that does not come from scoring.
            self.doubts = np.hypot(self._training.losses, self._table_errors)
            self.is_bound = self._tabulator.is_bound
            self.policy = self._training.policy
            # How many times the error that was aimed at remains.
            self.missed_by = np.hypot(self._shortfall(self.scores), self._shortfall_of(self.doubts, self.scores))
            self._judge_undefined()
            self._tabulator.warn_of_misses(self._training.own)
        del self._training, self._tabulator  # Their samples are large, and a trial is cached.

    def _follow(self, plan: Plan) -> Plan:
        self.sampler.density = plan.density
        self._train(plan.training)
        self._score(range(plan.blocks))
        return plan

    def _make_plan(self) -> Plan:
        self.sampler.aim(_events(self.situations, self.sampler.plain))
        training = self._adapt(int(np.clip(_TRAINING * (PRECISION / self._precision) ** 2, _LEAST_TRAINING, _TRAINING)))
        effort = self.sampler.effort + sum(
            3 * len(situation.legs) * (1 + len(situation.known)) for situation in self.situations
        )
        least = self._samples or max(_LEAST_SCORING, _LEAST_EFFORT // effort) / self._task.coarseness**2
        most = self._samples or max(min(_MOST_SCORING, _MOST_EFFORT // effort), least)
        done, wanted = 0, ceil(least / self._block)
        while done < wanted:
            self._score(range(done, wanted))
            done, shortfall = wanted, self._shortfall(self.scores)
            if shortfall > 1:
                wanted = ceil(min(done * min(1.1 * shortfall**2, 10), most / self._block))
        return Plan(self.sampler.axes, self.sampler.density, training, done)

    def _train(self, n: int) -> Training:
        """Fits a policy, and again for as long as the tables of its queries are refined."""
        while True:
            self._training = training = Training(self.situations, self.sampler, n)
            if not self._moved:
                return training
            changes = np.array([training.changes_under(tree) for tree in self._moved])
            self._table_errors = np.abs(changes.sum(axis=2)).max(axis=0)
            stakes = np.abs(changes[:, self.best_openings(training.scores)]).sum(axis=(0, 1))
            stakes *= min(self._shortfall_of(self._table_errors, training.scores), 1e6) / (stakes.sum() or 1.0)
            training.own = self.sampler.completed(training.own, self._tabulator.subjects)
            if self._refinements == _MOST_REFINEMENTS or not self._tabulator.refine(training.own, stakes):
                return training
            self._refinements += 1

    def _adapt(self, n: int) -> int:
        """Fit the policy and the samples to each other, until the samples show all the risk that it leaves."""
        refocused = 0
        for _ in range(_MOST_STAGES):
            training = self._train(n)
            if self._seek_unseen_risks():
                continue
            can_grow = 4 * n <= min(self.most_held, _MOST_TRAINING)
            if refocused < _MOST_REFOCUSED and self._shortfall(training.scores) ** 2 * n > 10 * _TRAINING:
                self.sampler.refocus(training.held, self._importance())
                refocused += 1
            elif can_grow and self._shortfall_of(training.losses, training.scores) > 1:
                n *= 4
            else:
                return n
        raise SolverError(
            "the policy of this decision did not settle: the risks that it leaves could not all be sampled",
            "use fewer stages or findings, or weigh a policy of your own with `next if`",
        )

    def _seek_unseen_risks(self) -> bool:
        training, scores, found = self._training, self._training.scores, 0
        sizes = scores.sizes[self.best_openings(scores)]
        wanted = self._wanted_gap(scores) if self._is_gap else self._precision * min(sizes[sizes > 0], default=0.0)
        risks = unseen_risks(self.situations, training.policy, training.course, self.sampler, wanted / 2)
        for each in risks:
            found += self.sampler.seek(each.event, wanted / 20 / each.size)
            if found == _SOUGHT_AT_ONCE:
                break
        return found > 0

    def _importance(self) -> Floats:
        training = self._training
        best = self.best_openings(training.scores)
        offsets = np.nan_to_num(training.table[best] - training.scores.centres[best, None], posinf=0, neginf=0)
        parts = np.abs(np.diff(offsets, axis=0) if self._is_gap else offsets) * training.held.weights
        return np.asarray(np.linalg.norm(parts / (parts.sum(axis=1, keepdims=True) + 1e-300), axis=0))

    def _scoring(self, block: int) -> tuple[Sample, Floats]:
        sample = self.sampler.draw(self._block, "scoring", block)
        with np.errstate(all="ignore"):
            return sample, self._training.policy.follow(sample).table(self.openings)

    def _score(self, blocks: range) -> None:
        def work(block: int) -> tuple[Scores, float]:
            sample, table = self._scoring(block)
            defined = ~undefined_in(table)
            scores = Scores.of(table[:, defined], sample.weights[defined], self._training.scores.centres)
            return scores, float(sample.weights[~defined].sum())

        for block, (scores, lost) in zip(blocks, map_blocks(self._task, "decision", blocks, work), strict=True):
            self.scores = self.scores + scores if block else scores
            self._lost, self._lost_in = self._lost + lost, block if lost else self._lost_in

    def _judge_undefined(self) -> None:
        """Undefined samples are let pass only if they could not matter, were they as costly as any other."""
        if self._lost:
            sample, table = self._scoring(self._lost_in)
            reach = np.ptp(np.nan_to_num(self._training.table, posinf=0, neginf=0), axis=1).max()
            least = min(filter(None, map(self.scores.error, self.best_openings(self.scores))), default=0.0)
            is_serious = bool(self._lost / self.scores.sums[0] * reach >= least / 2)
            self.sampler.report_undefined(sample, undefined_in(table), is_serious)

    def best_openings(self, scores: Scores) -> list[int]:
        """For each option of the first decision."""
        own = [np.flatnonzero(self._option_of == option) for option in range(self._option_of[-1] + 1)]
        return [int(each[first_cheapest(scores.means[each], scores.sizes[each])]) for each in own]

    def _shortfall(self, scores: Scores) -> float:
        """The errors over those that are wanted."""
        best = self.best_openings(scores)
        if self._is_gap:
            return _ratio(scores.error(*best), self._wanted_gap(scores))
        return self._shortfall_of(np.array([scores.error(each) for each in range(len(self._option_of))]), scores)

    def _shortfall_of(self, errors: Floats, scores: Scores) -> float:
        best = self.best_openings(scores)
        if self._is_gap:
            return _ratio(errors[best].sum(), self._wanted_gap(scores))
        return max(_ratio(errors[each], self._precision * scores.sizes[each]) for each in best)

    def _wanted_gap(self, scores: Scores) -> float:
        without, informed = self.best_openings(scores)
        gap = np.nan_to_num(scores.means[without] - scores.means[informed])
        # A gap that is a small balance of large savings and losses is measured against those.
        changes = np.nan_to_num(self._training.table[without] - self._training.table[informed], posinf=0, neginf=0)
        return float(self._precision * max(gap, np.average(np.abs(changes), weights=self._training.held.weights) / 3))


def _ratio(error: float, wanted: float) -> float:
    return 0.0 if error == 0 else error / wanted if wanted else np.inf


def _events(situations: Sequence[Situation], plain: Mapping[Node, Node]) -> list[Node]:
    legs = [leg for situation in situations for leg in situation.legs]
    turns = [plain[condition] for leg in legs for condition, _ in leg.exits]
    found = [plain[finding.args[0]] for leg in legs for finding in leg.learns if finding.data.kind == "condition"]
    return events_in([*(plain[leg.amount] for leg in legs), *turns, *found, *(apply("not", each) for each in found)])
