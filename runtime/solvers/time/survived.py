"""Takes the time that is known to have been survived out of an event, so that no search looks for a failure there."""

from collections.abc import Iterator

from ....lang.graph.build import FALSE, apply
from ....lang.graph.node import Node, node
from ....lang.graph.queries import evidence_of
from ....lang.graph.variables import ever
from ....lang.graph.walk import postorder, substitute
from ...core.rows import agreed
from ...core.task import Task
from .period import TIME, check_period

_SAME_TIME = 1 + 4e-13


def without_survived(query: Node, task: Task) -> Node:
    """Of a probability. May raise `RowsDiffer`."""
    event = query.args[0]
    for survived in _survived(query):
        event = _after(event, survived, task)
        if not event.random:  # In this form the evidence is still checked, and then settles it.
            event = survived if event is FALSE else apply("not", survived)
            break
    return node(query.op, (event, *query.args[1:]), query.data)


def _is_fixed_period(part: Node) -> bool:
    return part.op == "ever" and not (part.args[2].random or part.args[3].random)


def _survived(query: Node) -> Iterator[Node]:
    observations = [arg for evidence in evidence_of(query) for arg in evidence.args]
    for each in postorder(observations, lambda part: part.op == "and"):
        if each.op == "not" and _is_fixed_period(each.args[0]):
            yield each.args[0]


def _after(event: Node, survived: Node, task: Task) -> Node:
    known = substitute(survived.args[0], {survived.args[1]: TIME})

    def shortened(part: Node) -> Node:
        if not _is_fixed_period(part) or substitute(part.args[0], {part.args[1]: TIME}) is not known:
            return part
        margin, time, start, end = part.args
        check_period(start, end, task)
        first, last, since, until = map(task.value, (start, end, *survived.args[2:]))
        overlaps = (since <= first) & (first < until) & ((since < last) | (since == 0))
        begins_within, ends_within = agreed(overlaps, overlaps & (last <= until * _SAME_TIME))
        return FALSE if ends_within else ever(margin, time, survived.args[3], end) if begins_within else part

    logic = postorder([event], lambda part: part.op in ("and", "or", "not"))
    return substitute(event, {each: shorter for each in logic if (shorter := shortened(each)) is not each})
