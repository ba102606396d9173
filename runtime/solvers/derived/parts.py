"""Expressions over independent leaves, and the parts of them that share no leaf with the rest."""

from collections import Counter
from typing import NamedTuple

from ....lang.graph.build import apply, fold
from ....lang.graph.node import Node, node
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.walk import postorder, random_nodes, substitute, variables_in
from ...analysis.affine import linear_form
from ...distributions.derived import Derived


class SolvedLeaf(NamedTuple):
    """The data of a variable that has been given its distribution."""

    name: object
    derived: Derived


def leaf(name: object, derived: Derived) -> Node:
    return node("variable", (), SolvedLeaf(name, derived))


def renumbered(quantity: Node) -> Node:
    """The same for any two quantities that differ only in the names of their leaves."""
    return substitute(quantity, {old: leaf(n, old.data.derived) for n, old in enumerate(variables_in([quantity]))})


class Parts:
    """A node is closed if every path from the root to one of its leaves passes through it."""

    def __init__(self, root: Node) -> None:
        self.root, order = root, random_nodes([root])
        self.leaves: dict[Node, frozenset[Node]] = {}
        paths_down: dict[Node, int] = {}
        for part in order:
            args = [arg for arg in part.args if arg.random]
            self.leaves[part] = frozenset().union(*(self.leaves[arg] for arg in args)) or frozenset([part])
            paths_down[part] = sum(paths_down[arg] for arg in args) or 1
        paths_to = Counter({root: 1})
        for inner in reversed(order):
            for arg in inner.args:
                paths_to[arg] += paths_to[inner]
        self._closed = [
            part
            for part in order
            if paths_to[part] * paths_down[part] == sum(map(paths_to.__getitem__, self.leaves[part]))
        ]

    def hub(self) -> Node:
        """The deepest node that the root is a function of."""
        return next(inner for inner in self._closed if self.leaves[inner] == self.leaves[self.root])

    def replaceable(self) -> list[Node]:
        """The largest closed parts that are simpler as one leaf: those of several leaves, and conditions."""
        simpler = {inner for inner in self._closed if len(self.leaves[inner]) > 1 or inner.op in CONDITIONS}
        simpler.discard(self.root)
        return [inner for inner in postorder([self.root], lambda part: part not in simpler) if inner in simpler]

    def independent_pair(self) -> tuple[str, Node, Node] | None:
        """The root as an operation on two quantities with no leaf in common."""
        if halves := self._halves_of_sum():
            return "add", *halves
        first, last = self.root.args[0], self.root.args[-1]
        is_pair = len(self.root.args) == 2 and first.random and last.random
        return (self.root.op, first, last) if is_pair and self.leaves[first].isdisjoint(self.leaves[last]) else None

    def _halves_of_sum(self) -> tuple[Node, Node] | None:
        """Halves, so that a sum of many like terms is made of few distinct sums."""
        form = linear_form(self.root)
        groups: list[tuple[frozenset[Node], list[Node]]] = []
        for term, factor in form.terms.items():
            leaves = self.leaves[term]
            joined = [group for group in groups if not leaves.isdisjoint(group[0])]
            groups = [group for group in groups if leaves.isdisjoint(group[0])]
            terms = [*(summand for group in joined for summand in group[1]), apply("mul", factor, term)]
            groups.append((leaves.union(*(group[0] for group in joined)), terms))
        if len(groups) < 2:
            return None
        sums = [fold("add", terms) for _, terms in groups]
        return fold("add", [*sums[: len(sums) // 2], form.offset]), fold("add", sums[len(sums) // 2 :])
