"""The Nataf model: correlated standard normals z = L u under the variables (Liu and Der Kiureghian 1986)."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.node import Node
from ...lang.graph.operations import nearly_equal
from ..core.errors import ModelError
from ..core.task import Task
from ..core.words import in_words, names_of
from ..distributions import nataf
from ..distributions.nodes import fixed_distribution
from .factors import LargeFactors, NotPossible, SmallFactors, is_possible
from .layout import Group, Layout, Link, layout_of

_LARGE_GROUP = 32


class CorrelationError(ModelError):
    def __init__(self, message: str, help: str, owner: Node, variables: Sequence[Node]) -> None:
        super().__init__(message, help, owner)
        self.identities = tuple(variable.data for variable in variables)


def check_correlations(variables: Sequence[Node], task: Task) -> None:
    """Raise `CorrelationError` if the correlations among these variables cannot hold."""
    layout = layout_of(tuple(variables))
    for group in layout.groups:
        Mixing.of(group, layout.variables, task)


def varies_by_row(group: Group, variables: Sequence[Node]) -> bool:
    return any(variables[axis].free for axis in group.axes) or any(link.coefficient.free for link in group.links)


def mixings_of(layout: Layout, task: Task) -> list["Mixing"]:
    """Many small groups that all rows share are joined, since each costs some calls for every batch of points."""
    mixings, small = list[Mixing](), list[Mixing]()
    for group in layout.groups:
        is_small = len(group.axes) <= _LARGE_GROUP and not varies_by_row(group, layout.variables)
        (small if is_small else mixings).append(Mixing.of(group, layout.variables, task))
    axes = [axis for mixing in small for axis in mixing.axes]
    if len(axes) <= _LARGE_GROUP:
        return mixings + small
    blocks = [mixing.correlate(np.eye(len(mixing.axes)), 0) for mixing in small]
    return [*mixings, Mixing(sorted(axes), LargeFactors.joining(blocks, np.argsort(axes)))]


class Mixing:
    """L for some axes, which rise, and which are correlated with no others."""

    def __init__(self, axes: Sequence[int], factors: SmallFactors | LargeFactors) -> None:
        self.axes, self._factors = list(axes), factors

    @staticmethod
    def of(group: Group, variables: Sequence[Node], task: Task) -> "Mixing":
        def made() -> Mixing:
            return Mixing(group.axes, _Stated(group, variables, task).factors())

        key = (Mixing, group, *(variables[axis] for axis in group.axes))
        return made() if varies_by_row(group, variables) else task.once(key, made)

    def correlate(self, u: Floats, rows: int | Ints) -> Floats:
        """z from this group's part of u."""
        return self._factors.times(u, rows)

    @np.errstate(invalid="ignore")
    def pull_back(self, derivatives: Floats, rows: int | Ints) -> Floats:
        """Slopes by u from slopes by z. The group runs along the first dimension, and the points along the last."""
        return self._factors.transposed_times(derivatives, rows)


class _Stated:
    """The coefficients as the case states them, and each reason why they might not hold."""

    def __init__(self, group: Group, variables: Sequence[Node], task: Task) -> None:
        self.group, self.variables, self.task = group, variables, task
        self.is_large = len(group.axes) > _LARGE_GROUP
        self.links: dict[tuple[int, int], Link] = {}
        for link in group.links:
            self._refuse_random(link)
            self._refuse_conflict(self.links.setdefault(link.axes, link), link)
        built = {
            each: fixed_distribution(each, task)
            for each in dict.fromkeys(variables[axis].args[0] for axis in group.axes)
        }
        self.distributions = {axis: built[variables[axis].args[0]] for axis in group.axes}

    def factors(self) -> SmallFactors | LargeFactors:
        # Long lists of variables mostly repeat one pair of shapes.
        shapes = {axis: nataf.shape_key(distribution) for axis, distribution in self.distributions.items()}
        solved: dict[Hashable, Floats] = {}
        normal = {}
        for axes, link in self.links.items():
            key = (shapes[axes[0]], shapes[axes[1]], link.coefficient)
            if key not in solved:
                solved[key] = self._normal_coefficient(link)
            normal[axes] = solved[key]
        matrices = self._matrices(normal)
        try:
            return LargeFactors.of(each for (each,) in matrices) if self.is_large else SmallFactors(next(matrices))
        except NotPossible:
            raise self._contradiction() from None

    def _matrices(self, coefficients: dict[tuple[int, int], Floats]) -> Iterator[Floats]:
        """Of shape (rows, size, size): all rows at once, or those of a large group one at a time."""
        first, second = np.searchsorted(self.group.axes, list(coefficients)).T
        by_row = np.empty((max(values.size for values in coefficients.values()), len(coefficients)))
        for column, values in enumerate(coefficients.values()):
            by_row[:, column] = values
        for some in np.split(by_row, len(by_row) if self.is_large else 1):
            matrices = np.tile(np.eye(len(self.group.axes)), (len(some), 1, 1))
            matrices[:, first, second] = matrices[:, second, first] = some
            yield matrices

    def _normal_coefficient(self, link: Link) -> Floats:
        first, second = (self.distributions[axis] for axis in link.axes)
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
        if all(map(is_possible, self._matrices(pearson))):
            message += " once the Nataf model allows for their distributions"
        help = "a pair with no `correlate` counts as 0; state the missing pairs, or weaken the others"
        return self._error(message, help, self.group.links[-1], self.group.axes)

    def _error(self, message: str, help: str, link: Link, axes: Sequence[int]) -> CorrelationError:
        involved = [self.variables[axis] for axis in axes]
        return CorrelationError(message.format(in_words(names_of(involved))), help, link.owner, involved)
