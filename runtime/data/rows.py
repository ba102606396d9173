"""The rows of a data file, one at a time: what `read` and `bra batch` share."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import BinaryIO

from .delimited import TextFile
from .header import SAMPLE_ROWS, find_header, tidy_name
from .limits import MAX_COLUMNS
from .numbers import Marks, NumberStyle, is_number
from .options import Cell, DataError, Line, ReadOptions, Warnings, quoted
from .summaries import AfterGap, Summaries
from .workbook import WORKBOOK_SIGNATURES, read_sheet

_OTHER_FORMATS = {
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format": "a database",
}


class Rows:
    """May be read again and again. Every row has a cell for each heading; one with more is broken: see `fault`."""

    def __init__(self, name: str, opener: Callable[[], BinaryIO], options: ReadOptions) -> None:
        with opener() as stream:
            start = stream.read(16)
            for signature, kind in _OTHER_FORMATS.items():
                if start.startswith(signature):
                    raise DataError(f"{name} is {kind}", "save the table as CSV or xlsx")
            stream.seek(0)
            self._book = read_sheet(name, stream.read(), options) if start.startswith(WORKBOOK_SIGNATURES) else None
        self._file = self._book or TextFile(name, opener, options)
        self.name, self.options = self._file.name, options
        self.separator = self._file.separator if isinstance(self._file, TextFile) else None
        self.warnings: Warnings = {}  # Complete after one reading.
        sample = list(islice(self._file.lines(), SAMPLE_ROWS + (options.header_row or 0)))
        header = find_header(sample, options.header_row, self._book.merged if self._book else ())
        if header is None:
            raise self._headless(sample)
        if len(header.cells) > MAX_COLUMNS:
            raise DataError(f"{self.name} has more than {MAX_COLUMNS:,} columns", "a table has one row for each item")
        self.header_row, self.headings = header.row, header.headings
        self._header = header
        self._named = [at for at, heading in enumerate(self.headings) if heading.text]
        self._lead = self._named[0]
        body = [cells for number, cells in sample if number > header.last_row and any(cells)]
        self._ends_in_separator = 2 * sum(len(cells) > len(self.headings) for cells in body) > len(body)
        self._marks = Marks().learn({cell for cells in body for cell in cells})
        self.merged_rows = self._book.fill_merged(header.last_row) if self._book else {}
        if self._file.warning:
            self.warnings["workbook" if self._book else "encoding"] = self._file.warning

    def number_style(self, column: Marks) -> NumberStyle:
        return NumberStyle(self.options, column, self._marks, point_is_usual=not self.has_semicolons)

    @property
    def has_semicolons(self) -> bool:
        return self.separator == ";" and len(self.headings) > 1

    @property
    def is_plain_utf8(self) -> bool:
        return isinstance(self._file, TextFile) and self._file.encoding.name == "utf-8"

    def fault(self, line: Line) -> DataError | None:
        number, cells = line
        if len(cells) == len(self.headings):
            return None
        return DataError(
            f"{self.name}, row {number} has {len(cells)} cells, but the header in row {self.header_row} has "
            f"{len(self.headings)}",
            f"put quotes around a cell that holds the separator, such as a decimal comma; or say how the file is "
            f"laid out, as in {self.options.spelt('separator', ';')} or {self.options.spelt('header_row', 3)}",
        )

    def __iter__(self) -> Iterator[Line]:
        width = len(self.headings)
        summaries = Summaries(self.name, self.options, self._named, self._book.totals if self._book else {})
        for block in summaries.data(self._body(), self.warnings):
            yield from [line if len(line[1]) == width else self._fitted(line) for line in block]

    def _body(self) -> Iterator[Line]:
        """Without empty rows, comments and repeats of the header."""
        lead, last, after = self._lead, self.options.last_row, self._header.last_row
        title = self._header.cells[lead] if lead < len(self._header.cells) else None
        has_begun, gap = False, 0
        for line in self._file.lines():
            number, cells = line
            if number <= after:
                continue
            if last is not None and number > last:
                break
            if cells.count("") == len(cells):
                gap = gap or number
                continue
            label = cells[lead] if lead < len(cells) else ""
            if type(label) is str and label.startswith("#") and self._is_comment(number, cells):
                continue
            if label == title and len(cells) > 1 and [tidy_name(str(cell)) for cell in cells] == self._header.cells:
                continue
            if gap and has_begun and len(self._named) == 1:
                message = f"{self.name}, row {gap} is empty, and is left out like every empty row"
                self.warnings.setdefault("gap", (message, "fill it in if a value is missing, or else delete it"))
            yield AfterGap(number, cells) if gap else line
            has_begun, gap = True, 0

    def _is_comment(self, number: int, cells: list[Cell]) -> bool:
        """`#4` may be a label, and `#N/A` a spreadsheet's error."""
        first = str(cells[self._lead])
        fits, has_number = len(cells) == len(self.headings), any(map(is_number, cells))
        if re.fullmatch(r"#(?:[0-9]\S*|[A-Z/0]+[!?]?|\S+[!?])", first) or (fits and has_number):
            return False
        if has_number or (fits and (cells.count("") < len(cells) - 1 or first[1:2].isalnum())):
            message = f"{self.name}, row {number} ({quoted(first)}) is left out, like every comment"
            self.warnings.setdefault("comment", (message, "if it is data, remove the `#`"))
        return True

    def _fitted(self, line: Line) -> Line:
        number, cells = line
        width = len(self.headings)
        if len(cells) < width:
            if any(heading.text for heading in self.headings[len(cells) :]):
                message = f"{self.name}, row {number} has fewer cells than the header: the last are taken as empty"
                self.warnings.setdefault("short", (message, "check that no cell is missing in the middle of the row"))
            return number, cells + [""] * (width - len(cells))
        # One comma too many may be a decimal comma, which has pushed an empty last cell out of the table.
        shifted = self.separator == "," and not self._ends_in_separator and width > 2 and cells[width - 1] != ""
        if any(cells[width:]) or (shifted and is_number(cells[width - 1])):
            return line
        return number, cells[:width]

    def _headless(self, sample: list[Line]) -> DataError:
        if not any(cell != "" for _, cells in sample for cell in cells):
            return DataError(f"{self.name} is empty", "it needs a header row, and rows under it")
        if self.options.header_row is not None:
            message = f"{self.name} has nothing in row {self.options.header_row}, which was given as its header"
            return DataError(message, "rows are counted from 1, empty ones included")
        return DataError(
            f"{self.name} has no header: its first row holds only numbers",
            f"add a row with the columns' names, or give {self.options.spelt('header_row', 1)} if these are names",
        )
