"""Distributions moved, stretched and mirrored."""

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.operations import nearly_equal
from ..numerics.special import floats, only
from .base import Distribution, Pair, Size


class Scaled(Distribution):
    """location + scale * Z, for a continuous Z. A scale of zero is a constant. Made by `scaled`."""

    standard: Distribution
    location: Floats
    scale: Floats

    def _stretched(self, z: Floats) -> Floats:
        return self.scale * z if self.scale.all() else np.where(self.scale == 0, 0.0, self.scale * z)

    def from_normal(self, u: Floats) -> Floats:
        return self.location + self._stretched(self.standard.from_normal(u))

    def to_normal(self, x: Floats) -> Floats:
        u = self.standard.to_normal((x - self.location) / self.scale)
        if self.scale.all():
            return u
        return np.where((self.scale == 0) & (x == x), np.where(x >= self.location, np.inf, -np.inf), u)

    def log_cdf(self, x: Floats) -> Floats:
        return self.standard.log_cdf((x - self.location) / self.scale) if self.scale.all() else super().log_cdf(x)

    def log_sf(self, x: Floats) -> Floats:
        return self.standard.log_sf((x - self.location) / self.scale) if self.scale.all() else super().log_sf(x)

    def log_pdf(self, x: Floats) -> Floats:
        density = self.standard.log_pdf((x - self.location) / self.scale) - np.log(self.scale)
        return density if self.scale.all() else np.where(self.scale == 0, -np.inf, density)

    def edges(self) -> Floats:
        return self.location + self._stretched(self.standard.edges())

    def has_atom(self, x: Floats) -> Bools:
        return np.asarray(not self.scale.all() and (self.scale == 0) & nearly_equal(x, self.location))

    def support(self) -> Pair:
        lower, upper = self.standard.support()
        return self.location + self._stretched(lower), self.location + self._stretched(upper)

    def tail_indices(self) -> Pair:
        lower, upper = (np.where(self.scale == 0, np.inf, index) for index in self.standard.tail_indices())
        return lower, upper

    def moments(self) -> Pair:
        mean, sd = self.standard.moments()
        return self.location + self._stretched(mean), self._stretched(sd)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return self.location + self._stretched(self.standard.sample(rng, size))


def scaled(standard: Distribution, location: Floats | float, scale: Floats | float) -> Scaled:
    valid = np.isfinite(location) & np.isfinite(scale)
    for shape in standard.parameters():
        valid = valid & ((shape == shape) | (scale == 0))
    return Scaled(standard, floats(location), only(valid, scale))


class Mirrored(Distribution):
    """-X."""

    of: Distribution

    def from_normal(self, u: Floats) -> Floats:
        return 0.0 - self.of.from_normal(-u)

    def to_normal(self, x: Floats) -> Floats:
        atom = self.of.has_atom(-x)
        return -self.of.to_normal(np.where(atom, np.nextafter(-x, -np.inf), -x) if np.any(atom) else -x)

    def log_sf(self, x: Floats) -> Floats:
        return super().log_sf(x) if np.any(self.of.has_atom(-x)) else self.of.log_cdf(-x)

    def log_pdf(self, x: Floats) -> Floats:
        return self.of.log_pdf(-x)

    def edges(self) -> Floats:
        return 0.0 - self.of.edges()

    def has_atom(self, x: Floats) -> Bools:
        return self.of.has_atom(-x)

    def support(self) -> Pair:
        lower, upper = self.of.support()
        return 0.0 - upper, 0.0 - lower

    def tail_indices(self) -> Pair:
        return self.of.tail_indices()[::-1]

    def moments(self) -> Pair:
        mean, sd = self.of.moments()
        return 0.0 - mean, sd

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return 0.0 - self.of.sample(rng, size)
