"""Bounds on a trajectory and on its slope within a cell of time, for many samples at once.

It is the chain rule in interval arithmetic, on the same derivatives as a gradient. A jump has an infinite slope in
its direction. A native cannot be bounded: it is estimated from three points, which is why it needs a grid.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.codegen.derive import partial_derivative
from ...lang.graph.build import ONE
from ...lang.graph.evaluate import evaluate_interval
from ...lang.graph.intervals import ANY, Interval, point, select, span
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS, SLOPE_PRODUCT
from ...lang.graph.walk import postorder
from .trajectory import Inputs, Trajectory

_FLAT, _UNIT, _MINUS_UNIT = (point(np.float64(slope)) for slope in (0, 1, -1))
_BY_SIGN = {1: _UNIT, -1: _MINUS_UNIT, 0: ANY}
_add, _subtract, _negate = (OPERATIONS[op].interval for op in ("add", "sub", "neg"))


class Enclosure(NamedTuple):
    value: Interval
    slope: Interval

    @property
    def is_monotone(self) -> Bools:
        return np.asarray(((self.slope.lower >= 0) | (self.slope.upper <= 0)) & ~self.value.doubtful)


def enclose(trajectory: Trajectory, inputs: Inputs, start: Floats, end: Floats) -> list[Enclosure]:
    times = (start, end, (start + end) / 2) if trajectory.natives else (start, end)
    probes = trajectory.probes
    points = dict(zip(probes.outputs, zip(*(probes.at(time, inputs) for time in times), strict=True), strict=True))
    values: dict[Node, Interval] = {}
    slopes: dict[Node, Interval] = {}
    pace = _UNIT  # Past a bottleneck, slopes are by it, and this is its own: so it counts only once.
    for step in trajectory.steps:
        if step.op == "argument":
            values[step] = point(inputs[step.data - 1]) if step.data else Interval(start, end)
            slopes[step] = _FLAT if step.data else _UNIT
        elif step.op == "native":
            values[step], slopes[step] = _estimated(step.data.needs_grid, (end - start) / 2, *points[step])
        else:
            values[step] = evaluate_interval(step, [values[arg] for arg in step.args])
            slopes[step] = _slope(step, values, [slopes[arg] for arg in step.args]) if step.args else _FLAT
            if step in points:  # The rules alone cannot see that `t - min(t, start)` is never negative.
                is_monotone = Enclosure(values[step], _times(slopes[step], pace)).is_monotone
                values[step] = select(is_monotone, span(*points[step][:2]), values[step])
            if step in trajectory.bottlenecks:
                pace, slopes[step] = _times(slopes[step], pace), _UNIT
    return [Enclosure(values[output], _times(slopes[output], pace)) for output in trajectory.outputs]


def _estimated(may_dip: bool, half: Floats, first: Floats, last: Floats, middle: Floats) -> Enclosure:
    least, most = span((middle - first) / half, (last - middle) / half)[:2]
    ends = span(first, last)
    bend = np.where(may_dip | (middle < ends.lower) | (middle > ends.upper), most - least, 0.0)
    reach = np.where((least - bend >= 0) | (most + bend <= 0), 0.0, bend * half)
    return Enclosure(span(ends.lower - reach, ends.upper + reach), span(least - bend, most + bend))


def _slope(step: Node, values: dict[Node, Interval], slopes: list[Interval]) -> Interval:
    op, value = OPERATIONS[step.op], values[step]
    if op.jumps:
        direction = _sum([_times(slope, _BY_SIGN[sign]) for slope, sign in zip(slopes, op.signs, strict=True)])
        return _times(direction, Interval(_FLAT.lower, np.where(value.lower == value.upper, 0.0, np.inf)))
    if op.shape == "kinked":
        return _slope_at_kink(step.op, [values[arg] for arg in step.args], slopes)
    varying = [(position, slope) for position, slope in enumerate(slopes) if slope is not _FLAT]
    return _sum([_times(slope, _derivative(step, position, values)) for position, slope in varying])


def _slope_at_kink(op: str, operands: list[Interval], slopes: list[Interval]) -> Interval:
    if op == "if":
        jump = _FLAT if slopes[0] is _FLAT else _times(slopes[0], _subtract(*operands[1:]))
        return _sum([OPERATIONS["if"].interval(operands[0], *slopes[1:]), jump])
    if op == "abs":
        operands, slopes = [*operands, _negate(*operands)], [*slopes, _negate(*slopes)]
    a, b = operands[::-1] if op == "min" else operands
    lower, upper = np.minimum(slopes[0].lower, slopes[1].lower), np.maximum(slopes[0].upper, slopes[1].upper)
    return select(a.lower >= b.upper, slopes[0], select(b.lower >= a.upper, slopes[1], Interval(lower, upper)))


def _derivative(step: Node, position: int, values: dict[Node, Interval]) -> Interval:
    parts = _parts_of_derivative(step, position)
    if parts[-1].op == "constant" and abs(parts[-1].data) == 1:
        return _UNIT if parts[-1] is ONE else _MINUS_UNIT
    for part in parts:
        if part not in values:
            values[part] = evaluate_interval(part, [values[arg] for arg in part.args])
    return values[parts[-1]]


@lru_cache(maxsize=4096)
def _parts_of_derivative(step: Node, position: int) -> list[Node]:
    return postorder([partial_derivative(step, position)], lambda part: part is not step and part not in step.args)


def _sum(slopes: list[Interval]) -> Interval:
    return reduce(_add, [slope for slope in slopes if slope is not _FLAT] or [_FLAT])


def _times(slope: Interval, factor: Interval) -> Interval:
    if slope is _FLAT or factor is _UNIT:
        return slope
    if slope is _UNIT:
        return factor
    return _negate(slope) if factor is _MINUS_UNIT else OPERATIONS[SLOPE_PRODUCT].interval(slope, factor)
