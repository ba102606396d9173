"""The progress file: an SQLite database beside the output, with the results of every finished chunk.

A chunk is one transaction, so it is there whole or not at all, however the run ends. Chunks are filed under the
fingerprint of their job, so those of another case or input are never read, yet are still there if a change is undone.
The table `files` holds the digests of the files that a chunk's rows asked for. A progress file may lack it.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from ...lang.diagnostics import CaseError
from .results import Results
from .surveys import FileRequest

FORMAT = 1
_APPLICATION = int.from_bytes(b"bra ", "big")
_TABLES = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE jobs (id INTEGER PRIMARY KEY, fingerprint TEXT UNIQUE NOT NULL);
CREATE TABLE chunks (job INTEGER, number INTEGER, rows INTEGER, results TEXT, PRIMARY KEY (job, number));
COMMIT;
"""
_FILES = """
CREATE TABLE IF NOT EXISTS files (job INTEGER, number INTEGER, request TEXT, digest TEXT);
CREATE INDEX IF NOT EXISTS files_of_chunk ON files (job, number);
"""
_UNSENT = "%did not travel with the job%"  # Rows that were refused before a row could ask for a file.


def journal_path(out: Path) -> Path:
    return out.with_name(out.name + ".progress")


class Journal:
    def __init__(self, database: sqlite3.Connection, fingerprint: Mapping[str, str]) -> None:
        self._database = database
        key = json.dumps(fingerprint, sort_keys=True)
        earlier = dict(database.execute("SELECT fingerprint, id FROM jobs ORDER BY id"))
        self.changed: list[str] = []  # What differs from the run that was interrupted.
        if earlier and key not in earlier:
            last = json.loads(list(earlier)[-1])
            self.changed = [part for part in {**fingerprint, **last} if last.get(part) != fingerprint.get(part)]
        self._job = earlier.get(key) or database.execute("INSERT INTO jobs (fingerprint) VALUES (?)", (key,)).lastrowid
        database.executescript(_FILES)
        database.execute("DELETE FROM chunks WHERE job = ? AND results LIKE ?", (self._job, _UNSENT))

    def rows_done(self) -> int:
        return int(self._database.execute("SELECT TOTAL(rows) FROM chunks WHERE job = ?", (self._job,)).fetchone()[0])

    def __contains__(self, number: int) -> bool:
        query = "SELECT 1 FROM chunks WHERE job = ? AND number = ?"
        return self._database.execute(query, (self._job, number)).fetchone() is not None

    def sizes(self) -> dict[int, int]:
        """The number of rows in each finished chunk."""
        return dict(self._database.execute("SELECT number, rows FROM chunks WHERE job = ?", (self._job,)))

    def files(self) -> Iterator[tuple[FileRequest, str, list[int]]]:
        """Each with its digest, and the chunks that read it."""
        query = "SELECT request, digest, GROUP_CONCAT(number) FROM files WHERE job = ? GROUP BY request, digest"
        for request, digest, numbers in self._database.execute(query, (self._job,)):
            yield FileRequest(*json.loads(request)), digest, list(map(int, numbers.split(",")))

    def add(self, number: int, results: Results, files: Iterable[tuple[FileRequest, str]]) -> None:
        row = (self._job, number, len(results.errors), results.encode())
        read = [(self._job, number, json.dumps(request), digest) for request, digest in files]
        with self._database:
            self._database.execute("BEGIN")
            self._database.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", row)
            self._database.executemany("INSERT INTO files VALUES (?, ?, ?, ?)", read)

    def forget(self, numbers: Iterable[int]) -> None:
        keys = [(self._job, number) for number in numbers]
        with self._database:
            self._database.execute("BEGIN")
            self._database.executemany("DELETE FROM chunks WHERE job = ? AND number = ?", keys)
            self._database.executemany("DELETE FROM files WHERE job = ? AND number = ?", keys)

    def __iter__(self) -> Iterator[Results]:
        for (text,) in self._database.execute("SELECT results FROM chunks WHERE job = ? ORDER BY number", (self._job,)):
            yield Results.decode(text)


@contextmanager
def open_journal(path: Path, fingerprint: Mapping[str, str]) -> Iterator[Journal]:
    """The file stays locked while it is open, and is removed if the block ends well."""
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            _check_format(database, path)
            yield Journal(database, fingerprint)
    except sqlite3.Error as problem:
        if getattr(problem, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise CaseError(f"another run is using {path}", help="wait for it, or choose another `--out`") from None
        help = "if it is damaged or not a progress file, move or delete it; if the disk is full, make room"
        raise CaseError(f"cannot use the progress file {path}: {problem}", help=help) from None
    path.unlink(missing_ok=True)


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    application, version, tables = (
        database.execute(query).fetchone()[0]
        for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT COUNT(*) FROM sqlite_master")
    )
    if not tables:
        database.executescript(_TABLES)
    elif application != _APPLICATION:
        raise sqlite3.DatabaseError("it belongs to another program")
    elif version != FORMAT:
        raise CaseError(
            f"{path} is in progress format {version}, and this version of bra reads format {FORMAT}",
            help="finish the run with the version that began it, or delete the file to start again",
        )
