"""What is refused of a statistic, whether it is exact or sampled."""

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.kinds import QuantileQuery, Query
from .errors import ModelError
from .task import Task

MOMENT_NAMES = {1: "mean", 2: "standard deviation"}
NO_MOMENT_HELP = "ask for a quantile, such as the median `quantile(x, 50 %)`, or bound the quantity with `truncated`"


def quantile_levels(query: Query, task: Task) -> Floats:
    """For each row; a half for any other query."""
    levels = np.broadcast_to(task.value(query.level) if isinstance(query, QuantileQuery) else 0.5, task.rows)
    if not np.all(valid := (levels > 0) & (levels < 1)):
        raise ModelError(
            f"a quantile needs a probability between 0 and 1, not {levels[~valid][0]:g}",
            "write 5 % as `5 %` or as `0.05`",
        )
    return levels


def no_correlation() -> ModelError:
    return ModelError("a quantity that does not vary has no correlation", "both arguments must be random")
