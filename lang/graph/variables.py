"""Nodes for distributions and random variables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from .build import apply
from .kinds import Ever
from .node import Node, node


class Identity(NamedTuple):
    """Names the standard normal number under a variable. Variables that `with` makes from one another share it."""

    label: str  # As the user would write it: `R`, `front.k_t`, `S[3]`.
    tag: int = 0  # Tells apart variables with the same label.


class Form(NamedTuple):
    family: str
    names: tuple[str, ...]


def distribution(family: str, parameters: Mapping[str, Node]) -> Node:
    """Parameters have the names of the language reference, and may be random.

    `cov` arrives as `sd` wherever `mean` is given. A list is a `list` node. Distributions built from others call
    their first argument `of`: a distribution, or for `mixture` a list of them. `truncated` always has both bounds.
    """
    names = tuple(sorted(parameters))
    return node("distribution", tuple(parameters[name] for name in names), Form(family, names))


def parameters_of(distribution: Node) -> dict[str, Node]:
    return dict(zip(distribution.data.names, distribution.args, strict=True))


def distribution_of(quantity: Node) -> Node:
    """The family `expression`: the distribution of `quantity` on fresh copies of its variables, so not random."""
    return distribution("expression", {"of": node("copy", (quantity,))})


def variable(identity: Identity, distribution: Node, correlations: Sequence[tuple[Identity, Node]] = ()) -> Node:
    """`args[0]` is the distribution; each further argument is a `correlated` node: a partner and a coefficient."""
    return node("variable", (distribution, *_links(correlations)), identity)


def _links(correlations: Sequence[tuple[Identity, Node]]) -> list[Node]:
    return [node("correlated", (coefficient,), partner) for partner, coefficient in correlations]


def renewed(
    identity: Identity,
    distribution: Node,
    time: Node,
    interval: Node,
    correlations: Sequence[tuple[Identity, Node]] = (),
) -> Node:
    """The load that acts at `time`. It is drawn anew in [0, interval], (interval, 2 interval], ...

    A `distribution` that changes with time is already written in terms of the end of the interval that holds `time`.
    It is correlated with its partners' values in the same interval.
    """
    return node("renewed", (distribution, time, interval, *_links(correlations)), identity)


def interval_end(time: Node, interval: Node) -> Node:
    """The time at which a renewed load's distribution is taken, when the load is read at `time`."""
    return apply("mul", apply("max", apply("ceil", apply("div", time, interval)), 1), interval)


def ever(margin: Node, time: Node, start: Node, end: Node) -> Ever:
    """The condition that `margin` is below zero for some value of the parameter `time` after `start`, up to `end`."""
    return cast(Ever, node("ever", (margin, time, start, end)))
