"""Subset simulation as an estimator.

A first run chooses the levels. The estimate is the mean of further, independent runs through those levels, and its
error is their scatter, which holds all correlation within and between the chains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats
from ...lang.graph.node import Node
from ..core.blocks import block_size, map_blocks
from ..model.limit_state import Target
from ..numerics.streams import generator
from .chains import Descent, descend, descend_by, score_of
from .findings import Finding, Goal

_FIRST_RUN = 4000
_SMALLEST_RUN = 100
_LEAST_RUNS, _FEWEST_RUNS = 24, 8  # The second where `samples` allows no more.
_SMALLEST = 1e-40
_MOST_WORK = 4e8  # In numbers drawn.
_VARIANCE_OF_A_LEVEL = 30.0  # Times the size of a run: usual, and only used to choose that size.


class Ladder(NamedTuple):
    """What a first run settles."""

    first: Descent
    margins: Sequence[Node]
    scales: Floats
    size: int
    runs: int  # Zero until it is known.


def choose_levels(target: Target, row: int, margins: Sequence[Node], goal: Goal) -> Ladder:
    rng = generator(target.task.stream, "levels")
    u = rng.standard_normal((target.dimension, _FIRST_RUN))
    # Without scales, the mode in the smallest units would lead all the way.
    values = np.array(target.space.function(margins).values(u, row))
    spreads = np.nan_to_num(values, posinf=0.0, neginf=0.0).std(axis=1)
    scales = np.where(spreads > 0, spreads, 1.0)
    first = descend(score_of(target, margins, row, scales), u, rng, _SMALLEST)
    stages = len(first.levels) + 1
    wanted = goal.samples / stages if goal.samples else _VARIANCE_OF_A_LEVEL * stages / goal.precision**2
    smallest = _SMALLEST_RUN if goal.samples else 10 * _SMALLEST_RUN
    size = max(smallest, min(block_size(target.dimension), int(wanted / _LEAST_RUNS))) // 10 * 10
    return Ladder(first, margins, scales, size, max(_FEWEST_RUNS, round(wanted / size)) if goal.samples else 0)


def simulate_subsets(target: Target, row: int, ladder: Ladder, goal: Goal, is_opposite: bool) -> tuple[Finding, Ladder]:
    """Also gives what it would take to do the same again."""
    levels = ladder.first.levels
    if not ladder.first.hits.size:
        samples = _FIRST_RUN * (len(levels) + 1)
        return Finding("subset", ladder.first.probability, 0.0, samples, is_opposite, is_bound=True), ladder
    score = score_of(target, ladder.margins, row, ladder.scales)
    samples_in_run = ladder.size * (len(levels) + 1)
    limit = ladder.runs or max(_LEAST_RUNS, int(_MOST_WORK / (target.dimension + 6) / samples_in_run))

    def run(number: int) -> tuple[float, Floats, Bools]:
        rng = generator(target.task.stream, "subset", number)
        descent = descend_by(levels, score, rng.standard_normal((target.dimension, ladder.size)), rng)
        return descent.probability, descent.hits, np.isnan(target.truth.values(descent.hits, row)[0])

    estimates: list[float] = []
    undefined, undefined_at, error = 0.0, None, np.inf
    for probability, hits, is_undefined in map_blocks(target.task, "subset simulation", range(limit), run):
        estimates.append(probability)
        if is_undefined.any():
            undefined, undefined_at = undefined + probability * float(is_undefined.mean()), hits[:, is_undefined]
        if len(estimates) >= min(_LEAST_RUNS, limit):
            error = float(np.std(estimates, ddof=1)) / math.sqrt(len(estimates))
            if not ladder.runs and 0 < error <= goal.precision * np.mean(estimates):
                break
    runs = len(estimates)
    whole, undefined, ladder = float(np.mean(estimates)), undefined / runs, ladder._replace(runs=runs)
    if not whole:
        bound = min(0.5, 3 / (runs * ladder.size))
        return Finding("subset", bound, 0.0, runs * samples_in_run, is_opposite, is_bound=True), ladder
    probability = max(whole - undefined, 0.0) if is_opposite else whole
    found = Finding("subset", probability, error, runs * samples_in_run, is_opposite, False, undefined, undefined_at)
    return found, ladder
