"""Fits normal densities to weighted points of a failure region.

A standard normal density, held to a convex region, has a variance of at most 1 in every direction. So points that
spread more than that are of several regions or of a bent one, and are split. Whatever a fit cannot tell from noise
is left as in the prior, since in many dimensions the errors of a free fit multiply.
"""

from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from .axiswise import Crowd, Jumps
from .mixture import Gaussian

_MOST_CLUSTERS = 32
_LEAST_POINTS = 12  # Effective ones, in a cluster that is split.
_TOO_WIDE = 1.4
_POINTS_FOR_FULL_FIT = 15  # For each dimension.
_FEW_DIMENSIONS = 6
_SAFETY = 1.6  # On a variance below 1, since a tail cut from the normal distribution is exponential.
_NARROWEST = 1e-7
_FAR, _NARROWEST_LANDING = 2.75, 0.4
_MANY_ANCHORS = 5
_SMALLEST_CROWD = 16


class Cloud(NamedTuple):
    u: Floats
    weights: Floats
    independence: float = 1.0  # Below 1 where the points come from chains.

    @staticmethod
    def weighted(u: Floats, log_weights: Floats) -> "Cloud":
        return Cloud(u, np.exp(np.maximum(log_weights - log_weights.max(), -200)))

    @property
    def effective(self) -> float:
        return max(1.0, self.independence * float(self.weights.sum() ** 2 / (self.weights @ self.weights)))

    def centred(self) -> tuple[Floats, Floats]:
        """The mean, and the deviations so scaled that their products add up to the covariance."""
        shares = self.weights / self.weights.sum()
        mean = self.u @ shares
        return mean, (self.u - mean[:, np.newaxis]) * np.sqrt(shares)


def fit_parts(cloud: Cloud) -> tuple[list[Gaussian], Floats]:
    """Rival descriptions of the points, with first shares: cluster by cluster, as a whole, and axis by axis."""
    waiting, clusters = [cloud], list[Cloud]()
    while waiting:
        current = waiting.pop(0)
        halves = _halves(current) if len(waiting) + len(clusters) + 2 <= _MOST_CLUSTERS else []
        waiting += halves
        clusters += [] if halves else [current]
    shares = np.array([cluster.weights.sum() / cloud.weights.sum() for cluster in clusters]) ** 0.7
    rivals = [_fit(cloud)] if len(clusters) > 1 else []
    if len(cloud.u) > _FEW_DIMENSIONS:  # As if from few points, which keeps only what is plain to see.
        rivals.append(_fit(cloud._replace(independence=cloud.independence * 1.5 * _LEAST_POINTS / cloud.effective)))
    rivals += filter(None, [_fit_jumps(cloud), _fit_crowd(cloud)])
    return [*map(_fit, clusters), *rivals], np.append(shares / shares.sum(), np.full(len(rivals), 0.5))


def fit_kindred(anchors: Floats, shares: Floats) -> list[Gaussian]:
    """Densities that reach points like the anchors: where a search finds many, there are often more."""
    if len(shares) < _MANY_ANCHORS:
        return []
    cloud = Cloud(anchors, shares, independence=np.inf)
    mean, deviations = cloud.centred()
    variances = np.square(deviations).sum(axis=1)
    # Room to spare costs its share on every axis, so there is less of it where there are many.
    variances = np.maximum(min(1, 4 / len(mean)) + (variances + variances.mean()) / 2, 1)
    wide = Gaussian.around(mean)._replace(scales=np.sqrt(variances))
    jumping = _fit_jumps(cloud)
    return [wide, jumping, jumping.widened()] if jumping else [wide]


def _fit_jumps(cloud: Cloud) -> Gaussian | None:
    if len(cloud.u) < _FEW_DIMENSIONS:
        return None
    shares = cloud.weights / cloud.weights.sum()
    centre = cloud.u @ shares
    # An axis that is near zero in its usual share of the points has not shifted, whatever its mean.
    centre = np.where((np.abs(cloud.u) < 1) @ shares > 0.45, 0.0, centre)
    deviations = cloud.u - centre[:, np.newaxis]
    far = np.array([deviations > _FAR, deviations < -_FAR])
    chances = far @ shares
    seen = chances > 0.004 + 3 * np.sqrt(0.003 / cloud.effective)
    if np.count_nonzero(seen) < 3:
        return None
    sizes, squares = ((far * deviations**power) @ shares / np.maximum(chances, 1e-300) for power in (1, 2))
    spreads = np.sqrt(np.maximum(_SAFETY * (squares - sizes**2), _NARROWEST_LANDING**2))
    # By chance, the points may leave out some of the axes that can jump, so all get a little of the usual jump.
    for side, some in enumerate(seen):
        for values, otherwise in ((sizes, 0.0), (spreads, 1.0)):
            values[side, ~some] = values[side, some].mean() if some.any() else otherwise
        chances[side] = 0.7 * some * chances[side] + 0.3 * np.mean(some * chances[side])
    return Gaussian.around(centre)._replace(axiswise=Jumps(np.minimum(chances, 0.48), sizes, spreads))


