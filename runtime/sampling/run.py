"""The sampling loop, and its stopping rule.

Blocks are numbered, drawn on any thread and added in order, and a row stops at the first block that is enough for it.
So a row's result depends neither on the other rows nor on the number of threads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.queries import Options
from ..core.blocks import map_blocks
from ..core.task import Task

PRECISION = 0.01  # The default for a probability.
COARSEST = 0.2  # With fewer than 25 failures or so, the error itself is a guess.
_MOST_GROWTH = 10  # Of the number of samples in one round, since an early error says little.
_DOUBLED_BLOCKS = 16

Block = TypeVar("Block")
Added = TypeVar("Added", contravariant=True)


@dataclass(frozen=True)
class Goal:
    """A fixed number of `samples`, or else the `precision`, with between `least` and `most` samples."""

    precision: float  # The standard error to reach, as a share of what the accumulator measures it against.
    samples: int | Ints | None = None  # Where rows differ in it, they are whole blocks.
    least: int = 1
    most: int = 1 << 62

    @staticmethod
    def of(options: Options, task: Task, default: float = PRECISION) -> "Goal":
        return Goal(min((options.precision or default) * task.coarseness, COARSEST), options.samples)


class Source(NamedTuple, Generic[Block]):
    what: str  # For the progress bar.
    size: int  # Samples in a block.
    # From a block's number, its samples and the rows that want it. Called on any thread, and perhaps in vain.
    draw: Callable[[int, int, Ints], Block]
    # A low-discrepancy sequence is at its most even after 1, 2, 4, 8 ... blocks, so it stops only at round numbers.
    is_sequence: bool = False
    # A block is many short NumPy calls, between which threads would only wait for one another.
    is_light: bool = False

    def next_stop(self, samples: int) -> int:
        """At or after so many. Where many blocks are needed, evenness is not worth twice as many."""
        if not self.is_sequence:
            return samples
        blocks = -(-samples // self.size)
        digits = max(blocks - 1, 0).bit_length()
        step = 1 << (digits if blocks <= _DOUBLED_BLOCKS else digits - 3)
        return -(-blocks // step) * step * self.size


class Accumulator(Protocol[Added]):
    def add(self, block: Added, rows: Ints) -> None:
        """`rows` are those of the block's rows that are not finished yet."""

    def relative_errors(self, rows: Ints) -> Floats | float:
        """What `Goal.precision` limits. Zero where more samples would be of no use, infinite where it is unknown."""


def run(
    source: Source[Block],
    accumulator: Accumulator[Block],
    goal: Goal,
    task: Task,
    rows: Ints | None = None,
    drawn: int = 0,
) -> Ints:
    """Goes on from `drawn` samples, which are whole blocks. Gives the number in all for each row: by default, one."""
    rows = np.zeros(1, dtype=np.int64) if rows is None else rows
    limits = np.broadcast_to(goal.most if goal.samples is None else goal.samples, len(rows))
    counts, live, largest = np.full(len(rows), drawn), np.arange(len(rows)), int(limits.max(initial=0))

    def still_wanted() -> int:
        """Drops the finished rows, and gives the number of samples that the others are likely to need."""
        nonlocal live
        live = live[limits[live] > drawn]
        if goal.samples is not None or not len(live):
            return largest
        if drawn < (stop := source.next_stop(max(drawn, goal.least))):
            return min(stop, largest)
        shortfalls = np.broadcast_to(accumulator.relative_errors(rows[live]), len(live)) / goal.precision
        live = live[~(shortfalls <= 1 + 1e-9)]  # A mean meets its goal exactly, which rounding must not decide.
        growth = np.fmin(shortfalls, _MOST_GROWTH).max() ** 2
        return min(source.next_stop(math.ceil(drawn * min(1.02 * growth, _MOST_GROWTH))), largest)

    def draw(block: int) -> Block:
        return source.draw(block, min(source.size, largest - block * source.size), rows[live])

    wanted = still_wanted()
    while len(live):
        blocks = range(drawn // source.size, -(-wanted // source.size))
        for block in map_blocks(task, source.what, blocks, draw, is_light=source.is_light):
            accumulator.add(block, rows[live])
            counts[live] = drawn = min(drawn + source.size, largest)
            wanted = still_wanted()
            if not len(live):
                break
    return counts
