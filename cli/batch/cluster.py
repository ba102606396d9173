"""Runs chunks on a dask.distributed cluster.

Each task may run only on the workers that had been checked when it was sent. The scheduler gives a lost worker's
tasks to another of those. Once all that could hold the job have left, it is sent again, to those that came since.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from time import sleep
from typing import Any

from ...lang.diagnostics import Diagnostic
from ..version import VERSION
from .job import Chunk, Job, Solved, WorkersLost, run_chunk
from .scheduler import Scheduler

_CHUNKS_AHEAD = 2  # For each worker.
_SECONDS_BETWEEN_LOOKS = 2
_SECONDS_WITHOUT_WORKERS = 0.2
_MOST_DEATHS = 3  # Of workers on one chunk, as Dask allows by default.
_DEATHS = "several workers died on the same rows, perhaps for lack of memory"


def run_on_cluster(
    scheduler: Scheduler,
    job: Job,
    chunks: Iterator[Chunk],
    say: Callable[[str], None],
    warn: Callable[[Diagnostic], None],
) -> Generator[Solved, None, None]:
    from distributed import KilledWorker

    try:
        scheduler.check()
        yield from _Dispatch(scheduler, job, chunks).run(say, warn)
    except KilledWorker:
        raise WorkersLost(_DEATHS) from None
    except TimeoutError:
        raise scheduler.silence() from None
    except (CancelledError, OSError):
        raise WorkersLost("the connection to the scheduler was lost: it has stopped answering") from None
    except (ImportError, RuntimeError) as problem:
        raise WorkersLost(f"the cluster cannot run the job; it needs bra {VERSION} throughout ({problem})") from None


class _Dispatch:
    def __init__(self, scheduler: Scheduler, job: Job, chunks: Iterator[Chunk]) -> None:
        self._scheduler, self._job, self._chunks = scheduler, job, chunks
        self._running: dict[Any, Chunk] = {}
        self._unsent: list[Chunk] = []
        self._holders: set[str] = set()  # The workers to which the job was sent.
        self._sent: Any = None
        self._deaths: Counter[int] = Counter()

    def run(self, say: Callable[[str], None], warn: Callable[[Diagnostic], None]) -> Iterator[Solved]:
        waiting = False
        while self._has_work():
            workers = self._scheduler.fit_workers(warn)
            if self._scheduler.is_empty and not waiting:
                say("waiting for a worker to join the scheduler")
            waiting = self._scheduler.is_empty
            if workers:
                self._send(workers)
            yield from self._finished()

    def _has_work(self) -> bool:
        if not self._running and not self._unsent:
            self._unsent += islice(self._chunks, 1)
        return bool(self._running or self._unsent)

    def _send(self, workers: set[str]) -> None:
        if self._holders.isdisjoint(workers):
            self._take_back()
            # As the result of a task, unlike scattered data, the job outlives a worker that holds it.
            self._holders, self._sent = workers, self._submit(workers, _received, self._job)
        room = _CHUNKS_AHEAD * len(workers) - len(self._running) - len(self._unsent)
        for chunk in [*self._unsent, *islice(self._chunks, max(0, room))]:
            self._running[self._submit(workers, run_chunk, self._sent, chunk)] = chunk
        self._unsent.clear()

    def _take_back(self) -> None:
        for future, chunk in self._running.items():
            future.release()
            self._unsent.append(chunk)
            self._deaths[chunk.number] += 1
            if self._deaths[chunk.number] > _MOST_DEATHS:
                raise WorkersLost(_DEATHS)
        self._running.clear()

    def _submit(self, workers: set[str], *call: object) -> Any:
        client = self._scheduler.client
        if client.status != "running":
            raise ConnectionError
        return client.submit(*call, pure=False, workers=sorted(workers))

    def _finished(self) -> Iterator[Solved]:
        from distributed import wait

        if not self._running:
            sleep(_SECONDS_WITHOUT_WORKERS)
            return
        waiting_for: Callable[..., Any] = wait
        with suppress(TimeoutError), self._scheduler.client.as_current():
            waiting_for(list(self._running), timeout=_SECONDS_BETWEEN_LOOKS, return_when="FIRST_COMPLETED")
        for future in sorted(filter(lambda each: each.done(), self._running), key=lambda it: it.status != "finished"):
            try:
                solved = self._scheduler.answer(future.result)
            except TimeoutError:  # Its worker may have been lost since. The next look shows if the scheduler is.
                return
            del self._running[future]
            yield solved


def _received(job: Job) -> Job:
    return job
