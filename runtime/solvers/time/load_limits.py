"""The values of a load at which a margin vanishes: by algebra where that will do, and otherwise by a search.

Functions around the load are undone one by one, and what is left is solved if it is made of lines. Any other margin
must be shown to be monotone or concave in the load, so that the safe loads are one range.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.build import ZERO, apply, call, constant, parameter
from ....lang.graph.native import Native
from ....lang.graph.node import Node, node
from ....lang.graph.walk import random_nodes, substitute
from ...analysis.affine import linear_form
from ...analysis.bounds import bounds
from ...analysis.curvature import is_concave
from ...analysis.monotonicity import Trend, trend_along
from ...analysis.trajectory import Inputs, Trajectory, in_chunks, picked, trajectories_of
from ...core.rows import agreed
from ...core.task import Task
from ...distributions.base import REACH
from ...distributions.graph import DistributionFunction, from_normal
from ...distributions.nodes import is_discrete
from ...numerics.minima import least_between
from ...numerics.roots import rising_root
from .safe_range import envelope_of, line_limits, without_ratio

_LOAD = parameter("the value of a load")
_LADDER = (-REACH, 0.0, 5.0, REACH)  # The normal numbers of the loads that are tried first.
_FARTHEST = 10  # A limit beyond them all is extrapolated, up to so many times their range, so that it keeps a slope.
_FOR_SLOPES = 1e-8  # A coarser root serves no search, and needs none.
_ZOOMS = 4
_SAMPLES_AT_ONCE = 8192

# Makes a quantity fit for analysis: in it, time and the loads are variables with the range that they can have.
View = Callable[[Node], Node]


def load_limits(
    margin: Node, load: Node, drifting: Node, time: Node, view: View, task: Task, tolerance: float
) -> list[Node]:
    """The greatest safe load; and minus the least, unless there is none. Nothing if the safe loads may be no range.

    `load` stands in for the load, and `drifting` is its distribution. `tolerance` is for a search.
    """

    def of_lines(quantity: Node) -> list[Node]:
        form = envelope_of(without_ratio(quantity, load), load)
        return line_limits(form, time, task) if form else []

    limits = of_lines(margin)
    if limits or is_discrete(drifting):  # Rounding must not decide on which side of a limit an atom lies.
        return limits
    margin, operands = _unwrapped(margin, load, view, task)
    limits = of_lines(margin) or _searched(margin, load, drifting, view, task, tolerance)
    for operand in operands:
        is_defined = apply("le", ZERO, substitute(operand, {load: from_normal(drifting, ZERO)}))
        limits = [apply("if", is_defined, limit, math.nan) for limit in limits]
    return limits


def _unwrapped(margin: Node, load: Node, view: View, task: Task) -> tuple[Node, list[Node]]:
    """A margin of the same sign; and the operands that make the first undefined, for any load, if they are negative."""

    def sign(quantity: Node) -> float:
        lower, upper = bounds(view(quantity), task)
        return agreed(((lower >= 0) & (upper > 0)) * 1.0 - ((upper <= 0) & (lower < 0)))[0]

    operands: list[Node] = []
    while True:
        loaded = {load}
        for part in random_nodes([margin]):
            loaded.update([] if loaded.isdisjoint(part.args) else [part])
        form = linear_form(margin, loaded.__contains__)
        if len(form.terms) != 1 or load in form.terms:
            return margin, operands
        ((term, factor),) = form.terms.items()
        inner = {arg for arg in term.args if arg in loaded}
        if len(inner) != 1 or not (side := sign(factor)):
            return margin, operands
        (operand,), level = inner, apply("div", apply("mul", form.offset, -side), apply("abs", factor))
        gap = _gap(term, operand, level, sign(operand) > 0)
        if gap is None:
            return margin, operands
        if _needs_positive(term) and sign(operand) <= 0:
            if trend_along(view(term), load, task) is Trend.UNKNOWN:
                return margin, operands
            operands.append(operand)
        margin = gap if side > 0 else apply("neg", gap)


def _needs_positive(term: Node) -> bool:
    return term.op in ("log", "log10", "sqrt") or (term.op == "pow" and term.args[1].data % 1 != 0)


def _gap(term: Node, operand: Node, level: Node, is_positive: bool) -> Node | None:
    """What has the sign of `term - level` where the term is defined, and is simpler in the term's loaded `operand`."""
    op, first = term.op, term.args[0]
    if op == "div":
        return apply("sub", first, apply("mul", level, operand)) if is_positive and first is not operand else None
    power = 0.5 if op == "sqrt" else 2 if op == "mul" else 0
    if op == "pow" and term.args[1].op == "constant":
        power = term.args[1].data
    if power < 0 and (is_positive or power % 1):
        return apply("sub", apply("pow", apply("max", level, ZERO), 1 / power), operand)
    if power > 0:
        size = apply("pow", apply("abs", level), 1 / power)
        operand = apply("abs", operand) if power % 2 == 0 and not is_positive else operand
        return apply("sub", operand, apply("if", apply("lt", level, ZERO), apply("neg", size), size))
    if op in ("log", "log10"):
        return apply("sub", operand, apply("exp", apply("mul", level, 1.0 if op == "log" else math.log(10))))
    if op == "exp":
        return apply("sub", operand, apply("log", apply("max", level, ZERO)))
    if isinstance(term.data, DistributionFunction) and term.data.method == "from_normal" and first is operand:
        return apply("sub", operand, call(replace(term.data, method="to_normal"), level, *term.args[1:]))
    return None


