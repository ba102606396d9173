"""A margin cut at the times at which it steps, such as a repair or a load restriction.

Within a piece the conditions on time are settled, so what is left is most often monotone, and needs no search.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ....lang.graph.build import FALSE, TRUE, ZERO, apply, constant, fold
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ....lang.graph.walk import postorder, random_nodes, substitute
from ...analysis.affine import linear_form
from ...analysis.monotonicity import ANY_TIME, Trend, time_between, trend_along, trend_in_time
from ...core.rows import agreed
from ...core.task import Task
from .least import FIRST_INSTANT, JUST_AFTER, least_margin

_MOST_PIECES = 12
_BESIDE = 2e-13  # The instant of a step goes to one side of it, whatever rounding did to its last digits.
_EARLIEST, _LATEST = constant(-math.inf), constant(math.inf)


class Window(NamedTuple):
    since: Node = _EARLIEST
    until: Node = _LATEST
    # The instants at which the piece may be worked out. At the step itself its formula may be undefined.
    first: Node = _EARLIEST
    last: Node = _LATEST


class Piece(NamedTuple):
    margin: Node
    window: Window = Window()
    trend: Trend = Trend.UNKNOWN


def pieces_of(margin: Node, time: Node, task: Task, loads: Collection[Node] = ()) -> list[Piece]:
    """Their trends are not known yet. A step whose time depends on one of the `loads` stays within its piece."""
    waiting, done = [Piece(margin)], list[Piece]()
    while waiting:
        if len(waiting) + len(done) > _MOST_PIECES:
            return [Piece(margin)]
        piece = waiting.pop()
        parts = postorder(
            [piece.margin], lambda part: time in part.free and (part.op in OPERATIONS or part.op == "native")
        )
        conditions = (part for part in parts if part.op in ("lt", "le") and time in part.free)
        sides = next(filter(None, (_sides(piece, condition, time, task, loads) for condition in conditions)), None)
        if sides is None:
            done.append(piece)
        else:
            waiting += [side for side in sides if _may_exist(side.window, task)]
    return done


def _sides(piece: Piece, condition: Node, time: Node, task: Task, loads: Collection[Node]) -> list[Piece]:
    """After and before the time at which a condition that is linear in time changes."""
    form = linear_form(apply("sub", *condition.args), lambda part: time in part.free)
    if (
        form.terms.keys() != {time}
        or form.terms[time].random
        or any(part in loads for part in random_nodes([condition]))
    ):
        return []
    if not (sign := agreed(np.nan_to_num(np.sign(task.value(form.terms[time]))))[0]):
        return []
    step, holds_after = apply("div", apply("neg", form.offset), form.terms[time]), sign < 0
    edge = apply("mul", step, 1 - _BESIDE if (condition.op == "le") == holds_after else 1 + _BESIDE)
    since, until, first, last = piece.window
    after = Window(_later(since, edge), until, _later(first, apply("mul", step, JUST_AFTER)), last)
    before = Window(since, _earlier(until, edge), first, _earlier(last, apply("div", step, JUST_AFTER)))
    return [
        Piece(substitute(piece.margin, {condition: TRUE if holds else FALSE}), window)
        for holds, window in ((holds_after, after), (not holds_after, before))
    ]


def _later(time: Node, other: Node) -> Node:
    return other if time is _EARLIEST else apply("max", time, other)


def _earlier(time: Node, other: Node) -> Node:
    return other if time is _LATEST else apply("min", time, other)


def _may_exist(window: Window, task: Task) -> bool:
    if window.since.random or window.until.random:
        return True
    return not agreed(task.value(window.since) >= task.value(window.until))[0]


def times_of(piece: Piece, end: Node) -> Node:
    """Stands for the times of a piece up to `end`."""
    first, last = (ZERO if piece.window.first.random else piece.window.first), piece.window.last
    if end.random:
        return ANY_TIME
    return time_between(apply("max", first, ZERO), end if last.random or last is _LATEST else apply("min", last, end))


def trend_of(piece: Piece, time: Node, end: Node, task: Task, narrower: Mapping[Node, Node]) -> Trend:
    """Over all time if that can be proved. Otherwise up to `end`, and with the `narrower` ranges of some variables."""
    if (trend := trend_in_time(piece.margin, time, task)) is not Trend.UNKNOWN:
        return trend
    times = times_of(piece, end)
    return trend_along(substitute(piece.margin, {time: times, **narrower}), times, task)


def least_of_pieces(pieces: list[Piece], time: Node, start: Node, end: Node, grid: int) -> Node:
    if len(pieces) == 1:
        return least_margin(pieces[0].margin, time, start, end, pieces[0].trend, grid)
    end = apply("max", end, FIRST_INSTANT)
    begin = apply("min", apply("max", apply("mul", start, JUST_AFTER), FIRST_INSTANT), end)
    parts = []
    for margin, (since, until, first, last), trend in pieces:
        acts = apply("le", _later(since, begin), _earlier(until, end))
        low, high = (_later(first, _earlier(last, instant)) for instant in (start, end))
        parts.append(apply("if", acts, least_margin(margin, time, low, high, trend, grid), math.inf))
    return fold("min", parts)
