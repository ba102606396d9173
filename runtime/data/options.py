"""What the user may say about a data file, and how a fault in one is told."""

from dataclasses import dataclass

from ...lang.diagnostics import CaseError
from ...lang.syntax.text import INVISIBLE

Cell = str | float  # Only a workbook gives floats. An empty cell is "".
Line = tuple[int, list[Cell]]  # The row's number as an editor or a spreadsheet shows it, and its cells.
Warnings = dict[str, tuple[str, str]]  # Message and help, by kind.


class DataError(CaseError):
    def __init__(self, message: str, help: str = "") -> None:
        super().__init__(message, help=help)


@dataclass(frozen=True)
class ReadOptions:
    """What is None is found from the file."""

    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    last_row: int | None = None
    as_flags: bool = False  # They were given on the command line, so messages spell them as flags.

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError("the decimal mark is a point or a comma", f"write {self.either_decimal}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in "\"'\r\n"):
            raise DataError(
                "a separator is one character, and not a quote",
                f"write {self.spelt('separator', ';')}, or {self.spelt('separator', 'tab')}",
            )
        if any(row is not None and row < 1 for row in (self.header_row, self.last_row)):
            raise DataError("rows are counted from 1", "give the row's number as the spreadsheet or editor shows it")

    def spelt(self, option: str, value: str | int) -> str:
        if self.as_flags:
            flag = "--" + option.replace("_", "-")
            return f"`{flag} {value}`" if str(value).isalnum() else f'`{flag} "{value}"`'
        return f'`{option} = "{value}"`' if isinstance(value, str) else f"`{option} = {value}`"

    @property
    def either_decimal(self) -> str:
        return f"{self.spelt('decimal', '.')} or {self.spelt('decimal', ',')}"


def separator_named(name: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(name, name)


def visible(text: str) -> str:
    """Without the hidden characters that pasting leaves. Joiners stay, since some scripts are spelt with them."""
    return INVISIBLE.sub(lambda found: found[0] if found[0] in "\u200c\u200d" else "", text)


def cell_text(cell: Cell) -> str:
    """A workbook's number reads as it was typed."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """For a message: short, and on one line."""
    text = " ".join(cell_text(cell).split())
    return f"`{text if len(text) <= 40 else text[:37] + '...'}`"
