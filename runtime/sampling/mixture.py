"""Mixtures of normal densities in the standard normal space, as proposals for importance sampling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from .axiswise import Crowd, Jumps

_THIN = 0.03


class Gaussian(NamedTuple):
    """`mean + scales * e`, for standard normal e that has first been stretched along orthonormal directions."""

    mean: Floats
    scales: Floats
    directions: Floats  # (count, dimension)
    stretches: Floats
    axiswise: Jumps | Crowd | None = None  # Only of axes that are neither scaled nor stretched.

    @staticmethod
    def around(mean: Floats) -> "Gaussian":
        return Gaussian(mean, np.ones(len(mean)), np.zeros((0, len(mean))), np.zeros(0))

    def widened(self) -> "Gaussian":
        """Nowhere narrower than the prior, which keeps the variance of the weights finite."""
        wide = self.stretches > 1
        own = self.axiswise
        jumps = own._replace(spreads=np.maximum(own.spreads, 1)) if isinstance(own, Jumps) else None
        return Gaussian(self.mean, np.maximum(self.scales, 1), self.directions[wide], self.stretches[wide], jumps)

    def loosened(self) -> "Gaussian | None":
        """For a thin part, whose widened self would hardly ever hit: widened in all but its thin directions."""
        is_thin = self.stretches < _THIN
        stretches = np.where(is_thin, 1.5 * self.stretches, np.maximum(self.stretches, 1))
        return self._replace(stretches=stretches) if is_thin.any() else None


# A share of the whole, and parts with their shares of that.
Group = tuple[float, Sequence[Gaussian], Floats]


class Mixture:
    def __init__(self, parts: Sequence[Gaussian], shares: Floats) -> None:
        self.parts, self.shares = list(parts), shares / shares.sum()
        means, scales = np.array([part.mean for part in parts]), np.array([part.scales for part in parts])
        # A part's log density over the prior's is a quadratic in u, so all are had from three matrix products.
        self._linear = means / scales**2
        self._scaled = np.flatnonzero((scales != 1).any(axis=1))
        self._quadratic = 0.5 * (1 - scales[self._scaled] ** -2.0)
        log_volumes = np.log(scales).sum(axis=1) + [np.log(part.stretches).sum() for part in parts]
        self._constants = -0.5 * (self._linear * means).sum(axis=1) - log_volumes
        self._directions = np.vstack([part.directions / part.scales for part in parts])
        owners = np.repeat(np.arange(len(parts)), [len(part.stretches) for part in parts])
        self._offsets = (self._directions * means[owners]).sum(axis=1)[:, np.newaxis]
        self._stretched = np.unique(owners)
        stretches = np.concatenate([part.stretches for part in parts])
        self._narrowing = (owners == self._stretched[:, np.newaxis]) * 0.5 * (1 - stretches**-2.0)

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        u = rng.standard_normal((n, len(self.parts[0].mean)))
        ends = np.cumsum(rng.multinomial(n, self.shares)).tolist()
        for part, start, end in zip(self.parts, [0, *ends], ends, strict=False):
            some = u[start:end]
            if len(part.stretches):
                some += (some @ part.directions.T * (part.stretches - 1)) @ part.directions
            some *= part.scales
            if part.axiswise:
                part.axiswise.apply(some, rng)
            some += part.mean
        return np.ascontiguousarray(u.T)

    def log_parts(self, u: Floats) -> Floats:
        """The log of each part's density over the prior's, of shape (parts, n)."""
        logs: Floats = self._linear @ u
        logs += self._constants[:, np.newaxis]
        if len(self._scaled):
            logs[self._scaled] += self._quadratic @ (u * u)
        if len(self._stretched):
            logs[self._stretched] += self._narrowing @ np.square(self._directions @ u - self._offsets)
        for position, part in enumerate(self.parts):
            if part.axiswise:
                logs[position] += part.axiswise.log_factor(u - part.mean[:, np.newaxis])
        return logs

    def log_weights(self, u: Floats) -> Floats:
        """The log of the prior's density over the mixture's."""
        logs = self.log_parts(u)
        largest = logs.max(axis=0)
        logs -= largest
        np.maximum(logs, -100, out=logs)  # Exponentials that underflow are slow.
        weights: Floats = -largest - np.log(self.shares @ np.exp(logs, out=logs))
        return weights


def blend(groups: Sequence[Group]) -> Mixture:
    """Empty groups are passed over."""
    shares = [share * inner / inner.sum() for share, parts, inner in groups if len(parts)]
    return Mixture([part for _, parts, _ in groups for part in parts], np.concatenate(shares))
