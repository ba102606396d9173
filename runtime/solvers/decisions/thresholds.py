"""The regions of continuous findings within which a policy does the same, in words.

Far out in a tail a fitted rule may turn by chance, or where it makes no difference to speak of. Such a region must not
be given as advice, so one is kept only if fresh samples show that it beats doing as its neighbour does.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import Learn
from ...core.task import Wording
from ...numerics.weighted import weighted_quantiles
from .scores import finite
from .strategy import finding_label

_FEWEST = 10  # Samples.
_SURE_ERRORS = 3.0
# A region with less than this probability must also save this share of what its findings add to the usual cost. Where
# a bridge falls whatever is done, not to repair it is cheaper, but that is no advice.
_RARE, _MATERIAL = 1e-3, 0.01


class Region(NamedTuple):
    way: int
    members: Ints
    label: str


class Choices(NamedTuple):
    taken: Ints  # The way on, for each sample.
    costs: Floats  # (way, sample)
    shares: Floats  # They sum to 1.

    def beats(self, way: int, other: int, members: Ints) -> bool:
        costs, shares = self.costs[:, members], self.shares[members]
        savings = np.where(costs[other] == costs[way], 0.0, costs[other] - costs[way]) * shares
        least = _SURE_ERRORS * np.linalg.norm(savings)
        if shares.sum() < _RARE:
            usual = finite(self.costs[self.taken, np.arange(len(self.taken))]) @ self.shares
            least = max(least, _MATERIAL * abs((finite(costs[way]) - usual) @ shares))
        return len(members) >= _FEWEST and bool(savings.sum() >= least)

    def ranges(self, learns: Sequence[Learn], found: Floats, wording: Wording) -> list[Region]:
        """Of one finding. The least likely range that is not borne out joins a neighbour, until none is left."""
        [learn], order = learns, np.argsort(found[0], kind="stable")
        ways, found = self.taken[order], found[0, order]
        while True:
            spans = list(pairwise([0, *(np.flatnonzero(np.diff(ways)) + 1), len(ways)]))
            joins = (
                (start, end, ways[at])
                for start, end in sorted(spans, key=lambda span: self.shares[order[slice(*span)]].sum())[:-1]
                for at in (start - 1, end)
                if 0 <= at < len(ways) and not self.beats(ways[start], ways[at], order[start:end])
            )
            if (join := next(joins, None)) is None:
                break
            ways[join[0] : join[1]] = join[2]
        cuts = [wording.quantity(learn, _between(*found[start - 1 : start + 1])) for start, _ in spans[1:]]
        labels = [_range_label(learn.finding.label, low, high) for low, high in pairwise(["", *cuts, ""])]
        return [Region(int(ways[a]), order[a:b], label) for (a, b), label in zip(spans, labels, strict=True)]

    def regions(self, learns: Sequence[Learn], found: Floats, wording: Wording) -> list[Region]:
        """Several findings have no threshold, so a region is known by its typical findings."""
        usual = int(np.bincount(self.taken, self.shares).argmax())
        regions = []
        for way in np.unique(self.taken).tolist():
            members = np.flatnonzero(self.taken == way)
            if way == usual or self.beats(way, usual, members):
                medians = (weighted_quantiles(row[members], self.shares[members], np.array([0.5]))[0] for row in found)
                shown = (finding_label(x, float(f"{at:.4g}"), wording) for x, at in zip(learns, medians, strict=True))
                regions.append(Region(way, members, f"the findings are more like {', '.join(shown)}"))
        return regions if len(regions) > 1 else [regions[0]._replace(label="any values")]


def _between(below: float, above: float) -> float:
    return float((below + above) / 2 if np.isfinite(above - below) else below if np.isfinite(below) else above)


def _range_label(name: str, low: str, high: str) -> str:
    if low and high:
        return f"{low} <= {name} < {high}"
    return f"{name} < {high}" if high else f"{name} >= {low}" if low else f"any {name}"
