"""What the evidence did to the variables, and whether it was to be expected."""

import numpy as np

from ...lang.graph.queries import Options, probability
from ..core.answer import Shift
from ..core.errors import RunError
from ..core.task import Task
from ..model.conflict import UNLIKELY, Finding, chi_squared_tail, misfit, one_sided, warn_of
from ..model.observations import Observations, reading_inputs
from ..model.shifts import is_shown, shift_of
from ..model.space import Space
from ..numerics.streams import generator
from .focus import with_focus
from .posterior import Posterior
from .weighted import WeightedSource

_SAMPLES = 40_000
_MOST_SHOWN = 60


def remark_on(seen: Observations, task: Task) -> list[Shift]:
    """Refuses impossible evidence and warns of unlikely evidence, in any row. Gives the first row's shifts."""
    space = Space(seen.evidence, task)
    posteriors = [Posterior(seen, space, row) for row in range(task.rows)]
    for posterior in posteriors:
        key = ("conflicts", posterior.key)
        if key not in task.cache:
            task.cache[key] = [*_unlikely_events(posterior), *_unlikely_readings(posterior)]
        warn_of(task.cache[key], task, posterior.row)
    key = ("shifts", posteriors[0].key)
    if key not in task.cache:
        task.cache[key] = _shifts(posteriors[0])
    return list(task.cache[key])


def _unlikely_events(posterior: Posterior) -> list[Finding]:
    """Each part is judged alone: many likely events, or a narrow interval, have a small probability too."""
    if posterior.found.log_event_mass > np.log(10 * UNLIKELY):
        return []
    task, space = posterior.task, posterior.space
    parts = [(event.evidence, side) for event in posterior.seen.events for side in one_sided(event.condition)]
    u = generator(task.settings.seed, "conflict").standard_normal((space.dimension, 5000))
    findings = []
    for (evidence, side), holds in zip(
        parts, space.function([side for _, side in parts]).values(u, posterior.row), strict=True
    ):
        if np.sum(holds == 1) < 5:
            alone = task.select(np.array([posterior.row])).varied(coarseness=1.0, plans={}, quiet=True)
            try:
                chance = float(alone.answer(probability(side, Options(precision=0.1))).values["pf"][0])
            except RunError:
                chance = float(np.exp(posterior.found.log_event_mass))
            findings.append(Finding(str(evidence.data), chance))
    return [finding for finding in findings if finding.chance < UNLIKELY]


def _unlikely_readings(posterior: Posterior) -> list[Finding]:
    seen, found = posterior.seen, posterior.found
    if not seen.readings:
        return []
    inputs, u = reading_inputs(seen), found.chart.place(found.u)[0]
    explained = -2 * found.log_event_mass  # By the events, which are judged by themselves.
    distance = float(np.mean(np.sum(u * u, axis=0))) - len(u) - explained
    values = posterior.space.function(inputs).values(u, posterior.row)
    findings = misfit(seen, values, np.ones(u.shape[1]), distance, posterior.task, posterior.row)
    # Many readings would hide in the sum of their squares that they agree on an unlikely value.
    nearest = float(np.quantile(np.sum(u * u, axis=0), 0.5)) - len(u) - explained
    freedom = min(len(u), sum(number.random for number in inputs), sum(len(reading.nodes) for reading in seen.readings))
    if not findings and freedom and (chance := chi_squared_tail(nearest + min(freedom, 1), freedom)) < UNLIKELY:
        findings.append(
            Finding(", ".join(dict.fromkeys(str(reading.evidence.data) for reading in seen.readings)), chance)
        )
    return findings


def _shifts(posterior: Posterior) -> list[Shift]:
    shown = [variable for variable in posterior.space.variables if is_shown(variable)][:_MOST_SHOWN]
    if not shown:
        return []
    rng, row = generator(posterior.task.settings.seed, "shifts"), posterior.row
    priors = next(posterior.space.function(shown).sample(rng, _SAMPLES, [row]))
    batch, _ = next(WeightedSource(posterior, shown, with_focus(posterior, [])).draw(rng, _SAMPLES, [row])).defined()
    if batch.weights is None or not batch.total:
        return []
    weights, even = batch.weights / batch.total, np.full(_SAMPLES, 1 / _SAMPLES)
    noise = float(np.sqrt(weights @ weights))
    return [
        shift
        for variable, before, after in zip(shown, priors, batch.values, strict=True)
        for shift in shift_of(posterior.seen.name, variable, (before, even), (after, weights), noise, posterior.task)
    ]
