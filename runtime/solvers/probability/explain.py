"""Which variables matter: alphas and the design point where there is one, and each variable's importance always."""

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import TRUE
from ....lang.graph.node import Node
from ....lang.graph.walk import variables_in
from ...core.answer import Answer
from ...model.limit_state import LimitState
from ...numerics.special import log_ndtr
from ...numerics.streams import generator
from ...sampling.clustering import Cloud
from ...sampling.importance import weighted_hits
from ...sampling.problem import Problem
from ...search.anchors import find_anchors
from ...search.candidates import Candidates
from ...search.design_points import DesignPoints, length
from ...search.fields import VariableFields
from .methods import ProbabilitySampler

_DOMINANT_SHARE = 0.8
# A design point explains little of a probability that is this many powers of e from its own.
_FARTHEST_FROM_FORM = 3.0
_ELSEWHERE = 0.02  # A larger share of failures away from the design point must show in the importance.
_HITS = 10_000


def explain(answer: Answer, sampler: ProbabilitySampler) -> None:
    space, fields = sampler.space, VariableFields(sampler.space)
    axes = sorted({space.layout.axis_of[variable.identity] for variable in variables_in([sampler.query.event])})
    for row, plan in sampler.plans.items():
        if plan.found.is_bound:
            continue
        problem, event = sampler.problem(row), sampler.side(plan.found.is_opposite)
        hits = weighted_hits(problem, event, plan.proposal, _HITS)
        point = _dominant_point(problem, event, plan.found.probability) if problem.space is space else None
        if point is not None:
            fields.add_design_points(point, np.array([row]), plan.found.is_opposite)
            if hits is None or (elsewhere := _share_elsewhere(hits, point)) < _ELSEWHERE:
                continue
            share = f"{100 * elsewhere:.0f} % of the" if sampler.task.rows == 1 else "some"
            note = f"{share} failures lie far from the design point: `importance` counts them, and `alpha` does not"
            answer.notes += [] if note in answer.notes else [note]
        if hits is not None:
            fields.put("importance", [space.variables[axis] for axis in axes], _importance(hits, problem, axes), row)
    answer.values.update(fields.values)


def _dominant_point(problem: Problem, event: Node, probability: float) -> DesignPoints | None:
    if not problem.is_prior:
        return None
    limit_state = LimitState(event, problem.space)
    anchors = find_anchors(limit_state, problem.row, generator(problem.task.stream, "anchors"))
    candidates = Candidates(limit_state, np.array([problem.row]))
    candidates.search_from(anchors, np.zeros(anchors.shape[1], dtype=np.int64))
    point = candidates.nearest
    if not point.converged[0]:
        return None
    log_own = float(log_ndtr(-point.beta)[0])
    others = anchors[:, length(anchors - point.u) > 1]
    is_alone = np.exp(log_ndtr(-length(others)) - log_own).sum() < 1 / _DOMINANT_SHARE - 1
    return point if is_alone and abs(np.log(probability) - log_own) < _FARTHEST_FROM_FORM else None


def _share_elsewhere(hits: Cloud, point: DesignPoints) -> float:
    """Of failures that lie well on the safe side of the design point's tangent plane."""
    return float(hits.shares @ (-point.normal[:, 0] @ hits.u < point.beta[0] - 1))


def _importance(hits: Cloud, problem: Problem, axes: list[int]) -> Floats:
    """How far failure moves the mean and the variance of each variable's normal, as a share of that of all.

    For a plane limit surface this is alpha squared. What noise alone would give is taken off.
    """
    failed = Cloud(problem.space.correlated(hits.u, problem.row)[axes], hits.weights)
    mean, variance, noise = np.zeros(len(axes)), np.ones(len(axes)), 1 / hits.effective
    if not problem.is_prior and (everything := weighted_hits(problem, TRUE, problem.proposal(), _HITS)):
        usual = Cloud(problem.space.correlated(everything.u, problem.row)[axes], everything.weights)
        mean, variance, noise = usual.mean, usual.variances + 1e-300, noise + 1 / usual.effective
    change = np.abs(failed.variances / variance - 1)
    moved = (failed.mean - mean) ** 2 / variance + np.where(change > 3 * np.sqrt(2 * noise), change, 0)
    return np.asarray(moved / moved.sum())
