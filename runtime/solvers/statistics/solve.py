"""`mean`, `sd`, `quantile` and `correlation` by sampling, with or without evidence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....lang.graph.build import FALSE, apply
from ....lang.graph.kinds import CorrelationQuery, QuantileQuery, StatisticQuery
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.queries import probability
from ...analysis.affine import linear_form
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.refusals import quantile_levels
from ...core.task import Task
from ...numerics.streams import generator
from ...sampling.chains import Constraint
from ...sampling.exploration import explore, guarded
from ...sampling.mixture import Proposal
from ...sampling.problem import Problem
from ...sampling.run import PRECISION as PROBABILITY_PRECISION
from ...sampling.samples import Batch
from ...sampling.verdict import judge_precision
from .estimator import PRECISION, Estimator
from .quantiles import QuantileTally
from .tails import Tails
from .tallies import CorrelationTally, MomentTally, Tally

_FAR_QUANTILE = 0.006  # Beyond this, aimed samples are quicker than plain ones.
_AT_A_GAP = 0.1  # A relative error that the limit on samples leaves to no quantile of a smooth density.
_ROUNDING = 1e-11  # Of a sum, as a share of its largest term.


def answer_statistic(query: StatisticQuery, task: Task) -> Answer:
    answer = _through_probability(query, task)
    rows = np.arange(task.rows) if answer is None else np.flatnonzero(np.isnan(answer.values["value"]))
    answer = answer or Answer({"value": np.zeros(task.rows)}, [""] * task.rows, {"value": np.zeros(task.rows)})
    if len(rows):
        _Sampler(query, task).fill(answer, rows.tolist())
    return answer


def _through_probability(query: StatisticQuery, task: Task) -> Answer | None:
    """The mean or sd of a quantity with two values. NaN in the rows where samples of it would be more precise."""
    form, options = linear_form(query.quantity), query.options
    if query.op not in ("mean", "sd") or len(form.terms) != 1 or next(iter(form.terms)).op not in CONDITIONS:
        return None
    ((event, factor),) = form.terms.items()
    offset, scale = task.value(form.offset), task.value(factor)
    if not np.isfinite(offset + scale).all():
        return None
    precision = options.precision and options.precision * PROBABILITY_PRECISION / PRECISION
    inner = task.answer(probability(event, replace(options, precision=precision), query.given))
    p, error = inner.values["pf"], np.nan_to_num(inner.errors.get("pf", np.zeros(task.rows)))
    spread = np.sqrt(p * (1 - p))
    is_rough = (
        (error > (options.precision or PRECISION) * task.coarseness * spread) & (spread > 0.15) & (not options.samples)
    )
    if query.op == "mean":
        value = offset + scale * p
    else:
        value, error = np.abs(scale) * spread, error * np.abs(0.5 - p) / np.maximum(spread, 1e-300)
    return replace(inner, values={"value": np.where(is_rough, np.nan, value)}, errors={"value": np.abs(scale) * error})


class _Sampler(Estimator):
    def _resolution(self, row: int) -> float:
        """Where the terms of a sum cancel, a spread below this is only rounding."""
        terms = [apply("mul", *term) for term in linear_form(self.query.quantity).terms.items()]
        if len(terms) < 2 or isinstance(self.query, CorrelationQuery):
            return 0.0
        u = generator(self.task.stream, "resolution").standard_normal((self.space.dimension, 9))
        sizes = np.nan_to_num(np.abs(self.space.function(terms[:20]).values(u, row)), posinf=0.0)
        return _ROUNDING * float(np.median(sizes, axis=1).max())

    def aim(self, problem: Problem, pilot: Batch) -> Sequence[Proposal]:
        rng, is_plain, row = generator(self.task.stream, "aim"), self.options.method == "monte_carlo", problem.row
        if isinstance(self.query, QuantileQuery):
            return [] if is_plain else self._far_quantile(problem, rng)
        order, aims = 1 if self.query.op == "mean" else 2, []
        for quantity, values in zip(self.query.operands, pilot.values, strict=True):
            aims += Tails(
                quantity, order, problem, Batch([values], pilot.weights), self._resolution(row), rng
            ).examine()
        if is_plain and aims:
            self.task.warn(
                "rare values weigh in this result, so plain sampling may miss it by more than the stated error",
                "leave `method` out",
                rows=np.arange(self.task.rows) == row,
            )
        return [] if is_plain else aims

    def _far_quantile(self, problem: Problem, rng: np.random.Generator) -> list[Proposal]:
        """Subset levels say roughly where it lies. All that lies beyond is then explored as an event."""
        level = float(quantile_levels(self.query, self.task)[problem.row])
        tail, rising = min(level, 1 - level), apply("mul", self.query.quantity, 1.0 if level < 0.5 else -1.0)
        if tail > _FAR_QUANTILE:
            return []
        population, stages = problem.population(Constraint(FALSE, [rising]), rng), []
        for threshold in population.levels(-1):
            stages.append((threshold, population.cloud))
            if population.log_mass < np.log(2 * tail):
                break
        aims = [guarded(problem, cloud) for _, cloud in stages[-2:]]
        beyond = explore(problem, apply("lt", rising, stages[-1][0])).proposal if stages else None
        return [*aims, beyond] if beyond else aims

    def tally(self, pilot: Batch, row: int) -> Tally[Any]:
        if isinstance(self.query, QuantileQuery):
            return QuantileTally(float(quantile_levels(self.query, self.task)[row]), pilot)
        if isinstance(self.query, CorrelationQuery):
            return CorrelationTally(pilot)
        return MomentTally(self.query.op, pilot, self._resolution(row))

    def fill(self, answer: Answer, rows: list[int]) -> None:
        for row, totals in self.run(rows).items():
            (value, error, *_), method = totals.estimate(), totals.samples.method
            if np.isnan(value) or np.isnan(error):
                raise SolverError("the samples are too large to add up", "ask for a quantile, or bound the quantity")
            if error == np.inf and np.isfinite(value):
                raise SolverError(
                    f"{totals.drawn:,} samples are too few to find this quantile",
                    "leave out `method` and `samples`, or ask for a quantile that is less far out",
                )
            if (
                isinstance(self.query, QuantileQuery)
                and max(_AT_A_GAP, self.goal.precision) < totals.relative_error
                and not self.options.samples
            ):
                message = "this quantile lies at a gap or a step in the values, and samples cannot tell on which side"
                self.task.warn(
                    message, "ask for a level a little lower or higher", rows=np.arange(self.task.rows) == row
                )
            elif np.isfinite(reached := totals.relative_error):
                is_plain = self.options.method == "monte_carlo"
                judge_precision(self.task, row, f"this {self.query.op}", reached, self.goal, totals.drawn, is_plain)
            answer.values["value"][row], answer.errors["value"][row], answer.methods[row] = value, error, method
