"""The ways in which checking stops, and the messages that several rules share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from ..diagnostics import CaseError, Label, Span, enumeration
from ..syntax import nodes as n
from ..units.dimension import PURE
from ..units.naming import default_unit
from .values import Conditioned, Distribution, Function, List, Load, Namespace, Record, Scalar, Table, Value

_NAMES_COMPARED = 3000


class DimensionError(CaseError):
    """It is an error whatever the numbers are, so it counts in a branch that is not taken too."""


class NeedsConstant(CaseError):
    """The shape of the case depends on a number that is not known yet."""


class Consequence(CaseError):
    """It follows from an error that has been reported, or it cannot be known without solving. Nothing is shown."""

    def __init__(self) -> None:
        super().__init__("")


class TooLarge(Exception):
    """A limit is passed. Nothing catches this on the way out."""

    def __init__(self, message: str, span: Span | None, help: str) -> None:
        super().__init__(message)
        self.diagnostic = CaseError(message, span, help).diagnostic


def in_words(words: Sequence[str], conjunction: str = "and", most: int = 12) -> str:
    return enumeration([f"`{word}`" for word in words], conjunction, most)


def near_names(name: str, known: Iterable[str]) -> list[str]:
    candidates = [finding for finding in known if finding != name and not finding.startswith("_")][:_NAMES_COMPARED]
    same_letters = [candidate for candidate in candidates if candidate.lower() == name.lower()]
    return same_letters or get_close_matches(name[:100], candidates, n=2, cutoff=0.7)


def did_you_mean(name: str, known: Iterable[str], otherwise: str) -> str:
    near = near_names(name, known)
    return f"did you mean {in_words(near, 'or')}?" if near else otherwise


def no_such(what: str, owner: str, name: str, span: Span, known: Iterable[str]) -> CaseError:
    names = [finding for finding in known if not finding.startswith("_")]
    listed = f"it has {in_words(names, most=20)}" if names else f"it has no {what}s"
    return CaseError(f"`{owner}` has no {what} `{name}`", span, did_you_mean(name, names, listed))


def label(value: Value, span: Span) -> Label:
    words = value.description.removeprefix("an ").removeprefix("a ")
    if isinstance(value, Scalar) and value.dimension != PURE and not value.reading and " in " not in words:
        words += f" ({default_unit(value.dimension).text})"
    return Label(span, words)


def lies_in(inner: Span, outer: Span) -> bool:
    return inner.source is outer.source and outer.start <= inner.start and inner.end <= outer.end


def pointing_to(error: CaseError, cause: Span, words: str) -> CaseError:
    """The fault shows in one place, and may well have been brought about in another."""
    problem = error.diagnostic
    if problem.span is None or cause.source.is_library or any(mark.text == words for mark in problem.labels):
        return error
    return type(error)(problem.message, problem.span, problem.help, (*problem.labels, Label(cause, words)))


def unnamed_model(call: n.Call) -> CaseError:
    name = call.function.span.excerpt(40)
    message = f"the model `{name}` is called inside a function or limit state, so each use would draw new variables"
    return CaseError(message, call.span, f"name it first, as in `part = {name}(...)`, and use `part` here")


def wrong_kind(value: Value, span: Span, wanted: str) -> CaseError:
    name = span.excerpt(40)
    if isinstance(value, Conditioned):
        message = "on a random quantity, `given` must cover the whole argument of a query"
        return CaseError(message, span, "move it to the end, as in `pf(R - S) given cores`")
    return CaseError(
        f"`{name}` is {value.description}, but {wanted} is needed here", span, _way_out(value, name, wanted)
    )


def _way_out(value: Value, name: str, wanted: str) -> str:
    if isinstance(value, Distribution):
        return "only `~` makes a random variable of a distribution: write `X ~ normal(...)`, not `X = normal(...)`"
    if isinstance(value, Load):
        return f"it is drawn anew in each interval, so say when: `{name}(t)`"
    if isinstance(value, Function):
        parameters = ", ".join(parameter.name.text for parameter in value.declaration.parameters or ())
        return f"call it: `{name}({parameters})`"
    if isinstance(value, Record | Table | Namespace):
        names = value.fields if isinstance(value, Record) else value.names if isinstance(value, Table) else ["name"]
        return f"pick one of its parts, as in `{name}.{next(iter(names), 'name')}`"
    if isinstance(value, List):
        return f"pick one item, as in `{name}[1]`, or combine them with `sum`, `min`, `max`, `any` or `all`"
    if isinstance(value, Scalar) and value.kind == "condition" and wanted == "a number":
        return f"write `if {name} then 1 else 0` to count it, or `probability({name})`"
    if isinstance(value, Scalar) and wanted == "a condition":
        return f"compare it with something, as in `{name} < ...`"
    if wanted == "a list":
        return "write a list such as `[1, 2, 3]` or `1 .. 5`"
    return f"put {wanted} in its place"
