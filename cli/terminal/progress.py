"""One line that says what long work is at: on standard error, and only on a terminal.

A thread of its own draws it, so it also shows for work that tells nothing of its progress. That thread imports nothing,
since a batch forks its workers while it runs.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...lang.activity import listening
from ...lang.diagnostics import Span
from .console import write_transient

_QUIET_SECONDS = 0.8
_SECONDS_A_FRAME = 0.1
_STALE_SECONDS = 1.5  # A loop that has told nothing for so long has most likely stopped early.
_BAR_WIDTH = 12


class _Share(NamedTuple):
    what: str
    done: float
    expected: float
    told_at: float

    def __str__(self) -> str:
        share = self.done / self.expected
        return f"{self.what} [{'#' * int(share * _BAR_WIDTH):{_BAR_WIDTH}}] {int(100 * share)}%"


class StatusLine:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._activity: tuple[str, Span | None] = ("starting", None)
        self._share: _Share | None = None
        self._rows: _Share | None = None

    def begin(self, doing: str, span: Span | None) -> None:
        self._activity, self._share = (doing, span), None

    def progress(self, what: str, done: float, expected: float) -> None:
        """For `Settings.progress`."""
        self._share = _Share(what, done, expected, time.monotonic()) if done < expected else None

    def count_rows(self, done: int, count: int) -> None:
        """A batch's bar, which stands in place of all else until its rows are done."""
        self._rows = _Share(f"{done:,} of {count:,} rows", done, count, 0.0) if done < count else None

    def text(self, now: float) -> str:
        """The source comes last, where a narrow terminal cuts it."""
        (doing, span), share, rows = self._activity, self._share, self._rows
        parts = [f"{now - self._began:.0f} s"]
        if rows:
            return f"{parts[0]}  {rows}"
        parts.append(f"{doing} line {span.line} of {os.path.basename(span.source.name)}" if span else doing)
        if share and now - share.told_at < _STALE_SECONDS:
            parts.append(str(share))
        if span:
            parts.append(span.source.line(span.line)[:200].strip())
        return "  ".join(parts)


@contextmanager
def status_line() -> Iterator[StatusLine]:
    """It leaves nothing behind, and makes way for whatever is written meanwhile."""
    status, is_over = StatusLine(), threading.Event()
    if sys.stderr is None or not sys.stderr.isatty():
        yield status
        return

    def draw() -> None:
        pause = _QUIET_SECONDS
        while not is_over.wait(pause):
            write_transient(status.text(time.monotonic()))
            pause = _SECONDS_A_FRAME

    drawing = threading.Thread(target=draw, daemon=True)
    drawing.start()
    try:
        with listening(status.begin):
            yield status
    finally:
        is_over.set()
        drawing.join()
        write_transient("")
