"""Fits a policy on some samples and scores it on others, so that luck in choosing never flatters a cost.

A fitted policy is a little worse than the best, and an estimate of by how much counts in the error. So does the error
of any query that had to be tabulated.
"""

from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import DecisionQuery, InformationQuery
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity
from ...core.errors import SolverError
from ...core.task import Task
from ...model.continuity import may_have_atoms
from ...sampling.mixture import Proposal
from ...sampling.run import Goal, Source, run
from ...sampling.verdict import judge_precision
from .choice import first_cheapest
from .information_sets import InformationSet, openings_of, quantities_in, unroll
from .learnt import observations_in
from .policy import PolicyFit
from .residual import costly_events, rare_choices, unseen_risks
from .sampler import Sampler
from .scores import Scores, finite
from .steps import learns_from
from .tables import Tabulator

PRECISION = 0.006
_TOLERATED = 4.0  # Times that, without a warning: more samples lower only a part of the error.
# Samples to fit on. The usual number loses well under the precision; more are taken where the fit is seen to lose more.
_LEAST_TRAINING, _TRAINING, _MOST_TRAINING = 5_000, 32_000, 130_000
_LEAST_SCORING, _MOST_SCORING = 100_000, 8_000_000
_MOST_EFFORT = 400_000_000  # Operations in scoring: some seconds.
_NUMBERS_HELD = 40_000_000  # 320 MB.
_MOST_STAGES, _MOST_REFOCUSED = 20, 3
_WORTH_A_FIT = 10  # Samples to score, for each to fit on, that make it pay to refocus and fit again.
_SAME = 1.3  # Refocusing ends once it changes the variance by less than this factor.
_FEW_FINDINGS = 3
_EASED = 1.6  # Times the precision, for scoring a policy on more findings.
_MOST_REFINEMENTS = 12  # Rounds. What error the tables then have is stated.
_MOST_UNDEFINED = 0.2  # Beyond this share, the samples are not worth scoring.
_RAREST_CHOICE = 1e-15
_SOUGHT_AT_ONCE = 6  # Events, before the policy is fitted anew.


class EvaluationPlan(NamedTuple):
    """What is kept while `solve` or `minimize` closes in."""

    axes: tuple[Identity, ...]
    densities: tuple[Proposal, Proposal]  # To fit on, and to score on.
    training: int
    scoring: int


