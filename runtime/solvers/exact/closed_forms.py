"""Moments and quantiles that need no sampling: those of linear combinations of variables with fixed parameters."""

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.kinds import StatisticQuery, Variable
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ...analysis.affine import Linear, linear_form
from ...core.errors import ModelError
from ...core.refusals import MOMENT_NAMES, NO_MOMENT_HELP, no_correlation
from ...core.task import Task
from ...distributions.nodes import build, derived_parts, distribution_inputs, fixed_distribution
from ...distributions.quantiles import quantile
from ...distributions.scaled import Mirrored
from ...model.space import Space


def exact_statistic(query: StatisticQuery, task: Task) -> Floats | None:
    """One value for each row, or None where the answer is not at hand."""
    forms = [linear_form(operand) for operand in query.operands]
    variables = list({term: None for form in forms for term in form.terms})
    if not all(isinstance(term, Variable) and not term.distribution.random for term in variables):
        return None
    if any(len(variable.args) > 1 for variable in variables):
        Space(variables, task)  # It refuses correlations that cannot hold.
    with np.errstate(all="ignore"):
        if query.op == "mean":
            value: Floats | None = _mean(forms[0], task)
        elif len({variable.data for variable in variables}) < len(variables):
            return None  # Two distributions on one random number: their covariance is not known.
        elif query.op == "sd":
            value = np.sqrt(np.maximum(_covariance(forms[0], forms[0], task), 0))
        elif query.op == "quantile":
            value = _quantile(forms[0], task.value(query.args[1]), task)
        else:
            value = _correlation(forms[0], forms[1], task)
    return None if value is None or np.isnan(value).any() else np.broadcast_to(value, task.rows).copy()


def _weighted_moment(variable: Node, factor: Node, order: int, task: Task) -> Floats:
    """The factor times the variable's mean or standard deviation."""
    distribution, scale = fixed_distribution(variable.args[0], task), task.value(factor)
    moment = distribution.mean() if order == 1 else distribution.sd()
    if np.any(~np.isfinite(moment) & (scale != 0)):
        name = task.wording.text(variable)
        raise ModelError(f"the {MOMENT_NAMES[order]} of `{name}` does not exist: its tail is too heavy", NO_MOMENT_HELP)
    return np.where(scale == 0, 0.0, scale * moment)


def _mean(form: Linear, task: Task) -> Floats:
    return sum((_weighted_moment(*term, 1, task) for term in form.terms.items()), task.value(form.offset))


def _covariance(first: Linear, second: Linear, task: Task) -> Floats:
    others = {term.data: _weighted_moment(term, factor, 2, task) for term, factor in second.terms.items()}
    total = np.zeros(1)
    for term, factor in first.terms.items():
        spread = _weighted_moment(term, factor, 2, task)
        total = total + spread * others.get(term.data, 0.0)
        for link in term.args[1:]:
            total = total + spread * task.value(link.args[0]) * others.get(link.data, 0.0)
    return total


def _correlation(first: Linear, second: Linear, task: Task) -> Floats:
    spreads = np.sqrt(_covariance(first, first, task)) * np.sqrt(_covariance(second, second, task))
    if not np.all(spreads > 0):
        raise no_correlation()
    return np.asarray(np.clip(_covariance(first, second, task) / spreads, -1.0, 1.0))


def _quantile(form: Linear, level: Floats, task: Task) -> Floats | None:
    u = OPERATIONS["Phi_inv"](level)
    if not form.terms:
        return task.value(form.offset)
    if len(form.terms) == 1:
        ((variable, factor),) = form.terms.items()
        return task.value(form.offset) + _scaled_quantile(variable, task.value(factor), level, task)
    if all(term.args[0].data.family == "normal" for term in form.terms):
        return np.asarray(_mean(form, task) + u * np.sqrt(np.maximum(_covariance(form, form, task), 0)))
    return None


def _scaled_quantile(variable: Node, scale: Floats, level: Floats, task: Task) -> Floats:
    values = [task.value(number) for number in distribution_inputs(variable.args[0])]
    distribution, tables = build(variable.args[0], values), derived_parts(variable.args[0], values)
    found = np.zeros(task.rows)
    for signed, rows in ((distribution, ~(scale <= 0)), (Mirrored(distribution), scale < 0)):
        if rows.any():
            x, in_doubt = quantile(signed, np.broadcast_to(level, task.rows), tables)
            found = np.where(rows, np.abs(scale) * x, found)
            if (in_doubt & rows).any():
                task.warn(
                    "this quantile lies at a gap in the distribution, too closely to tell on which side: "
                    "the result is the lower side",
                    "ask for a level just below and one just above, to see the two sides",
                    rows=in_doubt & rows,
                )
    return found
