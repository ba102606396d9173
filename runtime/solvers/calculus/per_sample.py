"""`integral`, `solve` and `minimize` of something random: worked out anew for each sample."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import call, parameter
from ....lang.graph.evaluate import evaluate
from ....lang.graph.kinds import DecisionQuery, Drawn, Ever, Query, Range
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from ....lang.graph.walk import STRUCTURE, postorder, rebuild, rewrite
from ...analysis.breakpoints import Resolution, breakpoints
from ...analysis.trajectory import Inputs, in_chunks
from ...core.errors import ModelError
from ...numerics.minima import least_points
from ...numerics.quadrature import Accuracy, Panels, integrate
from ...numerics.roots import Curves, bracketed_root, grid

# All are coarser than for plain numbers, and still far below the sampling error.
_SCAN_POINTS, _ZOOMS, _ACCURACY, _RESOLUTION = 33, 14, Accuracy(1e-9), Resolution(negligible=1e-3, most_cells=32)
_NEGLIGIBLE_AREA = 1e-5
_SAMPLES_AT_ONCE = 2048


def with_ranges_as_natives(query: Node, supplied: frozenset[Node]) -> Node:
    """Replace the ranges that vary within the query: with its samples, or with a parameter that it binds."""
    if isinstance(query, DecisionQuery) and not any(arg.random and arg.solved for arg in query.args):
        return query

    def varies(current: Node) -> bool:
        inside = current.random or current.op in STRUCTURE or not current.free <= supplied
        return current.solved and inside and not isinstance(current, Query)

    def rule(current: Node) -> Node:
        return _as_native(current) if isinstance(current, Range) else current

    return rebuild(query, tuple(rewrite(arg, rule, varies) for arg in query.args))


def _as_native(ranged: Range) -> Node:
    """One that holds a query and is not random is left to the engine, which meets it when its parameters are known."""
    parts = postorder([ranged.body], lambda part: ranged.unknown in part.free)
    along, inputs = ([part for part in parts if (ranged.unknown in part.free) == varies] for varies in (True, False))
    blocking = [part for part in along if isinstance(part, Query | Drawn | Ever) or part.op == "sweep"]
    if blocking and ranged.random:
        raise ModelError(
            f"a random `{ranged.op}` cannot hold a query, a renewed load or a distribution that varies along it",
            "put the whole of it inside the query, or use `sum` over a list",
            ranged,
        )
    if blocking:
        return ranged
    renamed = {number: parameter("argument", position) for position, number in enumerate(inputs)}
    for part in along:
        renamed[part] = rebuild(part, tuple(renamed[arg] for arg in part.args))
    return call(_PerSample(renamed[ranged.body], ranged.unknown, ranged.op), ranged.lower, ranged.upper, *inputs)


@dataclass(frozen=True)
class _PerSample(Native):
    body: Node
    variable: Node
    name: str

    def __call__(self, *args: Floats) -> Floats:
        return in_chunks(self._some, args, _SAMPLES_AT_ONCE)

    def _some(self, count: int, args: Inputs) -> Floats:
        lower, upper, *inputs = (np.broadcast_to(arg, count) for arg in args)
        arguments = {parameter("argument", position): number for position, number in enumerate(inputs)}

        def curves(x: Floats, rows: Ints) -> Floats:
            known = {argument: number[rows] for argument, number in arguments.items()}
            return np.broadcast_to(evaluate(self.body, {**known, self.variable: x}), x.shape)

        ends = np.column_stack([np.minimum(lower, upper), np.maximum(lower, upper)])
        resolution = _RESOLUTION._replace(negligible_area=_NEGLIGIBLE_AREA * (self.name == "integral"))
        found = breakpoints(self.body, self.variable, lambda part: evaluate(part, arguments), ends, resolution)
        rows, x = found.among(grid(ends[:, 0], ends[:, 1], 2 if self.name == "integral" else _SCAN_POINTS)[0])
        if self.name == "integral":
            areas = integrate(lambda x, rows: (curves(x, rows), 0.0), Panels.through(rows, x), _ACCURACY)
            return np.where(areas.converged, np.where(lower > upper, -areas.value, areas.value), np.nan)
        values = curves(x, rows)
        if self.name == "solve":
            return _only_roots(curves, rows, x, values)
        least = least_points(curves, rows, x, values, valleys=1, zooms=_ZOOMS)
        return np.where(np.bincount(rows, np.isnan(values)) > 0, np.nan, least)


def _only_roots(curves: Curves, rows: Ints, x: Floats, values: Floats) -> Floats:
    """Undefined for a sample with no root, or several."""
    signs, roots = np.sign(values), np.full(rows[-1] + 1, np.nan)
    changes = np.r_[(signs[:-1] * signs[1:] < 0) & (rows[:-1] == rows[1:]), False]
    left = np.flatnonzero(changes | (signs == 0))
    left = left[np.bincount(rows[left])[rows[left]] == 1]
    right, single = left + changes[left], rows[left]
    found = bracketed_root(lambda x, some: curves(x, single[some]), x[left], x[right], 1e-13)
    is_no_jump = np.abs(curves(found, single)) <= 1e-4 * np.abs(values[left] - values[right])
    roots[single] = np.where(is_no_jump, found, np.nan)
    return roots
