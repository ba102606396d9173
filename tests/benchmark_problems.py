"""The benchmarks' reliability problems, by name."""

import sys
from pathlib import Path
from unittest.mock import patch

# Only for a moment, since `coverage` there would hide the package of that name.
with patch.object(sys, "path", [str(Path(__file__).parents[1] / "benchmarks"), *sys.path]):
    import coarse_problems
    import difference_problems
    import hard_problems
    import load_problems
    import public_problems
    import statistics_problems
    import time_problems
    import updating_problems
    from problem import with_options

PROBLEMS = {each.name: each for each in public_problems.PROBLEMS + hard_problems.PROBLEMS}

__all__ = [
    "PROBLEMS",
    "coarse_problems",
    "difference_problems",
    "load_problems",
    "statistics_problems",
    "time_problems",
    "updating_problems",
    "with_options",
]
