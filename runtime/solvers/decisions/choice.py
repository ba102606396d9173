"""The best of some options, and the answer that follows from their costs."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import InformationQuery
from ....lang.graph.node import Node
from ....lang.graph.texts import code_of
from ...core.answer import Answer

ROUNDING = 1e-12


def first_cheapest(costs: Floats, sizes: Floats) -> Ints:
    """Along the first axis. `sizes` are the sums of the absolute terms of the costs, which set their rounding."""
    slack = ROUNDING * np.where(np.isfinite(sizes), sizes, 0.0)
    return np.asarray(np.argmax(costs - slack <= np.min(costs + slack, axis=0), axis=0))


def answer_from(query: Node, start: Node, costs: Floats, best: int, method: str) -> Answer:
    """For one row. Information is worth what the second option saves on the first."""
    if isinstance(query, InformationQuery):
        return Answer({"value": costs[:1] - costs[1] if best else np.zeros(1)}, [method])
    return Answer({**cost_fields(start, costs, best), "best": np.array([code_of(start.data.options[best])])}, [method])


def cost_fields(start: Node, by_option: Floats, best: int) -> dict[str, Floats]:
    fields = {f"cost/{name}": by_option[[option]] for option, name in enumerate(start.data.options)}
    return {"cost": by_option[[best]], **fields}
