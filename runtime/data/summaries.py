"""Tells summary rows and notes from data.

No one sign settles it: `Max` may be an inspector, and a core may happen to equal the mean. So a row gets points for
its label, for its numbers or formulas against the rows above, and for its look beside the other rows. With many
points it is left out, and with some it is kept. Either way there is a warning.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from .aggregates import Aggregates
from .labels import Label, find_label, starts_with_label
from .numbers import is_number
from .options import Cell, Line, ReadOptions, Warnings, cell_text, quoted

_DOUBTFUL, _SUMMARY = 2, 4  # Points. A plain sign gives 2, a hint 1, and one that is hardly ever luck 3.
_JUDGED_CELLS = 100_000  # A longer table is streamed, and its rows are not compared with those above.
_BLOCK = 500
_USUAL_ROWS = 200
_LONGEST_FOOTER = 50
_LARGEST_GROUP = 2000  # Of rows above a subtotal: each label in a group costs a pass over it.
_UNLABELLED = 5  # The last rows, which are compared with the rest even if they look like data.
_LISTED = 8
_NOTE = re.compile(r"[*(`]|(?:notes?|source|remarks?)\b|\S+ \S+ \S+ ", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")


class AfterGap(NamedTuple):
    """A line that follows an empty row."""

    number: int
    cells: list[Cell]


class Summaries:
    """Filters the rows under a header. `totals` are the rows with a formula over the cells above: see `Sheet`."""

    def __init__(self, name: str, options: ReadOptions, named: Sequence[int], totals: Mapping[int, bool]) -> None:
        self._name, self._options, self._named, self._totals = name, options, named, totals

    def data(self, lines: Iterator[Line], warnings: Warnings) -> Iterator[list[Line]]:
        """In blocks. The warnings are added after the last."""
        held = list(islice(lines, max(_JUDGED_CELLS // len(self._named), _USUAL_ROWS)))
        pattern, is_whole = _Pattern(held, self._named), True
        doubtful: list[Line] = []
        while block := list(islice(lines, _BLOCK)):
            held, is_whole = held + block, False
            passed, held = held[:-_LONGEST_FOOTER], held[-_LONGEST_FOOTER:]
            if len(doubtful) <= _LISTED:
                doubtful += self._labelled(passed)
            yield passed
        points = _Judge(held, pattern, self._totals, is_whole).points(ends_freely=self._options.last_row is None)
        yield [line for line, given in zip(held, points, strict=True) if given < _SUMMARY]
        left_out = [line for line, given in zip(held, points, strict=True) if given >= _SUMMARY]
        doubtful += [line for line, given in zip(held, points, strict=True) if _DOUBTFUL <= given < _SUMMARY]
        spelt = self._options.spelt
        if left_out:
            is_footer = left_out == held[-len(left_out) :]
            confirm = f"{spelt('last_row', left_out[0][0] - 1)} confirms this; " if is_footer else ""
            warnings["summary"] = (
                f"{self._name}: {_listed(left_out)} left out, as a summary or note under the rows above",
                f"{confirm}{spelt('last_row', held[-1][0])} reads it all as data",
            )
        if doubtful:
            warnings["doubt"] = (
                f"{self._name}: {_listed(doubtful)} read as data, but may be a summary of the rows above",
                f"if the table ends before that, write {spelt('last_row', doubtful[0][0] - 1)}; "
                f"{spelt('last_row', held[-1][0])} confirms that it goes on to the end",
            )

    def _labelled(self, lines: list[Line]) -> Iterator[Line]:
        """All that a long table has time for: a formula, or a label alone where the row's name should be."""
        lead = self._named[0]
        for number, cells in lines:
            first = cells[lead] if lead < len(cells) else ""
            may_be_label = type(first) is str and not first[-1:].isdigit() and (not first or starts_with_label(first))
            if (may_be_label and (label := find_label(cells)) and label.is_alone) or number in self._totals:
                yield number, cells


