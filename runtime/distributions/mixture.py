"""One of several distributions, chosen at random."""

from collections.abc import Callable, Iterable
from functools import cached_property, reduce

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..numerics.roots import rising_root
from ..numerics.special import floats, log_ndtr, normal_of, only
from .base import Distribution, Pair, Size
from .chebyshev import Cells, PiecewiseChebyshev, RefinedChebyshev

_CELLS = Cells(1 / 16, 7, 1e-8)  # Narrow, for the sharp bend between two parts.


class Mixture(Distribution):
    parts: tuple[Distribution, ...]
    probabilities: tuple[Floats, ...]

    def _present(self, values: Iterable[Floats], otherwise: float) -> list[Floats]:
        """One value for each part; a part of no weight has no say."""
        pairs = zip(self.probabilities, values, strict=True)
        return [np.where(p == 0, otherwise, only(p == p, value)) for p, value in pairs]

    def _log_average(self, logs: Iterable[Floats]) -> Floats:
        terms = (np.log(p) + log for p, log in zip(self.probabilities, logs, strict=True))
        return reduce(np.logaddexp, self._present(terms, -np.inf))

    def _average(self, values: Iterable[Floats]) -> Floats:
        return floats(sum(p * value for p, value in zip(self.probabilities, self._present(values, 0.0), strict=True)))

    def _least(self, values: Iterable[Floats]) -> Floats:
        return reduce(np.minimum, self._present(values, np.inf))

    def to_normal(self, x: Floats) -> Floats:
        normals = [part.to_normal(x) for part in self.parts]
        return normal_of(self._log_average(map(log_ndtr, normals)), self._log_average(log_ndtr(-u) for u in normals))

    def from_normal(self, u: Floats) -> Floats:
        return self._quantile(u)

    @cached_property
    def _quantile(self) -> Callable[[Floats], Floats]:
        if self.shape:
            return self._searched
        breaks = self.to_normal(self.edges())
        return PiecewiseChebyshev(RefinedChebyshev(self._searched, _CELLS, breaks), _CELLS, breaks)

    def _searched(self, u: Floats) -> Floats:
        shape = np.broadcast_shapes(np.shape(u), self.shape)
        quantiles = [part.from_normal(u) for part in self.parts]
        ends = self._least(quantiles), -self._least(-x for x in quantiles)
        target, lower, upper = (np.broadcast_to(array, shape).ravel() for array in (u, *ends))

        def excess(x: Floats, index: Ints) -> Floats:
            return self.take(shape, index).to_normal(x) - target[index]

        return rising_root(excess, lower, upper, 2e-14).reshape(shape)

    def log_pdf(self, x: Floats) -> Floats:
        return self._log_average(part.log_pdf(x) for part in self.parts)

    def edges(self) -> Floats:
        return np.concatenate([part.edges() for part in self.parts])

    def has_atom(self, x: Floats) -> Bools:
        return reduce(np.logical_or, [part.has_atom(x) for part in self.parts])

    def support(self) -> Pair:
        lowers, uppers = zip(*(part.support() for part in self.parts), strict=True)
        return self._least(lowers), -self._least(-upper for upper in uppers)

    def tail_indices(self) -> Pair:
        lowers, uppers = zip(*(part.tail_indices() for part in self.parts), strict=True)
        return self._least(lowers), self._least(uppers)

    def moments(self) -> Pair:
        of_parts = [part.moments() for part in self.parts]
        mean = self._average(own for own, _ in of_parts)
        variance = self._average(sd**2 + (own - mean) ** 2 for own, sd in of_parts)
        return mean, np.where(np.isinf(mean), np.inf, np.sqrt(variance))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        # Every part is drawn in full, so that a change of weights leaves the other samples as they were.
        left = rng.random(size)
        x = np.full(left.shape, np.nan)
        for part, probability in zip(self.parts, self.probabilities, strict=True):
            x = np.where((left >= 0) & (probability > 0), part.sample(rng, size), x)
            left = left - probability
        return x
