"""Where, among continuous findings, one option is better than another.

Each sample votes for the option that would have cost less on it, with the saving as its weight. A logistic
regression on these votes estimates the log of the ratio of the two expected savings given the findings, so its sign
is the better option. The first fit is a plane. Richer layers are kept if they do better on samples that they were
not fitted to, and a last one is fitted near the boundary alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ....lang.arrays import Bools, Floats, Ints
from ...sampling.chains import resample

_LEAST_SAMPLES = 40  # For a plane. Richer layers need ten times as many.
_POINTS_OF_A_LAYER = 6000  # Those in most doubt, of all the samples.
_LEAST_GAIN = 0.003  # Of the loss on held-out samples, for a layer to be kept.
_LEAST_DAMPING, _MOST_DAMPING, _MOST_STEPS = 1e-9, 1e5, 60
_MOST_QUADRATICS, _MOST_CROSSED, _MOST_BUMPS, _MOST_FACETS = 5, 8, 50, 12  # These bound the time of a fit.
_VOTES = 1000  # Of each side, to place the facets by.
_AT_ONCE = 2000  # Samples whose features fit the cache.
_NARROWEST = 0.02  # Of the bumps, in spreads.
_BANDS = (0.5, 1.0, 2.0)  # Of a local fit, in the log of the ratio of the savings.
_SAMPLES_FOR_A_COEFFICIENT = 25  # Effective ones, on either side.


class Plane:
    """Linear in the findings. Like any layer, it turns them and the score so far into a new score."""

    converged = 2e-5  # The share of the loss below which a step ends a fit.

    def features(self, z: Floats, score: Floats) -> Floats:
        return np.concatenate([np.ones((1, z.shape[1])), z])

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        return coefficients @ features

    def jacobian(self, coefficients: Floats, features: Floats) -> Floats:
        return features

    def applied(self, coefficients: Floats, z: Floats, score: Floats) -> Floats:
        parts = (slice(at, at + _AT_ONCE) for at in range(0, len(score) or 1, _AT_ONCE))
        return np.concatenate([self.score(coefficients, self.features(z[:, part], score[part])) for part in parts])


class Quadratic(Plane):
    """Adds to the score so far a quadratic and a bump at each centre, but no more than `reach`."""

    def __init__(self, centres: Floats, reach: float = np.inf) -> None:
        """`centres` has the shape (bump, finding). A bump is as wide as the way to its third neighbour."""
        size, self.reach = centres.shape[1], reach
        self._pairs = np.triu_indices(size) if size <= _MOST_CROSSED else np.diag_indices(size)
        widths = np.sort(((centres[:, None] - centres) ** 2).sum(axis=2))[:, :4].max(axis=1, initial=_NARROWEST**2)
        # One over a bump, 1 + |z - centre|^2 / width^2, is a sum of the quadratic's own features.
        squares = np.tile(np.equal(*self._pairs), (len(centres), 1))
        self._bumps = np.column_stack([widths + (centres**2).sum(axis=1), -2 * centres, squares]) / widths[:, None]
        self.unchanged = np.eye(1 + sum(self._bumps.shape), 1).ravel()  # The coefficients that keep the score.

    def features(self, z: Floats, score: Floats) -> Floats:
        features, end = np.empty((len(self.unchanged), len(score))), 1 + self._bumps.shape[1]
        features[0], features[1], features[2 : 2 + len(z)] = score, 1.0, z
        np.multiply(z[self._pairs[0]], z[self._pairs[1]], out=features[2 + len(z) : end])
        np.reciprocal(self._bumps @ features[1:end], out=features[end:])
        return features

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        return np.asarray(np.clip(coefficients @ features, features[0] - self.reach, features[0] + self.reach))


@dataclass
class MaxAffine(Plane):
    """A soft maximum of planes, or minimum: the shape for "if any of the readings is low"."""

    side: float
    converged = 1e-3  # Spare facets go on creeping, to no gain on other samples.

    def _heights(self, coefficients: Floats, features: Floats) -> tuple[Floats, Floats]:
        heights = self.side * coefficients.reshape(-1, len(features)) @ features
        highest = heights.max(axis=0)
        heights -= highest
        return highest, np.exp(heights, out=heights)

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        highest, shares = self._heights(coefficients, features)
        return np.asarray(self.side * (highest + np.log(shares.sum(axis=0))))

    def jacobian(self, coefficients: Floats, features: Floats) -> Floats:
        _, shares = self._heights(coefficients, features)
        return np.asarray(((shares / shares.sum(axis=0))[:, None] * features).reshape(len(coefficients), -1))


class Boundary(NamedTuple):
    layers: list[tuple[Plane, Floats]]
    low: Floats | float = 0.0  # Beyond the samples, the answer is that at their edge.
    high: Floats | float = 0.0

    def score(self, z: Floats, extrapolate: bool = False) -> Floats:
        """Above zero where the saving is. To `extrapolate` the first layer shows where to look for more samples."""
        within, score = np.clip(z, self.low, self.high), np.zeros(z.shape[1])
        for depth, (layer, coefficients) in enumerate(self.layers):
            score = layer.applied(coefficients, z if extrapolate and not depth else within, score)
        return score


def fit_boundary(z: Floats, savings: Floats, rng: np.random.Generator) -> Boundary:
    """`z` has the shape (finding, sample)."""
    z, savings = z[:, savings != 0], savings[savings != 0]
    gained, lost = savings[savings > 0].sum(), -savings[savings < 0].sum()
    if len(savings) < _LEAST_SAMPLES or not min(gained, lost) > 1e-14 * max(gained, lost):
        return Boundary([(Plane(), np.append(1.0 if gained > lost else -1.0, np.zeros(len(z))))])
    fit = _Regression(z, np.sign(savings), np.abs(savings) / min(gained, lost), rng)
    if len(savings) > 10 * _LEAST_SAMPLES:
        fit.add_facets()
        fit.add_quadratics()
        fit.localise()
    return Boundary(fit.layers, z.min(axis=1)[:, None], z.max(axis=1)[:, None])


class _Regression:
    def __init__(self, z: Floats, signs: Floats, savings: Floats, rng: np.random.Generator) -> None:
        self._z, self._signs, self._savings, self._rng = z, signs, savings, rng
        self._held_out: Bools = np.arange(len(signs)) % 4 == 0
        self._score = np.zeros(len(signs))
        plane = self._fitted(Plane(), np.zeros(len(z) + 1), np.arange(len(signs)), savings)
        self.layers, self._score = [(Plane(), plane)], plane[0] + plane[1:] @ z

    def add_facets(self) -> None:
        """If they help, they are fitted again to the samples that they themselves leave in doubt."""
        for side in (1.0, -1.0) if len(self._z) > 1 and self._is_doubtful else ():
            if self._try(layer := MaxAffine(side), self._first_facets(side)):
                coefficients = self._thinly_fitted(
                    layer, self.layers[0][1], max(_POINTS_OF_A_LAYER, len(self._signs) // 3)
                )
                self.layers, self._score = [(layer, coefficients)], layer.applied(coefficients, self._z, self._score)
                return

    def _first_facets(self, side: float) -> Floats:
        """Each parts one cluster of this side's votes from the other side's, as if both were normal.

        The clusters are those of k-means on the directions, from starts that lie as far apart as they can.
        """
        own, others = (self._votes(sign) for sign in (side, -side))
        origin, spread = others.mean(axis=1), float(np.mean(others.var(axis=1))) + _NARROWEST**2
        offsets = own - origin[:, None]
        directions = offsets / (np.linalg.norm(offsets, axis=0) + 1e-300)
        centres = directions[:, :1]
        for _ in range(min(len(self._z) + 2, _MOST_FACETS) - 1):
            centres = np.column_stack([centres, directions[:, np.argmin((centres.T @ directions).max(axis=0))]])
        for _ in range(4):
            members = np.argmax(centres.T @ directions, axis=0) == np.arange(centres.shape[1])[:, None]
            counts = members.sum(axis=1) + 1.0
            means = offsets @ members.T / counts
            centres = means / (np.linalg.norm(means, axis=0) + 1e-300)
        odds = counts / _VOTES * self._savings[self._signs == side].sum() / self._savings[self._signs != side].sum()
        heights = np.log(odds) - (origin @ means + np.square(means).sum(axis=0) / 2) / spread
        return np.asarray(side * np.column_stack([heights, means.T / spread]).ravel())

    def _votes(self, sign: float) -> Floats:
        """The findings of some samples, drawn by their savings."""
        return self._z[:, resample(self._savings * (self._signs == sign), _VOTES, self._rng)]

    def add_quadratics(self) -> None:
        """Until two have not helped, or one after facets. All but the first have bumps, where doubt remains."""
        misses = int(isinstance(self.layers[0][0], MaxAffine))
        for depth in range(_MOST_QUADRATICS):
            if misses == 2 or not self._is_doubtful:
                break
            shares, most = self._shares(), min(16 * len(self._z) - 6, _MOST_BUMPS)
            count = int(np.clip(0.05 / (shares @ shares), 4, most)) if depth else 0
            layer = Quadratic(np.unique(self._z[:, self._rng.choice(len(shares), count, p=shares)].T, axis=0))
            misses += not self._try(layer, layer.unchanged)

    def localise(self) -> None:
        """Local regression, in the narrowest band about the boundary that holds enough samples.

        A shape that fits the whole well may miss the boundary a little. Every refit misses it alike, so no comparison
        of refits shows that. A local fit leaves only the error of chance, which such a comparison does show.
        """
        for band in _BANDS:
            layer = Quadratic(np.zeros((0, len(self._z))), reach=2 * band)
            start, near = layer.unchanged, np.flatnonzero(np.abs(self._score) < 3 * band)
            weights = _centred(self._score[near] / band, self._savings[near])
            sides = weights[self._signs[near] > 0], weights[self._signs[near] < 0]
            if all(side.sum() ** 2 > _SAMPLES_FOR_A_COEFFICIENT * len(start) * (side @ side) for side in sides):
                self.layers.append((layer, self._fitted(layer, start, near, weights)))
                return

    @property
    def _is_doubtful(self) -> bool:
        return min(self._loss(self._score, self._held_out), self._loss(self._score, ~self._held_out)) > 1e-12

    def _shares(self) -> Floats:
        """Of the doubt that remains, among the samples to fit to."""
        doubt = self._savings * expit(-self._signs * self._score) * ~self._held_out
        return np.asarray(doubt / doubt.sum())

    def _loss(self, score: Floats, among: Bools) -> float:
        return _logistic_loss(self._signs[among] * score[among], self._savings[among])

    def _thinly_fitted(self, layer: Plane, start: Floats, points: int) -> Floats:
        """Samples far on the right side say little, so few of them are kept."""
        chances = np.minimum(points * (self._shares() + 0.5 / len(self._signs)), 1.0)
        kept = np.flatnonzero((self._rng.random(len(chances)) < chances) & ~self._held_out)
        return self._fitted(layer, start, kept, self._savings[kept] / chances[kept])

    def _try(self, layer: Plane, start: Floats) -> bool:
        coefficients = self._thinly_fitted(layer, start, _POINTS_OF_A_LAYER)
        score = layer.applied(coefficients, self._z, self._score)
        if helps := self._loss(score, self._held_out) < (1 - _LEAST_GAIN) * self._loss(self._score, self._held_out):
            before = self.layers if isinstance(layer, Quadratic) else []
            self.layers, self._score = [*before, (layer, coefficients)], score
        return helps

    def _fitted(self, layer: Plane, coefficients: Floats, among: Ints, weights: Floats) -> Floats:
        """Levenberg-Marquardt steps from these coefficients."""
        features, signs = layer.features(self._z[:, among], self._score[among]), self._signs[among]
        margins, damping = signs * layer.score(coefficients, features), 1e-3 if isinstance(layer, MaxAffine) else 0.0
        least = _logistic_loss(margins, weights)
        for _ in range(_MOST_STEPS):
            wrong, jacobian = expit(-margins), layer.jacobian(coefficients, features)
            downhill = jacobian @ (signs * weights * wrong)
            root = jacobian * np.sqrt(weights * wrong * (1 - wrong))
            curvature = root @ root.T
            while True:
                step = np.linalg.solve(curvature + (damping + _LEAST_DAMPING) * least * np.eye(len(jacobian)), downhill)
                margins = signs * layer.score(coefficients + step, features)
                if (reached := _logistic_loss(margins, weights)) < least:
                    break
                if (damping := max(10 * damping, 1e-6)) > _MOST_DAMPING:
                    return coefficients
            coefficients, damping, gain, least = coefficients + step, damping / 5, 1 - reached / least, reached
            if gain < layer.converged or least < 1e-9:
                break
        return coefficients


def _logistic_loss(margins: Floats, weights: Floats) -> float:
    return float(weights @ (np.maximum(-margins, 0) + np.log1p(np.exp(-np.abs(margins)))))


def _centred(x: Floats, weights: Floats) -> Floats:
    """Under a normal kernel, tilted so that x has a mean of 0. In a tail, the side nearer the bulk would rule."""
    weights = weights * np.exp(-x * x / 2)
    for _ in range(_MOST_STEPS if len(x) else 0):
        weights /= weights.sum()
        if abs(mean := weights @ x) < 0.1:
            break
        weights *= np.exp(-mean * x)
    return weights
