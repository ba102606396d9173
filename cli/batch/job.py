"""All that a worker needs: the case with the files that it reads, and a chunk of rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from threading import Lock
from typing import NamedTuple

from ...lang.diagnostics import Diagnostic
from ...runtime.core.task import Settings
from ...runtime.data.options import Cell, DataError
from ..version import VERSION
from .definitions import Bundle
from .inputs import Input
from .results import Results
from .solving import RowCase, Values
from .surveys import Delivery, FileRequest

PROTOCOL = 2  # Rises when what passes between the command and a worker changes.


class WorkersLost(Exception):
    """The run cannot go on, through no fault of the case. What is finished is kept."""

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(message)
        self.remedy = remedy


@dataclass(frozen=True)
class Job:
    key: str  # Tells this run from the others that a worker may serve.
    bundle: Bundle
    inputs: tuple[Input, ...]
    seed: int
    version: str = VERSION


class Chunk(NamedTuple):
    number: int
    rows: list[list[Cell] | Diagnostic]  # A cell for each input, or why the row cannot be read.
    files: Mapping[FileRequest, Delivery] = {}


class Solved(NamedTuple):
    number: int
    results: Results
    wanted: dict[int, list[FileRequest]]  # By the row, which stays blank until it is sent with these.


_compiled: dict[str, RowCase] = {}  # The last job that this process worked on.
_one_at_a_time = Lock()  # A cluster's worker may have several threads.


def compiled(job: Job) -> RowCase:
    if job.key not in _compiled:
        _compiled.clear()
        types = {each.name: each.like for each in job.inputs}
        _compiled[job.key] = RowCase(job.bundle.case(), types, Settings(job.seed))
    return _compiled[job.key]


def run_chunk(job: Job, chunk: Chunk) -> Solved:
    if job.version != VERSION:
        raise RuntimeError(f"a worker has bra {VERSION}")
    results = Results.blank(len(chunk.rows))
    alike: dict[Values, list[int]] = {}  # Rows with the same values are solved once.
    for at, cells in enumerate(chunk.rows):
        values, faults = ((), [cells]) if isinstance(cells, Diagnostic) else _values(job, cells)
        for fault in faults:
            results.note([at], fault)
        if not faults:
            alike.setdefault(values, []).append(at)
    if not alike:
        return Solved(chunk.number, results, {})
    groups = list(alike.values())
    with _one_at_a_time:
        found, wanted = compiled(job).run(list(alike), chunk.files)
    results.fill(groups, found)
    return Solved(chunk.number, results, {row: requests for at, requests in wanted.items() for row in groups[at]})


def _values(job: Job, cells: list[Cell]) -> tuple[Values, list[Diagnostic]]:
    values, faults = [], []
    for each, cell in zip(job.inputs, cells, strict=True):
        try:
            values.append(each.value(cell))
        except DataError as problem:
            faults.append(replace(problem.diagnostic, message=f"column `{each.name}`: {problem.diagnostic.message}"))
    return tuple(values), faults
