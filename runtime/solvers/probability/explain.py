"""Which variables matter: alphas and the design point where there is one, and each variable's importance always."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.queries import variable_field
from ...model.limit_state import Target
from ...model.space import Space
from ...numerics.special import log_ndtr
from ...numerics.streams import generator
from ...sampling.clusters import Cloud
from ...sampling.findings import Finding
from ...sampling.mixture import Gaussian, Mixture
from ...search.anchors import find_anchors
from ...search.candidates import Candidates
from ...search.design_points import DesignPoints, length

_DOMINANT_SHARE = 0.8
# A design point explains little of a probability that is this many powers of e from its own.
_FARTHEST_FROM_FORM = 3.0
_SAMPLES = 5000
_ENOUGH_HITS = 10_000
_MOST_BLOCKS = 40


class Explanation:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.fields: dict[str, Floats] = {}

    def add_design_points(self, points: DesignPoints, rows: Ints, is_opposite: bool) -> None:
        """Alpha is read from each variable's own normal, so the order of correlated variables does not show in it."""
        toward_safety = self._space.correlated(-points.normal if is_opposite else points.normal, rows)
        alpha = toward_safety / length(toward_safety) + 0.0
        self._put("alpha", alpha, rows)
        self._put("design_point", np.array(self._space.function(self._space.variables).values(points.u, rows)), rows)
        self._put("importance", alpha**2, rows)

    def add_sampled(self, target: Target, row: int, found: Finding, proposal: Mixture | None) -> None:
        """`target` is the side that was sampled."""
        if found.is_bound:
            return
        point = _dominant_point(target, row, found) if target.space is self._space else None
        if point is not None:
            self.add_design_points(point, np.array([row]), found.is_opposite)
        elif (hits := _weighted_hits(target, row, proposal)) is not None:
            self._put("importance", _importance(hits._replace(u=target.space.correlated(hits.u, row))), np.array([row]))

    def _put(self, kind: str, values: Floats, rows: Ints) -> None:
        for variable, some in zip(self._space.variables, values, strict=True):
            self.fields.setdefault(variable_field(kind, variable.data), np.full(self._space.task.rows, np.nan))[
                rows
            ] = some


def _dominant_point(target: Target, row: int, found: Finding) -> DesignPoints | None:
    anchors = find_anchors(target, row, generator(target.task.stream, "anchors"))
    candidates = Candidates(target, np.array([row]))
    candidates.search_from(anchors.u, np.zeros(anchors.u.shape[1], dtype=np.int64))
    point = candidates.nearest
    if not point.converged[0]:
        return None
    log_own = float(log_ndtr(-point.beta)[0])
    others = anchors.u[:, length(anchors.u - point.u) > 1]
    is_alone = np.exp(log_ndtr(-length(others)) - log_own).sum() < 1 / _DOMINANT_SHARE - 1
    return point if is_alone and abs(np.log(found.probability) - log_own) < _FARTHEST_FROM_FORM else None


def _weighted_hits(target: Target, row: int, proposal: Mixture | None) -> Cloud | None:
    proposal = proposal or Mixture([Gaussian.around(np.zeros(target.dimension))], np.ones(1))
    parts: list[Floats] = []
    while len(parts) < _MOST_BLOCKS and sum(part.shape[1] for part in parts) < _ENOUGH_HITS:
        u = proposal.sample(generator(target.task.stream, "explain", len(parts)), _SAMPLES)
        parts.append(u[:, target.hits(u, row)])
    hits = np.hstack(parts)
    return Cloud.weighted(hits, proposal.log_weights(hits)) if hits.size else None


def _importance(hits: Cloud) -> Floats:
    """How far failure moves the mean and the variance of each variable's normal, as a share of that of all.

    For a plane limit surface this is alpha squared. What noise alone would give is taken off.
    """
    mean, deviations = hits.centred()
    change = np.abs(np.square(deviations).sum(axis=1) - 1)
    moved = mean**2 + np.where(change > 3 * np.sqrt(2 / hits.effective), change, 0)
    shares: Floats = moved[:, np.newaxis] / moved.sum()
    return shares
