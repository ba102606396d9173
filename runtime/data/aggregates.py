"""Whether the numbers of a row are the sum, the mean or another statistic of the rows above it."""

import numpy as np

from ...lang.arrays import Floats
from .numbers import written_number
from .options import Cell
from .pattern import cell_at

_CHANCE = 0.02  # Of the scatter: a match as close as this is rarely luck.
_COARSEST = 0.05  # Of the value: a number that is rounded by more proves nothing.


class Aggregates:
    def __init__(self, rows: list[list[Cell]]) -> None:
        self._rows = rows
        self._columns: dict[int, Floats] = {}

    def agree(self, at: int, above: list[int], statistics: list[str], most: bool, closely: bool) -> bool:
        """For all of the row's numbers, or most, to the digits shown and with either decimal mark."""
        for mark in (0, 1):
            votes = []
            for column, cell in enumerate(self._rows[at]):
                if not np.isnan(value := _readings(cell)[mark]):
                    values = self._column(column)[above, mark]
                    values = values[~np.isnan(values)]
                    if len(values) and (vote := _vote(value, values, statistics, closely)) is not None:
                        votes.append(vote)
                        if not vote and not most:
                            break
            if votes and (2 * sum(votes) >= len(votes) if most else all(votes)):
                return True
        return False

    def _column(self, column: int) -> Floats:
        if column not in self._columns:
            cells = [cell_at(row, column) for row in self._rows]
            values = {cell: _readings(cell) for cell in set(cells)}
            self._columns[column] = np.array([values[cell] for cell in cells])
        return self._columns[column]


def _readings(cell: Cell) -> tuple[float, float]:
    number = written_number(cell)
    values = [np.nan] if number is None else list(number.readings.values())
    return values[0], values[-1]


def _vote(value: float, above: Floats, statistics: list[str], closely: bool) -> bool | None:
    """None where the column can show nothing: it numbers the rows, or is the same in all."""
    count = len(above)
    if np.array_equal(np.append(above, value), above[0] + np.arange(count + 1)) or np.all(above == value):
        return None
    with np.errstate(all="ignore"):
        mean, sds = above.mean(), [above.std(), above.std(ddof=min(1, count - 1))]
        known = {
            "sum": [above.sum()] if np.count_nonzero(above) > 1 else [],
            "mean": [mean],
            "sd": sds,
            "cov": [scale * sd / mean for sd in sds for scale in (1, 100)],
            "variance": [sd**2 for sd in sds],
            "min": [above.min()],
            "max": [above.max()],
            "median": [np.median(above)],
            "count": [count],
        }
        rounding = 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])
        tolerance = min(rounding, _CHANCE * sds[0] if closely else _COARSEST * abs(value)) + 1e-9 * abs(value)
        return any(abs(value - each) <= tolerance for name in statistics for each in known.get(name, ()))
