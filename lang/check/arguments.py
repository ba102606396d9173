"""What a built-in function is given. A function written in Python is `(call: Arguments) -> Value`."""

from collections.abc import Sequence

from ..diagnostics import CaseError, Span
from ..graph.build import apply
from ..graph.node import Node
from ..graph.texts import text_of
from ..graph.validity import Validity
from ..syntax import nodes as n
from ..units.dimension import PURE, Dimension
from .errors import NeedsConstant, did_you_mean, in_words, wrong_kind
from .lists import packed
from .scopes import Env
from .types import as_condition, as_list, as_number, of_dimension
from .values import Scalar, Value, Vector


def match_arguments(
    call: n.Call, name: str, positional: Sequence[str], required: Sequence[str], named: Sequence[str] = ()
) -> dict[str, n.Expression]:
    """The expression for each parameter that the call gives."""
    known, given, last_named = [*positional, *named], dict[str, n.Expression](), ""
    takes = f"it takes {in_words(known, most=20)}" if known else "it takes none"
    for position, argument in enumerate(call.arguments):
        if argument.name is not None:
            key = last_named = argument.name.text
            if key not in known:
                raise CaseError(
                    f"`{name}` has no parameter `{key}`", argument.name.span, did_you_mean(key, known, takes)
                )
        elif last_named:
            message = f"an argument without a name follows `{last_named} = ...`"
            raise CaseError(message, argument.span, f"name this one too: {takes}")
        elif position < len(positional):
            key = positional[position]
        else:
            help = f"name the further ones: {in_words(named, 'or')}" if named else takes
            raise CaseError(f"too many arguments for `{name}`", argument.span, help)
        if key in given:
            raise CaseError(f"`{key}` is given twice", argument.span, "remove one of them")
        given[key] = argument.value
    if missing := [key for key in required if key not in given]:
        raise CaseError(f"`{name}` needs {in_words(missing)}", call.span, f"add `{missing[0]} = ...`; {takes}")
    return given


class Arguments:
    """Call `bind` first. An argument is checked when it is first asked for."""

    def __init__(self, name: str, syntax: n.Call, env: Env) -> None:
        self.name, self.syntax, self.span, self.env = name, syntax, syntax.span, env
        self.expressions: dict[str, n.Expression] = {}
        self._values: dict[str, Value] = {}

    def bind(self, *required: str, optional: Sequence[str] = (), named: Sequence[str] = ()) -> None:
        """`required` and `optional` may be given in this order without their names; `named` are optional too."""
        self.expressions = match_arguments(self.syntax, self.name, [*required, *optional], required, named)

    def ignore_evidence(self) -> None:
        """Queries in the parameters of a distribution ignore `given`."""
        self.env = self.env.in_world(self.env.world.without_evidence)

    def __contains__(self, name: str) -> bool:
        return name in self.expressions

    def span_of(self, name: str | None) -> Span:
        return self.expressions[name].span if name in self.expressions and name else self.span

    def value(self, name: str) -> Value:
        if name not in self._values:
            self._values[name] = self.env.evaluate(self.expressions[name])
        return self._values[name]

    def number(self, name: str, dimension: Dimension | None = None) -> Scalar:
        found = as_number(self.value(name), self.span_of(name))
        return found if dimension is None else of_dimension(found, dimension, f"`{name}`", self.span_of(name))

    def constant(self, name: str, dimension: Dimension = PURE) -> float:
        """In SI units."""
        return self.env.known(self.number(name, dimension).node, self.span_of(name), f"`{name}`")

    def flag(self, name: str, default: bool = False) -> bool:
        if name not in self:
            return default
        span = self.span_of(name)
        return self.env.known(as_condition(self.value(name), span).node, span, f"`{name}`") == 1

    def text(self, name: str, default: str = "", choices: Sequence[str] = ()) -> str:
        if name not in self:
            return default
        found, span = self.value(name), self.span_of(name)
        if not isinstance(found, Scalar) or found.kind != "text":
            raise wrong_kind(found, span, "a text in quotes")
        said = text_of(self.env.known(found.node, span, f"`{name}`"))
        if choices and said not in choices:
            listed = ", ".join(f'"{choice}"' for choice in choices)
            raise CaseError(f'`{name}` of `{self.name}` cannot be "{said}"', span, f"choose from {listed}")
        return said

    def items(self, name: str) -> Sequence[Value]:
        return self.env.items_of(as_list(self.value(name), self.span_of(name)), self.span_of(name))

    def vector(self, name: str) -> Vector:
        """A list of constants of one type."""
        found = packed(as_list(self.value(name), self.span_of(name)))
        if found is None:
            message = f"`{name}` must be a list of plain values of one kind and dimension"
            raise NeedsConstant(message, self.span_of(name), "nothing in it may be random or the result of a query")
        return found

    def error(self, message: str, help: str, at: str | None = None) -> CaseError:
        """To be raised. `at` names the argument at fault."""
        return CaseError(message, self.env.place(self.span_of(at)), help)

    def warn(self, message: str, help: str, at: str | None = None) -> None:
        self.env.warn(message, self.span_of(at), help)

    def require(self, holds: Node, message: str, help: str = "", at: str | None = None) -> None:
        """Refuse the case unless the condition holds: now, or else for each row once its numbers are known."""
        self.env.require(holds, message, self.span_of(at), help)

    def caution(self, holds: Node, message: str, help: str = "", at: str | None = None) -> None:
        """As `require`, with a warning."""
        self.env.require(holds, message, self.span_of(at), help, severity="warning")

    def limit_validity(self, subject: Node, holds: Node, message: str) -> None:
        """A probability that uses `subject` draws a warning if many of its failures lie where the condition fails."""
        validity = Validity(apply("or", apply("not", self.env.path), holds), message)
        if validity not in (known := self.env.checker.validities.setdefault(subject, [])):
            known.append(validity)

    def read_file(self, name: str, limit: int) -> bytes:
        """The file that the argument names, relative to the case file. `limit` is in bytes."""
        return self.env.checker.read_file(self.text(name), self.span_of(name), limit)[1]
