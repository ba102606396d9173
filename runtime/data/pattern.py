"""What the rows of a table have in common, so that one which is not data stands out."""

import re
from collections.abc import Sequence

from .labels import Label, summary_label
from .numbers import is_number
from .options import Cell, cell_text

_USUAL_ROWS = 200
_LABEL_AMONG = 3  # The first texts of a row. Later ones are remarks.
_DIGIT = re.compile("[0-9]")


class Pattern:
    def __init__(self, rows: list[list[Cell]], named: Sequence[int]) -> None:
        labelled = ((cells, find_label(cells)) for cells in rows[: 2 * _USUAL_ROWS])
        plain = [cells for cells, label in labelled if not label or not (label[0] <= named[0] or label[1].is_alone)]
        with_name = [cells for cells in plain if cell_at(cells, named[0]) != ""]
        if with_name[:2] == plain[:2] and 3 * len(with_name) >= 2 * len(plain):  # The others may be subtotals.
            plain = with_name
        usual = plain[: max(2, (len(plain) + 1) // 2)]
        columns = {at: [cell_at(cells, at) for cells in usual] for at in named} if len(usual) > 1 else {}
        self.lead, self.several = named[0], len(named) > 1
        self.filled = {at for at, cells in columns.items() if "" not in cells}
        self.numbered = {at for at in self.filled if all(_DIGIT.search(cell_text(cell)) for cell in columns[at])}
        self.texts = {at for at in self.filled if not is_number(columns[at][0])}
        self.codes = self.numbered & self.texts  # Like `K3`.
        self._name_column = self.lead if self.lead in self.numbered else min(self.codes, default=self.lead)

    def is_unnamed(self, cells: list[Cell]) -> bool:
        """The others have a name, or one like `K3`, and this row has not."""
        if cell_at(cells, self.lead) == "" and self.lead in self.filled:
            return True
        name = cell_at(cells, self._name_column)
        return self.several and self._name_column in self.numbered and _is_text(name) and not _DIGIT.search(str(name))

    def is_sparse(self, cells: list[Cell]) -> bool:
        return any(cell_at(cells, at) == "" for at in self.texts if at != self.lead)

    def label(self, cells: list[Cell]) -> tuple[int, Label] | None:
        """With its column. `Mean strength` counts where the row's name should be, and not as a remark."""
        if found := find_label(cells):
            at, label = found
            replaces_number = at in self.numbered and not _DIGIT.search(str(cells[at]))
            if label.is_alone or at <= self.lead or replaces_number or cell_at(cells, self.lead) == "":
                return found
        return None


def find_label(cells: list[Cell]) -> tuple[int, Label] | None:
    texts = 0
    for at, cell in enumerate(cells):
        if type(cell) is str and cell and not (cell[0] + cell[-1]).isdigit():
            if label := summary_label(cell):
                return at, label
            if (texts := texts + 1) == _LABEL_AMONG:
                break
    return None


def cell_at(cells: list[Cell], at: int) -> Cell:
    return cells[at] if at < len(cells) else ""


def _is_text(cell: Cell) -> bool:
    return type(cell) is str and cell != "" and cell[0] != "#" and not is_number(cell)


def lone_text(cells: list[Cell]) -> str:
    filled = [cell for cell in cells if cell != ""]
    return str(filled[0]) if len(filled) == 1 and _is_text(filled[0]) else ""
