"""What a batch run says on the terminal."""

from dataclasses import replace
from pathlib import Path

from ...lang.diagnostics import Diagnostic
from ...runtime.data.options import quoted
from ...runtime.data.rows import Rows
from ..driver.outcome import Status
from ..figures import counted
from ..terminal.console import printable, write
from ..terminal.diagnostics import render_diagnostic
from .inputs import Overview
from .output import Tally
from .results import in_one_line, worst
from .solving import RowCase

_MOST_NAMED = 200


def introduce(rows: Rows, found: Overview, case: RowCase, shown: list[Diagnostic]) -> None:
    say(f"{rows.name}: {counted(found.rows, 'row')}")
    for each in found.inputs:
        say(f"  column `{rows.headings[each.column].with_unit}` replaces `{each.name}`")
    used = {each.column for each in found.inputs}
    if others := [quoted(heading.text) for at, heading in enumerate(rows.headings) if heading.text and at not in used]:
        named = ", ".join(others[:_MOST_NAMED]) + (", ..." if len(others) > _MOST_NAMED else "")
        say(f"  {counted(len(others), 'other column')} passed through: {named}")
    show(found.warnings)
    for name in case.idle_columns():
        show([Diagnostic(f"no result depends on column `{name}`", severity="warning")])
    known = {each.message for each in shown}
    further = [each for each in case.program.diagnostics if each.message not in known]
    if case.is_joint:
        show(further)
    else:
        cause = next(
            (in_one_line(replace(each, help="")) for each in further if each.severity == "error"),
            "a solver decides its shape",
        )
        say(f"  the case is checked anew for each row, which is slower: {cause}")


def conclude(tally: Tally, out: Path) -> Status:
    if tally.unsorted:
        show([Diagnostic("the rows are not sorted: none has the result that `--sort` names", severity="warning")])
    counts = tally.statuses
    refused = counts[Status.WRONG_INPUT] + counts[Status.SOLVER_FAILED]
    parts = [f"{counts.total() - refused:,} solved"]
    for count, words in (
        (counts[Status.CHECK_FAILED], "of them with a failed check"),
        (tally.warned, "with a warning"),
        (refused, "with an error"),
    ):
        parts += [f"{count:,} {words}"] if count else []
    write(printable(f"wrote {counted(counts.total(), 'row')} to {out}: {', '.join(parts)}"))
    for kind, first in (("warning", tally.first_warning), ("error", tally.first_error)):
        if first:
            write(printable(f"  first in the `{kind}` column, {first}"))
    return worst(counts)


def say(text: str) -> None:
    write(printable(text))


def show(diagnostics: list[Diagnostic]) -> None:
    for each in diagnostics:
        write(render_diagnostic(each), error=True)
