"""Samples a statistic in every row, and judges whether the result can be trusted."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import StatisticQuery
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
from .tallies import Statistic, Tally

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

    def estimate(self) -> Statistic:
        with np.errstate(all="ignore"):
            return self.tally.estimate(self.sums) if self.defined else Statistic(np.nan, np.inf, 0.0, 0.0)

    @property
    def relative_error(self) -> float:
        _, error, spread, _ = self.estimate()
        return 0.0 if error == 0 else error / spread if spread > 0 else np.inf

    @property
    def is_sound(self) -> bool:
        return self.samples.problem.is_prior or are_sound(self.defined, self.squares, self.drawn, self.samples.method)


class _Rows:
    """That share their samples."""

    def __init__(self, samples: Samples, totals: dict[int, Totals]) -> None:
        self._samples, self._totals = samples, totals

    def draw(self, block: int, n: int, rows: Ints) -> dict[int, tuple[Any, float, float, float]]:
        batches, found = (
            self._samples.draw(generator(self._samples.problem.task.stream, "tally", block), n, rows.tolist()),
            {},
        )
        with np.errstate(all="ignore"):
            for row, (batch, undefined) in zip(rows.tolist(), map(Batch.defined, batches), strict=True):
                found[row] = self._totals[row].tally.sums(batch), batch.total, undefined, batch.squares
        return found

    def add(self, block: dict[int, tuple[Any, float, float, float]], rows: Ints) -> None:
        for row in rows.tolist():
            own, (sums, defined, undefined, squares) = self._totals[row], block[row]
            own.sums = sums if own.sums is None else own.sums + sums
            own.defined, own.undefined, own.squares = (
                own.defined + defined,
                own.undefined + undefined,
                own.squares + squares,
            )

    def relative_errors(self, rows: Ints) -> Floats:
        """Samples that are mostly undefined, or too large to add up, end in a refusal."""
        totals = [self._totals[row] for row in rows.tolist()]
        errors = np.array([0.0 if own.undefined > own.defined else own.relative_error for own in totals])
        return np.where(np.isnan(errors), 0.0, errors)


class Estimator(ABC):
    """A kind of statistic says where rare values matter to it, and what to tally."""

    def __init__(self, query: StatisticQuery, task: Task) -> None:
        self.query, self.task, self.options = query, task, query.options
        self.seen, self.space = Observations(query.given, task), Space([*query.operands, *query.given], task)
        self.goal = replace(Goal.of(self.options, task, PRECISION), least=_LEAST_SAMPLES)

    @abstractmethod
    def aim(self, problem: Problem, pilot: Batch) -> Sequence[Proposal]:
        """Proposals for the rare regions that plain samples of the problem would miss."""

    @abstractmethod
    def tally(self, pilot: Batch, row: int) -> Tally[Any]: ...

    def run(self, rows: list[int]) -> dict[int, Totals]:
        plans = self.task.plans_for(self.query, StatisticPlan)
        found = self._sample([row for row in rows if row in plans], plans)
        for row, own in list(found.items()):
            # A plan made at one end of a wide bracket may not serve at the other.
            if not (
                own.is_sound and own.relative_error <= _STALE * max(plans[row].relative_error, self.goal.precision)
            ):
                del plans[row], found[row]
        found |= self._sample([row for row in rows if row not in found], {})
        for row, own in found.items():
            plans.setdefault(
                row, StatisticPlan(own.samples.proposal, own.samples.problem.posterior, own.drawn, own.relative_error)
            )
            if not own.is_sound:
                raise too_few_agree(self.seen, self.options)
            if share := own.undefined / (own.undefined + own.defined):
                own.samples.report_undefined(row, share, not share <= own.estimate().tolerance)
        return dict(sorted(found.items()))

    def _sample(self, rows: list[int], plans: dict[int, StatisticPlan]) -> dict[int, Totals]:
        groups: dict[tuple[Samples, int | None], dict[int, Totals]] = {}
        for problem, sharing in Problem.of_rows(self.seen, self.space, rows):
            base = self._base(problem)
            for row, batch in zip(
                sharing, base.draw(generator(self.task.stream, "pilot"), _PILOT, sharing), strict=True
            ):
                own = self._set_up(problem.for_row(row), base, self._defined(base, batch, row), plans.get(row))
                groups.setdefault((own.samples, plans[row].samples if plans else self.options.samples), {})[row] = own
        for (samples, count), totals in groups.items():
            goal = replace(self.goal, samples=count, most=samples.limit(_PATIENCE if self.options.precision else 1))
            accumulator = _Rows(samples, totals)
            source = Source(self.query.op, samples.block, accumulator.draw)
            for own, drawn in zip(
                totals.values(), run(source, accumulator, goal, self.task, np.array(list(totals))), strict=True
            ):
                own.drawn = int(drawn)
        return {row: own for totals in groups.values() for row, own in totals.items()}

    def _base(self, problem: Problem) -> Samples:
        is_plain = (
            self.options.method == "monte_carlo" or not problem.posterior or problem.posterior.efficiency > _CHEAP
        )
        if is_plain and problem.posterior and problem.posterior.efficiency * _PILOT < 1:
            raise too_few_agree(self.seen, self.options)
        return Samples(problem, self.query.operands, None if is_plain else problem.proposal())

    def _set_up(self, problem: Problem, samples: Samples, pilot: Batch, plan: StatisticPlan | None) -> Totals:
        if plan is not None:
            proposal = plan.proposal
            problem = Problem(self.seen, self.space, problem.row).following(plan.posterior)
        else:
            proposal = problem.proposal(aims) if (aims := self.aim(problem, pilot)) else None
        if proposal is not None:
            samples, rng = Samples(problem, self.query.operands, proposal), generator(self.task.stream, "pilot")
            pilot = self._defined(samples, next(samples.draw(rng, _PILOT, [problem.row])), problem.row)
        return Totals(samples, self.tally(pilot, problem.row))

    def _defined(self, samples: Samples, batch: Batch, row: int) -> Batch:
        pilot, undefined = batch.defined()
        if undefined > pilot.total:
            samples.report_undefined(row, undefined / batch.total, True)
        if not pilot.total:
            raise too_few_agree(self.seen, self.options)
        return pilot
