"""The Nataf model: correlated standard normals z = L u under the variables (Liu and Der Kiureghian 1986).

L is worked out for each row, and applied with element-wise operations only: a matrix product would round a point
differently according to how many others come with it.
"""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.node import Node
from ...lang.graph.operations import nearly_equal
from ..core.errors import ModelError
from ..core.task import Task
from ..core.words import in_words, names_of
from ..distributions import nataf
from ..distributions.nodes import fixed_distribution
from .layout import Group, Link, layout_of

_NEGLIGIBLE_EIGENVALUE = 1e-8
_NEGLIGIBLE_PIVOT = 1e-12


class CorrelationError(ModelError):
    def __init__(self, message: str, help: str, owner: Node, variables: Sequence[Node]) -> None:
        super().__init__(message, help, owner)
        self.identities = tuple(variable.data for variable in variables)


def check_correlations(variables: Sequence[Node], task: Task) -> None:
    """Raise `CorrelationError` if the correlations among these variables cannot hold."""
    layout = layout_of(tuple(variables))
    for group in layout.groups:
        Mixing(group, layout.variables, task)


def varies_by_row(group: Group, variables: Sequence[Node]) -> bool:
    return any(variables[axis].free for axis in group.axes) or any(link.coefficient.free for link in group.links)


class Mixing:
    """L for one group, of shape (size, size, rows), or (size, size, 1) where all rows share it."""

    def __init__(self, group: Group, variables: Sequence[Node], task: Task) -> None:
        self.axes = list(group.axes)
        stated = _Stated(group, variables, task)
        self._lower = _factor(stated.normal_matrix())

    def correlate(self, u: Sequence[Floats] | Floats, rows: int | Ints) -> Floats:
        """z from this group's part of u."""
        lower = self._of(rows)
        z = lower[:, 0] * u[0]
        for column in range(1, len(self.axes)):
            z[column:] += lower[column:, column] * u[column]
        return z

    def pull_back(self, derivatives: Floats, rows: int | Ints) -> Floats:
        """Slopes by u from slopes by z. The group runs along the first dimension, and the points along the last."""
        lower = self._of(rows)
        lower = lower.reshape(*lower.shape[:2], *[1] * (derivatives.ndim - 2), -1)
        pulled = np.zeros(derivatives.shape)
        with np.errstate(invalid="ignore"):
            for axis in range(len(self.axes)):
                pulled[: axis + 1] += lower[axis, : axis + 1] * derivatives[axis]
        return pulled

    def _of(self, rows: int | Ints) -> Floats:
        return self._lower if self._lower.shape[2] == 1 else self._lower[:, :, np.atleast_1d(rows)]


class _Stated:
    """The coefficients as the case states them, and each reason why they might not hold."""

    def __init__(self, group: Group, variables: Sequence[Node], task: Task) -> None:
        self.group, self.variables, self.task = group, variables, task
        self.links: dict[tuple[int, int], Link] = {}
        for link in group.links:
            self._refuse_random(link)
            self._refuse_conflict(self.links.setdefault(link.axes, link), link)

    def normal_matrix(self) -> Floats:
        """Shape (rows or 1, size, size)."""
        # Long lists of variables mostly repeat one pair of distributions.
        solved: dict[tuple[Node, ...], Floats] = {}
        normal = {}
        for axes, link in self.links.items():
            key = (*(self.variables[axis].args[0] for axis in axes), link.coefficient)
            if key not in solved:
                solved[key] = self._normal_coefficient(link)
            normal[axes] = solved[key]
        matrix = self._matrix(normal)
        if not _is_possible(matrix):
            raise self._contradiction()
        return matrix

    def _matrix(self, coefficients: dict[tuple[int, int], Floats]) -> Floats:
        place = {axis: position for position, axis in enumerate(self.group.axes)}
        matrix = np.tile(np.eye(len(place)), (max(coefficient.size for coefficient in coefficients.values()), 1, 1))
        for (first, second), values in coefficients.items():
            matrix[:, place[first], place[second]] = matrix[:, place[second], place[first]] = values
        return matrix

    def _normal_coefficient(self, link: Link) -> Floats:
        first, second = (fixed_distribution(self.variables[axis].args[0], self.task) for axis in link.axes)
        pearson = self.task.value(link.coefficient)
        normal = np.atleast_1d(nataf.normal_correlation(first, second, pearson))
        if not np.isnan(normal).any():
            return normal
        missed, *by_row = np.broadcast_arrays(np.isnan(normal), pearson, *nataf.reachable(first, second))
        asked, low, high = (column[missed][0] for column in by_row)
        help = f"with these distributions it can only lie between {low:.4g} and {high:.4g}"
        if not np.isfinite(low + high):
            help = "a correlation needs two variables with a finite standard deviation above zero"
        raise self._error(f"{{}} cannot have a correlation of {asked:.6g}", help, link, link.axes)

    def _refuse_random(self, link: Link) -> None:
        if link.coefficient.random:
            raise self._error("the correlation of {} is random", "give it a fixed value", link, link.axes)
        if link.owner.args[0].random or any(self.variables[axis].args[0].random for axis in link.axes):
            message = "{} cannot be correlated, since a distribution among them has random parameters"
            help = "correlate variables with fixed parameters, and build the others from them: `X = m + s * Z`"
            raise self._error(message, help, link, link.axes)

    def _refuse_conflict(self, first: Link, second: Link) -> None:
        if first.coefficient is second.coefficient:
            return
        one, other = np.broadcast_arrays(self.task.value(first.coefficient), self.task.value(second.coefficient))
        differs = ~nearly_equal(one, other)
        if differs.any():
            message = f"{{}} have two correlations in one query, {one[differs][0]:.6g} and {other[differs][0]:.6g}"
            raise self._error(message, "state it once, or ask about each model separately", second, second.axes)

    def _contradiction(self) -> CorrelationError:
        pearson = {axes: self.task.value(link.coefficient) for axes, link in self.links.items()}
        message = "the correlations of {} contradict each other: their matrix is not positive semi-definite"
        if _is_possible(self._matrix(pearson)):
            message += " once the Nataf model allows for their distributions"
        help = "a pair with no `correlate` counts as 0; state the missing pairs, or weaken the others"
        return self._error(message, help, self.group.links[-1], self.group.axes)

    def _error(self, message: str, help: str, link: Link, axes: Sequence[int]) -> CorrelationError:
        involved = [self.variables[axis] for axis in axes]
        return CorrelationError(message.format(in_words(names_of(involved))), help, link.owner, involved)


def _is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix).min() >= -_NEGLIGIBLE_EIGENVALUE)


def _factor(matrix: Floats) -> Floats:
    """Cholesky's factor, with a column of zeros for a variable that earlier ones determine (as with ±1)."""
    left = matrix.transpose(1, 2, 0).copy()
    lower = np.zeros(left.shape)
    for column in range(len(left)):
        pivot = left[column, column]
        lower[column:, column] = left[column:, column] / np.sqrt(np.where(pivot > _NEGLIGIBLE_PIVOT, pivot, np.inf))
        left[column:, column:] -= lower[column:, np.newaxis, column] * lower[np.newaxis, column:, column]
    return lower
