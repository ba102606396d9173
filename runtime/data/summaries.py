"""Tells summary rows and notes from data.

No one sign settles it: `Max` may be an inspector, and a core may happen to equal the mean. A row is left out where
two kinds of sign agree: its label, its numbers against the rows above, its formulas, or its look beside the other
rows. With one sign it is kept. Either way there is a warning.
"""

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from .labels import Label, summary_label
from .numbers import is_number, written_number
from .options import Cell, Line, ReadOptions, cell_text, quoted

_JUDGED_CELLS = 200_000  # A longer table is streamed, and its rows are not compared with those above.
_LONGEST_FOOTER = 50
_USUAL_ROWS = 200
_LARGEST_GROUP = 2000  # Of rows above a subtotal: each label in a group costs a pass over it.
_LISTED = 8
_CHANCE = 0.02  # Of the scatter: a match as close as this is rarely luck.
_NOTE = re.compile(r"[*(`]|(?:notes?|source|remarks?)\b|\S+ \S+ \S+ ", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    after_gap: bool


class Verdict(Enum):
    DATA = auto()
    DOUBTFUL = auto()
    SUMMARY = auto()


class Summaries:
    """Filters the rows under a header. `warnings` is complete once they have been read through."""

    def __init__(self, name: str, options: ReadOptions, named: Sequence[int], totals: Mapping[int, bool]) -> None:
        self._name, self._options, self._named, self._totals = name, options, named, totals
        self.warnings: dict[str, tuple[str, str]] = {}

    def data(self, rows: Iterator[Row]) -> Iterator[Line]:
        size = max(_JUDGED_CELLS // len(self._named), _USUAL_ROWS)
        judged = list(islice(rows, size))
        pattern, is_whole = _Pattern(judged, self._named), len(judged) < size
        doubtful: list[Row] = []
        if not is_whole:
            last = deque(judged[-_LONGEST_FOOTER:])
            yield from self._streamed(iter(judged[:-_LONGEST_FOOTER]), deque(), doubtful)
            yield from self._streamed(rows, last, doubtful)
            judged = list(last)
        judge = _Judge(judged, pattern, self._totals, is_whole, ends_freely=self._options.last_row is None)
        left_out = []
        for row, verdict in zip(judged, judge.verdicts(), strict=True):
            if verdict is Verdict.SUMMARY:
                left_out.append(row)
                continue
            if verdict is Verdict.DOUBTFUL:
                doubtful.append(row)
            yield row.number, row.cells
        self._warn(judged, left_out, doubtful)

    def _streamed(self, rows: Iterator[Row], delay: deque[Row], doubtful: list[Row]) -> Iterator[Line]:
        lead = self._named[0]
        for row in rows:
            delay.append(row)
            number, cells, _ = row = delay.popleft()
            first = cells[lead] if lead < len(cells) else ""
            is_word = isinstance(first, str) and not first[-1:].isdigit()
            label = _label(cells[: lead + 3] if first == "" else [first]) if is_word else None
            if ((label and label[1].is_alone) or number in self._totals) and len(doubtful) < _LONGEST_FOOTER:
                doubtful.append(row)
            yield number, cells

    def _warn(self, rows: list[Row], left_out: list[Row], doubtful: list[Row]) -> None:
        spelt = self._options.spelt
        footer: list[Row] = []
        while left_out and left_out[-1] is rows[-1 - len(footer)]:
            footer.append(left_out.pop())
        if footer:
            first, *others = footer[::-1]
            span = f"rows {_named(first)} to {others[-1].number} are" if others else f"row {_named(first)} is"
            as_data = f"{spelt('last_row', footer[0].number)} reads it all as data"
            self.warnings["footer"] = (
                f"{self._name}: {span} left out, as a summary or note under the table"
                + (f"; with it {_listed(others, 'goes', 'go')}" if others else ""),
                as_data if left_out else f"{spelt('last_row', first.number - 1)} confirms this; {as_data}",
            )
        if left_out:
            self.warnings["summary"] = (
                f"{self._name}: {_listed(left_out, 'is', 'are')} left out, as a summary of the rows above",
                f"{spelt('last_row', rows[-1].number)} reads it all as data",
            )
        if doubtful:
            self.warnings["doubt"] = (
                f"{self._name}: {_listed(doubtful, 'is', 'are')} read as data, but may be a summary of the rows above",
                f"if the table ends before that, write {spelt('last_row', doubtful[0].number - 1)}; "
                f"{spelt('last_row', rows[-1].number)} confirms that it goes on to the end",
            )


class _Pattern:
    """What the first rows have in common, for a row that is not one of them to stand out."""

    def __init__(self, rows: list[Row], named: Sequence[int]) -> None:
        labelled = ((row.cells, _label(row.cells)) for row in rows[: 2 * _USUAL_ROWS])
        plain = [cells for cells, label in labelled if not label or not (label[0] <= named[0] or label[1].is_alone)]
        usual = plain[: max(2, (len(plain) + 1) // 2)]
        columns = {at: [_cell(cells, at) for cells in usual] for at in named} if len(usual) > 1 else {}
        self.lead, self.several = named[0], len(named) > 1
        self.filled = {at for at, cells in columns.items() if "" not in cells}
        self.numbered = {at for at in self.filled if all(_DIGIT.search(cell_text(cell)) for cell in columns[at])}
        self.texts = {at for at in self.filled if not is_number(columns[at][0])}
        self.codes = self.numbered & self.texts  # Like `K3`.

    def is_unnamed(self, cells: list[Cell]) -> bool:
        """The others have a name, or one like `K3`, and this row has not."""
        first = _cell(cells, self.lead)
        if first == "":
            return self.lead in self.filled
        return self.several and self.lead in self.numbered and _is_text(first) and not _DIGIT.search(str(first))

    def is_sparse(self, cells: list[Cell]) -> bool:
        return any(_cell(cells, at) == "" for at in self.texts if at != self.lead)


class _Judge:
    def __init__(
        self, rows: list[Row], pattern: _Pattern, totals: Mapping[int, bool], is_whole: bool, ends_freely: bool
    ) -> None:
        self._rows, self._pattern, self._totals = rows, pattern, totals
        self._is_whole, self._ends_freely = is_whole, ends_freely
        self._labels = [_label(row.cells) for row in rows]
        self._gaps = [at for at, row in enumerate(rows) if at and row.after_gap]
        self._columns: dict[tuple[int, str], Floats] = {}
        self._kept: list[int] = []
        self._seen: set[Cell] = set()  # Labels of rows that were kept: these are names or ratings.
        self._group: list[int] = []  # The rows since the last summary.

    def verdicts(self) -> list[Verdict]:
        rows = self._rows
        verdicts: list[Verdict] = []
        tail = len(rows)
        while tail > max(1, len(rows) - _LONGEST_FOOTER) and self._stands_out(tail - 1):
            tail -= 1
        tail = min(tail, len(rows) - 1)
        for at in range(len(rows)):
            follows = at > 0 and verdicts[-1] is Verdict.SUMMARY
            if at < tail:
                verdict = self._within(at)
                verdict = verdict if self._ends_freely or verdict is Verdict.DATA else Verdict.DOUBTFUL
            else:
                verdict = self._at_end(at, follows) if self._ends_freely and at else Verdict.DATA
            verdicts.append(verdict)
            if verdict is not Verdict.SUMMARY:
                self._kept.append(at)
                self._seen.add(self._label_text(at))
            if verdict is Verdict.DATA:
                self._group = [] if at and verdicts[-2] is not Verdict.DATA else self._group
                self._group.append(at)
        if self._ends_freely and self._pattern.several:
            self._judge_last_block(verdicts, tail)
        return verdicts

    def _judge_last_block(self, verdicts: list[Verdict], tail: int) -> None:
        """A short block after the only gap or summary may be results. It is, if a summary is among rows unlike data."""
        rows = self._rows
        resumed = [at for at in range(1, len(rows)) if verdicts[at - 1] is Verdict.SUMMARY is not verdicts[at]]
        breaks = sorted({*self._gaps, *resumed})
        if not breaks or (len(breaks) > 1 and breaks[0] < tail) or len(rows) - breaks[0] > _LONGEST_FOOTER:
            return
        block = range(breaks[0], len(rows))
        has_summary = any(verdicts[at] is Verdict.SUMMARY and self._labels[at] for at in block)
        for at in block:
            if has_summary and at >= tail and self._pattern.is_unnamed(rows[at].cells) and not self._is_complete(at):
                verdicts[at] = Verdict.SUMMARY
            elif at == block[0] and verdicts[at] is Verdict.DATA and (len(block) < at or at >= tail):
                verdicts[at] = Verdict.DOUBTFUL

    def _label_text(self, at: int) -> Cell:
        return self._rows[at].cells[label[0]] if (label := self._labels[at]) else ""

    def _is_complete(self, at: int) -> bool:
        """It has all the texts that a row of data has, and there are some besides its name and its label."""
        pattern, (column, _) = self._pattern, self._labels[at] or (-1, None)
        return bool(pattern.texts - {pattern.lead, column}) and not pattern.is_sparse(self._rows[at].cells)

    def _stands_out(self, at: int) -> bool:
        number, cells, _ = self._rows[at]
        return bool(self._labels[at] or number in self._totals or self._pattern.is_unnamed(cells) or _lone_text(cells))

    def _own_label(self, at: int) -> Label | None:
        """A label that stands where a name or a number should. Elsewhere, `average` may be a rating."""
        pattern, (column, label) = self._pattern, self._labels[at] or (0, None)
        is_placed = column <= pattern.lead or column in pattern.numbered
        return label if label and (is_placed or pattern.is_unnamed(self._rows[at].cells)) else None

    def _by_formula(self, at: int) -> Verdict:
        """A formula over the rows above may also stand in for one missing reading."""
        number, cells, _ = self._rows[at]
        if number not in self._totals:
            return Verdict.DATA
        pattern = self._pattern
        is_one_of_them = pattern.lead in pattern.codes and not pattern.is_unnamed(cells)
        is_sure = self._own_label(at) or (self._totals[number] and not is_one_of_them and not self._is_complete(at))
        return Verdict.SUMMARY if is_sure else Verdict.DOUBTFUL

    def _within(self, at: int) -> Verdict:
        verdict, label = self._by_formula(at), self._own_label(at)
        if label is None or verdict is Verdict.SUMMARY:
            return verdict
        if 1 < len(self._group) <= _LARGEST_GROUP and self._is_borne_out(at, label, self._group):
            return Verdict.SUMMARY
        return Verdict.DOUBTFUL if label.is_sure or (label.is_alone and self._differences(at)) else verdict

    def _is_borne_out(self, at: int, label: Label, above: list[int]) -> bool:
        """The numbers are what the label says. That can be luck in a row like the others, or with a name as label."""
        is_plain = not self._differences(at) and (self._is_complete(at) or not (label.is_alone or label.is_sure_word))
        if self._label_text(at) in self._seen or (is_plain and not label.is_sure):
            return False
        return self._agrees(at, above, [label.statistic], most=label.is_alone)

    def _differences(self, at: int) -> int:
        """The number of ways in which the row differs from the others."""
        cells, pattern, label = self._rows[at].cells, self._pattern, self._labels[at]
        is_unnamed = pattern.is_unnamed(cells) or bool(label and label[0] in pattern.codes - {pattern.lead})
        return is_unnamed + pattern.is_sparse(cells) + (self._gaps[:1] == [at])

    def _at_end(self, at: int, follows: bool) -> Verdict:
        _, cells, after_gap = self._rows[at]
        by_formula, note = self._by_formula(at), self._pattern.several and _lone_text(cells)
        if by_formula is Verdict.SUMMARY:
            return by_formula
        if note and at > 1 and (follows or (after_gap and " " in note) or _NOTE.match(note)):
            return Verdict.SUMMARY
        label = self._own_label(at)
        verdict = self._labelled(at, label, follows) if label else self._unlabelled(at, follows)
        return by_formula if verdict is Verdict.DATA else verdict

    def _labelled(self, at: int, label: Label, follows: bool) -> Verdict:
        if all(self._own_label(each) for each in self._kept):  # A table of statistics.
            return Verdict.DATA
        if self._is_borne_out(at, label, self._kept) or self._is_borne_out(at, label, self._group):
            return Verdict.SUMMARY
        if self._label_text(at) in self._seen:
            return Verdict.DOUBTFUL if label.is_sure else Verdict.DATA
        signs = self._differences(at) + follows + label.is_alone + label.is_sure
        if signs > 1 + 2 * self._is_complete(at) and at > 1 and self._pattern.several:
            return Verdict.SUMMARY
        is_suspect = signs or label.is_sure_word or self._agrees(at, self._kept, [label.statistic])
        return Verdict.DOUBTFUL if is_suspect else Verdict.DATA

    def _unlabelled(self, at: int, follows: bool) -> Verdict:
        rows, pattern, (_, label) = self._kept, self._pattern, self._labels[at] or (0, None)
        unnamed, unlike = pattern.is_unnamed(self._rows[at].cells), self._differences(at)
        if len(rows) > 1:
            if (unlike or label) and self._agrees(at, rows, ["sum"]) and (unnamed or label or len(rows) > 2):
                return Verdict.SUMMARY
            if unnamed and (follows or self._agrees(at, rows, ["sum", "mean"])) and not self._is_complete(at):
                return Verdict.SUMMARY
            if self._agrees(at, rows, ["sum", "mean"], closely=not (unlike or label)):
                return Verdict.DOUBTFUL
        is_new = label and label.is_alone and self._label_text(at) not in self._seen
        is_blank = unnamed and _cell(self._rows[at].cells, pattern.lead) == ""
        return Verdict.DOUBTFUL if is_new or is_blank or unlike > 1 else Verdict.DATA

    def _agrees(
        self, at: int, above: list[int], statistics: list[str], most: bool = False, closely: bool = False
    ) -> bool:
        """Whether all of the row's numbers, or most, are such statistics of their columns, to the digits shown."""
        for mark in ".," if self._is_whole else "":
            votes = []
            for column, cell in enumerate(self._rows[at].cells):
                if not np.isnan(value := _value(cell, mark)):
                    values = self._column(column, mark)[above]
                    values = values[~np.isnan(values)]
                    if len(values) and (vote := _vote(value, values, statistics, closely)) is not None:
                        votes.append(vote)
                        if not vote and not most:
                            break
            if votes and (2 * sum(votes) >= len(votes) if most else all(votes)):
                return True
        return False

    def _column(self, column: int, mark: str) -> Floats:
        if (column, mark) not in self._columns:
            cells = [_cell(row.cells, column) for row in self._rows]
            values = {cell: _value(cell, mark) for cell in set(cells)}
            self._columns[column, mark] = np.array([values[cell] for cell in cells])
        return self._columns[column, mark]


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
        tolerance = min(rounding, _CHANCE * sds[0] if closely else 0.05 * abs(value)) + 1e-9 * abs(value)
        return any(abs(value - each) <= tolerance for name in statistics for each in known.get(name, ()))


def _value(cell: Cell, mark: str) -> float:
    number = written_number(cell)
    return np.nan if number is None else number.readings.get(mark, next(iter(number.readings.values())))


def _cell(cells: list[Cell], at: int) -> Cell:
    return cells[at] if at < len(cells) else ""


def _is_text(cell: Cell) -> bool:
    return type(cell) is str and cell != "" and cell[0] != "#" and not is_number(cell)


def _label(cells: list[Cell]) -> tuple[int, Label] | None:
    for at, cell in enumerate(cells):
        if type(cell) is str and cell and not (cell[0] + cell[-1]).isdigit() and (label := summary_label(cell)):
            return at, label
    return None


def _lone_text(cells: list[Cell]) -> str:
    filled = [cell for cell in cells if cell != ""]
    return str(filled[0]) if len(filled) == 1 and _is_text(filled[0]) else ""


def _named(row: Row) -> str:
    label = _label(row.cells)
    first = next(cell for cell in row.cells if cell != "")
    return f"{row.number} ({quoted(row.cells[label[0]] if label else first)})"


def _listed(rows: list[Row], one: str, many: str) -> str:
    more = " and more" if len(rows) > _LISTED else ""
    return (
        f"row {_named(rows[0])} {one}"
        if len(rows) == 1
        else f"rows {', '.join(map(_named, rows[:_LISTED]))}{more} {many}"
    )
