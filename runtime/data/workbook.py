"""One sheet of a workbook, as rows of cells. A cell that shows `4 %` holds 0.04, and a formula may hold nothing."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from zipfile import ZipFile

from .cells import RECALCULATE, Fault, Percentage
from .limits import MAX_UNZIPPED_BYTES
from .ods import scan_ods
from .options import Cell, DataError, Line, ReadOptions, visible
from .sheet import Sheet, address
from .xls import scan_xls
from .xlsx import Xlsx

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (_ZIP, _COMPOUND)


class Worksheet:
    """`totals` are the rows with a formula over the cells above it, and whether none of their numbers is typed."""

    def __init__(self, name: str, sheet: Sheet, values: list[list[Any]]) -> None:
        self.name, self.merged = name, sheet.merged
        places = [*sheet.errors, *sheet.formulas]  # The library takes some of them for empty.
        width = max([0, *map(len, values), *(column + 1 for _, column in places)])
        values += [[]] * (max((row + 1 for row, _ in places), default=0) - len(values))
        self._cells = [
            [cell if type(cell) is float else _cell(cell) for cell in row] + [""] * (width - len(row)) for row in values
        ]
        for (row, column), error in sheet.errors.items():
            self._cells[row][column] = Fault.at(address((row, column)), error)
        self.warning = self._check_formulas(sheet)
        self.totals = self._find_totals(sheet)
        for row, column in sheet.percentages:
            if row < len(values) and column < width and isinstance(share := self._cells[row][column], float):
                self._cells[row][column] = Percentage(f"{share * 100:.15g} %")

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


def _scanner(name: str, content: bytes) -> Callable[[str], Sheet]:
    """It comes before the library, which would lay out a sheet of any size."""
    if content.startswith(_COMPOUND):
        return scan_xls(content).__getitem__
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
    return scan_ods(name, archive).__getitem__ if is_ods else Xlsx(name, archive).scan


def read_sheet(name: str, content: bytes, options: ReadOptions) -> Worksheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _guarded(name):
        scan, book = _scanner(name, content), CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        titles = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
        if options.sheet is not None:
            wanted = options.sheet.strip().casefold()
            if not (titles := [sheet.name for sheet in listed if sheet.name.strip().casefold() == wanted][:1]):
                raise DataError(f"{name} has no sheet `{options.sheet}`", f"its sheets are {_listed(book.sheet_names)}")
        tables, texts = {}, {}
        for title in titles:
            sheet, loaded = scan(title), book.get_sheet_by_name(title)
            sheet.merged += loaded.merged_cell_ranges or []
            values = loaded.to_python(skip_empty_area=False)
            kinds = {type(value) for row in values for value in row}
            if kinds - {str} or sheet.errors or not all(sheet.formulas.values()):
                tables[title] = sheet, values
            elif any(map(any, values)):  # Beside a table, these are notes.
                texts[title] = sheet, values
            if len(tables) > 1:
                break
        if not (found := tables or texts):
            raise DataError(f"{name} is empty", "it needs a header row, and rows under it")
        title, *others = found
        if others:
            help = f"say which to read, as in {options.spelt('sheet', title)}"
            raise DataError(f"{name} has several sheets: {_listed(titles)}", help)
    return Worksheet(f"{name}, sheet `{title}`" if len(book.sheet_names) > 1 else name, *found[title])


def _listed(titles: list[str]) -> str:
    return ", ".join(f"`{title}`" for title in titles)


def _cell(value: object) -> Cell:
    """A date or a time is its text."""
    if isinstance(value, str):
        return (value if value.isascii() else visible(value)).strip()
    if isinstance(value, bool):
        return "true" if value else "false"
    return float(value) if isinstance(value, float | int) else str(value)
