"""The syntax tree. Nodes compare by identity, so they can key caches."""

from dataclasses import dataclass
from typing import Literal

from ..diagnostics import Source, Span


@dataclass(frozen=True, eq=False)
class Syntax:
    span: Span


class Expression(Syntax):
    pass


class Statement(Syntax):
    pass


@dataclass(frozen=True, eq=False)
class UnitText(Syntax):
    """A unit in plain spelling (`N/mm^2` for `N/mm²`), without its square brackets."""

    text: str
    bracketed: bool


@dataclass(frozen=True, eq=False)
class Number(Expression):
    """Never negative: a sign is a `Unary`."""

    value: float
    unit: UnitText | None


@dataclass(frozen=True, eq=False)
class String(Expression):
    value: str


@dataclass(frozen=True, eq=False)
class Boolean(Expression):
    value: bool


@dataclass(frozen=True, eq=False)
class Name(Expression):
    text: str


@dataclass(frozen=True, eq=False)
class Parenthesised(Expression):
    inner: Expression


@dataclass(frozen=True, eq=False)
class Unary(Expression):
    operator: Literal["-", "+", "not"]
    operand: Expression


@dataclass(frozen=True, eq=False)
class Operation(Expression):
    """A flat run of one precedence level: `+ -`, `* /`, `and` or `or`; or one `^` with two operands."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Comparison(Expression):
    """A chain of `<`, `<=`, `>`, `>=`, `==` and `!=`."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class If(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(frozen=True, eq=False)
class Range(Expression):
    start: Expression
    end: Expression
    step: Expression | None


@dataclass(frozen=True, eq=False)
class ListLiteral(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Loop(Syntax):
    """`for variable in items if condition`"""

    variable: Name
    items: Expression
    condition: Expression | None


@dataclass(frozen=True, eq=False)
class Comprehension(Expression):
    """`[body for ...]`, and also the argument of `sum(body for ...)` or `solve(body for ...)`."""

    body: Expression
    loop: Loop


@dataclass(frozen=True, eq=False)
class Argument(Syntax):
    name: Name | None
    value: Expression


@dataclass(frozen=True, eq=False)
class Call(Expression):
    function: Expression
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, eq=False)
class Member(Expression):
    owner: Expression
    name: Name


@dataclass(frozen=True, eq=False)
class Index(Expression):
    owner: Expression
    index: Expression


@dataclass(frozen=True, eq=False)
class Block(Syntax):
    """`{ statements }`. Any statement parses in any block; the checker says what does not belong."""

    statements: tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class With(Syntax):
    changes: Block | Expression


@dataclass(frozen=True, eq=False)
class Given(Syntax):
    evidence: Expression


@dataclass(frozen=True, eq=False)
class ModifierChain(Expression):
    """`subject with ... given ...`, the steps in the order written."""

    subject: Expression
    steps: tuple[With | Given, ...]


@dataclass(frozen=True, eq=False)
class Parameter(Syntax):
    """`name`, `name: unit`, `name in unit` (for `empirical`), each with an optional default."""

    name: Name
    unit: UnitText | None
    default: Expression | None


@dataclass(frozen=True, eq=False)
class Declaration(Statement):
    """A statement that gives a name a meaning. Only in a replacement may it have an `owner`: `front.k_t = 1`."""

    name: Name
    owner: Expression | None


@dataclass(frozen=True, eq=False)
class Definition(Declaration):
    """`name = value`, `name(parameters) = value`, and the same after `limit`, `empirical` or `report`.

    `unit` is the `in unit` of a report, a table column or an `empirical` result.
    """

    keyword: Literal["", "limit", "empirical", "report"]
    parameters: tuple[Parameter, ...] | None
    value: Expression
    unit: UnitText | None


@dataclass(frozen=True, eq=False)
class Draw(Declaration):
    """`name ~ distribution`, with `for ...` or `every ...`; `time` is the `t` of `name(t) ~`."""

    time: Name | None
    distribution: Expression
    loop: Loop | None
    every: Expression | None


@dataclass(frozen=True, eq=False)
class Use(Declaration):
    """`name` is the alias, or else the module's own name. `target` is a `Name` or a `String`."""

    target: Name | String


@dataclass(frozen=True, eq=False)
class Model(Declaration):
    parameters: tuple[Parameter, ...]
    body: Block


@dataclass(frozen=True, eq=False)
class Scenario(Declaration):
    body: Block


@dataclass(frozen=True, eq=False)
class Evidence(Declaration):
    body: Block


@dataclass(frozen=True, eq=False)
class Table(Declaration):
    loop: Loop
    body: Block


@dataclass(frozen=True, eq=False)
class Step(Syntax):
    keyword: Literal["cost", "gain", "learn", "next"]
    value: Expression


@dataclass(frozen=True, eq=False)
class Option(Syntax):
    name: Name
    steps: tuple[Step, ...]


@dataclass(frozen=True, eq=False)
class Decision(Declaration):
    options: tuple[Option, ...]


@dataclass(frozen=True, eq=False)
class Broken(Declaration):
    """A statement that did not parse. Its name is kept, so that its uses draw no further errors."""


@dataclass(frozen=True, eq=False)
class Title(Statement):
    text: str


@dataclass(frozen=True, eq=False)
class Report(Statement):
    """`report value in unit`, for something defined elsewhere."""

    value: Expression
    unit: UnitText | None


@dataclass(frozen=True, eq=False)
class Check(Statement):
    condition: Expression
    tolerance: Expression | None


@dataclass(frozen=True, eq=False)
class Correlate(Statement):
    first: Expression
    second: Expression
    coefficient: Expression


@dataclass(frozen=True, eq=False)
class Observe(Statement):
    """`observe value ~ distribution`, or `observe condition`."""

    value: Expression
    distribution: Expression | None


@dataclass(frozen=True, eq=False)
class File:
    source: Source
    statements: tuple[Statement, ...]
