"""Names, and the environment in which an expression is checked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from ..diagnostics import CaseError, Diagnostic, Span
from ..graph.build import FALSE, TRUE, apply
from ..graph.node import Node
from ..graph.variables import Identity
from ..syntax import nodes as n
from .errors import Consequence, DimensionError, NeedsConstant
from .values import List, Value
from .worlds import World

if TYPE_CHECKING:
    from .state import Checker

Part = TypeVar("Part")


class Binding:
    """A name's meaning, which is worked out once in each world. One with an identity can be replaced by `with`."""

    __slots__ = ("compute", "declaration", "identity", "memo", "scope")

    def __init__(
        self,
        compute: Callable[[World], Value],
        declaration: n.Declaration | None = None,
        identity: Identity | None = None,
        scope: "Scope | None" = None,
    ) -> None:
        self.compute, self.declaration, self.identity = compute, declaration, identity
        self.scope = scope  # In which the declaration is read.
        self.memo: dict[World, Value | CaseError | None] = {}  # None while it is being worked out.


def fixed(value: Value) -> Binding:
    return Binding(lambda _: value)


class Replacing(NamedTuple):
    """A replacement is read in `now`, its own name in `before`, and the local names around it in `start`."""

    identity: Identity
    now: World
    before: World
    start: World


class Scope:
    __slots__ = ("bindings", "calls", "in_function", "parent", "repeats", "replacing", "site")

    def __init__(self, parent: "Scope | None", bindings: dict[str, Binding] | None = None) -> None:
        self.parent = parent
        self.bindings = {} if bindings is None else bindings
        self.site: Span | None = parent.site if parent else None  # The user's call that led into a library.
        self.in_function: bool = parent.in_function if parent else False
        # Counts the calls that unfold from one call. Each row of a loop starts anew.
        self.calls: Iterator[int] | None = parent.calls if parent else None
        self.repeats: int = parent.repeats if parent else 1  # How often the loops around it will come here again.
        self.replacing: tuple[Replacing, ...] = parent.replacing if parent else ()  # The innermost first.

    def find(self, name: str) -> Iterator[tuple[Binding, "Scope"]]:
        """Each meaning of the name, the nearest first."""
        scope: Scope | None = self
        while scope is not None:
            if binding := scope.bindings.get(name):
                yield binding, scope
            scope = scope.parent

    def names(self) -> list[str]:
        return [*self.bindings, *(self.parent.names() if self.parent else ())]


@dataclass(slots=True)
class Env:
    checker: "Checker"
    scope: Scope
    world: World
    path: Node  # The condition under which the expression is used: FALSE in a branch that is not taken.
    owner: Identity  # What is being defined. It names the variables that a model makes.

    def evaluate(self, expression: n.Expression) -> Value:
        self.checker.spend(1, expression.span)
        return self.checker.rules[type(expression)](expression, self)

    def in_scope(self, scope: Scope, owner: Identity | None = None) -> "Env":
        return Env(self.checker, scope, self.world, self.path, owner or self.owner)

    def in_world(self, world: World) -> "Env":
        if world is self.world:
            return self
        path = self.path if world.path is self.path else apply("and", self.path, world.path)
        return Env(self.checker, self.scope, world, path, self.owner)

    def where(self, holds: Node) -> "Env":
        return Env(self.checker, self.scope, self.world, apply("and", self.path, holds), self.owner)

    def naming(self, name: str, value: Value) -> "Env":
        return self.in_scope(Scope(self.scope, {name: fixed(value)}))

    def place(self, span: Span) -> Span:
        """Where to show something to the user: in a library, that is their own call."""
        return (self.scope.site or span) if span.source.is_library else span

    def warn(self, message: str, span: Span, help: str) -> None:
        if self.path is not FALSE:
            self.checker.note(Diagnostic(message, self.place(span), help, severity="warning"))

    def require(
        self,
        holds: Node,
        message: str,
        span: Span,
        help: str,
        severity: Literal["error", "warning"] = "error",
        at_ends: bool = True,
    ) -> None:
        if holds.op != "constant" or holds.data != 1:
            problem = Diagnostic(message, self.place(span), help, severity=severity)
            self.checker.requirements.add(apply("or", apply("not", self.path), holds), problem, at_ends)

    def known(self, node: Node, span: Span, what: str) -> float:
        """A number that decides the shape of the case, such as the length of a list."""
        if node.op == "constant" and not isnan(node.data):
            return float(node.data)
        if node.random or node.free or not node.solved or self.path is FALSE:
            cause = "is random" if node.random else "varies here" if node.free else "is undefined"
            raise NeedsConstant(f"{what} must be one fixed value, but it {cause}", span, "give it as a plain value")
        if self.checker.solve is None:
            self.checker.needs_solving = True
            raise Consequence
        return self.checker.solve(node, self.place(span))

    def all_of(self, parts: Sequence[Callable[[], Part]]) -> list[Part]:
        """Goes on past a part that is wrong, so that the dimensions of the others are checked in the same run."""
        done, errors = [], list[CaseError]()
        is_varied = self.world.replacements is not self.world.base.replacements
        for part in parts:
            try:
                done.append(part())
            except CaseError as error:
                place = error.diagnostic.span
                is_own = isinstance(error, DimensionError) and place and not place.source.is_library
                is_further = errors and error.diagnostic != errors[0].diagnostic
                if is_further and is_own and not is_varied and self.path is TRUE:
                    self.checker.note(error.diagnostic)
                errors.append(error)
        if errors:
            raise errors[0]
        return done

    def items_of(self, values: List, span: Span) -> Sequence[Value]:
        self.checker.spend(len(values), span)
        return values.items
