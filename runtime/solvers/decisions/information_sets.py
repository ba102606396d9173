"""A tree unrolled for sampling: each decision once for each set of findings with which it can be reached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ....lang.graph.build import TRUE, ZERO, apply
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...analysis.dependence import connected, sources, unsettled_by
from .clock import Clock
from .learnt import with_results
from .linear import plain_amount
from .steps import Names, quantity_of, steps_from, too_large

MOST_SITUATIONS = 500
_MOST_JUMPS = 6
Known = tuple[Node, ...]
Tabulate = Callable[[Node, Known], Node]


class Leg(NamedTuple):
    """An option, up to the next decision. Amounts and conditions hold no queries."""

    amount: Node
    fee: Node  # The part of the amount that comes before the first finding.
    learns: tuple[Node, ...]
    exits: tuple[tuple[Node, "Situation"], ...]  # Conditions that exclude one another, and where each leads.


@dataclass(eq=False)
class Situation:
    names: Names
    known: Known  # The findings so far that bear on what is to come.
    legs: list[Leg] = field(default_factory=list)
    jumps: list[Node] = field(default_factory=list)  # Conditions on the findings at which some cost ahead jumps.


def unroll(start: Node, observations: Sequence[Node], clock: Clock, tabulate: Tabulate) -> list[Situation]:
    """Each situation before those that can follow it."""
    unroller = _Unroller(observations, clock, tabulate)
    unroller.situation(start, ())
    situations = []
    for step in reversed(steps_from(start)):
        for situation in unroller.found.get(step, {}).values():
            situation.legs = [unroller.leg(rest, situation.known) for rest in step.args]
            situations.append(situation)
    _find_jumps(situations)
    return situations


class _Unroller:
    def __init__(self, observations: Sequence[Node], clock: Clock, tabulate: Tabulate) -> None:
        self._observations, self._clock, self._tabulate = observations, clock, tabulate
        self.found: dict[Node, dict[frozenset[Node], Situation]] = {}
        self._count = 0

    def situation(self, step: Node, known: Known) -> Situation:
        known = self._bearing_on(step, known)
        alike = self.found.setdefault(step, {})
        if frozenset(known) not in alike:
            alike[frozenset(known)] = Situation(step.data, known)
            self._count += 1
            if self._count > MOST_SITUATIONS:
                raise too_large(f"{MOST_SITUATIONS} decisions, counting each once for every set of findings before it")
        return alike[frozenset(known)]

    def _bearing_on(self, part: Node, known: Known) -> Known:
        tied = connected(sources(part), [*known, *self._observations])
        return tuple(finding for finding in known if finding in tied)

    def _tabulated(self, known: Known) -> Callable[[Node], Node]:
        return lambda result: self._tabulate(result, self._bearing_on(result, known))

    def leg(self, step: Node, known: Known) -> Leg:
        amount = fee = ZERO
        learns: list[Node] = []
        while step.op in ("pay", "see"):
            if step.op == "see":
                learns.append(step.args[0])
                known = tuple(dict.fromkeys([*known, quantity_of(step)]))
            else:
                paid = plain_amount(step.args[0], [*known, *self._observations], self._clock, self._tabulated(known))
                amount = apply("add", amount, paid)
                fee = fee if learns else amount
            step = step.args[1]
        return Leg(amount, fee, tuple(learns), tuple(self._exits(step, known, TRUE)))

    def _exits(self, step: Node, known: Known, within: Node) -> list[tuple[Node, Situation]]:
        if step.op != "branch":
            return [(within, self.situation(step, known))] if step.op == "pick" else []
        condition = with_results(step.args[0], self._tabulated(known))
        sides = zip(step.args[1:], (condition, apply("not", condition)), strict=True)
        return [each for side, holds in sides for each in self._exits(side, known, apply("and", within, holds))]


def _find_jumps(situations: Sequence[Situation]) -> None:
    ahead: dict[Situation, dict[Node, None]] = {}
    for situation in reversed(situations):
        exits = [each for leg in situation.legs for each in leg.exits]
        roots = [*(leg.amount for leg in situation.legs), *(condition for condition, _ in exits)]
        parts = postorder(roots, lambda part: part.random and part.op != "variable")
        ahead[situation] = dict.fromkeys(part for part in parts if part.random and part.op in ("lt", "le"))
        for _, later in exits:
            ahead[situation].update(ahead[later])
        if situation.known:
            settled = [each for each in ahead[situation] if not unsettled_by(each, situation.known)]
            situation.jumps = settled[:_MOST_JUMPS]


def quantities_in(situations: Sequence[Situation]) -> list[Node]:
    """All that a sample must hold."""
    found: list[Node] = []
    for situation in situations:
        found += situation.jumps
        for leg in situation.legs:
            found += [
                leg.amount,
                leg.fee,
                *(finding.args[0] for finding in leg.learns),
                *(each for each, _ in leg.exits),
            ]
    return list(dict.fromkeys(found))
