"""Refuses evidence that a continuous quantity has one exact value: that has no probability to condition on."""

from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import JUMPS
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import postorder, variables_in
from ..core.errors import ModelError
from ..core.task import Task
from ..distributions.nodes import is_discrete
from .continuity import may_have_atoms
from .observations import Observations, Readings


def equalities_in(condition: Node) -> list[Node]:
    """Those that the condition may need to hold."""
    parts = postorder([condition], lambda part: part.op in ("and", "or"))
    return [part for part in parts if part.op == "eq" and part.random]


def exact_value_error(name: str, node: Node | None = None) -> ModelError:
    return ModelError(
        f"the evidence `{name}` gives an exact value of a continuous quantity, which has probability zero",
        "give the measurement its error, as in `observe 12 mm ~ normal(mean = x, sd = 0.5 mm)`, "
        "or set a variable to the value by `with`",
        node,
    )


def refuse_exact_values(seen: Observations, task: Task) -> None:
    for event in seen.events:
        for equality in equalities_in(event.condition):
            left, right = (set(variables_in([side])) for side in equality.args)
            if left.isdisjoint(right) and not all(map(may_have_atoms, equality.args)):
                raise exact_value_error(str(event.evidence.data), event.condition)
    for readings in (own for own in seen.readings if isinstance(own, Readings)):
        given = parameters_of(readings.distribution)
        spread, centre = given.get("sd"), given.get("mean")
        if spread and centre and not spread.random and not task.value(spread).all() and not may_have_atoms(centre):
            raise exact_value_error(str(readings.evidence.data), readings.distribution)


def is_doubtful(equality: Node) -> bool:
    """Whether a side can vary continuously, as `max(x, 0)` can."""
    parts = postorder(
        equality.args, lambda part: part.random and part.op not in JUMPS and not isinstance(part, Variable)
    )
    return any(isinstance(part, Variable) and not is_discrete(part.args[0]) for part in parts)
