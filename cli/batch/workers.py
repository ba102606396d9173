"""Runs chunks on this machine's cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice
from threading import Thread

from .job import Chunk, Job, Solved, WorkersLost, run_chunk

_CHUNKS_AHEAD = 2  # For each worker.
_MOST_ON_WINDOWS = 61  # It cannot wait on more processes at once.
_held: list[Job] = []  # In a worker, its job, which is sent once.


def run_locally(job: Job, chunks: Iterator[Chunk], workers: int) -> Generator[Solved, None, None]:
    """The chunks, as they finish."""
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    if workers <= 1:
        yield from (run_chunk(job, chunk) for chunk in chunks)
        return
    # A forked worker starts with the case compiled. Elsewhere, forking is unsafe or missing.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(job,))
    running: set[Future[Solved]] = set()
    try:
        while True:
            running |= {pool.submit(_work, chunk) for chunk in islice(chunks, _CHUNKS_AHEAD * workers - len(running))}
            if not running:
                break
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield future.result()
    except BrokenExecutor:
        raise WorkersLost("a worker process was killed, perhaps for lack of memory") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _start_worker(job: Job) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _held.append(job)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A run that gets SIGKILL cannot stop its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(chunk: Chunk) -> Solved:
    return run_chunk(_held[0], chunk)
