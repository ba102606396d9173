"""Fits a policy on some samples and scores it on others, so that luck in choosing never flatters a cost.

A fitted policy is a little worse than the best, and an estimate of by how much counts in the error. So does the error
of any query that had to be tabulated.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.build import apply
from ....lang.graph.kinds import DecisionQuery, InformationQuery
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.errors import SolverError
from ...core.task import Task
from ...sampling.mixture import Proposal
from ...sampling.run import Goal, Source, run
from .choice import first_cheapest
from .information_sets import InformationSet, quantities_in, unroll
from .learnt import observations_in
from .policy import openings_of
from .residual import rare_choices, unseen_risks
from .sampler import Sample, Sampler, events_in
from .scores import Scores, undefined_in
from .steps import learns_from
from .tables import Tabulator
from .training import PolicyFit

PRECISION = 0.006
# Samples to fit on. The usual number loses well under the precision; more are taken where the fit is seen to lose more.
_LEAST_TRAINING, _TRAINING, _MOST_TRAINING = 5_000, 32_000, 130_000
_LEAST_SCORING, _MOST_SCORING = 100_000, 8_000_000
_LEAST_EFFORT, _MOST_EFFORT = 10_000_000, 400_000_000  # Operations in scoring: a moment, and some seconds.
_NUMBERS_HELD = 40_000_000  # 320 MB.
_MOST_STAGES, _MOST_REFOCUSED = 20, 3
_MOST_REFINEMENTS = 12  # Rounds. What error the tables then have is stated.
_RAREST_CHOICE = 1e-15
_SOUGHT_AT_ONCE = 6  # Residual risks, before the policy is fitted anew.


class EvaluationPlan(NamedTuple):
    """What is kept while `solve` or `minimize` closes in."""

    axes: tuple[Identity, ...]
    density: Proposal
    training: int
    scoring: int


class _Block(NamedTuple):
    scores: Scores
    sample: Sample
    undefined: Bools


class PolicyEvaluation:
    """For a task of one row. A value of information is a gap: the first option's cost less the second's."""

    scores: Scores
    _training: PolicyFit
    _spoilt: _Block  # The last with an undefined sample.

    def __init__(self, query: DecisionQuery, start: Node, task: Task, plan: EvaluationPlan | None) -> None:
        self._task, self._is_gap, self._samples = task, isinstance(query, InformationQuery), query.options.samples
        self._precision, given = (query.options.precision or PRECISION) * task.coarseness, query.given
        timed: dict[Node, Node] = {}

        def timeless(term: Node) -> Node:
            return timed.get(term) or timed.setdefault(term, task.in_plain_variables([term])[0])

        observations, self._tabulator = observations_in(given), Tabulator(learns_from(start), given, timeless, task)
        self.info_sets = unroll(start, observations, timeless, self._tabulator.tabulated)
        self.openings = openings_of(self.info_sets[0])
        self._option_of = np.array([opening[0] for opening in self.openings])
        # The same tree with its queries an error higher, and an error lower.
        self._moved = [
            unroll(start, observations, timeless, partial(self._tabulator.tabulated, errors=errors))
            for errors in (1.0, -1.0)
            if self._tabulator.is_used
        ]
        quantities = quantities_in(self.info_sets)
        further = [*(quantity for tree in self._moved for quantity in quantities_in(tree)), *self._tabulator.subjects]
        self.sampler = Sampler(quantities, further, given, task)
        self.notes = task.notes_on_time([*timed, *quantities, *given])
        self.most_held = _NUMBERS_HELD // (len(quantities) + 2 * len(self.info_sets) + len(self.sampler.axes))
        self._refinements, self._table_errors = 0, np.zeros(len(self.openings))
        self._lost = 0.0  # The weight of the undefined samples.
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
        del self._training, self._tabulator  # Their samples are large, and an evaluation is cached.

    def _follow(self, plan: EvaluationPlan) -> EvaluationPlan:
        self.sampler.density = plan.density
        self._train(plan.training)
        self._score(Goal(self._precision, plan.scoring))
        return plan

    def _make_plan(self) -> EvaluationPlan:
        self.sampler.aim(_events(self.info_sets, self.sampler.plain))
        training = self._adapt(int(np.clip(_TRAINING * (PRECISION / self._precision) ** 2, _LEAST_TRAINING, _TRAINING)))
        effort = self.sampler.effort + sum(
            3 * len(info_set.actions) * (1 + len(info_set.known)) for info_set in self.info_sets
        )
        least = int(max(_LEAST_SCORING, _LEAST_EFFORT // effort) / self._task.coarseness**2)
        goal = Goal(self._precision, self._samples, least, max(min(_MOST_SCORING, _MOST_EFFORT // effort), least))
        return EvaluationPlan(self.sampler.axes, self.sampler.density, training, self._score(goal))

    def _train(self, n: int) -> PolicyFit:
        """Fits a policy, and again for as long as the tables of its queries are refined."""
        while True:
            self._training = training = PolicyFit(self.info_sets, self.sampler, n)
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
        refocused = followed = 0
        for _ in range(_MOST_STAGES):
            training = self._train(n)
            if self._seek_unseen_risks():
                continue
            can_grow = 4 * n <= min(self.most_held, _MOST_TRAINING)
            shortfall = self._shortfall(training.scores)
            is_rough = shortfall**2 * n > 10 * _TRAINING
            if (
                self._is_gap
                and followed < _MOST_REFOCUSED
                and (is_rough or not shortfall)
                and self._seek_rare_choices()
            ):
                followed += 1
            elif refocused < _MOST_REFOCUSED and is_rough:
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
        risks = unseen_risks(self.info_sets, training.policy, training.rollout, self.sampler, wanted / 2)
        for risk in risks:
            found += self.sampler.seek(risk.event, wanted / 20 / risk.size)
            if found == _SOUGHT_AT_ONCE:
                break
        return found > 0

    def _seek_rare_choices(self) -> bool:
        [(_, informed)], training = self.info_sets[0].actions[1].exits, self._training
        events = rare_choices(informed, training.policy, training.rollout, self.sampler)
        return sum(self.sampler.seek(event, _RAREST_CHOICE) for event in islice(events, _SOUGHT_AT_ONCE)) > 0

    def _importance(self) -> Floats:
        training = self._training
        best = self.best_openings(training.scores)
        offsets = np.nan_to_num(training.table[best] - training.scores.centres[best, None], posinf=0, neginf=0)
        parts = np.abs(np.diff(offsets, axis=0) if self._is_gap else offsets) * training.held.weights
        return np.asarray(np.linalg.norm(parts / (parts.sum(axis=1, keepdims=True) + 1e-300), axis=0))

    def _score(self, goal: Goal) -> int:
        def draw(block: int, n: int, _: Ints) -> _Block:
            sample = self.sampler.draw(n, "scoring", block)
            with np.errstate(all="ignore"):
                table = self._training.policy.follow(sample).table(self.openings)
                defined = ~undefined_in(table)
                scores = Scores.of(table[:, defined], sample.weights[defined], self._training.scores.centres)
            return _Block(scores, sample, ~defined)

        least = self._samples or _LEAST_SCORING / self._task.coarseness**2
        size = max(min(self.sampler.block, self.most_held // 4, int(least)), 500)
        return int(run(Source("decision", size, draw), self, goal, self._task)[0])

    def add(self, block: _Block, rows: Ints) -> None:
        self.scores = self.scores + block.scores if hasattr(self, "scores") else block.scores
        if block.undefined.any():
            self._lost, self._spoilt = self._lost + block.sample.weights[block.undefined].sum(), block

    def relative_errors(self, rows: Ints) -> float:
        return self._shortfall(self.scores) * self._precision

    def _judge_undefined(self) -> None:
        """Undefined samples are let pass only if they could not matter, were they as costly as any other."""
        if self._lost:
            reach = np.ptp(np.nan_to_num(self._training.table, posinf=0, neginf=0), axis=1).max()
            least = min(filter(None, map(self.scores.error, self.best_openings(self.scores))), default=0.0)
            is_serious = bool(self._lost / self.scores.sums.totals[0] * reach >= least / 2)
            self.sampler.report_undefined(self._spoilt.sample, self._spoilt.undefined, is_serious)

    def best_openings(self, scores: Scores) -> list[int]:
        """For each option of the first decision."""
        own = [np.flatnonzero(self._option_of == option) for option in range(self._option_of[-1] + 1)]
        return [int(among[first_cheapest(scores.means[among], scores.sizes[among])]) for among in own]

    def _shortfall(self, scores: Scores) -> float:
        """The errors over those that are wanted."""
        best = self.best_openings(scores)
        if self._is_gap:
            return _ratio(scores.error(*best), self._wanted_gap(scores))
        return self._shortfall_of(np.array([scores.error(opening) for opening in range(len(self._option_of))]), scores)

    def _shortfall_of(self, errors: Floats, scores: Scores) -> float:
        best = self.best_openings(scores)
        if self._is_gap:
            return _ratio(errors[best].sum(), self._wanted_gap(scores))
        return max(_ratio(errors[opening], self._precision * scores.sizes[opening]) for opening in best)

    def _wanted_gap(self, scores: Scores) -> float:
        without, informed = self.best_openings(scores)
        gap = np.nan_to_num(scores.means[without] - scores.means[informed])
        # A gap that is a small balance of large savings and losses is measured against those.
        changes = np.nan_to_num(self._training.table[without] - self._training.table[informed], posinf=0, neginf=0)
        return float(self._precision * max(gap, np.average(np.abs(changes), weights=self._training.held.weights) / 3))


def _ratio(error: float, wanted: float) -> float:
    return 0.0 if error == 0 else error / wanted if wanted else np.inf


def _events(info_sets: Sequence[InformationSet], plain: Mapping[Node, Node]) -> list[Node]:
    actions = [action for info_set in info_sets for action in info_set.actions]
    turns = [plain[condition] for action in actions for condition, _ in action.exits]
    learns = [learn for action in actions for learn in action.learns if learn.finding.kind == "condition"]
    found = [side for learn in learns for side in (plain[learn.quantity], apply("not", plain[learn.quantity]))]
    return events_in([*(plain[action.amount] for action in actions), *turns, *found])
