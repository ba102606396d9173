"""`mean`, `sd`, `quantile` and `correlation` by sampling, with or without evidence."""

from dataclasses import replace

import numpy as np

from ....lang.graph.kinds import QuantileQuery, StatisticQuery
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.queries import probability
from ...analysis.affine import linear_form
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.task import Task
from ...sampling.run import PRECISION as PROBABILITY_PRECISION
from ...sampling.verdict import judge_precision
from .estimator import PRECISION, StatisticSampler, Totals
from .tallies import Statistic

_AT_A_GAP = 0.1  # A relative error that the limit on samples leaves to no quantile of a smooth density.


def answer_statistic(query: StatisticQuery, task: Task) -> Answer:
    answer = _through_probability(query, task)
    rows = np.arange(task.rows) if answer is None else np.flatnonzero(np.isnan(answer.values["value"]))
    answer = answer or Answer({"value": np.zeros(task.rows)}, [""] * task.rows, {"value": np.zeros(task.rows)})
    if len(rows):
        sampler, answer.deviations = StatisticSampler(query, task), {"value": answer.deviation("value")}
        for row, totals in sampler.run(rows.tolist()).items():
            found = _judged(sampler, totals, row)
            answer.values["value"][row], answer.errors["value"][row] = found.value, found.error
            answer.deviations["value"][row] = 0.0 if found.deviations is None else found.deviations
            answer.methods[row] = totals.samples.method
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
    p, error = inner.values["pf"], inner.error("pf")
    spread = np.sqrt(p * (1 - p))
    allowed = np.inf if options.samples else (options.precision or PRECISION) * task.coarseness
    is_rough = (error > allowed * np.maximum(spread, 0.15)) & (spread > 0.15)
    if query.op == "mean":
        value, slope = offset + scale * p, scale
    else:
        value, slope = np.abs(scale) * spread, np.abs(scale) * (0.5 - p) / np.where(spread > 0, spread, np.inf)
    values, errors = {"value": np.where(is_rough, np.nan, value)}, {"value": np.abs(slope) * error}
    return replace(inner, values=values, errors=errors, deviations={"value": inner.deviation("pf", slope)})


def _judged(sampler: StatisticSampler, totals: Totals, row: int) -> Statistic:
    """Raises or warns of whatever is doubtful."""
    found, reached, task = totals.estimate(), totals.relative_error, sampler.task
    value, error = found.value, found.error
    if np.isnan(value) or np.isnan(error):
        raise SolverError("the samples are too large to add up", "ask for a quantile, or bound the quantity")
    if error == np.inf and np.isfinite(value):
        raise SolverError(
            f"{totals.drawn:,} samples are too few to find this quantile",
            "leave out `method` and `samples`, or ask for a quantile that is less far out",
        )
    is_quantile = isinstance(sampler.query, QuantileQuery)
    if is_quantile and reached > max(_AT_A_GAP, sampler.goal.precision) and not sampler.options.samples:
        message = "this quantile lies at a gap or a step in the values, and samples cannot tell on which side"
        task.warn(message, "ask for a level a little lower or higher", rows=row)
    elif np.isfinite(reached):
        judge_precision(task, row, f"this {sampler.query.op}", reached, sampler.goal, totals.drawn, sampler.is_plain)
    return found
