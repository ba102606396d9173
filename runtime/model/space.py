"""The standard normal space under some expressions.

A point is a column of an array of shape (dimension, n) of independent standard normals. `rows` names the task's row
for all the points (an int) or for each (an array). A point's numbers never depend on the points that come with it.
"""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.build import listed
from ...lang.graph.node import Node
from ...lang.graph.walk import substitute
from ..core.errors import ModelError
from ..core.task import Task
from ..core.words import in_words, names_of
from .correlation import mixings_of
from .function import RandomFunction
from .layout import layout_of


class Space:
    def __init__(self, roots: Sequence[Node], task: Task) -> None:
        self.task = task
        self.layout = layout_of(tuple(roots))
        self.variables = list(self.layout.variables)
        self.dimension = len(self.variables)
        if self.layout.also_copied:
            names = in_words(names_of(self.layout.also_copied))
            raise ModelError(
                f"this query uses {names} both directly and inside `distribution(...)`, which stands for fresh copies",
                "what they share would be lost: move it out of `distribution(...)`, or give the copy a name of its own",
            )
        self.mixings = mixings_of(self.layout, task)
        self.substitutes: Mapping[Node, Node] = {}
        self.affine: tuple[Floats, Floats] | None = None
        self._functions: dict[tuple[Node, ...], RandomFunction] = {}  # Solvers ask again for each row.

    def substituted(self, substitutes: Mapping[Node, Node]) -> "Space":
        """With some variables made from their normal numbers in another way, which leaves their distributions."""
        other = copy(self)
        other.substitutes, other._functions = substitutes, {}
        return other

    def seen_from(self, origin: Floats, axes: Floats) -> "Space":
        """In coordinates v, where u is `origin + axes @ v`."""
        other = copy(self)
        other.affine, other._functions = (origin, axes), {}
        return other

    def rewritten(self, root: Node) -> Node:
        return substitute(root, self.substitutes) if self.substitutes else root

    def correlated(self, u: Floats, rows: int | Ints) -> Floats:
        """The normal number under each variable. Without correlations, this is `u` itself."""
        u = u if self.affine is None else self.affine[0] + self.affine[1] @ u
        if self.mixings and len(self.mixings[0].axes) == self.dimension:
            return self.mixings[0].correlate(u, rows)
        z = np.array(u, dtype=np.float64) if self.mixings else u
        for mixing in self.mixings:
            z[mixing.axes] = mixing.correlate(z[mixing.axes], rows)
        return z

    def function(self, outputs: Sequence[Node]) -> RandomFunction:
        """`outputs` are any nodes over the variables of this space."""
        if (key := tuple(outputs)) not in self._functions:
            rewritten = self.rewritten(listed(outputs)).args if self.substitutes else outputs
            self._functions[key] = RandomFunction(self, rewritten)
        return self._functions[key]
