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

from .aggregates import Aggregates
from .labels import Label
from .options import Cell, Line, ReadOptions, quoted
from .pattern import Pattern, cell_at, find_label, lone_text

_JUDGED_CELLS = 100_000  # A longer table is streamed, and its rows are not compared with those above.
_LONGEST_FOOTER = 50
_LARGEST_GROUP = 2000  # Of rows above a subtotal: each label in a group costs a pass over it.
_LISTED = 8
_NOTE = re.compile(r"[*(`]|(?:notes?|source|remarks?)\b|\S+ \S+ \S+ ", re.IGNORECASE)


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
        size = max(_JUDGED_CELLS // len(self._named), 4 * _LONGEST_FOOTER)
        judged = list(islice(rows, size))
        pattern, is_whole = Pattern([row.cells for row in judged], self._named), len(judged) < size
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
            label = find_label(cells[: lead + 3] if first == "" else [first]) if is_word else None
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
                + (f"; after the first: {_some([_title(row) for row in others])}" if others else ""),
                as_data if left_out else f"{spelt('last_row', first.number - 1)} confirms this; {as_data}",
            )
        if left_out:
            self.warnings["summary"] = (
                f"{self._name}: {_listed(left_out)} left out, as a summary of the rows above",
                f"{spelt('last_row', rows[-1].number)} reads it all as data",
            )
        if doubtful:
            self.warnings["doubt"] = (
                f"{self._name}: {_listed(doubtful)} read as data, but may be a summary of the rows above",
                f"if the table ends before that, write {spelt('last_row', doubtful[0].number - 1)}; "
                f"{spelt('last_row', rows[-1].number)} confirms that it goes on to the end",
            )


class _Judge:
    def __init__(
        self, rows: list[Row], pattern: Pattern, totals: Mapping[int, bool], is_whole: bool, ends_freely: bool
    ) -> None:
        self._rows, self._pattern, self._totals = rows, pattern, totals
        self._is_whole, self._ends_freely = is_whole, ends_freely
        self._labels = [pattern.label(row.cells) for row in rows]
        self._gaps = [at for at, row in enumerate(rows) if at and row.after_gap]
        self._aggregates = Aggregates([row.cells for row in rows])
        self._kept: list[int] = []
        self._seen: set[Cell] = set()  # Labels of rows that were kept: these are names or ratings.
        self._group: list[int] = []  # The rows since the last summary.

    def verdicts(self) -> list[Verdict]:
        rows = self._rows
        verdicts: list[Verdict] = []
        tail = len(rows)
        while tail > max(1, len(rows) - _LONGEST_FOOTER) and self._stands_out(tail - 1):
            tail -= 1
        if tail == len(rows) or (tail > 1 and lone_text(rows[tail].cells)):  # The last row with numbers.
            tail -= 1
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
        return bool(self._labels[at] or number in self._totals or self._pattern.is_unnamed(cells) or lone_text(cells))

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
        has_group = 1 < len(self._group) <= _LARGEST_GROUP
        if verdict is Verdict.SUMMARY:
            return verdict
        if label is None:
            if has_group and self._pattern.is_unnamed(self._rows[at].cells) and not self._is_complete(at):
                if self._agrees(at, self._group, ["sum"], closely=True):
                    return Verdict.SUMMARY
                if self._agrees(at, self._group, ["mean"], closely=True):
                    return Verdict.DOUBTFUL
            return verdict
        if has_group and self._is_borne_out(at, label, self._group):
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
        by_formula, note = self._by_formula(at), self._pattern.several and lone_text(cells)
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
            likely = ["sum", "mean", "min", "max", "sd", "median"] if self._gaps == [at] else ["sum", "mean"]
            if unnamed and (follows or self._agrees(at, rows, likely)) and not self._is_complete(at):
                return Verdict.SUMMARY
            if self._agrees(at, rows, ["sum", "mean"], closely=not (unlike or label)):
                return Verdict.DOUBTFUL
            if (unlike or len(rows) > 2) and self._agrees(at, rows, ["sum"], most=True, closely=True):
                return Verdict.DOUBTFUL
        is_new = label and label.is_alone and self._label_text(at) not in self._seen
        is_blank = unnamed and cell_at(self._rows[at].cells, pattern.lead) == ""
        verdict = self._within(at)  # It may sum up the last group only.
        return Verdict.DOUBTFUL if verdict is Verdict.DATA and (is_new or is_blank or unlike > 1) else verdict

    def _agrees(
        self, at: int, above: list[int], statistics: list[str], most: bool = False, closely: bool = False
    ) -> bool:
        return self._is_whole and self._aggregates.agree(at, above, statistics, most, closely)


def _title(row: Row) -> str:
    label = find_label(row.cells)
    return quoted(row.cells[label[0]] if label else next(cell for cell in row.cells if cell != ""))


def _named(row: Row) -> str:
    return f"{row.number} ({_title(row)})"


def _some(texts: list[str]) -> str:
    return ", ".join(texts[:_LISTED]) + (" and more" if len(texts) > _LISTED else "")


def _listed(rows: list[Row]) -> str:
    return f"row {_named(rows[0])} is" if len(rows) == 1 else f"rows {_some(list(map(_named, rows)))} are"
