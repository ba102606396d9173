"""Questions about a value that the guards of the modules ask, and the language cannot."""

from ..lang.check.arguments import Arguments
from ..lang.check.values import List, Value, condition, number
from ..lang.graph.build import constant
from ..lang.units.dimension import PURE


def if_pure(call: Arguments) -> Value:
    """A pure number as it is, and anything else as 0."""
    call.bind("value")
    found = call.number("value")
    return found if found.dimension == PURE else number(0)


def is_matrix(call: Arguments) -> Value:
    call.bind("values")
    return condition(constant(any(isinstance(item, List) for item in call.items("values"))))
