"""`read`: a data file as a table of the language."""

import io
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..lang.arrays import Floats, Ints
from ..lang.check.arguments import Arguments
from ..lang.check.errors import wrong_kind
from ..lang.check.values import List, Scalar, Table, Value, Vector
from ..lang.diagnostics import CaseError, Span
from ..lang.graph.build import ZERO
from ..lang.graph.texts import code_of, text_of
from ..lang.units.dimension import Unit
from ..runtime.data.limits import MAX_DATA_BYTES
from ..runtime.data.options import DataError, ReadOptions, separator_named
from ..runtime.data.rows import Rows
from ..runtime.data.table import Column, DataTable

_TEXT_OPTIONS = ("sheet", "separator", "decimal", "encoding")
_ROW_OPTIONS = ("header_row", "last_row")
_LIST_OPTIONS = ("missing", "skip_empty", "text")


def read(call: Arguments) -> Value:
    call.bind("file", named=(*_TEXT_OPTIONS, *_ROW_OPTIONS, *_LIST_OPTIONS))
    sheet, separator, decimal, encoding = (call.text(name) if name in call else None for name in _TEXT_OPTIONS)
    header_row, last_row = (_row_number(call, name) for name in _ROW_OPTIONS)
    lists = [_texts(call, name) for name in _LIST_OPTIONS]
    try:
        options = ReadOptions(sheet, separator and separator_named(separator), decimal, encoding, header_row, last_row)
        data = _load(call.text("file"), call.read_file("file", MAX_DATA_BYTES), options, *lists)
    except DataError as problem:
        raise call.error(problem.diagnostic.message, problem.diagnostic.help) from None
    for message, help in data.rows.warnings.values():
        call.warn(message, help)
    return FileTable(data, call.warn)


@lru_cache(maxsize=4)  # Each `with` that reaches the table reads it again.
def _load(
    name: str,
    content: bytes,
    options: ReadOptions,
    missing: tuple[str, ...],
    skip_empty: tuple[str, ...],
    text: tuple[str, ...],
) -> DataTable:
    rows = Rows(name, lambda: io.BytesIO(content), options)
    return DataTable(rows, missing=missing, skip_empty=skip_empty, text=text)


def _row_number(call: Arguments, name: str) -> int | None:
    if name not in call:
        return None
    number = float(call.constant(name))
    if not number.is_integer():
        raise call.error(f"`{name}` must be a whole number", "give it as the spreadsheet or editor shows it", name)
    return int(number)


def _texts(call: Arguments, name: str) -> tuple[str, ...]:
    """One text, or a list of them."""
    if name not in call:
        return ()
    if not isinstance(call.value(name), List):
        return (call.text(name),)
    listed = call.vector(name)
    if len(listed) and listed.like.kind != "text":
        raise wrong_kind(listed, call.span_of(name), "a list of texts in quotes")
    return tuple(map(text_of, listed.values))


class FileTable(Table):
    def __init__(self, data: DataTable, warn: Callable[[str, str], None], positions: Ints | None = None) -> None:
        self._data, self._warn, self._positions = data, warn, positions
        self._columns: dict[str, Vector] = {}
        self.names = data.names

    def __len__(self) -> int:
        return len(self._data if self._positions is None else self._positions)

    def find(self, name: str) -> str:
        """`column` knows more ways to name a column, and more reasons why there is none."""
        return name

    def column(self, name: str, span: Span) -> List:
        if name not in self._columns:
            try:
                column = self._data.column(name)
                self._columns[name] = Vector(self._values(column), _sort_of(column))
                for message, help in column.warnings:
                    self._warn(message, help)
            except DataError as problem:
                raise CaseError(problem.diagnostic.message, span, problem.diagnostic.help) from None
        return self._columns[name]

    def select(self, positions: Ints) -> Table:
        return FileTable(self._data, self._warn, positions if self._positions is None else self._positions[positions])

    def unit_of(self, name: str) -> Unit | None:
        try:
            unit = self._data.column(name).unit
        except DataError:
            return None
        return unit if unit.text else None

    def _values(self, column: Column) -> Floats:
        rows = None if self._positions is None else self._positions.tolist()
        if column.kind == "text":
            return np.array([code_of(text) for text in column.texts(rows)])
        return column.numbers(rows)


def _sort_of(column: Column) -> Scalar:
    if column.kind != "number":
        return Scalar(ZERO, kind="text" if column.kind == "text" else "condition")
    unit = column.unit
    return Scalar(ZERO, unit.dimension, reading=bool(unit.offset), role="read" if unit.text == "%" else "")
