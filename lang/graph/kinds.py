"""Typed nodes: a class for each kind of node whose arguments play different parts.

`node` picks the class by the operation, so `isinstance` tells the kind, and the arguments are read by name. Plain
arithmetic stays a `Node`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, cast

from .node import Node, node

if TYPE_CHECKING:
    from .queries import Finding, Options
    from .variables import Identity


def _argument(position: int | slice) -> Any:
    return property(lambda self: self.args[position])


def _items(position: int) -> Any:
    return property(lambda self: self.args[position].args)


def _data() -> Any:
    return property(lambda self: self.data)


class Drawn(Node):
    """A random variable or a renewed load."""

    __slots__ = ()
    identity: "Identity" = _data()
    distribution: Node = _argument(0)


class Correlation(Node, ops=("correlated",)):
    __slots__ = ()
    partner: "Identity" = _data()
    coefficient: Node = _argument(0)


class Variable(Drawn, ops=("variable",)):
    __slots__ = ()
    correlations: tuple[Correlation, ...] = _argument(slice(1, None))


class Renewed(Drawn, ops=("renewed",)):
    __slots__ = ()
    time: Node = _argument(1)
    interval: Node = _argument(2)
    correlations: tuple[Correlation, ...] = _argument(slice(3, None))


class Ever(Node, ops=("ever",)):
    __slots__ = ()
    margin: Node = _argument(0)
    time: Node = _argument(1)
    start: Node = _argument(2)
    end: Node = _argument(3)


class Range(Node, ops=("solve", "minimize", "integral")):
    __slots__ = ()
    body: Node = _argument(0)
    unknown: Node = _argument(1)
    lower: Node = _argument(2)
    upper: Node = _argument(3)


class Reading(Node, ops=("reading",)):
    __slots__ = ()
    values: tuple[Node, ...] = _items(0)
    distribution: Node = _argument(1)


class Evidence(Node, ops=("evidence",)):
    __slots__ = ()
    name: str = _data()
    observations: tuple[Node, ...] = _argument(slice(None))


class Cost(Node, ops=("cost",)):
    __slots__ = ()
    amount: Node = _argument(0)


class Learn(Node, ops=("learn",)):
    __slots__ = ()
    finding: "Finding" = _data()
    quantity: Node = _argument(0)


class NextIf(Node, ops=("branch",)):
    __slots__ = ()
    condition: Node = _argument(0)
    sides: tuple[Node, Node] = _argument(slice(1, None))


class Pay(Node, ops=("pay",)):
    """This and the next two are the steps of a decision once its solver has linked them."""

    __slots__ = ()
    amount: Node = _argument(0)
    rest: Node = _argument(1)


class See(Node, ops=("see",)):
    __slots__ = ()
    learn: Learn = _argument(0)
    rest: Node = _argument(1)


class Pick(Node, ops=("pick",)):
    __slots__ = ()
    rests: tuple[Node, ...] = _argument(slice(None))


class Query(Node):
    __slots__ = ()
    options: "Options" = _data()
    given: tuple[Node, ...] = _items(-1)
    operands: tuple[Node, ...] = _argument(slice(1))  # The event or the quantities that it is about.

    def but(self, *, given: Sequence[Node] | None = None, options: "Options | None" = None) -> Self:
        evidence = self.args[-1] if given is None else node("list", tuple(given))
        return cast(Self, node(self.op, (*self.args[:-1], evidence), options or self.options))


class ProbabilityQuery(Query, ops=("probability",)):
    __slots__ = ()
    event: Node = _argument(0)


class StatisticQuery(Query, ops=("mean", "sd")):
    __slots__ = ()
    quantity: Node = _argument(0)


class QuantileQuery(StatisticQuery, ops=("quantile",)):
    __slots__ = ()
    level: Node = _argument(1)


class CorrelationQuery(StatisticQuery, ops=("correlation",)):
    __slots__ = ()
    operands: tuple[Node, ...] = _argument(slice(2))


class ServiceLifeQuery(Query, ops=("service_life",)):
    __slots__ = ()
    margin: Node = _argument(0)
    time: Node = _argument(1)
    target: Node = _argument(2)
    until: Node = _argument(3)
    per: Node = _argument(4)


class DecisionQuery(Query, ops=("decide",)):
    __slots__ = ()
    tree: Node = _argument(0)


class InformationQuery(DecisionQuery, ops=("information",)):
    __slots__ = ()
    findings: tuple[Learn, ...] = _items(2)
