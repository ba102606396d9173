"""Subset simulation as an estimator (Au and Beck 2001), for a problem without evidence.

A first run chooses the levels. The estimate is the mean of further, independent runs through those levels, so it has
no bias, and its error is their scatter, which holds all correlation within and between the chains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.build import ZERO
from ...lang.graph.node import Node
from ..core.blocks import block_size
from ..numerics.streams import generator
from .chains import STATES_IN_A_CHAIN, ChainTarget, Constraint, Step, sample_conditionally
from .probability import ProbabilityEstimate
from .problem import Problem
from .run import Goal, Source, run
from .sums import Sums

_FIRST_RUN = 4000
_SMALLEST_RUN = 100
_LEAST_RUNS, _FEWEST_RUNS = 24, 8  # The second where `samples` allows no more.
_LOG_SMALLEST = math.log(1e-40)
_MOST_WORK = 4e8  # In numbers drawn.
_VARIANCE_OF_A_LEVEL = 30.0  # Times the size of a run: usual, and only used to choose that size.


class SubsetLevels(NamedTuple):
    """What a first run settles."""

    constraint: Constraint
    levels: list[tuple[float, Step]]  # Each threshold, and how the chains move within it.
    bound: float | None  # Where the event was not reached.
    size: int
    runs: int  # Zero until it is known.


def choose_levels(problem: Problem, event: Node, margins: Sequence[Node], goal: Goal) -> SubsetLevels:
    rng = generator(problem.task.stream, "levels")
    # Without scales, the mode in the smallest units would lead all the way.
    values = np.array(problem.values(margins, problem.points(rng, _FIRST_RUN)))
    spreads = np.nan_to_num(values, posinf=0.0, neginf=0.0).std(axis=1)
    constraint = Constraint(event, margins, undefined_holds=True, scales=np.where(spreads > 0, spreads, 1.0))
    population, levels = problem.population(constraint, rng, _FIRST_RUN), []
    for threshold in population.levels(-1):
        if threshold == -np.inf or population.log_mass < _LOG_SMALLEST:
            break
        levels.append((threshold, population.step))
    bound = None if (population.points.scores == -np.inf).any() else population.bound
    stages, samples = len(levels) + 1, None if goal.samples is None else int(goal.samples)
    wanted = samples / stages if samples else _VARIANCE_OF_A_LEVEL * stages / goal.precision**2
    size = max(_SMALLEST_RUN * (1 if samples else 10), min(block_size(problem.dimension), int(wanted / _LEAST_RUNS)))
    size -= size % STATES_IN_A_CHAIN
    return SubsetLevels(constraint, levels, bound, size, max(_FEWEST_RUNS, round(wanted / size)) if samples else 0)


class _Runs:
    """The probability by each run, and the part of it in which the event is undefined."""

    def __init__(self) -> None:
        self.sums, self.undefined_at = Sums(np.zeros(3), np.zeros((3, 3))), np.zeros((0, 0))

    def add(self, block: tuple[Sums, Floats], rows: Ints) -> None:
        self.sums, self.undefined_at = self.sums + block[0], block[1] if block[1].size else self.undefined_at

    def relative_errors(self, rows: Ints | None = None) -> float:
        runs, mean = self.sums.totals[0], self.sums.means[0]
        return float(self.sums.error([1, 0]) * math.sqrt(runs / (runs - 1)) / mean) if mean else np.inf


def simulate_subsets(
    problem: Problem, plan: SubsetLevels, goal: Goal, is_opposite: bool
) -> tuple[ProbabilityEstimate, SubsetLevels]:
    """Also gives what it would take to do the same again."""
    stages, truth = len(plan.levels) + 1, problem.space.function([plan.constraint.condition])
    if plan.bound is not None:
        return ProbabilityEstimate.bounded("subset", plan.bound, _FIRST_RUN * stages, is_opposite), plan

    def one_run(number: int, _: int, rows: Ints) -> tuple[Sums, Floats]:
        rng = generator(problem.task.stream, "subset", number)
        target = ChainTarget(problem.space, problem.row, ZERO, [plan.constraint], problem.coordinates)
        points, probability = target.at(problem.points(rng, plan.size)), 1.0
        for target.thresholds[0], step in plan.levels:
            seeds = points.take(target.admits(points))
            probability *= seeds.size / plan.size
            if not seeds.size:
                break
            points = sample_conditionally(target, seeds, plan.size, step, rng, adapt=False)[0]
        hits = points.u[:, points.scores[0] == -np.inf]
        undefined = hits[:, np.isnan(truth.values(hits, problem.row)[0])]
        return Sums.of(probability * np.array([[hits.shape[1]], [undefined.shape[1]]]) / plan.size, None), undefined

    size, runs = plan.size * stages, _Runs()
    most = size * max(_LEAST_RUNS, int(_MOST_WORK / (problem.dimension + 6) / size))
    goal = Goal(goal.precision, size * plan.runs or None, size * _LEAST_RUNS, most)
    samples = int(run(Source("subset simulation", size, one_run), runs, goal, problem.task)[0])
    (whole, undefined), plan = runs.sums.means.tolist(), plan._replace(runs=samples // size)
    if not whole:
        return ProbabilityEstimate.bounded("subset", 3 / (plan.runs * plan.size), samples, is_opposite), plan
    probability, error = max(whole - undefined, 0.0) if is_opposite else whole, whole * runs.relative_errors()
    found = ProbabilityEstimate("subset", probability, error, samples, is_opposite, False, undefined, runs.undefined_at)
    return found, plan
