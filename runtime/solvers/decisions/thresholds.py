"""The ranges of one continuous finding within which a policy does the same."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import Learn
from ...core.task import Wording

_FEWEST = 10


class ChoiceRange(NamedTuple):
    way: int
    members: Ints
    low: float
    high: float


def ranges_along(found: Floats, taken: Ints, costs: Floats) -> list[ChoiceRange]:
    """`costs` are weighted, for each way and sample.

    Far out in a tail, a fitted rule may turn where it makes no difference to any cost. Such a run must not be given
    as advice, so one is kept only if these samples show it to be better than doing as its neighbour does.
    """
    order = np.argsort(found, kind="stable")
    ways = taken[order]
    while True:
        edges = [0, *(np.flatnonzero(np.diff(ways)) + 1), len(ways)]
        spans = list(pairwise(edges))
        for start, end in sorted(spans, key=lambda span: span[1] - span[0])[:-1]:
            members = order[start:end]
            beside = [ways[at] for at in (start - 1, end) if 0 <= at < len(ways)]
            extra = [costs[way, members].sum() - costs[ways[start], members].sum() for way in beside]
            if end - start < _FEWEST or min(extra) < 0:
                ways[start:end] = beside[int(np.argmin(extra))]
                break
        else:
            break
    cuts = [-np.inf, *(_between(found[order[at - 1]], found[order[at]]) for at in edges[1:-1]), np.inf]
    return [ChoiceRange(int(ways[a]), order[a:b], cuts[n], cuts[n + 1]) for n, (a, b) in enumerate(spans)]


def _between(below: float, above: float) -> float:
    return float((below + above) / 2 if np.isfinite(above - below) else below if np.isfinite(below) else above)


def range_label(learn: Learn, run: ChoiceRange, wording: Wording) -> str:
    name = learn.finding.label
    low, high = (wording.quantity(learn, end) if np.isfinite(end) else "" for end in (run.low, run.high))
    if low and high:
        return f"{low} <= {name} < {high}"
    return f"{name} < {high}" if high else f"{name} >= {low}" if low else f"any {name}"
