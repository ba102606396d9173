"""An xls workbook. The library of values does not tell percentages from plain numbers, or errors from blanks."""

import io
import struct
from collections.abc import Iterator
from typing import Any

from .sheet import Sheet, is_percent_format

# Records, flags and tokens of the format, from Microsoft's [MS-XLS].
_BOF, _FORMULA, _UNCALCED = 0x0809, 0x0006, 0x005E
_WORKSHEET = b"\x10\x00"
_AREA_TOKENS = (0x25, 0x45, 0x65)
_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"


def scan_xls(content: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    formats = {key for key, found in book.format_map.items() if is_percent_format(found.format_str or "")}
    sheets = dict(zip(book.sheet_names(), _formulas(book), strict=False))
    for title, sheet in sheets.items():
        for row, cells in enumerate(book.sheet_by_name(title).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    sheet.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "#N/A")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and book.xf_list[cell.xf_index].format_key in formats:
                    sheet.percentages.add((row, column))
    return sheets


def _formulas(book: Any) -> list[Sheet]:
    """xlrd keeps only their values."""
    sheets, calculated = [], False
    for kind, data in _records(book):
        if kind == _BOF and data[2:4] == _WORKSHEET:
            sheets.append(Sheet())
        elif kind == _UNCALCED:
            sheets[-1].asks_to_be_calculated = True
        elif kind == _FORMULA:
            row, column = struct.unpack_from("<HH", data)
            sheets[-1].formulas[row, column] = True
            calculated |= data[6:14] != _EMPTY_TEXT
            if len(data) > 31 and data[22] in _AREA_TOKENS:
                top, bottom, left, right = struct.unpack_from("<4H", data, 23)
                if left % 256 == right % 256 == column and top < bottom < row:
                    sheets[-1].aggregates[row, column] = bottom
    for sheet in sheets:  # Scripts save an empty text for every formula, and set no flag.
        sheet.asks_to_be_calculated |= not calculated
    return sheets


def _records(book: Any) -> Iterator[tuple[int, bytes]]:
    at = book.base
    while at + 4 <= min(len(book.mem), book.base + book.stream_len):
        kind, size = struct.unpack_from("<HH", book.mem, at)
        yield kind, book.mem[at + 4 : (at := at + 4 + size)]
