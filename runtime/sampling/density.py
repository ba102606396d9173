"""Mixtures that differ from the standard normal prior in a few directions only.

A posterior can be a million times narrower than the prior in one direction and untouched in all others. So a
component has its own scale, and Student tails, along the directions in which the evidence acts, and the prior's unit
variance along the rest, where fitting would only add noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import lgamma, log

import numpy as np

from ...lang.arrays import Floats, Ints


@dataclass(frozen=True)
class Component:
    centre: Floats  # (dimension,)
    directions: Floats  # (fitted, dimension), orthonormal.
    scales: Floats  # (fitted,)

    @property
    def freedom(self) -> float:
        """Grows with the directions, or the radius would vary far more than the target's."""
        return 3.0 + len(self.scales)

    def log_density(self, u: Floats, squares: Floats) -> Floats:
        """Without the factor that all normal densities share. `squares` are the points' squared lengths."""
        distance = squares - 2 * (self.centre @ u) + self.centre @ self.centre
        fitted, freedom = len(self.scales), self.freedom
        if not fitted:
            return -0.5 * distance
        along = self.directions @ u
        along -= (self.directions @ self.centre)[:, None]
        along *= along
        constant = lgamma((freedom + fitted) / 2) - lgamma(freedom / 2) - fitted / 2 * log(freedom / 2)
        student = (freedom + fitted) / 2 * np.log1p((self.scales**-2 / freedom) @ along)
        return np.asarray(constant - np.log(self.scales).sum() - student - 0.5 * (distance - along.sum(axis=0)))

    def shaped(self, noise: Floats, widths: Floats | float) -> Floats:
        """Standard normal noise with this component's scales, times `widths` along its directions."""
        return noise + self.directions.T @ ((self.scales[:, None] * widths - 1) * (self.directions @ noise))

    def widths(self, rng: np.random.Generator, n: int, offsets: Floats | None = None) -> Floats:
        """A Student point is a normal one of random width. Drawn afresh, or given points' offsets from the centre."""
        if offsets is None:
            return np.sqrt(self.freedom / rng.chisquare(self.freedom, n))
        distance = self.scales**-2 @ (self.directions @ offsets) ** 2
        return np.asarray(np.sqrt((self.freedom + distance) / rng.chisquare(self.freedom + len(self.scales), n)))


def unit_component(centre: Floats) -> Component:
    return Component(centre, np.zeros((0, len(centre))), np.zeros(0))


@dataclass(frozen=True)
class Density:
    components: tuple[Component, ...]
    shares: Floats

    @property
    def dimension(self) -> int:
        return len(self.components[0].centre)

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        """Independent points, though sorted by component."""
        parts = []
        for each, count in zip(self.components, rng.multinomial(n, self.shares), strict=True):
            noise = rng.standard_normal((self.dimension, count))
            parts.append(
                (each.shaped(noise, each.widths(rng, count)) if len(each.scales) else noise) + each.centre[:, None]
            )
        return np.concatenate(parts, axis=1)

    def inflated(self, rng: np.random.Generator, n: int, factor: float) -> Floats:
        """Points of the normal mixture with every scale times `factor`."""
        counts = rng.multinomial(n, self.shares)
        parts = [
            component.centre[:, None] + factor * component.shaped(rng.standard_normal((self.dimension, count)), 1.0)
            for component, count in zip(self.components, counts, strict=True)
        ]
        return np.concatenate(parts, axis=1)

    def log_parts(self, u: Floats) -> Floats:
        """The log of each component's share of the density, over the prior's: shape (components, n)."""
        squares = np.einsum("ij,ij->j", u, u)
        parts = np.array([component.log_density(u, squares) for component in self.components])
        return np.asarray(parts + np.log(self.shares)[:, None] + 0.5 * squares)

    def log_ratio(self, u: Floats) -> Floats:
        """The log of the prior's density over this one's."""
        return -log_sum(self.log_parts(u))

    def step(self, rng: np.random.Generator, u: Floats, log_parts: Floats, sizes: Floats) -> Floats:
        """A move that is reversible under this density: Crank-Nicolson within a component drawn for each point."""
        chances = np.cumsum(np.exp(log_parts - log_parts.max(axis=0)), axis=0)
        labels = (chances < rng.random(u.shape[1]) * chances[-1]).sum(axis=0)
        moved = np.empty_like(u)
        for label, each in enumerate(self.components):
            own = np.flatnonzero(labels == label)
            offsets, size = u[:, own] - each.centre[:, None], sizes[own]
            noise = each.shaped(rng.standard_normal(offsets.shape), each.widths(rng, len(own), offsets))
            moved[:, own] = each.centre[:, None] + np.sqrt(1 - size**2) * offsets + size * noise
        return moved

    def embedded(self, axes: Ints, dimension: int) -> "Density":
        """On a larger space, in which this one's axes are `axes`. The others keep the prior."""
        placed = np.eye(dimension)[axes]
        parts = [
            replace(component, centre=component.centre @ placed, directions=component.directions @ placed)
            for component in self.components
        ]
        return Density(tuple(parts), self.shares)

    def patched(self, point: Floats) -> "Density":
        """With a small component at the point, shaped like a typical one near it."""
        near = sorted(self.components, key=lambda component: np.sum((component.centre - point) ** 2))[:4]
        like = sorted(near, key=lambda each: np.log(each.scales).sum())[(len(near) - 1) // 2]
        return blend([(self, 0.985), (Density((replace(like, centre=point),), np.ones(1)), 0.015)])

    def defended(self) -> "Density":
        """With a little of the prior's own spread about its heaviest centres, for what the fit has missed."""
        heaviest = np.argsort(-self.shares)[:2]
        wide = Density(
            tuple(unit_component(self.components[each].centre) for each in heaviest),
            np.full(len(heaviest), 1 / len(heaviest)),
        )
        return blend([(self, 0.93), (wide, 0.05), (prior_density(self.dimension), 0.02)])


def prior_density(dimension: int) -> Density:
    return Density((unit_component(np.zeros(dimension)),), np.ones(1))


def blend(parts: Sequence[tuple[Density, float]]) -> Density:
    shares = np.concatenate([density.shares * share for density, share in parts])
    return Density(tuple(component for density, _ in parts for component in density.components), shares / shares.sum())


def log_sum(terms: Floats) -> Floats:
    """Along the first axis, of finite terms."""
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))
