"""Writes to terminals and pipes of any encoding. Text from a case passes `printable` before it is laid out."""

import codecs
import io
import os
import re
import sys
import threading
import unicodedata
from contextlib import suppress

import click

from ...lang.diagnostics import CaseError
from ...lang.units.spelling import plain_spelling

# Control characters, those that reorder text, and halves of a character from an undecodable file name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FALLBACK = "bra.spell_out"
_IN_ASCII = {"±": "+-", "≤": "<=", "≥": ">=", "≠": "!=", "°": "deg", "“": '"', "”": '"', "\xa0": " "}
_writing = threading.RLock()
_transient_width = 0


def printable(text: str) -> str:
    """One line that cannot move the cursor or change colours."""
    return _UNPRINTABLE.sub(lambda found: " " if found[0] in "\t\n" else ascii(found[0])[1:-1], text)


def width(text: str) -> int:
    """The columns that printable, possibly coloured text takes up."""
    text = click.unstyle(text)
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return cell_len(text.encode(encoding, _FALLBACK).decode(encoding))


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_FALLBACK)


def write(text: str, error: bool = False) -> None:
    """A line, in colour only on a terminal. A reader that has left, as `head` does, is no error."""
    stream = sys.stderr if error else sys.stdout
    if stream is None:
        return
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    try:
        with _writing:
            write_transient("")
            click.echo(text, file=stream, color=False if plain else None)
    except OSError as problem:
        # What is left in the buffer would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not error and not isinstance(problem, BrokenPipeError):
            raise CaseError(f"cannot write the output: {problem.strerror}") from None


def write_transient(text: str) -> None:
    """A line on a terminal's standard error, in place of the last. It is in ASCII, so that its width is sure."""
    global _transient_width
    with _writing, suppress(OSError, ValueError):  # The terminal may be gone.
        if text or _transient_width:
            room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
            text = printable(text).encode("ascii", _FALLBACK).decode()[:room]
            sys.stderr.write(f"\r{text:{min(_transient_width, room)}}\r")
            sys.stderr.flush()
            _transient_width = len(text)


def _spell_out(problem: UnicodeError) -> tuple[str, int]:
    assert isinstance(problem, UnicodeEncodeError)
    return "".join(map(_in_ascii, problem.object[problem.start : problem.end])), problem.end


def _in_ascii(character: str) -> str:
    plain = _IN_ASCII.get(character) or plain_spelling(character)
    if plain.isascii():
        return plain
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return ascii(character)[1:-1]


codecs.register_error(_FALLBACK, _spell_out)
