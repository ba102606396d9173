"""A rank-1 lattice sequence with random shifts: points that fill the unit cube evenly, yet are each uniform in it.

Point i is the vector below times the binary digits of i in reverse, modulo 1. So the first 2^k points are a lattice
for every k. SciPy's Sobol points would serve too, but they take about a second to import.
"""

import numpy as np

from ...lang.arrays import Floats

# Found by `benchmarks/lattice.py`.
_VECTOR = np.array([
    1, 59089, 618743, 265845, 831155, 355779, 673725, 799815, 795215, 912883, 805041, 923151,
    519783, 303287, 963241, 606051, 594743, 865947, 459033, 359045, 71567, 26083, 132103, 611795,
    986091, 406749, 75863, 813657, 1012901, 641503, 41695, 266037, 315669, 174239, 267361, 766263,
    743073, 474967, 113977, 208549, 371443, 228233, 589961, 568671, 740779, 757193, 959547, 841275,
], dtype=np.uint32)  # fmt: skip
MOST_AXES = len(_VECTOR)
_BITS = 32  # Whole numbers of this width wrap around by themselves.


def shifted_lattices(rng: np.random.Generator, copies: int, positions: range, axes: int) -> Floats:
    """These points of the sequence under each of so many shifts, of shape (axes, positions, copies). Never 0 or 1."""
    shifts = rng.integers(1 << _BITS, size=(MOST_AXES, 1, copies), dtype=np.uint32)[:axes]
    bits = np.arange(_BITS, dtype=np.uint32)
    digits = np.array(positions, dtype=np.uint32)[:, np.newaxis] >> bits & 1
    reversed_digits = (digits << bits[::-1]).sum(axis=1, dtype=np.uint32)
    points = np.outer(_VECTOR[:axes], reversed_digits)[:, :, np.newaxis] + shifts
    return np.asarray((points + 0.5) * 2.0**-_BITS)
