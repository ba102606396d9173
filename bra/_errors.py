"""Diagnostics as Python values, and the exceptions that carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import click

from .cli.terminal.diagnostics import render_diagnostic
from .lang import diagnostics

if TYPE_CHECKING:
    from ._results import Results

__all__ = ["CaseError", "CaseWarning", "Diagnostic", "Error", "SolverError"]


@dataclass(frozen=True)
class Diagnostic:
    """`str` gives it with its source line, as the command line prints it."""

    severity: str
    message: str
    help: str
    file: str | None
    line: int | None
    column: int | None
    _text: str = field(default="", repr=False, compare=False)

    def __str__(self) -> str:
        return self._text


def converted(found: diagnostics.Diagnostic) -> Diagnostic:
    span = found.span
    file, line, column = (span.source.name, span.line, span.column) if span else (None, None, None)
    return Diagnostic(
        found.severity, found.message, found.help, file, line, column, click.unstyle(render_diagnostic(found))
    )


class Error(Exception):
    results: "Results | None" = None  # Those that were finished all the same, if there are any.

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(tuple(diagnostics))
        self.diagnostics = tuple(diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(str(found) for found in self.diagnostics if found.severity == "error")


class CaseError(Error):
    """The case or its data is wrong."""


class SolverError(Error):
    """A solver could not deliver."""


class CaseWarning(UserWarning):
    """A warning about a case or its results."""
