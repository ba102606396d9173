"""A query inside a cost as a function of the findings, where the cost needs its very value.

The engine solves the query for each combination of discrete findings (a cell), and at some values of the continuous
ones, between which it is interpolated. The values are chosen in three ways:

1. They cover the findings within each stratum: overall, given each state of a discrete variable, on either side of
   each condition behind a finding, and given the query's own event. One more lies far out in each tail.
2. More are added where the error of interpolation changes the expected cost most.
3. A probability is held against how often its event occurs among the samples near each value. That owes nothing to
   the interpolation, so it shows what the first two have missed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.build import apply, call, constant, parameter
from ....lang.graph.kinds import Learn, ProbabilityQuery, Range, StatisticQuery, Variable
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from ....lang.graph.queries import LEARNT, reading
from ....lang.graph.variables import distribution
from ....lang.graph.walk import postorder, random_nodes, variables_in
from ...analysis.dependence import sources
from ...core.answer import APPROXIMATIONS
from ...core.errors import SolverError
from ...core.estimate import BOUND, Estimate
from ...core.task import Task
from ...numerics.streams import generator
from .findings import FindingScale, cells_of, scale_of
from .interpolation import Interpolant, whitener
from .learnt import conditioned, depends, observations_in, observed
from .linear import Rewrite, on_its_own
from .sampler import Sample, Sampler, events_in, outcomes_of
from .scores import undefined_in
from .steps import too_large

MOST_QUERIES = 1000
POINTS = (1, 9, 25, 45, 70)  # Over the bulk of the findings, by the number of continuous ones.
_PILOT = 40_000
_REACH = 3.6  # Of the points, in standard deviations of a stratum.
_COVERED = 1.2  # A stratum needs no point this near another, in its standard deviations for each finding.
_TAIL, _FAR_TAIL = 1e-3, 1e-6  # Samples are aimed beyond the first quantile, to find a point at the second.
_RAREST = 1e-12  # Of the branches that are sought.
_MOST_BRANCHES = 16
_FEWEST = 20  # Samples that say anything about a region.
_BLUR = 0.01  # Of a finding's spread: the error of the reading that stands for knowing its value.
_MISSED_SHARE, _MISSED_ERRORS = 0.03, 5.0  # An excess of failures counts if it is both material and beyond chance.
_FARTHEST_INDEX = 38.5  # That of the least probability that a float holds.


class Tabulator:
    """For a task of one row. `learns` has the `learn` node of each finding. Tables are empty until `fill`."""

    def __init__(self, learns: dict[Node, Learn], given: Sequence[Node], timeless: Rewrite, task: Task) -> None:
        self.learns, self.given, self.timeless, self.task = learns, given, timeless, task
        self._tables: dict[tuple[Node, frozenset[Node]], _QueryTable] = {}
        self.rng = generator(task.stream, "tables")
        self.queries = 0
        self.is_used = self.is_bound = False

    def tabulated(self, result: Node, known: Sequence[Node], errors: float = 0.0) -> Node:
        """The result moved by so many `errors`, towards failure."""
        self.is_used = True
        if not known:
            found = self.task.estimate(conditioned(result, [], self.given))
            self.is_bound |= BOUND in found.flags
            return constant(found.value[0] + (errors and errors * _sign(result) * found.error[0]))
        table = self._tables.setdefault((result, frozenset(known)), _QueryTable(result, known, self))
        return call(table, constant(errors), *table.known)

    @property
    def subjects(self) -> list[Node]:
        """The events and quantities that the queries ask about. The samples must hold them too."""
        return [table.subject for table in self._tables.values() if table.subject is not None]

    def fill(self, sampler: Sampler) -> None:
        if not self._tables:
            return
        findings = list(dict.fromkeys(finding for table in self._tables.values() for finding in table.known))
        plain = [sampler.plain[finding] for finding in findings]
        events = events_in([sampler.plain[subject] for subject in self.subjects])
        conditions = [part for part in random_nodes(plain) if part.op in ("lt", "le")][-_MOST_BRANCHES:]
        branches = [side for condition in conditions for side in (condition, apply("not", condition))]
        sampler.aim(events)
        pilot = sampler.draw(_PILOT // 4, "findings", 0)
        rare = [
            branch
            for branch, holds in zip(branches, sampler.holding(branches, pilot), strict=True)
            if holds.sum() < _FEWEST
        ]
        for finding, quantity in zip(findings, plain, strict=True):
            if self.scale_of(finding, pilot).is_continuous:
                low, high = pilot.values[finding][_tails(pilot.values[finding], pilot.weights, _TAIL)]
                rare += [apply("lt", quantity, low), apply("lt", high, quantity)]
        for event in rare:
            sampler.seek(event, _RAREST)
        pilot = sampler.draw(_PILOT, "findings", 1)
        states = [state for variable in variables_in(plain) for state in outcomes_of(variable)]
        strata = np.array([pilot.weights > 0, *sampler.holding([*states, *branches, *events], pilot)])
        for table in self._tables.values():
            table.fill(pilot, strata)

    def scale_of(self, finding: Node, sample: Sample) -> FindingScale:
        values = sample.values[finding]
        return scale_of(values[~np.isnan(values)], self.learns[finding].finding.kind == "number")

    def refine(self, sample: Sample, stakes: Floats) -> bool:
        """Whether points were added. `stakes` share out the effect of the tables' errors, over what is tolerated."""
        before = self.queries
        for table in self._tables.values():
            table.refine(sample, stakes)
        return self.queries > before

    def warn_of_misses(self, sample: Sample) -> None:
        for table in self._tables.values():
            if table.missed_failures(sample).any():
                self.task.warn(
                    f"`{self.task.wording.text(table.result)}` changes too abruptly with the findings to be "
                    "interpolated: the samples show more of its event than this decision allows for",
                    "learn a condition such as `reading < limit`, or one summary of the findings",
                    table.result,
                )

    def count(self, queries: int) -> None:
        self.queries += queries
        if self.queries > MOST_QUERIES:
            raise too_large(f"{MOST_QUERIES:,} queries to solve for costs that are not a multiple of `pf` or `mean`")


