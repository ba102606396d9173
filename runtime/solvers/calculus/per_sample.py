"""`integral`, `solve` and `minimize` of something random: worked out anew for each sample."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import call, parameter
from ....lang.graph.evaluate import evaluate
from ....lang.graph.native import Native
from ....lang.graph.node import QUERIES, Node
from ....lang.graph.walk import STRUCTURE, postorder, rebuild, rewrite
from ...core.errors import ModelError
from ...numerics.quadrature import Accuracy, Panels, integrate
from ...numerics.roots import Curves, bracketed_root, grid
from .minima import least_points

RANGES = frozenset({"integral", "solve", "minimize"})
_SCAN_POINTS = 33
_SAMPLES_AT_ONCE = 2048


def with_ranges_as_natives(query: Node, supplied: frozenset[Node]) -> Node:
    """Replace the ranges that vary within the query: with its samples, or with a parameter that it binds."""
    if query.op in ("decide", "information") and not any(arg.random and arg.solved for arg in query.args):
        return query

    def varies(current: Node) -> bool:
        inside = current.random or current.op in STRUCTURE or not current.free <= supplied
        return current.solved and inside and current.op not in QUERIES

    def rule(current: Node) -> Node:
        return _as_native(current) if current.op in RANGES and not _holds_query(current) else current

    return rebuild(query, tuple(rewrite(arg, rule, varies) for arg in query.args))


def _parts(ranged: Node) -> tuple[list[Node], list[Node]]:
    """What changes along the range, and the largest parts that do not."""
    body, variable = ranged.args[:2]
    parts = postorder([body], lambda part: variable in part.free)
    return [part for part in parts if variable in part.free], [part for part in parts if variable not in part.free]


def _holds_query(ranged: Node) -> bool:
    """One that is not random is left to the engine, which meets it when its parameters are known."""
    along, _ = _parts(ranged)
    blocking = [each for each in along if each.op in QUERIES or each.op in ("variable", "renewed", "ever", "sweep")]
    if blocking and ranged.random:
        raise ModelError(
            f"a random `{ranged.op}` cannot hold a query, a renewed load or a distribution that varies along it",
            "put the whole of it inside the query, or use `sum` over a list",
            ranged,
        )
    return bool(blocking)


def _as_native(ranged: Node) -> Node:
    body, variable, lower, upper = ranged.args
    along, inputs = _parts(ranged)
    renamed = {number: parameter("argument", position) for position, number in enumerate(inputs)}
    for each in along:
        renamed[each] = rebuild(each, tuple(renamed[arg] for arg in each.args))
    return call(_PerSample(renamed[body], variable, ranged.op), lower, upper, *inputs)


@dataclass(frozen=True)
class _PerSample(Native):
    body: Node
    variable: Node
    name: str

    def __call__(self, *args: Floats) -> Floats:
        arrays = np.broadcast_arrays(*args)
        flat = [array.ravel() for array in arrays]
        result = np.empty(flat[0].size)
        with np.errstate(all="ignore"):
            for start in range(0, len(result), _SAMPLES_AT_ONCE):
                part = slice(start, start + _SAMPLES_AT_ONCE)
                result[part] = self._some(*(each[part] for each in flat))
        return result.reshape(arrays[0].shape)

    def _some(self, lower: Floats, upper: Floats, *inputs: Floats) -> Floats:
        def curves(x: Floats, rows: Ints) -> Floats:
            known = {parameter("argument", position): number[rows] for position, number in enumerate(inputs)}
            return np.broadcast_to(evaluate(self.body, {**known, self.variable: x}), x.shape)

        if self.name == "minimize":
            return least_points(curves, lower, upper, _SCAN_POINTS, zooms=14)
        if self.name == "solve":
            return _only_roots(curves, lower, upper)
        found = integrate(
            lambda x, rows: (curves(x, rows), 0.0), Panels.between(grid(lower, upper, 3)[0]), Accuracy(1e-9)
        )
        return np.where(found.converged, found.value, np.nan)


def _only_roots(curves: Curves, lower: Floats, upper: Floats) -> Floats:
    """Undefined for a sample with no root, or several."""
    x, rows = grid(lower, upper, _SCAN_POINTS)
    values = curves(x.ravel(), rows).reshape(x.shape)
    signs = np.sign(values)
    changes = signs[:, :-1] * signs[:, 1:] < 0
    single = changes.sum(axis=1) + (signs == 0).sum(axis=1) == 1
    each = np.arange(len(lower))
    cell = np.argmax(changes | (signs[:, :-1] == 0) | (signs[:, 1:] == 0), axis=1)
    roots = bracketed_root(curves, x[each, cell], x[each, cell + 1], 1e-13)
    reaches_zero = np.abs(curves(roots, each)) <= 1e-4 * np.abs(values[each, cell] - values[each, cell + 1])
    return np.where(single & reaches_zero, roots, np.nan)
