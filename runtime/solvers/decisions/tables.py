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
from ...core.estimate import BOUND
from ...core.task import Task
from ...numerics.streams import generator
from ...numerics.weighted import weighted_quantiles
from .findings import Cell, FindingScale, cells_of, scale_of
from .interpolation import FEWEST, Interpolant, covering
from .learnt import conditioned, depends, observations_in, observed, on_its_own
from .sampler import Sample, Sampler, events_in, outcomes_of
from .scores import finite
from .steps import too_large

MOST_QUERIES = 1000
POINTS = (1, 9, 25, 45, 70)  # Over the bulk of the findings, by the number of continuous ones.
_PILOT = 40_000
# Samples are aimed beyond the first quantiles, to find points at the second. Those seldom matter, so they are rough.
_TAILS, _FAR_TAILS, _FAR_COARSENESS = np.array([1e-3, 1 - 1e-3]), np.array([1e-6, 1 - 1e-6]), 3.0
_RAREST = 1e-12  # Of the branches that are sought.
_MOST_BRANCHES = 16
_BLUR = 0.01  # Of a finding's spread: the error of the reading that stands for knowing its value.
_MISSED_SHARE, _MISSED_ERRORS = 0.03, 5.0  # An excess of failures counts if it is both material and beyond chance.
_INDICES = (-38.5, 8.3)  # Those of the probabilities nearest to 0 and 1 that a float holds.