class _QueryTable(Native):
    """A function of the number of errors to add, and of the findings."""

    name = "a query given the findings"

    def __init__(self, result: Node, known: Sequence[Node], tabulator: Tabulator) -> None:
        self.result, self.known, self.tabulator = result, known, tabulator
        self.scales: dict[Node, FindingScale] = {}
        self._cells: dict[int, _Cell] = {}
        self.subject, query = None, result.args[0]
        if isinstance(query, ProbabilityQuery | StatisticQuery) and not depends(query.args[0]):
            self.subject = on_its_own(query.args[0], [*known, *observations_in(tabulator.given)], tabulator.timeless)
        is_plain = self.subject is not None and query.args[-1].args == (LEARNT,) and result.data in ("pf", "beta")
        self._is_checked = is_plain and query.data.method not in APPROXIMATIONS

    def fill(self, pilot: Sample, strata: Bools) -> None:
        self.scales = {finding: self.tabulator.scale_of(finding, pilot) for finding in self.known}
        found = np.array([pilot.values[finding] for finding in self.known])
        numbers = np.where(undefined_in(found), -1, self._numbers(found))
        self.tabulator.count(len(cells := np.unique(numbers[numbers >= 0])))
        for number in cells:
            inside = numbers == number
            self._cells[number] = _Cell(self, found[:, inside], pilot.weights[inside], strata[:, inside])

    def _numbers(self, found: Floats) -> Ints:
        return cells_of(self.known, self.scales, dict(zip(self.known, found, strict=True)), found.shape[1])

    def _by_cell(self, found: Floats) -> Iterator[tuple["_Cell", Ints]]:
        numbers = np.where(undefined_in(found), -1, self._numbers(found)) if self._cells else -1
        for number, cell in self._cells.items():
            if len(members := np.flatnonzero(numbers == number)):
                yield cell, members

    def __call__(self, *args: Floats) -> Floats:
        errors, *columns = np.broadcast_arrays(*args)
        found, result = np.reshape(columns, (len(columns), -1)), np.full(errors.size, np.nan)
        for cell, members in self._by_cell(found):
            z = cell.scaled(found[:, members])
            result[members] = cell.interpolant(z)
            if errors.flat[0]:
                result[members] += errors.flat[0] * _sign(self.result) * np.add(*cell.interpolant.errors(z))
        return np.asarray(ndtr(result) if self.result.data == "pf" else result).reshape(errors.shape)

    def refine(self, sample: Sample, stakes: Floats) -> None:
        found, claims = np.array([sample.values[finding] for finding in self.known]), np.zeros(len(stakes))
        for cell, members in self._by_cell(found) if stakes.sum() > 1 else ():
            avoidable, noise = cell.interpolant.errors(cell.scaled(found[:, members]))
            claims[members] = stakes[members] * avoidable / (avoidable + noise + 1e-300)
        if claims.sum() < 0.5:
            claims = self.missed_failures(sample)
        count = min(2 + 2 * len(self.known), MOST_QUERIES - self.tabulator.queries)
        if count and claims.any():
            drawn = found[:, self.tabulator.rng.choice(len(claims), count, p=claims / claims.sum())]
            for cell, members in self._by_cell(drawn):
                _, apart = np.unique(cell.interpolant.nearest(cell.scaled(drawn[:, members])), return_index=True)
                cell.solve_at(drawn[:, members[apart]])

    def missed_failures(self, sample: Sample) -> Floats:
        """The weights of the failed samples, near any point at which far more fail than the table says."""
        missed = np.zeros(len(sample.weights))
        if self.subject is None or not self._is_checked:
            return missed
        found, failed = np.array([sample.values[finding] for finding in self.known]), sample.values[self.subject] == 1
        most = self(np.ones(1), *found)
        excess = sample.weights * (failed - (ndtr(-most) if self.result.data == "beta" else most))
        for cell, members in self._by_cell(found):
            near = cell.interpolant.nearest(cell.scaled(found[:, members]))
            chance = _MISSED_ERRORS * np.sqrt(np.bincount(near, excess[members] ** 2))
            is_off = np.bincount(near, excess[members]) > np.maximum(chance, _MISSED_SHARE * sample.weights @ failed)
            missed[members] = is_off[near] * np.maximum(excess[members], 0.0) * bool(cell.continuous)
        return missed


