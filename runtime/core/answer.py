"""What a solver returns."""

from dataclasses import dataclass, field

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.node import Node
from .estimate import REPLICATES, Estimate

APPROXIMATIONS = frozenset({"form", "sorm", "outcrossing"})
_NONE = np.zeros(1, dtype=bool)


@dataclass(frozen=True)
class Spread:
    """A variable's distribution in brief. `densities` belong to the bins between `edges`. NaN where none exists."""

    mean: float
    sd: float
    edges: tuple[float, ...]
    densities: tuple[float, ...]


@dataclass(frozen=True)
class Shift:
    """What evidence did to one variable."""

    evidence: str
    variable: Node
    prior: Spread
    posterior: Spread


@dataclass(frozen=True)
class Branch:
    """An option or a finding of a rolled-back tree, with the expected cost of all that lies beyond it."""

    label: str
    cost: float
    error: float | None = None
    probability: float | None = None  # Of a finding, given the path to it.
    best: bool = False  # Of an option.
    then: "Fork | None" = None


@dataclass(frozen=True)
class Fork:
    kind: str  # "decision" or "chance"
    name: str
    branches: tuple[Branch, ...]
    cut: bool = False  # The tree goes on beyond these branches, but is too large to show.


@dataclass(frozen=True)
class Strategy:
    tree: Fork
    policy: tuple[str, ...]  # In words: "strengthen if reading < 830 kNm".


@dataclass
class Answer:
    """Each array has one entry for each row of the task. A mask may have one for all."""

    values: dict[str, Floats]  # By field. NaN where a row lacks an optional field such as a design point.
    methods: list[str]  # For each row: "exact", "monte_carlo", "importance", ...
    errors: dict[str, Floats] = field(default_factory=dict)  # Standard errors of the fields that were sampled.
    bound: Bools = field(default_factory=lambda: _NONE)  # Rows where no failure was found: the value is only a bound.
    too_close: Bools = field(default_factory=lambda: _NONE)  # Rows where the best option cannot be told from the next.
    notes: list[str] = field(default_factory=list)  # Shown under the result: "held constant in time: R, G".
    shifts: list[Shift] = field(default_factory=list)  # For the first row.
    strategy: Strategy | None = None  # For the first row, when `Options.explain` is set.
    # Of shape (rows, REPLICATES): the signed effect of each replicate on a field. Their squares add up to the variance
    # that those samples cause. What `errors` has beyond that is of unknown correlation with other results.
    deviations: dict[str, Floats] = field(default_factory=dict)

    def error(self, name: str) -> Floats:
        """Zero where the field has none."""
        return np.nan_to_num(self.errors.get(name, np.zeros(len(self.methods))))

    def deviation(self, name: str, slopes: Floats | float = 1.0) -> Floats:
        """The deviations of a function of a field, given its slope in each row. Zero where the field has none."""
        own = self.deviations.get(name, np.zeros((len(self.methods), REPLICATES)))
        return np.asarray(own * np.reshape(slopes, (-1, 1)))


@dataclass(frozen=True)
class Solution:
    answer: Answer
    fields: dict[str, Estimate]
