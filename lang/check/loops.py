"""`for x in xs`: comprehensions and tables."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ..arrays import Ints
from ..diagnostics import CaseError, Span
from ..graph.build import constant
from ..graph.node import Node
from ..graph.variables import Identity
from ..limits import MAX_LIST_LENGTH, MAX_STEPS
from ..syntax import nodes as n
from ..units.dimension import Unit
from .bindings import force
from .declarations import declared
from .errors import wrong_kind
from .lists import item_at, make_list, packed, refuse_long, size_of
from .literals import unit_of, units_in
from .rows import LONG, at_once, refuse_many_pairs
from .scopes import Binding, Env, Scope
from .state import too_much
from .types import as_condition, as_list, first_fitting, nodes_of
from .values import List, Row, Table, Value, Vector
from .worlds import World

_COST_ALLOWANCE = 8  # The rows of the loops around one may well cost less than their first.


class Rows:
    """The items that a loop goes through."""

    def __init__(self, loop: n.Loop, env: Env) -> None:
        self.loop, self.env = loop, env
        self._source = Binding(lambda world: env.in_world(world).evaluate(loop.items))
        source = force(env.checker, self._source, env.world)
        if not isinstance(source, List | Table):
            raise wrong_kind(source, loop.items.span, "a list")
        self.items: List | Table = (packed(source) or source) if isinstance(source, List) else source
        self._length, self._positions = len(source), np.arange(len(source))
        if loop.condition is not None:
            self._positions = self._selected(loop.condition)
            self.items = self.items.select(self._positions)

    def _selected(self, test: n.Expression) -> Ints:
        found = self.map(lambda index: as_condition(self.at(index).evaluate(test), test.span), test.span)
        if isinstance(found, Vector):
            return np.flatnonzero(found.values == 1)
        what = "the condition that selects items"
        return np.flatnonzero([self.env.known(holds, test.span, what) for holds in nodes_of(found)])

    def at(self, index: Node) -> Env:
        """The environment of one row, or of all where `index` is a parameter."""
        env, label = self.env, self.env.owner.label
        scope = Scope(env.scope, {self.loop.variable.text: Binding(partial(self._item, index))})
        scope.calls = None
        if index.op == "constant" and len(self.items) <= LONG:  # A longer loop may be done for all rows at once.
            scope.repeats *= len(self.items) - int(index.data)
        label += f"[{int(index.data) + 1}]" if index.op == "constant" else ""
        return env.in_scope(scope, Identity(label, env.owner.tag))

    def _item(self, index: Node, world: World) -> Value:
        """A plain value is what it is. Anything else follows a `with` inside the loop, as its name would."""
        span = self.loop.items.span
        if isinstance(self.items, Table):
            return Row(self.items, index)
        if isinstance(self.items, Vector) and world.replacements is not self.env.world.replacements:
            self.env.checker.deferred.setdefault(
                (self.loop, _last_change(world)), partial(self._warn_if_changed, world)
            )
        if world is self.env.world or isinstance(self.items, Vector):
            return item_at(self.items, index, span)
        changed = as_list(force(self.env.checker, self._source, world), span)
        if len(changed) != self._length:
            raise CaseError(
                "a `with` inside this loop changes the length of its list", span, "move it outside the loop"
            )
        return changed.item(int(self._positions[int(index.data)]))

    def _warn_if_changed(self, world: World) -> None:
        if not isinstance(self.loop.items, n.ListLiteral | n.Name) or self._length > LONG:
            return
        with suppress(CaseError):
            lists = [force(self.env.checker, self._source, place) for place in (self.env.world, world)]
            before, after = (packed(as_list(source, self.loop.span)) for source in lists)
            if before is None or after is None or not np.array_equal(before.values, after.values):
                name = self.loop.variable.text
                message = f"`{name}` is a plain value, and stays as it is under the `with` in this loop"
                help = f"for the changed values, loop over `({self.loop.items.span.excerpt(30)} with ...)`"
                self.env.warn(message, self.loop.variable.span, help)

    def map(self, body: Callable[[Node], Value], span: Span, *, together: bool = True) -> List:
        checker, count = self.env.checker, len(self.items)
        together = together and count > 1 and isinstance(self.items, Vector | Table)
        results: list[Value] = []
        last_cost = size = 0
        for position in range(count):
            before = checker.steps
            results.append(body(constant(position)))
            refuse_long(size := size + size_of(results[-1]), span)
            if position == 0:
                refuse_many_pairs(self.env, results, count, span)
            # One row may be costly because it is the first to need a definition, but not two in a row.
            cost, last_cost = min(checker.steps - before, last_cost), checker.steps - before
            ahead = cost * (count - position - 1) * max(1, self.env.scope.repeats // _COST_ALLOWANCE)
            if position > 1 and checker.steps + ahead > MAX_STEPS:
                raise too_much(span)
            if together and _worth_doing_at_once(results[-1], count):
                together = False
                # At once, all rows would be as long as this one. One by one, they may be shorter.
                fits = size_of(results[-1]) * count <= MAX_LIST_LENGTH
                if fits and (found := at_once(self.env, count, body, span)) is not None:
                    return found
        return make_list(results, span)


def _last_change(world: World) -> n.With | None:
    return next(reversed(world.replacements.values())).changes.step if world.replacements else None


def _worth_doing_at_once(first: Value, count: int) -> bool:
    nodes = nodes_of(first)
    return not any(node.random for node in nodes) and (count > LONG or any(node.solved for node in nodes))


def comprehension(syntax: n.Comprehension, env: Env) -> Value:
    rows = Rows(syntax.loop, env)
    if isinstance(syntax.body, n.Name) and syntax.body.text == syntax.loop.variable.text:
        return rows.items
    return rows.map(lambda index: rows.at(index).evaluate(syntax.body), syntax.span)


class WrittenTable(Table):
    """A `table` statement. The columns of a row are names in it, and each is checked for all rows when asked for."""

    def __init__(self, declaration: n.Table, env: Env) -> None:
        self._rows, self._env = Rows(declaration.loop, env), env
        self.declaration = declaration
        self.columns: dict[str, n.Declaration] = {}
        for statement in declaration.body.statements:
            if isinstance(statement, n.Declaration):
                self.columns.setdefault(statement.name.text, statement)
        self.names = list(dict.fromkeys([declaration.loop.variable.text, *self.columns]))
        self._scopes: dict[Node, Scope] = {}
        self._made: dict[str, List] = {}

    def __len__(self) -> int:
        return len(self._rows.items)

    def cell(self, name: str, index: Node) -> Value:
        if index not in self._scopes:
            self._scopes[index] = self._row(index)
        return force(self._env.checker, next(self._scopes[index].find(name))[0], self._env.world)

    def _row(self, index: Node) -> Scope:
        env = self._rows.at(index)
        row = Scope(env.scope)

        def compute(column: n.Declaration, world: World) -> Value:
            # In its own column, a name means what it does outside: `life = life with { cover = c }`.
            name = column.name.text
            others = Scope(env.scope, {key: binding for key, binding in row.bindings.items() if key != name})
            scope = others if any(env.scope.find(name)) else row
            owner = Identity(f"{env.owner.label}.{name}", env.owner.tag)
            return declared(column, env.in_scope(scope, owner).in_world(world))

        row.bindings.update({name: Binding(partial(compute, column), column) for name, column in self.columns.items()})
        return row

    def column(self, name: str, span: Span) -> List:
        if name not in self._made:
            items = self._rows.items
            if name not in self.columns and isinstance(items, List):
                return items
            # The span is the same for every column, so that they share their solutions.
            self._made[name] = self._rows.map(partial(self.cell, name), self._rows.loop.span)
        return self._made[name]

    def unit_of(self, name: str) -> Unit | None:
        column, items = self.columns.get(name), self._rows.items
        if column is None and isinstance(items, Vector):
            return first_fitting(units_in(self.declaration.loop), items.like)
        return unit_of(column.unit) if isinstance(column, n.Definition) and column.unit else None

    def select(self, positions: Ints) -> Table:
        return _Selection(self, positions)


class _Selection(Table):
    def __init__(self, table: Table, positions: Ints) -> None:
        self._table, self._positions, self.names = table, positions, table.names

    def __len__(self) -> int:
        return len(self._positions)

    def column(self, name: str, span: Span) -> List:
        return self._table.column(name, span).select(self._positions)

    def unit_of(self, name: str) -> Unit | None:
        return self._table.unit_of(name)

    def select(self, positions: Ints) -> Table:
        return _Selection(self._table, self._positions[positions])
