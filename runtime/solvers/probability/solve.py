"""The probability of an event by sampling, with or without evidence."""

import numpy as np

from ....lang.graph.kinds import ProbabilityQuery
from ...analysis.bounds import bounds
from ...core.answer import Answer
from ...core.estimate import REPLICATES
from ...core.task import Task
from ...model.undefined import report_undefined
from ...model.validity import judge_failures, validities_in
from ...numerics.streams import generator
from ...sampling.importance import weighted_hits
from ...sampling.probability import ProbabilityEstimate, probability_deviations, probability_fields
from ...sampling.verdict import judge_precision, too_few_agree, warn_of_bound
from .explain import explain
from .methods import ProbabilitySampler

_FAILURES_JUDGED, _POINTS_TO_SCREEN = 100, 500


def answer_probability(query: ProbabilityQuery, task: Task) -> Answer:
    sampler, (lower, upper) = ProbabilitySampler(query, task), bounds(query.event, task)
    sampler.sample(np.flatnonzero(lower < upper))
    found = {row: plan.found for row, plan in sampler.plans.items()}
    _judge(found, sampler)
    _judge_validity(sampler)
    exact = [ProbabilityEstimate("exact", 0.0, is_opposite=is_certain) for is_certain in (False, True)]
    rows = [found.get(row) or exact[int(lower[row])] for row in range(task.rows)]
    smaller, error = np.array([(own.probability, own.error) for own in rows]).T
    is_opposite = np.array([own.is_opposite for own in rows])
    values, errors = probability_fields(smaller, error, is_opposite)
    bound = np.array([own.is_bound or own.undefined > own.error for own in rows])
    answer = Answer(values, [own.method for own in rows], errors if found else {}, bound)
    if found:
        deviations = np.array([np.zeros(REPLICATES) if own.deviations is None else own.deviations for own in rows])
        answer.deviations = probability_deviations(errors, deviations, is_opposite)
    if query.options.explain:
        explain(answer, sampler)
    return answer


def _judge(found: dict[int, ProbabilityEstimate], sampler: ProbabilitySampler) -> None:
    """Raises or warns of whatever is doubtful."""
    task, seen = sampler.task, sampler.seen
    if concerned := [row for row, own in found.items() if own.undefined]:
        row = max(concerned, key=lambda row: (found[row].rests_on_undefined, found[row].undefined))
        own, outputs = found[row], [sampler.query.event, *seen.parts]
        space = sampler.space if own.undefined_at is None else sampler.problem(row).space
        report_undefined(space, outputs, own.undefined_at, row, own.undefined, own.rests_on_undefined)
    for row, own in found.items():
        sought, is_plain = "survival" if own.is_opposite else "failure", own.method == "monte_carlo"
        if not own.is_sound:
            raise too_few_agree(seen, sampler.query.options)
        if not own.is_bound:
            what = f"the probability of {sought}"
            judge_precision(task, row, what, own.relative_error, sampler.goal, own.samples, is_plain)
            continue
        warn_of_bound(task, row, own)


def _judge_validity(sampler: ProbabilitySampler) -> None:
    validities = validities_in(sampler.query.event, sampler.space)
    for row, plan in sampler.plans.items() if validities else ():
        if plan.found.is_bound or plan.found.is_opposite:
            continue
        problem = sampler.problem(row)
        holding = problem.space.function([validity.holds for validity in validities])
        if problem.is_prior and plan.proposal:  # Where none of its points is outside, few of the failures can be.
            points = plan.proposal.sample(generator(sampler.task.stream, "validity"), _POINTS_TO_SCREEN)
            if np.all(holding.values(points, row)):
                continue
        if (hits := weighted_hits(problem, sampler.query.event, plan.proposal, _FAILURES_JUDGED)) is None:
            continue
        judge_failures(validities, hits.u, hits.shares, problem.space, row)
