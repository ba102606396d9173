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
from ..core.estimate import REPLICATES
from ..model.by_rows import RowsFunction
from .aims import IMMATERIAL, Aims, Region, Scout
from .clustering import Cloud
from .exploration import GUARDED, with_best_shares
from .fitting import fit_mixture
from .mixture import Proposal, blend
from .probability import ProbabilityEstimate
from .problem import Problem
from .replicates import replicated_points
from .run import PRECISION, Goal, Source, run
from .sums import Scatter, by_replicate
from .verdict import are_sound

_WAVES, _MOST_FITTED = 9, 16
_FEW_ROWS = 4
# Among many rows at the default precision, one below this, and below this share of the greatest, may have five times
# the error. Such a row is often a thin sheet that costs more than all the others.
_SLIGHT, _SLIGHT_SHARE, _SLIGHT_ERROR = 1e-8, 1e-3, 5.0
_FAINT = 1e-14  # Among many rows, those below this may get a bound, unless they are settled at once.
_ROUGH_BOUND = 30  # An exploration's probability may be off by so much.
_TRIAL, _LARGEST_TRIAL, _BLOCK, _LARGE_BLOCK = 1024, 8192, 2048, 8192
_NUMBERS_AT_ONCE = 400_000  # Rows times points.
_MOST_SAMPLES = 2_000_000  # At the default precision.
_TRIALS_WORTH_SAVING = 6  # Another wave does not pay where the estimate itself costs no more.
_LEAST_EFFECTIVE, _SURE_EFFECTIVE = 25, 100  # Samples: to judge a trial by, and to trust an error.
_DOMINANT = 0.25  # One sample's share of the sum of the squared weights.
_MOST_GAIN = 4.0  # Over independent points. Replicates that agree still better may all have missed a heavy weight.
_UNDEFINED = 1e-6  # A share of the probability.
_ROUGH = 0.05  # For a coarser precision, a trial itself will do.
_COMMON = 0.1  # A chance that the problem's own density measures well enough.
_LOG_HEAVIEST = 200.0


class Chances(NamedTuple):
    joint: Region  # The event together with what it is given,
    given: Region  # and the latter alone.
    is_costly: bool = False  # Each sample takes a quadrature or a search.


class Plan(NamedTuple):
    """All that it takes to draw the same samples again."""

    proposal: Proposal
    problem: Problem
    block: int
    found: ProbabilityEstimate
    given: float


class _Batch(NamedTuple):
    points: Floats
    weights: Floats
    joint: Floats  # Weighted, with a line for each row; 0 where it is undefined.
    given: Floats
    undefined: Floats


