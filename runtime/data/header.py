"""Finds the header among titles and notes, and the units in it or under it.

Columns are asked for by name, so a wrong choice of row cannot give a wrong number: the name is then not found.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from ...lang.syntax.text import INVISIBLE
from .cells import Fault
from .header_units import heading_unit, split_unit, unbracketed
from .labels import find_label
from .numbers import is_number
from .options import Cell, Line, cell_text
from .sheet import Place

SAMPLE_ROWS = 200
_CANDIDATES = 60
_JUDGED_ROWS = 30
_NO_VALUE = re.compile(r"[\W\d_].*|n/?a|n\.[ad]\.?|nd|nan|null|none|missing|unknown", re.IGNORECASE | re.S)
_NO_UNIT = ("", "-", "–", "—", "unit", "units")


@dataclass(frozen=True)
class Heading:
    text: str  # As it stands in the file.
    name: str  # Without the unit.
    units: tuple[str, ...] = ()  # From the header and from a row of units.
    is_set_off: bool = True  # Not so in `cover mm`, which is also a name as a whole.
    alias: str = ""  # The other name of a column under a header of two rows.

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.name, self.text, self.with_unit, self.alias

    @property
    def with_unit(self) -> str:
        return f"{self.text} [{self.units[0]}]" if self.units and self.name == self.text else self.text


class Header(NamedTuple):
    row: int
    cells: list[str]
    last_row: int  # A second row of names and a row of units may follow.
    headings: list[Heading]


def tidy_name(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(INVISIBLE.sub("", text).split()))


def heading_of(text: str, below: str = "") -> Heading:
    name, unit, is_set_off = split_unit(text)
    if below.lower() not in _NO_UNIT and not is_set_off:
        name, unit = text, ""
    units = tuple(stated for stated in (unit, unbracketed(below)) if stated.lower() not in _NO_UNIT)
    return Heading(text, name, units, is_set_off or not unit)


def find_header(sample: Sequence[Line], row: int | None, merged: Sequence[tuple[Place, Place]] = ()) -> Header | None:
    filled = [line for line in sample if any(cell != "" for cell in line[1]) and line[0] >= (row or 0)]
    if not filled or (row is not None and filled[0][0] != row):
        return None
    numeric = _numeric_columns([cells for _, cells in filled[1:]])
    at = 0 if row is not None else _header_position(filled, numeric)
    number, cells = filled[at]
    if row is None and all(is_number(cell) or not re.search(r"[^\W\d]", str(cell)) for cell in cells):
        return None
    groups = _groups(filled[at:], numeric, merged, lower_is_header=False)
    if groups:
        at += 1
    elif at:
        groups = _groups(filled[at - 1 :], numeric, merged, lower_is_header=True)
    names, below = _names(filled[at][1]), filled[at + 1 :]
    has_units = bool(below) and _is_units_row(below[0][1], [cells for _, cells in below[1:]])
    units = [str(cell) for cell in below[0][1]] if has_units else []
    columns = islice(zip_longest(names, units, groups, fillvalue=""), max(len(names), len(groups)))
    headings = [_under(group, name, unit, names.count(name) == 1 if group else True) for name, unit, group in columns]
    taken = Counter(heading.name for heading in headings)
    headings = [
        heading if heading.is_set_off or taken[heading.name] == 1 else Heading(heading.text, heading.text)
        for heading in headings
    ]
    return Header(number, _names(cells), filled[at + has_units][0], headings)


def _names(cells: list[Cell]) -> list[str]:
    names = [tidy_name(cell_text(cell)) for cell in cells]
    return [re.sub(r"^#\s*(?=[^\W\d])", "", names[0]), *names[1:]]


def _groups(
    lines: list[Line], numeric: set[int], merged: Sequence[tuple[Place, Place]], lower_is_header: bool
) -> list[str]:
    """If the first two lines are one header, the text above each column. A CSV file shows merging only by blanks."""
    if len(lines) < 3 or lines[1][0] != lines[0][0] + 1:
        return []
    (number, above), (_, under), *rest = lines
    body = [cells for _, cells in rest[:_JUDGED_ROWS]]
    pairs = list(zip_longest(_names(above), _names(under), fillvalue=""))
    upper, lower = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    named = [at for at, text in enumerate(upper) if text]
    if _is_units_row(under, body) or any(upper[at].endswith(":") or is_number(upper[at]) for at in named):
        return []
    spans = [(left, right, bottom) for (top, left), (bottom, right) in merged if top == number - 1 and left in named]
    used = {at for cells in body for at, cell in enumerate(cells) if cell != ""}
    reaches_down = any(at in used and not lower[at] for at in named)
    if lower_is_header:
        repeats = len({text for text in lower if text}) < sum(map(bool, lower))
        is_title = len(named) == 1 and not (spans and any(lower[: named[0]]))
        is_one = not is_title and bool(spans or reaches_down or repeats)
    else:  # A row of data must never be taken for names.
        words = all(_is_word(text) for text in lower if text)
        is_merged = any(bottom == number for *_, bottom in spans)
        goes_across = any(not upper[at] and lower[at] for at in numeric if at < len(upper))
        is_one = is_merged or (words and goes_across and (reaches_down or bool(spans)))
    if not is_one:
        return []
    for at in range(1, len(upper)):
        is_spanned = any(left < at <= right for left, right, _ in spans) if spans else lower[at - 1] and lower[at]
        upper[at] = upper[at] or (upper[at - 1] if is_spanned else "")
    return upper


def _under(group: str, text: str, below: str, is_unique: bool) -> Heading:
    """`top` under `cover [mm]` is `top` and `cover top`, in mm."""
    if not group or not text or group == text:
        return heading_of(text or group, below)
    if unbracketed(text) != text:
        return heading_of(f"{group} {text}", below)
    own, shared = heading_of(text, below), heading_of(group)
    # A group's bracket may be a remark, as in `Inspection (visual)`.
    inherited = [unit for unit in shared.units if heading_unit(unit) or re.search("[%/]", unit) or "[" in group]
    full = f"{shared.name} {own.name}"
    if not own.units and inherited:
        text = f"{own.name if is_unique else full} [{inherited[0]}]"
    elif not is_unique:
        text = f"{shared.name} {text}"
    units = own.units or tuple(inherited)
    return Heading(text, own.name if is_unique else full, units, own.is_set_off, full)


def _numeric_columns(rows: list[list[Cell]]) -> set[int]:
    rows = rows[len(rows) // 3 :][-_JUDGED_ROWS:]
    votes: dict[int, int] = {}
    for cells in rows:
        for at, cell in enumerate(cells):
            if cell != "":
                votes[at] = votes.get(at, 0) + (2 if is_number(cell) else 0 if isinstance(cell, Fault) else -1)
    return {at for at, vote in votes.items() if vote > 0}


def _is_word(cell: Cell) -> bool:
    return type(cell) is str and cell != "" and not _NO_VALUE.fullmatch(cell.lstrip("#[( "))


def _header_position(filled: list[Line], numeric: set[int]) -> int:
    """The row with the most words above columns of numbers. Of equals the first, unless it looks like a title."""
    widths = sorted(sum(cell != "" for cell in cells) for _, cells in filled)
    usual = widths[len(widths) * 2 // 3]

    def heads_summary(at: int) -> bool:
        label = find_label(filled[at + 1][1][:1]) if at + 1 < len(filled) else None
        return label is not None and label.is_alone and any(map(is_number, filled[at - 1][1]))

    def merit(at: int) -> tuple[int, ...]:
        number, cells = filled[at]
        first = next(str(cell) for cell in cells if cell != "")
        width = sum(cell != "" for cell in cells)
        is_remark = first.endswith(":") or first.lower().startswith("sep=") or (width == 1 and first[0] == "#")
        wide = 2 * width > usual and not is_remark
        if not numeric:
            return wide, -at
        words = sum(_is_word(cells[column]) for column in numeric if column < len(cells))
        units = any(isinstance(cell, str) and split_unit(cell)[2] for cell in cells)
        after_gap = at > 0 and filled[at - 1][0] < number - 1 and not heads_summary(at)
        after_title = usual == 1 and at > 0 and " " in str(filled[at - 1][1][0]) and not is_number(filled[at - 1][1][0])
        named = wide and words > 0
        return wide, words, min(width, usual), named and units and usual > 1, named and (after_gap or after_title), -at

    best = max(range(min(_CANDIDATES, max(1, len(filled) - 1))), key=merit)
    cells = filled[best][1]
    if best and _is_units_row(cells, [later for _, later in filled[best + 1 :]]) and merit(best - 1)[:2] >= (True, 1):
        return best - 1
    # A second table under the first must not hide it.
    names = {cell for cell in cells if _is_word(cell)}
    for at, (_, earlier) in enumerate(filled[:best]):
        pairs = enumerate(zip(earlier, filled[at + 1][1], strict=False))
        repeats = any(column in numeric and name in names and is_number(cell) for column, (name, cell) in pairs)
        if names and (repeats or names <= set(earlier)):
            return at
    return best


def _is_units_row(cells: list[Cell], body: list[list[Cell]]) -> bool:
    """`N` may be a newton or "not applicable", so a lone letter counts only in a row that can be nothing else."""
    if any(isinstance(cell, Fault) or (cell != "1" and is_number(cell)) for cell in cells):
        return False
    stated = {at: str(cell) for at, cell in enumerate(cells) if str(cell).lower() not in (*_NO_UNIT, "1")}
    if not stated and "1" not in cells:
        return len(cells) > 1 and cells.count("") < len(cells) - 1  # Dashes for "no unit".
    if any(at < len(row) and row[at] == text for at, text in stated.items() for row in body):
        return False
    numeric = _numeric_columns(body[:_JUDGED_ROWS])
    units = [text for at, text in stated.items() if at in numeric and (heading_unit(text) or unbracketed(text) != text)]
    if "1" in cells:
        return any(len(text) > 1 for text in units) and len(units) == len(stated)
    return bool(units) and (len(units) == len(stated) or any(map(_is_surely_a_unit, units)))


def _is_surely_a_unit(text: str) -> bool:
    return heading_unit(text) is not None and not re.fullmatch("[A-Z]", text)
