"""Loads that act only as one sum become one load, whose distribution is worked out once, by convolution.

A *term* is a largest part of a margin that holds nothing random but loads of one interval. Terms are summed where they
stand in the same proportions wherever their loads stand, as in `R - theta * (Q(t) + 2 * W(t))`. If their intervals
differ, the sum is that of the slowest and of the greatest of the quicker (Ferry Borges and Castanheta 1972).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....lang.graph.build import ONE, ZERO, apply, constant, fold
from ....lang.graph.kinds import Ever, Renewed, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, distribution_of, ever, renewed, variable
from ....lang.graph.walk import random_nodes, rewrite, substitute
from ...analysis.affine import linear_form
from ...core.errors import RunError
from ...core.task import Task
from ...distributions.derived import shortcomings
from ...distributions.graph import from_normal
from ...distributions.nodes import derived_parts, distribution_inputs, is_discrete, may_have_atoms
from ...numerics.special import log_ndtr
from .correlated import as_variable
from .period import TIME, moving_reads
from .renewal_grid import RenewalGrid, are_nested

_SCALE_RANGES = ((-1.0, 1.0), (1.0, 3.0), (3.0, 5.0))  # Of normal numbers, over which the Gumbel scale is taken.
_HUGE = 1e10  # Such a value stands for "no limit", and a difference from it has no digits left.

Sum = tuple[tuple[Node, Node], ...]  # Terms with their factors. The first is of the slowest load, and its factor is 1.


class Nesting(NamedTuple):
    """Of the quicker loads within an interval of a combined one."""

    next: float  # The number of intervals of the next quicker,
    quickest: float  # and of the quickest.
    extra: float | None  # Of the former, how many more may count at most, since some lie across the ends of others.
    scales: tuple[Node, Node]  # The least and the greatest Gumbel scale of the maximum that they add.
    usual: Node  # The whole sum at an instant.


class Combined(NamedTuple):
    whole: Node
    nestings: dict[Identity, Nesting]
    bias: float  # The relative error of the tables.


def with_loads_combined(whole: Node, task: Task, may_nest: bool) -> Combined:
    periods = [part for part in random_nodes([whole]) if isinstance(part, Ever)]
    most = max((len(moving_reads(period.margin, period.time)) for period in periods), default=0)
    if most < 2 or any(period.time in other.free for period in periods for other in periods):
        return Combined(whole, {}, 0.0)
    written, whole = whole, rewrite(whole, _in_one_time, lambda part: part.random)
    # A table for each row or trial point takes longer than a quadrature, which however takes two loads at most.
    finder = _SumFinder(whole, allows_rows=most > 2)
    replacements: dict[Node, Node] = {}
    nestings, bias = dict[Identity, Nesting](), 0.0
    for terms in finder.sums(may_nest):
        if any(factor.op == "constant" and not math.isfinite(factor.data) for _, factor in terms):
            continue
        read, nesting = _combined(terms, finder)
        try:
            inputs = [task.value(number) for number in distribution_inputs(read.args[0])]
            tables = derived_parts(read.args[0], inputs)
        except RunError:
            continue
        if not shortcomings(tables):
            replacements |= {term: ZERO for term, _ in terms} | {terms[0][0]: read}
            nestings |= {read.data: nesting} if nesting else {}
            bias += max(float(table.errors[-1]) for table in tables)
    return Combined(substitute(whole, replacements) if replacements else written, nestings, bias)


def _in_one_time(current: Node) -> Node:
    """Also writes a choice between two values by a load as a multiple of its condition, which can be a term."""
    if isinstance(current, Ever):
        return ever(substitute(current.margin, {current.time: TIME}), TIME, current.start, current.end)
    if current.op != "if" or not _holds_load(current.args[0]) or any(map(_holds_load, current.args[1:])):
        return current
    condition, then, otherwise = current.args
    if any(branch.op == "constant" and not abs(branch.data) < _HUGE for branch in (then, otherwise)):
        return current
    return apply("add", otherwise, apply("mul", apply("sub", then, otherwise), apply("abs", condition)))


def _holds_load(quantity: Node) -> bool:
    return any(isinstance(part, Renewed) for part in random_nodes([quantity]))


class _SumFinder:
    def __init__(self, whole: Node, allows_rows: bool) -> None:
        self.allows_rows, self.parts = allows_rows, random_nodes([whole])
        self.loads: dict[Node, frozenset[Renewed]] = {}  # Of each node that holds any.
        self.pure: set[Node] = set()
        for part in self.parts:
            if isinstance(part, Renewed):
                self.loads[part] = frozenset([part])
                is_plain = self._is_fixed(part.distribution) and part.interval.op == "constant" and TIME in part.free
                self.pure.update([part] if is_plain else [])
            elif own := [self.loads[arg] for arg in part.args if arg in self.loads]:
                self.loads[part] = frozenset().union(*own)
                is_plain = all(arg in self.pure or self._is_fixed(arg) for arg in part.args)
                if is_plain and len(set(map(self.grid_of, self.loads[part]))) == 1 and not isinstance(part, Ever):
                    self.pure.add(part)

    def _is_fixed(self, number: Node) -> bool:
        return not number.random and TIME not in number.free and (self.allows_rows or not number.free)

    def grid_of(self, term: Node) -> tuple[Node, float]:
        """The time at which its loads are read, and their interval."""
        read = next(iter(self.loads[term]))
        return read.time, float(f"{read.interval.data:.12g}") if read.interval.op == "constant" else math.nan

    def sums(self, may_nest: bool) -> list[Sum]:
        """Those of several loads that stand nowhere else."""
        found = [terms for nests in ([True, False] if may_nest else [False]) for terms in self._closed(nests)]
        taken: set[Renewed] = set()
        sums = []
        for terms in found:
            if taken.isdisjoint(reads := self.reads_of(terms)) and len(reads) > 1 and self._suits(terms):
                taken |= reads
                sums.append(terms)
        return sums

    def reads_of(self, terms: Sum) -> frozenset[Renewed]:
        return frozenset().union(*(self.loads[term] for term, _ in terms))

    def _suits(self, terms: Sum) -> bool:
        """Discrete loads alone stay exact without a table. The quick loads must have a Gumbel scale."""
        reads, slowest = self.reads_of(terms), self.grid_of(terms[0][0])
        quick = [term for term, _ in terms if self.grid_of(term) != slowest]
        is_smooth = all(isinstance(term, Renewed) and not may_have_atoms(term.distribution) for term in quick)
        return is_smooth and not all(is_discrete(read.distribution) for read in reads)

    def _closed(self, nests: bool) -> list[Sum]:
        sums = list(dict.fromkeys(self._all_sums(nests)))
        uses = Counter(read for terms in sums for read in self.reads_of(terms))
        versions = Counter(part.identity for part in self.parts if isinstance(part, Renewed))

        def is_closed(terms: Sum) -> bool:
            reads = self.reads_of(terms)
            grids = {read.identity: self.grid_of(read) for read in reads}
            links = [(read, link.partner) for read in reads for link in read.correlations if link.partner in versions]
            is_alone = all(uses[read] == versions[read.identity] == 1 for read in reads)
            return is_alone and all(grids.get(partner) == self.grid_of(read) for read, partner in links)

        return list(filter(is_closed, sums))

    def _all_sums(self, nests: bool) -> Iterator[Sum]:
        waiting = [part.margin for part in self.parts if isinstance(part, Ever) and part.margin in self.loads]
        seen = set(waiting)
        while waiting:
            groups: dict[Hashable, list[tuple[Node, Node]]] = defaultdict(list)
            for term, factor in linear_form(waiting.pop(), self.loads.__contains__).terms.items():
                if term in self.pure:
                    fixed, others = self._split(factor)
                    groups[others, self.grid_of(term)[: 1 if nests else 2]].append((term, fixed))
                else:
                    waiting += [arg for arg in term.args if arg in self.loads and arg not in seen]
                    seen.update(term.args)
            for terms in groups.values():
                terms.sort(key=lambda pair: (-self.grid_of(pair[0])[1], self.parts.index(pair[0])))
                ratios = [_rounded(apply("div", factor, terms[0][1])) for _, factor in terms[1:]]
                yield tuple(zip((term for term, _ in terms), (ONE, *ratios), strict=True))

    def _split(self, factor: Node) -> tuple[Node, Hashable]:
        """A product as its fixed part, and the powers of its other factors."""
        fixed, powers, waiting = ONE, Counter[Node](), [(factor, 1)]
        while waiting:
            part, power = waiting.pop()
            if self._is_fixed(part):
                fixed = apply("mul" if power > 0 else "div", fixed, part)
            elif part.op in ("mul", "div", "neg"):
                first, second = (*part.args, constant(-1))[:2]
                waiting += [(first, power), (second, -power if part.op == "div" else power)]
            else:
                powers[part] += power
        return fixed, frozenset(powers.items())


def _rounded(number: Node) -> Node:
    return constant(float(f"{number.data:.13g}")) if number.op == "constant" else number


def _combined(terms: Sum, finder: _SumFinder) -> tuple[Node, Nesting | None]:
    reads = finder.reads_of(terms)
    drawn: dict[Node, Node] = {read: as_variable(read) for read in reads}
    levels: dict[float, list[Node]] = defaultdict(list)
    for term, factor in terms:
        levels[finder.grid_of(term)[1]].append(apply("mul", factor, substitute(term, drawn)))
    first, lengths = next(iter(finder.loads[terms[0][0]])), sorted(levels)
    exact = {finder.grid_of(read)[1]: read.interval.data for read in sorted(reads, key=lambda read: read.identity)}
    total, added, excess = _distribution_of(fold("add", levels[lengths[0]])), ZERO, 1.0
    for quick, slow in pairwise(lengths):
        added = distribution("maximum", {"of": total, "count": constant(exact[slow] / exact[quick])})
        total = _distribution_of(fold("add", [*levels[slow], variable(Identity("_quicker loads"), added)]))
        excess *= 1 if are_nested(RenewalGrid(0.0, exact[quick]), RenewalGrid(0.0, exact[slow])) else 1 + quick / slow
    label = " and ".join(sorted(read.identity.label for read in reads))
    read = renewed(
        Identity(f"_{label}", min(read.identity.tag for read in reads)), total, first.time, constant(exact[lengths[-1]])
    )
    if len(lengths) == 1:
        return read, None
    scales = [_gumbel_scale(added, *ends) for ends in _SCALE_RANGES]
    medians = {part: from_normal(part.args[0], ZERO) for part in drawn.values()}
    usual = substitute(fold("add", [term for level in levels.values() for term in level]), medians)
    following, quickest = (exact[lengths[-1]] / exact[length] for length in (lengths[-2], lengths[0]))
    extra = None if excess == 1 else following * (excess - 1)
    return read, Nesting(following, quickest, extra, (fold("min", scales), fold("max", scales)), usual)


def _distribution_of(quantity: Node) -> Node:
    return quantity.distribution if isinstance(quantity, Variable) else distribution_of(quantity)


def _gumbel_scale(of: Node, low: float, high: float) -> Node:
    """Its slope on Gumbel paper between two normal numbers."""
    rise = apply("sub", from_normal(of, constant(high)), from_normal(of, constant(low)))
    return apply("div", rise, float(np.log(log_ndtr(np.float64(low)) / log_ndtr(np.float64(high)))))
