"""Which random quantities can tell anything about one another."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from ...lang.graph.build import apply
from ...lang.graph.node import Node
from ...lang.graph.queries import LEARNT
from ...lang.graph.variables import Identity
from ...lang.graph.walk import postorder

_DRAWN = ("variable", "renewed")
_OPPOSITES = {"lt": "le", "le": "lt"}


@lru_cache(maxsize=4096)
def sources(root: Node) -> frozenset[Identity]:
    """The random numbers under a node, and those that they are stated to be correlated with."""
    variables = [part for part in random_parts([root]) if part.op in _DRAWN]
    partners = [link.data for variable in variables for link in variable.args[1:] if link.op == "correlated"]
    return frozenset([*(variable.data for variable in variables), *partners])


def connected(seeds: Iterable[Identity], quantities: Sequence[Node]) -> list[Node]:
    """The quantities that share a random number with the seeds, directly or through one another.

    The rest are independent of the seeds and of these, so knowing them changes nothing.
    """
    reached, found = set(seeds), set[Node]()
    while new := {quantity for quantity in quantities if not reached.isdisjoint(sources(quantity))} - found:
        found.update(new)
        reached.update(*map(sources, new))
    return [quantity for quantity in quantities if quantity in found]


def are_independent(first: Node, second: Node, known: Sequence[Node]) -> bool:
    """Whether two quantities are sure to be independent once the `known` ones are."""
    return second not in connected(sources(first), [*known, second])


def unsettled_by(quantity: Node, known: Iterable[Node]) -> list[Node]:
    """The variables that it reads other than through the `known` quantities."""
    told = {same for finding in known for same in _equivalents(finding)}
    parts = postorder([quantity], lambda part: part.random and part not in told and part.op not in _DRAWN)
    return [part for part in parts if part.op in _DRAWN and part not in told]


def _equivalents(known: Node) -> list[Node]:
    """To know a condition is to know its opposite, however that is written."""
    plain = known.args[0] if known.op == "not" else known
    return [plain, apply(_OPPOSITES[plain.op], *plain.args[::-1])] if plain.op in _OPPOSITES else [plain]


def random_parts(roots: Iterable[Node]) -> list[Node]:
    """The random nodes under `roots`, those inside queries that depend on the findings included."""
    return [part for part in postorder(roots, lambda part: part.random or LEARNT in part.free) if part.random]
