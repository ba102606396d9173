"""Fits a mixture to weighted points: of a posterior, of a failure region, or of a tail.

Whatever a fit cannot tell from noise is left as in the standard normal density, since in many dimensions the errors
of a free fit multiply.
"""

import numpy as np

from ...lang.arrays import Bools, Floats
from .axiswise import Jumps, SharedMarginal
from .clustering import FEW_DIMENSIONS, LEAST_POINTS, Cloud, Cluster, cluster_of, split
from .mixture import Component, Proposal

_SAFETY = 1.6  # On a variance below 1, since a tail cut from the normal density is exponential.
_NARROWEST = 1e-7
_FAR, _NARROWEST_LANDING = 2.75, 0.4  # Of a jump.
_MANY_ANCHORS = 5
_APART = 2.5  # The distance between the centres of two regions.
_LEAST_SHARING = 16  # Axes, for one histogram to serve them all.
_RIVAL, _WHOLE = 0.5, 0.1  # Shares beside that of all clusters: of a rival description, and of a free form as a whole.


def fit_mixture(cloud: Cloud, *, rough: bool = False) -> Proposal:
    """Rival descriptions of the points: cluster by cluster, as a whole and, unless it is `rough`, axis by axis."""
    whole = cluster_of(cloud)
    clusters = split(whole, rough=rough)
    rivals = [_component(whole)] if len(clusters) > 1 else []
    if not (rough or cloud.is_free_form):
        if len(cloud.u) > FEW_DIMENSIONS:  # As if from few points, which keeps only what is plain to see.
            rivals.append(_shrunk_fit(cloud, 1.5 * LEAST_POINTS))
        rivals += filter(None, [_fit_jumps(cloud), _fit_shared_marginal(cloud)])
    shares = levelled(np.array([cluster.cloud.weights.sum() for cluster in clusters]))
    rival_shares = np.full(len(rivals), _WHOLE if cloud.is_free_form else _RIVAL)
    return Proposal([*map(_component, clusters), *rivals], np.append(shares, rival_shares))


def fit_by_region(cloud: Cloud, known: Proposal) -> Proposal:
    """Each point goes with the nearest centre of a known density. Many regions hide one another from a single fit."""
    centres: list[Floats] = []
    for part in known.leading(len(known.parts)).parts:
        if all(np.linalg.norm(part.mean - centre) > _APART for centre in [0 * part.mean, *centres]):
            centres.append(part.mean)
    table = np.array(centres or [cloud.mean])
    nearest = np.argmax(table @ cloud.u - np.square(table).sum(axis=1, keepdims=True) / 2, axis=0)
    regions = [cloud.take(nearest == label) for label in np.unique(nearest)]
    clusters = [cluster for region in regions for cluster in split(cluster_of(region), rough=True)]
    shares = levelled(np.array([cluster.cloud.weights.sum() for cluster in clusters]))
    return Proposal([*map(_component, clusters)], shares)


def levelled(masses: Floats) -> Floats:
    """Shares in which small parts get more than their due, since their masses are the least sure."""
    shares = (masses / (masses.sum() or 1.0)) ** 0.7 + 0.02 / max(1, len(masses))
    return np.asarray(shares / (shares.sum() or 1.0))


def fit_between_anchors(anchors: Floats, shares: Floats) -> Proposal:
    """Reaches points like the anchors: where a search finds many, there are often more."""
    if len(shares) < _MANY_ANCHORS:
        return Proposal([])
    cloud = Cloud(anchors, shares, independence=np.inf)
    # Room to spare costs its share on every axis, so there is less of it where there are many.
    variances = np.maximum(min(1, 4 / len(anchors)) + (cloud.variances + cloud.variances.mean()) / 2, 1)
    wide, jumping = Component.around(cloud.mean)._replace(scales=np.sqrt(variances)), _fit_jumps(cloud)
    return Proposal([wide, jumping, jumping.widened()] if jumping else [wide])


def _component(cluster: Cluster) -> Component:
    if cluster.ellipsoid is None:
        return _shrunk_fit(cluster.cloud, cluster.cloud.effective)
    if cluster.ellipsoid.is_student:
        return cluster.ellipsoid
    return cluster.ellipsoid._replace(stretches=_with_safety(cluster.ellipsoid.stretches**2))


