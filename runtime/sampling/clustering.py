"""Splits weighted points into clusters, each of which one ellipsoid describes.

Two tests call for a cut. A standard normal density, held to a convex region, has a variance of at most 1 in every
direction, so points that spread more lie in several regions or in a bent one. And where there are points enough to
show a shape, a cut at a gap or across a bend is made if the gain in likelihood pays for the new parameters.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from .mixture import Component

LEAST_POINTS = 12  # Effective ones, for any spread to be read from them.
FEW_DIMENSIONS = 6
_POINTS_FOR_COVARIANCE = 15  # For each dimension.
_MOST_CLUSTERS = 48
_TOO_WIDE = 1.4  # A variance.
_VIEWS = 4  # Directions of each kind, to look along for a gap or a bend.
_LEAST_GAIN, _ROUGH_GAIN = 0.05, 0.125  # In the mean log density of the points that are cut.


@dataclass(frozen=True)
class Cloud:
    u: Floats
    weights: Floats
    independence: float = 1.0  # Below 1 where the points come from chains.
    # A likelihood has shaped it, so it may be narrow in any direction and have long tails.
    is_free_form: bool = False

    @staticmethod
    def weighted(u: Floats, log_weights: Floats) -> "Cloud":
        return Cloud(u, np.exp(np.maximum(log_weights - log_weights.max(), -200)))

    @cached_property
    def effective(self) -> float:
        return max(1.0, self.independence * float(self.weights.sum() ** 2 / (self.weights @ self.weights)))

    @cached_property
    def shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum())

    @cached_property
    def mean(self) -> Floats:
        return self.u @ self.shares

    @cached_property
    def deviations(self) -> Floats:
        """So scaled that their products add up to the covariance."""
        return (self.u - self.mean[:, np.newaxis]) * np.sqrt(self.shares)

    @cached_property
    def variances(self) -> Floats:
        return np.asarray(np.square(self.deviations).sum(axis=1))

    @cached_property
    def shows_shape(self) -> bool:
        """Whether a full covariance can be fitted. For a free form nothing else would do, so fewer points serve."""
        if not self.is_free_form:
            return self.effective >= _POINTS_FOR_COVARIANCE * len(self.u)
        return min(len(np.unique(self.u[0])), self.effective / self.independence) >= 4 * len(self.u) + 10

    def take(self, chosen: Bools) -> "Cloud":
        return replace(self, u=self.u[:, chosen], weights=self.weights[chosen])


class Cluster(NamedTuple):
    cloud: Cloud
    ellipsoid: Component | None  # None where the points are too few to show it.
    log_likelihood: float = 0.0  # The mean over its points.
    parameters: float = 0.0


def cluster_of(cloud: Cloud) -> Cluster:
    """Directions whose variance differs from 1 by no more than chance keep that, since the errors would multiply."""
    if not (cloud.is_free_form or cloud.shows_shape):
        return Cluster(cloud, None)
    dimension = len(cloud.u)
    variances, vectors = np.linalg.eigh(cloud.deviations @ cloud.deviations.T)
    chance = min((np.sqrt(dimension) + 1) / np.sqrt(cloud.effective), 0.9)  # The edges of Marchenko and Pastur.
    is_clear = (variances < (1 - chance) ** 2) | (variances > (1 + chance) ** 2)
    stretches = np.sqrt(np.maximum(variances[is_clear], 1e-15 * variances[-1] + 1e-26))
    count, directions = len(stretches), np.ascontiguousarray(vectors.T[is_clear])
    ellipsoid = Component(cloud.mean, np.ones(dimension), directions, stretches, cloud.is_free_form)
    log_likelihood = -np.log(stretches).sum() - (count + variances[~is_clear].sum()) / 2
    return Cluster(cloud, ellipsoid, log_likelihood, dimension + count * dimension - count * (count - 1) / 2)


def split(whole: Cluster, *, rough: bool = False) -> list[Cluster]:
    """A `rough` split shows peaks and sharp bends, but no mere skewness."""
    waiting, clusters = deque([whole]), list[Cluster]()
    while waiting:
        cluster = waiting.popleft()
        has_room = len(clusters) + len(waiting) + 4 <= _MOST_CLUSTERS
        if has_room and (parts := _cut_if_wide(cluster.cloud) or _paying_cut(cluster, rough)):
            waiting.extend(parts)
        else:
            clusters.append(cluster)
    return clusters


def _cut_if_wide(cloud: Cloud) -> list[Cluster]:
    dimension, effective = len(cloud.u), cloud.effective
    if cloud.is_free_form or effective < LEAST_POINTS:
        return []
    deviations, variance = cloud.deviations, 0.0
    direction = deviations[:, np.argmax(np.einsum("ij,ij->j", deviations, deviations))]
    for _ in range(8):  # Power iteration, to the direction of the widest spread.
        direction = deviations @ (direction @ deviations) / (np.linalg.norm(direction) or 1.0)
        variance = float(np.linalg.norm(direction))
    usual = max(1.0, float(np.vdot(deviations, deviations)) / dimension) if dimension > FEW_DIMENSIONS else 1.0
    if variance <= _TOO_WIDE * usual * (1 + np.sqrt(dimension / effective)) ** 2:
        return []
    along, cut = direction @ cloud.u, float(direction @ cloud.mean)
    for _ in range(4):  # Two-means.
        side = along > cut
        if side.all() or not side.any():
            return []
        cut = sum(float(np.average(along[half], weights=cloud.weights[half])) for half in (side, ~side)) / 2
    return [cluster_of(cloud.take(half)) for half in (side, ~side)]


def _paying_cut(cluster: Cluster, rough: bool) -> list[Cluster]:
    """The best cut, if it pays; or if it almost does and the next ones make up for that, as on a grid of peaks."""
    parts = _best_cut(cluster)
    if parts and not rough and cluster.cloud.is_free_form and -3 * _LEAST_GAIN < _gain(cluster, parts) < _LEAST_GAIN:
        parts = [smaller for part in parts for smaller in _best_cut(part) or [part]]
    return parts if parts and _gain(cluster, parts) >= (_ROUGH_GAIN if rough else _LEAST_GAIN) else []


def _gain(whole: Cluster, parts: list[Cluster]) -> float:
    """In the mean log density, less Akaike's charge for parameters."""
    shares = np.array([part.cloud.weights.sum() for part in parts]) / whole.cloud.weights.sum()
    log_likelihood = float(shares @ (np.log(shares) + [part.log_likelihood for part in parts]))
    charge = (sum(part.parameters for part in parts) - whole.parameters) / whole.cloud.effective
    return log_likelihood - whole.log_likelihood - charge


