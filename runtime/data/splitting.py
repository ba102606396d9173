"""From the lines of a text file to cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from .limits import MAX_LINE_LENGTH
from .options import DataError, Line, visible

_BETWEEN_WORDS = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]{0,80}[\])])?)')
_ELISION = re.compile(r"'[stn][- ]")  # Dutch names: `'s-Gravendeel`, `'t Zand`.
_FORMULA_TEXT = re.compile(r'="([^"]*)"')  # How exports keep a spreadsheet from reading `007` as 7.


def split_lines(lines: Iterable[str], separator: str, name: str) -> Iterator[Line]:
    """Cells come without their padding and quotes. The separator " " stands for any run of blanks."""
    numbered = enumerate(lines, start=1)
    regular = csv.reader((), delimiter=separator, skipinitialspace=True, strict=True).dialect
    widths: set[int] = set()
    width = 0
    for number, line in numbered:
        if not line.isascii():
            line = visible(line)
        if separator == " ":
            cells = [inside or bare for inside, bare in _BETWEEN_WORDS.findall(line)]
        elif '"' in line:
            try:
                cells = next(csv.reader((line,), regular))
            except csv.Error:
                cells = _double_quoted(line, numbered, separator, f"{name}, row {number}")
            if "'" in line and line.count('"') == 1:  # An inch mark.
                cells = _unquoted(cells, separator, widths, width)
            if '="' in line:
                cells = [match[1] if (match := _FORMULA_TEXT.fullmatch(cell)) else cell for cell in cells]
        elif "'" in line:
            cells = _unquoted(line.split(separator), separator, widths, width)
        else:
            line = line.removesuffix("\n")
            cells = line.split(separator)
            if len(cells) == width and " " not in line and line.isprintable():  # Most lines have nothing to strip.
                yield number, [*cells]
                continue
        if len(cells) != width and len(cells) > 1:
            widths.add(width := len(cells))
        yield number, [*map(str.strip, cells)]


def _double_quoted(first: str, rest: Iterator[tuple[int, str]], separator: str, place: str) -> list[str]:
    """A row that goes on in the next line, or has blanks after a closing quote."""
    taken = [first]
    unclosed = DataError(
        f'{place}: a quote (") opens here and is not closed where the cell ends',
        'close it or remove it; a quote inside a quoted cell is written twice ("")',
    )

    def lines() -> Iterator[str]:
        yield first
        length = 0
        for _, line in rest:
            taken.append(line)
            if (length := length + len(line)) > MAX_LINE_LENGTH:
                break
            yield line
        raise unclosed

    try:
        cells = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise DataError(f"{place}: a quoted cell is longer than {csv.field_size_limit():,} characters") from None
    if len(taken) > 1 and _swallows_rows(taken, cells, separator):
        raise unclosed
    return cells


def _swallows_rows(lines: list[str], cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines comes from two stray quotes, such as ditto marks, with rows between them."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    looks_like_rows = len(cells) > 1 and all(line.count(separator) == len(cells) - 1 for line in lines)
    return looks_like_rows or any("\n" in cell and cell[0] == separator for cell in cells)


def _unquoted(pieces: list[str], separator: str, widths: set[int], last_width: int) -> list[str]:
    """Apostrophes are also feet and parts of names. They join no pieces of a row that is as wide as one before it."""
    cells = _single_quoted(pieces, separator)
    if len(cells) in (len(pieces), last_width) or (len(pieces) not in widths and len(cells) >= min(widths, default=2)):
        return cells
    return [_single_quoted([piece], separator)[0] for piece in pieces]


def _single_quoted(pieces: list[str], separator: str) -> list[str]:
    """A quote counts only at the edge of a cell, since published files leave those inside as they are."""
    cells = []
    ends = [at for at, piece in enumerate(pieces) if "'" in piece and piece.rstrip().endswith("'")][::-1]
    at = 0
    while at < len(pieces):
        cell = pieces[at]
        if "'" in cell and cell.lstrip().startswith("'") and not _ELISION.match(cell.lstrip()):
            while ends and ends[-1] < at + (cell.strip() == "'"):
                ends.pop()
            if ends:
                cell = separator.join(pieces[at : ends[-1] + 1]).strip()[1:-1].replace("''", "'")
                at = ends[-1]
        cells.append(cell)
        at += 1
    return cells
