"""Cells of a workbook that mean more than their text."""

from .options import Cell, DataError


class Percentage(str):
    """A number in a percentage format, as `4.5 %`. Its point is a decimal mark, whatever the file's is."""


class Fault(str):
    """A cell without a value: an error such as `#REF!`, or a formula that was never calculated."""

    address: str

    @classmethod
    def at(cls, address: str, text: str) -> "Fault":
        cell = cls(text)
        cell.address = address
        return cell

    @property
    def is_formula(self) -> bool:
        return self.startswith("=")


RECALCULATE = "open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"


def refuse_fault(cell: Cell) -> None:
    """The error leaves the file, the row and the column to the caller."""
    if not isinstance(cell, Fault):
        return
    if cell.is_formula:
        raise DataError(
            f"cell {cell.address} holds a formula that was never calculated, so it has no value", RECALCULATE
        )
    raise DataError(f"cell {cell.address} holds the error `{cell}`", "correct the formula or the cells that it uses")
