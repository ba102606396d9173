"""The design points of many rows: the nearest of each, and any others that were met on the way."""

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..model.limit_state import LimitState
from ..numerics.special import log_ndtr
from ..numerics.streams import generator
from .corners import find_corner
from .design_points import DesignPoints, find_design_points, joined, length

_MODE_EVALUATIONS = 30
_SPREADS = np.repeat([0.3, 1.0, 2.0, 4.0], 6)
_MOST_CORNERS = 24
_APART = 0.3
_RIVAL_SHARE = 0.05
_AS_NEAR = 1e-7


class Candidates:
    """For rows in which the origin does not fail. `owners` are positions in `rows`."""

    def __init__(self, limit_state: LimitState, rows: Ints) -> None:
        self.limit_state, self.rows = limit_state, rows
        everyone, origin = np.arange(len(rows)), np.zeros((limit_state.dimension, len(rows)))
        self.nearest = find_design_points(limit_state.margin, origin, rows)
        self.nearest.converged[self.nearest.beta < 0] = False
        self.is_corner = np.zeros(len(rows), dtype=bool)
        self._met, self._owners = [self.nearest.take(everyone)], [everyone]
        lost = np.flatnonzero(~self.nearest.converged)
        if len(limit_state.modes) > 1:
            self._search_modes(origin)
        if len(lost):
            self._search_widely(lost)

    def _search_modes(self, origin: Floats) -> None:
        modes = self.limit_state.modes
        ends = joined([find_design_points(mode, origin, self.rows, _MODE_EVALUATIONS) for mode in modes])
        owners = np.tile(np.arange(len(self.rows)), len(modes))
        matters = ends.converged & (ends.distance < self.nearest.distance[owners] + 2)
        self.search_from(ends.u[:, matters], owners[matters])

    def _search_widely(self, lost: Ints) -> None:
        """Where there is no slope at the origin, or it leads to a corner or nowhere."""
        starts = generator(0, "starts").standard_normal((self.limit_state.dimension, len(_SPREADS))) * _SPREADS
        self.search_from(np.tile(starts, len(lost)), np.repeat(lost, len(_SPREADS)))
        guides = self.limit_state.modes[:_MOST_CORNERS]
        for owner in lost.tolist():
            row = int(self.rows[owner])
            for guide in guides:
                corner = find_corner(guide, 0.1 * starts[:, 0], row)
                sides = corner.u * [0.999, 1.001]
                if corner.converged[0] and self.limit_state.hits(sides, row).tolist() == [False, True]:
                    self._meet(corner, np.array([owner]), is_corner=True)

    def search_from(self, starts: Floats, owners: Ints) -> None:
        if len(owners):
            ends = find_design_points(self.limit_state.margin, starts, self.rows[owners])
            counts = ends.converged & (ends.beta >= 0)
            self._meet(ends.take(counts), owners[counts])

    def _meet(self, points: DesignPoints, owners: Ints, is_corner: bool = False) -> None:
        self._met.append(points)
        self._owners.append(owners)
        order = np.lexsort((points.distance, owners))
        best = order[np.unique(owners[order], return_index=True)[1]]
        best = best[points.distance[best] < self.nearest.distance[owners[best]] - _AS_NEAR]
        self.nearest.put(owners[best], points.take(best))
        self.is_corner[owners[best]] = is_corner

    def rivals(self) -> tuple[DesignPoints, Ints]:
        """Other design points that add a share to the probability, with their owners. Some may be the same."""
        points, owners = joined(self._met), np.concatenate(self._owners)
        nearest = self.nearest.take(owners)
        matters: Bools = log_ndtr(-points.distance) > log_ndtr(-nearest.distance) + np.log(_RIVAL_SHARE)
        is_rival = matters & (length(points.u - nearest.u) > _APART)
        return points.take(is_rival), owners[is_rival]
