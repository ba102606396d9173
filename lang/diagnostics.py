"""Places in a text, and what is said about them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple


@dataclass(frozen=True, eq=False)
class Source:
    """Decoded text with `\\n` line ends. `name` is what messages show; `folder` anchors relative paths."""

    name: str
    text: str
    folder: Path | None = None
    is_library: bool = False

    @cached_property
    def _line_starts(self) -> list[int]:
        starts = [0]
        for line in self.text.split("\n")[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts

    def position(self, offset: int) -> tuple[int, int]:
        """Line and column, both counted from 1."""
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def line(self, number: int) -> str:
        start = self._line_starts[number - 1]
        end = self.text.find("\n", start)
        return self.text[start:] if end < 0 else self.text[start:end]


class Span(NamedTuple):
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.source.position(self.start)[1]

    def to(self, other: "Span") -> "Span":
        return Span(self.source, self.start, other.end)

    def excerpt(self, width: int = 60) -> str:
        """The text on one line, cut to fit in a message."""
        text = " ".join(self.text.split())
        return text if len(text) <= width else text[: width - 3] + "..."


class Label(NamedTuple):
    span: Span
    text: str


@dataclass(frozen=True)
class Diagnostic:
    message: str
    span: Span | None = None
    help: str = ""
    labels: tuple[Label, ...] = ()
    severity: Literal["error", "warning"] = "error"


class CaseError(Exception):
    """The case, its data or the call is wrong."""

    def __init__(self, message: str, span: Span | None = None, help: str = "", labels: tuple[Label, ...] = ()) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic(message, span, help, labels)


def enumeration(items: Sequence[str], conjunction: str, most: int) -> str:
    """As in "a, b and 3 more"."""
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
