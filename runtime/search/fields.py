"""The fields of `reliability(g)` that say which variables matter."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.node import Node
from ...lang.graph.queries import variable_field
from ..model.space import Space
from .design_points import DesignPoints, length


class VariableFields:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.values: dict[str, Floats] = {}

    def add_design_points(self, points: DesignPoints, rows: Ints, is_opposite: bool) -> None:
        """Alpha is read from each variable's own normal, so the order of correlated variables does not show in it."""
        space = self._space
        toward_safety = space.correlated(-points.normal if is_opposite else points.normal, rows)
        alpha = toward_safety / length(toward_safety) + 0.0
        self.put("alpha", space.variables, alpha, rows)
        self.put("design_point", space.variables, space.function(space.variables).values(points.u, rows), rows)
        self.put("importance", space.variables, alpha**2, rows)

    def put(self, kind: str, variables: Sequence[Node], values: Iterable[Floats], rows: int | Ints) -> None:
        for variable, own in zip(variables, values, strict=True):
            name = variable_field(kind, variable.data)
            self.values.setdefault(name, np.full(self._space.task.rows, np.nan))[rows] = own
