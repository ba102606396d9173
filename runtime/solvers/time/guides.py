"""For an event over periods, a plain one that is quick to search and holds about wherever it can.

A failure within a period is guided by the least margin under the period's greatest loads. A survival is guided by the
least margin under one draw of each. Both hold wherever the true event does, and more often.
"""

from ....lang.graph.build import ONE, ZERO, apply, fold
from ....lang.graph.kinds import Renewed
from ....lang.graph.node import Node
from ....lang.graph.variables import Identity, distribution, variable
from ....lang.graph.walk import postorder
from ...analysis.monotonicity import Trend
from ...distributions.graph import from_normal
from .period import Period, drifting_distribution
from .rewrite import TimeInvariant

_STANDARD_NORMAL = distribution("normal", {"mean": ZERO, "sd": ONE})


def guide_to(condition: Node, invariant: TimeInvariant) -> Node:
    """`condition` is a part of the invariant's `with_periods`."""
    sides: dict[Node, tuple[Node, Node]] = {}  # What holds wherever a condition may, and what only where it must.
    for part in postorder([condition], _is_logic):
        if part.op == "not" and _is_logic(part):
            must, may = (apply("not", side) for side in sides[part.args[0]])
            sides[part] = may, must
        elif _is_logic(part):
            may, must = (apply(part.op, *own) for own in zip(*map(sides.__getitem__, part.args), strict=True))
            sides[part] = may, must
        elif period := invariant.periods.get(part):
            sides[part] = invariant.plain(_at_worst(period)), invariant.plain(_at_one_draw(period))
        else:
            sides[part] = (invariant.plain(part),) * 2
    return sides[condition][0]


def _is_logic(part: Node) -> bool:
    return part.random and part.op in ("and", "or", "not")


def _at_one_draw(period: Period) -> Node:
    loads = {read: _load(read, "drawn", None, ONE) for read in period.reads}
    return apply("lt", period.least(loads, period.start, period.end), ZERO)


def _at_worst(period: Period) -> Node:
    """A load that may do harm either way is taken at both extremes."""
    margins = []
    for unsure in ("maximum", "minimum"):
        extremes = {
            read: {Trend.FALLING: "maximum", Trend.RISING: "minimum"}.get(own, unsure)
            for read, own in period.directions.items()
        }
        loads = {read: _load(read, own, own, _count(period, read)) for read, own in extremes.items()}
        margins.append(period.least(loads, period.start, period.end))
    return apply("lt", fold("min", dict.fromkeys(margins)), ZERO)


def _count(period: Period, read: Renewed) -> Node:
    """Without steps, so that a random end has a slope."""
    intervals = apply("div", apply("sub", period.end, period.start), period.renewal_nodes[read][1])
    return apply("max", intervals, ONE)


def _load(read: Renewed, name: str, extreme: str | None, count: Node) -> Node:
    """Periods share its normal number."""
    identity, own = Identity(f"_{read.identity.label}, {name}", read.identity.tag), drifting_distribution(read)
    normal = variable(identity, _STANDARD_NORMAL)
    if extreme:
        side = 1.0 if extreme == "maximum" else -1.0
        # The greatest of n lies log n further on Gumbel paper.
        paper = apply("sub", apply("log", apply("neg", apply("log_Phi", normal))), apply("log", count))
        normal = apply("mul", apply("Phi_inv", apply("neg", apply("expm1", apply("neg", apply("exp", paper))))), -side)
    return from_normal(own, normal)
