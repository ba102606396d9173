"""An xls workbook, through xlrd: calamine does not tell its percentages from plain numbers, or errors from blanks."""

import io
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from .sheet import Sheet, is_percent_format

# Records, flags and tokens of the format, from Microsoft's [MS-XLS].
_BOF, _FORMULA, _UNCALCED = 0x0809, 0x0006, 0x005E
_WORKSHEET = b"\x10\x00"
_AREA_TOKENS = (0x25, 0x45, 0x65)
_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"


class Xls:
    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        names = self._book.sheet_names()
        self.titles = {title: not self._book.sheet_by_name(title).visibility for title in names}
        self._sheets = {title: Sheet() for title in names}
        self._scan_formulas()

    def scan(self, title: str) -> Sheet:
        import xlrd

        book, sheet, source = self._book, self._sheets[title], self._book.sheet_by_name(title)
        formats = {key for key, each in book.format_map.items() if is_percent_format(each.format_str or "")}
        sheet.merged = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in source.merged_cells]
        for row, cells in enumerate(source.get_rows()):
            for column, cell in enumerate(cells):
                sheet.filled |= cell.value != ""
                sheet.has_numbers |= not isinstance(cell.value, str)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    sheet.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "#N/A")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and book.xf_list[cell.xf_index].format_key in formats:
                    sheet.percentages.add((row, column))
        return sheet

    def values(self, title: str, sheet: Sheet) -> Sequence[Sequence[object]]:
        return [list(map(self._value, cells)) for cells in self._book.sheet_by_name(title).get_rows()]

    def _value(self, cell: Any) -> object:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
                return moment.time() if cell.value < 1 else moment if cell.value % 1 else moment.date()
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def _scan_formulas(self) -> None:
        """xlrd keeps only their values."""
        sheets, sheet, calculated = iter(self._sheets.values()), Sheet(), False
        for kind, data in self._records():
            if kind == _BOF and data[2:4] == _WORKSHEET:
                sheet = next(sheets, Sheet())
            elif kind == _UNCALCED:
                sheet.asks_to_be_calculated = True
            elif kind == _FORMULA:
                row, column = struct.unpack_from("<HH", data)
                sheet.formulas[row, column] = True
                calculated |= data[6:14] != _EMPTY_TEXT
                if len(data) > 31 and data[22] in _AREA_TOKENS:
                    top, bottom, left, right = struct.unpack_from("<4H", data, 23)
                    if left % 256 == right % 256 == column and top < bottom < row:
                        sheet.aggregates[row, column] = bottom
        for sheet in self._sheets.values():  # Scripts save an empty text for every formula, and set no flag.
            sheet.asks_to_be_calculated |= not calculated

    def _records(self) -> Iterator[tuple[int, bytes]]:
        stream, at = self._book.mem, self._book.base
        while at + 4 <= min(len(stream), self._book.base + self._book.stream_len):
            kind, size = struct.unpack_from("<HH", stream, at)
            yield kind, stream[at + 4 : (at := at + 4 + size)]
