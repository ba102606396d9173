"""Mixtures of normal and Student densities in standard normal space: the proposals for importance sampling.

A component is the standard normal density but for what it names: a mean, a scale for each axis, and a stretch along a
few directions. So it can be a million times narrower in one direction and untouched in all others.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from .axiswise import Jumps, SharedMarginal

_THIN = 0.03  # A stretch below which a unit normal density would hardly ever hit.
_MANY_PARTS = 24  # Their exponentials then take most of the time, and seven digits of a weight are plenty.
_NUMBERS_AT_ONCE = 250_000  # So many intermediate results fit the cache.


class Component(NamedTuple):
    """`mean + scales * e`, for standard normal e that has first been stretched along orthonormal directions."""

    mean: Floats
    scales: Floats
    directions: Floats  # (count, dimension)
    stretches: Floats
    is_student: bool = False  # Along the directions.
    axiswise: Jumps | SharedMarginal | None = None  # Only of axes that are neither scaled nor stretched.

    @staticmethod
    def around(mean: Floats) -> "Component":
        return Component(mean, np.ones(len(mean)), np.zeros((0, len(mean))), np.zeros(0))

    @property
    def freedom(self) -> float:
        """Grows with the directions, or the radius would vary far more than the target's."""
        return 3.0 + len(self.stretches)

    @property
    def log_volume(self) -> float:
        return float(np.log(self.scales).sum() + np.log(self.stretches).sum())

    def stretched(self, e: Floats, widths: Floats | float = 1.0, power: int = 1) -> Floats:
        """Points, stretched `widths` times as much as `stretches` say. A `power` of -1 undoes the stretch."""
        factors = self.stretches[:, np.newaxis] ** power * widths - 1
        return e + self.directions.T @ (factors * (self.directions @ e))

    def widths(self, rng: np.random.Generator, n: int, offsets: Floats | None = None) -> Floats | float:
        """A Student point is a normal one of random width. Drawn afresh, or given points' offsets from the mean."""
        if not self.is_student:
            return 1.0
        if offsets is None:
            return np.sqrt(self.freedom / rng.chisquare(self.freedom, n))
        distance = self.stretches**-2 @ (self.directions @ offsets) ** 2
        return np.asarray(np.sqrt((self.freedom + distance) / rng.chisquare(self.freedom + len(self.stretches), n)))

    def place(self, e: Floats, widths: Floats | float, rng: np.random.Generator) -> None:
        """Makes its own points of standard normal ones, which are rows here, in place."""
        if len(self.stretches):
            e[:] = self.stretched(e.T, widths).T
        e *= self.scales
        if self.axiswise:
            self.axiswise.apply(e, rng)
        e += self.mean

    def widened(self) -> "Component":
        """Nowhere narrower than the standard normal density, which keeps the variance of the weights finite."""
        wide, own = self.stretches > 1, self.axiswise
        jumps = own._replace(spreads=np.maximum(own.spreads, 1)) if isinstance(own, Jumps) else None
        scales = np.maximum(self.scales, 1)
        return Component(self.mean, scales, self.directions[wide], self.stretches[wide], self.is_student, jumps)

    def loosened(self) -> "Component | None":
        """For a thin component: widened in all but its thin directions."""
        is_thin = self.stretches < _THIN
        stretches = np.where(is_thin, 1.5 * self.stretches, np.maximum(self.stretches, 1))
        return self._replace(stretches=stretches) if is_thin.any() else None

    def embedded(self, axes: Ints, dimension: int) -> "Component":
        """On a larger space, in which this one's axes are `axes`. It must be unscaled."""
        placed = np.zeros((1 + len(self.stretches), dimension))
        placed[:, axes] = np.vstack([self.mean, self.directions])
        return self._replace(mean=placed[0], scales=np.ones(dimension), directions=placed[1:])

    def relative_to(self, frame: "Component") -> "Component":
        """In the coordinates in which `frame` is the standard normal density. Both must be unscaled."""
        _, sizes, basis = np.linalg.svd(np.vstack([self.directions, frame.directions]), full_matrices=False)
        basis = basis[sizes > 1e-9]
        turn, stretches, _ = np.linalg.svd(basis @ frame.stretched(self.stretched(basis.T), power=-1))
        mean = frame.stretched((self.mean - frame.mean)[:, np.newaxis], power=-1)[:, 0]
        return self._replace(mean=mean, directions=turn.T @ basis, stretches=stretches)


