"""Standard normal numbers in bulk, three times as fast as NumPy's own.

Most of plain sampling's time goes into these. This is the Box-Muller transform on NumPy's single-precision SIMD
functions. Single precision would cut off the tails and leave gaps around zero, so a radius in the first or last
4096th of its distribution is drawn anew in double precision.
"""

import math

import numpy as np

from ...lang.arrays import Floats

_EDGE = 2.0**-12
_WORTH_IT = 2000


def standard_normals(rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
    count = size if isinstance(size, int) else math.prod(size)
    if count < _WORTH_IT:
        return rng.standard_normal(size)
    pairs = (count + 1) // 2
    words = np.asarray(rng.bit_generator.random_raw(pairs)).view(np.int32)
    radius = np.abs(words[:pairs].astype(np.float32))
    radius *= np.float32(2.0**-31)
    edges = np.flatnonzero(np.abs(radius - np.float32(0.5)) > 0.5 - _EDGE)
    within = _EDGE * (1 - rng.random(len(edges)))
    exact = np.sqrt(-2 * np.where(radius[edges] < 0.5, np.log(within), np.log1p(-within)))
    radius[edges] = 1
    np.log(radius, out=radius)
    radius *= np.float32(-2)
    np.sqrt(radius, out=radius)
    radius[edges] = exact
    angle = (words[pairs:] | 1).astype(np.float32)
    angle *= np.float32(math.pi / 2**31)
    # The product has twice the digits, so two samples are as good as never equal.
    normals = np.empty((2, pairs))
    normals[0], normals[1] = np.cos(angle), np.sin(angle)
    normals *= radius.astype(np.float64)
    return normals.ravel()[:count].reshape(size)
