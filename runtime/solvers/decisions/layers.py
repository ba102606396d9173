"""The shapes from which a boundary is built. Each turns the findings and the score so far into a new score."""

from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats

_MOST_CROSSED = 8
_MOST_FACETS = 12


@dataclass(frozen=True)
class Plane:
    """Linear in the findings."""

    def features(self, z: Floats, score: Floats) -> Floats:
        return np.concatenate([np.ones((1, z.shape[1])), z])

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        return coefficients @ features

    def slopes(self, coefficients: Floats, features: Floats) -> Floats:
        return features


@dataclass(frozen=True)
class Quadratic(Plane):
    """Adds to the score so far a quadratic, and a bump at each centre."""

    centres: Floats  # (bump, finding)
    widths: Floats

    def features(self, z: Floats, score: Floats) -> Floats:
        first, second = np.triu_indices(len(z)) if len(z) <= _MOST_CROSSED else np.diag_indices(len(z))
        distances = (z * z).sum(axis=0) - 2 * self.centres @ z + (self.centres**2).sum(axis=1)[:, None]
        bumps = 1 / (1 + distances / self.widths[:, None] ** 2)
        return np.concatenate([score[None], super().features(z, score), z[first] * z[second], bumps])


@dataclass(frozen=True)
class LocalQuadratic(Quadratic):
    """A quadratic that was fitted near the boundary alone, and so may change the score by no more than `reach`."""

    reach: float

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        return np.asarray(features[0] + np.clip(coefficients @ features - features[0], -self.reach, self.reach))


@dataclass(frozen=True)
class MaxAffine(Plane):
    """A soft maximum of planes, or minimum: the shape for "if any of the readings is low"."""

    side: float

    def _heights(self, coefficients: Floats, features: Floats) -> tuple[Floats, Floats]:
        heights = self.side * coefficients.reshape(-1, len(features)) @ features
        highest = heights.max(axis=0)
        return highest, np.exp(heights - highest)

    def score(self, coefficients: Floats, features: Floats) -> Floats:
        highest, shares = self._heights(coefficients, features)
        return np.asarray(self.side * (highest + np.log(shares.sum(axis=0))))

    def slopes(self, coefficients: Floats, features: Floats) -> Floats:
        _, shares = self._heights(coefficients, features)
        return np.asarray(((shares / shares.sum(axis=0))[:, None] * features).reshape(len(coefficients), -1))


def quadratic_about(z: Floats, shares: Floats, rng: np.random.Generator) -> Quadratic:
    """With bumps at samples drawn by their `shares`."""
    count = int(np.clip(0.05 / (shares @ shares), 4, min(16 * len(z) - 6, 50)))
    centres = np.unique(z[:, rng.choice(len(shares), count, p=shares)].T, axis=0)
    distances = np.sort(np.linalg.norm(centres[:, None] - centres, axis=2), axis=1)
    return Quadratic(centres, np.maximum(distances[:, min(3, len(centres) - 1)], 0.02))


def facets_from(plane: Floats, centre: Floats, side: float, rng: np.random.Generator) -> Floats:
    """Coefficients to start from: the fitted plane, tilted about the `centre` of the doubt in different ways."""
    count = min(len(centre) + 2, _MOST_FACETS)
    tilts = rng.standard_normal((count, len(centre))) * max(float(np.linalg.norm(plane[1:])), 1.0) / len(centre) ** 0.5
    tilts = (tilts - tilts.mean(axis=0)) / 2
    return np.column_stack([plane[0] - tilts @ centre - side * np.log(count), plane[1:] + tilts]).ravel()