def _fit_crowd(cloud: Cloud) -> Gaussian | None:
    """The axes that look like the median one are the crowd. Each of the others has its own mean and spread."""
    if len(cloud.u) < _SMALLEST_CROWD:
        return None
    mean, deviations = cloud.centred()
    variances = np.maximum(np.square(deviations).sum(axis=1), _NARROWEST**2)
    is_like = _is_usual(mean, 1 / cloud.effective) & _is_usual(np.log(variances), 2 / cloud.effective)
    if np.count_nonzero(is_like) < _SMALLEST_CROWD:
        return None
    crowd = Crowd.fitted(np.flatnonzero(is_like), cloud.u, cloud.weights, cloud.effective)
    scales = np.where(is_like, 1, _stretches(variances))
    return Gaussian.around(np.where(is_like, 0, mean))._replace(scales=scales, axiswise=crowd)


def _is_usual(values: Floats, noise: float) -> Bools:
    """Chains that have not mixed are noisier than their number says, which the scatter among the axes shows."""
    squares = (values - np.median(values)) ** 2
    return squares < 25 * max(noise, 2.2 * float(np.median(squares)))


def _halves(cloud: Cloud) -> list[Cloud]:
    dimension, effective = len(cloud.u), cloud.effective
    if effective < _LEAST_POINTS:
        return []
    mean, deviations = cloud.centred()
    variances = np.einsum("ij,ij->i", deviations, deviations)
    direction = deviations[:, np.argmax(np.einsum("ij,ij->j", deviations, deviations))]
    variance = 0.0
    for _ in range(8):  # Power iteration, to the direction of the widest spread.
        direction = deviations @ (direction @ deviations) / (np.linalg.norm(direction) or 1.0)
        variance = float(np.linalg.norm(direction))
    usual = max(1.0, float(variances.mean())) if dimension > _FEW_DIMENSIONS else 1.0
    # Noise alone gives variances up to the edge of Marchenko and Pastur's law.
    is_wide = variance > _TOO_WIDE * usual * (1 + np.sqrt(dimension / effective)) ** 2
    if not is_wide and effective < 4 * _POINTS_FOR_FULL_FIT * dimension:
        return []
    along, cut = direction @ cloud.u, float(direction @ mean)
    for _ in range(4):
        side = along > cut
        if side.all() or not side.any():
            return []
        cut = sum(float(np.average(along[each], weights=cloud.weights[each])) for each in (side, ~side)) / 2
    halves = [Cloud(cloud.u[:, each], cloud.weights[each], cloud.independence) for each in (side, ~side)]
    return halves if is_wide or _is_bent(cloud, halves) else []


def _is_bent(cloud: Cloud, halves: list[Cloud]) -> bool:
    """Whether the halves together take up clearly less room than the whole, as those of a thin arc do."""

    def log_volume(some: Cloud) -> float:
        deviations = some.centred()[1]
        return 0.5 * float(np.linalg.slogdet(deviations @ deviations.T)[1])

    if min(half.effective for half in halves) < _POINTS_FOR_FULL_FIT * len(cloud.u):
        return False
    shares = [half.weights.sum() / cloud.weights.sum() for half in halves]
    apart = sum(share * (log_volume(half) - np.log(share)) for share, half in zip(shares, halves, strict=True))
    return bool(log_volume(cloud) - apart > 0.05 + len(cloud.u) ** 2 / cloud.effective)


def _fit(cloud: Cloud) -> Gaussian:
    dimension, effective = len(cloud.u), cloud.effective
    mean, deviations = cloud.centred()
    if effective >= _POINTS_FOR_FULL_FIT * dimension:
        variances, directions = np.linalg.eigh(deviations @ deviations.T)
        noise = 2 * np.sqrt(dimension / effective)
        logs = np.log(np.maximum(variances, _NARROWEST**2))
        is_clear = np.abs(logs) > noise
        return Gaussian(mean, np.ones(dimension), directions.T[is_clear], _stretches(variances[is_clear]))
    mean = _shrunk(mean, max(1.0, float(np.sum(deviations**2)) / dimension) / effective)
    if effective < _LEAST_POINTS:
        return Gaussian.around(mean)
    size = float(np.linalg.norm(mean))
    outward = mean / size if size > 1 else np.zeros(dimension)
    along = outward @ deviations
    across = deviations - outward[:, np.newaxis] * along
    variances = np.einsum("ij,ij->i", across, across) + outward**2
    scales = np.exp(_shrunk(np.log(np.maximum(variances, _NARROWEST**2)), 3 / effective) / 2)
    if not outward.any():
        return Gaussian.around(mean)._replace(scales=scales)
    direction = scales * outward
    reach = float(np.linalg.norm(direction))
    return Gaussian(mean, scales, direction[np.newaxis] / reach, _stretches(np.array([along @ along]) / reach**2))


def _stretches(variances: Floats) -> Floats:
    """A margin of safety in each of many narrow directions would cost more than it saves."""
    safety = _SAFETY ** min(1.0, 3 / max(1, int(np.count_nonzero(variances < 0.8))))
    return np.sqrt(np.maximum(np.where(variances < 1, np.minimum(safety * variances, 1), variances), _NARROWEST**2))


def _shrunk(values: Floats, noise: float) -> Floats:
    """Values that stand out are kept. The rest move towards their common value, as James and Stein showed."""
    centre = float(np.median(values)) if len(values) > _FEW_DIMENSIONS else 0.0
    is_plain = (values - centre) ** 2 < 12 * noise
    plain = values[is_plain]
    if len(plain) <= 3:
        return values
    common = float(plain.mean())
    common *= max(0.0, 1 - 2 * noise / len(plain) / max(common**2, 1e-300))
    trust = max(0.0, 1 - noise / max(float(np.mean((plain - common) ** 2)), 1e-300))
    return np.where(is_plain, common + trust * (values - common), values)
