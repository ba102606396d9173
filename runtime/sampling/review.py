"""What the evidence did to the variables, and whether it was to be expected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...lang.graph.build import ONE
from ...lang.graph.node import Node
from ...lang.graph.queries import Options, probability
from ...lang.graph.variables import variable as variable_node
from ...lang.graph.walk import fixed_inputs, variables_in
from ..core.answer import Shift
from ..core.errors import RunError
from ..core.task import Task
from ..model.conflict import UNLIKELY, Conflict, chi_squared_tail, misfit, one_sided, warn_of
from ..model.integrated import variable_within
from ..model.observations import Intervals, Observations, reading_inputs
from ..model.shifts import is_shown, shift_of
from ..model.space import Space
from ..numerics.streams import generator
from .heavy_tails import too_heavy
from .mixture import Proposal
from .problem import Problem
from .samples import Samples

_FEWEST, _SAMPLES, _NUMBERS = 8000, 40_000, 200_000  # For the shifts: the more variables, the fewer samples.
_MOST_SHOWN = 60


def remark_on(seen: Observations, task: Task) -> list[Shift]:
    """Refuses impossible evidence and warns of unlikely evidence, in any row. Gives the first row's shifts."""
    space = Space(seen.evidence, task)
    is_by_row = any(piece.free for piece in seen.evidence)
    problems = [Problem(seen, space, row) for row in range(task.rows if is_by_row else 1)]
    for problem in problems:
        events = task.once(("unlikely events", problem.key), partial(_unlikely_events, problem))
        readings = task.once(("unlikely readings", problem.key), partial(_unlikely_readings, problem))
        warn_of(events + readings, task, problem.row if is_by_row else None)
    return list(task.once(("shifts", problems[0].key), partial(_shifts, problems[0], Further())))


def _unlikely_events(problem: Problem) -> list[Conflict]:
    """Each part is judged alone: many likely events, or a narrow interval, have a small probability too."""
    if not problem.posterior or problem.posterior.log_event_mass > np.log(10 * UNLIKELY):
        return []
    task, space = problem.task, problem.space
    parts = [(event.evidence, side) for event in problem.seen.events for side in one_sided(event.condition)]
    u = generator(task.settings.seed, "conflict").standard_normal((space.dimension, 5000))
    truths, conflicts = space.function([side for _, side in parts]).values(u, problem.row), []
    for (evidence, side), holds in zip(parts, truths, strict=True):
        if np.sum(holds == 1) < 5:
            alone = task.select([problem.row]).varied(coarseness=1.0, common_numbers={}, quiet=True)
            try:
                chance = float(alone.answer(probability(side, Options(precision=0.1))).values["pf"][0])
            except RunError:
                chance = float(np.exp(problem.posterior.log_event_mass))
            conflicts.append(Conflict(str(evidence.data), chance))
    return [finding for finding in conflicts if finding.chance < UNLIKELY]


def _unlikely_readings(problem: Problem) -> list[Conflict]:
    seen, found = problem.seen, problem.posterior
    if not seen.readings or not found:
        return []
    inputs, u = reading_inputs(seen), found.coordinates.place(found.u)[0]
    explained = -2 * found.log_event_mass  # By the events, which are judged by themselves.
    distance = float(np.mean(np.sum(u * u, axis=0))) - len(u) - explained
    values = problem.space.function(inputs).values(u, problem.row)
    conflicts = misfit(seen, values, np.ones(u.shape[1]), distance, problem.task, problem.row)
    # Many readings would hide in the sum of their squares that they agree on an unlikely value.
    nearest = float(np.quantile(np.sum(u * u, axis=0), 0.5)) - len(u) - explained
    freedom = min(len(u), sum(number.random for number in inputs), sum(len(reading.nodes) for reading in seen.readings))
    if not conflicts and freedom and (chance := chi_squared_tail(nearest + min(freedom, 1), freedom)) < UNLIKELY:
        return [Conflict(", ".join(dict.fromkeys(str(reading.evidence.data) for reading in seen.readings)), chance)]
    return conflicts


