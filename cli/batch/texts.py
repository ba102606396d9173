"""A text cell that the case never tests for, but that is nearly one that it does."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

import click

from ...lang.diagnostics import Diagnostic
from ...lang.graph.node import Node
from ...lang.graph.texts import text_of

_LOOK_ALIKE = str.maketrans("1l0", "iio")
_GRADE = re.compile(r"[ivx]+|.*\d.*")  # `CEM II` is no slip for `CEM III`, nor `B500` for `B550`.
_SHORTEST_WORD = 4
_NEARLY = 0.75
_MOST_COMPARED = 1000


def texts_tested(compared: Iterable[tuple[Node, Node]], cell: Node) -> set[str]:
    """`compared` holds the two sides of each comparison of texts."""
    codes: set[float] = set()
    for left, right in compared:
        for own, other in ((left, right), (right, left)):
            for part in _alternatives(other) if cell in _alternatives(own) else ():
                codes.update([part.data] if part.op == "constant" else part.data.values if part.op == "lookup" else ())
    return {text_of(code) for code in codes if code == code}


def _alternatives(text: Node) -> set[Node]:
    found, waiting = set(), [text]
    while waiting:
        if (current := waiting.pop()) not in found:
            found.add(current)
            waiting += current.args[1:] if current.op == "if" else ()
    return found


def warn_of_slip(column: str, cell: str, tested: Collection[str]) -> Diagnostic | None:
    """Any other text is left alone: the case may mean it to fall to an `else`."""
    if cell in tested:
        return None
    words = _words(cell)
    meant = next((text for text in sorted(tested)[:_MOST_COMPARED] if _is_slip(words, _words(text))), None)
    if meant is None:
        return None
    message = f'column `{column}`: the case tests for "{meant}", and never for "{cell}"'
    return Diagnostic(message, help="texts must agree to the letter: correct the cell", severity="warning")


def _words(text: str) -> list[str]:
    plain = "".join(
        each
        for each in unicodedata.normalize("NFKD", click.unstyle(text).casefold())
        if not unicodedata.combining(each)
    )
    return re.findall(r"[^\W_]+", plain)


def _is_slip(cell: list[str], text: list[str]) -> bool:
    """They differ in capitals, accents, spaces or signs only, or by a slip of the hand in one word."""
    if cell and "".join(cell).translate(_LOOK_ALIKE) == "".join(text).translate(_LOOK_ALIKE):
        return True
    differing = [(one, other) for one, other in zip(cell, text, strict=False) if one != other]
    if len(cell) != len(text) or len(differing) != 1:
        return False
    typed, meant = differing[0]
    if len(meant) < _SHORTEST_WORD or abs(len(typed) - len(meant)) > 1 or _GRADE.fullmatch(meant):
        return False
    return SequenceMatcher(None, typed, meant).ratio() >= _NEARLY
