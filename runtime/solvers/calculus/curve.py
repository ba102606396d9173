"""The body of a `solve`, `minimize` or `integral`, as a function of its variable."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import QUERIES, Node
from ....lang.graph.walk import postorder
from ...core.errors import RunError
from ...core.estimate import Estimate, scatter
from ...core.frame import Frame
from .per_sample import RANGES

# Sampling this much coarser takes 25 times fewer samples, and is enough to find the neighbourhood.
SCOUTING = 5.0


@dataclass(frozen=True)
class Curve:
    ranged: Node
    frame: Frame
    coarseness: float = 1.0
    plans: dict[Hashable, Any] | None = None

    @cached_property
    def is_costly(self) -> bool:
        """Whether each point needs a solver."""
        body, variable = self.ranged.args[:2]
        return any(part.op in QUERIES and variable in part.free for part in postorder([body], lambda n: n.solved))

    @cached_property
    def depth(self) -> int:
        """How many ranges stand inside one another here, each worked out anew along the one around it."""
        depths: dict[Node, int] = {}
        for each in postorder(self.ranged.args[:1], lambda part: part.solved and bool(part.free)):
            inner = max((depths.get(arg, 0) for arg in each.args), default=0)
            depths[each] = inner + (each.op in RANGES) if each.free else 0
        return depths[self.ranged.args[0]] + 1

    @property
    def scan_points(self) -> int:
        return 17 if self.is_costly else 65 if self.depth > 1 else 513

    def scouting(self) -> "Curve":
        return replace(self, coarseness=SCOUTING)

    def on_fixed_samples(self) -> "Curve":
        """A curve that keeps the samples of its first call. Every call must then be for the same rows."""
        return replace(self, plans={})

    def at(self, x: Floats, rows: Ints) -> Estimate:
        body, variable = self.ranged.args[:2]
        trial = self.frame.child(rows, {variable: Estimate(x)})
        trial.coarseness, trial.plans = max(self.coarseness, self.frame.coarseness), self.plans
        found = trial.estimate(body)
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
