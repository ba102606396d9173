"""What a sheet holds besides its values, whatever the format of the workbook."""

import re
from dataclasses import dataclass, field

from .limits import MAX_CELLS
from .options import DataError

Place = tuple[int, int]  # Row and column, from 0.

_RANGE = re.compile(r"(?<![\w.!])([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})\b")
_CHAIN = re.compile(r"\(?([A-Z]{1,3})([0-9]{1,7})(?:\+\1([0-9]{1,7}))+\)?(?:/[0-9]+)?")
_OF_TABLE = re.compile(r"SUBTOTAL\([0-9]+,\w*\[[^@]")  # The total row of an Excel table.


@dataclass
class Sheet:
    asks_to_be_calculated: bool = False
    percentages: set[Place] = field(default_factory=set)
    errors: dict[Place, str] = field(default_factory=dict)
    formulas: dict[Place, bool] = field(default_factory=dict)  # Whether a value was saved.
    aggregates: dict[Place, int] = field(default_factory=dict)  # Formulas over cells above them: the last such row.
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # The first and last cell of each range.

    def add_formula(self, place: Place, text: str, has_value: bool) -> None:
        self.formulas[place] = has_value
        text = text.replace("$", "").replace(" ", "")
        if _OF_TABLE.match(text):
            self.aggregates[place] = place[0] - 1
        for match in filter(None, (*_RANGE.finditer(text), _CHAIN.fullmatch(text))):
            first, last = sorted(int(row) - 1 for row in match.group(2, 3))
            if column_number(match[1]) == place[1] and first < last < place[0]:
                self.aggregates[place] = last


def check_extent(name: str, rows: int, columns: int) -> None:
    """The library lays a sheet out as one dense block, which one far-off cell can make vast."""
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"{name} is too large: the sheet spans {rows:,} rows and {columns:,} columns, "
            f"and the limit is {MAX_CELLS:,} cells",
            "clear any stray cells far from the table, or save the sheet as CSV",
        )


def is_percent_format(code: str) -> bool:
    """A sign in quotes or after a backslash is only printed, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).partition(";")[0]


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def address(place: Place) -> str:
    letters, rest = "", place[1] + 1
    while rest:
        rest, digit = divmod(rest - 1, 26)
        letters = chr(65 + digit) + letters
    return f"{letters}{place[0] + 1}"
