"""`with` and `given`, as a chain of layers over the case.

An expression is checked anew in each world in which it is needed. Nodes are interned, so whatever a layer leaves
untouched comes out as the same node, and is solved once.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ..diagnostics import Span
from ..graph.build import TRUE
from ..graph.node import Node
from ..graph.variables import Identity
from ..syntax import nodes as n
from .values import Evidence

if TYPE_CHECKING:
    from .scopes import Scope


@dataclass(frozen=True, eq=False)
class Changes:
    """One `with`. Parameters and loop variables in it keep the meaning that they have in `start`."""

    replacements: Mapping[Identity, n.Definition | n.Draw]
    scope: "Scope"
    start: "World"
    step: n.With | None  # None for what the caller set, which changes the base case.
    chain: Span | None = None


@dataclass(frozen=True, eq=False)
class Knowledge:
    """One `given`, or the findings of a decision."""

    evidence: tuple[Evidence, ...]
    span: Span


class Replacement(NamedTuple):
    declaration: n.Definition | n.Draw
    changes: Changes
    before: "World"


class World:
    def __init__(self, parent: "World | None" = None, layer: Changes | Knowledge | None = None, path: Node = TRUE):
        self.parent, self.layer = parent, layer
        self.path = path  # The condition under which anything in this world matters.
        self.replacements: dict[Identity, Replacement] = parent.replacements if parent else {}
        self.evidence: tuple[Evidence, ...] = parent.evidence if parent else ()
        self.correlates: bool = parent.correlates if parent else True
        # The case as the caller set it, before any `with` or `given` in the file.
        is_base = parent is None or (isinstance(layer, Changes) and layer.step is None)
        self.base: World = self if parent is None or is_base else parent.base
        self.children: dict[Hashable, World] = {}
        if parent and isinstance(layer, Changes):
            added = {
                identity: Replacement(declaration, layer, parent)
                for identity, declaration in layer.replacements.items()
            }
            self.replacements = {**self.replacements, **added}
        elif isinstance(layer, Knowledge):
            self.evidence = joined(self.evidence, layer.evidence)

    @cached_property
    def without_evidence(self) -> "World":
        if self.parent is None or not self.evidence:
            return self
        parent = self.parent.without_evidence
        return parent if isinstance(self.layer, Knowledge) else World(parent, self.layer, self.path)

    @cached_property
    def uncorrelated(self) -> "World":
        """A twin in which `correlate` can find out which variables it is about."""
        if not self.correlates:
            return self
        twin = World(self.parent and self.parent.uncorrelated, self.layer, self.path)
        twin.correlates = False
        return twin

    def since(self, ancestor: "World") -> "list[World] | None":
        """The worlds after `ancestor` up to this one, or None if it is not one."""
        chain: list[World] = []
        current: World | None = self
        while current is not None and current is not ancestor:
            chain.append(current)
            current = current.parent
        return None if current is None else chain[::-1]

    def moved(self, source: "World", target: "World") -> "World":
        """`target` with what was done to `source` to make this world."""
        if source is target:
            return self
        if not self.correlates:
            source, target = source.uncorrelated, target.uncorrelated
        chain = self.since(source)
        if chain is None:
            chain, target = self.since(source.without_evidence) or [], target.without_evidence
        for world in chain:
            if world not in target.children:
                target.children[world] = World(target, world.layer, world.path)
            target = target.children[world]
        return target


def joined(known: tuple[Evidence, ...], more: tuple[Evidence, ...]) -> tuple[Evidence, ...]:
    """Each piece of evidence counts once, as it was first read."""
    by_key = {finding.key: finding for finding in known}
    for piece in more:
        by_key.setdefault(piece.key, piece)
    return tuple(by_key.values())
