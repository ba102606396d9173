"""Files that only some rows read, such as each bridge's own survey.

Workers have no disk. A row that reads a file which is not in the job asks for it, and is sent again with the file.
So it does not matter how the case comes by the name, and one machine and a cluster go the same way.
"""

import os
from collections.abc import Collection, Mapping
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from ...lang.check.errors import in_words
from ...lang.check.files import Disk, Files, path_named
from ...lang.diagnostics import CaseError, Diagnostic, Span
from ..files import refuse_unwritable

_MOST_NAMED = 20


class FileRequest(NamedTuple):
    path: str  # Taken from the folder of the case or module that reads it.
    name: str
    limit: int
    is_cell: bool  # The name stands in the table, so the file may lie beside that.


Delivery = bytes | Diagnostic  # The file, or why there is none.


class RowFiles(Files):
    """The files of one row, on a worker."""

    def __init__(self, job: Files, delivered: Mapping[FileRequest, Delivery], cells: Collection[object]) -> None:
        super().__init__(job.contents)
        self._delivered, self._cells = delivered, cells
        self.wanted: list[FileRequest] = []

    def read(self, name: str, span: Span, limit: int) -> tuple[Path, bytes]:
        path = path_named(name, span.source.folder)
        request = FileRequest(path.as_posix(), name, limit, name in self._cells)
        if request.path in self.contents and not request.is_cell:
            return super().read(name, span, limit)
        if request not in self._delivered:
            self.wanted.append(request)
            raise CaseError(f"`{name}` has yet to be sent", span)
        found = self._delivered[request]
        if isinstance(found, Diagnostic):
            raise CaseError(found.message, span, found.help)
        return path, found


class Surveys:
    """Reads what the rows ask for, on the machine of the command."""

    def __init__(self, disk: Disk, table: Path, out: Path) -> None:
        self._disk, self._table, self._out = disk, table, out
        self._elsewhere: dict[Path, None] = {}

    def fetch(self, request: FileRequest) -> Delivery:
        try:
            path = self._find(request)
            data = self._disk.read(path, request.name, None, request.limit)
        except CaseError as refusal:
            return refusal.diagnostic
        refuse_unwritable(self._out, [path])
        if real := self._disk.elsewhere(path):
            self._elsewhere[real] = None
        return data

    def _find(self, request: FileRequest) -> Path:
        by_case, by_table = Path(request.path), path_named(request.name, self._table.parent)
        if not request.is_cell:
            return by_case
        allowed = [path for path in (by_table, by_case) if self._disk.allows(path)]
        found = [path for path in allowed if os.path.exists(path)]
        if len(found) == 2 and not by_table.samefile(by_case):
            message = f"`{request.name}` is ambiguous: it may be {by_table} or {by_case}"
            raise CaseError(message, help="rename one of them, or give the whole path")
        return (found or [path for path in (by_table, by_case) if path not in allowed] or allowed)[0]

    def warnings(self) -> list[Diagnostic]:
        if not self._elsewhere:
            return []
        paths = sorted(self._elsewhere)
        named = in_words([str(path) for path in paths], most=_MOST_NAMED)
        if folders := list(dict.fromkeys(str(path.parent) for path in paths[_MOST_NAMED:])):
            named += f" in {in_words(folders, most=len(folders))}"
        message = f"the rows read files from outside the folder of the case: {named}"
        return [Diagnostic(message, help="`--confine DIR` refuses files outside DIR", severity="warning")]


def digest_of(delivery: Delivery) -> str:
    return sha256(delivery if isinstance(delivery, bytes) else ascii(delivery.message).encode()).hexdigest()
