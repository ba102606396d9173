"""A whole data file in memory. Cells are judged only when they are asked for."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from itertools import compress, islice
from typing import Literal, TypeVar

import numpy as np

from ...lang.arrays import Floats
from ...lang.units.dimension import NO_UNIT, PURE, Unit
from .cells import Fault, Percentage, refuse_fault
from .columns import NumberReader, find_column, gives_plain_numbers, stated_unit, truth_value
from .header import tidy_name
from .header_units import heading_unit
from .limits import MAX_CELLS, MAX_ROWS
from .numbers import Marks, is_number, written_number
from .options import Cell, DataError, cell_text, quoted
from .rows import Rows

T = TypeVar("T")

_BLOCK = 500  # Rows in hand at a time: few enough that the garbage collector is not kept busy.
_NOT_PLAIN = re.compile(r"[^-+0-9.,eE\n]")
_NOT_MEASURED = re.compile(r"[-–—?.x/]+|n|n[./]?a\.?|nan|null|none|missing|unknown", re.IGNORECASE)
_BOUND = re.compile(r"[<>≤≥]|(?:n\.?d\.?|bdl|lo[dq])$|below|above", re.IGNORECASE)
_BIAS = "leaving out only the lowest or highest readings biases the rest"


class DataTable:
    def __init__(
        self, rows: Rows, *, missing: Collection[str] = (), skip_empty: Sequence[str] = (), text: Sequence[str] = ()
    ) -> None:
        self.rows = rows
        self.names = [heading.name for heading in rows.headings if heading.name]
        self.row_numbers: list[int] = []
        self.cells: list[list[Cell]] = [[] for _ in rows.headings]
        self._load()
        self.empty: set[Cell] = {"", *missing}
        self.empty.update(*map(_sure_value, missing))
        self._texts = {find_column(rows, name) for name in text}
        self._columns: dict[tuple[int, bool], Column] = {}
        for name in skip_empty:
            self._skip_empty(name)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def is_empty(self, cell: Cell) -> bool:
        """The marker `-999` also stands for `-999.0`."""
        if cell in self.empty:
            return True
        return self.has_numeric_markers and not self.empty.isdisjoint(_sure_value(cell))

    @cached_property
    def has_numeric_markers(self) -> bool:
        return any(isinstance(marker, float) for marker in self.empty)

    def column(self, name: str) -> "Column":
        at = find_column(self.rows, name)
        unitless = gives_plain_numbers(self.rows.headings[at], name)
        if (at, unitless) not in self._columns:
            self._columns[at, unitless] = Column(self, at, as_text=at in self._texts, unitless=unitless)
        return self._columns[at, unitless]

    def _load(self) -> None:
        lines, width = iter(self.rows), len(self.cells)
        while block := list(islice(lines, _BLOCK)):
            numbers, cells = zip(*block, strict=True)
            if set(map(len, cells)) != {width}:
                raise next(fault for line in block if (fault := self.rows.fault(line)))
            self.row_numbers.extend(numbers)
            if len(self) > MAX_ROWS or len(self) * width > MAX_CELLS:
                raise DataError(
                    f"{self.rows.name} is too large: the limit is {MAX_ROWS:,} rows and {MAX_CELLS:,} cells",
                    "keep only the rows and columns that are needed; `bra batch` takes any number of rows",
                )
            for column, more in zip(self.cells, zip(*cells, strict=True), strict=True):
                column.extend(more)
        if not self.row_numbers:
            message = f"{self.rows.name} has no rows under its header, in row {self.rows.header_row}"
            raise DataError(message, "check that this is the right file, and that it was saved whole")

    def place(self, row: int, column: int) -> str:
        return f"{self.rows.name}, row {self.row_numbers[row]}, column `{self.rows.headings[column].name}`"

    def merged_readings(self, column: int) -> list[int]:
        """The rows that repeat a merged measurement. Unlike a label, it may be meant to count once."""
        repeated, has_unit = self.rows.merged_rows.get(column), bool(self.rows.headings[column].units)
        rows = [row for row, number in enumerate(self.row_numbers) if number in repeated] if repeated else []
        readings = ((row, written_number(self.cells[column][row])) for row in rows)
        return [row for row, it in readings if it and (has_unit or it.unit or any(x % 1 for x in it.readings.values()))]

    def _skip_empty(self, name: str) -> None:
        """A formula that was never calculated is not empty: it stays, to be refused."""
        at = find_column(self.rows, name)
        kept = [not self.is_empty(cell) for cell in self.cells[at]]
        for row in self.merged_readings(at):
            kept[row] = False
        for row, cell in enumerate(self.cells[at]):
            if isinstance(cell, Fault) and kept[row] and not cell.is_formula:
                kept[row] = False
                message = f"{self.place(row, at)}: rows with an error such as `{cell}` are left out, as empty"
                help = f'correct the formula; `missing = "{cell}"` confirms that nothing was measured there'
                self.rows.warnings.setdefault(f"error {at}", (message, help))
            elif not kept[row] and cell != "" and _BOUND.match(str(cell)):
                message = f"{self.place(row, at)}: rows with {quoted(cell)} are left out, but {_BIAS}"
                self.rows.warnings.setdefault(f"bound {at}", (message, "put the limit or an estimate in their place"))
        if not any(kept):
            raise DataError(f"{self.rows.name}: no row is left once those with an empty `{name}` are left out")
        self.row_numbers = list(compress(self.row_numbers, kept))
        self.cells = [list(compress(column, kept)) for column in self.cells]


def _sure_value(cell: Cell) -> set[float]:
    number = written_number(cell)
    return set(number.readings.values()) if number and not number.doubtful else set()


class Column:
    """One number among its cells makes it a column of numbers, so that a slip cannot turn it into text."""

    def __init__(self, table: DataTable, at: int, *, as_text: bool, unitless: bool) -> None:
        self._table, self._cells, self._heading = table, table.cells[at], table.rows.headings[at]
        self._at, self._as_text, self._unitless = at, as_text, unitless
        self.kind = self._find_kind()

    def _find_kind(self) -> Literal["number", "text", "truth"]:
        if self._as_text:
            return "text"
        has_unit = self._heading.is_set_off and any(map(heading_unit, self._heading.units))
        if has_unit or any(map(is_number, self._filled)):
            return "number"
        if all(truth_value(cell) is not None for cell in self._filled):
            return "truth" if self._filled else "number"
        return "text"

    @cached_property
    def _filled(self) -> list[Cell]:
        if self._plain is not None:
            return self._cells
        return [cell for cell in dict.fromkeys(self._cells) if not (self._table.is_empty(cell) or type(cell) is Fault)]

    @cached_property
    def warnings(self) -> list[tuple[str, str]]:
        """What matters only to a case that uses the column."""
        if self.kind != "number":
            return []
        name = self._heading.name
        found = [self._reader.style.doubt(f"{self._table.rows.name}, column `{name}`")]
        for row in self._table.merged_readings(self._at)[:1]:
            message = f"{self._table.place(row, self._at)}: a merged number counts once for each row that it spans"
            found.append(
                (message, f'unmerge and fill the cells to confirm this; `skip_empty = "{name}"` counts it once')
            )
        if {float, Percentage} <= set(kinds := list(map(type, self._cells))):
            place = self._table.place(kinds.index(float), self._at)
            message = f"{place}: a plain number among percentages is read as it is shown, and not as a fraction"
            found.append((message, "give all cells of the column one format"))
        return [warning for warning in found if warning]

    @property
    def unit(self) -> Unit:
        return self._reader.unit if self.kind == "number" and not self._reader.as_shown else NO_UNIT

    @cached_property
    def _reader(self) -> NumberReader:
        rows = self._table.rows
        try:
            unit = None if self._unitless else stated_unit(self._heading, rows.name)
        except DataError as problem:
            if all(map(heading_unit, self._heading.units)):
                raise
            whole = f'`["{self._heading.with_unit}"]` gives the numbers as shown, to be multiplied by their unit'
            raise DataError(problem.diagnostic.message, f"{problem.diagnostic.help} (or {whole})") from None
        first = next(filter(None, map(written_number, self._filled)), None)
        in_cells = (first and first.unit) or NO_UNIT
        as_shown = self._unitless and self._heading.is_set_off and bool(in_cells.text) and in_cells.dimension == PURE
        style = rows.number_style(self._marks())
        return NumberReader(style, unit or in_cells, unit is not None, as_shown)

    def _marks(self) -> Marks:
        if self._plain is None:
            return Marks().learn(self._filled)
        marks = Marks()
        for start in range(0, len(self._cells), _BLOCK):  # With one kind of mark, the first proof settles it.
            if marks.learn(self._cells[start : start + _BLOCK]).decimal:
                break
        return marks

    @cached_property
    def _plain(self) -> tuple[str, Floats] | None:
        """The quick way, for bare numbers with one kind of mark: the mark, and the numbers if it is decimal."""
        text = "\n".join([cell for cell in self._cells if isinstance(cell, str)])
        if self._table.has_numeric_markers or _NOT_PLAIN.search(text) or ("." in text and "," in text):
            return None
        cells = [str(cell).replace(",", ".") for cell in self._cells] if "," in text else self._cells
        try:
            values = np.fromiter(map(float, cells), np.float64)
        except ValueError:
            return None
        return ("," if "," in text else ".", values) if np.isfinite(values).all() else None

    def numbers(self, rows: Sequence[int] | None = None) -> Floats:
        """Of a column of numbers or truths, in SI units."""
        if self.kind == "number" and self._plain is not None and self._reader.style.reads_as_decimal(self._plain[0]):
            return self.unit.to_si(self._plain[1] if rows is None else self._plain[1][list(rows)])
        return np.array(self._by_row(self.number, rows), dtype=np.float64)

    def texts(self, rows: Sequence[int] | None = None) -> list[str]:
        return self._by_row(self.text, rows)

    def _by_row(self, value: Callable[[int], T], rows: Sequence[int] | None) -> list[T]:
        known: dict[Cell, T] = {}
        cells, chosen = self._cells, range(len(self._cells)) if rows is None else rows
        for row in chosen:
            if cells[row] not in known:
                known[cells[row]] = value(row)
        return [known[cells[row]] for row in chosen]

    def number(self, row: int) -> float:
        cell = self._present(row)
        if self.kind == "truth":
            return truth_value(cell) or 0.0
        reader = self._reader
        try:
            return reader.value(cell)
        except DataError as problem:
            raise self._refusal(row, problem.diagnostic.message, problem.diagnostic.help or self._help(cell)) from None

    def text(self, row: int) -> str:
        is_kept = self._as_text and self._table.is_empty(self._cells[row])
        return tidy_name(cell_text(self._cells[row] if is_kept else self._present(row)))

    def _help(self, cell: Cell) -> str:
        """Only a cell that says "not measured" may be dropped: `<0.06` and `ca. 30` are readings."""
        name, text = self._heading.name, cell_text(cell)
        if _BOUND.match(text):
            return f"put the limit or an estimate in its place, and keep the row: {_BIAS}"
        skip = f'if nothing was measured there, leave such rows out with `missing = "{text}", skip_empty = "{name}"`; '
        labels = f'or read the column as labels with `text = "{name}"`'
        return f"correct it; {skip if _NOT_MEASURED.fullmatch(text) else ''}{labels}"

    def _present(self, row: int) -> Cell:
        cell = self._cells[row]
        if self._table.is_empty(cell):
            cause = "the cell is empty" if cell == "" else f"{quoted(cell)} marks an empty cell"
            skip = f'if nothing was measured there, leave such rows out with `skip_empty = "{self._heading.name}"`'
            raise self._refusal(row, cause, self._help(cell) if _BOUND.match(str(cell)) else f"fill it in; or, {skip}")
        try:
            refuse_fault(cell)
        except DataError as problem:
            raise self._refusal(row, problem.diagnostic.message, problem.diagnostic.help) from None
        return cell

    def _refusal(self, row: int, message: str, help: str) -> DataError:
        return DataError(f"{self._table.place(row, self._at)}: {message}", help)
