"""A proposal that is made of design points alone, and so moves smoothly with its problem.

A fitted proposal is thrown about by the least change in the samples that it is fitted to. This one gives two nearly
equal problems nearly the same points and weights, so that the difference of their results has a small error.
"""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Bools, Floats
from ..model.limit_state import LimitState
from ..numerics.special import log_ndtr
from ..search.corners import find_corner
from ..search.design_points import dot, length, linearised
from .fitting import levelled
from .mixture import Proposal, blend
from .problem import Problem

# By the probability beyond an anchor, beside the nearest: to count at all, and to be worth a search for its corner.
_NEGLIGIBLE, _NOTABLE = 1e-4, 0.1
_MOST_CORNERS, _MOST_AXES_OF_CORNERS = 4, 30
_SAME_POINT = 1e-2
_MANY_AXES = 100
_ALONG_AN_ARC = np.linspace(0.1, 0.9, 9)
_SHARES = (0.75, 0.225, 0.025)  # Of unit components at the points, of wider ones, and of the problem's own defence.
MOST_VARIANCE = 30.0  # Of one sample, over the square of the probability. Beyond it, a fit is much quicker.
_HEAVIEST = 200.0  # Of an anchor's weight, over the probability. Beyond it, too few samples would land there.
_UNREACHED = 0.2  # The probability that such anchors may have, as a share of the error to reach.


def anchored_proposal(
    problem: Problem, guide: LimitState, anchors: Floats, hits: Sequence[tuple[float, Floats]], precision: float
) -> Proposal | None:
    """None unless it suits all anchors and the `hits`: lots of points of the event, each with its probability."""
    points = _steady_points(guide, anchors, problem.row)
    proposal = proposal_around(problem, points)
    masses = np.array([mass for mass, _ in hits])

    def weights(v: Floats) -> Floats:
        """Over the probability."""
        logs = proposal.log_ratio(v) + problem.likelihood(v).logs - np.log(masses.max())
        return np.asarray(np.exp(np.minimum(logs, 100)))

    is_unreached = (weights(anchors) > _HEAVIEST) & ~_are_on_flanks(guide, anchors, points, problem.row)
    if _masses(anchors)[is_unreached].sum() > _UNREACHED * precision:
        return None

    def suits_hits() -> bool:
        return bool(np.average([weights(v).mean() for _, v in hits], weights=masses) < MOST_VARIANCE)

    if problem.is_prior and problem.dimension > _MANY_AXES and points.shape[1] == len(hits) == 1 and not suits_hits():
        proposal = _moved_to(hits[0][1], points, problem)
    return proposal if suits_hits() else None


def _moved_to(hits: Floats, point: Floats, problem: Problem) -> Proposal:
    """Many slight bends add up, and then the design point shows the bearing of the failures, but not their distance.

    Only that distance and one spread are fitted: a mean for each of many axes would be too noisy to help.
    """
    bearing = point / length(point)
    centre = bearing * (bearing.T @ hits).mean()
    return proposal_around(problem, centre, max(1.0, float(np.sqrt(np.mean((hits - centre) ** 2)))))


def proposal_around(problem: Problem, points: Floats, scale: float = 1.0) -> Proposal:
    # In an order that a small change leaves alone, which that of their distances is not.
    points = points[:, np.argsort(np.sqrt(1 + np.arange(problem.dimension)) @ points)]
    close = Proposal([problem.around(point) for point in points.T], levelled(_masses(points)))
    close = close.with_parts(part._replace(scales=scale * part.scales) for part in close.parts)
    spread = 1 + 1.5 / np.sqrt(problem.dimension)
    wide = close.with_parts(part._replace(scales=spread * part.scales) for part in close.parts)
    return blend(zip(_SHARES, (close, wide, problem.defence(close)), strict=True))


def _masses(points: Floats) -> Floats:
    logs = log_ndtr(-length(points))
    return np.asarray(np.exp(logs - logs.max()))


def _are_on_flanks(guide: LimitState, anchors: Floats, points: Floats, row: int) -> Bools:
    """Whether the event holds all along the arc from each to the nearest point. The populations judge such parts."""
    nearest = points[:, np.argmax((points / np.maximum(length(points), _SAME_POINT)).T @ anchors, axis=0)]
    arcs = np.hstack([share * anchors + (1 - share) * nearest for share in _ALONG_AN_ARC])
    arcs *= np.tile(1.05 * length(anchors), len(_ALONG_AN_ARC)) / np.maximum(length(arcs), _SAME_POINT)
    return np.asarray(guide.hits(arcs, row).reshape(len(_ALONG_AN_ARC), -1).all(axis=0))


def _steady_points(guide: LimitState, anchors: Floats, row: int) -> Floats:
    """Anchors that were found by trial and error are left out, or moved into their corner if they weigh."""
    masses = _masses(anchors)
    gaps, normals, _ = linearised(guide.margin, anchors, row)
    is_exact = np.hypot(gaps, length(anchors - dot(anchors, normals) * normals)) < _SAME_POINT
    points, strays = anchors[:, is_exact & (masses > _NEGLIGIBLE)], anchors[:, ~is_exact & (masses > _NOTABLE)]
    is_worth_it = strays.shape[1] <= _MOST_CORNERS and guide.dimension <= _MOST_AXES_OF_CORNERS
    for stray in strays.T if is_worth_it else ():
        corner = find_corner(guide.margin, stray, row)
        if not corner.converged[0]:
            break
        if not (length(points - corner.u) < _SAME_POINT).any():
            points = np.hstack([points, corner.u])
    return points if points.size else strays
