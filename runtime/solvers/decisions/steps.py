"""A decision tree as linked steps, each a node that holds all that can still follow it.

Equal tails are one node, so "what remains to be decided" can key a cache, and a walk from a step finds every
quantity that still matters there.

    pay(amount, rest)    see(learn node, rest)    pick(rest of each option)    branch(condition, rest, rest)    END
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from ....lang.graph.build import listed
from ....lang.graph.kinds import Cost, DecisionQuery, InformationQuery, Learn, NextIf, See
from ....lang.graph.node import Node, node
from ....lang.graph.queries import cost
from ....lang.graph.walk import postorder
from ...analysis.affine import with_terms
from ...core.errors import SolverError

END = node("end")
MOST_STEPS = 50_000
TREE = frozenset({"choice", "option", "branch"})
STEPS = frozenset({"pay", "see", "pick", "branch", "end"})


class DecisionNames(NamedTuple):
    decision: str
    options: tuple[str, ...]


def first_step(query: DecisionQuery) -> Node:
    """Always a `pick`. The value of information is the gap between its options, not learning and learning."""
    linked: dict[Node, Node] = {}
    count = 0
    for part in postorder([query.tree], lambda part: part.op in TREE):
        if part.op == "choice":
            names = DecisionNames(part.data, tuple(option.data for option in part.args))
            linked[part] = node("pick", tuple(linked[option] for option in part.args), names)
        elif isinstance(part, NextIf):
            linked[part] = node("branch", (part.condition, *(linked[side] for side in part.sides)))
        elif part.op == "option":
            linked[part] = _chain(part.args, linked)
            count += len(part.args) + 1
            if count > MOST_STEPS:
                raise too_large(f"{MOST_STEPS:,} different steps")
    if not isinstance(query, InformationQuery):
        return linked[query.tree]
    informed = _chain([*query.findings, query.tree], linked)
    return node("pick", (linked[query.tree], informed), DecisionNames("information", ("without", "with")))


def _chain(steps: Sequence[Node], linked: dict[Node, Node]) -> Node:
    rest = END
    for step in reversed(steps):
        if isinstance(step, Cost):
            rest = node("pay", (step.amount, rest))
        else:
            rest = node("see", (step, rest)) if isinstance(step, Learn) else linked[step]
    return rest


def too_large(limit: str) -> SolverError:
    return SolverError(
        f"this decision tree is too large: it has more than {limit}",
        "use fewer stages, options or findings, or learn one summary (a mean, a count) in place of many findings",
    )


def steps_from(start: Node) -> list[Node]:
    """Each step once, after all that can follow it."""
    return [step for step in postorder([start], lambda part: part.op in STEPS) if step.op in STEPS]


def learns_from(start: Node) -> dict[Node, Learn]:
    """By the quantity that is learnt."""
    return {step.learn.quantity: step.learn for step in steps_from(start) if isinstance(step, See)}


def with_costs(query: DecisionQuery, change: Callable[[Node], Node], given: Sequence[Node]) -> DecisionQuery:
    """The query with each amount in its tree changed, and this evidence."""
    tree = with_terms(
        query.tree,
        lambda part: cost(change(part.amount)) if isinstance(part, Cost) else part,
        lambda part: part.op in TREE,
    )
    return cast(DecisionQuery, node(query.op, (tree, *query.args[1:-1], listed(given)), query.options))
