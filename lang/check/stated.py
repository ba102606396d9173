"""Where the text of a distribution states each of its parameters."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from ..graph.families import FAMILIES
from ..syntax import nodes as n

Context = TypeVar("Context")

OTHER_SPREAD = {"sd": "cov", "cov": "sd"}
_OF_TRUNCATED = ("of", "lower", "upper")
_MOST_STEPS = 100  # Names may be defined in a circle.


class Site(NamedTuple):
    depth: int  # Which of the calls it is in.
    argument: n.Argument | None  # The one that gives way, if any.
    is_stated: bool  # If not, the parameter is added, or takes the place of the other measure of spread.


def calls_in(
    expression: n.Expression,
    context: Context,
    follow: Callable[[n.Expression, Context], tuple[n.Expression, Context] | None],
) -> list[tuple[n.Call, Context]]:
    """The call that makes a distribution, and then that of what it truncates. `follow` gives a name's definition."""
    calls = []
    for _ in range(_MOST_STEPS):
        if isinstance(expression, n.Parenthesised):
            expression = expression.inner
        elif isinstance(expression, n.Call):
            calls.append((expression, context))
            if (inner := uncut(expression)) is None:
                break
            expression = inner.value
        elif found := follow(expression, context):
            expression, context = found
        else:
            break
    return calls


def uncut(call: n.Call) -> n.Argument | None:
    return _named(call).get("of") if _family(call) == "truncated" else None


def parameter_names(calls: Sequence[n.Call]) -> list[str]:
    return list(dict.fromkeys(name for call in reversed(calls) for name in _named(call) if name != "of"))


def site_of(calls: Sequence[n.Call], name: str) -> Site | None:
    for depth, call in enumerate(calls):
        given = _named(call)
        forms = [set(form) for form in FAMILIES[_family(call)].forms] if _family(call) in FAMILIES else []
        if name in given and name != "of":
            return Site(depth, given[name], True)
        if {*given, name} in forms or (_family(call) == "truncated" and name in _OF_TRUNCATED[1:]):
            return Site(depth, None, False)
        if (other := OTHER_SPREAD.get(name)) in given and {*given, name} - {other} in forms:
            return Site(depth, given[other], False)
    return None


def _family(call: n.Call) -> str:
    return call.function.text if isinstance(call.function, n.Name) else ""


def _named(call: n.Call) -> dict[str, n.Argument]:
    unnamed = [argument for argument in call.arguments if argument.name is None]
    in_order = dict(zip(_OF_TRUNCATED, unnamed, strict=False)) if _family(call) == "truncated" else {}
    return in_order | {argument.name.text: argument for argument in call.arguments if argument.name}
