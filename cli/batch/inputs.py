"""Which columns replace which definitions, and how their cells become values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ...lang.check.values import Scalar
from ...lang.diagnostics import CaseError, Diagnostic
from ...lang.graph.build import ZERO
from ...lang.units.dimension import NO_UNIT, Unit
from ...lang.units.naming import default_unit, describe
from ...runtime.data.cells import refuse_fault
from ...runtime.data.columns import NumberReader, similar_names, stated_unit, truth_value
from ...runtime.data.header import Heading, tidy_name
from ...runtime.data.numbers import Marks, written_number
from ...runtime.data.options import Cell, DataError, Line, cell_text, quoted
from ...runtime.data.rows import Rows
from .definitions import Definitions, Slot

_NEARLY = 0.8
_ANSWERS = {"yes": 1.0, "1": 1.0, "no": 0.0, "0": 0.0}
_ROWS_A_BLOCK = 500


@dataclass(frozen=True)
class Input:
    name: str
    column: int
    slot: Slot
    reader: NumberReader | None  # For numbers.

    @property
    def sort(self) -> Scalar:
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


class Survey(NamedTuple):
    rows: int
    inputs: tuple[Input, ...]
    warnings: list[Diagnostic]


def survey(rows: Rows, definitions: Definitions) -> Survey:
    """Reads the file through once, since how `1,234` is read may depend on a cell far below it."""
    warnings: list[Diagnostic] = []
    slots = _matched(rows, definitions, warnings)
    marks = {at: Marks() for at, slot in slots.items() if slot.kind == "number"}
    cell_units: dict[int, Unit | None] = {}
    count = 0
    for block in blocks_of(rows, _ROWS_A_BLOCK):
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
    for at, slot in slots.items():
        heading, reader = rows.headings[at], None
        if at in marks:
            stated = stated_unit(heading, rows.name)
            reader = NumberReader(rows.number_style(marks[at]), stated or cell_units.get(at) or NO_UNIT, bool(stated))
            warnings.extend(_check_unit(rows.name, heading, slot, reader))
        inputs.append(Input(heading.name, at, slot, reader))
    doubts = (each.reader.style.doubt(f"{rows.name}, column `{each.name}`") for each in inputs if each.reader)
    for message, help in (*rows.warnings.values(), *filter(None, doubts)):
        warnings.append(Diagnostic(message, help=help, severity="warning"))
    return Survey(count, tuple(inputs), warnings)


def blocks_of(rows: Rows, size: int) -> Iterator[list[Line]]:
    lines = iter(rows)
    while block := list(islice(lines, size)):
        yield block


def _matched(rows: Rows, definitions: Definitions, warnings: list[Diagnostic]) -> Mapping[int, Slot]:
    def warn(message: str, help: str) -> None:
        warnings.append(Diagnostic(message, help=help, severity="warning"))

    headers = [heading.name for heading in rows.headings]
    unmatched = [name for name in definitions.names if name not in headers]
    slots = {}
    for at, name in enumerate(headers):
        slot = definitions.slot(name)
        if slot is None:
            if name and (near := _nearly_matching(name, unmatched, definitions)):
                warn(f"column {quoted(name)} replaces nothing, but is close to `{near}`", "rename it if that is meant")
        elif slot.kind is None:
            warn(f"column `{name}` replaces nothing: `{name}` is {slot.description}", "a cell holds a single value")
        elif name in definitions.set_names:
            raise CaseError(f"`{name}` is replaced both by a column and by `--set`", help="leave one of them out")
        elif headers.count(name) > 1:
            raise DataError(f"{rows.name} has {headers.count(name)} columns called `{name}`", "rename all but one")
        else:
            slots[at] = slot
            if slot.random:
                message = f"column `{name}` puts a fixed value in place of a random quantity"
                warn(message, "to keep its scatter, give its mean a name in the case, and call the column that")
    if not slots:
        listed = ", ".join(quoted(name) for name in [each for each in headers if each][:12])
        named = ", ".join(f"`{name}`" for name in definitions.names[:12])
        raise CaseError(
            f"no column of {rows.name} names a definition of the case, so every row would give the same",
            help="; ".join(each.message for each in warnings)
            or f"the header in row {rows.header_row} has {listed}; the case defines {named}",
        )
    return slots


def _nearly_matching(header: str, names: list[str], definitions: Definitions) -> str | None:
    """Also a name with a unit that lacks its brackets, `cover mm`, and a model's member without the model."""
    for spelling in (header, header.replace("/", " ").replace("_", " ").rpartition(" ")[0]):
        if spelling and (near := similar_names(spelling, names, _NEARLY if spelling is header else 1.0)):
            return near[0]
    return next((f"{name}.{header}" for name in definitions.models if definitions.slot(f"{name}.{header}")), None)


def _check_unit(file: str, heading: Heading, slot: Slot, reader: NumberReader) -> Iterator[Diagnostic]:
    unit, place = reader.unit, f"{file}, column {quoted(heading.text)}"
    if not slot.loose and (unit.dimension != slot.dimension or (unit.offset and not slot.reading)):
        has = (
            f"is {'a temperature reading' if unit.offset else describe(unit.dimension)}" if unit.text else "has no unit"
        )
        fitting = "degC" if slot.reading else default_unit(slot.dimension).text
        example = f"`{heading.name} [{fitting}]`" if fitting else f"`{heading.name}`"
        raise CaseError(
            f"{place} {has}, but `{heading.name}` is {slot.description} in the case",
            help=f"put the unit of the numbers in the header, as in {example}",
        )
    if slot.percent and not unit.text and not reader.unit_is_stated:
        yield Diagnostic(
            f"{place} has no unit, but the case gives `{heading.name}` in %: a cell of 70 is 7000 %",
            help=f"write `{heading.name} [%]` for percentages, or `{heading.name} [1]` for fractions",
            severity="warning",
        )
