"""Hands chunks to the workers, and sends again those rows that have asked for a file."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from .job import Chunk, Solved
from .results import Results
from .surveys import Delivery, FileRequest, Surveys, digest_of

_BYTES_A_SENDING = 20_000_000  # Rows are added until their files pass this.


@dataclass
class Progress:
    """Of one chunk. Its rows are counted from 0, and only one part of it is with the workers at a time."""

    chunk: Chunk
    results: Results
    sent: list[int]
    waiting: deque[int] = field(default_factory=deque)
    needs: dict[int, list[FileRequest]] = field(default_factory=dict)
    files: set[tuple[FileRequest, str]] = field(default_factory=set)  # All that were sent, with their digests.


class Feed(Iterator[Chunk]):
    """Unlike other iterators it may have more after it has run out, namely after `receive`."""

    def __init__(self, chunks: Iterator[Chunk], surveys: Surveys) -> None:
        self._chunks, self._surveys = chunks, surveys
        self._open: dict[int, Progress] = {}
        self._again: deque[Progress] = deque()

    def __next__(self) -> Chunk:
        if self._again:
            return self._with_files(self._again.popleft())
        chunk = next(self._chunks)
        self._open[chunk.number] = Progress(chunk, Results.blank(len(chunk.rows)), list(range(len(chunk.rows))))
        return chunk

    def receive(self, solved: Solved) -> Progress | None:
        """The chunk, if it is now finished."""
        progress = self._open[solved.number]
        progress.results.fill([[row] for row in progress.sent], solved.results)
        for at, requests in solved.wanted.items():
            progress.needs.setdefault(progress.sent[at], []).extend(requests)
            progress.waiting.append(progress.sent[at])
        if not progress.waiting:
            return self._open.pop(solved.number)
        self._again.append(progress)
        return None

    def _with_files(self, progress: Progress) -> Chunk:
        files: dict[FileRequest, Delivery] = {}
        progress.sent, size = [], 0
        while progress.waiting and size < _BYTES_A_SENDING:
            progress.sent.append(row := progress.waiting.popleft())
            for request in progress.needs[row]:
                if request not in files:
                    files[request] = delivery = self._surveys.fetch(request)
                    progress.files.add((request, digest_of(delivery)))
                    size += len(delivery) if isinstance(delivery, bytes) else 0
        return Chunk(progress.chunk.number, [progress.chunk.rows[row] for row in progress.sent], files)