class _Tally:
    """For some rows, the sums of the weighted chances by replicate."""

    def __init__(self, rows: Ints, is_prior: bool, slight: float) -> None:
        self.rows, self.is_prior, self.slight, count = rows, is_prior, slight, len(rows)
        self.joint, self.given, self.weights = np.zeros((3, count, REPLICATES))
        # Of each chance, in units of its largest weighted value: the sum of the squares.
        self.largest, self.squares = np.zeros((2, 2, count))
        self.samples, self.undefined = np.zeros((2, count))

    def add(self, block: tuple[Ints, _Batch], rows: Ints) -> None:
        drawn, batch = block
        own, at = np.searchsorted(drawn, rows), np.searchsorted(self.rows, rows)
        for kind, (sums, values) in enumerate(((self.joint, batch.joint), (self.given, batch.given))):
            values = values if len(own) == len(drawn) else values[own]
            sums[at] += by_replicate(values)
            largest = np.maximum(np.maximum(values.max(axis=1), self.largest[kind, at]), 1e-300)
            scaled = values / largest[:, np.newaxis]
            self.squares[kind, at] *= (self.largest[kind, at] / largest) ** 2
            self.squares[kind, at] += np.einsum("ij,ij->i", scaled, scaled)
            self.largest[kind, at] = largest
        self.weights[at] += by_replicate(batch.weights)
        self.samples[at] += len(batch.weights)
        self.undefined[at] += batch.undefined[own]

    @property
    def is_usual(self) -> Bools:
        """Under the prior, what is mostly given is measured by how seldom it is not."""
        return np.asarray(self.is_prior & (2 * self.given.sum(axis=1) > self.weights.sum(axis=1)))

    @property
    def divisors(self) -> Floats:
        whole = self.samples[:, np.newaxis] / REPLICATES
        return np.where(self.is_usual[:, np.newaxis], whole - self.weights + self.given, self.given)

    @property
    def probabilities(self) -> Floats:
        return np.asarray(self.joint.sum(axis=1) / np.maximum(self.divisors.sum(axis=1), 1e-300))

    @property
    def given_probabilities(self) -> Floats:
        return np.asarray(self.divisors.sum(axis=1) / self.samples)

    @property
    def effective(self) -> Floats:
        """Samples, of the joint chance and of the other."""
        totals = np.array([self.joint.sum(axis=1), self.given.sum(axis=1)]) / self.largest
        return np.asarray(totals**2 / np.maximum(self.squares, 1))

    @property
    def is_dominated(self) -> Bools:
        return np.asarray((self.squares[0] * _DOMINANT < 1) | (~self.is_usual & (self.squares[1] * _DOMINANT < 1)))

    @property
    def is_undefined(self) -> Bools:
        return np.asarray(self.undefined > _UNDEFINED * self.joint.sum(axis=1))

    def scatters(self, at: Ints) -> list[Scatter]:
        """Relative to the probability."""
        joint, divisors = (
            sums[at] / np.maximum(sums[at].sum(axis=1, keepdims=True), 1e-300) for sums in (self.joint, self.divisors)
        )
        grains = 1 / np.maximum(self.effective[0, at], 1)
        return [
            Scatter.of(residuals, grain) for residuals, grain in zip(joint - divisors, grains.tolist(), strict=True)
        ]

    def errors(self, at: Ints) -> Floats:
        """Relative ones, as far as more samples must bring them down."""
        independent = np.sqrt(np.maximum(1 / np.maximum(self.effective[0, at], 1) - 1 / self.samples[at], 0))
        errors = np.maximum([scatter.error for scatter in self.scatters(at)], independent / _MOST_GAIN)
        return np.asarray(errors / np.where(self.probabilities[at] < self.slight, _SLIGHT_ERROR, 1.0))

    def relative_errors(self, rows: Ints) -> Floats:
        at = np.searchsorted(self.rows, rows)
        is_unsure = (self.effective.min(axis=0) < _SURE_EFFECTIVE) | self.is_dominated
        is_lost = self.is_undefined | (is_unsure & (self.samples >= 16 * _LARGE_BLOCK))
        return np.where(is_lost[at], 0.0, np.where(is_unsure[at], np.inf, self.errors(at)))


