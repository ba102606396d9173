"""A tree unrolled for sampling: each decision once for each set of findings with which it can be reached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ....lang.graph.build import TRUE, ZERO, apply
from ....lang.graph.kinds import Learn, NextIf, Pay, Pick, See, Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...analysis.dependence import connected, sources, unsettled_by
from .learnt import with_results
from .linear import Rewrite, plain_amount
from .steps import DecisionNames, steps_from, too_large

MOST_SITUATIONS = 500
_MOST_JUMPS = 6  # Each may double the cells of a rule.
Known = tuple[Node, ...]
Tabulate = Callable[[Node, Known], Node]


class Action(NamedTuple):
    """An option, up to the next decision. Amounts and conditions hold no queries."""

    amount: Node
    fee: Node  # The part of the amount that comes before the first finding.
    learns: tuple[Learn, ...]
    exits: tuple[tuple[Node, "InformationSet"], ...]  # Conditions that exclude one another, and where each leads.


@dataclass(eq=False)
class InformationSet:
    names: DecisionNames
    known: Known  # The findings so far that bear on what is to come.
    actions: list[Action] = field(default_factory=list)
    jumps: list[Node] = field(default_factory=list)  # Conditions on the findings at which some cost ahead jumps.


def unroll(start: Node, observations: Sequence[Node], timeless: Rewrite, tabulate: Tabulate) -> list[InformationSet]:
    """Each information set before those that can follow it."""
    unroller = _Unroller(observations, timeless, tabulate)
    unroller.info_set(start, ())
    info_sets = []
    for step in reversed(steps_from(start)):
        for info_set in unroller.found.get(step, {}).values():
            info_set.actions = [unroller.action(rest, info_set.known) for rest in step.args]
            info_sets.append(info_set)
    _find_jumps(info_sets)
    return info_sets


class _Unroller:
    def __init__(self, observations: Sequence[Node], timeless: Rewrite, tabulate: Tabulate) -> None:
        self._observations, self._timeless, self._tabulate = observations, timeless, tabulate
        self.found: dict[Node, dict[frozenset[Node], InformationSet]] = {}
        self._count = 0

    def info_set(self, step: Node, known: Known) -> InformationSet:
        known = self._bearing_on(step, known)
        alike = self.found.setdefault(step, {})
        if frozenset(known) not in alike:
            alike[frozenset(known)] = InformationSet(step.data, known)
            self._count += 1
            if self._count > MOST_SITUATIONS:
                raise too_large(f"{MOST_SITUATIONS} decisions, counting each once for every set of findings before it")
        return alike[frozenset(known)]

    def _bearing_on(self, part: Node, known: Known) -> Known:
        tied = connected(sources(part), [*known, *self._observations])
        return tuple(finding for finding in known if finding in tied)

    def _tabulated(self, known: Known) -> Callable[[Node], Node]:
        return lambda result: self._tabulate(result, self._bearing_on(result, known))

    def action(self, step: Node, known: Known) -> Action:
        amount = fee = ZERO
        learns: list[Learn] = []
        while isinstance(step, Pay | See):
            if isinstance(step, See):
                learns.append(step.learn)
                known = tuple(dict.fromkeys([*known, step.learn.quantity]))
            else:
                paid = plain_amount(step.amount, [*known, *self._observations], self._timeless, self._tabulated(known))
                amount = apply("add", amount, paid)
                fee = fee if learns else amount
            step = step.rest
        return Action(amount, fee, tuple(learns), tuple(self._exits(step, known, TRUE)))

    def _exits(self, step: Node, known: Known, within: Node) -> list[tuple[Node, InformationSet]]:
        if not isinstance(step, NextIf):
            return [(within, self.info_set(step, known))] if isinstance(step, Pick) else []
        condition = with_results(step.condition, self._tabulated(known))
        sides = zip(step.sides, (condition, apply("not", condition)), strict=True)
        return [way for side, holds in sides for way in self._exits(side, known, apply("and", within, holds))]


def _find_jumps(info_sets: Sequence[InformationSet]) -> None:
    ahead: dict[InformationSet, dict[Node, None]] = {}
    for info_set in reversed(info_sets):
        exits = [way for action in info_set.actions for way in action.exits]
        roots = [*(action.amount for action in info_set.actions), *(condition for condition, _ in exits)]
        parts = postorder(roots, lambda part: part.random and not isinstance(part, Variable))
        ahead[info_set] = dict.fromkeys(part for part in parts if part.random and part.op in ("lt", "le"))
        for _, later in exits:
            ahead[info_set].update(ahead[later])
        if info_set.known:
            settled = [jump for jump in ahead[info_set] if not unsettled_by(jump, info_set.known)]
            info_set.jumps = settled[:_MOST_JUMPS]


def quantities_in(info_sets: Sequence[InformationSet]) -> list[Node]:
    """All that a sample must hold."""
    found = [jump for info_set in info_sets for jump in info_set.jumps]
    for action in [action for info_set in info_sets for action in info_set.actions]:
        found += [
            action.amount,
            action.fee,
            *(learn.quantity for learn in action.learns),
            *(holds for holds, _ in action.exits),
        ]
    return list(dict.fromkeys(found))
