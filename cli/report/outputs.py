"""Saves what `--report` and `--csv` ask for."""

from collections.abc import Sequence
from pathlib import Path

from ...lang.diagnostics import CaseError, Diagnostic
from ..driver.basis import basis_of, paths_read
from ..driver.case import Case
from ..driver.outcome import Outcome, Status
from ..files import refuse_unwritable, write_whole
from .spreadsheets import csv_files


def refuse_bad_targets(case_path: Path, report: Path | None, folder: Path | None) -> None:
    if report:
        refuse_unwritable(report, [case_path])
        if report.suffix.lower() not in (".html", ".htm"):
            help = "name it as in `--report out.html`; for a PDF, print the page from a browser"
            raise CaseError(f"the report is an HTML page, and cannot be called {report.name}", help=help)
    if folder:
        try:
            nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        except OSError as problem:
            raise _no_folder(folder, problem.strerror) from None
        if not nearest.is_dir():
            raise _no_folder(folder, f"{nearest} is a file")


def save_outputs(
    case: Case, outcome: Outcome, replacements: Sequence[str], report: Path | None, folder: Path | None
) -> None:
    """What goes wrong is added to the outcome, so that the results are still shown.

    An incomplete run writes under other names, so that its files neither replace whole ones nor pass for them.
    """
    files = {folder / name: data for name, data in csv_files(outcome.results).items()} if folder else {}
    has_tables = bool(files)
    if not outcome.is_complete and not (has_tables or (report and (outcome.results or outcome.checks))):
        message = "no files were written, because of the errors"
        outcome.diagnostics.append(
            Diagnostic(message, help="any from an earlier run are unchanged", severity="warning")
        )
        return
    if report:
        from .page import render_page

        files[report] = render_page(outcome, basis_of(case), replacements).encode(errors="replace")
    if not outcome.is_complete:
        files = {path.with_suffix(f".partial{path.suffix}"): data for path, data in files.items()}
    try:
        if folder and has_tables:
            _make(folder)
        for path in files:
            refuse_unwritable(path, paths_read(case))
        write_whole(files)
    except CaseError as refusal:
        outcome.diagnostics.append(refusal.diagnostic)
        outcome.status = max(outcome.status, Status.WRONG_INPUT)
        return
    if not outcome.is_complete:
        message = f"the run is incomplete, so what was finished is in {', '.join(map(str, files))}"
        help = "the files of an earlier, whole run are unchanged"
        outcome.diagnostics.append(Diagnostic(message, help=help, severity="warning"))
    elif folder and not has_tables:
        help = "write one as `table name for x in list { column = ... }`"
        outcome.diagnostics.append(Diagnostic("the case has no table for `--csv`", help=help, severity="warning"))


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise _no_folder(folder, problem.strerror) from None


def _no_folder(folder: Path, cause: str | None) -> CaseError:
    return CaseError(
        f"cannot write tables to {folder}: {cause}", help="`--csv` takes a folder, and makes it if need be"
    )