class _Cell:
    """The query for one combination of discrete findings. Findings have the shape (finding, sample)."""

    interpolant: Interpolant

    def __init__(self, table: _QueryTable, found: Floats, weights: Floats, strata: Bools) -> None:
        self._table, self._found, self._solved = table, found, np.zeros((0, len(found) + 2))
        self.continuous, self._seen = {}, []
        for position, (finding, scale) in enumerate(table.scales.items()):
            if scale.is_continuous and not scale.kind(found[position, :1])[0]:
                self.continuous[position] = finding
            else:
                self._seen.append(observed(table.tabulator.learns[finding], float(found[position, 0])))
        if self.continuous:
            _refuse_hard_tables(table.result, len(self.continuous), table.tabulator.task)
        chosen = _covering(self.scaled(found), weights, strata, POINTS[len(self.continuous)])
        table.tabulator.queries -= 1  # Counted with the cell.
        self.solve_at(found[:, chosen])
        far = {int(at) for position in self.continuous for at in _tails(found[position], weights, _FAR_TAIL)}
        # Where such a point cannot be solved, the rest must do. If it matters, refinement comes back to it.
        with suppress(SolverError):
            self.solve_at(found[:, sorted(far)])

    def scaled(self, found: Floats) -> Floats:
        columns = [self._table.scales[finding].scaled(found[at]) for at, finding in self.continuous.items()]
        return np.transpose(columns) if columns else np.zeros((found.shape[1], 1))

    def solve_at(self, found: Floats) -> None:
        is_new = ~(found.T[:, None] == self._solved[:, 2:]).all(axis=2).any(axis=1)
        if not is_new.any():
            return
        table, tabulator, found = self._table, self._table.tabulator, np.unique(found[:, is_new], axis=1)
        tabulator.count(found.shape[1])
        seen, inputs = list(self._seen), dict[Node, Floats]()
        for position, finding in self.continuous.items():
            value, blur, scale = parameter("finding", position), parameter("blur", position), table.scales[finding]
            inputs |= {value: found[position], blur: _blurs(found[position], self._found[position], scale)}
            others = [table.result, *observations_in(tabulator.given), *(k for k in table.known if k is not finding)]
            if not len(scale.atoms) and _is_a_reading(finding, others):
                seen.append(reading([value], finding.args[0]))
            else:
                seen.append(reading([value], distribution("normal", {"mean": finding, "sd": blur})))
                seen += [apply("not", apply("eq", finding, atom)) for atom in scale.atoms]
        rows = tabulator.task.select(np.zeros(found.shape[1], np.int64), inputs).varied(quiet=True)
        estimate = rows.estimate(conditioned(table.result, seen, tabulator.given))
        tabulator.is_bound |= not self.continuous and BOUND in estimate.flags
        values, errors = (np.broadcast_to(column, rows.rows) for column in _on_scale(table.result, estimate))
        if self.continuous and not np.isfinite(values).all():
            raise _not_smooth(table.result, rows)
        self._solved = np.vstack([self._solved, np.column_stack([values, errors, found.T])])
        self.interpolant = Interpolant(self.scaled(self._solved[:, 2:].T), *self._solved[:, :2].T)


