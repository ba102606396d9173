"""Factors L of correlation matrices, one for each row of a task or one for all, and their products with points.

A point must come out the same to the last bit however many others come with it. An ordinary matrix product does not
promise that, so each way of multiplying here adds a point's terms in an order that is fixed by the matrix alone.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...lang.arrays import Floats, Ints

_NEGLIGIBLE_EIGENVALUE = 1e-8
_NEGLIGIBLE_PIVOT = 1e-12
_NEGLIGIBLE_ENTRY = 1e-17  # What fills in along a ring dies away, and would end in slow subnormal numbers.
_DENSE = 0.1  # With this share of entries, a full product is quicker than a sparse one.
_POINTS_AT_ONCE = 64


class NotPossible(Exception):
    """A matrix is not positive semi-definite."""


class SmallFactors:
    """Element-wise, for the points of all rows at once."""

    def __init__(self, matrices: Floats) -> None:
        self._lower = _semidefinite_factor(matrices)

    def times(self, u: Floats, rows: int | Ints) -> Floats:
        lower = self._of(rows)
        z: Floats = lower[:, 0] * u[0]
        for column in range(1, len(u)):
            z[column:] += lower[column:, column] * u[column]
        return z

    def transposed_times(self, slopes: Floats, rows: int | Ints) -> Floats:
        lower = self._of(rows)
        lower = lower.reshape(*lower.shape[:2], *[1] * (slopes.ndim - 2), -1)
        pulled = np.zeros(slopes.shape)
        for axis in range(len(slopes)):
            pulled[: axis + 1] += lower[axis, : axis + 1] * slopes[axis]
        return pulled

    def _of(self, rows: int | Ints) -> Floats:
        return self._lower if self._lower.shape[2] == 1 else self._lower[:, :, np.atleast_1d(rows)]


class LargeFactors:
    """Row by row, each as an array or a sparse matrix."""

    def __init__(self, factors: list[Any]) -> None:
        self._factors = factors

    @staticmethod
    def of(matrices: Iterable[Floats]) -> "LargeFactors":
        return LargeFactors([_sparse_factor(matrix) for matrix in matrices])

    @staticmethod
    def joining(blocks: Sequence[Floats], order: Ints) -> "LargeFactors":
        """One for all rows, with these factors along its diagonal, and its axes then taken in this order."""
        from scipy.sparse import block_diag, csr_array

        whole = block_diag([csr_array(block) for block in blocks], format="csr")
        return LargeFactors([whole[order][:, order]])

    def times(self, u: Floats, rows: int | Ints) -> Floats:
        return self._product(u, rows, is_transposed=False)

    def transposed_times(self, slopes: Floats, rows: int | Ints) -> Floats:
        return self._product(slopes, rows, is_transposed=True)

    def _product(self, points: Floats, rows: int | Ints, is_transposed: bool) -> Floats:
        def of_row(row: int, own: Floats) -> Floats:
            factor, flat = self._factors[row].T if is_transposed else self._factors[row], own.reshape(len(own), -1)
            return (_in_equal_parts(factor, flat) if isinstance(factor, np.ndarray) else factor @ flat).reshape(
                own.shape
            )

        if len(self._factors) == 1 or not np.ndim(rows):
            return of_row(0 if len(self._factors) == 1 else int(rows), points)
        found = np.empty(points.shape)
        for row in np.unique(rows).tolist():
            found[..., rows == row] = of_row(row, points[..., rows == row])
        return found


def _in_equal_parts(factor: Floats, points: Floats) -> Floats:
    """Every product has the same shape, so that BLAS takes the same route for each point."""
    found, part = np.empty(points.shape), np.zeros((len(points), _POINTS_AT_ONCE))
    for start in range(0, points.shape[1], _POINTS_AT_ONCE):
        count = min(_POINTS_AT_ONCE, points.shape[1] - start)
        part[:, :count] = points[:, start : start + count]
        found[:, start : start + count] = (factor @ part)[:, :count]
    return found


def _sparse_factor(matrix: Floats) -> Any:
    """The variables are eliminated in an order that keeps the factor of a chain, a band or a star sparse."""
    from scipy.sparse import csgraph, csr_array  # Slow to import, and few cases have a large group.

    order = csgraph.reverse_cuthill_mckee(csr_array(matrix), symmetric_mode=True)
    ordered = matrix[np.ix_(order, order)]
    try:
        lower = np.linalg.cholesky(ordered)
    except np.linalg.LinAlgError:
        lower = np.zeros_like(ordered)
    if not lower.diagonal().min() ** 2 > _NEGLIGIBLE_PIVOT:
        lower = _semidefinite_factor(ordered[np.newaxis])[:, :, 0]
    factor = np.empty_like(lower)
    factor[np.ix_(order, order)] = np.where(np.abs(lower) > _NEGLIGIBLE_ENTRY, lower, 0.0)
    return factor if np.count_nonzero(factor) > _DENSE * factor.size else csr_array(factor)


def is_possible(matrices: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrices).min() >= -_NEGLIGIBLE_EIGENVALUE)


def _semidefinite_factor(matrices: Floats) -> Floats:
    """Cholesky's, of shape (size, size, rows), with zeros for a variable that earlier ones determine (as with ±1)."""
    if not is_possible(matrices):
        raise NotPossible
    left = matrices.transpose(1, 2, 0).copy()
    lower = np.zeros(left.shape)
    for column in range(len(left)):
        pivot = left[column, column]
        lower[column:, column] = left[column:, column] / np.sqrt(np.where(pivot > _NEGLIGIBLE_PIVOT, pivot, np.inf))
        reached = slice(column, 1 + int(np.flatnonzero(lower[:, column].any(axis=1)).max(initial=column)))
        left[reached, reached] -= lower[reached, np.newaxis, column] * lower[np.newaxis, reached, column]
    return lower