class ConditionalSampler:
    """For rows of one problem and one case. The problem's space is that of `roots`."""

    def __init__(self, problem: Problem, roots: list[Node], chances: Chances, goal: Goal, aims: Aims) -> None:
        self.problem, self.chances, self.goal, self.aims = problem, chances, goal, aims
        self._function = RowsFunction(problem.space, [chances.joint.chance, chances.given.chance])
        self._scouts = [Scout(problem, roots, region, aims) for region in chances[:2]]
        self.plans: dict[int, Plan] = {}
        self.common: list[int] = []  # Rows in which the opposite event is the rarer.
        self.bounds: dict[int, float] = {}  # Rows in which no search finds the event, or else the `immaterial` ones.
        self.immaterial: set[int] = set()
        self._seeks_given, self._slight = False, 0.0

    def _tally(self, rows: Ints) -> _Tally:
        return _Tally(rows, self.problem.is_prior, self._slight)

    def draw(self, proposal: Proposal, key: str, block: int, size: int, rows: Ints) -> _Batch:
        v = replicated_points(proposal, self.problem.task.stream, key, block, size)
        u, logs, is_undefined = self.problem.likelihood(v)
        weights = np.exp(np.minimum(logs + proposal.log_ratio(v), _LOG_HEAVIEST))
        joint, given = np.zeros((2, len(rows), size))
        counting, step = np.flatnonzero(weights), max(256, _NUMBERS_AT_ONCE // len(rows))
        for start in range(0, len(counting), step):
            some = slice(start, start + step) if len(counting) == size else counting[start : start + step]
            joint[:, some], given[:, some] = (
                chance * weights[some] for chance in self._function.values(u[:, some], rows)
            )
        undefined = np.full(len(rows), weights @ is_undefined)
        if (is_nan := np.isnan(joint + given)).any():
            joint, given, undefined = (
                np.where(is_nan, 0.0, joint),
                np.where(is_nan, 0.0, given),
                undefined + is_nan @ weights,
            )
        return _Batch(v, weights, joint, given, undefined)

    def solve(self, rows: list[int], kept: dict[int, Plan], may_flip: bool) -> None:
        """`rows` rise. Those with a plan that was `kept` are tried on its samples, and others leave theirs there."""
        alike: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row in filter(kept.__contains__, rows):
            alike[id(kept[row].proposal), kept[row].found.samples].append(row)
        for some in alike.values():
            self._repeat(kept[some[0]], np.array(some))
        if fresh := [row for row in rows if row not in self.plans]:
            self._sample(np.array(fresh), may_flip)
        for row, plan in self.plans.items():
            kept.setdefault(row, plan)

    def _sample(self, rows: Ints, may_flip: bool) -> None:
        """Rows in which next to nothing is met come last, and are searched for together."""
        scout = self._scouts[0]
        scout.find_anchors(rows)
        faint, given = self._waves(rows, may_flip, _WAVES, defers=len(rows) > _FEW_ROWS)
        if not len(faint):
            return
        bound, is_found = scout.seek(faint)
        is_immaterial = is_found and bound * _ROUGH_BOUND < IMMATERIAL * given.min()
        if is_found:
            self._waves(faint, may_flip, 2 if is_immaterial else _WAVES, may_explore=not is_immaterial)
        left = ~np.isin(faint, [*self.plans, *self.common]) & (given > 0)
        if is_immaterial:
            self.immaterial.update(faint[left].tolist())
            self.bounds.update(dict.fromkeys(faint[left].tolist(), IMMATERIAL))
        elif not is_found:
            self.bounds.update(zip(faint[left].tolist(), (bound / given[left]).tolist(), strict=True))

    def _waves(
        self, rows: Ints, may_flip: bool, waves: int, *, defers: bool = False, may_explore: bool = True
    ) -> tuple[Ints, Floats]:
        """Gives the rows that it defers, and the probability of what each is given."""
        joint, given = np.zeros((2, len(rows)))
        fit, guide = self.aims.fit, self.chances.joint.guide
        size = _TRIAL * (1 + (len(rows) > _FEW_ROWS)) // (4 if self.chances.is_costly else 1)
        # A fit that does about as well as the last one did has little to gain from another wave.
        former = self.aims.variances.get(guide, math.inf) / self.goal.precision**2
        deferred: dict[int, float] = {}
        for wave in range(waves):
            guards, is_covered = self._guards(rows, joint, given)
            proposal = blend([(GUARDED, guards), (1 - GUARDED, fit)])
            batch, trial = self.draw(proposal, f"trial {wave}", 0, size, rows), self._tally(rows)
            trial.add((rows, batch), rows)
            given, effective = trial.given_probabilities, trial.effective.min(axis=0)
            joint, is_judged = trial.probabilities * given, effective >= _LEAST_EFFECTIVE
            if defers and self.goal.precision == PRECISION:
                greatest = trial.probabilities[is_judged].max(initial=0.0)
                trial.slight = self._slight = max(self._slight, min(_SLIGHT, _SLIGHT_SHARE * greatest))
            is_done = trial.is_undefined & (joint > 0)
            is_common = may_flip & (trial.probabilities > 0.5) & is_judged & ~is_done
            is_faint = defers & (trial.probabilities < _FAINT) & ~is_done
            self.common += rows[is_common].tolist()
            deferred.update(zip(rows[is_faint].tolist(), given[is_faint].tolist(), strict=True))
            is_done |= is_common | is_faint | ((joint == 0) & (wave > 0))
            is_ready = is_covered & is_judged & ~is_done
            if may_explore:
                is_ready[~is_done] &= self._vouch(rows[~is_done], joint[~is_done], given[~is_done])
            errors = trial.errors(np.arange(len(rows)))
            needed = size * (errors / self.goal.precision) ** 2
            worst = float(needed[is_ready].max(initial=0.0))
            may_gain = worst < 0.7 * former if wave or former == math.inf else worst > 2 * former
            if not may_explore or (may_gain and worst > _TRIALS_WORTH_SAVING * size and wave < waves - 2):
                is_ready &= needed < (_BLOCK if may_explore else _LARGE_BLOCK)
            elif wave < 3 and worst > _TRIALS_WORTH_SAVING * size and (~is_ready & ~is_done).any():
                is_ready[:] = False  # Many samples had better serve them all.
            if is_ready.any() and wave < waves - 2:  # A few hard rows get a fit of their own.
                is_ready &= needed <= max(3 * float(np.median(needed[is_ready])), _LARGE_BLOCK)
            former = worst or (former if wave else math.inf)
            if self.goal.precision >= _ROUGH and self.problem.task.common_numbers is None:
                is_done |= self._keep(trial, proposal, size, is_ready & (1.2 * errors < self.goal.precision))
            if (is_ready := is_ready & ~is_done).any():
                self.aims.variances[guide] = float(needed[is_ready].max()) * self.goal.precision**2
                is_done[is_ready] = self._estimate(proposal, rows[is_ready], float(needed[is_ready].max()))
            if (is_left := ~is_done).any() or not self.aims.fit.parts or (worst > size and not wave):
                fit = (
                    self._fitted(batch, trial, is_left if is_left.any() else is_done & ~is_faint, proposal, guards)
                    or fit
                )
                self.aims.fit = fit if may_explore else self.aims.fit
            if not is_left.any():
                break
            rows, joint, given = rows[is_left], joint[is_left], given[is_left]
            if (
                size < _TRIAL // 2
                or effective[is_left].min() < (4 if wave else 0.4) * _LEAST_EFFECTIVE
                or worst > 30 * size
            ):
                size = min(2 * size, _LARGEST_TRIAL)
        return np.array(sorted(deferred), dtype=np.int64), np.array([deferred[row] for row in sorted(deferred)])

    def _vouch(self, rows: Ints, joint: Floats, given: Floats) -> Bools:
        is_vouched, is_rare = (
            self._scouts[0].vouch(rows, joint),
            (given < _COMMON) & (self.chances.given.chance is not ONE),
        )
        if is_rare.any():
            is_vouched[is_rare] &= self._scouts[1].vouch(rows[is_rare], given[is_rare]) & self._seeks_given
            if not self._seeks_given:
                self._scouts[1].find_anchors(rows[is_rare])
                self._seeks_given = True
        return is_vouched

    def _guards(self, rows: Ints, joint: Floats, given: Floats) -> tuple[Proposal, Bools]:
        aimed, is_covered = self._scouts[0].guards(rows, joint)
        parts = [(1.0, aimed)]
        if self._seeks_given:
            aimed, covers = self._scouts[1].guards(rows, given)
            parts, is_covered = [*parts, (0.5, aimed)], is_covered & covers
        return blend([*parts, (0.3 if self.problem.is_prior else 0.8, self.problem.proposal())]), is_covered

    def _fitted(
        self, batch: _Batch, trial: _Tally, chosen: Bools, proposal: Proposal, guards: Proposal
    ) -> Proposal | None:
        """The best density is the root of the sum of each row's squared effect on its result (Hesterberg 1988)."""
        chosen = chosen & (trial.probabilities > 0)
        if not chosen.any():
            return None
        joint = batch.joint[chosen] / trial.joint[chosen].sum(axis=1, keepdims=True)
        given = np.where(trial.is_usual[chosen, np.newaxis], batch.given[chosen] - batch.weights, batch.given[chosen])
        effects = joint - given / trial.divisors[chosen].sum(axis=1, keepdims=True)
        sizes = np.sqrt(np.einsum("ij,ij->j", effects, effects))
        counts = sizes > 1e-6 * sizes.max()
        if not counts.any():
            return None
        points, sizes = batch.points[:, counts], sizes[counts]
        fit = fit_mixture(Cloud(points, sizes / sizes.max(), is_free_form=not self.problem.is_nearly_normal))
        rivals = blend(
            [
                (0.4, guards),
                (0.3, fit),
                (0.3, Proposal(proposal.parts[len(guards.parts) :], proposal.shares[len(guards.parts) :])),
            ]
        )
        return _best_of(rivals, guards, points, np.log(sizes) - proposal.log_ratio(points), proposal)

    def _estimate(self, proposal: Proposal, rows: Ints, needed: float) -> Bools:
        """Gives whether each row is done with."""
        is_small = self.chances.is_costly or (self.goal.precision >= _ROUGH and needed < _TRIAL)
        block = _LARGE_BLOCK if needed > 1.5 * _LARGE_BLOCK else _TRIAL if is_small else _BLOCK
        most = int(_MOST_SAMPLES * max(1.0, PRECISION / self.goal.precision) ** 2)
        tally = self._run(
            proposal,
            block,
            rows,
            replace(self.goal, most=min(most, max(20 * int(needed), 32 * block)) // block * block),
        )
        is_precise = tally.errors(np.arange(len(rows))) <= 1.2 * self.goal.precision
        return np.asarray(self._keep(tally, proposal, block, is_precise) | tally.is_undefined)

    def _repeat(self, plan: Plan, rows: Ints) -> None:
        """On the samples of a nearby trial point. Rows that they no longer suit get no plan."""
        tally = self._run(plan.proposal, plan.block, rows, replace(self.goal, samples=plan.found.samples))
        limit = 2 * max(plan.found.relative_error, self.goal.precision)
        self._keep(tally, plan.proposal, plan.block, tally.errors(np.arange(len(rows))) <= limit)

    def _run(self, proposal: Proposal, block: int, rows: Ints, goal: Goal) -> _Tally:
        def draw(number: int, _: int, wanted: Ints) -> tuple[Ints, _Batch]:
            return wanted, self.draw(proposal, "conditional", number, block, wanted)

        tally = self._tally(rows)
        run(
            Source("importance sampling", block, draw, is_sequence=block < _LARGE_BLOCK),
            tally,
            goal,
            self.problem.task,
            rows,
        )
        return tally

    def _keep(self, tally: _Tally, proposal: Proposal, block: int, wanted: Bools) -> Bools:
        """Those of the wanted rows whose errors can be trusted."""
        effective, probabilities, given = tally.effective, tally.probabilities, tally.given_probabilities
        is_kept = wanted & (effective.min(axis=0) >= _SURE_EFFECTIVE) & ~tally.is_dominated & ~tally.is_undefined
        is_kept &= (probabilities > 1e-290) & (probabilities < 1)
        if not self.problem.is_prior:
            totals = tally.weights.sum(axis=1)
            is_kept &= [
                are_sound(total, total**2 / own, count, "importance")
                for total, own, count in zip(totals, effective[1], tally.samples, strict=True)
            ]
        kept = np.flatnonzero(is_kept)
        for at, (error, deviations) in zip(kept.tolist(), tally.scatters(kept), strict=True):
            value = float(probabilities[at])
            found = ProbabilityEstimate(
                "importance", value, value * error, int(tally.samples[at]), deviations=value * deviations
            )
            self.plans[int(tally.rows[at])] = Plan(proposal, self.problem, block, found, float(given[at]))
        return np.asarray(is_kept)

    def failures(self) -> Iterator[tuple[int, Cloud]]:
        """For each row, points of the standard normal space that show where its event holds."""
        for proposal in {id(plan.proposal): plan.proposal for plan in self.plans.values()}.values():
            rows = np.array(sorted(row for row, plan in self.plans.items() if plan.proposal is proposal))
            batch = self.draw(proposal, "failures", 0, _TRIAL // 2, rows)
            u = self.problem.coordinates.place(batch.points)[0]
            yield from (
                (row, Cloud(u, own / own.max()))
                for row, own in zip(rows.tolist(), batch.joint, strict=True)
                if own.any()
            )


def _best_of(rivals: Proposal, guards: Proposal, points: Floats, log_targets: Floats, source: Proposal) -> Proposal:
    """The components beside the guards, with the shares that make the variance least."""
    best = with_best_shares(rivals, guards, points, log_targets, points.shape[1], source).proposal
    count = len(guards.parts)
    shares = best.shares - np.r_[GUARDED * guards.shares, np.zeros(len(best.parts) - count)]
    return (
        Proposal(best.parts, np.maximum(shares, 0.0))
        .with_parts(part if share > 0.01 else None for part, share in zip(best.parts, shares, strict=True))
        .leading(_MOST_FITTED)
    )
