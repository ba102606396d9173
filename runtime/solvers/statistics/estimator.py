"""Samples a statistic in every row, and judges whether the weights can be trusted."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import CorrelationQuery, QuantileQuery, StatisticQuery
from ...core.refusals import quantile_levels
from ...core.task import Task
from ...model.observations import Observations
from ...model.space import Space
from ...numerics.streams import generator
from ...sampling.mixture import Proposal
from ...sampling.posterior import Posterior
from ...sampling.problem import Problem
from ...sampling.run import Goal, Source, run
from ...sampling.samples import Batch, Samples
from ...sampling.verdict import are_sound, too_few_agree
from .quantiles import QuantileTally, aims_at_quantile
from .refocus import refocused
from .tails import Tails
from .tallies import CorrelationTally, MomentTally, Statistic, Tally, resolution_of

PRECISION = 0.002
_PILOT = 10_000
_LEAST_SAMPLES = 20_000
_CHEAP = 0.3  # The efficiency above which prior samples are quicker than a fitted density.
_PATIENCE = 20  # The limit on samples is so many times higher where a precision is asked for.
_STALE = 2.0  # A kept plan whose error has grown this many times no longer fits.


class StatisticPlan(NamedTuple):
    """All that it takes to draw the same samples again."""

    proposal: Proposal | None
    posterior: Posterior | None
    samples: int
    relative_error: float


class Totals:
    """Of one row."""

    def __init__(self, samples: Samples, tally: Tally[Any]) -> None:
        self.samples, self.tally, self.drawn = samples, tally, 0
        self.sums: Any = None
        self.defined = self.undefined = self.squares = 0.0  # Sums of weights, and of the squares of the first.

    def add(self, sums: Any, defined: float, undefined: float, squares: float) -> None:
        self.sums = sums if self.sums is None else self.sums + sums
        self.defined += defined
        self.undefined += undefined
        self.squares += squares

    def estimate(self) -> Statistic:
        with np.errstate(all="ignore"):
            return self.tally.estimate(self.sums) if self.defined else Statistic(np.nan, np.inf, 0.0, 0.0)

    @property
    def relative_error(self) -> float:
        _, error, spread, *_ = self.estimate()
        return 0.0 if error == 0 else error / spread if spread > 0 else np.inf

    @property
    def is_sound(self) -> bool:
        return self.samples.problem.is_prior or are_sound(self.defined, self.squares, self.drawn, self.samples.method)


class _Rows(NamedTuple):
    """That share their samples."""

    samples: Samples
    totals: dict[int, Totals]

    @np.errstate(all="ignore")
    def draw(self, block: int, n: int, rows: Ints) -> dict[int, tuple[Any, float, float, float]]:
        batches = self.samples.draw_replicated("tally", block, n, rows.tolist())
        return {
            row: (self.totals[row].tally.sums(batch), batch.total, undefined, batch.squares)
            for row, (batch, undefined) in zip(rows.tolist(), map(Batch.defined, batches), strict=True)
        }

    def add(self, block: dict[int, tuple[Any, float, float, float]], rows: Ints) -> None:
        for row in rows.tolist():
            self.totals[row].add(*block[row])

    def relative_errors(self, rows: Ints) -> Floats:
        """Samples that are mostly undefined, or too large to add up, end in a refusal."""
        totals = [self.totals[row] for row in rows.tolist()]
        errors = np.array([0.0 if own.undefined > own.defined else own.relative_error for own in totals])
        return np.where(np.isnan(errors), 0.0, errors)


class StatisticSampler:
    def __init__(self, query: StatisticQuery, task: Task) -> None:
        self.query, self.task, self.options = query, task, query.options
        self.seen, self.space = Observations(query.given, task), Space([*query.operands, *query.given], task)
        self.goal = replace(Goal.of(self.options, task, PRECISION), least=_LEAST_SAMPLES)
        self.is_plain = self.options.method == "monte_carlo"

    def run(self, rows: list[int]) -> dict[int, Totals]:
        plans = self.task.plans_for(self.query, StatisticPlan)
        found = self._sample([row for row in rows if row in plans], plans)
        for row, own in list(found.items()):
            # A plan made at one end of a wide bracket may not serve at the other.
            allowed = _STALE * max(plans[row].relative_error, self.goal.precision)
            if not (own.is_sound and own.relative_error <= allowed):
                del plans[row], found[row]
        found |= self._sample([row for row in rows if row not in found], {})
        for row, own in found.items():
            plan = StatisticPlan(own.samples.proposal, own.samples.problem.posterior, own.drawn, own.relative_error)
            plans.setdefault(row, plan)
            if not own.is_sound:
                raise too_few_agree(self.seen, self.options)
            if share := own.undefined / (own.undefined + own.defined):
                own.samples.report_undefined(row, share, not share <= own.estimate().tolerance)
        return dict(sorted(found.items()))

    def _sample(self, rows: list[int], plans: dict[int, StatisticPlan]) -> dict[int, Totals]:
        groups: dict[tuple[Samples, int | None], dict[int, Totals]] = {}
        for problem, sharing in Problem.of_rows(self.seen, self.space, rows):
            base = self._base(problem)
            pilots = base.draw(generator(self.task.stream, "pilot"), _PILOT, sharing)
            for row, batch in zip(sharing, pilots, strict=True):
                own = self._set_up(problem.for_row(row), base, self._defined(base, batch, row), plans.get(row))
                groups.setdefault((own.samples, plans[row].samples if plans else self.options.samples), {})[row] = own
        for (samples, count), totals in groups.items():
            goal = replace(self.goal, samples=count, most=samples.limit(_PATIENCE if self.options.precision else 1))
            accumulator = _Rows(samples, totals)
            source = Source(self.query.op, samples.block, accumulator.draw, samples.is_even, samples.is_light)
            counts = run(source, accumulator, goal, self.task, np.array(list(totals)))
            for own, drawn in zip(totals.values(), counts.tolist(), strict=True):
                own.drawn = drawn
        return {row: own for totals in groups.values() for row, own in totals.items()}

    def _base(self, problem: Problem) -> Samples:
        is_plain = self.is_plain or not problem.posterior or problem.posterior.efficiency > _CHEAP
        if is_plain and problem.posterior and problem.posterior.efficiency * _PILOT < 1:
            raise too_few_agree(self.seen, self.options)
        return Samples(problem, self.query.operands, None if is_plain else problem.proposal(), even=True)

    def _set_up(self, problem: Problem, samples: Samples, pilot: Batch, plan: StatisticPlan | None) -> Totals:
        query, row = self.query, problem.row
        level = float(quantile_levels(query, self.task)[row])
        is_moment = not isinstance(query, QuantileQuery | CorrelationQuery)
        resolution = resolution_of(query.quantity, self.space, row) if is_moment else 0.0
        if plan is not None:
            proposal, problem = plan.proposal, Problem(self.seen, self.space, row).following(plan.posterior)
        else:
            proposal = problem.proposal(aims) if (aims := self._aims(problem, pilot, level, resolution)) else None
            if is_moment and problem.posterior and not self.is_plain:
                first = samples if proposal is None else Samples(problem, query.operands, proposal)
                rng = generator(self.task.stream, "refocus")
                proposal = refocused(first, 1 if query.op == "mean" else 2, row, rng) or proposal
        if proposal is not None:
            samples, rng = Samples(problem, query.operands, proposal, even=True), generator(self.task.stream, "pilot")
            pilot = self._defined(samples, next(samples.draw(rng, _PILOT, [row])), row)
        if isinstance(query, QuantileQuery):
            return Totals(samples, QuantileTally(level, pilot, not samples.is_even))
        if is_moment:
            return Totals(samples, MomentTally(query.op, pilot, resolution, not samples.is_even))
        return Totals(samples, CorrelationTally(pilot, not samples.is_even))

    def _aims(self, problem: Problem, pilot: Batch, level: float, resolution: float) -> list[Proposal]:
        """Proposals for the rare regions that plain samples of the problem would miss."""
        rng = generator(self.task.stream, "aim")
        if isinstance(self.query, QuantileQuery):
            return [] if self.is_plain else aims_at_quantile(self.query.quantity, level, problem, rng)
        order, aims = 1 if self.query.op == "mean" else 2, []
        for quantity, values in zip(self.query.operands, pilot.values, strict=True):
            aims += Tails(quantity, order, problem, Batch([values], pilot.weights), resolution, rng).examine()
        if self.is_plain and aims:
            message = "rare values weigh in this result, so plain sampling may miss it by more than the stated error"
            self.task.warn(message, "leave `method` out", rows=problem.row)
        return [] if self.is_plain else aims

    def _defined(self, samples: Samples, batch: Batch, row: int) -> Batch:
        pilot, undefined = batch.defined()
        if undefined > pilot.total:
            samples.report_undefined(row, undefined / batch.total, True)
        if not pilot.total:
            raise too_few_agree(self.seen, self.options)
        return pilot
