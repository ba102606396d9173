"""Randomised quasi-Monte Carlo: a proposal's points as independent replicates of a low-discrepancy sequence.

Each point follows the proposal, so weighted sums are unbiased. The points of one replicate are not independent, so
only the scatter between replicates shows the error. A point moves smoothly with the proposal: two proposals that are
nearly the same give nearly the same points.
"""

from functools import lru_cache

import numpy as np

from ...lang.arrays import Floats
from ..core.estimate import REPLICATES
from ..numerics.lattice import MOST_AXES, shifted_lattices
from ..numerics.normals import standard_normals
from ..numerics.special import ndtri
from ..numerics.streams import generator
from .mixture import Proposal

__all__ = ["REPLICATES", "replicated_points"]

_BLOCKS_KEPT = 12  # Rows, trial points and scenarios ask for the same ones again.
_NEARLY_OPPOSITE = -0.8  # A cosine.


def replicated_points(proposal: Proposal, stream: int, key: int | str, block: int, size: int) -> Floats:
    """Of shape (dimension, size). Column j belongs to replicate `j % REPLICATES`.

    All blocks must have one `size`: for a short last one, cut a whole one. The sequence is at its most even after a
    number of points that is a power of two.
    """
    choices, normals = _numbers(stream, key, block, size, len(proposal.parts[0].mean))
    labels = np.searchsorted(np.cumsum(proposal.shares)[:-1], choices).astype(np.int16)
    order = np.argsort(labels, kind="stable")
    ends = np.cumsum(np.bincount(labels, minlength=len(proposal.parts))).tolist()
    # These numbers are dealt out by component, so another proposal would hand them to other replicates.
    rng = generator(stream, "axiswise", key, block, size, proposal.shares.tobytes().hex())
    u = normals.take(order, axis=0)
    for part, start, end in zip(proposal.parts, [0, *ends], ends, strict=False):
        _turn(u[start:end], part.mean)
        widths = _widths(stream, key, block, size, part.freedom)[order[start:end]] if part.is_student else 1.0
        part.place(u[start:end], widths, rng)
    places = np.empty_like(order)
    places[order] = np.arange(size)
    return np.ascontiguousarray(u.take(places, axis=0).T)


@lru_cache(maxsize=_BLOCKS_KEPT)
def _numbers(stream: int, key: int | str, block: int, size: int, dimension: int) -> tuple[Floats, Floats]:
    """For each point a uniform number that picks its component, and a row of standard normal ones."""
    each, axes = -(-size // REPLICATES), min(dimension + 1, MOST_AXES)
    positions = range(block * each, (block + 1) * each)
    cube = shifted_lattices(generator(stream, "shifts", key), REPLICATES, positions, axes).reshape(-1, axes)[:size]
    rng = generator(stream, "other axes", key, block, size, dimension)
    others = standard_normals(rng, (size, dimension + 1 - axes))
    return cube[:, 0].copy(), np.hstack([ndtri(cube[:, 1:]), others])


@lru_cache(maxsize=4 * _BLOCKS_KEPT)
def _widths(stream: int, key: int | str, block: int, size: int, freedom: float) -> Floats:
    return np.sqrt(freedom / generator(stream, "widths", key, block, size, int(freedom)).chisquare(freedom, size))


def _turn(normals: Floats, mean: Floats) -> None:
    """Reflects the first axis, which is the most even, onto the line to the mean: a limit surface lies across that."""
    if length := float(np.sqrt(mean @ mean)):
        mirror = mean / length
        mirror[0] += 1.0 if mirror[0] > _NEARLY_OPPOSITE else -1.0
        normals -= (normals @ mirror)[:, np.newaxis] * (mirror * (2 / (mirror @ mirror)))
