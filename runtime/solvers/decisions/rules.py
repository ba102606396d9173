"""The rule by which an option is chosen in one information set. It reads the findings and nothing else."""

from collections.abc import Mapping

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import FALSE, TRUE, ZERO, apply, call, constant
from ....lang.graph.native import Native
from ....lang.graph.node import Node
from ...numerics.differences import JointDifference
from .boundary import Boundary, fit_boundary
from .choice import ROUNDING, first_cheapest
from .findings import FindingScale, cell_numbers, cells_of
from .information_sets import InformationSet
from .sampler import Sample
from .steps import too_large

MOST_CONTINUOUS = 40
_BARRED = 1e7  # An infinite cost counts as so many times the largest finite one.
_SURE = 1000.0  # The margin of a choice that no boundary is near.
_STEP = 1e-6  # Of a central difference, as a share of the finding.
PairwiseBoundaries = dict[tuple[int, int], Boundary]  # By the option that holds and the one that challenges.


class DecisionRule(Native):
    """In each cell of the findings, each option in turn challenges the best so far.

    As a function of an option and the findings, it is a margin that is below zero where that option is chosen.
    """

    name = "the policy"

    def __init__(
        self,
        info_set: InformationSet,
        scales: Mapping[Node, FindingScale],
        sample: Sample,
        costs: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`costs` has the shape (option, sample)."""
        self.continuous = sum(scales[finding].is_continuous for finding in info_set.known)
        if self.continuous > MOST_CONTINUOUS:
            raise too_large(f"{MOST_CONTINUOUS} continuous findings before one decision")
        self.findings = [*info_set.known, *(info_set.jumps if self.continuous else ())]
        self._scales, self._known = [scales[finding] for finding in self.findings], len(info_set.known)
        found = self._with_jumps_defined(sample.table(self.findings))
        costs = _finite(costs) * sample.weights
        self._cells, cell_of = np.unique(cell_numbers(self._scales, found), return_inverse=True)
        sums, sizes = (np.array([np.bincount(cell_of, row) for row in part], float) for part in (costs, np.abs(costs)))
        # The last is for a cell that the samples did not meet.
        self._best = np.append(first_cheapest(sums, sizes), first_cheapest(sums.sum(axis=1), sizes.sum(axis=1)))
        cells = cells_of(self._scales, found) if self.continuous and len(costs) > 1 else ()
        self._boundaries = {
            cell.number: _fit_boundaries(cell.z, costs[:, cell.members], rng) for cell in cells if cell.continuous
        }

    def _with_jumps_defined(self, found: Floats) -> Floats:
        """A jump may be undefined in a branch that is not taken."""
        found[self._known :] = found[self._known :] == 1
        return found

    def choose(self, found: Floats, option: int = -1) -> tuple[Ints, Floats]:
        """The choices, and the margin of an `option`. `found` has the shape (finding, sample)."""
        numbers = cell_numbers(self._scales, found := self._with_jumps_defined(found))
        place = np.minimum(np.searchsorted(self._cells, numbers), len(self._cells) - 1)
        chosen = self._best[np.where(self._cells[place] == numbers, place, -1)]
        margin = np.where(chosen == option, -_SURE, _SURE)
        for cell in cells_of(self._scales, found) if self._boundaries else ():
            if cell.number in self._boundaries:
                chosen[cell.members], margin[cell.members] = _winners(self._boundaries[cell.number], cell.z, option)
        return chosen, margin

    def chooses(self, option: int, plain: Mapping[Node, Node]) -> Node:
        """As an event, with a margin that a search can follow."""
        if not self.findings:
            return TRUE if self._best[0] == option else FALSE
        return apply("lt", call(self, constant(option), *(plain[finding] for finding in self.findings)), ZERO)

    def __call__(self, *args: Floats) -> Floats:
        option, *found = np.broadcast_arrays(*args)
        return self.choose(np.reshape(found, (len(found), option.size)), int(np.max(args[0])))[1].reshape(option.shape)

    def partial(self, position: int) -> Native:
        return JointDifference(self, position, _STEP)


def _finite(costs: Floats) -> Floats:
    """A sample with an undefined cost has no say here; it is reported when the policy is scored."""
    if np.isfinite(costs).all():
        return costs
    barred = _BARRED * (np.abs(costs[np.isfinite(costs)]).max(initial=0.0) or 1.0)
    return np.where(np.isnan(costs).any(axis=0), 0.0, np.clip(costs, -barred, barred))


def _fit_boundaries(z: Floats, costs: Floats, rng: np.random.Generator) -> PairwiseBoundaries:
    boundaries = {}
    holder = np.zeros(z.shape[1], dtype=np.int64)
    for challenger in range(1, len(costs)):
        for option in np.unique(holder).tolist():
            members = np.flatnonzero(holder == option)
            held, offered = costs[option, members], costs[challenger, members]
            savings = np.where(np.abs(held - offered) > ROUNDING * np.abs(held), held - offered, 0.0)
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