class Proposal:
    def __init__(self, parts: Sequence[Component], shares: Floats | None = None) -> None:
        self.parts = list(parts)
        self.shares = np.ones(len(parts)) / max(1, len(parts)) if shares is None else shares / (shares.sum() or 1.0)

    @staticmethod
    def standard(dimension: int) -> "Proposal":
        return Proposal([Component.around(np.zeros(dimension))])

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        """Independent points, though sorted by component."""
        u = rng.standard_normal((n, len(self.parts[0].mean)))
        ends = np.cumsum(rng.multinomial(n, self.shares)).tolist()
        for part, start, end in zip(self.parts, [0, *ends], ends, strict=False):
            part.place(u[start:end], part.widths(rng, end - start) if len(part.stretches) else 1.0, rng)
        return np.ascontiguousarray(u.T)

    def log_parts(self, u: Floats) -> Floats:
        """The log of each component's density over the standard normal one, of shape (parts, n)."""
        logs = self._forms.at(u)
        for position, part in enumerate(self.parts):
            if part.axiswise:
                logs[position] += part.axiswise.log_factor(u - part.mean[:, np.newaxis])
        return logs

    def log_ratio(self, u: Floats) -> Floats:
        """The log of the standard normal density over this one."""
        step = max(500, _NUMBERS_AT_ONCE // (len(self.parts) + len(self._forms.directions)))
        chunks = [self.log_ratio_from(self.log_parts(u[:, at : at + step])) for at in range(0, u.shape[1], step)]
        return np.concatenate([np.zeros(0), *chunks])

    def log_ratio_from(self, log_parts: Floats) -> Floats:
        largest = log_parts.max(axis=0)
        relative = np.empty(log_parts.shape, np.float32 if len(self.parts) > _MANY_PARTS else np.float64)
        np.maximum(log_parts - largest, -80, out=relative)  # Exponentials that underflow are slow.
        return np.asarray(
            -largest - np.log(self.shares.astype(relative.dtype) @ np.exp(relative, out=relative), dtype=float)
        )

    def step(self, rng: np.random.Generator, u: Floats, log_parts: Floats, sizes: Floats) -> Floats:
        """A move that is reversible under this density: Crank-Nicolson within an unscaled component for each point."""
        chances = np.cumsum(self.shares[:, np.newaxis] * np.exp(log_parts - log_parts.max(axis=0)), axis=0)
        labels = (chances < rng.random(u.shape[1]) * chances[-1]).sum(axis=0)
        moved = np.empty_like(u)
        for label, part in enumerate(self.parts):
            own = np.flatnonzero(labels == label)
            offsets, size = u[:, own] - part.mean[:, np.newaxis], sizes[own]
            noise = part.stretched(rng.standard_normal(offsets.shape), part.widths(rng, len(own), offsets))
            moved[:, own] = part.mean[:, np.newaxis] + np.sqrt(1 - size**2) * offsets + size * noise
        return moved

    def leading(self, count: int) -> "Proposal":
        heaviest = np.argsort(-self.shares)[:count]
        return Proposal([self.parts[position] for position in heaviest], self.shares[heaviest])

    def with_parts(self, parts: Iterable[Component | None]) -> "Proposal":
        """Each component gives its share to the one in its place, if there is one."""
        kept = [(part, share) for part, share in zip(parts, self.shares, strict=True) if part]
        return Proposal([part for part, _ in kept], np.array([share for _, share in kept]))

    @cached_property
    def _forms(self) -> "_QuadraticForms":
        return _QuadraticForms(self.parts)


def blend(mixtures: Iterable[tuple[float, Proposal]]) -> Proposal:
    """Each with its share. Empty ones are passed over."""
    mixtures = list(mixtures)
    shares = np.concatenate([np.zeros(0), *(share * mixture.shares for share, mixture in mixtures)])
    return Proposal([part for _, mixture in mixtures for part in mixture.parts], shares)


class _QuadraticForms:
    """A component's log density is made of quadratics in u, so those of all are had from a few matrix products."""

    def __init__(self, parts: Sequence[Component]) -> None:
        means, scales = np.array([part.mean for part in parts]), np.array([part.scales for part in parts])
        self._linear = means / scales**2
        self._scaled = np.flatnonzero((scales != 1).any(axis=1))
        self._quadratic = 0.5 * (1 - scales[self._scaled] ** -2.0)
        stretches = np.concatenate([part.stretches for part in parts])
        owners = np.repeat(np.arange(len(parts)), [len(part.stretches) for part in parts])
        log_volumes = np.log(scales).sum(axis=1) + np.bincount(owners, np.log(stretches), len(parts))
        self._constants = -0.5 * (self._linear * means).sum(axis=1) - log_volumes
        self.directions = np.vstack([part.directions for part in parts]) / scales[owners]
        self._offsets = (self.directions * means[owners]).sum(axis=1)[:, np.newaxis]
        is_student = np.array([part.is_student for part in parts])[owners]
        self._stretched, self._students = np.unique(owners), np.unique(owners[is_student])
        self._narrowing = (owners == self._stretched[:, np.newaxis]) * 0.5 * (1 - ~is_student * stretches**-2.0)
        self._distances = np.zeros((len(self._students), len(owners)))
        self._powers = np.zeros((len(self._students), 1))
        for row, position in enumerate(self._students):
            freedom, count = parts[position].freedom, len(parts[position].stretches)
            self._distances[row] = (owners == position) / stretches**2 / freedom
            self._powers[row] = power = (freedom + count) / 2
            self._constants[position] += lgamma(power) - lgamma(freedom / 2) - count / 2 * log(freedom / 2)

    def at(self, u: Floats) -> Floats:
        logs: Floats = self._linear @ u
        logs += self._constants[:, np.newaxis]
        if len(self._scaled):
            logs[self._scaled] += self._quadratic @ (u * u)
        if len(self._stretched):
            squares = np.square(self.directions @ u - self._offsets)
            logs[self._stretched] += self._narrowing @ squares
            if len(self._students):
                logs[self._students] -= self._powers * np.log1p(self._distances @ squares)
        return logs
