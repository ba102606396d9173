"""A query inside a cost as a function of the findings, where the cost needs its very value.

The engine solves the query given each combination of discrete findings, and at points spread over the continuous
ones. A cubic spline joins the points. Its error is judged from a second spline through half of them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ....lang.arrays import Floats
from ....lang.graph.build import apply, call, constant, parameter
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from ....lang.graph.queries import reading
from ....lang.graph.variables import distribution
from ....lang.graph.walk import postorder
from ...analysis.dependence import sources
from ...core.errors import SolverError
from ...core.estimate import BOUND, Estimate
from ...core.task import Task
from .clock import Clock
from .findings import Reading, cells_of, reading_of
from .learnt import conditioned, depends, observations_in, observed
from .sampler import Sample, Sampler
from .scores import undefined_in
from .steps import too_large

MOST_QUERIES = 600
POINTS = (1, 13, 36, 60, 90)  # By the number of continuous findings.
_PILOT = 40_000
_REACH = 3.6  # In standard deviations of the findings; beyond it the spline runs straight on.
_BLUR = 0.01  # Of a finding's spread: the error of the reading that stands for knowing its value.
_Curve = Callable[[Floats], Floats]


class _Cell(NamedTuple):
    continuous: list[int]  # Positions among the findings.
    central: _Curve
    doubtful: _Curve


class Table(Native):
    """The first argument is 0 for the estimate, and 1 for the estimate moved by its error."""

    name = "a query given the findings"

    def __init__(self, readings: dict[Node, Reading], cells: dict[int, _Cell], is_probability: bool) -> None:
        self._readings, self._cells, self._is_probability = readings, cells, is_probability

    def __call__(self, *args: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, args))
        moved, *found = (np.broadcast_to(arg, shape).ravel() for arg in args)
        findings, result = list(self._readings), np.full(len(moved), np.nan)
        cells = cells_of(findings, self._readings, dict(zip(findings, found, strict=True)), len(moved))
        scaled = np.array([self._readings[finding].scaled(x) for finding, x in zip(findings, found, strict=True)])
        for number, cell in self._cells.items():
            members = np.flatnonzero((cells == number) & ~undefined_in(scaled))
            if len(members):
                curve = cell.doubtful if moved[0] else cell.central
                result[members] = curve(scaled[cell.continuous][:, members].T)
        return np.asarray(ndtr(result) if self._is_probability else result).reshape(shape)


class Tabulator:
    """For a task of one row. `learns` has the `learn` node of each finding."""

    def __init__(self, learns: dict[Node, Node], given: Sequence[Node], task: Task) -> None:
        self._learns, self._given, self._task = learns, given, task
        self._tables: dict[tuple[Node, frozenset[Node]], Callable[[Node], Node]] = {}
        self._pilots: dict[frozenset[Node], Sample] = {}
        self._queries = 0
        self.is_uncertain = self.is_bound = False

    def central(self, result: Node, known: Sequence[Node]) -> Node:
        return self._table(result, known)(constant(0))

    def doubtful(self, result: Node, known: Sequence[Node]) -> Node:
        return self._table(result, known)(constant(1))

    def _table(self, result: Node, known: Sequence[Node]) -> Callable[[Node], Node]:
        key = (result, frozenset(known))
        if key not in self._tables:
            self._tables[key] = self._over(result, known) if known else self._alone(result)
        return self._tables[key]

    def _alone(self, result: Node) -> Callable[[Node], Node]:
        found = self._solved(conditioned(result, [], self._given), self._task)
        return lambda moved: constant(found.value[0] + (_sign(result) * found.error[0] if moved.data else 0.0))

    def _solved(self, result: Node, task: Task) -> Estimate:
        found = task.estimate(result)
        self.is_uncertain |= bool(found.error.any())
        self.is_bound |= task.rows == 1 and BOUND in found.flags
        return found

    def _pilot(self, known: Sequence[Node]) -> Sample:
        if frozenset(known) not in self._pilots:
            sampler = Sampler(known, self._given, Clock(self._task), self._task)
            conditions = [sampler.plain[finding] for finding in known if self._learns[finding].data.kind == "condition"]
            sampler.aim([*conditions, *(apply("not", condition) for condition in conditions)])
            sample = sampler.draw(_PILOT, "findings")
            self._pilots[frozenset(known)] = sample.take(~undefined_in(np.array(list(sample.values.values()))))
        return self._pilots[frozenset(known)]

    def _over(self, result: Node, known: Sequence[Node]) -> Callable[[Node], Node]:
        pilot = self._pilot(known)
        readings = {
            finding: reading_of(pilot.values[finding], self._learns[finding].data.kind == "number") for finding in known
        }
        numbers = cells_of(known, readings, pilot.values, len(pilot.weights))
        different = np.unique(numbers)
        self._count(len(different))
        cells = {int(each): self._cell(result, readings, pilot.take(numbers == each)) for each in different}
        table = Table(readings, cells, _is_probability(result))
        return lambda moved: call(table, moved, *known)

    def _count(self, queries: int) -> None:
        self._queries += queries
        if self._queries > MOST_QUERIES:
            raise too_large(f"{MOST_QUERIES} queries to solve for costs that are not a multiple of `pf` or `mean`")

    def _cell(self, result: Node, readings: dict[Node, Reading], sample: Sample) -> _Cell:
        known, values = list(readings), sample.values
        continuous = [
            finding
            for finding in known
            if readings[finding].is_continuous and not readings[finding].kind(values[finding])[0]
        ]
        seen = [
            observed(self._learns[finding], float(values[finding][0])) for finding in known if finding not in continuous
        ]
        if not continuous:
            found = self._solved(conditioned(result, seen, self._given), self._task.varied(quiet=True))
            value, error = _on_scale(result, found)
            return _Cell([], lambda _: value, lambda _: value + error)
        if len(continuous) >= len(POINTS):
            raise too_large(
                f"{len(POINTS) - 1} continuous findings behind a cost that is not a multiple of `pf` or `mean`"
            )
        _refuse_searches(result)
        z = np.array([readings[each].scaled(values[each]) for each in continuous]).T
        whiten = _whitener(z, sample.weights)
        chosen = _spread_out(whiten(z), POINTS[len(continuous)])
        self._count(len(chosen) - 1)
        names = {each: parameter("finding", number) for number, each in enumerate(continuous)}
        others = [result, *observations_in(self._given), *known]
        seen += [_pinned(each, names[each], readings[each], others) for each in continuous]
        seen += [apply("not", apply("eq", each, atom)) for each in continuous for atom in readings[each].atoms]
        rows = self._task.select(np.zeros(len(chosen), np.int64), {names[f]: values[f][chosen] for f in continuous})
        value, error = _on_scale(result, self._solved(conditioned(result, seen, self._given), rows.varied(quiet=True)))
        if not np.isfinite(value).all() or (result.op == "field" and result.data == "best"):
            raise SolverError(
                f"`{self._task.wording.text(result)}` is not a smooth, finite function of the continuous findings",
                "keep it finite with `min` or `max`, or learn a condition such as `reading < limit`",
                result,
            )
        self.is_uncertain = True
        curves = _splines(whiten(z[chosen]), value, error, _sign(result))
        positions = [known.index(each) for each in continuous]
        return _Cell(positions, lambda x: curves[0](whiten(x)), lambda x: curves[1](whiten(x)))


def _refuse_searches(result: Node) -> None:
    for part in postorder([result], depends):
        if part.op in ("minimize", "solve") and depends(part):
            raise SolverError(
                f"a `{part.op}` over queries cannot follow a continuous finding: it would take thousands of solves",
                "list a few values as the options of a further decision, or learn a condition instead",
                part,
            )


def _is_probability(result: Node) -> bool:
    return result.op == "field" and result.data == "pf"


def _sign(result: Node) -> float:
    """Errors move a probability and its index the same way."""
    return -1.0 if result.op == "field" and result.data == "beta" else 1.0


def _on_scale(result: Node, found: Estimate) -> tuple[Floats, Floats]:
    """A probability is nearly linear in the findings once it is turned into an index."""
    value, error = found.value, np.broadcast_to(found.error, found.value.shape)
    if _is_probability(result):
        value, moved = (np.clip(ndtri(np.minimum(each, 1.0)), -38.5, 8.3) for each in (value, value + error))
        error = np.minimum(moved - value, 0.3)
    return value, _sign(result) * error


def _pinned(finding: Node, value: Node, scale: Reading, others: Sequence[Node]) -> Node:
    """The observation that a continuous finding has this value."""
    is_alone = finding.op == "variable" and len(finding.args) == 1 and finding.args[0].random
    if is_alone and not len(scale.atoms) and all(finding.data not in sources(o) for o in others if o is not finding):
        return reading([value], finding.args[0])
    blur = constant(_BLUR * scale.spread)
    sd = apply("mul", blur, value) if scale.is_logarithmic else blur
    return reading([value], distribution("normal", {"mean": finding, "sd": sd}))


def _whitener(z: Floats, weights: Floats) -> _Curve:
    centre = np.average(z, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(((z - centre).T * weights) @ (z - centre) / weights.sum())
    kept = variances > 1e-9 * variances[-1]
    return lambda x: np.asarray((x - centre) @ (axes[:, kept] / np.sqrt(variances[kept] + 1e-300)))


def _spread_out(points: Floats, count: int) -> list[int]:
    """Each next point is the one farthest from those chosen, so any first part of them is well spread too."""
    radii = np.linalg.norm(points, axis=1)
    chosen, nearest = [int(radii.argmin())], np.where(radii < _REACH, np.inf, 0.0)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        if not nearest.max() > 0:
            break
        chosen.append(int(nearest.argmax()))
    return chosen


def _splines(points: Floats, values: Floats, errors: Floats, sign: float) -> tuple[_Curve, _Curve]:
    from scipy.interpolate import RBFInterpolator

    values, errors = np.broadcast_to(values, len(points)), np.broadcast_to(errors, len(points))
    half = (len(points) + 1) // 2
    if half <= points.shape[1] + 1:
        return lambda _: values.mean(), lambda _: values.mean() + errors.mean() + sign * np.ptp(values)
    whole = RBFInterpolator(points, values, kernel="cubic")
    coarse = RBFInterpolator(points[:half], values[:half], kernel="cubic")

    def doubtful(x: Floats) -> Floats:
        central = whole(x)
        return np.asarray(central + np.median(errors) + sign * np.abs(coarse(x) - central) / 2)

    return whole, doubtful