def _searched(margin: Node, load: Node, drifting: Node, view: View, task: Task, tolerance: float) -> list[Node]:
    trend = trend_along(view(margin), load, task)
    if trend is Trend.UNKNOWN and not is_concave(
        view(substitute(margin, {load: _unclipped(load)})), _unclipped(load), task
    ):
        return []
    (along,), inputs = trajectories_of([[substitute(margin, {load: _LOAD})]], _LOAD)
    ladder = [from_normal(drifting, constant(u)) for u in _LADDER]
    ceiling, floor = (call(_Root(along, side, trend is Trend.UNKNOWN, tolerance), *ladder, *inputs) for side in (1, -1))
    return [ceiling] if trend is Trend.FALLING else [constant(math.inf) if trend is Trend.RISING else ceiling, floor]


def _unclipped(load: Node) -> Node:
    """A view leaves this one as it is."""
    return node(load.op, load.args, load.data._replace(label="_unclipped"))


@dataclass(frozen=True)
class _Root(Native):
    """The greatest safe value of the load times `side`, from the loads of the ladder and the margin's inputs."""

    margin: Trajectory
    side: int
    may_turn: bool
    tolerance: float  # Of the load's scatter.
    name = "fails"
    needs_grid = False

    def __call__(self, *args: Floats) -> Floats:
        return in_chunks(self._greatest_safe, args, _SAMPLES_AT_ONCE)

    def _greatest_safe(self, count: int, args: Inputs) -> Floats:
        def margins(loads: Floats, samples: Ints | slice) -> Floats:
            found = self.margin.at(self.side * loads, picked(args[len(_LADDER) :], samples))[0]
            return np.broadcast_to(found, loads.shape)

        ladder = np.array([np.broadcast_to(load, count) for load in args[: len(_LADDER)]])
        scatter, x = (ladder[2] - ladder[1]) / _LADDER[2], self.side * ladder[:: self.side]
        y, every = margins(x, slice(None)), np.arange(count)
        rung = len(x) - 1 - np.argmax(y[::-1] >= 0, axis=0)
        safe, at_safe = x[rung, every], y[rung, every]
        if self.may_turn and len(some := np.flatnonzero((at_safe < 0) & _may_reach_zero(x, y))):
            best = np.argmax(y[:, some], axis=0)
            low, middle, high = (x[np.clip(best + step, 0, len(x) - 1), some] for step in (-1, 0, 1))
            safe[some], depth = least_between(lambda loads, own: -margins(loads, some[own]), low, middle, high, _ZOOMS)
            at_safe[some], rung[some] = -depth, (x[:, some] <= safe[some]).sum(axis=0) - 1
        reach = _FARTHEST * (x[-1] - x[0])
        below, above = (
            np.where(y[k] > y[k + 1], x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1]), np.nan) for k in (0, -2)
        )
        root = np.where(at_safe >= 0, np.fmin(above, x[-1] + reach), np.fmax(below, x[0] - reach))
        if self.tolerance > _FOR_SLOPES:  # An extrapolation may turn in time where the root does not.
            root = np.where(at_safe >= 0, x[-1] + reach, x[0] - reach)
        some = np.flatnonzero((at_safe >= 0) & (rung < len(x) - 1))

        def failing(steps: Floats, own: Ints) -> Floats:
            found = margins(safe[some[own]] + steps * scatter[some[own]], some[own])
            return np.where(found == 0, -1e-300, -found)

        width = (x[rung[some] + 1, some] - safe[some]) / scatter[some]
        ends = -np.maximum(at_safe[some], 1e-300), -y[rung[some] + 1, some]
        steps = rising_root(failing, 0 * width, width, 0.0, self.tolerance, ends, self.tolerance / 100)
        root[some] = safe[some] + steps * scatter[some]
        return np.where(np.isnan(y[1:3]).any(axis=0), np.nan, root)


def _may_reach_zero(x: Floats, y: Floats) -> Bools:
    """Between two points, a concave function lies below the lines through the pairs beside them."""
    widths = np.diff(x, axis=0)
    slopes, unknown = np.diff(y, axis=0) / widths, np.full((1, x.shape[1]), np.inf)
    from_left = np.vstack([unknown, y[1:-1] + np.maximum(slopes[:-1], 0) * widths[1:]])
    from_right = np.vstack([y[1:-1] - np.minimum(slopes[1:], 0) * widths[:-1], unknown])
    return np.asarray((np.minimum(from_left, from_right) >= 0).any(axis=0))
