"""Puts together the function that gives a period's hazard, from the limits of its quickest load and from its others."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

from ....lang.graph.build import ZERO, apply, parameter
from ....lang.graph.kinds import Renewed
from ....lang.graph.node import Node
from ...analysis.monotonicity import Trend
from ...analysis.trajectory import trajectories_of
from ...distributions.nodes import distribution_inputs, is_discrete, is_finite_discrete, recipe_of
from .combination import Nesting
from .hazards import Hazard
from .nesting import CombinedHazard, IntegratedHazard, SoftLimit
from .period import TIME, Period, drifting_distribution
from .pieces import Piece
from .renewal_grid import are_nested
from .survival import CumulativeHazard, Renewal, SafeRange

_MOST_SLOW_LOADS = 3
_FEWEST_UNNESTED = 25  # Quick intervals in a slow one. With fewer, the one across its end matters too much.
_MANY_UNNESTED = 300  # With so many it hardly matters, and is counted in the error.
_COSTLY = 3  # Times the tolerance, for the sum of terms that each take a quadrature or a search.


class HazardCall(NamedTuple):
    native: Hazard
    inputs: tuple[Node, ...]  # After the period: the renewal grids, and what stays constant.
    bias: float = 0.0  # A relative error of the hazard that sampling does not show.
    is_bound: bool = False  # It is the upper or the lower one, as the period's `Detail` asks.
    is_costly: bool = False


def can_integrate(period: Period) -> bool:
    """Whether `hazard_of` can take all the loads of a period."""
    if not period.limits or len({read.identity for read in period.reads}) < len(period.reads):
        return False
    slow = _slow_loads(period, {})
    continuous = [read for read in slow if not is_finite_discrete(read.distribution)]
    if len(slow) > _MOST_SLOW_LOADS or len(continuous) > 1 or any(map(period.may_have_band, continuous)):
        return False
    fewest = _FEWEST_UNNESTED if period.detail.side else _MANY_UNNESTED
    grids = [period.renewals[read] for read in (period.quickest, *slow) if read] if slow else []
    return all(are_nested(quick, slower) or slower.length >= fewest * quick.length for quick, slower in pairwise(grids))


def _slow_loads(period: Period, held: Mapping[Renewed, Node]) -> list[Renewed]:
    """The quicker first. Of equally quick ones the discrete are last, since a quadrature is best made in bulk."""
    slow = [read for read in period.reads if read is not period.quickest and read not in held]
    return sorted(
        slow, key=lambda read: (float(f"{period.renewals[read].length:.12g}"), is_discrete(read.distribution))
    )


def hazard_of(period: Period, held: Mapping[Renewed, Node], tolerance: float, nesting: Nesting | None) -> HazardCall:
    """With the loads that are not `held` integrated out."""
    assert period.quickest is not None
    reads, side = [period.quickest, *_slow_loads(period, held)], period.detail.side
    slots = {read: parameter("a slow load", place) for place, read in enumerate(reads[1:])}
    limits = [[period.under(limit, {**held, **slots}) for limit in own] for own in period.limits]
    if nesting:
        limits = [[_ceiling(own, nesting)] for own in limits]
    groups = [distribution_inputs(form) for read in reads for form in (read.distribution, drifting_distribution(read))]
    for piece, own in zip(period.pieces, limits, strict=True):
        groups += [[*piece.window], *([limit] for limit in own)]
    groups += [[nesting.scales[side < 0]]] if nesting else []
    found, inputs = trajectories_of(groups, TIME, [*slots.values()])
    inputs[: len(slots)], trajectories = [ZERO] * len(slots), iter(found)
    loads = [Renewal(next(trajectories), next(trajectories), recipe_of(read.distribution)) for read in reads]
    ranges = tuple(
        SafeRange(next(trajectories), tuple(islice(trajectories, len(own))), piece.trend, _may_step(piece))
        for piece, own in zip(period.pieces, limits, strict=True)
    )
    is_costly = bool(slots) or any(limit.natives for own in ranges for limit in own.limits)
    tolerance *= _COSTLY if is_costly else 1
    grids = period.renewal_nodes[reads[0]]
    is_brief = period.detail.is_weighed  # That short way lets a sample's last digits depend on the others.
    if nesting:
        scale = next(trajectories)
        soft = loads[0]._replace(parameters=scale, drift=scale)
        quick = SoftLimit(tolerance, ranges, soft, period.detail.grid, is_brief=is_brief)
        count, extra = (nesting.quickest, 0.0) if side < 0 else (nesting.next, nesting.extra)
        inputs = [*grids, grids[0], apply("div", grids[1], count), *inputs]
        return HazardCall(CombinedHazard(tolerance, quick, loads[0], extra, side < 0), (*inputs,), tolerance, True)
    native: Hazard = CumulativeHazard(tolerance, ranges, loads[0], period.detail.grid)
    bias, is_bound = tolerance / 3, False
    for slot, (quicker, read) in enumerate(pairwise(reads)):
        inner, outer, extra = period.renewals[quicker], period.renewals[read], None
        if not are_nested(inner, outer):
            is_bracketed = outer.length < _MANY_UNNESTED * inner.length
            extra, is_bound = (1 + side * is_bracketed) / 2, is_bound or is_bracketed
            bias += 0.0 if is_bracketed else inner.length / outer.length / 4
        native = IntegratedHazard(
            tolerance,
            replace(native, is_brief=is_brief),
            loads[slot + 1],
            extra,
            False,
            slot,
            is_finite_discrete(read.distribution),
        )
        grids = [*period.renewal_nodes[read], *grids]
    return HazardCall(native, (*grids, *inputs), bias, is_bound, is_costly)


def _may_step(piece: Piece) -> bool:
    return trajectories_of([[piece.margin]], TIME)[0][0].may_step


def can_nest(period: Period) -> bool:
    """Whether `hazard_of` can take its one load as a sum of nested ones."""
    return len(period.reads) == 1 and bool(period.limits) and period.directions[period.reads[0]] is Trend.FALLING


def _ceiling(limits: list[Node], nesting: Nesting) -> Node:
    """On the few samples that fail under too small a load, one of the many quick intervals has that."""
    if len(limits) == 1:
        return limits[0]
    return apply("if", apply("lt", nesting.usual, apply("neg", limits[1])), -math.inf, limits[0])
