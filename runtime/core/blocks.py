"""Work in blocks, on threads. Results come in block order, so sums over them are the same on any number of threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import TypeVar

import numpy as np

from .task import Task

T = TypeVar("T")

_LARGEST_BLOCK = 25_000
_SMALLEST_BLOCK = 500
_NUMBERS_IN_A_BLOCK = 500_000
_MOST_STRETCH, _FEWEST_LONG_BLOCKS = 4, 10
_BLOCKS_AHEAD = 2  # For each thread.


def block_size(dimension: int, samples: int = 0) -> int:
    """Samples that fit the cache, yet enough that NumPy's cost for each call does not show.

    Where many `samples` are sure to be drawn, blocks are longer: after each short call, a thread waits for its turn.
    """
    size = max(_SMALLEST_BLOCK, min(_LARGEST_BLOCK, _NUMBERS_IN_A_BLOCK // max(1, dimension)))
    return size * max(1, min(_MOST_STRETCH, samples // (_FEWEST_LONG_BLOCKS * size)))


def map_blocks(
    task: Task, what: str, blocks: range, work: Callable[[int], T], *, is_light: bool = False
) -> Iterator[T]:
    """`work(block)` for each block. Only a few are in hand at a time, and the caller may stop at any."""
    threads = 1 if is_light else min(task.settings.threads, len(blocks))
    results = _on_threads(threads, blocks, work) if threads > 1 else (work(block) for block in blocks)
    for done, result in enumerate(results, start=1):
        task.settings.progress(what, done, len(blocks))
        yield result


def _on_threads(threads: int, blocks: range, work: Callable[[int], T]) -> Iterator[T]:
    pool = ThreadPoolExecutor(threads)
    waiting = iter(blocks)
    try:
        started: deque[Future[T]] = deque(
            pool.submit(work, block) for block in islice(waiting, _BLOCKS_AHEAD * threads)
        )
        while started:
            result = started.popleft().result()
            started.extend(pool.submit(work, block) for block in islice(waiting, 1))
            yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@cache
def keep_freed_memory() -> None:
    """Stop the C library from handing each block's arrays back to the system, only to fault them in again.

    glibc keeps twice as much as the largest allocation that it has seen freed. This one is never touched.
    """
    np.empty(30 << 20, dtype=np.uint8)
