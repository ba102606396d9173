"""The rule by which an option is chosen in one information set. It reads the findings and nothing else."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import FALSE, TRUE, ZERO, apply, call
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from .boundary import Boundary, fit_boundary
from .choice import first_cheapest
from .findings import FindingScale, cells_of
from .information_sets import InformationSet
from .sampler import Sample
from .scores import undefined_in
from .steps import too_large

MOST_CONTINUOUS = 40
_LEAST_IN_A_CELL = 60
_BARRED = 1e7  # An infinite cost counts as so many times the largest finite one.
_SURE = 1000.0
Values = Mapping[Node, Floats]
PairwiseBoundaries = dict[tuple[int, int], Boundary]  # By the option that holds and the one that challenges.


class DecisionRule:
    """Samples with the same discrete findings form a cell, in which each option in turn challenges the best so far."""

    def __init__(
        self,
        info_set: InformationSet,
        scales: Mapping[Node, FindingScale],
        sample: Sample,
        costs: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`costs` has the shape (option, sample)."""
        self._scales = scales
        self.continuous = [finding for finding in info_set.known if scales[finding].is_continuous]
        if len(self.continuous) > MOST_CONTINUOUS:
            raise too_large(f"{MOST_CONTINUOUS} continuous findings before one decision")
        self._split_by = [*info_set.known, *(info_set.jumps if self.continuous else ())]
        costs = _finite(costs) * sample.weights
        cells = self._cells_of(sample.values, len(sample.weights))
        self._cells, cell = np.unique(cells, return_inverse=True)
        sums, sizes = (
            np.array([np.bincount(cell, row) for row in part], np.float64) for part in (costs, np.abs(costs))
        )
        overall = first_cheapest(sums.sum(axis=1), sizes.sum(axis=1))
        self._best = np.append(first_cheapest(sums, sizes), overall)
        self._boundaries: dict[int, PairwiseBoundaries] = {}
        if self.continuous and len(costs) > 1:
            z = self._scaled(sample.values)
            for number, members in _groups(cell):
                if len(members) >= _LEAST_IN_A_CELL:
                    self._boundaries[number] = _fit_boundaries(z[:, members], costs[:, members], rng)

    def _cells_of(self, values: Values, n: int) -> Ints:
        return cells_of(self._split_by, self._scales, values, n)

    def _scaled(self, values: Values) -> Floats:
        return np.array([self._scales[finding].scaled(values[finding]) for finding in self.continuous])

    def choose(self, values: Values, n: int, option: int = -1) -> tuple[Ints, Floats]:
        """The choices, and a margin that is below zero where `option` is chosen."""
        cells = self._cells_of(values, n)
        place = np.minimum(np.searchsorted(self._cells, cells), len(self._cells) - 1)
        cell = np.where(self._cells[place] == cells, place, len(self._cells))
        chosen = self._best[cell]
        margin = np.where(chosen == option, -_SURE, _SURE)
        if self._boundaries:
            z = self._scaled(values)
            for number, members in _groups(cell):
                if number in self._boundaries:
                    chosen[members], margin[members] = _winners(self._boundaries[number], z[:, members], option)
        return chosen, margin

    def chooses(self, option: int, plain: Mapping[Node, Node]) -> Node:
        """As an event, with a margin that a search can follow."""
        if not self._split_by:
            return TRUE if self._best[0] == option else FALSE
        return apply("lt", call(_Margin(self, self._split_by, option), *map(plain.__getitem__, self._split_by)), ZERO)


class _Margin(Native):
    name = "the policy"

    def __init__(self, rule: DecisionRule, findings: list[Node], option: int) -> None:
        self._rule, self._findings, self._option = rule, findings, option

    def __call__(self, *args: Floats) -> Floats:
        found = np.broadcast_arrays(*args)
        values = {finding: column.ravel() for finding, column in zip(self._findings, found, strict=True)}
        return self._rule.choose(values, found[0].size, self._option)[1].reshape(found[0].shape)


def _finite(costs: Floats) -> Floats:
    """A sample with an undefined cost has no say here; it is reported when the policy is scored."""
    if np.isfinite(costs).all():
        return costs
    barred = _BARRED * (np.abs(costs[np.isfinite(costs)]).max(initial=0.0) or 1.0)
    return np.where(undefined_in(costs), 0.0, np.clip(costs, -barred, barred))


def _groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(labels, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ():
        yield int(labels[members[0]]), members


def _fit_boundaries(z: Floats, costs: Floats, rng: np.random.Generator) -> PairwiseBoundaries:
    boundaries = {}
    holder = np.zeros(z.shape[1], dtype=np.int64)
    for challenger in range(1, len(costs)):
        for option, members in list(_groups(holder)):
            held, offered = costs[option, members], costs[challenger, members]
            savings = np.where(np.abs(held - offered) > 1e-12 * np.abs(held), held - offered, 0.0)
            boundaries[option, challenger] = boundary = fit_boundary(z[:, members], savings, rng)
            holder[members[boundary.score(z[:, members]) > 0]] = challenger
    return boundaries


def _winners(boundaries: PairwiseBoundaries, z: Floats, watched: int) -> tuple[Ints, Floats]:
    holder = np.zeros(z.shape[1], dtype=np.int64)
    margin = np.full(z.shape[1], _SURE if watched else -_SURE)
    for (option, challenger), boundary in boundaries.items():
        members = np.flatnonzero(holder == option)
        score = boundary.score(z[:, members], extrapolate=watched >= 0)
        holder[members[score > 0]] = challenger
        if challenger == watched:
            margin[members] = -score
        elif option == watched:
            margin[members] = np.maximum(margin[members], score)
    return holder, margin