def _best_cut(cluster: Cluster) -> list[Cluster]:
    cloud, cuts = cluster.cloud, []
    is_enough = cloud.is_free_form or cloud.effective >= 4 * _POINTS_FOR_COVARIANCE * len(cloud.u)
    for side in _sides(cloud, cluster.ellipsoid) if cluster.ellipsoid and is_enough and cloud.shows_shape else ():
        smaller, larger = sorted((cloud.take(side), cloud.take(~side)), key=lambda half: half.weights.sum())
        if smaller.u.size and larger.shows_shape and (smaller.shows_shape or cloud.is_free_form):
            first = cluster_of(larger)
            cuts.append([first, cluster_of(smaller) if smaller.shows_shape else _shaped_like(smaller, first)])
    return max(cuts, key=lambda parts: _gain(cluster, parts), default=[])


def _shaped_like(cloud: Cloud, other: Cluster) -> Cluster:
    assert other.ellipsoid
    squares = np.sum(other.ellipsoid.stretched(cloud.deviations, power=-1) ** 2)
    log_likelihood = float(-other.ellipsoid.log_volume - squares / 2)
    return Cluster(cloud, other.ellipsoid._replace(mean=cloud.mean), log_likelihood, len(cloud.u))


def _sides(cloud: Cloud, ellipsoid: Component) -> Iterator[Bools]:
    """One cut at the clearest gap, and one across the middle of the sharpest bend."""
    offsets = cloud.u - cloud.mean[:, np.newaxis]
    along = ellipsoid.directions @ offsets
    if cloud.is_free_form:
        views = np.vstack([along, offsets]) if len(offsets) > 1 else offsets
        yield _gap(_least_normal(views, cloud.shares), cloud.shares)
    if len(offsets) > 1 and len(along):
        # A narrow direction that bends is a function of the squares of the directions along the bend.
        narrow = along[:_VIEWS] / ellipsoid.stretches[:_VIEWS, np.newaxis] * cloud.shares
        bends = [(offsets * direction) @ offsets.T for direction in narrow]
        yield np.linalg.eigh(np.sum([bend @ bend for bend in bends], axis=0))[1][:, -1] @ offsets > 0


def _least_normal(views: Floats, shares: Floats) -> Floats:
    """The coordinates that are least like normal ones, by skewness and kurtosis, standardised."""
    views = views / (np.sqrt(np.square(views) @ shares)[:, np.newaxis] + 1e-300)
    squares = views * views
    skewness, kurtosis = (squares * views) @ shares, (squares * squares) @ shares
    return views[np.argsort(-np.abs(np.log((kurtosis - skewness**2 - 1).clip(1e-12) / 2)) - skewness**2)[:_VIEWS]]


def _gap(views: Floats, shares: Floats) -> Bools:
    """The threshold, on any of these coordinates, at which two normals of one variance fit best."""
    order = np.argsort(views, axis=1)
    ranked, shares = np.take_along_axis(views, order, axis=1), shares[order]
    below = np.cumsum(shares, axis=1)[:, :-1].clip(1e-9, 1 - 1e-9)
    between = np.cumsum(ranked * shares, axis=1)[:, :-1] ** 2 / (below * (1 - below))
    gains = -0.5 * np.log(np.maximum(1 - between, 1e-15)) + below * np.log(below) + (1 - below) * np.log(1 - below)
    # Cutting off one point gains nothing and costs nothing, so it would win wherever no cut pays.
    view, place = np.unravel_index(np.argmax(gains + 0.8 * below * (1 - below)), gains.shape)
    return np.asarray(views[view] <= ranked[view, place])
