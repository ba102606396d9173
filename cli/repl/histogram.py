"""A small histogram of a random quantity, drawn from its fractiles so that it holds under `given` too."""

import sys

import numpy as np

from ...lang.check.values import Record, Scalar, Value
from ...lang.graph import queries
from ...lang.graph.build import lookup, parameter, sweep
from ...lang.graph.queries import Options, evidence_of, field
from ...lang.units.dimension import Unit
from ...runtime.core.errors import RunError
from ...runtime.engine import Engine
from ..digits import number
from ..driver.wording import CaseWording

_LEVELS = np.linspace(0.005, 0.995, 100)
_SAMPLES = 40_000
_BINS = 36


def histogram(summary: Value, asked: Unit | None, engine: Engine, wording: CaseWording) -> str:
    """Empty unless this is the summary of a random quantity."""
    median = summary.fields["median"] if isinstance(summary, Record) and summary.kind == "random" else None
    if not isinstance(median, Scalar):
        return ""
    query, index, unit = median.node.args[0], parameter("the fractile"), wording.unit_for(median, asked)
    operands = [query.args[0], lookup(_LEVELS, index)]
    fractile = field(queries.statistic("quantile", operands, Options(samples=_SAMPLES), evidence_of(query)))
    try:
        found = engine.root.swept(sweep(fractile, index, len(_LEVELS))[0].args[0]).estimate(fractile).value
    except RunError:
        return ""
    points = np.sort(unit.from_si(found))
    if not np.isfinite(points).all() or points[0] == points[-1]:
        return ""
    shares = np.diff(np.interp(np.linspace(points[0], points[-1], _BINS + 1)[1:], points, _LEVELS), prepend=0.0)
    shares[0] -= _LEVELS[0]
    marks = " ▁▂▃▄▅▆▇█" if "utf" in (getattr(sys.stdout, "encoding", None) or "utf-8").lower() else " .:-=+*#@"
    bars = "".join(marks[round(8 * share / shares.max())] for share in shares)
    return f"{number(points[0], digits=3)} {bars} {number(points[-1], digits=3)} {unit.text}".rstrip()
