"""Turns what a case reports into something that can be shown: nothing in it is random."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..diagnostics import CaseError, Span
from ..graph import queries
from ..graph.build import constant
from ..graph.node import Node
from ..graph.queries import Options, field
from ..units.dimension import Unit
from ..units.naming import describe
from .bindings import force
from .builtins.statistics import as_quantity, statistic
from .decisions import query_of
from .errors import DimensionError, wrong_kind
from .guards import refuse_shared_copies
from .loops import WrittenTable
from .scopes import Env
from .types import is_random
from .values import (
    Conditioned,
    Decision,
    Distribution,
    Items,
    List,
    Load,
    Namespace,
    Record,
    Row,
    Scalar,
    Scenario,
    Table,
    Value,
    Vector,
    text,
)

FRACTILES = {"5 %": 0.05, "median": 0.5, "95 %": 0.95}


@dataclass(frozen=True)
class ShownTable(Value):
    columns: dict[str, tuple[List, Unit | None]]
    description = "a table"


@dataclass(frozen=True)
class ShownDecision(Value):
    query: Node
    like: Scalar
    description = "a decision"


def showable(value: Value, span: Span, env: Env, given: Sequence[Node] = ()) -> Value:
    """A scalar, a list, a record, a `ShownTable` or a `ShownDecision`."""
    if isinstance(value, Vector) or (isinstance(value, Scalar) and not value.node.random):
        return value
    if isinstance(value, Conditioned):
        return showable(value.value, span, env, [piece.node for piece in value.evidence])
    if isinstance(value, Scalar | Distribution) or (isinstance(value, Load) and not value.changes_with_time):
        return _summary(value, span, env, given)
    if isinstance(value, List):
        return Items([showable(item, span, env, given) for item in env.items_of(value, span)])
    if isinstance(value, Record):
        fields = {name: showable(field, span, env, given) for name, field in value.fields.items()}
        return value if value.kind == "reliability" else Record(fields, value.kind)
    if isinstance(value, Decision):
        return ShownDecision(query_of(value, span, env), value.like)
    if isinstance(value, WrittenTable):
        return _written_table(value, span, env)
    if isinstance(value, Table):
        return ShownTable({name: (value.column(name, span), value.unit_of(name)) for name in value.names})
    if isinstance(value, Row):
        row = value.alone()
        return Record({name: showable(row.column(name, span).item(0), span, env) for name in row.names})
    if isinstance(value, Namespace) and not value.is_module and (members := _plain_members(value, env)):
        return Record(members)
    raise wrong_kind(value, span, "something that can be shown")


def _summary(value: Scalar | Distribution | Load, span: Span, env: Env, given: Sequence[Node]) -> Value:
    kind = value.like.kind if isinstance(value, Distribution) else value.kind if isinstance(value, Scalar) else "number"
    if kind != "number":
        help = f"report `probability({span.excerpt(40)}{' == ...' if kind == 'text' else ''})`"
        raise CaseError(f"a random {kind} has no single value", span, help)
    x = as_quantity(value, span, env)

    def ask(op: str, *more: Node) -> Scalar:
        query = queries.statistic(op, [x.node, *more], Options(), given)
        if env.checker.has_copies:
            refuse_shared_copies(query, span)
        env.checker.record(query, span, env, x)
        return statistic(op, x, field(query))

    if isinstance(value, Distribution) and value.fields:
        return Record(value.fields)
    fractiles = {name: ask("quantile", constant(p)) for name, p in FRACTILES.items()}
    return Record({"mean": ask("mean"), "sd": ask("sd"), **fractiles}, "random")


def _is_plain(value: Value) -> bool:
    if isinstance(value, Items):
        return all(_is_plain(item) for item in value.items)
    return isinstance(value, Vector) or (isinstance(value, Scalar) and not value.node.random)


def _plain_members(instance: Namespace, env: Env) -> dict[str, Value]:
    members = instance.members
    values = {name: force(env.checker, binding, instance.world) for name, binding in members.items() if name[0] != "_"}
    return {name: value for name, value in values.items() if _is_plain(value)}


def _written_table(table: WrittenTable, span: Span, env: Env) -> ShownTable:
    if not len(table):
        raise CaseError(
            "this table has no rows", span, "see that its range runs upwards, and its selection keeps an item"
        )
    columns: dict[str, tuple[List, Unit | None]] = {}
    for name in table.names:
        column = table.columns.get(name)
        try:
            if (shown := _column(table, name, span, env)) is not None:
                columns[name] = (shown, table.unit_of(name))
                require_unit(shown, table.unit_of(name), column.span if column else span)
        except CaseError as error:  # The other columns may have errors of their own.
            env.checker.note(error.diagnostic)
    return ShownTable(columns)


def _column(table: WrittenTable, name: str, span: Span, env: Env) -> List | None:
    """None for a working value: one that starts with `_`, or that only serves other columns."""
    first, column = table.cell(name, constant(0)), table.columns.get(name)
    if isinstance(first, Scenario):
        return Items([text(item.name) for item in table.column(name, span).items if isinstance(item, Scenario)])
    if name[0] != "_" and _is_plain(first) and _is_plain(values := table.column(name, span)):
        return values
    if column is None or name[0] == "_" or column in env.checker.mentions.get(table.declaration, ()):
        return None
    if is_random(table.column(name, span)):
        help = "a column holds one number for each row: use `mean(...)`, `quantile(...)`, `pf(...)` or `beta(...)`"
        raise CaseError(f"the column `{name}` is random", column.span, help)
    raise wrong_kind(first, column.name.span, "a value for each row")


def require_unit(value: Value, unit: Unit | None, span: Span) -> None:
    """For `in unit`."""
    if unit is None:
        return
    if isinstance(value, ShownDecision | Vector):
        value = value.like
    if isinstance(value, List) or (isinstance(value, Record) and value.kind != "reliability"):
        parts = value.items if isinstance(value, List) else list(value.fields.values())
        if isinstance(value, Record) and value.kind != "random":  # The unit is for the fields that it fits.
            parts = [part for part in parts if isinstance(part, Scalar) and part.dimension == unit.dimension] or parts[
                :1
            ]
        for part in parts[:1] if isinstance(value, Record) else parts:
            require_unit(part, unit, span)
    elif not isinstance(value, Scalar) or value.kind != "number":
        raise CaseError(f"{value.description} cannot be shown in `{unit.text}`", span, f"remove `in {unit.text}`")
    elif value.dimension != unit.dimension and not value.loose:
        message = (
            f"this is {value.description}, and cannot be shown in `{unit.text}`, which is {describe(unit.dimension)}"
        )
        raise DimensionError(message, span, "choose a unit of the same dimension, or look for a missing factor")
    elif unit.offset and (value.role == "difference" or value.loose):
        raise DimensionError(
            f"this is a temperature difference, and `{unit.text}` is for readings", span, "write `in K`"
        )
