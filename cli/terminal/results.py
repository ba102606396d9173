"""The results of a run as text that can be pasted into a report."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import click

from ..driver.outcome import Choice, Columns, Fields, Figure, Outcome, Result, Shown, Verdict
from ..figures import compared, is_doubtful, method_text, quantity_text, unfinished_text, verdict_text
from ..sheets import (
    Part,
    Sheet,
    branch_cost,
    branch_probability,
    by_evidence,
    design_point_sheet,
    headline,
    parts_of,
    table_sheet,
    update_sheet,
)
from ..version import VERSION
from .columns import aligned, render_sheet
from .console import printable
from .diagnostics import tally

if TYPE_CHECKING:
    from ...runtime.core.answer import Fork


def render_outcome(outcome: Outcome, replacements: Sequence[str] = ()) -> str:
    """All but the diagnostics. Empty where errors left nothing to show."""
    updates = [
        "\n".join([_heading(f"Updated by {evidence}"), *_indented(render_sheet(update_sheet(group)))])
        for evidence, group in by_evidence(outcome.updates).items()
    ]
    body = list(filter(None, [render_results(outcome.results), *updates, render_checks(outcome.checks)]))
    if not body:
        return "Nothing is asked: add a `report`, a `table` or a `check`." if outcome.is_complete else ""
    if outcome.unfinished:
        body.append(click.style(printable(unfinished_text(outcome.unfinished)), fg="red", bold=True))
    opening = [_heading(outcome.title)] if outcome.title else []
    opening += [f"with {printable(each)}" for each in replacements]
    closing = [f"bra {VERSION}, seed {outcome.seed}."]
    if any("±" in each for each in body):
        closing.append("± is one standard error.")
    if outcome.diagnostics:
        closing.append(f"The run gave {tally(outcome.diagnostics)}.")
    return "\n\n".join(filter(None, ["\n".join(opening), *body, click.style(" ".join(closing), dim=True)]))


def render_results(results: Sequence[Result]) -> str:
    blocks: list[list[str]] = []
    for are_figures, group in groupby(parts_of(results), key=lambda part: isinstance(part[1], Figure)):
        run = list(group)
        blocks += [_figure_lines(run)] if are_figures else [_block(*part) for part in run]
    return "\n\n".join("\n".join(block) for block in blocks)


def render_checks(checks: Sequence[Verdict]) -> str:
    rows = []
    for verdict in checks:
        colour = "yellow" if verdict.too_close else "green" if verdict.passed else "red"
        sides = [f"{text} = {value}" + (f" ({method})" if method else "") for text, value, method in compared(verdict)]
        rows.append([click.style(verdict_text(verdict), fg=colour, bold=True), printable(verdict.text)])
        rows += [["", "  " + printable(side)] for side in sides]
    return "\n".join([_heading("Checks"), *_indented(aligned(rows))]) if rows else ""


def _heading(text: str) -> str:
    return click.style(printable(text), bold=True)


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def _notes(notes: Sequence[str]) -> list[str]:
    return _indented([click.style(printable(note), dim=True) for note in notes])


def _figure_lines(parts: Sequence[Part]) -> list[str]:
    rows = [
        [printable(name), "= " + printable(quantity_text(shown)), _method(shown)]
        for name, shown, _ in parts
        if isinstance(shown, Figure)
    ]
    lines = aligned(rows, gaps=(1, 3))
    return [each for line, (_, _, notes) in zip(lines, parts, strict=True) for each in (line, *_notes(notes))]


def _method(figure: Figure) -> str:
    text = method_text([figure])
    return text and (
        click.style(f"({text})", fg="yellow") if is_doubtful(figure) else click.style(f"({text})", dim=True)
    )


def _block(name: str, shown: Shown, notes: Sequence[str]) -> list[str]:
    lines: list[str] = []
    if isinstance(shown, Columns):
        lines = render_sheet(table_sheet(shown))
    elif isinstance(shown, Choice):
        lines = _decision(shown)
    elif isinstance(shown, Fields):
        lines = _figure_lines([(key, figure, ()) for key, figure in headline(shown).items()])
        if (sheet := design_point_sheet(shown)).rows:
            lines += ["", *render_sheet(sheet)]
    return [_heading(name), *_indented(lines), *_notes(notes)]


def _decision(choice: Choice) -> list[str]:
    tree = choice.strategy.tree
    rows = list(_branches(tree, choice.cost.unit, 0))
    sheet = Sheet(["option (* best) or finding", "probability", "expected cost"], rows)
    if not any(row[1] for row in rows):
        sheet = Sheet(["option (* best)", "expected cost"], [row[::2] for row in rows])
    return [
        *_figure_lines([("best", choice.best, ()), ("expected cost", choice.cost, ())]),
        "",
        *render_sheet(sheet),
        "",
        "Policy",
        *_indented([printable(rule) for rule in choice.strategy.policy]),
    ]


def _branches(fork: "Fork", unit: str, depth: int) -> Iterator[list[str]]:
    indent = "    " * depth
    for branch in fork.branches:
        label = f"{fork.name}: {branch.label}" if fork.kind == "decision" and depth else branch.label
        yield [f"{indent}{'*' if branch.best else ' '} {label}", branch_probability(branch), branch_cost(branch, unit)]
        if branch.then:
            yield from _branches(branch.then, unit, depth + 1)
    if fork.cut:
        yield [f"{indent}    (the tree goes on)", "", ""]
