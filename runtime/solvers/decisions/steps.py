"""A decision tree as linked steps, each a node that holds all that can still follow it.

Equal tails are one node, so "what remains to be decided" can key a cache, and a walk from a step finds every
quantity that still matters there.

    pay(amount, rest)    see(learn node, rest)    pick(rest of each option)    branch(condition, rest, rest)    END
"""

from collections.abc import Callable
from typing import NamedTuple

from ....lang.graph.node import Node, node
from ....lang.graph.walk import postorder
from ...core.errors import SolverError

END = node("end")
MOST_STEPS = 50_000
TREE = frozenset({"choice", "option", "branch"})
STEPS = frozenset({"pay", "see", "pick", "branch", "end"})


class Names(NamedTuple):
    decision: str
    options: tuple[str, ...]


def first_step(query: Node) -> Node:
    """Always a `pick`. The value of information is the gap between its options, not learning and learning."""
    start = _link(query.args[0])
    if query.op == "decide":
        return start
    informed = start
    for finding in reversed(query.args[2].args):
        informed = node("see", (finding, informed))
    return node("pick", (start, informed), Names("information", ("without", "with")))


def _link(tree: Node) -> Node:
    linked: dict[Node, Node] = {}
    count = 0
    for part in postorder([tree], lambda part: part.op in TREE):
        if part.op == "choice":
            names = Names(part.data, tuple(option.data for option in part.args))
            linked[part] = node("pick", tuple(linked[option] for option in part.args), names)
        elif part.op == "branch":
            linked[part] = node("branch", (part.args[0], linked[part.args[1]], linked[part.args[2]]))
        elif part.op == "option":
            linked[part] = _link_option(part, linked)
            count += len(part.args) + 1
            if count > MOST_STEPS:
                raise too_large(f"{MOST_STEPS:,} different steps")
    return linked[tree]


def _link_option(option: Node, linked: dict[Node, Node]) -> Node:
    rest = END
    for step in reversed(option.args):
        if step.op == "cost":
            rest = node("pay", (step.args[0], rest))
        else:
            rest = node("see", (step, rest)) if step.op == "learn" else linked[step]
    return rest


def too_large(limit: str) -> SolverError:
    return SolverError(
        f"this decision tree is too large: it has more than {limit}",
        "use fewer stages, options or findings, or learn one summary (a mean, a count) in place of many findings",
    )


def steps_from(start: Node) -> list[Node]:
    """Each step once, after all that can follow it."""
    return [each for each in postorder([start], lambda part: part.op in STEPS) if each.op in STEPS]


def quantity_of(see: Node) -> Node:
    return see.args[0].args[0]


def learns_from(start: Node) -> dict[Node, Node]:
    """Each finding, with a `learn` node of it."""
    return {quantity_of(step): step.args[0] for step in steps_from(start) if step.op == "see"}


def with_costs(tree: Node, change: Callable[[Node], Node]) -> Node:
    """The tree of a query, not yet linked, with each amount changed."""
    done: dict[Node, Node] = {}
    for part in postorder([tree], lambda part: part.op in TREE):
        if part.op in TREE:
            done[part] = node(part.op, tuple(done[arg] for arg in part.args), part.data)
        else:
            done[part] = node("cost", (change(part.args[0]),)) if part.op == "cost" else part
    return done[tree]
