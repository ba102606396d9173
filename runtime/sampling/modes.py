"""The likeliest point of each of many failure modes, of which one population would lose some."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.node import Node
from ...lang.graph.operations import OPERATIONS
from .density import Component, Density, blend
from .posterior import Posterior

_STEP = 1e-4
_MOST_STEPS = 12
_NEGLIGIBLE = 9.0  # In the log of the probability, beside the whole event's.
_MOST_ADDED = 150


def with_modes(density: Density, log_mass: float, margins: Sequence[Node], posterior: Posterior) -> Density:
    """Adds the posterior's heaviest component, moved to each mode that matters and that `density` does not cover."""
    like = posterior.density.components[int(np.argmax(posterior.density.shares))]
    found = [_design_point(margin, like, posterior) for margin in margins]
    parts = [(density, 1.0)]
    for beta, centre in sorted(filter(None, found), key=lambda each: each[0]):
        log_share = min(float(OPERATIONS["log_Phi"](-beta)) - log_mass, 0.0)
        if log_share < -_NEGLIGIBLE or len(parts) > _MOST_ADDED:
            break
        own = Density((replace(like, centre=centre),), np.ones(1))
        if blend(parts).log_ratio(centre[:, None]) > own.log_ratio(centre[:, None]) - log_share + 1:
            parts.append((own, float(np.exp(log_share))))
    return blend(parts)


def _design_point(margin: Node, like: Component, posterior: Posterior) -> tuple[float, Floats] | None:
    """The reliability index and the point, by the HL-RF iteration with the component as the variables' distribution."""
    function, dimension = posterior.space.function([margin]), len(like.centre)
    stencil, x = _STEP * np.eye(dimension, dimension + 1, 1), np.zeros(dimension)
    for _ in range(_MOST_STEPS):
        v = like.centre[:, None] + like.shaped(x[:, None] + stencil, 1.0)
        (values,) = function.values(posterior.chart.place(v)[0], posterior.row)
        with np.errstate(all="ignore"):
            slopes = (values[1:] - values[0]) / _STEP
            step = slopes * (slopes @ x - values[0]) / (slopes @ slopes) - x
            length = np.linalg.norm(step)
        if not np.isfinite(length):
            return None
        if length < 0.1:
            return float(-np.sign(slopes @ x) * np.linalg.norm(x)), v[:, 0]
        x = x + step * min(1.0, 4 / length)
    return None
