"""The results file: each row as it came, with its results after it."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ...runtime.data.options import Line, cell_text
from ...runtime.data.rows import Rows
from ..driver.outcome import Status
from ..figures import headed
from .cells import spreadsheet_text
from .journal import Journal
from .results import Entry, Label, merge_labels

_ROWS_A_BLOCK = 1000


class Order(NamedTuple):
    name: str
    descending: bool

    def means(self, name: str, unit: str) -> bool:
        return self.name in (name, headed(name, unit))


class Done(NamedTuple):
    line: Line
    entries: list[Entry]
    warning: str
    error: str
    status: Status


@dataclass
class Tally:
    statuses: Counter[Status] = field(default_factory=Counter)
    warned: int = 0
    unsorted: bool = False  # No row has the result to sort by.
    first_error: str = ""
    first_warning: str = ""

    def add(self, row: Done) -> None:
        self.statuses[row.status] += 1
        self.warned += bool(row.warning)
        if row.error and not self.first_error:
            self.first_error = f"row {row.line[0]}: {row.error}"
        if row.warning and not self.first_warning:
            self.first_warning = f"row {row.line[0]}: {row.warning}"


class Output:
    """A table kept with semicolons is answered with semicolons, so that the same spreadsheet opens it.

    That spreadsheet has decimal commas, unless the table or `--decimal` shows otherwise.
    """

    def __init__(self, rows: Rows, journal: Journal, decimal_marks: set[str], tabs: bool) -> None:
        self._rows, self._journal = rows, journal
        self._separator = "\t" if tabs else ";" if rows.has_semicolons else ","
        proven = {rows.options.decimal} if rows.options.decimal else decimal_marks
        has_commas = proven == {","} or (rows.has_semicolons and proven != {"."})
        self._decimal = "," if self._separator != "," and has_commas else "."
        self.labels: list[Label] = []
        for results in journal:
            merge_labels(self.labels, list(results.columns))
        self.tally = Tally()

    def blocks(self, order: Order | None) -> Iterator[bytes]:
        done = self._done() if order is None else iter(self._sorted(order))
        if not self._rows.is_plain_utf8:
            yield "\ufeff".encode()  # Without the mark, Excel reads the file in its own code page.
        yield self._lines([self._header()])
        while block := list(islice(done, _ROWS_A_BLOCK)):
            yield self._lines(map(self._cells, block))

    def _done(self) -> Iterator[Done]:
        lines = iter(self._rows)
        for results in self._journal:
            columns = [results.columns.get(label) for label in self.labels]
            for at, line in enumerate(islice(lines, len(results.errors))):
                entries = [None if column is None else column[at] for column in columns]
                row = Done(line, entries, results.warnings[at], results.errors[at], results.statuses[at])
                self.tally.add(row)
                yield row

    def _sorted(self, order: Order) -> list[Done]:
        """Rows without the result come last, and equal rows keep their order."""
        rows = list(self._done())
        found = [at for at, each in enumerate(self.labels) if each.part == "value" and order.means(*each[:2])]
        if not found:
            self.tally.unsorted = True
            return rows
        at = found[0]
        ranked = [row for row in rows if row.entries[at] is not None]
        ranked.sort(key=lambda row: (isinstance(row.entries[at], str), row.entries[at]), reverse=order.descending)
        return ranked + [row for row in rows if row.entries[at] is None]

    def _header(self) -> list[str]:
        added = [*(label.header for label in self.labels), "warning", "error"]
        given = [heading.with_unit for heading in self._rows.headings]
        return [spreadsheet_text(each) for each in (*(f"input {it}" if it in added else it for it in given), *added)]

    def _cells(self, row: Done) -> list[str]:
        given = map(cell_text, row.line[1][: len(self._rows.headings)])
        results = (self._text(entry, label) for entry, label in zip(row.entries, self.labels, strict=True))
        return [spreadsheet_text(each) for each in (*given, *results, row.warning, row.error)]

    def _text(self, entry: Entry, label: Label) -> str:
        if entry is None or isinstance(entry, str):
            return entry or ""
        return format(entry, ".3g" if label.part == "error" else ".10g").replace(".", self._decimal)

    def _lines(self, rows: Iterable[list[str]]) -> bytes:
        text = io.StringIO()
        csv.writer(text, delimiter=self._separator, lineterminator="\r\n").writerows(rows)
        return text.getvalue().encode(errors="replace")
