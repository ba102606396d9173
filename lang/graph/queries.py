"""Nodes for queries, evidence and decisions.

The last argument of every query is what it is conditional on: a `list` of `evidence` nodes, which inside a
decision also holds `LEARNT`. A query's data is its `Options`. Its numbers are read with `field`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from .build import listed, parameter
from .kinds import ProbabilityQuery
from .node import Node, node
from .variables import Identity

# Stands for the findings on the path through a decision tree, until the tree is solved.
LEARNT = parameter("what was learnt")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    samples: int | None = None
    precision: float | None = None
    explain: bool = False  # `reliability(g)`: also say which variables matter.


def field(query: Node, name: str = "value") -> Node:
    return node("field", (query,), name)


def variable_field(kind: str, identity: Identity) -> str:
    """The name of a variable's `alpha`, `design_point` or `importance` among a query's fields."""
    return f"{kind}/{identity.label}/{identity.tag}"


def evidence_of(query: Node) -> tuple[Node, ...]:
    return query.args[-1].args


def probability(event: Node, options: Options, given: Sequence[Node] = ()) -> ProbabilityQuery:
    """Fields `pf` and `beta`; with `explain`, also those of `variable_field`. A limit state g arrives as `g < 0`."""
    return cast(ProbabilityQuery, node("probability", (event, listed(given)), options))


def statistic(op: str, operands: Sequence[Node], options: Options, given: Sequence[Node] = ()) -> Node:
    """`mean(x)`, `sd(x)`, `quantile(x, p)` or `correlation(x, y)`. A distribution arrives as a variable of its own."""
    return node(op, (*operands, listed(given)), options)


def service_life(
    margin: Node, time: Node, target: Node, until: Node, per: Node, options: Options, given: Sequence[Node] = ()
) -> Node:
    """`target` is a probability. `per` is the constant 0 where the target is for failure by then."""
    return node("service_life", (margin, time, target, until, per, listed(given)), options)


def evidence(name: str, observations: Sequence[Node]) -> Node:
    """Each observation is a `reading`, an `interval`, or else a condition that is known to hold."""
    return node("evidence", tuple(observations), name)


def reading(values: Sequence[Node], distribution: Node) -> Node:
    """Independent readings, none of them random, of a distribution whose parameters are."""
    return node("reading", (listed(values), distribution))


def interval(ends: Sequence[Node], distribution: Node, identity: Identity | None = None) -> Node:
    """One value of the distribution lay above `ends[0]` and up to `ends[1]`, or likewise between a further pair.

    The ends may be random. `identity` is that of the variable which the value was, if it was one.
    """
    return node("interval", (listed(ends), distribution), identity)


@dataclass(frozen=True)
class Finding:
    """How to speak of something learnt."""

    label: str
    kind: str  # "number", "condition" or "text"
    texts: tuple[float, ...] = ()  # The codes of the texts that it can be, in the order in which they are written.

    def position(self, value: float) -> tuple[int, float]:
        """A key to list outcomes by: numbers rising, true before false, and texts as they are written."""
        place = self.texts.index(value) if value in self.texts else len(self.texts)
        return place, -value if self.kind == "condition" else value


def cost(amount: Node) -> Node:
    """A step of an option. A gain is a negative cost."""
    return node("cost", (amount,))


def learn(quantity: Node, finding: Finding) -> Node:
    return node("learn", (quantity,), finding)


def option(name: str, steps: Sequence[Node]) -> Node:
    """Steps are `cost` and `learn` nodes; the last may be a `choice` or a `branch`."""
    return node("option", tuple(steps), name)


def choice(name: str, options: Sequence[Node]) -> Node:
    return node("choice", tuple(options), name)


def branch(condition: Node, then: Node, otherwise: Node) -> Node:
    """`next if ...`: the condition holds only what was learnt, and each side is a `choice` or a `branch`."""
    return node("branch", (condition, then, otherwise))


def decide(tree: Node, options: Options, given: Sequence[Node] = ()) -> Node:
    """Fields `cost`, `best` (the code of a text) and `cost/<option>`."""
    return node("decide", (tree, LEARNT, listed(given)), options)


def information(tree: Node, findings: Sequence[Node], options: Options, given: Sequence[Node] = ()) -> Node:
    """The fall in the least expected cost when the `learn` nodes `findings` come first."""
    return node("information", (tree, LEARNT, listed(findings), listed(given)), options)
