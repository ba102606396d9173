"""Which variable lies on which axis, and which are correlated. Nothing here depends on a task's numbers."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.variables import Identity
from ...lang.graph.walk import STRUCTURE, postorder, variables_in


class Link(NamedTuple):
    """A stated correlation between two axes, the lower first. `owner` is the variable that carries it."""

    axes: tuple[int, int]
    coefficient: Node
    owner: Node


class Group(NamedTuple):
    """Axes that are correlated with one another, directly or not, and with no other."""

    axes: tuple[int, ...]
    links: tuple[Link, ...]


class Layout:
    def __init__(self, roots: tuple[Node, ...]) -> None:
        every_version = variables_in(roots)
        first: dict[Identity, Node] = {}
        for version in every_version:
            first.setdefault(version.data, version)
        self.variables = [first[identity] for identity in sorted(first)]
        self.axis_of = {variable.data: axis for axis, variable in enumerate(self.variables)}
        # Axes under more than one distribution: a variable and what `with` made of it.
        self.shared = {
            self.axis_of[version.data]
            for version in every_version
            if version.args[0] is not first[version.data].args[0]
        }
        self.groups = _groups(self._links(every_version))
        self.also_copied = [first[identity] for identity in sorted(_copied(roots) & first.keys())]

    def _links(self, variables: Sequence[Node]) -> list[Link]:
        links = []
        for owner in variables:
            for link in owner.args[1:]:
                if link.op == "correlated" and link.data in self.axis_of:
                    low, high = sorted((self.axis_of[owner.data], self.axis_of[link.data]))
                    links.append(Link((low, high), link.args[0], owner))
        return links


layout_of = lru_cache(maxsize=64)(Layout)


def _groups(links: Sequence[Link]) -> list[Group]:
    members: dict[int, set[int]] = {}
    for link in links:
        smaller, larger = sorted((members.setdefault(axis, {axis}) for axis in link.axes), key=len)
        if smaller is not larger:
            larger |= smaller
            members.update(dict.fromkeys(smaller, larger))
    inside: dict[int, list[Link]] = {}
    for link in links:
        inside.setdefault(id(members[link.axes[0]]), []).append(link)
    return [Group(tuple(sorted(members[own[0].axes[0]])), tuple(own)) for own in inside.values()]


def _copied(roots: Iterable[Node]) -> set[Identity]:
    """The variables inside `distribution(e)`, however deep, but not inside a query."""

    def is_structure(current: Node) -> bool:
        return current.random or current.op in STRUCTURE

    copies = [part for part in postorder(roots, is_structure) if part.op == "copy"]
    return {part.data for part in postorder(copies, is_structure) if isinstance(part, Variable)}