class Tabulator:
    """For a task of one row. `learns` has the `learn` node of each finding. Tables are empty until `fill`."""

    def __init__(self, learns: dict[Node, Learn], given: Sequence[Node], task: Task) -> None:
        self.learns, self.given, self.task = learns, given, task
        self._tables: dict[tuple[Node, frozenset[Node]], _QueryTable] = {}
        self.timed: dict[Node, Node] = {}
        self.rng, self.queries = generator(task.stream, "tables"), 0
        self.is_used = self.is_bound = False

    def timeless(self, term: Node) -> Node:
        return self.timed.get(term) or self.timed.setdefault(term, self.task.in_plain_variables([term])[0])

    def tabulated(self, result: Node, known: Sequence[Node], errors: float = 0.0) -> Node:
        """The result moved by so many `errors`, towards failure."""
        self.is_used = True
        shift = -errors if result.data == "beta" else errors
        if not known:
            found = self.task.estimate(conditioned(result, [], self.given))
            self.is_bound |= BOUND in found.flags
            return constant(found.value[0] + (shift and shift * found.error[0]))
        table = self._tables.setdefault((result, frozenset(known)), _QueryTable(result, known, self))
        return call(table, constant(shift), *table.known)

    @property
    def subjects(self) -> list[Node]:
        """The events and quantities that the queries ask about. The samples must hold them too."""
        return [table.subject for table in self._tables.values() if table.subject is not None]

    def fill(self, sampler: Sampler) -> None:
        if not self._tables:
            return
        plain = {finding: sampler.plain[finding] for table in self._tables.values() for finding in table.known}
        events = events_in([sampler.plain[subject] for subject in self.subjects])
        conditions = [part for part in random_nodes(plain.values()) if part.op in ("lt", "le")][-_MOST_BRANCHES:]
        branches = [side for condition in conditions for side in (condition, apply("not", condition))]
        sampler.aim(events)
        pilot = sampler.draw(_PILOT // 4, "findings", 0)
        # The light components of these aims are kept, since they may be all that reaches a rare mode.
        for branch, holds in zip(branches, sampler.holding(branches, pilot), strict=True):
            if holds.sum() < FEWEST:
                sampler.seek(branch, _RAREST, whole=True)
        for finding, quantity in plain.items():
            if self.scale_of(finding, pilot).is_continuous:
                values = pilot.values[finding]
                low, high = weighted_quantiles(values, pilot.weights * np.isfinite(values), _TAILS)
                sampler.seek(apply("lt", quantity, low), _RAREST, whole=True)
                sampler.seek(apply("lt", high, quantity), _RAREST, whole=True)
        pilot = sampler.draw(_PILOT, "findings", 1)
        states = [state for variable in variables_in(plain.values()) for state in outcomes_of(variable)]
        strata = np.array([pilot.weights > 0, *sampler.holding([*states, *branches, *events], pilot)])
        for table in self._tables.values():
            table.fill(pilot, strata)

    def scale_of(self, finding: Node, sample: Sample) -> FindingScale:
        """A query is smooth in a finding's value, and not in its rank."""
        return scale_of(sample.values[finding], self.learns[finding].finding.kind == "number")._replace(quantiles=None)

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

    def check_room_for(self, queries: int) -> None:
        if self.queries + queries > MOST_QUERIES:
            raise too_large(f"{MOST_QUERIES:,} queries to solve for costs that are not a multiple of `pf` or `mean`")


class _QueryTable(Native):
    """A function of the number of errors to add, and of the findings. These have the shape (finding, sample)."""

    name = "a query given the findings"

    def __init__(self, result: Node, known: Sequence[Node], tabulator: Tabulator) -> None:
        self.result, self.known, self._tabulator = result, known, tabulator
        self._interpolants: dict[int, Interpolant] = {}  # By cell.
        self.subject, query = None, result.args[0]
        if isinstance(query, ProbabilityQuery | StatisticQuery) and not depends(query.args[0]):
            self.subject = on_its_own(query.args[0], [*known, *observations_in(tabulator.given)], tabulator.timeless)
        is_plain = self.subject is not None and query.args[-1].args == (LEARNT,) and result.data in ("pf", "beta")
        self._is_checked = is_plain and query.data.method not in APPROXIMATIONS

    def fill(self, pilot: Sample, strata: Bools) -> None:
        self._scales = [self._tabulator.scale_of(finding, pilot) for finding in self.known]
        self._pilot = found = pilot.table(self.known)
        cells = list(cells_of(self._scales, found))
        self._tabulator.check_room_for(len(cells))
        for _, members, continuous, z in cells:
            if continuous:
                _refuse_hard_tables(self.result, len(continuous), self._tabulator.task)
            weights = pilot.weights[members]
            self._solve_at(found[:, members[covering(z.T, weights, strata[:, members], POINTS[len(z)])]])
            far = [(row, x) for row in z for x in weighted_quantiles(row, weights, _FAR_TAILS)]
            # Where such a point cannot be solved, the rest must do. If it matters, refinement comes back to it.
            with suppress(SolverError):
                self._solve_at(found[:, members[[np.argmax(row == x) for row, x in far]]], _FAR_COARSENESS)

    def _solve_at(self, found: Floats, coarseness: float = 1.0) -> None:
        tabulator, found = self._tabulator, np.unique(found, axis=1)
        for cell in cells_of(self._scales, found):
            solved = self._interpolants.get(cell.number)
            is_new = ~solved.holds(cell.z.T) if solved else np.ones(len(cell.members), dtype=bool)
            if not (count := int(is_new.sum())):
                continue
            tabulator.check_room_for(count)
            tabulator.queries += count
            seen, inputs = self._observations(cell, found[:, cell.members[is_new]])
            rows = tabulator.task.select(np.zeros(count, np.int64), inputs)
            rows = rows.varied(coarseness=coarseness * rows.coarseness, quiet=True)
            estimate = rows.estimate(conditioned(self.result, seen, tabulator.given))
            tabulator.is_bound |= not cell.continuous and BOUND in estimate.flags
            values, errors = np.broadcast_to(estimate.value, count), np.broadcast_to(estimate.error, count)
            if self.result.data == "pf":  # A probability is nearly linear in the findings once it is an index.
                values, moved = (np.clip(ndtri(np.minimum(pf, 1.0)), *_INDICES) for pf in (values, values + errors))
                errors = np.minimum(moved - values, 0.3)
            if cell.continuous and not np.isfinite(values).all():
                raise _not_smooth(self.result, rows)
            self._interpolants[cell.number] = Interpolant(cell.z.T[is_new], values, errors, solved)

    def _observations(self, cell: Cell, found: Floats) -> tuple[list[Node], dict[Node, Floats]]:
        """That say what was found in a cell, and the values of their parameters for each sample."""
        seen, inputs, given = [], dict[Node, Floats](), observations_in(self._tabulator.given)
        for at, (finding, scale) in enumerate(zip(self.known, self._scales, strict=True)):
            if at not in cell.continuous:
                seen.append(observed(self._tabulator.learns[finding], float(found[at, 0])))
                continue
            value, blur = parameter("finding", at), parameter("blur", at)
            inputs |= {value: found[at], blur: _blurs(found[at], self._pilot[at], scale)}
            others = [self.result, *given, *(other for other in self.known if other is not finding)]
            if not len(scale.atoms) and _is_a_reading(finding, others):
                seen.append(reading([value], finding.args[0]))
            else:
                seen.append(reading([value], distribution("normal", {"mean": finding, "sd": blur})))
                seen += [apply("not", apply("eq", finding, atom)) for atom in scale.atoms]
        return seen, inputs

    def _by_cell(self, found: Floats) -> Iterator[tuple[Interpolant, Ints, Floats]]:
        for number, members, _, z in cells_of(self._scales, found) if self._interpolants else ():
            if number in self._interpolants:
                yield self._interpolants[number], members, z.T

    def __call__(self, *args: Floats) -> Floats:
        errors, *found = np.broadcast_arrays(*args)
        result, shift = np.full(errors.size, np.nan), np.max(args[0])
        for interpolant, members, z in self._by_cell(np.reshape(found, (len(found), errors.size))):
            result[members] = interpolant(z) + (shift and shift * np.add(*interpolant.errors(z)))
        return np.asarray(ndtr(result) if self.result.data == "pf" else result).reshape(errors.shape)

    def refine(self, sample: Sample, stakes: Floats) -> None:
        found, claims = sample.table(self.known), np.zeros(len(stakes))
        for interpolant, members, z in self._by_cell(found) if stakes.sum() > 1 else ():
            avoidable, noise = interpolant.errors(z)
            claims[members] = stakes[members] * finite(avoidable / (avoidable + noise))
        if claims.sum() < 0.5:
            claims = self.missed_failures(sample)
        count = min(2 + 2 * len(self.known), MOST_QUERIES - self._tabulator.queries)
        if count and claims.any():
            drawn = found[:, self._tabulator.rng.choice(len(claims), count, p=claims / claims.sum())]
            for interpolant, members, z in self._by_cell(drawn):
                _, apart = np.unique(interpolant.nearest(z), return_index=True)
                self._solve_at(drawn[:, members[apart]])

    def missed_failures(self, sample: Sample) -> Floats:
        """The weights of the failed samples, near any point at which far more fail than the table says."""
        missed = np.zeros(len(sample.weights))
        if self.subject is None or not self._is_checked:
            return missed
        found, failed = sample.table(self.known), sample.values[self.subject] == 1
        most = ndtr(-self(-np.ones(1), *found)) if self.result.data == "beta" else self(np.ones(1), *found)
        excess = sample.weights * (failed - most)
        for interpolant, members, z in self._by_cell(found):
            near = interpolant.nearest(z)
            chance = _MISSED_ERRORS * np.sqrt(np.bincount(near, excess[members] ** 2))
            is_off = np.bincount(near, excess[members]) > np.maximum(chance, _MISSED_SHARE * sample.weights @ failed)
            missed[members] = is_off[near] * np.maximum(excess[members], 0.0) * bool(z.size)
        return missed


def _blurs(values: Floats, samples: Floats, scale: FindingScale) -> Floats:
    """Less than the usual blur where the samples crowd, as in a narrow mode."""
    near = np.nanquantile(np.abs(samples - values[:, None]), _BLUR / 2, axis=1)
    return np.fmin(_BLUR * scale.spread * (values if scale.is_logarithmic else 1.0), np.where(near, near, np.inf))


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
