"""Counts the samples at which a condition holds, for many rows, doing as little as possible for each.

A comparison that differs between rows is rearranged to `term < -offset` (see `codegen.separate`). That form decides
a sample only if it is defined there and clear of a tie; the condition as written decides the others. So the counts
are those of the condition as written, and the route taken, which depends on the number of rows, never shows.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.codegen.kernels import Kernels, compile_outputs
from ...lang.codegen.primitives import holds_nan
from ...lang.codegen.separate import Separated, separate
from ...lang.graph.build import ONE, ZERO, apply
from ...lang.graph.node import Node
from .draws import Draws
from .fixed import Constants, Fixed
from .stages import Staged

_NEAR_TIE = 1e-9
_ROWS_WORTH_SORTING = 10


class Counter:
    def __init__(self, condition: Node, leaves: Sequence[Node], fixed: Fixed) -> None:
        self._condition, self._leaves, self._fixed = condition, leaves, fixed
        self._form = _separated(condition)

    def count(self, draws: Draws, rows: Sequence[int], pieces: int) -> tuple[Ints, Ints]:
        # Each count is first of all the samples before an edge.
        edges = piece_edges(draws.n, pieces)
        counts = np.zeros((len(rows), 2, pieces + 1), dtype=np.int64)
        with np.errstate(all="ignore"):
            if not self._condition.free:
                counts[:] = _tally(self._as_written(draws, 0), edges)
            elif self._form is None:
                shared = self._staged.shared(draws)
                for position, row in enumerate(rows):
                    counts[position] = _tally(self._staged.of_row(draws, shared, row)[0], edges)
            elif len(rows):
                self._count_separated(self._form, draws, rows, edges, counts)
        return np.diff(counts[:, 0]), counts[:, 1, -1]

    def _count_separated(self, form: Separated, draws: Draws, rows: Sequence[int], edges: Ints, counts: Ints) -> None:
        shared = self._staged.shared(draws)
        row_factors = self._fixed.values([form.row])[0]
        row_factors = row_factors[np.asarray(rows)] if row_factors.ndim else np.full(len(rows), row_factors)
        unclear = np.ones(len(rows), dtype=bool)
        if form.rest is ONE and len(rows) >= _ROWS_WORTH_SORTING:
            *_, offset, factor = self._staged.of_row(draws, shared, rows[0])
            roots = np.broadcast_to(-offset / factor, draws.n)
            counts[:, 0], unclear = _count_by_roots(roots, factor, row_factors, edges)
        for position in np.flatnonzero(unclear).tolist():
            if np.isfinite(row_factors[position]):
                counts[position] = self._count_row(draws, shared, rows[position], edges)
            else:
                counts[position] = _tally(self._as_written(draws, rows[position]), edges)

    def _count_row(self, draws: Draws, shared: list[Floats], row: int, edges: Ints) -> tuple[Ints, Ints]:
        term, below, above, *_ = self._staged.of_row(draws, shared, row)
        holds, fails = term < below, term > above
        true = _before(holds, edges)
        if true[-1] + np.count_nonzero(fails) == draws.n:
            return true, 0 * edges
        points = np.flatnonzero(holds == fails)
        also_true, undefined = _tally(self._as_written(draws, row, points), points.searchsorted(edges))
        return true + also_true, undefined

    def _as_written(self, draws: Draws, row: int, points: Ints | slice = slice(None)) -> Any:
        kernels, constants = self._whole
        return kernels.raw([column[points] for column in draws.shared + draws.of_row(row)] + constants.at(row))[0]

    @cached_property
    def _whole(self) -> tuple[Kernels, Constants]:
        compiled = compile_outputs([self._condition], sorted(self._leaves, key=lambda leaf: bool(leaf.free)))
        return compiled.kernels, Constants(compiled.constants, self._fixed)

    @cached_property
    def _staged(self) -> Staged:
        form = self._form
        if form is None:
            return Staged([self._condition], self._leaves, self._fixed)
        edges = [apply("mul", form.offset, side * _NEAR_TIE - 1) for side in (-1, 1)]
        outputs = [form.term, apply("min", *edges), apply("max", *edges), form.offset, form.shared]
        return Staged(outputs, self._leaves, self._fixed)


def piece_edges(n: int, pieces: int) -> Ints:
    return np.arange(pieces + 1) * n // pieces


@lru_cache(maxsize=64)
def _separated(condition: Node) -> Separated | None:
    if not (condition.op in ("lt", "le") and condition.random and condition.free):
        return None
    form = separate(*condition.args)
    # Without an offset there is no scale by which to judge a tie.
    return form if form.offset is not ZERO and (form.offset.random or form.term.random) else None


def _tally(condition: Any, edges: Ints) -> tuple[Ints, Ints]:
    """How many points before each edge are true, and how many undefined."""
    if condition.dtype == np.bool_:
        return _before(condition, edges), 0 * edges
    return _before(condition == 1, edges), _before(np.isnan(condition), edges)


def _before(holds: Bools, edges: Ints) -> Ints:
    if holds.size == 1:
        return edges * bool(holds)
    if len(edges) == 2:
        return np.array([0, np.count_nonzero(holds)])
    return holds.nonzero()[0].searchsorted(edges)


def _count_by_roots(roots: Floats, factor: Floats, row_factors: Floats, edges: Ints) -> tuple[Ints, Bools]:
    """`offset + factor * x` changes sign at each sample's root, so one sort of each piece serves all rows.

    Returns for each row factor x the number of negative samples before each edge, and whether that is in doubt.
    """
    counts = np.zeros((len(edges), len(row_factors)), dtype=np.int64)
    unclear = ~np.isfinite(row_factors) | holds_nan(roots)
    falling = np.broadcast_to(np.signbit(factor), roots.shape)
    margin = _NEAR_TIE * np.abs(row_factors)
    # Single precision sorts twice as fast. Rounding keeps the order, so it can only make more ties.
    keys, below, above = (numbers.astype(np.float32) for numbers in (roots, row_factors - margin, row_factors + margin))
    for falls, chosen in ((True, falling), (False, ~falling)):
        if chosen.any():
            own, ends = (keys, edges) if chosen.all() else (keys[chosen], _before(chosen, edges))
            passed = np.empty_like(counts[1:])
            for piece, (start, end) in enumerate(pairwise(ends.tolist())):
                own[start:end].sort()
                passed[piece] = own[start:end].searchsorted(below)
            places = passed + ends[:-1, np.newaxis]  # Of the next root, if the piece has one.
            unclear |= ((own.take(places, mode="clip") <= above) & (places < ends[1:, np.newaxis])).any(axis=0)
            counts[1:] += passed if falls else np.diff(ends)[:, np.newaxis] - passed
    return counts.cumsum(axis=0).T, unclear