class Further(NamedTuple):
    """What was seen besides a problem's own evidence."""

    chance: Node = ONE  # On each sample.
    samples: int = _SAMPLES  # As many as can be afforded.
    # Makes a proposal for the chance, from a problem and the roots of its space.
    aim: Callable[[Problem, list[Node]], Proposal] = lambda problem, _: problem.proposal()


def shifts_under(seen: Observations, further: Further, name: str, task: Task) -> list[Shift]:
    """The first row's."""
    chance = further.chance
    key = ("shifts", seen.key(task, 0), chance, name, *(task.row_value(x, 0) for x in fixed_inputs([chance]) if x.free))
    problem = Problem(seen, Space([*seen.evidence, chance], task), 0)
    return [replace(shift, evidence=name) for shift in task.once(key, partial(_shifts, problem, further))]


def _shifts(problem: Problem, further: Further) -> list[Shift]:
    task, row, shown = problem.task, problem.row, _shown(problem)
    if not shown:
        return []
    # Variables that were integrated out have one shift between them where they were seen alike.
    kinds = {before: before if before is after else after.args[0] for before, after in shown.items()}
    first = {kind: before for before, kind in reversed(kinds.items())}
    befores, afters = list(first.values()), [shown[before] for before in first.values()]
    rng, count = generator(task.settings.seed, "shifts"), int(np.clip(_NUMBERS / len(first), _FEWEST, further.samples))
    prior = Problem(Observations((), task), Space(befores, task), row, as_it_is=True)
    roots = [*problem.seen.evidence, *afters, further.chance]
    if befores != afters:
        problem = Problem(problem.seen, Space(roots, task), row)
    priors = next(prior.space.function(befores).sample(rng, count, [row]))
    batch, _ = next(
        Samples(problem, [*afters, further.chance], further.aim(problem, roots)).draw(rng, count, [row])
    ).defined()
    if batch.weights is None or not (weights := batch.weights * batch.values.pop()).any():
        return []
    weights, even = weights / weights.sum(), np.full(count, 1 / count)
    noise, shifts = float(np.sqrt(weights @ weights)), {}
    for variable, before, after in zip(befores, priors, batch.values, strict=True):
        moments = (2, 2)
        if too_heavy(variable, 2, prior, rng):
            moments = _moments_of(variable, prior, rng), _moments_of(shown[variable], problem, rng)
        found = shift_of(problem.seen.name, variable, (before, even), (after, weights), noise, task, moments)
        shifts[kinds[variable]] = found
    return [replace(shift, variable=variable) for variable, kind in kinds.items() for shift in shifts[kind]]


def _shown(problem: Problem) -> dict[Node, Node]:
    """Each variable, and what stands for it given the evidence."""
    shown = {drawn: drawn for drawn in problem.space.variables if is_shown(drawn)}
    for readings in problem.seen.readings:
        for observed in readings.nodes if isinstance(readings, Intervals) else ():
            if within := variable_within(observed):
                shown[variable_node(within.identity, readings.distribution)] = within
    return dict(islice(shown.items(), _MOST_SHOWN))


def _moments_of(variable: Node, problem: Problem, rng: np.random.Generator) -> int:
    """How many of its first two exist."""
    return sum(too_heavy(variable, order, problem, rng) is None for order in (1, 2))


def bears_on(seen: Observations, operands: Sequence[Node], task: Task) -> bool:
    """Whether the evidence and the operands of a query share a variable, or hold two that are correlated."""
    layout = Space([*operands, *seen.evidence], task).layout
    asked, observed = (
        {layout.axis_of[variable.identity] for variable in variables_in(part)} for part in (operands, seen.evidence)
    )
    return bool(asked & observed) or any(
        asked & set(group.axes) and observed & set(group.axes) for group in layout.groups
    )


def irrelevance_of(seen: Observations) -> str:
    return f"the evidence `{seen.name}` does not bear on this result"
