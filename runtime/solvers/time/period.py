"""An `ever` that holds renewed loads, and what its margin allows to be done with them."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....lang.graph.build import apply, constant, parameter
from ....lang.graph.kinds import Ever, Renewed, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, variable
from ....lang.graph.walk import random_nodes, substitute, variables_in
from ...analysis.affine import linear_form
from ...analysis.breakpoints import without_renewal_steps
from ...analysis.monotonicity import ANY_TIME, Trend, trend_along
from ...analysis.trajectory import trajectories_of
from ...core.errors import ModelError
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.base import REACH
from ...distributions.graph import from_normal
from ...distributions.nodes import is_discrete
from ...distributions.remarks import examine_distributions
from .least import GRID
from .load_limits import load_limits
from .pieces import Piece, least_of_pieces, pieces_of, times_of, trend_of
from .renewal_grid import RenewalGrid

# The time of every such margin, so that one limit state is one node in all its periods.
TIME = parameter("the time within a period")
_MOST_INTERVALS = 1e9  # Beyond this, rounding blurs the ends of the intervals.
_SOME_TIME = variable(Identity("_some time"), ANY_TIME.args[0])
_USUAL = 4.0  # Standard deviations.


class Detail(NamedTuple):
    """How periods are to be worked out."""

    grid: int = GRID
    # Whether loads that cannot be combined exactly are taken at their lower (-1) or upper bound (1), or not at all.
    side: int = 0
    # The hazards are to be weights of samples: they need no slopes, and must serve for every outcome.
    is_weighed: bool = False
    tolerance: float = 2e-4  # Of a hazard, unless the result is exact.


def moving_reads(margin: Node, time: Node) -> list[Renewed]:
    """The renewed loads that a margin reads at its own time."""
    return [part for part in random_nodes([margin]) if isinstance(part, Renewed) and time in part.free]


def check_period(start: Node, end: Node, task: Task) -> None:
    """The checker cannot know the times that a search will try."""
    first, last = task.value(start), task.value(end)
    if not ((first >= 0) & (first <= last * (1 + 1e-12)) & (last < np.inf)).all():
        raise ModelError(
            "a period must run forwards, from time 0 or later to a finite time", "check `from` and `until`"
        )


def check_read(read: Renewed, earliest: Node, task: Task) -> None:
    """`earliest` is the first time at which the load is read."""
    interval = task.value(read.interval)
    if not ((interval > 0) & (interval < np.inf)).all():
        raise ModelError(f"the interval of `{read.identity.label}` must be above zero", "write `every 1 year`", read)
    if not earliest.random and not (task.value(earliest) >= -1e-9 * interval).all():
        raise ModelError(
            f"`{read.identity.label}` is read before time 0, where it has no value", "time counts from 0", read
        )


def _clipped(drawn: Variable, reach: float) -> Node:
    lower, upper = (from_normal(drawn.distribution, constant(u)) for u in (-reach, reach))
    return apply("min", apply("max", drawn, lower), upper)


class Period:
    """In `pieces`, a variable stands in for each load, so that the margin is examined once for all intervals."""

    def __init__(self, event: Ever, task: Task, detail: Detail) -> None:
        self.start, self.end = event.start, event.end
        self.task, self.detail = task, detail
        self.margin = substitute(event.margin, {event.time: TIME})
        self.reads = moving_reads(self.margin, TIME)
        self.renewal_nodes = {read: self._renewals_of(read) for read in self.reads}
        self.stand_ins = {
            read: variable(Identity("_load", number), substitute(read.distribution, {TIME: _SOME_TIME}))
            for number, read in enumerate(self.reads)
        }
        examine_distributions([read.distribution for read in self.reads if TIME not in read.distribution.free], task)
        self.template = substitute(self.margin, self.stand_ins)

    @cached_property
    def pieces(self) -> list[Piece]:
        pieces = pieces_of(self.template, TIME, self.task, set(self.stand_ins.values()))
        return [piece._replace(trend=trend_of(piece, TIME, self.end, self.task, self._in_reach)) for piece in pieces]

    @cached_property
    def needs_grid(self) -> bool:
        unknown = [piece.margin for piece in self.pieces if piece.trend is Trend.UNKNOWN]
        return trajectories_of([unknown], TIME)[0][0].needs_grid

    @cached_property
    def _in_reach(self) -> dict[Node, Node]:
        """A Gumbel load has no lower bound, but may well be positive as far as any table of it goes."""
        loads = (load for load in self.stand_ins.values() if isinstance(load, Variable))
        return {load: _clipped(load, REACH) for load in loads if not is_discrete(load.distribution)}

    def _view(self, piece: Piece, quantity: Node) -> Node:
        return substitute(quantity, {TIME: times_of(piece, self.end), **self._in_reach})

    def _renewals_of(self, read: Renewed) -> list[Node]:
        name, form = read.identity.label, linear_form(read.time, lambda part: TIME in part.free)
        if read.time.random or form.terms.keys() != {TIME} or not (self.task.value(form.terms[TIME]) > 0).all():
            raise ModelError(
                f"within a period, `{name}` can be read only at the time `t` or at a fixed shift from it",
                f"write `{name}(t)` or `{name}(t + age)`, and not in another load's distribution",
            )
        check_read(read, substitute(read.time, {TIME: self.start}), self.task)
        offset, rate = form.offset, form.terms[TIME]
        length = apply("div", read.interval, rate)
        if not self.end.random and (self.task.value(self.end) >= _MOST_INTERVALS * self.task.value(length)).any():
            message = f"`{name}` is renewed more than a billion times in this period"
            raise ModelError(message, "describe its daily or yearly maximum instead", read)
        return [apply("neg", apply("div", offset, rate)), length]

    @cached_property
    def renewals(self) -> dict[Renewed, RenewalGrid]:
        return {read: RenewalGrid(*agreed(*map(self.task.value, nodes))) for read, nodes in self.renewal_nodes.items()}

    @cached_property
    def _quickest(self) -> tuple[Renewed | None, list[list[Node]], str | None]:
        once = [read for read in self.reads if sum(read.identity == other.identity for other in self.reads) == 1]
        if len(once) > 1:
            once.sort(key=lambda read: (float(f"{self.renewals[read].length:.12g}"), is_discrete(read.distribution)))
        for read in once:
            limits, extreme = self._limits(read), self._extreme(read)
            if limits or extreme:
                return read, limits, extreme
        return None, [], None

    @property
    def quickest(self) -> Renewed | None:
        """The load with the shortest interval among those that need no variable for each interval."""
        return self._quickest[0]

    @property
    def limits(self) -> list[list[Node]]:
        """Its `load_limits` in each piece, if they can be found."""
        return self._quickest[1]

    @property
    def extreme(self) -> str | None:
        """The family of its "maximum" or "minimum", if nothing but that decides."""
        return self._quickest[2]

    def _limits(self, read: Renewed) -> list[list[Node]]:
        load, drifting, tolerance = (
            self.stand_ins[read],
            drifting_distribution(read),
            1e-5 if self.detail.is_weighed else 1e-10,
        )
        limits = [
            load_limits(piece.margin, load, drifting, TIME, partial(self._view, piece), self.task, tolerance)
            for piece in self.pieces
        ]
        ends = max(map(len, limits))
        return [[*own, constant(np.inf)][:ends] for own in limits] if all(limits) else []

    def _extreme(self, read: Renewed) -> str | None:
        if TIME in self.template.free or TIME in read.distribution.free:
            return None
        trend = trend_along(self.template, self.stand_ins[read], self.task)
        return {Trend.FALLING: "maximum", Trend.RISING: "minimum"}.get(trend)

    @cached_property
    def directions(self) -> dict[Renewed, Trend]:
        """How the margin runs with each load on usual samples, which have no negative normal factor, say."""
        return {read: self._direction(load) for read, load in self.stand_ins.items()}

    def _direction(self, load: Node) -> Trend:
        def trend_in(piece: Piece) -> Trend:
            for margin in (substitute(piece.margin, {TIME: ANY_TIME}), self._view(piece, piece.margin)):
                if (trend := trend_along(margin, load, self.task)) <= Trend.RISING:
                    return trend
            constants = (drawn for drawn in variables_in([self.margin]) if isinstance(drawn, Variable))
            usual = substitute(piece.margin, {drawn: _clipped(drawn, _USUAL) for drawn in constants})
            return trend_along(self._view(piece, usual), load, self.task)

        trends = {trend_in(piece) for piece in self.pieces if load in random_nodes([piece.margin])}
        return trends.pop() if len(trends) == 1 else Trend.UNKNOWN

    def may_have_band(self, read: Renewed) -> bool:
        """Whether some values of a load may do harm between harmless ones, where a quadrature could miss them."""
        return self.directions[read] is Trend.UNKNOWN and not self._limits(read)

    def count_of(self, read: Renewed) -> Node:
        """The number of its intervals that the period touches."""
        origin, length = self.renewal_nodes[read]
        before, after = (apply("div", apply("sub", time, origin), length) for time in (self.start, self.end))
        return apply("max", apply("sub", apply("ceil", after), apply("floor", before)), 1.0)

    def extreme_of(self, count: Node) -> Node:
        assert self.quickest and self.extreme
        return distribution(self.extreme, {"of": self.quickest.distribution, "count": count})

    def distribution_in(self, read: Renewed, interval: int) -> Node:
        if TIME not in read.distribution.free:
            return read.distribution
        return substitute(read.distribution, {TIME: constant(self.renewals[read].end_of(interval - 0.5))})

    def least(self, loads: Mapping[Renewed, Node], start: Node, end: Node) -> Node:
        """The least margin while each read has the value in `loads`."""
        pieces = [piece._replace(margin=self.under(piece.margin, loads)) for piece in self.pieces]
        return least_of_pieces(pieces, TIME, start, end, self.detail.grid)

    def under(self, quantity: Node, loads: Mapping[Renewed, Node]) -> Node:
        return substitute(quantity, {self.stand_ins[read]: value for read, value in loads.items()})


def drifting_distribution(read: Renewed) -> Node:
    """As if it changed all the time, and not only as each interval begins."""
    return without_renewal_steps(read, TIME).args[0]
