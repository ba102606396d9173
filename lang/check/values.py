"""What an expression can stand for. Numbers are graph nodes in SI units; the rest exists only while checking."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..arrays import Floats, Ints
from ..diagnostics import Span
from ..graph.build import constant
from ..graph.node import Node
from ..graph.texts import code_of
from ..syntax import nodes as n
from ..units.dimension import PURE, Dimension, Unit
from ..units.naming import describe

if TYPE_CHECKING:
    from .arguments import Arguments
    from .scopes import Binding, Scope
    from .worlds import World

Kind = Literal["number", "condition", "text"]
# What a value is known to be, as long as no arithmetic has touched it. "scaled" is written in `deg` or the like,
# and "read" comes from a file's column in %.
Role = Literal["", "probability", "beta", "failure", "percent", "scaled", "difference", "read"]


class Value:
    __slots__ = ()

    @property
    def description(self) -> str:
        """For messages: "a length", "a list"."""
        raise NotImplementedError


@dataclass(frozen=True, slots=True)
class Scalar(Value):
    node: Node
    dimension: Dimension = PURE
    kind: Kind = "number"
    reading: bool = False  # A temperature on the Celsius scale. The node is in kelvin all the same.
    loose: bool = False  # A bare 0 or infinity, which fits any dimension.
    role: Role = ""

    @property
    def description(self) -> str:
        if self.kind != "number":
            return f"a {self.kind}"
        return "a temperature reading" if self.reading else describe(self.dimension)

    @property
    def is_constant(self) -> bool:
        return self.node.op == "constant"

    def holding(self, node: Node) -> "Scalar":
        """Another quantity of the same type."""
        return Scalar(node, self.dimension, self.kind, self.reading, self.loose, self.role)


def number(value: float, dimension: Dimension = PURE) -> Scalar:
    return Scalar(constant(value), dimension)


def text(value: str) -> Scalar:
    return Scalar(constant(code_of(value)), kind="text")


def condition(node: Node, role: Role = "") -> Scalar:
    return Scalar(node, kind="condition", role=role)


class List(Value, ABC):
    items: Sequence[Value]
    size: int  # Of a list of lists, all their items.

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def item(self, position: int) -> Value:
        """Counted from 0."""

    @abstractmethod
    def select(self, positions: Ints) -> "List": ...

    @property
    def description(self) -> str:
        return "a list"


class Items(List):
    def __init__(self, items: Sequence[Value]) -> None:
        self.items = items
        self.size = sum([max(item.size, 1) if isinstance(item, List) else 1 for item in items])

    def __len__(self) -> int:
        return len(self.items)

    def item(self, position: int) -> Value:
        return self.items[position]

    def select(self, positions: Ints) -> List:
        return Items([self.items[position] for position in positions.tolist()])


class Vector(List):
    """A list of constants, which may be long. Each is of the type of `like`: texts as codes, conditions as 0 or 1."""

    def __init__(self, values: Floats, like: Scalar) -> None:
        self.values, self.like, self.size = np.asarray(values, dtype=np.float64), like, len(values)

    def __len__(self) -> int:
        return self.size

    def item(self, position: int) -> Scalar:
        return self.like.holding(constant(self.values[position]))

    @cached_property
    def items(self) -> Sequence[Scalar]:  # type: ignore[override]
        return [self.like.holding(constant(value)) for value in self.values.tolist()]

    def select(self, positions: Ints) -> "Vector":
        return Vector(self.values[positions], self.like)


class Table(Value, ABC):
    """Named columns of one length. A column is made when it is asked for, so only one that is used can fail."""

    names: Sequence[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def column(self, name: str, span: Span) -> List:
        """`name` is one of `names`. May raise `CaseError` at `span`."""

    @abstractmethod
    def select(self, positions: Ints) -> "Table":
        """These rows alone, counted from 0."""

    def find(self, name: str) -> str | None:
        """The one of `names` that a user means by `name`."""
        return name if name in self.names else None

    def unit_of(self, name: str) -> Unit | None:
        """The unit in which the column was written or is to be shown."""
        return None

    @property
    def description(self) -> str:
        return "a table"


@dataclass(frozen=True)
class Row(Value):
    """`index` counts from 0, and is a parameter while all rows are checked at once."""

    table: Table
    index: Node
    description = "a row of a table"

    def alone(self) -> Table:
        """For a constant index. A gap in another row is no fault of this one."""
        return self.table.select(np.array([int(self.index.data)]))


@dataclass(frozen=True)
class Record(Value):
    """`kind` is as for `outcome.Fields`."""

    fields: Mapping[str, Value]
    kind: str = ""
    description = "a record"


@dataclass(frozen=True)
class Distribution(Value):
    """`like` is of the type of its variables. A fitted distribution has `fields`."""

    node: Node
    like: Scalar
    fields: Mapping[str, Value] = field(default_factory=dict)
    description = "a distribution"


@dataclass(frozen=True)
class Builtin(Value):
    name: str
    call: Callable[["Arguments"], Value]
    description = "a function"


@dataclass(frozen=True)
class Function(Value):
    """A function, limit state or model, as it stands in `world`."""

    declaration: n.Definition | n.Model
    scope: "Scope"
    world: "World"

    @property
    def description(self) -> str:
        if isinstance(self.declaration, n.Model):
            return "a model"
        return "a limit state over time" if self.declaration.keyword == "limit" else "a function"


@dataclass(frozen=True)
class Load(Value):
    """A variable that is drawn anew in each interval. `at` gives the one that acts at a time."""

    at: Callable[[Node], Scalar]
    interval: Node
    changes_with_time: bool
    description = "a renewed load"


@dataclass(frozen=True)
class Namespace(Value):
    """A module, or what the call of a model made."""

    name: str
    scope: "Scope"
    world: "World"
    is_module: bool

    @property
    def members(self) -> Mapping[str, "Binding"]:
        """Those of a model lie in the scope around its parameters."""
        return (self.scope if self.is_module or self.scope.parent is None else self.scope.parent).bindings

    @property
    def description(self) -> str:
        return "a module" if self.is_module else "an instance of a model"


@dataclass(frozen=True)
class Scenario(Value):
    name: str
    body: n.Block
    scope: "Scope"
    description = "a scenario"


@dataclass(frozen=True)
class Evidence(Value):
    """`key` is the same wherever this evidence is read, so that it counts once."""

    key: object
    node: Node
    description = "evidence"


@dataclass(frozen=True)
class Conditioned(Value):
    """Something random after `given`. Only a query can use it."""

    value: Value
    evidence: tuple[Evidence, ...]
    description = "a random quantity with `given`"


@dataclass(frozen=True)
class Decision(Value):
    """`tree` is a `choice` or a `branch` node. `like` is of the type of its costs."""

    tree: Node
    like: Scalar
    given: tuple[Node, ...]
    description = "a decision"