def _shrunk_fit(cloud: Cloud, effective: float) -> Component:
    """For too few points to show a covariance: a scale for each axis, and one stretch along the mean."""
    deviations = cloud.deviations
    mean = _shrunk(cloud.mean, max(1.0, float(np.vdot(deviations, deviations)) / len(cloud.u)) / effective)
    if effective < LEAST_POINTS:
        return Component.around(mean)
    size = float(np.linalg.norm(mean))
    outward = mean / size if size > 1 else np.zeros(len(mean))
    along = outward @ deviations
    across = deviations - outward[:, np.newaxis] * along
    variances = np.einsum("ij,ij->i", across, across) + outward**2
    scales = np.exp(_shrunk(np.log(np.maximum(variances, _NARROWEST**2)), 3 / effective) / 2)
    if not outward.any():
        return Component.around(mean)._replace(scales=scales)
    direction = scales * outward
    reach = float(np.linalg.norm(direction))
    return Component(mean, scales, direction[np.newaxis] / reach, _with_safety(np.array([along @ along]) / reach**2))


def _fit_jumps(cloud: Cloud) -> Component | None:
    if len(cloud.u) < FEW_DIMENSIONS:
        return None
    shares = cloud.shares
    # An axis that is near zero in its usual share of the points has not shifted, whatever its mean.
    centre = np.where((np.abs(cloud.u) < 1) @ shares > 0.45, 0.0, cloud.mean)
    deviations = cloud.u - centre[:, np.newaxis]
    far = np.array([deviations > _FAR, deviations < -_FAR])
    chances = far @ shares
    seen = chances > 0.004 + 3 * np.sqrt(0.003 / cloud.effective)  # Clearly more often than a normal number is so far.
    if np.count_nonzero(seen) < 3:
        return None
    sizes, squares = ((far * deviations**power) @ shares / np.maximum(chances, 1e-300) for power in (1, 2))
    spreads = np.sqrt(np.maximum(_SAFETY * (squares - sizes**2), _NARROWEST_LANDING**2))
    # By chance, the points may leave out some of the axes that can jump, so all get a little of the usual jump.
    for side, some in enumerate(seen):
        for values, otherwise in ((sizes, 0.0), (spreads, 1.0)):
            values[side, ~some] = values[side, some].mean() if some.any() else otherwise
        chances[side] = 0.7 * some * chances[side] + 0.3 * np.mean(some * chances[side])
    return Component.around(centre)._replace(axiswise=Jumps(np.minimum(chances, 0.48), sizes, spreads))


def _fit_shared_marginal(cloud: Cloud) -> Component | None:
    """Axes with about the median mean and variance share one histogram. Each of the others has its own normal fit."""
    if len(cloud.u) < _LEAST_SHARING:
        return None
    variances = np.maximum(cloud.variances, _NARROWEST**2)
    is_like = _is_usual(cloud.mean, 1 / cloud.effective) & _is_usual(np.log(variances), 2 / cloud.effective)
    if np.count_nonzero(is_like) < _LEAST_SHARING:
        return None
    marginal = SharedMarginal.fitted(np.flatnonzero(is_like), cloud.u, cloud.weights, cloud.effective)
    scales = np.where(is_like, 1, _with_safety(variances))
    return Component.around(np.where(is_like, 0, cloud.mean))._replace(scales=scales, axiswise=marginal)


def _is_usual(values: Floats, noise: float) -> Bools:
    """Chains that have not mixed are noisier than their number says, which the scatter among the axes shows."""
    squares = (values - np.median(values)) ** 2
    return squares < 25 * max(noise, 2.2 * float(np.median(squares)))


def _with_safety(variances: Floats) -> Floats:
    """Standard deviations. A margin of safety in each of many narrow directions would cost more than it saves."""
    safety = _SAFETY ** min(1.0, 3 / max(1, int(np.count_nonzero(variances < 0.8))))
    return np.sqrt(np.maximum(np.where(variances < 1, np.minimum(safety * variances, 1), variances), _NARROWEST**2))


def _shrunk(values: Floats, noise: float) -> Floats:
    """Values that stand out are kept. The rest move towards their common value, as James and Stein showed."""
    centre = float(np.median(values)) if len(values) > FEW_DIMENSIONS else 0.0
    is_plain = (values - centre) ** 2 < 12 * noise
    plain = values[is_plain]
    if len(plain) <= 3:
        return values
    common = float(plain.mean())
    common *= max(0.0, 1 - 2 * noise / len(plain) / max(common**2, 1e-300))
    trust = max(0.0, 1 - noise / max(float(np.mean((plain - common) ** 2)), 1e-300))
    return np.where(is_plain, common + trust * (values - common), values)
