"""How the cells of the columns that replace definitions become values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ...lang.check.values import Scalar
from ...lang.diagnostics import CaseError, Diagnostic
from ...lang.graph.build import ZERO
from ...lang.units.dimension import NO_UNIT, Unit
from ...lang.units.naming import default_unit, describe
from ...runtime.data.cells import refuse_fault
from ...runtime.data.columns import NumberReader, stated_unit, truth_value
from ...runtime.data.header import tidy_name
from ...runtime.data.numbers import Marks, written_number
from ...runtime.data.options import Cell, DataError, Line, cell_text, quoted
from ...runtime.data.rows import Rows
from .definitions import Slot
from .matching import Match, Matching

_ANSWERS = {"yes": 1.0, "1": 1.0, "no": 0.0, "0": 0.0}
_ROWS_A_BLOCK = 500


@dataclass(frozen=True)
class Input:
    name: str
    column: int
    slot: Slot
    reader: NumberReader | None  # For numbers.
    is_literal: bool  # Its header is the name of a definition, with at most a unit in brackets or after a comma.

    @property
    def like(self) -> Scalar:
        if self.reader is None:
            return Scalar(ZERO, kind="text" if self.slot.kind == "text" else "condition")
        unit = self.reader.unit
        return Scalar(ZERO, unit.dimension, reading=bool(unit.offset), role="percent" if unit.text == "%" else "")

    def value(self, cell: Cell) -> float | str:
        if self.reader is not None:
            value = self.reader.value(cell)
            if self.reader.unit.offset and value < 0:
                raise DataError(f"{quoted(cell)} is below absolute zero")
            return value
        refuse_fault(cell)
        if cell == "":
            raise DataError("the cell is empty")
        if self.slot.kind == "text":
            return tidy_name(cell_text(cell))
        truth = _ANSWERS.get(cell_text(cell).lower(), truth_value(cell))
        if truth is None:
            raise DataError(f"{quoted(cell)} is neither true nor false")
        return truth


class Overview(NamedTuple):
    rows: int
    inputs: tuple[Input, ...]
    warnings: list[Diagnostic]
    decimal_marks: set[str]  # Those that the cells prove.


def look_through(rows: Rows, matching: Matching) -> Overview:
    """Reads the file through once, since how `1,234` is read may depend on a cell far below it."""
    warnings = list(matching.warnings)
    marks = {match.column: Marks() for match in matching.matches if match.slot.kind == "number"}
    cell_units: dict[int, Unit | None] = {}
    count, at_the_top = 0, Marks()
    for block in blocks_of(rows, _ROWS_A_BLOCK):
        if not count:
            at_the_top.learn({cell for _, cells in block for cell in cells})
        count += len(block)
        whole = [cells for _, cells in block if len(cells) == len(rows.headings)]
        for at, proven in marks.items():
            column = [cells[at] for cells in whole]
            proven.learn(column)
            if at not in cell_units and (first := next(filter(None, map(written_number, column)), None)):
                cell_units[at] = first.unit
    if not count:
        raise DataError(f"{rows.name} has no rows under its header", "check that this is the right file")
    inputs = []
    for match in matching.matches:
        at, reader = match.column, None
        if match.slot.kind == "number":
            stated = stated_unit(match.heading, rows.name)
            reader = NumberReader(rows.number_style(marks[at]), stated or cell_units.get(at) or NO_UNIT, bool(stated))
            warnings.extend(_check_unit(rows.name, match, reader))
        inputs.append(Input(match.name, at, match.slot, reader, _is_literal(match, rows)))
    doubts = (each.reader.style.doubt(f"{rows.name}, column `{each.name}`") for each in inputs if each.reader)
    for message, help in (*rows.warnings.values(), *filter(None, doubts)):
        warnings.append(Diagnostic(message, help=help, severity="warning"))
    decimal_marks = {mark for proven in marks.values() for mark in proven.decimal} or at_the_top.decimal
    return Overview(count, tuple(inputs), warnings, decimal_marks)


def _is_literal(match: Match, rows: Rows) -> bool:
    heading = match.heading
    is_plain = heading is rows.headings[match.column] and not match.slot.is_parameter
    return is_plain and re.fullmatch(rf"{re.escape(match.name)}(?:[ _]*[\[(,].*)?", heading.text) is not None


def blocks_of(rows: Rows, size: int) -> Iterator[list[Line]]:
    lines = iter(rows)
    while block := list(islice(lines, size)):
        yield block


def _check_unit(file: str, match: Match, reader: NumberReader) -> Iterator[Diagnostic]:
    name, _, slot, heading = match
    unit, place = reader.unit, f"{file}, column {quoted(heading.text)}"
    if not slot.loose and (unit.dimension != slot.dimension or (unit.offset and not slot.reading)):
        has = (
            f"is {'a temperature reading' if unit.offset else describe(unit.dimension)}" if unit.text else "has no unit"
        )
        fitting = "degC" if slot.reading else default_unit(slot.dimension).text
        after = f" [{fitting}]" if fitting else ""
        help = f"put the unit of the numbers in the header, as in `{heading.name}{after}`"
        if not unit.text:
            help += f", or give it with --column '{name}{after}={heading.text}'"
        raise CaseError(f"{place} {has}, but `{name}` is {slot.description} in the case", help=help)
    if slot.percent and not unit.text and not reader.unit_is_stated:
        yield Diagnostic(
            f"{place} has no unit, but the case gives `{name}` in %: a cell of 70 is 7000 %",
            help=f"write `{heading.name} [%]` for percentages, or `{heading.name} [1]` for fractions",
            severity="warning",
        )
