"""What evidence did to discrete variables, and whether it was to be expected."""

from functools import partial

import numpy as np

from ....lang.graph.walk import variables_in
from ...core.answer import Shift
from ...core.task import Task
from ...model.conflict import UNLIKELY, Conflict, misfit, one_sided, warn_of
from ...model.discrete.states import States, enumerate_states
from ...model.observations import Observations, reading_inputs
from ...model.shifts import is_shown, shift_of

_MOST_SHOWN = 12


def remark_on(seen: Observations, task: Task) -> list[Shift]:
    """Warns of unlikely evidence in any row, and gives the first row's shifts."""
    shifts: list[Shift] = []
    for row in range(task.rows):
        key = ("discrete remarks", seen.key(task, row))
        conflicts, found = task.once(key, partial(_remarks, seen, task, row))
        warn_of(conflicts, task, row)
        shifts = shifts if row else found
    return shifts


def _remarks(seen: Observations, task: Task, row: int) -> tuple[list[Conflict], list[Shift]]:
    nothing = Observations((), task)
    conflicts, shifts = [], []
    for event in seen.events[: 10 * _MOST_SHOWN]:
        for side in one_sided(event.condition):
            states = enumerate_states([side], nothing, task, row)
            if states is not None and (chance := float(states.probabilities @ (states.values[0] == 1))) < UNLIKELY:
                conflicts.append(Conflict(str(event.evidence.data), chance))
    if seen.readings and (states := enumerate_states(reading_inputs(seen), seen, task, row)) is not None:
        conflicts.extend(misfit(seen, list(states.values), states.probabilities, 0.0, task, row))
    for variable in [variable for variable in variables_in(seen.evidence) if is_shown(variable)][:_MOST_SHOWN]:
        prior, posterior = (enumerate_states([variable], known, task, row) for known in (nothing, seen))
        if prior is None or posterior is None:
            continue
        before, after = ((states.values[0], states.probabilities) for states in (prior, posterior))
        shifts += shift_of(seen.name, variable, before, after, 0.0, task)
        if seen.readings and (chance := _prior_tail(prior, posterior)) < UNLIKELY:
            conflicts.append(Conflict(seen.name, chance))
    return conflicts, shifts


def _prior_tail(prior: States, posterior: States) -> float:
    """The prior chance of a value as far out as the one that is now most likely."""
    likeliest = posterior.values[0][np.argmax(posterior.probabilities)]
    values, masses = prior.values[0], prior.probabilities
    return float(min(masses[values <= likeliest].sum(), masses[values >= likeliest].sum()))
