"""The body of a `solve`, `minimize` or `integral`, as a function of its variable."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.kinds import Query, Range
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...analysis.breakpoints import Breakpoints, Resolution, breakpoints
from ...core.errors import Caveat, RunError
from ...core.estimate import Estimate, scatter
from ...core.frame import Frame

# Sampling this much coarser takes 25 times fewer samples, and is enough to find the neighbourhood.
SCOUTING = 5.0
_RESOLUTION = Resolution(negligible=1e-4)  # From there the scan's own closer looks take over.
_MOST_COSTLY_BREAKPOINTS = 100


@dataclass(frozen=True)
class Curve:
    ranged: Range
    frame: Frame
    coarseness: float = 1.0
    common_numbers: dict[Hashable, Any] | None = None
    aims: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def is_costly(self) -> bool:
        """Whether each point needs a solver."""
        parts = postorder([self.ranged.body], lambda part: part.solved)
        return any(isinstance(part, Query) and self.ranged.unknown in part.free for part in parts)

    @cached_property
    def depth(self) -> int:
        """How many ranges stand inside one another here, each worked out anew along the one around it."""
        depths: dict[Node, int] = {}
        for part in postorder([self.ranged.body], lambda part: part.solved and bool(part.free)):
            inner = max((depths.get(arg, 0) for arg in part.args), default=0)
            depths[part] = inner + isinstance(part, Range) if part.free else 0
        return depths[self.ranged.body] + 1

    @property
    def scan_points(self) -> int:
        return 17 if self.is_costly else 65 if self.depth > 1 else 513

    def breakpoints(self, edges: Floats) -> Breakpoints:
        body, unknown = self.ranged.body, self.ranged.unknown
        row, x, is_doubtful = breakpoints(
            body, unknown, lambda part: self.frame.estimate(part).value, edges, _RESOLUTION
        )
        are_too_many = self.is_costly & (np.bincount(row, minlength=len(edges)) > _MOST_COSTLY_BREAKPOINTS)
        return Breakpoints(row[~are_too_many[row]], x[~are_too_many[row]], is_doubtful | are_too_many)

    def doubts(self, found: Breakpoints) -> dict[Hashable, Bools]:
        message = "this turns or jumps too often along its range for a narrow dip or peak to be ruled out"
        return {Caveat(message, "narrow the range", self.ranged): found.is_doubtful} if found.is_doubtful.any() else {}

    def scouting(self) -> "Curve":
        return replace(self, coarseness=SCOUTING)

    def on_fixed_samples(self) -> "Curve":
        """A curve that keeps the samples of its first call. Every call must then be for the same rows."""
        return replace(self, common_numbers={})

    def at(self, x: Floats, rows: Ints) -> Estimate:
        trial = self.frame.child(rows, {self.ranged.unknown: Estimate(x)})
        trial.coarseness, trial.common_numbers = max(self.coarseness, self.frame.coarseness), self.common_numbers
        trial.aims = self.aims if trial.aims is None else trial.aims
        found = trial.estimate(self.ranged.body)
        return replace(found, value=np.broadcast_to(found.value, x.shape))

    def where_solvable(self, x: Floats, rows: Ints) -> tuple[Estimate, RunError | None]:
        """Undefined at points where a solver gives up or the model degenerates, as may be far from what is sought."""
        try:
            return self.at(x, rows), None
        except RunError as error:
            failure = error
        if len(x) == 1:
            return Estimate(np.full(1, np.nan)), failure
        halves = np.array_split(np.arange(len(x)), 2)
        parts = [(half, self.where_solvable(x[half], rows[half])[0]) for half in halves]
        return scatter(parts, len(x)), failure

    def show(self, x: float) -> str:
        return self.frame.engine.wording.quantity(self.ranged, float(x))
