"""One self-contained HTML page that an engineer hands to a checker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

import click
import jinja2
from markupsafe import Markup

from ...lang.diagnostics import CaseError, Span
from ...stdlib.reference import Entry, look_up
from .. import figures, sheets
from ..digits import number
from ..driver.basis import Basis
from ..driver.outcome import Choice, Columns, Fields, Figure, Outcome, Result, Verdict
from ..environment import environment
from ..terminal.console import printable
from ..terminal.diagnostics import render_diagnostic
from ..version import VERSION
from . import mathml
from .drawing import Plot
from .formulas import formulas
from .plots import plots_of, update_plot

if TYPE_CHECKING:
    from ...runtime.core.answer import Fork

_FOLDER = Path(__file__).parent
_MOST_PLOTS = 60  # Each takes a tenth of a second.


@dataclass
class _Line:
    name: str
    figure: Figure
    notes: Sequence[str] = ()


@dataclass
class _Section:
    """A run of single figures, or one table, reliability record or decision under its name."""

    name: str = ""
    lines: list[_Line] = field(default_factory=list)
    sheet: sheets.Sheet | None = None
    choice: Choice | None = None
    notes: Sequence[str] = ()
    plots: list[Plot] = field(default_factory=list)


def render_page(outcome: Outcome, basis: Basis, replacements: Sequence[str]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.globals.update(figures=figures, sheets=sheets, number=number, depth=_depth, typeset_name=_typeset_name)
    templates.globals.update(place=partial(_place, basis), with_code=_with_code)
    return templates.get_template("page.html").render(
        outcome=outcome,
        basis=basis,
        replacements=replacements,
        version=VERSION,
        environment=environment(),
        verdict=("failed", figures.unfinished_text(outcome.unfinished))
        if outcome.unfinished
        else _verdict(outcome.checks),
        warnings=[click.unstyle(render_diagnostic(each)).split("\n") for each in outcome.diagnostics],
        sections=_sections(outcome.results),
        updates=[
            (evidence, sheets.update_sheet(group), [update_plot(each) for each in group[:_MOST_PLOTS]])
            for evidence, group in sheets.by_evidence(outcome.updates).items()
        ],
        formulas=[(file.source.name, list(formulas(file.statements))) for file in basis.files],
        library=_library(basis.library_members),
        hashes=[(name, len(data), sha256(data).hexdigest()) for name, data in basis.contents.items()],
    )


def _verdict(checks: Sequence[Verdict]) -> tuple[str, str]:
    """Its style and its words."""
    if not checks:
        return "none", "The case states no checks"
    failed, close = sum(not each.passed for each in checks), sum(each.too_close for each in checks)
    total = figures.counted(len(checks), "check")
    doubt = f"; {close} too close to call" if close else ""
    if failed:
        return "failed", f"{failed} of {total} failed{doubt}"
    return "close" if close else "passed", f"{len(checks)} of {total} passed{doubt}"


def _sections(results: Sequence[Result]) -> list[_Section]:
    sections: list[_Section] = []
    drawn = 0
    for name, shown, notes in sheets.parts_of(results):
        if not isinstance(shown, Figure):
            sections.append(_Section(name, notes=notes))
        elif not sections or sections[-1].name:
            sections.append(_Section())
        section = sections[-1]
        match shown:
            case Figure():
                section.lines.append(_Line(name, shown, notes))
            case Columns():
                section.sheet = sheets.table_sheet(shown)
            case Fields():
                section.lines = [_Line(*each) for each in sheets.headline(shown).items()]
                section.sheet = sheets.design_point_sheet(shown)
            case Choice():
                section.lines = [_Line("best", shown.best), _Line("expected cost", shown.cost)]
                section.choice = shown
        plots = plots_of(name, shown) if drawn < _MOST_PLOTS else []
        section.plots += plots
        drawn += len(plots)
    return sections


def _library(members: Sequence[str]) -> list[Entry]:
    entries = {}
    for member in members:
        try:
            entry = look_up(member)
        except CaseError:
            entry = Entry(member, member, False, "", "", "", "", "", ())
        if isinstance(entry, Entry):
            entries[entry.name] = entry
    return list(entries.values())


def _place(basis: Basis, span: Span) -> str:
    if span.source.is_library:
        return "the library"
    return f"line {span.line}" if span.source is basis.files[0].source else span.source.name


def _with_code(text: str) -> Markup:
    parts = enumerate(text.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(part) if index % 2 else part for index, part in parts)


def _depth(fork: "Fork") -> int:
    return 1 + max((_depth(each.then) for each in fork.branches if each.then), default=0)


def _typeset_name(text: str) -> Markup:
    return Markup(mathml.as_math(mathml.name(printable(text))))
