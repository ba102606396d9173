"""A batch run from start to end: look through the rows, solve what the progress file lacks, and write the results."""

import hashlib
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from ...lang.activity import announce
from ...lang.check.errors import did_you_mean, in_words
from ...lang.check.files import Disk
from ...lang.diagnostics import CaseError, Diagnostic
from ...runtime.data.limits import MAX_COLUMNS
from ...runtime.data.options import Cell, DataError, Line, ReadOptions
from ...runtime.data.rows import Rows
from ..driver.case import Case
from ..driver.outcome import Status
from ..files import refuse_unwritable, write_whole
from ..terminal.progress import StatusLine
from .cluster import run_on_cluster
from .definitions import Bundle, Definitions
from .feed import Feed
from .inputs import blocks_of, look_through
from .job import Chunk, Job, WorkersLost, compiled
from .journal import Journal, journal_path, open_journal
from .matching import Matching
from .messages import conclude, introduce, say, show
from .output import Order, Output
from .resuming import chunk_size, fingerprint, forget_changed_files, resume
from .scheduler import Scheduler, connect
from .solving import RowCase
from .surveys import Surveys
from .workers import run_locally


@dataclass(frozen=True)
class Request:
    case: Path
    rows: Path
    out: Path
    options: ReadOptions
    columns: tuple[str, ...]  # What `--column` maps.
    replacements: tuple[str, ...]
    seed: int
    order: Order | None
    workers: int
    scheduler: str | None
    confine: Path | None


def run_batch(request: Request, status: StatusLine) -> Status:
    case = Case.from_path(request.case, replacements=request.replacements, confine=request.confine)
    checked = case.check()
    show(checked.diagnostics)
    if checked.status == Status.WRONG_INPUT:
        return checked.status
    bundle = Bundle(str(request.case), request.replacements, dict(case.request.files.contents))
    _check_out(request, [request.case, request.rows, *map(Path, bundle.files)])
    disk = Disk(request.case.parent, request.confine)
    disk.admit(request.rows)
    announce(f"reading {request.rows.name}")
    rows_digest = _digest(request.rows)
    rows = Rows(str(request.rows), lambda: _open(request.rows), request.options)
    found = look_through(rows, Matching(rows, Definitions(case), request.columns))
    job = Job(os.urandom(16).hex(), bundle, found.inputs, request.seed)
    _check_results(compiled(job), request.order, is_complete=not case.program.checker.needs_solving)
    introduce(rows, found, compiled(job), checked.diagnostics)
    surveys = Surveys(disk, request.rows, request.out)
    try:
        with ExitStack() as stack:
            announce("preparing the rows" if request.scheduler is None else f"connecting to {request.scheduler}")
            scheduler = None if request.scheduler is None else stack.enter_context(connect(request.scheduler))
            stack.callback(lambda: show(surveys.warnings()))
            journal = stack.enter_context(open_journal(journal_path(request.out), fingerprint(job, rows, rows_digest)))
            resume(journal, surveys, found.rows)
            feed = Feed(_chunks(job, rows, chunk_size(found.rows), journal), surveys)
            _solve(request, job, feed, found.rows, journal, scheduler, status)
            announce(f"writing {request.out.name}")
            output = Output(rows, journal, found.decimal_marks, tabs=request.out.suffix.lower() in (".tsv", ".tab"))
            blocks = _if_unchanged(output.blocks(request.order), request.rows, rows_digest, journal, surveys)
            write_whole({request.out: blocks})
    except WorkersLost as loss:
        kept = "the finished rows are kept: the same command goes on from there"
        show([Diagnostic(str(loss), help="; ".join(filter(None, [loss.remedy, kept])))])
        return Status.SOLVER_FAILED
    return conclude(output.tally, request.out)


def _solve(
    request: Request,
    job: Job,
    feed: Feed,
    count: int,
    journal: Journal,
    scheduler: Scheduler | None,
    status: StatusLine,
) -> None:
    done = journal.rows_done()
    if scheduler is None:
        workers = max(1, min(request.workers, math.ceil((count - done) / chunk_size(count))))
        solving = run_locally(job, feed, workers)
    else:
        solving = run_on_cluster(scheduler, job, feed, say, lambda warning: show([warning]))
    status.count_rows(done, count)
    with closing(solving):
        try:
            for solved in solving:
                if finished := feed.receive(solved):
                    journal.add(solved.number, finished.results, finished.files)
                    done += len(finished.chunk.rows)
                    status.count_rows(done, count)
        except KeyboardInterrupt:
            say(f"{done:,} of {count:,} rows are finished and kept: the same command goes on from there")
            raise


def _chunks(job: Job, rows: Rows, size: int, journal: Journal) -> Iterator[Chunk]:
    def cells(line: Line) -> list[Cell] | Diagnostic:
        fault = rows.fault(line)
        return fault.diagnostic if fault else [line[1][each.column] for each in job.inputs]

    for number, block in enumerate(blocks_of(rows, size)):
        if number not in journal:
            yield Chunk(number, list(map(cells, block)))


def _open(path: Path) -> BufferedReader:
    try:
        if path.exists() and not path.is_file():
            raise DataError(f"{path} is not an ordinary file", "the rows are read more than once: save them to a file")
        return path.open("rb")
    except OSError as problem:
        raise DataError(f"cannot read {path}: {problem.strerror}", "check the name and the folder") from None


def _digest(path: Path) -> str:
    with _open(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _if_unchanged(
    blocks: Iterator[bytes], path: Path, digest: str, journal: Journal, surveys: Surveys
) -> Iterator[bytes]:
    yield from blocks
    changed = forget_changed_files(journal, surveys)
    if _digest(path) != digest:
        journal.forget(journal.sizes())
        changed = [str(path)]
    if changed:
        message = f"{changed[0]} was changed during the run, so no results are written"
        raise CaseError(message, help="run the command again")


def _check_out(request: Request, inputs: list[Path]) -> None:
    if request.out.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise CaseError("results are written as CSV or TSV", help=f"write `--out {request.out.with_suffix('.csv')}`")
    refuse_unwritable(request.out, inputs)
    refuse_unwritable(journal_path(request.out), inputs)


def _check_results(case: RowCase, order: Order | None, is_complete: bool) -> None:
    """Where a solver decides the shape of the case, not all of its results are known beforehand."""
    leaves = [leaf for each in case.questions if not each.is_check for leaf in each.leaves]
    names = [leaf.name for leaf in leaves]
    if is_complete and not case.questions:
        raise CaseError("the case reports nothing", help="add a `report` or a `check`")
    if len(names) > MAX_COLUMNS:
        raise CaseError(f"the case reports more than {MAX_COLUMNS:,} values, each a column", help="report fewer")
    if is_complete and order and not any(order.means(leaf.name, leaf.unit.text) for leaf in leaves):
        help = did_you_mean(order.name, names, f"the results are {in_words(names)}")
        raise CaseError(f"cannot sort by `{order.name}`: the case reports no such result", help=help)
