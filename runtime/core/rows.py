"""Rows that need different graphs are answered in groups, so that no row's numbers depend on the others."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...lang.arrays import Ints
from .answer import Answer
from .estimate import REPLICATES
from .task import Task


class RowsDiffer(Exception):
    """`labels` has one number for each row, the same in rows that are alike."""

    def __init__(self, labels: Ints) -> None:
        super().__init__()
        self.labels = labels


def agreed(*columns: NDArray[Any]) -> list[float]:
    """The value of each column, which all rows must share."""
    table = np.stack(np.broadcast_arrays(*map(np.atleast_1d, columns)), axis=1).astype(np.float64)
    if not (table == table[0]).all():
        _, labels = np.unique(table.view(np.int64), axis=0, return_inverse=True)
        if labels.any():
            raise RowsDiffer(labels.ravel())
    return [float(value) for value in table[0]]


def answer_alike_rows(solve: Callable[[Task], Answer], task: Task) -> Answer:
    try:
        return solve(task)
    except RowsDiffer as differing:
        labels = differing.labels
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return gathered([(rows, answer_alike_rows(solve, task.select(rows))) for rows in groups], task.rows)


def gathered(parts: Sequence[tuple[Ints, Answer]], count: int) -> Answer:
    """One answer from answers for some rows each. For a row that has two, the later counts."""
    whole = Answer({}, [""] * count, {}, np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))
    for rows, part in parts:
        for name, values in part.values.items():
            whole.values.setdefault(name, np.full(count, np.nan))[rows] = values
        for name in dict.fromkeys([*whole.errors, *part.errors]):
            whole.errors.setdefault(name, np.zeros(count))[rows] = part.errors.get(name, 0.0)
        for name in dict.fromkeys([*whole.deviations, *part.deviations]):
            whole.deviations.setdefault(name, np.zeros((count, REPLICATES)))[rows] = part.deviations.get(name, 0.0)
        for row, method in zip(rows, part.methods, strict=True):
            whole.methods[row] = method
        whole.bound[rows], whole.too_close[rows] = part.bound, part.too_close
        whole.notes += [note for note in part.notes if note not in whole.notes]
        if rows[0] == 0:
            whole.shifts, whole.strategy = part.shifts, part.strategy
    return whole
