"""Takes the time that is known to have been survived out of an event, so that no search looks for a failure there."""

from typing import TypeGuard

from ....lang.graph.build import FALSE, apply
from ....lang.graph.kinds import Ever, ProbabilityQuery
from ....lang.graph.node import Node
from ....lang.graph.queries import probability
from ....lang.graph.variables import ever
from ....lang.graph.walk import postorder, substitute
from ...core.rows import agreed
from ...core.task import Task
from .period import TIME, check_period, moving_reads

_SAME_TIME = 1 + 4e-13


def without_survived(query: ProbabilityQuery, task: Task) -> ProbabilityQuery:
    """May raise `RowsDiffer`."""
    event, observations = query.event, [arg for evidence in query.given for arg in evidence.args]
    denied = [fact.args[0] for fact in postorder(observations, lambda part: part.op == "and") if fact.op == "not"]
    for survived in filter(_is_fixed_period, denied):
        if moving_reads(survived.margin, survived.time):
            task.warn(
                "survival until time 0 already tells of the first interval's load, so that interval seems too safe",
                "for the first interval, leave the condition out",
                rows=task.value(survived.end) == 0,
            )
        event = _after(event, survived, task)
        if not event.random:  # In this form the evidence is still checked, and then settles it.
            event = survived if event is FALSE else apply("not", survived)
            break
    return probability(event, query.options, query.given)


def _is_fixed_period(part: Node) -> TypeGuard[Ever]:
    return isinstance(part, Ever) and not (part.start.random or part.end.random)


def _after(event: Node, survived: Ever, task: Task) -> Node:
    known = substitute(survived.margin, {survived.time: TIME})

    def shortened(part: Node) -> Node:
        if not _is_fixed_period(part) or substitute(part.margin, {part.time: TIME}) is not known:
            return part
        check_period(part.start, part.end, task)
        first, last, since, until = map(task.value, (part.start, part.end, survived.start, survived.end))
        overlaps = (since <= first) & (first < until) & ((since < last) | (since == 0))
        begins_within, ends_within = agreed(overlaps, overlaps & (last <= until * _SAME_TIME))
        return FALSE if ends_within else ever(part.margin, part.time, survived.end, part.end) if begins_within else part

    logic = postorder([event], lambda part: part.op in ("and", "or", "not"))
    return substitute(event, {part: shorter for part in logic if (shorter := shortened(part)) is not part})
