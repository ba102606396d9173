"""One sheet of a workbook, as rows of cells. A cell that shows `4 %` holds 0.04, and a formula may hold nothing."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, time
from typing import BinaryIO
from zipfile import ZipFile

from .cells import RECALCULATE, Fault, Percentage
from .limits import MAX_UNZIPPED_BYTES
from .ods import Ods
from .options import Cell, DataError, Line, ReadOptions, visible
from .sheet import Book, Place, Sheet, address
from .xls import Xls
from .xlsx import Xlsx

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (_ZIP, _COMPOUND)


class Workbook:
    def __init__(self, name: str, stream: BinaryIO, options: ReadOptions) -> None:
        with _guarded(name):
            book = _open_book(name, stream.read())
            title, sheet = _choose_sheet(book, name, options)
            values = book.values(title, sheet)
        self.name = f"{name}, sheet `{title}`" if len(book.titles) > 1 else name
        self.merged = sheet.merged
        self._cells = _laid_out(values, [*sheet.errors, *sheet.formulas, *sheet.percentages])
        for (row, column), error in sheet.errors.items():
            self._cells[row][column] = Fault.at(address((row, column)), error)
        self.warning = self._check_formulas(sheet)
        self.totals = self._find_totals(sheet)
        for row, column in sheet.percentages:
            if isinstance(share := self._cells[row][column], float):
                self._cells[row][column] = Percentage.of(share)

    def lines(self) -> Iterator[Line]:
        return enumerate(self._cells, start=1)

    def fill_merged(self, after: int) -> dict[int, set[int]]:
        """Repeats a merged cell in each row of the table that it spans and that has cells of its own.

        Gives the numbers of those rows, by column.
        """
        filled = [any(cell != "" for cell in cells) for cells in self._cells] if self.merged else []
        repeated: dict[int, set[int]] = {}
        for (top, column), (bottom, _) in self.merged:
            if after <= top < len(filled) and column < len(self._cells[top]):
                for row in range(top + 1, min(bottom + 1, len(filled))):
                    if filled[row] and self._cells[row][column] == "":
                        self._cells[row][column] = self._cells[top][column]
                        repeated.setdefault(column, set()).add(row + 1)
        return repeated

    def _check_formulas(self, sheet: Sheet) -> tuple[str, str] | None:
        """Programs that cannot calculate save 0 or nothing for a formula, and ask the spreadsheet to do it."""
        saved = {}
        for (row, column), has_value in sheet.formulas.items():
            cell = self._cells[row][column]
            if not has_value or (sheet.asks_to_be_calculated and cell in (0.0, "", "0", "false")):
                self._cells[row][column] = Fault.at(address((row, column)), "=?")
            elif not isinstance(cell, Fault):
                saved[row, column] = cell
        if saved and sheet.asks_to_be_calculated:
            doubt = "the workbook asks to be calculated on loading, so the saved value of a formula may be out of date"
        elif len(saved) > 1 and set(saved.values()) == {0.0}:
            doubt = "every formula holds 0, as if it had never been calculated"
        else:
            return None
        return f"{self.name}: {doubt} (the first is in cell {address(min(saved))})", RECALCULATE

    def _find_totals(self, sheet: Sheet) -> dict[int, bool]:
        """The rows with a formula over the cells above it, and whether none of their numbers is typed."""
        totals = {}
        for (row, column), last in sheet.aggregates.items():
            neighbours = (sheet.aggregates.get((row + step, column)) == last + step for step in (-1, 1))
            if not any(neighbours):  # A running number or a moving average is no total.
                numbers = [at for at, cell in enumerate(self._cells[row]) if isinstance(cell, float)]
                totals[row + 1] = all((row, at) in sheet.formulas for at in numbers)
        return totals


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    """A panic of the Rust library is no `Exception`, and writes to the terminal before it is raised."""
    with ExitStack() as stack:
        with suppress(OSError):
            terminal = os.dup(2)
            stack.callback(os.close, terminal)
            stack.callback(os.dup2, terminal, 2)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 2)
        try:
            yield
        except (DataError, ImportError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as problem:
            cause = " ".join(str(problem).split())[:200] or type(problem).__name__
            help = "open it, correct any date that shows as ####, and save it as xlsx with no password"
            raise DataError(f"{name} is a damaged workbook, or has a password ({cause})", help) from None


def _open_book(name: str, content: bytes) -> Book:
    if content.startswith(_COMPOUND):
        return Xls(content)
    archive = ZipFile(io.BytesIO(content))
    parts = archive.namelist()
    is_ods = "mimetype" in parts and b"spreadsheet" in archive.open("mimetype").read(100)
    if not is_ods and "xl/workbook.xml" not in parts:
        raise DataError(f"{name} is a zip archive or another kind of document, not an xlsx workbook", "save it as xlsx")
    if sum(part.file_size for part in archive.infolist()) > MAX_UNZIPPED_BYTES:
        raise DataError(
            f"{name} is too large: the limit for a workbook is {MAX_UNZIPPED_BYTES // 1_000_000} MB when unzipped",
            "save the sheet as CSV",
        )
    for part in parts:  # A part that holds more than it declares fails its checksum here.
        if not part.startswith(("xl/worksheets/", "xl/media/")):
            with archive.open(part) as stream:
                while stream.read(1 << 20):
                    pass
    return (Ods if is_ods else Xlsx)(name, content, archive)


def _choose_sheet(book: Book, name: str, options: ReadOptions) -> tuple[str, Sheet]:
    if options.sheet is not None:
        wanted = options.sheet.strip().casefold()
        titles = [title for title in book.titles if title.strip().casefold() == wanted]
        if not titles:
            raise DataError(f"{name} has no sheet `{options.sheet}`", f"its sheets are {_listed(list(book.titles))}")
        return titles[0], book.scan(titles[0])
    sheets = {title: sheet for title, shown in book.titles.items() if shown and (sheet := book.scan(title)).filled}
    if not sheets:
        raise DataError(f"{name} is empty", "it needs a header row, and rows under it")
    sheets = {title: sheet for title, sheet in sheets.items() if sheet.has_numbers} or sheets  # The others are notes.
    if len(sheets) > 1:
        raise DataError(
            f"{name} has several sheets: {_listed(list(sheets))}",
            f"say which to read, as in {options.spelt('sheet', next(iter(sheets)))}",
        )
    return next(iter(sheets.items()))


def _listed(titles: list[str]) -> str:
    return ", ".join(f"`{title}`" for title in titles)


def _laid_out(values: Sequence[Sequence[object]], places: list[Place]) -> list[list[Cell]]:
    """A block that also reaches the cells which the library takes for empty."""
    width = max([0, *map(len, values), *(column + 1 for _, column in places)])
    rows = [
        [each if type(each) is float else _cell(each) for each in row] + [""] * (width - len(row)) for row in values
    ]
    return rows + [[""] * width for _ in range(len(rows), max((row + 1 for row, _ in places), default=0))]


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return (value if value.isascii() else visible(value)).strip()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return value.isoformat() if isinstance(value, date | time) else str(value)
