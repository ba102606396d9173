"""The probability of an event, by the method that the query names."""

import numpy as np

from ....lang.graph.node import Node
from ...analysis.bounds import bounds
from ...core.answer import Answer
from ...core.task import Task
from ...model.limit_state import Target
from ...model.space import Space
from ...sampling.findings import Finding, Goal, answer_from
from ..form.solve import approximate
from .explain import Explanation
from .sampled import Sampler


def answer_probability(query: Node, task: Task) -> Answer:
    event, options = query.args[0], query.data
    target = Target(event, Space([event], task))
    if options.method in ("form", "sorm") and event.random:
        return approximate(target, options)
    lower, upper = bounds(event, task)
    goal = Goal.of(options, task)
    findings = {
        row: Finding("exact", 0.0, is_opposite=lower[row] == 1) for row in np.flatnonzero(lower == upper).tolist()
    }
    sampler = Sampler(query, target, goal)
    if len(findings) < task.rows:
        findings.update(sampler.sample(np.flatnonzero(lower < upper)))
    answer = answer_from(findings, target, goal)
    if options.explain:
        explanation = Explanation(target.space)
        for row, plan in sampler.plans.items():
            explanation.add_sampled(sampler.side(row, plan.found.is_opposite), row, plan.found, plan.proposal)
        answer.values.update(explanation.fields)
    return answer
