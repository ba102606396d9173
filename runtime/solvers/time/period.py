"""An `ever` that holds renewed loads, and what its margin allows to be done with them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ....lang.graph.build import apply, call, constant, parameter
from ....lang.graph.kinds import Ever, Renewed
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, variable
from ....lang.graph.walk import random_nodes, substitute
from ...analysis.affine import linear_form
from ...analysis.breakpoints import without_renewal_steps
from ...analysis.monotonicity import ANY_TIME, Trend, trend_along, trend_in_time
from ...analysis.trajectory import trajectories_of
from ...core.errors import ModelError
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.nodes import distribution_inputs, recipe_of
from ...distributions.remarks import examine_distributions
from .least import least_margin
from .renewal_grid import RenewalGrid
from .safe_range import envelope_of, load_limits, without_ratio
from .survival import CumulativeHazard

# The time of every such margin, so that one limit state is one node in all its periods.
TIME = parameter("the time within a period")
_FAR_BELOW_SAMPLING_ERROR = 2e-4
_MOST_INTERVALS = 1e9  # Beyond this, rounding blurs the ends of the intervals.
EVERYWHERE = constant(np.nan)
_SOME_TIME = variable(Identity("_some time"), ANY_TIME.args[0])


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


class Period:
    """In `template`, a variable stands in for each load, so that the margin is examined once for all intervals."""

    def __init__(self, event: Ever, task: Task, grid: int) -> None:
        self.start, self.end = event.start, event.end
        self.task, self.grid = task, grid
        self.margin = substitute(event.margin, {event.time: TIME})
        self.reads = moving_reads(self.margin, TIME)
        self.renewal_nodes = {read: self._renewals_of(read) for read in self.reads}
        self.stand_ins = {
            read: variable(Identity("_load", number), substitute(read.distribution, {TIME: _SOME_TIME}))
            for number, read in enumerate(self.reads)
        }
        examine_distributions([read.distribution for read in self.reads if TIME not in read.distribution.free], task)
        self.template = substitute(self.margin, self.stand_ins)
        (trajectory,), _ = trajectories_of([[self.template]], TIME)
        self.trend = trend_in_time(self.template, TIME, task)
        self.may_step, self.needs_grid = trajectory.may_step, bool(trajectory.natives) and self.trend is Trend.UNKNOWN
        # The load with the shortest interval among those that need no variable for each interval; its `load_limits`,
        # if the margin is linear in it; and the family of its "maximum" or "minimum", if nothing but that decides.
        self.quickest, self.limits, self.extreme = self._quickest()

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
        if (self.task.value(self.end) >= _MOST_INTERVALS * self.task.value(length)).any():
            message = f"`{name}` is renewed more than a billion times in this period"
            raise ModelError(message, "describe its daily or yearly maximum instead", read)
        return [apply("neg", apply("div", offset, rate)), length]

    @cached_property
    def renewals(self) -> dict[Renewed, RenewalGrid]:
        return {read: RenewalGrid(*agreed(*map(self.task.value, nodes))) for read, nodes in self.renewal_nodes.items()}

    def _quickest(self) -> tuple[Renewed | None, list[Node], str | None]:
        once = [read for read in self.reads if sum(read.identity == other.identity for other in self.reads) == 1]
        for read in sorted(once, key=lambda read: self.renewals[read].length) if len(once) > 1 else once:
            form = envelope_of(without_ratio(self.template, self.stand_ins[read]), self.stand_ins[read])
            limits, extreme = load_limits(form, TIME, self.task) if form else [], self._extreme(read)
            if limits or extreme:
                return read, limits, extreme
        return None, [], None

    def _extreme(self, read: Renewed) -> str | None:
        if TIME in self.template.free or TIME in read.distribution.free:
            return None
        trend = trend_along(self.template, self.stand_ins[read], self.task)
        return {Trend.FALLING: "maximum", Trend.RISING: "minimum"}.get(trend)

    def extreme_of(self, count: Node) -> Node:
        assert self.quickest and self.extreme
        return distribution(self.extreme, {"of": self.quickest.distribution, "count": count})

    def distribution_in(self, read: Renewed, interval: int) -> Node:
        if TIME not in read.distribution.free:
            return read.distribution
        return substitute(read.distribution, {TIME: constant(self.renewals[read].end_of(interval - 0.5))})

    def least(self, loads: Mapping[Renewed, Node], start: Node, end: Node) -> Node:
        """The least margin while each read has the value in `loads`."""
        return least_margin(self._under(self.template, loads), TIME, start, end, self.trend, self.grid)

    def reduced_variate(self, against: Node, loads: Mapping[Renewed, Node], start: Node, end: Node) -> Node:
        """With the quickest load integrated out, less `against`. It is exact only near zero, or else `EVERYWHERE`."""
        assert self.quickest is not None
        load, limits = self.quickest.distribution, [[self._under(limit, loads)] for limit in self.limits]
        drifting = without_renewal_steps(self.quickest, TIME).args[0]
        groups = [distribution_inputs(load), distribution_inputs(drifting), *limits]
        (parameters, drift, *ends), inputs = trajectories_of(groups, TIME)
        tolerance = 1e-10 if against is EVERYWHERE else _FAR_BELOW_SAMPLING_ERROR
        native = CumulativeHazard(
            tuple(ends), parameters, drift, recipe_of(load), self.trend, self.grid, tolerance, self.may_step
        )
        is_screened = native.changes and parameters.is_constant
        timing = [start, end, *self.renewal_nodes[self.quickest]]
        if is_screened or against is EVERYWHERE:
            return call(native, against, *timing, *inputs)
        return apply("sub", call(native, EVERYWHERE, *timing, *inputs), against)

    def _under(self, quantity: Node, loads: Mapping[Renewed, Node]) -> Node:
        return substitute(quantity, {self.stand_ins[read]: value for read, value in loads.items()})
