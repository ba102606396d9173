"""`owner.name` and `owner[index]`."""

from ..diagnostics import CaseError, Span
from ..graph.build import constant
from ..graph.texts import text_of
from ..syntax import nodes as n
from ..units.dimension import PURE
from .bindings import read
from .decisions import fields_of
from .errors import no_such, wrong_kind
from .evidence import conditioned
from .lists import item_at, map_items, pick
from .scopes import Binding, Env, Scope
from .types import as_number, of_dimension
from .values import Decision, Distribution, List, Namespace, Record, Row, Scalar, Table, Value


def member(syntax: n.Member, env: Env) -> Value:
    # In the replacement of a parameter, `cover.mean` is a name as a whole.
    if env.scope.replacing and (parameter := next(env.scope.find(syntax.span.text), None)):
        return read(env, *parameter, env.world)
    return _part(env.evaluate(syntax.owner), syntax.owner.span, syntax.name.text, syntax.name.span, env)


def index(syntax: n.Index, env: Env) -> Value:
    owner, position, span = env.evaluate(syntax.owner), env.evaluate(syntax.index), syntax.index.span
    if isinstance(position, Scalar) and position.kind == "text":
        return _part(owner, syntax.owner.span, text_of(env.known(position.node, span, "a name")), span, env)
    if not isinstance(owner, List | Table):
        raise wrong_kind(owner, syntax.owner.span, "a list")

    def rule(value: Value) -> Value:
        place = of_dimension(as_number(value, span), PURE, "a position", span).node
        if isinstance(owner, List):
            return pick(env, owner, place, span)
        row = env.known(place, span, "the row")
        if not (1 <= row <= len(owner) and row.is_integer()):
            raise CaseError(f"this table has no row {row:g}", span, f"rows are counted from 1 to {len(owner)}")
        return Row(owner, constant(row - 1))

    return map_items(env, rule, (position,), syntax.span)


def binding_in(owner: Namespace, name: str, span: Span) -> tuple[Binding, Scope]:
    """A member, or else a parameter of the model. One that starts with `_` is for its own file alone."""
    homes = [owner.scope] if owner.is_module or owner.scope.parent is None else [owner.scope.parent, owner.scope]
    for home in homes:
        if binding := home.bindings.get(name):
            if name.startswith("_") and binding.declaration and binding.declaration.span.source is not span.source:
                raise CaseError(f"`{name}` is private to `{owner.name}`", span, "use a member without `_`")
            return binding, home
    raise no_such("member", owner.name, name, span, [binding for home in homes for binding in home.bindings])


def _part(owner: Value, owner_span: Span, name: str, span: Span, env: Env) -> Value:
    if isinstance(owner, Namespace):
        return _of_namespace(owner, name, span, owner_span.to(span), env)
    if isinstance(owner, List):
        return map_items(env, lambda item: _part(item, owner_span, name, span, env), (owner,), span)
    if isinstance(owner, Table):
        return _column(owner, owner_span, name, span, env)
    if isinstance(owner, Row):
        if owner.index.op == "constant":
            return _column(owner.alone(), owner_span, name, span, env).item(0)
        return item_at(_column(owner.table, owner_span, name, span, env), owner.index, span)
    if isinstance(owner, Decision):
        owner = fields_of(owner, owner_span, env)
    if isinstance(owner, Record) or (isinstance(owner, Distribution) and owner.fields):
        if name not in owner.fields:
            raise no_such("field", owner_span.excerpt(), name, span, owner.fields)
        found = owner.fields[name]
        if isinstance(found, Scalar):
            env.checker.record(found.node, owner_span.to(span), env, found)
        return found
    error = wrong_kind(owner, owner_span, "something with parts")
    if name in ("mean", "sd") and isinstance(owner, Scalar | Distribution):
        raise CaseError(error.diagnostic.message, owner_span.to(span), f"write `{name}({owner_span.excerpt(30)})`")
    raise error


def _column(table: Table, owner_span: Span, name: str, span: Span, env: Env) -> List:
    found = table.find(name)
    if found is None:
        raise no_such("column", owner_span.excerpt(), name, span, table.names)
    column = table.column(found, span)
    if unit := table.unit_of(found):
        env.checker.units.setdefault(unit.text, unit)
    return column


def _of_namespace(owner: Namespace, name: str, span: Span, whole: Span, env: Env) -> Value:
    binding, home = binding_in(owner, name, span)
    declaration = binding.declaration
    if owner.is_module and declaration and declaration.span.source.is_library and not span.source.is_library:
        env.checker.library_members[f"{owner.name}.{name}"] = None
    try:
        return conditioned(read(env, binding, home, owner.world), owner.world, env.world)
    except CaseError as error:
        raise at_users_call(error, whole) from None


def at_users_call(error: CaseError, call: Span) -> CaseError:
    """An error inside a library module is shown where the user called it."""
    problem = error.diagnostic
    if problem.span is None or not problem.span.source.is_library or call.source.is_library:
        return error
    inside = f"this arises in {problem.span.source.name}, line {problem.span.line}, at `{problem.span.excerpt()}`"
    return type(error)(problem.message, call, f"check the arguments; {inside}")
