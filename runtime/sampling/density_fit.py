"""Fits a mixture to a population of points, by cutting it in two for as long as that pays for the parameters."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from .density import Component, Density

_MOST_CLUSTERS = 48
_DIRECTIONS = 4  # Of each kind, to look along for a gap or a bend.
_LEAST_GAIN = 0.05  # In the mean log density of the points that are cut.
_ALIKE = 2.5  # Points of a chain that are worth one independent point.
_WHOLE = 0.1  # The share of the one component that spans all clusters.


class _Cluster(NamedTuple):
    u: Floats
    component: Component
    score: float  # The log-likelihood of its points, less a charge for its parameters.


def fit_density(u: Floats, *, rough: bool = False) -> Density:
    """A `rough` fit shows peaks and sharp bends, but no mere skewness."""
    whole = _cluster(u)
    waiting, clusters = deque([whole]), list[_Cluster]()
    while waiting:
        cluster = waiting.popleft()
        has_room = len(clusters) + len(waiting) + 4 <= _MOST_CLUSTERS
        if has_room and (parts := _paying_cut(cluster, rough)):
            waiting.extend(parts)
        else:
            clusters.append(cluster)
    if len(clusters) == 1:
        return Density((whole.component,), np.ones(1))
    # A faint peak gets more than its share, so that it is not lost.
    sizes = np.array([cluster.u.shape[1] for cluster in clusters]) + 0.1 * u.shape[1] / len(clusters)
    shares = np.append((1 - _WHOLE) * sizes / sizes.sum(), _WHOLE)
    return Density(tuple(each.component for each in (*clusters, whole)), shares)


def _fewest(dimension: int) -> int:
    """The number of distinct points that can show a shape."""
    return 4 * dimension + 10


def _cluster(u: Floats) -> _Cluster:
    """Directions whose variance differs from the prior's by no more than chance keep the prior's."""
    dimension, n = u.shape
    centre = u.mean(axis=1)
    offsets = u - centre[:, None]
    variances, vectors = np.linalg.eigh(offsets @ offsets.T / n)
    chance = min((np.sqrt(dimension) + 1) * np.sqrt(_ALIKE / n), 0.9)
    fitted = (variances < (1 - chance) ** 2) | (variances > (1 + chance) ** 2)
    scales = np.sqrt(np.maximum(variances[fitted], 1e-15 * variances[-1] + 1e-26))
    count = len(scales)
    likelihood = -n * (np.log(scales).sum() + (count + variances[~fitted].sum()) / 2)
    parameters = dimension + count * dimension - count * (count - 1) / 2
    component = Component(centre, np.ascontiguousarray(vectors.T[fitted]), scales)
    return _Cluster(u, component, float(likelihood - _ALIKE * parameters))


def _shaped_like(u: Floats, other: Component) -> _Cluster:
    centre = u.mean(axis=1)
    offsets = u - centre[:, None]
    squares = np.sum(offsets**2) + np.sum((other.scales**-2 - 1) @ (other.directions @ offsets) ** 2)
    likelihood = -u.shape[1] * np.log(other.scales).sum() - squares / 2
    return _Cluster(u, replace(other, centre=centre), float(likelihood - _ALIKE * len(u)))


def _score(parts: list[_Cluster]) -> float:
    sizes = np.array([part.u.shape[1] for part in parts])
    return float(sum(part.score for part in parts) + sizes @ np.log(sizes / sizes.sum()))


def _paying_cut(cluster: _Cluster, rough: bool) -> list[_Cluster]:
    """The best cut, if it pays; or if it almost does and the next ones make up for that, as on a grid of peaks."""
    size = cluster.u.shape[1]
    parts = _best_cut(cluster)
    if rough:
        return parts if parts and _score(parts) - cluster.score >= 2.5 * _LEAST_GAIN * size else []
    if parts and -0.15 * size < _score(parts) - cluster.score < _LEAST_GAIN * size:
        parts = [each for part in parts for each in _best_cut(part) or [part]]
    return parts if parts and _score(parts) - cluster.score >= _LEAST_GAIN * size else []


def _best_cut(cluster: _Cluster) -> list[_Cluster]:
    u, fewest = cluster.u, _fewest(len(cluster.u))
    cuts = []
    for side in _sides(cluster) if u.shape[1] > fewest else ():
        smaller, larger = sorted((u[:, side], u[:, ~side]), key=np.size)
        if smaller.size and len(np.unique(larger[0])) >= fewest:
            first = _cluster(larger)
            is_enough = len(np.unique(smaller[0])) >= fewest
            cuts.append([first, _cluster(smaller) if is_enough else _shaped_like(smaller, first.component)])
    return max(cuts, key=_score, default=[])


def _sides(cluster: _Cluster) -> Iterator[Bools]:
    """One cut at the clearest gap, and one across the middle of the sharpest bend."""
    component = cluster.component
    offsets = cluster.u - component.centre[:, None]
    along = component.directions @ offsets
    views = np.vstack([along, offsets]) if len(offsets) > 1 else offsets
    yield _gap(_least_normal(views / (views.std(axis=1, keepdims=True) + 1e-300)))
    if len(offsets) > 1 and len(along):
        # A narrow direction that bends is a function of the squares of the directions along the bend.
        narrow = along[:_DIRECTIONS] / component.scales[:_DIRECTIONS, None]
        bends = [(offsets * each) @ offsets.T for each in narrow]
        yield np.linalg.eigh(np.sum([bend @ bend for bend in bends], axis=0))[1][:, -1] @ offsets > 0


def _least_normal(views: Floats) -> Floats:
    """Of standardised coordinates, by skewness and kurtosis."""
    squares = views * views
    skewness, kurtosis = np.mean(squares * views, axis=1), np.mean(squares * squares, axis=1)
    return views[np.argsort(-np.abs(np.log((kurtosis - skewness**2 - 1).clip(1e-12) / 2)) - skewness**2)[:_DIRECTIONS]]


def _gap(views: Floats) -> Bools:
    """The threshold, on any of these coordinates, at which two normals of one variance fit best."""
    n = views.shape[1]
    ranked, below = np.sort(views, axis=1), np.arange(1, n) / n
    between = (np.cumsum(ranked, axis=1)[:, :-1] / n) ** 2 / (below * (1 - below))
    gains = -0.5 * np.log(np.maximum(1 - between, 1e-15)) + below * np.log(below) + (1 - below) * np.log(1 - below)
    # Cutting off one point gains nothing and costs nothing, so it would win wherever no cut pays.
    view, place = np.unravel_index(np.argmax(gains + 0.8 * below * (1 - below)), gains.shape)
    return np.asarray(views[view] <= ranked[view, place])
