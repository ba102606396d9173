"""A probability given events alone, as P(failure and evidence) / P(evidence), each as a probability of its own."""

import numpy as np

from ....lang.graph.build import apply
from ....lang.graph.kinds import ProbabilityQuery
from ....lang.graph.queries import Options, probability
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.rows import gathered
from ...core.task import Task
from ...model.observations import Observations
from ...numerics.streams import generator
from ...sampling.probability import SMALLEST, probability_deviations, probability_fields
from ...sampling.run import PRECISION

# Shares of the error to reach. Several results may share the evidence's error unknown to each other, so it is small.
_JOINT, _EVIDENCE = 0.9, 0.4


def ratio_of_events(query: ProbabilityQuery, task: Task, seen: Observations) -> Answer:
    event = query.event

    def with_share(share: float) -> Options:
        precision = None if query.options.samples else share * (query.options.precision or PRECISION)
        return Options(query.options.method, query.options.samples, precision)

    options, whole = with_share(_JOINT), _evidence_probability(seen, with_share(_EVIDENCE), task)
    if whole.bound.any():
        raise SolverError(
            f"no sample agrees with the evidence `{seen.name}`", "leave out `method` and `samples`, or ask for more"
        )
    joint = task.answer(probability(apply("and", event, seen.event), options))
    total = whole.values["pf"]
    if len(rows := np.flatnonzero(is_complement := joint.values["pf"] > total / 2)):
        rest = task.select(rows).answer(probability(apply("and", apply("not", event), seen.event), options))
        joint = gathered([(np.arange(task.rows), joint), (rows, rest)], task.rows)
    smaller = np.minimum(joint.values["pf"] / total, 1.0)
    error = np.hypot(joint.error("pf"), smaller * whole.error("pf")) / total
    methods = np.where((np.array(joint.methods) == "exact") & (smaller > 0), whole.methods, joint.methods).tolist()
    values, errors = probability_fields(smaller, error, is_complement)
    if set(methods) == {"exact"}:
        return Answer(values, methods, {}, joint.bound)
    above, below = joint.deviation("pf", 1 / total), whole.deviation("pf", smaller / total)
    # The two are independent, whatever their replicates show by chance.
    length, by_chance = (np.hypot.reduce(own, axis=1, keepdims=True) for own in (np.hypot(above, below), above - below))
    deviations = (above - below) * (length / np.maximum(by_chance, SMALLEST))
    return Answer(
        values, methods, errors, joint.bound, deviations=probability_deviations(errors, deviations, is_complement)
    )


def _evidence_probability(seen: Observations, options: Options, task: Task) -> Answer:
    """On a stream of its own, so that the two errors are independent. Its doubts show elsewhere too."""
    query = probability(seen.event, options)
    stream = int(generator(task.settings.seed, "evidence", seen.name).integers(1 << 56))
    if seen.event.free:
        return task.varied(stream=stream, quiet=True).answer(query)
    alone = task.select([0]).varied(stream=stream, coarseness=1.0, common_numbers={}, quiet=True)
    return task.once(("evidence", query, stream), lambda: alone.answer(query))
