"""Questions about a value that the guards of the modules ask, and the language cannot."""

from ..lang.check.arguments import Arguments
from ..lang.check.rows import TIME
from ..lang.check.values import List, Value, condition, number
from ..lang.graph.build import constant
from ..lang.graph.walk import postorder
from ..lang.units.dimension import PURE


def if_pure(call: Arguments) -> Value:
    """A pure number as it is, and anything else as 0."""
    call.bind("value")
    found = call.number("value")
    return found if found.dimension == PURE else number(0)


def is_matrix(call: Arguments) -> Value:
    call.bind("values")
    return condition(constant(any(isinstance(item, List) for item in call.items("values"))))


def drifts(call: Arguments) -> Value:
    """Whether it changes within the period that a query searches, other than by a load being renewed."""
    call.bind("value")
    parts = postorder([call.number("value").node], lambda part: part.op != "renewed" and bool(part.free))
    return condition(constant(any(part.op == "parameter" and part.data[0] == TIME for part in parts)))
