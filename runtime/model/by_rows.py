"""Expressions at the same points for many rows, in one array with a line for each row.

What the rows have in common is worked out once, by broadcasting. A native sees the shapes of its arguments, and may
share more of the work.
"""

from collections.abc import Sequence

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.codegen.emit import argument
from ...lang.codegen.primitives import number
from ...lang.graph.build import ZERO, call
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node, node
from ...lang.graph.operations import OPERATIONS, SLOPE_PRODUCT
from ...lang.graph.walk import fixed_inputs, postorder
from ..analysis.trajectory import kernel_of
from .space import Space


class RowsFunction:
    """The space's correlations must be the same in all rows. It may be called from several threads at once."""

    def __init__(self, space: Space, outputs: Sequence[Node]) -> None:
        def differs(part: Node) -> bool:
            return part.random and bool(part.free) and not isinstance(part, Variable)

        order = postorder(outputs, differs)
        leaves = [part for part in order if not differs(part) and part.op != "constant"]
        shared, varying = ([part for part in leaves if part.random and bool(part.free) == own] for own in (False, True))
        fixed = [part for part in leaves if not part.random]
        renamed = {part: argument(position) for position, part in enumerate([*shared, *varying, *fixed])}
        for part in order:
            if part not in renamed:
                args = tuple(renamed[arg] for arg in part.args)
                if part.op == "lt" and args[0].op == "native" and args[1] is ZERO:
                    args = (call(args[0].data.for_sign(), *args[0].args), ZERO)
                renamed[part] = node(part.op, args, part.data)
        self._kernel = kernel_of(tuple(renamed[output] for output in outputs))
        self._shared, self._varying = (space.function(some) if some else None for some in (shared, varying))
        self._fixed = [space.task.column(part) for part in fixed]
        self._parameters = [space.task.column(part) for part in fixed_inputs(varying)]

    @np.errstate(all="ignore")
    def values(self, u: Floats, rows: Ints) -> list[Floats]:
        """Each output, of shape (rows, points)."""
        args = self._shared.values(u, int(rows[0])) if self._shared else []
        if self._varying and all(_as_lines(column[rows]).ndim == 0 for column in self._parameters):
            args = [*args, *self._varying.values(u, int(rows[0]))]
        elif self._varying:
            args = [*args, *np.stack([self._varying.values(u, row) for row in rows.tolist()], axis=1)]
        outputs = self._kernel([*args, *(_as_lines(column[rows]) for column in self._fixed)], OPERATIONS[SLOPE_PRODUCT])
        return [np.broadcast_to(number(np.asarray(output)), (len(rows), u.shape[1])) for output in outputs]


def _as_lines(column: Floats) -> Floats:
    return column[0, ...] if (column == column[0]).all() else column[:, np.newaxis]
