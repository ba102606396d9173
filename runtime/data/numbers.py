"""Numbers as people write them in cells.

`1,234` and `1.234` can each be read in two ways, a thousand times apart. They are read only where the user, the
rest of the column or the rest of the file shows what the mark means.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...lang.units.catalogue import UnitError, parse_unit
from ...lang.units.dimension import Unit
from ...lang.units.spelling import MINUS_SIGNS
from .cells import Percentage
from .options import Cell, DataError, ReadOptions, cell_text, quoted

_SPACES = " \xa0\u2009\u202f'’"
_OTHER = {".": ",", ",": "."}
_LONGEST = 400
_NARROW = str.maketrans("０１２３４５６７８９．－＋％", "0123456789.-+%")
_NUMBER = re.compile(
    rf"([-+{MINUS_SIGNS}]?) ?([.,]?[0-9](?:[0-9.,]|[{_SPACES}](?=[0-9]))*)([eE][-+{MINUS_SIGNS}]?[0-9]+)?\s*(.*)", re.S
)
_SIMPLE = re.compile(r"-?[0-9]{1,20}\.(?![0-9]{3}$)[0-9]{1,20}")
_WHOLE = re.compile(r"[-+]?[1-9][0-9]+(?: ?[^\s0-9.,/:-].*)?")
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?",
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(other + _SPACES, ""), **dict.fromkeys(MINUS_SIGNS, "-")})
    for mark, other in _OTHER.items()
}


class Written(NamedTuple):
    readings: dict[str, float]  # By the decimal mark under which the cell is a number.
    unit: Unit | None = None

    @property
    def doubtful(self) -> bool:
        return len(self.readings) == 2 and self.readings["."] != self.readings[","]


def written_number(cell: Cell) -> Written | None:
    if not isinstance(cell, str):
        return Written({".": cell, ",": cell})
    if isinstance(cell, Percentage):
        return Written(dict.fromkeys(".,", float(cell.removesuffix(" %"))), parse_unit("%"))
    if _SIMPLE.fullmatch(cell):
        return Written({".": float(cell)})
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_NARROW)) if len(cell) < _LONGEST else None
    if match is None:
        return None
    sign, digits, exponent, suffix = match.groups("")
    number = sign + digits + exponent
    readings = {mark: float(number.translate(_PLAIN[mark])) for mark in _OTHER if _DIGITS[mark].fullmatch(digits)}
    if exponent and len(readings) == 2:  # Nobody groups thousands before an exponent.
        readings = {mark: value for mark, value in readings.items() if _OTHER[mark] not in digits}
    if not readings or not all(map(math.isfinite, readings.values())):
        return None
    if not suffix:
        return Written(readings)
    if re.fullmatch(r"[A-Z]|[-/(].*", suffix) and (suffix[0] in "-/(" or not cell[-2].isspace()):
        return None  # `12A` is a label, not a current.
    try:
        return Written(readings, parse_unit(suffix))
    except UnitError:
        return None


def is_number(cell: Cell) -> bool:
    return written_number(cell) is not None


@dataclass
class Marks:
    """What some cells prove: `12,5` that the comma is a decimal mark, `1,234.5` also that it groups thousands."""

    decimal: set[str] = field(default_factory=set)
    grouping: set[str] = field(default_factory=set)
    doubtful: str = ""  # The first cell like `1.250`.
    whole: str = ""  # The first cell like `950`, looked for until the decimal mark is proven.

    def learn(self, cells: Iterable[Cell]) -> "Marks":
        for cell in cells:
            if isinstance(cell, str) and (marks := cell.count(".") + cell.count(",")):
                nothing_new = marks == 1 and ("." if "." in cell else ",") in self.decimal
                if not nothing_new:
                    self._learn(cell)
            elif not (self.whole or self.decimal) and _WHOLE.fullmatch(cell_text(cell)):
                self.whole = cell_text(cell)
        return self

    def _learn(self, cell: str) -> None:
        number = written_number(cell)
        if number is not None and number.doubtful:
            self.doubtful = self.doubtful or cell
        elif number is not None and len(number.readings) == 1:
            (mark,) = number.readings
            if mark in cell:
                self.decimal.add(mark)
            if _OTHER[mark] in cell:
                self.grouping.add(_OTHER[mark])


@dataclass(frozen=True)
class NumberStyle:
    """How to read the cells of one column."""

    options: ReadOptions
    column: Marks
    file: Marks
    point_is_usual: bool  # False for semicolons, which go with decimal commas.

    def reads_as_decimal(self, mark: str) -> bool:
        return (self.options.decimal or self._decimal_mark(mark)) == mark

    def doubt(self, place: str) -> tuple[str, str] | None:
        """A program that writes 1.25 as `1.250` would write 950 as `950.000`, so the mark may well group thousands."""
        column = self.column
        mark = "," if "," in column.doubtful else "."
        if self.options.decimal or column.decimal or not (column.doubtful and column.whole):
            return None
        if self._decimal_mark(mark) != mark:
            return None
        return (
            f"{place}: {quoted(column.doubtful)} is read as a decimal, but beside {quoted(column.whole)} it may be "
            "a thousand times as much",
            f"say which decimal mark the file has: {self.options.either_decimal}",
        )

    def value(self, cell: Cell, number: Written) -> float:
        readings, chosen = number.readings, self.options.decimal
        if chosen is not None:
            if chosen not in readings:
                raise DataError(
                    f"{quoted(cell)} is not a number with {self.options.spelt('decimal', chosen)}",
                    "correct the cell, or the option",
                )
            return readings[chosen]
        if not number.doubtful:
            return next(iter(readings.values()))
        mark = "," if "," in str(cell) else "."
        decimal = self._decimal_mark(mark)
        if decimal is None:
            raise DataError(
                f"{quoted(cell)} is ambiguous: it may be {readings[mark]:.15g} or {readings[_OTHER[mark]]:.15g}",
                f"say which decimal mark the file has: {self.options.either_decimal}",
            )
        return readings[decimal]

    def _decimal_mark(self, mark: str) -> str | None:
        """For a cell whose only mark stands before three digits. Only its own column can prove that it groups."""
        other = _OTHER[mark]
        if mark in self.column.grouping:
            return None if mark in self.column.decimal else other
        if self.column.decimal or self.column.grouping:
            return None if other in self.column.decimal else mark
        if other in self.file.decimal or mark in self.file.grouping:
            return None
        return mark if mark in self.file.decimal or (mark == "." and self.point_is_usual) else None
