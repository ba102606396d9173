"""Refuses functions, models and decisions that call themselves, or that would unfold past the limit."""

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from ..diagnostics import Diagnostic, Span
from ..limits import MAX_STEPS
from ..syntax import nodes as n
from .errors import TooLarge, in_words
from .state import Checker


@dataclass
class Body:
    size: int = 0
    calls: list[tuple[n.Declaration, Span]] = field(default_factory=list)


def check_calls(checker: Checker, bodies: dict[n.Declaration, Body]) -> None:
    graph = {caller: [callee for callee, _ in body.calls if callee in bodies] for caller, body in bodies.items()}
    while True:
        try:
            order = list(TopologicalSorter(graph).static_order())
            break
        except CycleError as error:
            cycle: list[n.Declaration] = error.args[1][1:]
            checker.note(_cycle(cycle, bodies))
            checker.refused.update(cycle)
            graph.update({member: [] for member in cycle})
    sizes: dict[n.Declaration, int] = {}
    for part in order:
        if not isinstance(part, n.Decision):  # One that several options lead to is checked once.
            sizes[part] = bodies[part].size + sum(sizes.get(callee, 0) for callee in graph[part])
            if sizes[part] > MAX_STEPS // 5:
                message = f"`{part.name.text}` is too large: with its calls written out, it passes the limit"
                help = (
                    f"that is {MAX_STEPS // 5:,} operations; pass a result on as an argument in place of calling twice"
                )
                raise TooLarge(message, part.name.span, help)


def _cycle(cycle: list[n.Declaration], bodies: dict[n.Declaration, Body]) -> Diagnostic:
    members = sorted(cycle, key=lambda member: member.span.start)
    span = next(span for callee, span in bodies[members[0]].calls if callee in cycle)
    names, alone = in_words([member.name.text for member in members]), len(members) == 1
    if isinstance(members[0], n.Decision):
        message = f"a cycle of decisions: {names} {'leads to itself' if alone else 'lead to each other'}"
        return Diagnostic(message, span, "a tree must end: write a decision for each stage")
    message = f"{names} {'calls itself' if alone else 'call each other'}, and recursion is not allowed"
    return Diagnostic(message, span, "use `sum` or `product` over a range, or `solve` for an equation")
