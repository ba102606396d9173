"""What a solver finds for the first decision of a tree, in one row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....lang.arrays import Floats, Ints
from .lazy_tree import Bud

ROUNDING = 1e-12


@dataclass(frozen=True)
class Verdict:
    costs: Floats  # Of each option.
    best: int
    saving: float  # How much less the second option costs than the first, where there are two; never negative.
    method: str
    tree: Callable[[], Bud]
    errors: Floats | None = None
    saving_error: float = 0.0
    too_close: bool = False
    bound: bool = False
    notes: tuple[str, ...] = ()


def first_cheapest(costs: Floats, sizes: Floats) -> Ints:
    """Along the first axis. `sizes` are the sums of the absolute terms of the costs, which set their rounding."""
    slack = ROUNDING * np.where(np.isfinite(sizes), sizes, 0.0)
    return np.asarray(np.argmax(costs - slack <= np.min(costs + slack, axis=0), axis=0))
