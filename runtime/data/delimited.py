"""A text file of rows: its encoding, its separator and its lines."""

import io
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import BinaryIO, NamedTuple

from .encodings import find_encoding
from .header import SAMPLE_ROWS, find_header
from .header_units import heading_unit
from .limits import MAX_LINE_LENGTH
from .numbers import is_number
from .options import DataError, Line, ReadOptions
from .splitting import split_lines

_SEPARATORS = "\t;|,"  # A later one is more likely to stand inside a cell.
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_DAMAGED = re.compile("[\0\udc80-\udcff]")
_IN_NUMBER = re.compile(r"(?<=[0-9]),(?=[0-9])")
_SAVE = "save it as CSV or xlsx"


class _SeparatorFit(NamedTuple):
    """How well a separator splits the first rows, the weightiest first."""

    is_table: bool = False
    is_thorough: bool = False  # It has names, and leaves no other separator in most rows but decimal commas.
    regular: float = 0.0  # The share of rows as wide as the header.
    has_names: bool = False  # The header holds no number, as a row of data would.
    numbers: float = 0.0  # The share of cells.


class TextFile:
    def __init__(self, name: str, opener: Callable[[], BinaryIO], options: ReadOptions) -> None:
        self.name, self._opener, self._options = name, opener, options
        if options.sheet is not None:
            raise DataError(f"{name} is a text file, and has no sheets", "leave the sheet out")
        with opener() as stream:
            self.encoding = find_encoding(stream, options)
        self.warning = self.encoding.warning(name, options)
        with closing(self._text()) as text:
            head = list(islice(text, SAMPLE_ROWS + (options.header_row or 0)))
        start = "".join(head[:5]).lstrip("\ufeff \n")
        if re.match(r'<[?!a-zA-Z][^,;\t]*>|\{\s*"|\[\s*[{\[]', start):
            raise DataError(f"{name} holds HTML, XML or JSON, not rows of cells", _SAVE)
        declared = _DECLARED.fullmatch(head[0].lstrip("\ufeff")) if head else None
        self.separator = options.separator or (declared[1] if declared else self._find_separator(head))

    def lines(self) -> Iterator[Line]:
        return split_lines(self._text(), self.separator, self.name)

    def _text(self) -> Generator[str, None, None]:
        number = 0
        with io.TextIOWrapper(self._opener(), self.encoding.name, "surrogateescape") as text:
            try:
                for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH + 1), ""), start=1):
                    if ("\0" in line or not line.isascii()) and _DAMAGED.search(line):
                        raise self._damaged(number, binary="\0" in line)
                    if len(line) > MAX_LINE_LENGTH:
                        message = f"{self.name}, row {number} is longer than {MAX_LINE_LENGTH:,} characters"
                        raise DataError(message, "check that this is a table, with one row on each line")
                    yield line.removesuffix("\x1a")  # The end-of-file mark of DOS.
            except UnicodeError:
                raise self._damaged(number + 1, binary=False) from None

    def _damaged(self, row: int, binary: bool) -> DataError:
        if binary:
            return DataError(f"{self.name} is not a text file or a workbook: row {row} holds zero bytes", _SAVE)
        return DataError(
            f"{self.name} cannot be read as {self.encoding.name} text: row {row} is damaged or in another encoding",
            f"save it as UTF-8, or name its encoding, as in {self._options.spelt('encoding', 'cp1252')}",
        )

    def _find_separator(self, head: list[str]) -> str:
        present = [mark for mark in _SEPARATORS if any(mark in line for line in head)]
        fits = {mark: self._fit(head, mark) for mark in present}
        best = max(fits, key=fits.__getitem__, default=None)
        fit = fits[best] if best else _SeparatorFit()
        if not fit.has_names:
            blanks = self._fit(head, " ")
            if blanks.regular == 1 and blanks.numbers >= 0.5 and (blanks.has_names or not fit.is_table):
                return " "
        if best and fit.is_table:
            return best
        return next((mark for mark in ";\t|" if mark not in present), ";")  # A single column.

    def _fit(self, head: list[str], separator: str) -> _SeparatorFit:
        sample: list[Line] = []
        with suppress(DataError):  # The sample may end inside a quoted cell.
            sample.extend(split_lines(head, separator, self.name))
        header = find_header(sample, self._options.header_row)
        if header is None or sum(map(bool, header.cells)) < 2:
            return _SeparatorFit()
        body = [cells for number, cells in sample if number > header.row and any(cells)]
        if not body:
            is_first = header.row == next(number for number, cells in sample if any(cells))
            return _SeparatorFit(True, True, 1.0, True) if is_first else _SeparatorFit()
        widths = Counter(len(cells) for cells in body)
        width = len(header.cells)
        if widths[1] > 0.7 * len(body) or (separator in ", " and self._is_one_number(header.cells, body, separator)):
            return _SeparatorFit()
        numbers = sum(is_number(cell) for cells in body[:20] for cell in cells) / sum(map(len, body[:20]))
        others = set(_SEPARATORS) - {separator}
        mixed = sum(not others.isdisjoint(_IN_NUMBER.sub("", " ".join(map(str, cells)))) for cells in body)
        regular = round((widths[width] + widths[width + 1] / 2) / len(body), 1)
        has_names = not any(map(is_number, header.cells))
        return _SeparatorFit(True, has_names and 2 * mixed < len(body), regular, has_names, round(numbers, 1))

    def _is_one_number(self, header: list[str], body: list[list[str | float]], separator: str) -> bool:
        """`strength, MPa` above `19,3` is one column, and so is `strength` under the title `Cores, 2006`."""
        named = 0
        while named < len(body) - 1 and len(body[named]) == 1 and not is_number(body[named][0]):
            named += 1
        if not all(is_number(separator.join(map(str, cells))) for cells in body[named:]):
            return False
        if named:
            return True
        return len(header) == 2 and (separator == " " or (len(header[1]) > 1 and heading_unit(header[1]) is not None))
