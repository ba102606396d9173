"""Whether the numbers of a row are the sum, the mean or another statistic of the rows above it."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...lang.arrays import Floats
from .numbers import written_number
from .options import Cell

_CHANCE = 0.02  # Of the scatter: a match as close as this is rarely luck.
_COARSEST = 0.05  # Of the value: a number that is rounded by more proves nothing.


class Aggregates:
    def __init__(self, rows: list[list[Cell]]) -> None:
        self._rows = rows
        readings = cache(_readings)
        self._column = cache(lambda column: np.array([readings(row[column]) for row in rows]))

    def share(self, at: int, above: Sequence[int], statistics: Sequence[str], closely: bool = False) -> float:
        """Of the row's numbers, that are one of the statistics to the digits shown, with either decimal mark."""
        votes: tuple[list[bool], list[bool]] = [], []
        for column, cell in enumerate(self._rows[at] if len(above) > 1 else ()):
            for mark, value in enumerate(_readings(cell)):
                values = np.array([]) if np.isnan(value) else self._column(column)[above, mark]
                if _is_telling(value, values := values[~np.isnan(values)]):
                    votes[mark].append(_agrees(value, values, statistics, closely))
        return max(sum(found) / max(1, len(found)) for found in votes)


def _readings(cell: Cell) -> tuple[float, float]:
    number = written_number(cell)
    values = [np.nan] if number is None else list(number.readings.values())
    return values[0], values[-1]


def _is_telling(value: float, above: Floats) -> bool:
    """A column shows nothing if it numbers the rows, or is the same in all."""
    return len(above) > 0 and not any(np.all(np.diff(above, append=value) == step) for step in (0, 1))


def _agrees(value: float, above: Floats, statistics: Sequence[str], closely: bool) -> bool:
    with np.errstate(all="ignore"):
        mean, sds = above.mean(), [above.std(), above.std(ddof=min(1, len(above) - 1))]
        known = {
            "sum": [above.sum()] if np.count_nonzero(above) > 1 else [],
            "mean": [mean],
            "sd": sds,
            "cov": [scale * sd / mean for sd in sds for scale in (1, 100)],
            "variance": [sd**2 for sd in sds],
            "min": [above.min()],
            "max": [above.max()],
            "median": [np.median(above)],
            "count": [len(above)],
        }
        rounding = 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])
        tolerance = min(rounding, _CHANCE * sds[0] if closely else _COARSEST * abs(value)) + 1e-9 * abs(value)
        return any(abs(value - found) <= tolerance for name in statistics for found in known.get(name, ()))
