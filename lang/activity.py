"""Tells whoever listens, such as a terminal's status line, which part of a case is being worked on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .diagnostics import Span

Listener = Callable[[str, Span | None], None]
_listeners: list[Listener] = []


def announce(doing: str, span: Span | None = None) -> None:
    """It holds until the next."""
    for listener in _listeners:
        listener(doing, span)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
