"""Which of the results in a progress file still hold."""

import math

from ...lang.check.errors import in_words
from ...lang.diagnostics import Diagnostic
from ...runtime.data.rows import Rows
from ..figures import counted
from ..version import VERSION
from .job import Job
from .journal import Journal
from .messages import say, show
from .surveys import Surveys, digest_of

_CHUNKS_WANTED = 32
_SMALLEST_CHUNK = 4
_LARGEST_CHUNK = 500
_OPTIONS = ("sheet", "separator", "decimal", "encoding", "header_row", "last_row", "as_flags")


def chunk_size(count: int) -> int:
    """It follows from the number of rows alone, so that a run can resume on other workers."""
    return max(_SMALLEST_CHUNK, min(_LARGEST_CHUNK, math.ceil(count / _CHUNKS_WANTED)))


def fingerprint(job: Job, rows: Rows, rows_digest: str) -> dict[str, str]:
    """All that the results rest on. Its wording is part of the progress format."""
    options = ", ".join(f"{name}={getattr(rows.options, name)!r}" for name in _OPTIONS)
    parts = {
        "the case": job.bundle.digest(),
        "the input": f"{rows_digest}ReadOptions({options})",
        "the seed": str(job.seed),
        "the version of bra": VERSION,
    }
    # Without this part, a progress file has used the columns that name a definition to the letter, and no others.
    if not all(each.is_literal for each in job.inputs):
        uses = [(each.name, each.column, each.reader and each.reader.unit.text) for each in job.inputs]
        parts["the use of the columns"] = ascii(uses)
    return parts


def resume(journal: Journal, surveys: Surveys, count: int) -> None:
    """Forgets what no longer holds, and says where the run stands."""
    changed, size = " and ".join(journal.changed), chunk_size(count)
    if any(rows != min(size, count - number * size) for number, rows in journal.sizes().items()):
        journal.forget(journal.sizes())
        changed = "the number of rows that are read"
    if changed:
        show([Diagnostic(f"{changed} changed since the interrupted run: starting anew", severity="warning")])
    if files := forget_changed_files(journal, surveys):
        message = f"{in_words(files)} changed since the interrupted run: the rows concerned are solved again"
        show([Diagnostic(message, severity="warning")])
    if done := journal.rows_done():
        say(f"resuming: {done:,} of {counted(count, 'row')} already done")


def forget_changed_files(journal: Journal, surveys: Surveys) -> list[str]:
    """The names of the files that are no longer what finished rows read."""
    stale = [
        (request.name, numbers)
        for request, digest, numbers in journal.files()
        if digest_of(surveys.fetch(request)) != digest
    ]
    journal.forget({number for _, numbers in stale for number in numbers})
    return list(dict.fromkeys(name for name, _ in stale))
