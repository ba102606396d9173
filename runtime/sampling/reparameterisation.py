"""Other coordinates on the standard normal space, in which a density is easier to sample."""

from dataclasses import dataclass

import numpy as np

from ...lang.arrays import Floats, Ints
from .mixture import Component


class Coordinates:
    """Coordinates on the standard normal space. These are its own."""

    def place(self, v: Floats) -> tuple[Floats, Floats | float]:
        """Points of the standard normal space, and the log of the prior's density here over a normal one."""
        return v, 0.0

    def embedded(self, axes: Ints, dimension: int) -> "Coordinates":
        """On a larger space, in which this one's axes are `axes`."""
        return self


PLAIN = Coordinates()


@dataclass(frozen=True)
class Standardised(Coordinates):
    """Those in which `frame`, a normal density in the `inner` ones, is the standard normal density."""

    inner: Coordinates
    frame: Component

    def inward(self, v: Floats) -> Floats:
        return self.frame.mean[:, np.newaxis] + self.frame.scales[:, np.newaxis] * self.frame.stretched(v)

    def outward(self, w: Floats) -> Floats:
        return self.frame.stretched((w - self.frame.mean[:, np.newaxis]) / self.frame.scales[:, np.newaxis], power=-1)

    def place(self, v: Floats) -> tuple[Floats, Floats]:
        w = self.inward(v)
        u, log_factor = self.inner.place(w)
        return u, log_factor + self.frame.log_volume + np.einsum("ij,ij->j", v - w, v + w) / 2

    def embedded(self, axes: Ints, dimension: int) -> "Standardised":
        return Standardised(self.inner.embedded(axes, dimension), self.frame.embedded(axes, dimension))
