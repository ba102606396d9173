"""Randomised quasi-Monte Carlo: a proposal's points as independent replicates of a low-discrepancy sequence.

Each point follows the proposal, so weighted sums are unbiased. The points of one replicate are not independent, so
only the scatter between replicates shows the error. A point moves smoothly with the proposal: two proposals that are
nearly the same give nearly the same points.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ..core.estimate import REPLICATES
from ..numerics.lattice import MOST_AXES, shifted_lattices
from ..numerics.normals import standard_normals
from ..numerics.special import gammaincinv, ndtr, ndtri
from ..numerics.streams import generator
from .mixture import Proposal

__all__ = ["REPLICATES", "independent_points", "replicated_points"]

_BLOCKS_KEPT = 12  # Rows, trial points and scenarios ask for the same ones again.
_SCORES = np.linspace(-7, 7, 2049)  # Between these, interpolation gives a Student width to six digits.
_NEARLY_OPPOSITE = -0.8  # A cosine.


def replicated_points(proposal: Proposal, stream: int, key: int | str, block: int, size: int) -> Floats:
    """Of shape (dimension, size). Column j belongs to replicate `j % REPLICATES`.

    All blocks must have one `size`: for a short last one, cut a whole one. The sequence is at its most even after a
    number of points that is a power of two.
    """
    numbers = _even_numbers(stream, key, block, size, len(proposal.parts[0].mean))
    return _placed(proposal, numbers, stream, (key, block), is_even=True)


def independent_points(proposal: Proposal, stream: int, key: int | str, block: int, size: int) -> Floats:
    """The same from independent numbers, at half the cost: for regions too ragged for evenness to pay."""
    dimension = len(proposal.parts[0].mean)
    rng = generator(stream, "independent", key, block, size, dimension)
    numbers = _Numbers(rng.random(size), standard_normals(rng, (dimension + 1, size)))
    return _placed(proposal, numbers, stream, (key, block), is_even=False)


class _Numbers(NamedTuple):
    choices: Floats  # Uniform. They pick each point's component.
    normals: Floats  # A row for each axis, and a last one for the width of a Student point.


def _placed(proposal: Proposal, numbers: _Numbers, stream: int, keys: tuple[int | str, int], is_even: bool) -> Floats:
    labels = np.searchsorted(np.cumsum(proposal.shares)[:-1], numbers.choices).astype(np.int16)
    order = np.argsort(labels, kind="stable")
    ends = np.cumsum(np.bincount(labels, minlength=len(proposal.parts))).tolist()
    # These numbers are dealt out by component, so another proposal would hand them to other replicates.
    rng = generator(stream, "axiswise", *keys, len(order), is_even, proposal.shares.tobytes().hex())
    normals = numbers.normals.take(order, axis=1)
    for part, start, end in zip(proposal.parts, [0, *ends], ends, strict=False):
        if start == end:  # A system of many members has more components than a block has points.
            continue
        own, scores = normals[:-1, start:end], normals[-1, start:end]
        if is_even:
            _turn(own, part.mean)
        part.place(own.T, _widths(scores, part.freedom) if part.is_student else 1.0, rng)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return normals[:-1].take(places, axis=1)


@lru_cache(maxsize=_BLOCKS_KEPT)
def _even_numbers(stream: int, key: int | str, block: int, size: int, dimension: int) -> _Numbers:
    """In very many dimensions, only the choice and the first axis are even."""
    each, axes = -(-size // REPLICATES), dimension + 2 if dimension + 2 <= MOST_AXES else 2
    positions = range(block * each, (block + 1) * each)
    cube = shifted_lattices(generator(stream, "shifts", key), REPLICATES, positions, axes).reshape(axes, -1)[:, :size]
    rng = generator(stream, "other axes", key, block, size, dimension)
    return _Numbers(cube[0].copy(), np.vstack([ndtri(cube[1:]), standard_normals(rng, (dimension + 2 - axes, size))]))


def _widths(scores: Floats, freedom: float) -> Floats:
    """As `Component.widths` draws them, from standard normal numbers."""
    places = np.clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(_SCORES) - 2)
    cells, logs = places.astype(np.int64), _log_widths(freedom)
    return np.asarray(np.exp(logs[cells] + (places - cells) * (logs[cells + 1] - logs[cells])))


@lru_cache(maxsize=64)
def _log_widths(freedom: float) -> Floats:
    return np.asarray(np.log(freedom / 2 / gammaincinv(freedom / 2, ndtr(_SCORES))) / 2)


def _turn(normals: Floats, mean: Floats) -> None:
    """Reflects the first axis, which is the most even, onto the line to the mean: a limit surface lies across that."""
    if length := float(np.sqrt(mean @ mean)):
        mirror = mean / length
        mirror[0] += 1.0 if mirror[0] > _NEARLY_OPPOSITE else -1.0
        normals -= np.outer(mirror * (2 / (mirror @ mirror)), mirror @ normals)
