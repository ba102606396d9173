"""`bra run`, `bra check` and `bra doc`. Each returns its exit status."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..lang.activity import announce
from ..lang.collector import collector_paused
from ..lang.diagnostics import CaseError, Span
from .driver.outcome import Outcome, Status
from .interrupts import interrupts_kept, termination_deferred
from .json_output import outcome_as_json
from .main import diagnose
from .options import ANY_PATH, chosen_settings, confine_option, seed_option, set_option, threads_option
from .process import defer_unused_numpy
from .terminal.console import printable, write
from .terminal.diagnostics import render_diagnostics, tally
from .terminal.progress import status_line
from .terminal.results import render_outcome

if TYPE_CHECKING:
    from .driver.case import Case

case_argument = click.argument("path", metavar="CASE", type=ANY_PATH)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, also on errors.")


@click.command()
@case_argument
@set_option
@seed_option
@threads_option
@confine_option
@_json_option
@click.option("--report", type=ANY_PATH, metavar="FILE.html", help="Also write a report to hand in.")
@click.option("--csv", "folder", type=ANY_PATH, metavar="DIR", help="Also write each table to DIR/name.csv.")
@termination_deferred()
def run(
    path: Path,
    replacements: tuple[str, ...],
    seed: int | None,
    threads: int | None,
    confine: Path | None,
    as_json: bool,
    report: Path | None,
    folder: Path | None,
) -> int:
    """Solve the case in the file CASE and show its results."""
    if report or folder:
        from .report import outputs

        outputs.refuse_bad_targets(path, report, folder)
    with status_line() as status:
        case = load_case(path, replacements, confine)
        try:
            with interrupts_kept():
                outcome = case.run(replace(chosen_settings(seed, threads), progress=status.progress))
        except (KeyboardInterrupt, Exception) as fault:
            if case.last_run is None:
                raise
            outcome = _broken_off(case.last_run.so_far(), fault, case.last_run.at)
        if report or folder:
            announce("writing the files")
            try:
                with interrupts_kept():
                    outputs.save_outputs(case, outcome, replacements, report, folder)
            except (KeyboardInterrupt, Exception) as fault:
                outcome = _broken_off(outcome, fault, None)
        announce("laying out the results")
        text = "" if as_json else render_outcome(outcome, replacements)
    return show(outcome, as_json, text)


def _broken_off(outcome: Outcome, fault: KeyboardInterrupt | Exception, span: Span | None) -> Outcome:
    problem, status = diagnose(fault)
    return replace(
        outcome, diagnostics=[*outcome.diagnostics, replace(problem, span=problem.span or span)], status=status
    )


@click.command()
@case_argument
@set_option
@confine_option
@_json_option
def check(path: Path, replacements: tuple[str, ...], confine: Path | None, as_json: bool) -> int:
    """Find the errors in the file CASE, without solving anything."""
    with status_line():
        outcome = load_case(path, replacements, confine).check()
    found = ", ".join(filter(None, ["no errors", tally(outcome.diagnostics)]))
    return show(outcome, as_json, f"{printable(str(path))}: {found}" if outcome.status == Status.DONE else "")


@click.command()
@click.argument("topic", required=False)
def doc(topic: str | None) -> int:
    """List the standard modules, or describe TOPIC: a module or an entry, such as `chloride.fick`."""
    from .doc import describe

    write(describe(topic))
    return Status.DONE


def load_case(path: Path, replacements: tuple[str, ...], confine: Path | None) -> "Case":
    with collector_paused():
        defer_unused_numpy()
        from .driver.case import Case

    case = Case.from_path(path, replacements=replacements, confine=confine)
    # Status 0 would tell a script that every check passed.
    if not case.request.file.statements and not case.request.problems:
        raise CaseError(f"{path} is empty", help="check that the file was saved; a case holds at least one statement")
    return case


def show(outcome: Outcome, as_json: bool, text: str) -> int:
    """The diagnostics come last, where they stay in sight."""
    if as_json:
        write(outcome_as_json(outcome, outcome.status))
        return outcome.status
    if text:
        write(text)
    if outcome.diagnostics:
        write(("\n" if text else "") + render_diagnostics(outcome.diagnostics), error=True)
    return outcome.status