def _covering(z: Floats, weights: Floats, strata: Bools, count: int) -> list[int]:
    """For each stratum in turn, on its own scale, the samples that lie farthest from those chosen so far."""
    chosen: list[int] = []
    for members in (np.flatnonzero(inside) for inside in strata):
        if chosen and len(members) < _FEWEST:
            continue
        whiten = whitener(z[members], weights[members])
        points = whiten(z[members])
        radii = np.linalg.norm(points, axis=1)
        most, least = (count // 3 + 1, _COVERED * z.shape[1] ** 0.5) if chosen else (count - 1, 0.0)
        chosen = chosen or [int(members[radii.argmin()])]
        gaps = np.where(radii < _REACH, KDTree(whiten(z[chosen])).query(points)[0], 0.0)
        for _ in range(most):
            if gaps.max() > least:
                chosen.append(int(members[gaps.argmax()]))
                gaps = np.minimum(gaps, np.linalg.norm(points - points[gaps.argmax()], axis=1))
    return chosen


def _tails(values: Floats, weights: Floats, share: float) -> Ints:
    """The samples beyond which that share of the weight lies, on either side."""
    order = np.flatnonzero(np.isfinite(values))
    order = order[np.argsort(values[order])]
    below = np.cumsum(weights[order])
    return np.asarray(order[np.searchsorted(below, [share * below[-1], (1 - share) * below[-1]])])


def _blurs(values: Floats, samples: Floats, scale: FindingScale) -> Floats:
    """Less than the usual blur where the samples crowd, as in a narrow mode."""
    near = np.quantile(np.abs(samples - values[:, None]), _BLUR / 2, axis=1)
    return np.minimum(_BLUR * scale.spread * (values if scale.is_logarithmic else 1.0), np.where(near, near, np.inf))


def _is_a_reading(finding: Node, others: Sequence[Node]) -> bool:
    """Whether it is a variable with random parameters that nothing else uses, so that its density is a likelihood."""
    is_lone = isinstance(finding, Variable) and not finding.correlations and finding.distribution.random
    return is_lone and all(finding.data not in sources(other) for other in others)


def _refuse_hard_tables(result: Node, findings: int, task: Task) -> None:
    if findings >= len(POINTS):
        raise too_large(f"{len(POINTS) - 1} continuous findings behind a cost that is not a multiple of `pf` or `mean`")
    if result.data == "best":
        raise _not_smooth(result, task)
    for part in postorder([result], depends):
        if isinstance(part, Range) and part.op != "integral" and depends(part):
            raise SolverError(
                f"a `{part.op}` over queries cannot follow a continuous finding: it would take thousands of solves",
                "list a few values as the options of a further decision, or learn a condition instead",
                part,
            )


def _not_smooth(result: Node, task: Task) -> SolverError:
    return SolverError(
        f"`{task.wording.text(result)}` is not a smooth, finite function of the continuous findings",
        "keep it finite with `min` or `max`, or learn a condition such as `reading < limit`",
        result,
    )


def _sign(result: Node) -> float:
    """Errors move a probability and its index the same way."""
    return -1.0 if result.data == "beta" else 1.0


def _on_scale(result: Node, found: Estimate) -> tuple[Floats, Floats]:
    """A probability is nearly linear in the findings once it is turned into an index."""
    value, error = found.value, found.error
    if result.data == "pf":
        value, moved = (np.clip(ndtri(np.minimum(pf, 1.0)), -_FARTHEST_INDEX, 8.3) for pf in (value, value + error))
        return value, np.minimum(moved - value, 0.3)
    return value, error