class _Pattern:
    """What the first rows have in common, so that one which is not data stands out."""

    def __init__(self, lines: list[Line], named: Sequence[int]) -> None:
        self.lead, self.width, self.has_several = named[0], named[-1] + 1, len(named) > 1
        rows = [self.padded(cells) for _, cells in lines[:_USUAL_ROWS]]
        plain = [cells for cells in rows if not ((it := find_label(cells)) and (it.is_alone or it.column <= self.lead))]
        with_name = [cells for cells in plain if cells[self.lead] != ""]
        if with_name[:2] == plain[:2] and 3 * len(with_name) >= 2 * len(plain):  # The others may be subtotals.
            plain = with_name
        usual = plain[: max(2, (len(plain) + 1) // 2)]
        self.filled = {at for at in named if len(usual) > 1 and all(cells[at] != "" for cells in usual)}
        self.numbered = {at for at in self.filled if all(_DIGIT.search(cell_text(cells[at])) for cells in usual)}
        self.texts = {at for at in self.filled if not is_number(usual[0][at])}
        self.name = self.lead if self.lead in self.numbered else min(self.numbered & self.texts, default=self.lead)
        self.is_series = len({_DIGIT.sub("", cell_text(cells[self.name])) for cells in usual}) == 1  # K1, K2, ...

    def padded(self, cells: list[Cell]) -> list[Cell]:
        return cells + [""] * (self.width - len(cells))

    def look(self, cells: list[Cell]) -> "_Look":
        name, label = cells[self.name], find_label(cells)
        is_blank = cells[self.lead] == "" and self.lead in self.filled
        has_codes = self.has_several and self.name in self.numbered
        is_unnamed = is_blank or (has_codes and _is_text(name) and not _DIGIT.search(str(name)))
        replaces_number = label is not None and label.column in self.numbered and not _DIGIT.search(label.text)
        is_placed = label is not None and (label.column <= self.lead or replaces_number or cells[self.lead] == "")
        others = [cells[at] for at in self.texts - {self.lead, self.name, label.column if label else self.lead}]
        filled = [cell for cell in cells if cell != ""]
        return _Look(
            label if label and (is_placed or label.is_alone) else None,
            is_placed,
            is_blank,
            is_unnamed,
            is_numbered=has_codes and not is_unnamed and not is_placed,
            is_sparse="" in others,
            is_complete=bool(others) and "" not in others,
            note=str(filled[0]) if self.has_several and len(filled) == 1 and _is_text(filled[0]) else "",
        )


class _Look(NamedTuple):
    label: Label | None
    is_placed: bool  # The label stands where a name or a number should. Elsewhere, `average` may be a rating.
    is_blank: bool  # The others have a name.
    is_unnamed: bool  # It is blank, or a word among names like `K3`.
    is_numbered: bool  # Its name is like `K3`, as the others are.
    is_sparse: bool  # It lacks a text that the others have.
    is_complete: bool  # It has them all, and there are some.
    note: str  # Its only cell, if that is a text.


class _Judge:
    def __init__(self, lines: list[Line], pattern: _Pattern, totals: Mapping[int, bool], is_whole: bool) -> None:
        self._rows = rows = [pattern.padded(cells) for _, cells in lines]
        self._looks = [pattern.look(cells) for cells in rows]
        self._formulas = [totals.get(number) for number, _ in lines]
        self._gaps = {at for at, line in enumerate(lines) if at and isinstance(line, AfterGap)}
        self._first_gap = min(self._gaps, default=0)
        self._pattern = pattern
        self._share = Aggregates([cells[: pattern.width] for cells in rows]).share if is_whole else lambda *_: 0.0
        self._kept: list[int] = []
        self._group: list[int] = []  # The rows of data since the last that was not.
        self._seen: set[str] = set()  # Labels of rows that were kept: these are names or ratings.

    def points(self, ends_freely: bool) -> list[int]:
        looks = self._looks
        if all(look.is_placed for look in looks):  # A table of statistics.
            return [0] * len(looks)
        tail = len(looks)
        while tail > max(1, len(looks) - _LONGEST_FOOTER) and self._stands_out(tail - 1):
            tail -= 1
        points: list[int] = []
        for at, look in enumerate(looks):
            given = self._points(at, at_end=at >= max(1, tail - 1))
            points.append(given if ends_freely else min(given, _DOUBTFUL) if at < tail - 1 else 0)
            if points[at] < _SUMMARY:
                self._kept.append(at)
                self._seen.add(look.label.text if look.label else "")
            if points[at] < _DOUBTFUL:
                self._group = [] if at and points[at - 1] >= _DOUBTFUL else self._group
                self._group.append(at)
        if ends_freely:
            self._extend_footer(points, tail)
            for at in self._last_block(points):
                points[at] = max(points[at], _DOUBTFUL)
        return points

    def _stands_out(self, at: int) -> bool:
        look = self._looks[at]
        return bool(look.label or look.is_unnamed or look.note or self._formulas[at] is not None)

    def _points(self, at: int, at_end: bool) -> int:
        look, formula = self._looks[at], self._formulas[at]
        if not at_end and not self._stands_out(at):
            return 0
        if at_end and at > 1 and (_NOTE.match(look.note) or (at in self._gaps and " " in look.note)):
            return _SUMMARY
        if look.label and look.label.text in self._seen and formula is None:
            return _DOUBTFUL if look.is_placed and look.label.is_sure else 0
        by_label = self._by_label(look, at_end and at > 1 and self._pattern.has_several)
        by_look = look.is_unnamed + (at_end and look.is_blank) + (at_end and (at == self._first_gap or look.is_sparse))
        by_look -= look.is_complete and not look.is_unnamed
        # A formula over the rows above may also stand in for one missing reading.
        is_reading = look.is_complete or (look.is_numbered and self._pattern.name in self._pattern.texts)
        by_formula = 0 if formula is None else 2 + 2 * (formula and not is_reading)
        groups = [self._group] * (len(self._group) <= _LARGEST_GROUP) + [self._kept] * at_end
        by_numbers = [self._by_numbers(at, above, at_end, not at_end or by_label + by_look < 1) for above in groups]
        evidence = max([by_formula, *by_numbers])
        return by_label + by_look + evidence if at_end or evidence else min(by_label + by_look, _DOUBTFUL)

    @staticmethod
    def _by_label(look: _Look, at_end: bool) -> int:
        """In a name's place at the end, `Mean` gets 4, and `Max` or `Mean strength` 2; between the rows, one less."""
        if look.label is None or not (look.is_placed or at_end):
            return 0
        words = look.label.is_alone + look.label.is_sure_word
        return words + look.is_placed * (look.label.is_sure + (at_end and (words > 0 or look.is_unnamed)))

    def _by_numbers(self, at: int, above: list[int], at_end: bool, closely: bool) -> int:
        """A mean may be luck, but a sum hardly ever is."""
        look = self._looks[at]
        if look.is_numbered and not look.label and len(above) < 3:  # Axles of 60, 120 and 180 kN.
            return 0
        sums = self._share(at, above, ["sum"], closely)
        if sums == 1:
            return 3
        if look.label and self._share(at, above, [look.label.statistic]) >= 0.5:
            return 1 + look.is_placed
        likely = ["mean"] if closely else ["mean", "sd"]
        likely += ["sum", "min", "max", "median"] if look.is_unnamed and at in self._gaps else []
        if self._share(at, above, likely, closely) == 1 and (look.is_placed or not look.label):
            ends_series = self._pattern.is_series and at + 1 == len(self._looks) and self._looks[at - 1].is_numbered
            return 2 + (ends_series and look.is_unnamed and len(above) > 2)
        return 2 * (at_end and sums >= 0.5)

    def _extend_footer(self, points: list[int], tail: int) -> None:
        """Only some rows of a footer give themselves away. It takes in those before, if the first passes over them."""
        looks, end = self._looks, len(points)
        if first := next((at for at in range(tail - 1, end) if points[at] >= _SUMMARY and not looks[at].note), 0):
            label = looks[first].label
            statistics = [label.statistic, "sum"] if label and tail in self._gaps else ["sum"]
            without, within = (self._share(first, range(stop), statistics) == 1 for stop in (tail, first))
            are_titles = not any(is_number(cell) for cells in self._rows[tail:first] for cell in cells)
            for at in range(min(first, tail) if without and (are_titles or not within) else first, end):
                points[at] = points[at] if looks[at].is_complete else _SUMMARY

    def _last_block(self, points: list[int]) -> Sequence[int]:
        """Rows that look like data, but may be results: statistics of the rest, or a few after the only break."""
        end = len(points)
        for start in range(max(3, end - _UNLABELLED), end - 1):
            above, block = range(start), range(start, end)
            has_sum = any(self._share(at, above, ["sum"]) == 1 and points[at] < _SUMMARY for at in block)
            if has_sum or all(self._share(at, above, ["mean", "sd"], True) == 1 for at in block):
                return block
        kept = [at for at in range(1, end) if points[at] < _SUMMARY]
        starts = [at for at in kept if at in self._gaps or points[at - 1] >= _SUMMARY]
        if len(starts) != 1 or sum(at >= starts[0] for at in kept) >= min(starts[0], _LONGEST_FOOTER):
            return ()
        rest = [at for at in kept if at >= starts[0]]
        goes_on = len(rest) > 1 and self._looks[rest[0]].is_numbered and rest[0] not in self._gaps
        is_summed_up = rest[-1] + 1 < end and self._share(rest[-1] + 1, rest, ["sum", "mean"]) >= 0.5
        return () if goes_on or is_summed_up else starts


def _is_text(cell: Cell) -> bool:
    return type(cell) is str and cell != "" and cell[0] != "#" and not is_number(cell)


def _listed(lines: list[Line]) -> str:
    titles = []
    for number, cells in lines[:_LISTED]:
        label = find_label(cells)
        titles.append(f"{number} ({quoted(label.text if label else next(cell for cell in cells if cell != ''))})")
    more = " and more" if len(lines) > _LISTED else ""
    return f"row {titles[0]} is" if len(lines) == 1 else f"rows {', '.join(titles)}{more} are"
