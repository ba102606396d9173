"""`mean`, `sd`, `quantile` and `correlation`, with or without evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....lang.graph.build import FALSE, apply
from ....lang.graph.node import Node
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.queries import evidence_of, probability
from ...analysis.affine import linear_form
from ...core.answer import Answer
from ...core.errors import ModelError, SolverError
from ...core.task import Task
from ...model.observations import Observations
from ...numerics.streams import generator
from ...sampling.density import Density
from ...sampling.estimator import Estimator
from ...sampling.population import Constraint, population_size
from ...sampling.posterior import Posterior
from ...sampling.sources import Batch
from ...sampling.tallies import CorrelationTally, MomentTally, Tally
from .exact import exact_statistic, operands_of_query, quantile_levels
from .quantiles import QuantileTally
from .tails import Tails

_FAR_QUANTILE = 0.006


def answer_statistic(query: Node, task: Task) -> Answer:
    method = query.data.method
    if method not in ("auto", "monte_carlo"):
        raise ModelError(f'`{query.op}` has no method "{method}"', 'leave `method` out, or use "monte_carlo"')
    quantile_levels(query, task)
    is_fixed = not any(each.random for each in operands_of_query(query))
    if is_fixed or (method == "auto" and not evidence_of(query)):
        exact = exact_statistic(query, task)
        if exact is not None:
            return Answer({"value": exact}, ["exact"] * task.rows)
    answer = _through_probability(query, task)
    rows = np.arange(task.rows) if answer is None else np.flatnonzero(np.isnan(answer.values["value"]))
    answer = answer or Answer({"value": np.zeros(task.rows)}, [""] * task.rows, {"value": np.zeros(task.rows)})
    if len(rows):
        _Statistic(query, task).fill(answer, rows.tolist())
    return answer


def _through_probability(query: Node, task: Task) -> Answer | None:
    """The mean or sd of a quantity with two values. NaN in the rows where samples of it would be more precise."""
    form = linear_form(query.args[0])
    if query.op not in ("mean", "sd") or len(form.terms) != 1 or next(iter(form.terms)).op not in CONDITIONS:
        return None
    ((event, factor),) = form.terms.items()
    offset, scale = task.value(form.offset), task.value(factor)
    if not np.isfinite(offset + scale).all():
        return None
    inner = task.answer(
        probability(
            event, replace(query.data, precision=query.data.precision and 5 * query.data.precision), evidence_of(query)
        )
    )
    p, error = inner.values["pf"], np.nan_to_num(inner.errors.get("pf", np.zeros(task.rows)))
    spread = np.sqrt(p * (1 - p))
    is_rough = (
        (error > (query.data.precision or 0.002) * task.coarseness * spread)
        & (spread > 0.15)
        & (query.data.samples is None)
    )
    if query.op == "mean":
        value = offset + scale * p
    else:
        value, error = np.abs(scale) * spread, error * np.abs(0.5 - p) / np.maximum(spread, 1e-300)
    return replace(inner, values={"value": np.where(is_rough, np.nan, value)}, errors={"value": np.abs(scale) * error})


class _Statistic(Estimator):
    def __init__(self, query: Node, task: Task) -> None:
        super().__init__(query, task, Observations(evidence_of(query), task))
        self.levels = quantile_levels(query, task)

    def _resolution(self, row: int) -> float:
        """Where the terms of a sum cancel, a spread below this is only rounding."""
        terms = [apply("mul", *each) for each in linear_form(self.outputs[0]).terms.items()]
        if len(terms) < 2 or self.query.op == "correlation":
            return 0.0
        u = generator(self.task.stream, "resolution").standard_normal((self.space.dimension, 9))
        sizes = np.nan_to_num(np.abs(self.space.function(terms[:20]).values(u, row)), posinf=0.0)
        return 1e-11 * float(np.median(sizes, axis=1).max())

    def aim(self, posterior: Posterior, pilot: Batch, row: int) -> Sequence[Density]:
        rng, is_plain = generator(self.task.stream, "aim"), self.options.method == "monte_carlo"
        if self.query.op == "quantile":
            return [] if is_plain else self._far_quantile(posterior, float(self.levels[row]), rng)
        order = 1 if self.query.op == "mean" else 2
        pilots = [Batch([value], pilot.weights) for value in pilot.values]
        tails = [
            Tails(output, order, posterior, own, self._resolution(row), rng)
            for output, own in zip(self.outputs, pilots, strict=True)
        ]
        densities = [density for tail in tails for density in tail.examine()]
        if is_plain and densities:
            self.task.warn(
                "rare values weigh in this result, so plain sampling may miss it by more than the stated error",
                "leave `method` out",
                rows=np.arange(self.task.rows) == row,
            )
        return [] if is_plain else densities

    def _far_quantile(self, posterior: Posterior, level: float, rng: np.random.Generator) -> list[Density]:
        tail = min(level, 1 - level)
        if tail > _FAR_QUANTILE:
            return []
        constraint = Constraint(FALSE, apply("mul", self.outputs[0], 1.0 if level < 0.5 else -1.0))
        population = posterior.population(constraint, rng, population_size(self.space.dimension))
        densities = []
        for _ in population.levels(-1, -np.finfo(float).max):
            densities.append(population.density)
            if population.log_mass < np.log(2 * tail):
                break
        return densities[-2:]

    def tally(self, pilot: Batch, row: int) -> Tally:
        if self.query.op == "quantile":
            return QuantileTally(float(self.levels[row]), pilot)
        if self.query.op == "correlation":
            return CorrelationTally(pilot)
        return MomentTally(self.query.op, pilot, self._resolution(row))

    def fill(self, answer: Answer, rows: list[int]) -> None:
        for row, run in self.run(rows).items():
            value, error, *_ = run.estimate()
            if np.isnan(value) or np.isnan(error):
                raise SolverError("the samples are too large to add up", "ask for a quantile, or bound the quantity")
            if error == np.inf and np.isfinite(value):
                raise SolverError(
                    f"{run.drawn:,} samples are too few to find this quantile",
                    "leave out `method` and `samples`, or ask for a quantile that is less far out",
                )
            self.warn_of_precision(run, row)
            answer.values["value"][row], answer.errors["value"][row], answer.methods[row] = (
                value,
                error,
                run.source.method,
            )
