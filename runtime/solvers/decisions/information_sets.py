"""A tree unrolled for sampling: each decision once for each set of findings with which it can be reached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ....lang.graph.build import TRUE, ZERO, apply
from ....lang.graph.kinds import Learn, NextIf, Pay, Pick, See, Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...analysis.dependence import connected, sources, unsettled_by
from .learnt import Rewrite, plain_amount, with_results
from .steps import DecisionNames, steps_from, too_large

MOST_SITUATIONS = 500
_MOST_JUMPS = 6  # Each may double the cells of a rule.
_MOST_OPENINGS = 100  # The covariance of each pair is kept.
Known = tuple[Node, ...]


class Action(NamedTuple):
    """An option, up to the next decision. Amounts and conditions hold no queries."""

    amount: Node
    fee: Node  # The part of the amount that comes before the first finding.
    learns: tuple[Learn, ...]
    exits: tuple[tuple[Node, "InformationSet"], ...]  # Conditions that exclude one another, and where each leads.

    @property
    def blind_exit(self) -> "InformationSet | None":
        """The decision that follows for certain, if it is taken in ignorance."""
        blind = (later for condition, later in self.exits if condition is TRUE and not later.known)
        return None if self.learns else next(blind, None)


@dataclass(eq=False)
class InformationSet:
    names: DecisionNames
    known: Known  # The findings so far that bear on what is to come.
    actions: list[Action] = field(default_factory=list)
    jumps: list[Node] = field(default_factory=list)  # Conditions on the findings at which some cost ahead jumps.


def unroll(
    start: Node, observations: Sequence[Node], timeless: Rewrite, tabulate: Callable[[Node, Known], Node]
) -> list[InformationSet]:
    """Each information set before those that can follow it. `tabulate` gives a result as a function of findings."""
    found: dict[Node, dict[frozenset[Node], InformationSet]] = {}

    def bearing_on(part: Node, known: Known) -> Known:
        tied = connected(sources(part), [*known, *observations])
        return tuple(finding for finding in known if finding in tied)

    def tabulated(known: Known, result: Node) -> Node:
        return tabulate(result, bearing_on(result, known))

    def exits(step: Node, known: Known, within: Node) -> list[tuple[Node, InformationSet]]:
        if isinstance(step, Pick):
            reached = InformationSet(step.data, bearing_on(step, known))
            return [(within, found.setdefault(step, {}).setdefault(frozenset(reached.known), reached))]
        if not isinstance(step, NextIf):
            return []
        condition = with_results(step.condition, partial(tabulated, known))
        sides = zip(step.sides, (condition, apply("not", condition)), strict=True)
        return [way for side, holds in sides for way in exits(side, known, apply("and", within, holds))]

    def action(step: Node, known: Known) -> Action:
        amount = fee = ZERO
        learns: list[Learn] = []
        while isinstance(step, Pay | See):
            if isinstance(step, See):
                learns.append(step.learn)
                known = tuple(dict.fromkeys([*known, step.learn.quantity]))
            else:
                paid = plain_amount(step.amount, [*known, *observations], timeless, partial(tabulated, known))
                amount = apply("add", amount, paid)
                fee = fee if learns else amount
            step = step.rest
        return Action(amount, fee, tuple(learns), tuple(exits(step, known, TRUE)))

    exits(start, (), TRUE)
    info_sets: list[InformationSet] = []
    for step in reversed(steps_from(start)):
        for info_set in found.get(step, {}).values():
            if len(info_sets) == MOST_SITUATIONS:
                raise too_large(f"{MOST_SITUATIONS} decisions, counting each once for every set of findings before it")
            info_set.actions = [action(rest, info_set.known) for rest in step.args]
            info_sets.append(info_set)
    _find_jumps(info_sets)
    return info_sets


def _find_jumps(info_sets: Sequence[InformationSet]) -> None:
    ahead: dict[InformationSet, dict[Node, None]] = {}
    for info_set in reversed(info_sets):
        exits = [way for action in info_set.actions for way in action.exits]
        roots = [*(action.amount for action in info_set.actions), *(condition for condition, _ in exits)]
        parts = postorder(roots, lambda part: part.random and not isinstance(part, Variable))
        own = [part for part in parts if part.random and part.op in ("lt", "le")]
        ahead[info_set] = dict.fromkeys([*own, *(jump for _, later in exits for jump in ahead[later])])
        info_set.jumps = [jump for jump in ahead[info_set] if not unsettled_by(jump, info_set.known)][:_MOST_JUMPS]


def quantities_in(info_sets: Sequence[InformationSet]) -> list[Node]:
    """All that a sample must hold."""
    found = [jump for info_set in info_sets for jump in info_set.jumps]
    for amount, fee, learns, exits in (action for info_set in info_sets for action in info_set.actions):
        found += [amount, fee, *(learn.quantity for learn in learns), *(condition for condition, _ in exits)]
    return list(dict.fromkeys(found))


Opening = tuple[int, ...]  # The options taken from the first decision on, for as long as nothing has been learnt.
Openings = dict[Opening, tuple[Action, ...]]


def openings_of(root: InformationSet) -> Openings:
    """These need no rule: the best is picked once all have been scored."""
    found: Openings = {(number,): (action,) for number, action in enumerate(root.actions)}
    waiting = list(found)
    for opening in waiting:
        if (later := found[opening][-1].blind_exit) and len(found) + len(later.actions) <= _MOST_OPENINGS:
            actions = found.pop(opening)
            longer = {(*opening, number): (*actions, action) for number, action in enumerate(later.actions)}
            found.update(longer)
            waiting.extend(longer)
    return found
