"""Where, among continuous findings, one option is better than another.

Each sample votes for the option that would have cost less on it, with the saving as its weight. A logistic
regression on these votes estimates the log of the ratio of the two expected savings given the findings, so its sign
is the better option. The first fit is a plane. Richer layers are kept if they do better on samples that they were
not fitted to, and a last one is fitted near the boundary alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ....lang.arrays import Bools, Floats, Ints
from .layers import LocalQuadratic, MaxAffine, Plane, Quadratic, facets_from, quadratic_about

_LEAST_SAMPLES = 40  # For a plane. Richer layers need ten times as many.
_POINTS_OF_A_LAYER = 6000  # Those in most doubt, of all the samples.
_LEAST_GAIN = 0.003  # Of the loss on held-out samples, for a layer to be kept.
_RIDGE = 1e-9
_MOST_STEPS = 60
_MOST_QUADRATICS = 5
_BANDS = (0.5, 1.0, 2.0)  # Of a local fit, in the log of the ratio of the savings.
_SAMPLES_FOR_A_COEFFICIENT = 25  # Effective ones, on either side.


class Boundary(NamedTuple):
    otherwise: bool  # The answer everywhere, if there are no layers.
    layers: tuple[tuple[Plane, Floats], ...] = ()
    low: Floats | float = 0.0  # Beyond the samples, the answer is that at their edge.
    high: Floats | float = 0.0

    def score(self, z: Floats, extrapolate: bool = False) -> Floats:
        """Above zero where the saving is. To `extrapolate` the first layer shows where to look for more samples."""
        if not self.layers:
            return np.full(z.shape[1], 1.0 if self.otherwise else -1.0)
        within, score = np.clip(z, self.low, self.high), np.zeros(z.shape[1])
        for depth, (layer, coefficients) in enumerate(self.layers):
            score = layer.score(coefficients, layer.features(z if extrapolate and not depth else within, score))
        return score


def fit_boundary(z: Floats, savings: Floats, rng: np.random.Generator) -> Boundary:
    """`z` has the shape (finding, sample)."""
    z, savings = z[:, savings != 0], savings[savings != 0]
    gained, lost = savings[savings > 0].sum(), -savings[savings < 0].sum()
    if len(savings) < _LEAST_SAMPLES or not min(gained, lost) > 1e-14 * max(gained, lost):
        return Boundary(bool(gained > lost))
    fit = _Fit(z, np.sign(savings), np.abs(savings) / min(gained, lost), rng)
    if len(savings) > 10 * _LEAST_SAMPLES:
        fit.enrich()
        fit.trim()
    return Boundary(False, tuple(fit.layers), z.min(axis=1)[:, None], z.max(axis=1)[:, None])


class _Fit:
    def __init__(self, z: Floats, signs: Floats, savings: Floats, rng: np.random.Generator) -> None:
        self._z, self._signs, self._savings, self._rng = z, signs, savings, rng
        self._held_out: Bools = np.arange(len(signs)) % 4 == 0
        self._score = np.zeros(len(signs))
        self._keep(Plane(), self._fitted(Plane(), np.zeros(len(z) + 1), np.arange(len(signs)), savings), [])

    def _keep(self, layer: Plane, coefficients: Floats, before: list[tuple[Plane, Floats]]) -> None:
        self.layers = [*before, (layer, coefficients)]
        self._score = layer.score(coefficients, layer.features(self._z, self._score))

    def enrich(self) -> None:
        plane, z = self.layers[0][1], self._z
        for side in (1.0, -1.0) if len(z) > 1 else ():
            if self._is_doubtful and self._try(
                MaxAffine(side), facets_from(plane, z @ self._shares(), side, self._rng)
            ):
                break
        misses = 0
        for depth in range(_MOST_QUADRATICS):
            if misses == 2 or not self._is_doubtful:
                break
            quadratic = (
                quadratic_about(z, self._shares(), self._rng)
                if depth
                else Quadratic(np.zeros((0, len(z))), np.zeros(0))
            )
            start = np.zeros(len(quadratic.features(z[:, :1], np.zeros(1))))
            start[0] = 1.0
            misses += not self._try(quadratic, start)

    def trim(self) -> None:
        """Local regression, in the narrowest band about the boundary that holds enough samples.

        A shape that fits the whole well may miss the boundary a little. Every refit misses it alike, so no comparison
        of refits shows that. A local fit leaves only the error of chance, which such a comparison does show.
        """
        for band in _BANDS:
            layer = LocalQuadratic(np.zeros((0, len(self._z))), np.zeros(0), 2 * band)
            start = np.eye(len(layer.features(self._z[:, :1], np.zeros(1))))[0]
            near = np.flatnonzero(np.abs(self._score) < 3 * band)
            weights = np.zeros(len(self._score))
            weights[near] = _centred(self._score[near] / band, self._savings[near])
            sides = weights[self._signs > 0], weights[self._signs < 0]
            if all(side.sum() ** 2 > _SAMPLES_FOR_A_COEFFICIENT * len(start) * (side @ side) for side in sides):
                self._keep(layer, self._fitted(layer, start, near, weights), self.layers)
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

    def _try(self, layer: Plane, start: Floats) -> bool:
        # Samples far on the right side say little, so few of them are kept.
        chances = np.minimum(_POINTS_OF_A_LAYER * (self._shares() + 0.5 / len(self._signs)), 1.0)
        kept = np.flatnonzero((self._rng.random(len(chances)) < chances) & ~self._held_out)
        coefficients = self._fitted(layer, start, kept, self._savings / chances)
        score = layer.score(coefficients, layer.features(self._z, self._score))
        if not self._loss(score, self._held_out) < (1 - _LEAST_GAIN) * self._loss(self._score, self._held_out):
            return False
        self._keep(layer, coefficients, self.layers if isinstance(layer, Quadratic) else [])
        return True

    def _fitted(self, layer: Plane, start: Floats, among: Ints, weights: Floats) -> Floats:
        """Gauss-Newton steps, damped until they help."""
        features, signs, weights = (
            layer.features(self._z[:, among], self._score[among]),
            self._signs[among],
            weights[among],
        )
        coefficients, damping = start, 1e-3 if isinstance(layer, MaxAffine) else 1e-9
        margins = signs * layer.score(coefficients, features)
        least = _logistic_loss(margins, weights)
        for _ in range(_MOST_STEPS):
            wrong, slopes = expit(-margins), layer.slopes(coefficients, features)
            downhill = slopes @ (signs * weights * wrong)
            curvature = (slopes * (weights * wrong * (1 - wrong))) @ slopes.T
            for _ in range(12):
                step = np.linalg.solve(curvature + (damping + _RIDGE) * least * np.eye(len(start)), downhill)
                margins = signs * layer.score(coefficients + step, features)
                if (reached := _logistic_loss(margins, weights)) < least:
                    break
                damping = max(10 * damping, 1e-6)
            else:
                break
            coefficients, damping, gain, least = coefficients + step, damping / 5, 1 - reached / least, reached
            if gain < 2e-5 or least < 1e-9:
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
