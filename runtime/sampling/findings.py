"""What sampling found for a row, and how it becomes an answer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.queries import Options
from ..core.answer import Answer
from ..core.errors import SolverError
from ..core.task import Task
from ..model.limit_state import Target
from ..model.undefined import find_undefined, report_undefined
from ..numerics.special import log_phi, ndtri
from ..numerics.streams import generator

PRECISION = 0.01
_COARSEST = 0.2  # With fewer than 25 failures or so, the error itself is a guess.
_WORST_SHORTFALL = 0.15
SMALLEST = 1e-300
_HARMLESS = 1e-22  # So far out, a formula may be undefined merely by overflow.


@dataclass(frozen=True)
class Goal:
    samples: int | None
    precision: float  # The standard error to reach, as a share of the probability.

    @staticmethod
    def of(options: Options, task: Task) -> "Goal":
        return Goal(options.samples, min((options.precision or PRECISION) * task.coarseness, _COARSEST))


@dataclass(frozen=True)
class Finding:
    method: str
    probability: float  # Of the event or else of its opposite: the smaller, which keeps its digits.
    error: float = 0.0
    samples: int = 0
    is_opposite: bool = False
    is_bound: bool = False
    undefined: float = 0.0  # The probability that the event is undefined, which counts as its holding.
    undefined_at: Floats | None = None

    @property
    def is_spoilt(self) -> bool:
        return self.undefined > max(self.error, _HARMLESS)

    @property
    def relative_error(self) -> float:
        return self.error / self.probability if self.probability and not self.is_bound else np.inf


def probability_fields(
    smaller: Floats, error: Floats, is_opposite: Bools
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Values and errors of `pf` and `beta`, from the smaller of the probability and its complement."""
    with np.errstate(all="ignore"):
        z = ndtri(smaller)
        beta_error = np.where(error > 0, np.exp(np.log(error) - log_phi(z)), 0.0)
    values = {"pf": np.where(is_opposite, 1 - smaller, smaller), "beta": np.where(is_opposite, z, -z)}
    return values, {"pf": error, "beta": beta_error}


def answer_from(findings: Mapping[int, Finding], target: Target, goal: Goal) -> Answer:
    """Raises or warns of whatever is doubtful in the findings, which cover every row."""
    rows = [findings[row] for row in range(target.task.rows)]
    _report_undefined(rows, target)
    _report_shortfall(rows, target.task, goal)
    smaller, error = np.array([(row.probability, row.error) for row in rows]).T
    values, errors = probability_fields(smaller, error, np.array([row.is_opposite for row in rows]))
    is_sampled = any(row.samples for row in rows)
    bound = np.array([row.is_bound or row.undefined > row.error for row in rows])
    return Answer(values, [row.method for row in rows], errors if is_sampled else {}, bound)


def _report_undefined(rows: list[Finding], target: Target) -> None:
    concerned = [row for row, each in enumerate(rows) if each.undefined]
    if not concerned:
        return
    row = max(concerned, key=lambda row: (rows[row].is_spoilt, rows[row].undefined))
    space, outputs, points = target.space, [target.event], rows[row].undefined_at
    if points is None:
        points = find_undefined(space, outputs, generator(target.task.stream, "undefined"), row)
    report_undefined(space, outputs, points, row, rows[row].undefined, rows[row].is_spoilt)


def _report_shortfall(rows: list[Finding], task: Task, goal: Goal) -> None:
    doubts: dict[tuple[str, str], list[int]] = {}
    for row, found in enumerate(rows):
        if doubt := _doubt(found, goal):
            doubts.setdefault(doubt, []).append(row)
    for (message, help), concerned in doubts.items():
        task.warn(message, help, rows=np.isin(np.arange(task.rows), concerned))


def _doubt(found: Finding, goal: Goal) -> tuple[str, str] | None:
    sought = "survival" if found.is_opposite else "failure"
    is_plain = found.method == "monte_carlo"
    more = "leave out `method` and `samples`, or ask for more samples"
    if found.is_bound:
        if is_plain:
            return f"no {sought} was found in {found.samples:,} samples, so the result is only a bound", more
        return (
            f"no {sought} was found by searching or in any samples, so the result is only a bound",
            f"{sought} may be impossible here; if it should not be, check the signs and units in the limit state",
        )
    if not found.samples or found.relative_error <= 1.2 * goal.precision:
        return None
    if goal.samples:
        if found.relative_error > 1.5 * _COARSEST:
            return "so few samples count that both the result and its error are rough", more
        return None
    if found.relative_error > max(_WORST_SHORTFALL, 2 * goal.precision) and not is_plain:
        raise SolverError(
            f"the probability of {sought} did not settle: {found.probability:.1g} after {found.samples:,} samples",
            "ask for a fixed number of `samples` to see a rough result, or split the event into its modes",
        )
    return (
        f"the limit on samples was reached before the error fell to {100 * goal.precision:.2g} %",
        "leave out `method`" if is_plain else "the stated error holds; ask for more `samples` to lower it",
    )
