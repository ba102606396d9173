"""Conditional Monte Carlo for many rows on one set of samples.

Some variables have been integrated out, so an event has a *chance* on each sample, between 0 and 1. Its probability is
the mean of that, over the mean chance of what it is given. The chances are smooth, and rows such as the years of a
table have much the same samples that count, so one proposal and few low-discrepancy points serve them all.

The rows are settled in waves. A trial of the proposal shows which rows it serves. Those are estimated on fresh points,
and the proposal is fitted anew to the others. A row that no wave settles is left to the caller.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import ONE
from ...lang.graph.node import Node
from ..model.by_rows import RowsFunction
from .aims import IMMATERIAL, Aims, Region, Scout
from .chances import ChanceBatch, ChanceTally, Points, fit_to_rows
from .clustering import Cloud
from .exploration import GUARDED
from .mixture import Proposal, blend
from .probability import ProbabilityEstimate
from .problem import Problem
from .run import PRECISION, Goal, Source, run

_WAVES, _WAVES_IF_IMMATERIAL, _MOST_ESTIMATES, _MOST_UNIONS = 9, 3, 3, 3
_TRIAL, _BLOCK, _LARGE_BLOCK = 1024, 2048, 8192
_MOST_SAMPLES = 2_000_000  # At the default precision.
_TRIALS_WORTH_SAVING = 6  # Another wave does not pay where the estimate itself costs no more.
_LEAST_EFFECTIVE = 25  # Samples, to judge a trial by.
_ROUGH = 0.05  # For a coarser precision, a trial itself will do.
_COMMON = 0.1  # A chance that the problem's own density measures well enough.
_FEW_ROWS = 4
_LAGGING = 1.3  # Times the precision.
# Among many rows at the default precision, one below this, and below this share of the greatest, may have a larger
# error. Such a row is often a thin sheet that costs more than all the others.
_SLIGHT, _SLIGHT_SHARE = 1e-8, 1e-3
_FAINT = 1e-14  # Among many rows, those below this may get a bound, unless they are settled at once.
_NEVER_MET = 0.03  # A share of the guides' probability, of which a trial would have met several samples.
_TELLING = 1e-3  # With likelier guides, that bound would say too little.
_ROUGH_BOUND = 30  # An exploration's probability may be off by so much.


class Chances(NamedTuple):
    joint: Region  # The event together with what it is given,
    given: Region  # and the latter alone.
    is_costly: bool = False  # Each sample takes a quadrature or a search.


class Plan(NamedTuple):
    """All that it takes to draw the same samples again."""

    points: Points
    problem: Problem
    found: ProbabilityEstimate
    given: float


class ConditionalSampler:
    """For rows of one problem and one case. The problem's space is that of `roots`."""

    def __init__(self, problem: Problem, roots: list[Node], chances: Chances, goal: Goal, aims: Aims) -> None:
        self.problem, self.chances, self.goal, self.aims = problem, chances, goal, aims
        self._function = RowsFunction(problem.space, [chances.joint.chance, chances.given.chance])
        self._scout, self._scout_of_given = (Scout(problem, roots, region, aims) for region in chances[:2])
        self.plans: dict[int, Plan] = {}
        self.common: list[int] = []  # Rows in which the opposite event is the rarer.
        self.bounds: dict[int, float] = {}  # Rows in which no search finds the event, or else the `immaterial` ones.
        self.immaterial: set[int] = set()
        self._empty: set[int] = set()  # Rows in which the last trial met nothing.
        self._may_flip, self._seeks_given, self._slight = False, False, 0.0

    def solve(self, rows: list[int], kept: dict[int, Plan], may_flip: bool) -> None:
        """`rows` rise. Those with a plan that was `kept` are tried on its samples, and others leave theirs there."""
        alike: dict[tuple[Points, int], list[int]] = defaultdict(list)
        for row in filter(kept.__contains__, rows):
            alike[kept[row].points, kept[row].found.samples].append(row)
        for (points, samples), some in alike.items():
            stale = 2 * max(kept[some[0]].found.relative_error, self.goal.precision)
            self._estimate(points, np.array(some), replace(self.goal, samples=samples), stale)
        if fresh := [row for row in rows if row not in self.plans]:
            self._may_flip = may_flip
            self._sample(np.array(fresh))
        for row, plan in self.plans.items():
            kept.setdefault(row, plan)

    def _sample(self, rows: Ints) -> None:
        self._scout.find_anchors(rows)
        if len(rows) > 1 or self.aims.is_table:
            self._sample_many(rows)
            return
        # The fine trials of a search lie close together, and on the same samples they make a smooth curve.
        row, key = int(rows[0]), (self._scout.neighbourhood, self.goal.precision)
        if isinstance(former := self.aims.plans.get(key), Plan) and former.given >= _COMMON:
            self._estimate(former.points, rows, replace(self.goal, most=3 * former.found.samples))
            if (
                (plan := self.plans.pop(row, None))
                and plan.found.probability < 0.5
                and plan.given >= _COMMON
                and self._scout.is_vouched(plan.found.probability * plan.given)
            ):
                self.plans[row] = plan
                return
        self._waves(rows, _WAVES)
        if row in self.plans and self.goal.precision < _ROUGH:
            self.aims.plans[key] = self.plans[row]

    def _sample_many(self, rows: Ints) -> None:
        """Rows in which next to nothing is met come last, and are searched for together."""
        faint = self._waves(rows, _WAVES, defers=len(rows) > _FEW_ROWS or self.aims.is_table)
        for _ in range(_MOST_UNIONS):
            if not (faint := {row: given for row, given in sorted(faint.items()) if given > 0}):
                return
            rows = np.array([*faint])
            bound, is_found = self._scout.seek(rows)
            if not is_found:
                self.bounds.update((row, bound / given) for row, given in faint.items())
                return
            if bound * _ROUGH_BOUND < IMMATERIAL * min(faint.values()):
                self._waves(rows, _WAVES_IF_IMMATERIAL, may_explore=False)
                self.immaterial = faint.keys() - self.plans.keys()
                self.bounds.update(dict.fromkeys(sorted(self.immaterial), IMMATERIAL))
                return
            faint = self._waves(rows, _WAVES, defers=True)
            if len(faint) == len(rows):
                # The guides hold wherever the events can, so samples of them that meet nothing give a bound.
                empty = self._empty.intersection(faint) if self.aims.is_table and bound < _TELLING else set()
                self.bounds.update((row, _NEVER_MET * bound / faint[row]) for row in sorted(empty))
                if len(empty) < len(faint):
                    self._waves(np.array(sorted(faint.keys() - empty)), _WAVES)
                return

    def _waves(self, rows: Ints, waves: int, *, defers: bool = False, may_explore: bool = True) -> dict[int, float]:
        """Gives the rows that it defers, each with the probability of what it is given."""
        (joint, given), fit, faint = np.zeros((2, len(rows))), self.aims.fit, dict[int, float]()
        size = _TRIAL * (1 + (len(rows) > _FEW_ROWS or self.goal.precision >= _ROUGH))
        size, former, estimates = size // (4 if self.chances.is_costly else 1), math.inf, 0
        for wave in range(waves):
            guards, is_ready = self._guards(rows, joint, given)
            points = Points(blend([(GUARDED, guards), (1 - GUARDED, fit)]), f"trial {wave}", size)
            batch, trial = self._try(points, rows, defers)
            probabilities, given, effective = (
                trial.probabilities,
                trial.given_probabilities,
                trial.effective.min(axis=0),
            )
            joint, is_judged = probabilities * given, effective >= _LEAST_EFFECTIVE
            is_left = ~(trial.is_undefined & (joint > 0))
            is_common = self._may_flip & (probabilities > 0.5) & is_judged & is_left
            is_faint = defers & (probabilities < _FAINT) & is_left
            self.common += rows[is_common].tolist()
            is_left &= ~is_common
            if (is_counted := is_left & ~is_faint).any() and may_explore:
                is_ready[is_counted] &= self._vouch(rows[is_counted], joint[is_counted], given[is_counted], wave > 0)
            self._empty = (self._empty - set(rows.tolist())) | set(rows[joint == 0].tolist())
            if wave or not is_counted.any():  # The first trial may have met nothing by chance.
                faint.update(zip(rows[is_faint].tolist(), given[is_faint].tolist(), strict=True))
                is_left &= ~is_faint & ((joint > 0) | (not wave))
            is_ready &= is_judged & is_counted
            needed = size * (trial.errors(np.arange(len(rows))) / self.goal.precision) ** 2
            hardest = float(needed[is_ready].max(initial=0.0))
            may_gain = hardest < 0.7 * former or (wave < 3 and (is_counted & is_left & ~is_ready).any())
            if not may_explore or (may_gain and hardest > _TRIALS_WORTH_SAVING * size and wave < waves - 2):
                is_ready &= needed < (_BLOCK if may_explore else _LARGE_BLOCK)
            former = hardest or former
            if self.goal.precision >= _ROUGH and self.problem.task.common_numbers is None:
                is_left &= ~self._keep(trial, points, is_ready & (1.2 * needed < size))
            if (is_ready := is_ready & is_left).any():
                is_left[is_ready] = ~self._finish(points.proposal, rows[is_ready], float(needed[is_ready].max()))
                estimates += bool(is_left[is_ready].any())
            if is_left.any() or not self.aims.fit.parts or (hardest > size and not wave):
                needs = _needs(needed, is_judged) * is_counted * (is_left if is_left.any() else 1)
                is_free_form = not self.problem.is_nearly_normal
                fit = fit_to_rows(batch, trial, needs, points.proposal, len(guards.parts), is_free_form) or fit
                self.aims.fit = fit if may_explore else self.aims.fit
            if not is_left.any() or estimates == _MOST_ESTIMATES:
                break
            is_thin = effective[is_left].min() < (4 if wave else 0.4) * _LEAST_EFFECTIVE or hardest > 30 * size
            is_thin |= size < _TRIAL // 2 and effective[is_left].min() < 3 * _LEAST_EFFECTIVE
            size = min(2 * size, _LARGE_BLOCK) if is_thin else size
            rows, joint, given = rows[is_left], joint[is_left], given[is_left]
        return faint

    def _try(self, points: Points, rows: Ints, is_table: bool) -> tuple[ChanceBatch, ChanceTally]:
        batch, trial = points.draw(self.problem, self._function, 0, rows), ChanceTally(rows, self.problem.is_prior, 0.0)
        trial.add((rows, batch), rows)
        if is_table and self.goal.precision == PRECISION:
            greatest = trial.probabilities[trial.effective.min(axis=0) >= _LEAST_EFFECTIVE].max(initial=0.0)
            self._slight = max(self._slight, min(_SLIGHT, _SLIGHT_SHARE * greatest))
        trial.slight, self._scout.floor = self._slight, max(IMMATERIAL, self._slight / 100)
        return batch, trial

    def _vouch(self, rows: Ints, joint: Floats, given: Floats, is_known: bool) -> Bools:
        """Unless the probabilities are known, one exploration is made at most."""
        is_vouched = self._scout.vouch(rows, joint, is_known)
        if (is_rare := (given < _COMMON) & (self.chances.given.chance is not ONE)).any():
            is_vouched[is_rare] &= (
                self._scout_of_given.vouch(rows[is_rare], given[is_rare], is_known) & self._seeks_given
            )
            if not self._seeks_given:
                self._scout_of_given.find_anchors(rows[is_rare])
                self._seeks_given = True
        return is_vouched

    def _guards(self, rows: Ints, joint: Floats, given: Floats) -> tuple[Proposal, Bools]:
        aimed, is_covered = self._scout.guards(rows, joint)
        parts = [(1.0, aimed)]
        if self._seeks_given:
            aimed, covers = self._scout_of_given.guards(rows, given)
            parts, is_covered = [*parts, (0.5, aimed)], is_covered & covers
        return blend([*parts, (0.3 if self.problem.is_prior else 0.8, self.problem.proposal())]), is_covered

    def _finish(self, proposal: Proposal, rows: Ints, needed: float) -> Bools:
        is_small = self.chances.is_costly or (self.goal.precision >= _ROUGH and needed < _TRIAL)
        size = _LARGE_BLOCK if needed > 1.5 * _LARGE_BLOCK else _TRIAL if is_small else _BLOCK
        most = min(int(_MOST_SAMPLES * max(1.0, PRECISION / self.goal.precision) ** 2), max(4 * int(needed), 32 * size))
        task = self.problem.task
        points = Points(proposal, "conditional", size, keeps=task.aims is not None and len(rows) == task.rows == 1)
        return self._estimate(points, rows, replace(self.goal, most=most // size * size))

    def _estimate(self, points: Points, rows: Ints, goal: Goal, allowed: float = 0.0) -> Bools:
        """Gives whether each row is done with. Its relative error must be `allowed`, or about the goal's."""

        def draw(block: int, _: int, wanted: Ints) -> tuple[Ints, ChanceBatch]:
            return wanted, points.draw(self.problem, self._function, block, wanted)

        lagging = _LAGGING * goal.precision if goal.samples is None else np.inf
        tally = ChanceTally(rows, self.problem.is_prior, self._slight, lagging)
        source = Source("importance sampling", points.size, draw, is_sequence=points.size < _LARGE_BLOCK, is_light=True)
        run(source, tally, goal, self.problem.task, rows)
        is_precise = tally.errors(np.arange(len(rows))) <= max(allowed, 1.2 * goal.precision)
        return np.asarray(self._keep(tally, points, is_precise) | tally.is_undefined)

    def _keep(self, tally: ChanceTally, points: Points, wanted: Bools) -> Bools:
        """Those of the wanted rows whose errors can be trusted."""
        is_kept, probabilities, given = wanted & tally.is_trusted, tally.probabilities, tally.given_probabilities
        kept = np.flatnonzero(is_kept)
        for at, (error, deviations) in zip(kept.tolist(), tally.scatters(kept), strict=True):
            value, samples = float(probabilities[at]), int(tally.samples[at])
            found = ProbabilityEstimate("importance", value, value * error, samples, deviations=value * deviations)
            self.plans[int(tally.rows[at])] = Plan(points, self.problem, found, float(given[at]))
        return is_kept

    def failures(self) -> Iterator[tuple[int, Cloud]]:
        """For each row, points of the standard normal space that show where its event holds."""
        for points in dict.fromkeys(plan.points for plan in self.plans.values()):
            rows = np.array(sorted(row for row, plan in self.plans.items() if plan.points is points))
            batch = Points(points.proposal, "failures", _TRIAL // 2).draw(self.problem, self._function, 0, rows)
            u = self.problem.coordinates.place(batch.points)[0]
            for row, weights in zip(rows.tolist(), batch.joint, strict=True):
                if weights.any():
                    yield row, Cloud(u, weights / weights.max())


def _needs(needed: Floats, is_judged: Bools) -> Floats:
    """Of each row, beside the usual one. A fit favours the rows that would take most samples."""
    usual = np.median(needed[is_judged]) if is_judged.any() else 0.0
    return np.where(is_judged, np.clip(needed / usual, 0.2, 8.0), 1.0) if usual else np.ones(len(needed))
