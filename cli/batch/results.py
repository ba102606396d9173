"""What some rows gave, as it passes from a worker to the progress file and on to the output."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal, NamedTuple

from ...lang.diagnostics import Diagnostic
from ..driver.outcome import Status
from ..figures import headed

Entry = float | str | None

COLUMNS = "the columns"  # The name of the source in which they stand as replacements.
_BETWEEN = " | "
_WORST_FIRST = (Status.WRONG_INPUT, Status.SOLVER_FAILED, Status.CHECK_FAILED)


class Label(NamedTuple):
    name: str
    unit: str = ""
    part: Literal["value", "error", "method", "check"] = "value"

    @property
    def header(self) -> str:
        if self.part == "check":
            return f"check {self.name}"
        return headed(self.name if self.part == "value" else f"{self.name} {self.part}", self.unit)


@dataclass
class Results:
    """Every list has an entry for each row."""

    columns: dict[Label, list[Entry]]
    errors: list[str]
    warnings: list[str]
    statuses: list[Status]

    @classmethod
    def blank(cls, rows: int) -> "Results":
        return cls({}, [""] * rows, [""] * rows, [Status.DONE] * rows)

    def note(self, rows: Iterable[int], problem: Diagnostic, status: Status = Status.WRONG_INPUT) -> None:
        """`status` counts for an error only. Messages are sorted, since the order of finding them varies."""
        messages, text = self.errors if problem.severity == "error" else self.warnings, in_one_line(problem)
        for row in rows:
            messages[row] = _BETWEEN.join(sorted({*messages[row].split(_BETWEEN), text} - {""}))
            if problem.severity == "error":
                self.worsen([row], status)

    def worsen(self, rows: Iterable[int], status: Status) -> None:
        for row in rows:
            self.statuses[row] = worst((self.statuses[row], status))

    def put(self, rows: Sequence[int], columns: Mapping[Label, Sequence[Entry]]) -> None:
        if not columns.keys() <= self.columns.keys():
            labels = list(self.columns)
            merge_labels(labels, list(columns))
            self.columns = {label: self.columns.get(label) or [None] * len(self.errors) for label in labels}
        for label, entries in columns.items():
            column = self.columns[label]
            for row, entry in zip(rows, entries, strict=True):
                column[row] = entry

    def fill(self, groups: Sequence[Sequence[int]], found: "Results") -> None:
        """Each row of `found` stands for a group of these rows."""
        rows = [row for group in groups for row in group]
        sources = [at for at, group in enumerate(groups) for _ in group]
        self.put(rows, {label: [entries[at] for at in sources] for label, entries in found.columns.items()})
        for row, at in zip(rows, sources, strict=True):
            self.errors[row], self.warnings[row] = found.errors[at], found.warnings[at]
            self.statuses[row] = found.statuses[at]

    def encode(self) -> str:
        return json.dumps([list(self.columns.items()), self.errors, self.warnings, self.statuses])

    @classmethod
    def decode(cls, text: str) -> "Results":
        columns, errors, warnings, statuses = json.loads(text)
        return cls({Label(*label): cells for label, cells in columns}, errors, warnings, list(map(Status, statuses)))


def merge_labels(known: list[Label], more: list[Label]) -> None:
    """Some rows have columns that others lack. Each new one goes in after its neighbour on the left."""
    seen = set(known)
    for at, label in enumerate(more):
        if label not in seen:
            known.insert(known.index(more[at - 1]) + 1 if at else 0, label)


def worst(statuses: Collection[Status]) -> Status:
    return next((each for each in _WORST_FIRST if each in statuses), Status.DONE)


def in_one_line(problem: Diagnostic) -> str:
    span = problem.span
    place = f"{PurePath(span.source.name).name}, line {span.line}: " if span else ""
    if span and span.source.name == COLUMNS:
        place = f"column `{span.source.line(span.line).partition(' ')[0]}`: "
    return place + problem.message + (f" ({problem.help})" if problem.help else "")
