"""Draws blocks of samples until each row's estimate is as precise as asked.

Errors are looked at after numbers of blocks that are fixed beforehand, so a row stops at the same block whatever the
other rows and the number of threads.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.queries import Options
from ..core.blocks import map_blocks
from ..core.task import Task
from ..numerics.streams import generator
from .sources import Source
from .tallies import Estimate, Tally


@dataclass
class Run:
    """One row's sampling. `samples` is their number where it is fixed."""

    source: Source
    tally: Tally
    samples: int | None
    drawn: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(1))
    defined: float = 0.0
    undefined: float = 0.0
    squares: float = 0.0  # Of the weights.

    @property
    def effective(self) -> float:
        """The number of equally weighted samples that would be worth as much."""
        return self.defined**2 / self.squares if self.squares else 0.0

    def estimate(self) -> Estimate:
        if self.defined == 0:
            return Estimate(np.nan, np.inf, 0.0, 0.0)
        with np.errstate(all="ignore"):
            return self.tally.estimate(self.sums)

    def shortfall(self, options: Options, task: Task) -> float:
        """The error as a multiple of the one to reach."""
        estimate = self.estimate()
        target = (options.precision or self.tally.precision) * task.coarseness * estimate.spread
        return 0.0 if estimate.error == 0 else estimate.error / target if target > 0 else np.inf

    def is_done(self, options: Options, task: Task) -> bool:
        if self.samples is not None:
            return self.drawn >= self.samples
        limit = self.source.limit * (1 if options.precision is None else 20)
        hopeless = not np.isfinite(self.sums).all() or self.undefined > self.defined
        return hopeless or self.drawn >= limit or self.shortfall(options, task) <= 1


def complete(runs: Mapping[int, Run], options: Options, task: Task, what: str) -> None:
    """Sample every row's run to its end. Rows with the same source share their samples."""
    groups: dict[tuple[Source, int | None], dict[int, Run]] = {}
    for row, run in runs.items():
        groups.setdefault((run.source, run.samples), {})[row] = run
    for (source, samples), active in groups.items():
        start = 0
        while active:
            stop = -(-samples // source.block) if samples else start + max(2, start // 4)
            work = partial(_block_sums, source, active, samples, task.stream)
            for size, results in map_blocks(task, what, range(start, stop), work):
                for run, (sums, defined, undefined, squares) in zip(active.values(), results, strict=True):
                    run.sums, run.drawn = run.sums + sums, run.drawn + size
                    run.defined, run.undefined = run.defined + defined, run.undefined + undefined
                    run.squares += squares
            active, start = {row: run for row, run in active.items() if not run.is_done(options, task)}, stop


def _block_sums(
    source: Source, runs: Mapping[int, Run], samples: int | None, stream: int, block: int
) -> tuple[int, list[tuple[Floats, float, float, float]]]:
    size = source.block if samples is None else min(source.block, samples - block * source.block)
    results = []
    with np.errstate(all="ignore"):
        for run, batch in zip(
            runs.values(), source.draw(generator(stream, "tally", block), size, list(runs)), strict=True
        ):
            defined, undefined = batch.defined()
            squares = defined.total if defined.weights is None else float(defined.weights @ defined.weights)
            results.append((run.tally.sums(defined), defined.total, undefined, squares))
    return size, results
