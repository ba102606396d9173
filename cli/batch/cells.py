"""Keeps text from acting: as a formula when a spreadsheet opens the file, or on a terminal that shows it."""

import re

from ..terminal.console import printable

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(r"-+|[-+][0-9., ]+(?:[eE][-+]?[0-9]+)? ?%?")
_BETWEEN_BREAKS = re.compile(r"[^\t\r\n]+")
_LONE_RETURN = re.compile(r"\r(?!\n)")


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe is how spreadsheets mark text. Signed numbers and dashes need none.

    Tabs and line breaks stay. Other control characters are spelt out, as on the terminal.
    """
    if not text.isprintable():
        text = _BETWEEN_BREAKS.sub(lambda found: printable(found[0]), _LONE_RETURN.sub("\n", text))
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text