class PolicyEvaluation:
    """For a task of one row. A value of information is a gap: the first option's cost less the second's."""

    scores: Scores  # Of the first look at the policy, until it is scored.
    _training: PolicyFit

    def __init__(self, query: DecisionQuery, start: Node, task: Task, plan: EvaluationPlan | None) -> None:
        self._task, self._is_gap, given = task, isinstance(query, InformationQuery), query.given
        self._goal, self._samples, self._refinements = Goal.of(query.options, task, PRECISION), query.options.samples, 0
        tables = self._tabulator = Tabulator(learns_from(start), given, task)
        unrolled = partial(unroll, start, observations_in(given), tables.timeless)
        self.info_sets = unrolled(tables.tabulated)
        self._is_large = any(_continuous_findings(info_set) > _FEW_FINDINGS for info_set in self.info_sets)
        self._is_eased = self._is_large and query.options.precision is None
        self.openings = list(openings_of(self.info_sets[0]))
        # The same tree with its queries an error higher, and an error lower.
        self._moved = [unrolled(partial(tables.tabulated, errors=errors)) for errors in (1.0, -1.0) if tables.is_used]
        quantities = quantities_in(self.info_sets)
        further = [*(quantity for tree in self._moved for quantity in quantities_in(tree)), *tables.subjects]
        self.sampler = Sampler(quantities, further, query, task)
        self.notes = task.notes_on_time([*tables.timed, *quantities, *given])
        self.most_held = _NUMBERS_HELD // (len(quantities) + 2 * len(self.info_sets) + len(self.sampler.axes))
        self._table_errors = np.zeros(len(self.openings))
        tables.fill(self.sampler)
        if plan and plan.axes == self.sampler.axes:
            self.sampler.density = plan.densities[0]
            self._train(plan.training)
            self.sampler.density = plan.densities[1]
            self._score(plan.scoring)
        else:
            training, density = self._adapt(), self.sampler.density
            if self._is_large and self._shortfall() ** 2 * training > _LEAST_SCORING:
                self._refocus()
            scoring = self._score(self._samples)
            plan = EvaluationPlan(self.sampler.axes, (density, self.sampler.density), training, scoring)
        self.plan, self.policy, self.is_bound = plan, self._training.policy, tables.is_bound
        self._doubts = np.hypot(self._training.losses, self._table_errors)
        self._judge()
        del self._training, self._tabulator, self.policy.fitted  # Their samples are large, and an evaluation is cached.

    def best_opening(self, *start: int) -> int:
        """Of those that start with these options."""
        own = [number for number, opening in enumerate(self.openings) if opening[: len(start)] == start]
        own.sort(key=self.openings.__getitem__)
        return own[int(first_cheapest(self.scores.means[own], self.scores.sizes[own]))]

    @property
    def best_openings(self) -> list[int]:
        return [self.best_opening(option) for option in range(len(self.info_sets[0].actions))]

    def error(self, opening: int, less: int | None = None) -> float:
        """In all, of an opening's cost or of its difference from another's."""
        numbers = np.arange(len(self.openings))
        signs = 1.0 * (numbers == opening) - (numbers == less)
        return float(np.hypot(self.scores.error(signs), np.abs(signs) @ self._doubts))

    def _train(self, n: int) -> None:
        """Fits a policy, and again for as long as the tables of its queries are refined."""
        while True:
            self._training = training = PolicyFit(self.info_sets, self.sampler, n)
            self.scores = training.scores
            if self.scores.undefined_share > _MOST_UNDEFINED:
                self.sampler.report_undefined(self.scores.undefined_share, True)
            if not self._moved:
                return
            changes = np.array([training.changes_under(tree) for tree in self._moved])
            self._table_errors = np.abs(changes.sum(axis=2)).max(axis=0)
            stakes = np.abs(changes[:, self.best_openings]).sum(axis=(0, 1))
            stakes *= min(self._shortfall(self._table_errors), 1e6) / (stakes.sum() or 1.0)
            training.own = self.sampler.completed(training.own, self._tabulator.subjects)
            if self._refinements == _MOST_REFINEMENTS or not self._tabulator.refine(training.own, stakes):
                return
            self._refinements += 1

    def _adapt(self) -> int:
        """Fits the policy and the samples to each other, until the samples show all the risk that it leaves."""
        self.sampler.aim(costly_events(self.info_sets, self.sampler.plain))
        usual = int(np.clip(_TRAINING * (PRECISION / self._goal.precision) ** 2, _LEAST_TRAINING, _TRAINING))
        # Many findings need more samples, so a small first fit only shows where these should go.
        n, least = (usual // 2, min(2 * usual, self.most_held)) if self._is_large else (usual, usual)
        worth = _WORTH_A_FIT * (3 if self._is_large else 1)
        refocused, followed = list[float](), 0  # The variance of one sample, at each refocusing.
        for _ in range(_MOST_STAGES):
            self._train(n)
            if self._seek_unseen_risks():
                continue
            variance = self._shortfall() ** 2 * n
            is_rough = variance > 10 * _TRAINING
            may_lie_in_a_tail = self._is_gap and (is_rough or not variance)
            is_gaining = not (refocused and 1 / _SAME < variance / refocused[-1] < _SAME)
            if may_lie_in_a_tail and followed < _MOST_REFOCUSED and self._seek_rare_choices():
                followed += 1
            elif n < least or (variance > worth * n and is_gaining and len(refocused) < _MOST_REFOCUSED):
                if is_rough:
                    self._refocus(self._is_large)
                refocused.append(variance)
                n = max(n, least)
            elif (more := min(4 * n, self.most_held, _MOST_TRAINING)) >= 2 * n and self._loses_much():
                if self._is_large:
                    self._refocus(for_fit=True)
                n = more
            else:
                return n
        raise SolverError(
            "the policy of this decision did not settle: the risks that it leaves could not all be sampled",
            "use fewer stages or findings, or weigh a policy of your own with `next if`",
        )

    def _loses_much(self) -> bool:
        """A large fit is costly to repeat, so unless a precision is asked for it may lose nearly what is tolerated."""
        return self._shortfall(self._training.losses) > (0.9 * _TOLERATED if self._is_eased else 1)

    def _seek_unseen_risks(self) -> bool:
        wanted = self._goal.precision * min(filter(None, self._sizes()), default=0.0)
        risks = unseen_risks(self.info_sets, self._training, self.sampler, wanted / 2)
        found = (self.sampler.seek(risk.event, wanted / 20 / risk.size) for risk in risks)
        return bool(list(islice(filter(None, found), _SOUGHT_AT_ONCE)))

    def _seek_rare_choices(self) -> bool:
        [(_, informed)] = self.info_sets[0].actions[1].exits
        events = rare_choices(informed, self._training, self.sampler)
        return sum(self.sampler.seek(event, _RAREST_CHOICE) for event in islice(events, _SOUGHT_AT_ONCE)) > 0

    def _refocus(self, for_fit: bool = False) -> None:
        """On the samples that add most to the error of some figure, and `for_fit` to that of the policy too."""
        held, offsets = self._training.held, finite(self._training.table - self.scores.centres[:, None])
        parts = np.vstack([np.abs(self._figures() @ offsets), *([self._training.stakes()] if for_fit else [])])
        parts *= held.weights
        self.sampler.refocus(held, np.linalg.norm(parts / (parts.sum(axis=1, keepdims=True) + 1e-300), axis=0))

    def _score(self, samples: int | None) -> int:
        def draw(block: int, n: int, _: Ints) -> Scores:
            sample = self.sampler.draw(n, "scoring", block)
            with np.errstate(all="ignore"):  # On another thread.
                table = self._training.policy.follow(sample).table()
                return Scores.of(table, sample.weights, self._training.scores.centres)

        effort = self.sampler.effort + sum(3 * len(at.actions) * (1 + len(at.known)) for at in self.info_sets)
        least = int(_LEAST_SCORING / self._task.coarseness**2)
        goal = Goal(self._goal.precision, samples, least, max(min(_MOST_SCORING, _MOST_EFFORT // effort), least))
        size = max(min(self.sampler.block, self.most_held // 4, self._samples or least), 500)
        return int(run(Source("decision", size, draw, is_light=True), self, goal, self._task)[0])

    def add(self, block: Scores, rows: Ints) -> None:
        self.scores = block if self.scores is self._training.scores else self.scores + block

    def relative_errors(self, rows: Ints) -> float:
        """A large policy is itself in doubt, so more samples would do little for the whole error."""
        return self._shortfall() * self._goal.precision / (_EASED if self._is_eased else 1.0)

    def _judge(self) -> None:
        if share := self.scores.undefined_share:
            # Undefined samples are let pass only if they could not matter, were they as costly as any other.
            errors = map(self.scores.error, np.eye(len(self.openings))[self.best_openings])
            reach = np.ptp(finite(self._training.table), axis=1).max()
            self.sampler.report_undefined(share, bool(share * reach >= min(filter(None, errors), default=0.0) / 2))
        self._tabulator.warn_of_misses(self._training.own)
        error = float(np.hypot(self._shortfall(), self._shortfall(self._doubts))) * self._goal.precision
        goal = replace(self._goal, precision=_TOLERATED * self._goal.precision)
        advice = "mind the stated error; fewer findings, or a summary of them, are easier to act on"
        judge_precision(self._task, 0, "this decision", error, goal, self.plan.scoring, False, advice)

    def _figures(self) -> Floats:
        """What is asked for, as signs of the openings' costs: the cost of each option, or the gap."""
        best = np.eye(len(self.openings))[self.best_openings]
        return best[:1] - best[1:] if self._is_gap else best

    def _sizes(self) -> Floats:
        """What the error of each figure is measured against."""
        best, table = self.best_openings, self._training.table
        if not self._is_gap:
            return self.scores.sizes[best]
        # A gap that is a small balance of large savings and losses is measured against those.
        turnover = np.abs(finite(table[best[0]] - table[best[1]])) @ self._training.held.shares
        return np.fmax(-np.diff(self.scores.means[best]), turnover / 3)

    def _shortfall(self, doubts: Floats | None = None) -> float:
        """The worst of the figures' errors over those that are wanted: from the openings' `doubts`, or of sampling."""
        figures = self._figures()
        errors = np.array([*map(self.scores.error, figures)]) if doubts is None else np.abs(figures) @ doubts
        return float(np.max(errors / self._sizes(), where=errors > 0, initial=0.0)) / self._goal.precision


def _continuous_findings(info_set: InformationSet) -> int:
    return sum(not may_have_atoms(finding) for finding in info_set.known)
