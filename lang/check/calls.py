"""Calls of functions, models and renewed loads.

An argument is passed by name: it is read again in any world that the body makes, so `f(x) = x with repair` does
what it says. It is also read at the call, so that its errors do not depend on whether it is used.
"""

from collections.abc import Mapping
from functools import partial
from itertools import count

from ..diagnostics import CaseError, Span
from ..graph.build import FALSE, apply
from ..graph.kinds import Variable
from ..graph.variables import Identity
from ..limits import MAX_CALLS
from ..syntax import nodes as n
from ..units.dimension import PURE, TIME, Unit
from .arguments import Arguments, match_arguments
from .bindings import force, not_found, read
from .correlations import register_correlations
from .declarations import body_of, declare
from .errors import Consequence, TooLarge, lies_in, pointing_to, unnamed_model
from .evidence import conditioned
from .guards import note_computed
from .lists import map_items
from .literals import unit_of
from .members import at_users_call
from .scopes import Binding, Env, Scope
from .types import as_number, in_unit, of_dimension
from .values import Builtin, Function, Load, Namespace, Scalar, Value
from .worlds import World

_MOST_REENTRIES = 30


def call(syntax: n.Call, env: Env) -> Value:
    callee = _callee(syntax.function, env) if isinstance(syntax.function, n.Name) else env.evaluate(syntax.function)
    if isinstance(callee, Builtin):
        value = callee.call(Arguments(callee.name, syntax, env))
        in_base = partial(_again_in_base, syntax, env)
        note_computed(env.checker, value, env.world, syntax.span.excerpt(40), in_base)
        return value
    if isinstance(callee, Function | Load):
        return invoke(callee, syntax, env)
    name = syntax.function.span.excerpt(40)
    message = f"`{name}` is {callee.description}, not a function"
    help = f"to multiply, write `{name} * (...)`; an item of a list is `{name}[1]`"
    if isinstance(callee, Scalar) and isinstance(callee.node, Variable):
        help = f"a load that is drawn anew is declared with `every`: `{name} ~ ... every 1 year`"
    raise CaseError(message, syntax.function.span, help)


def _again_in_base(syntax: n.Call, env: Env) -> Value:
    return env.in_world(env.world.base).where(FALSE).evaluate(syntax)


def _callee(name: n.Name, env: Env) -> Value:
    """The nearest meaning that can be called, or else the nearest of all."""
    meanings = list(env.scope.find(name.text))
    if not meanings:
        raise not_found(name, env)
    for binding, home in meanings[:-1]:
        if _may_be_callable(binding.declaration, home):
            value = read(env, binding, home, env.world)
            if isinstance(value, Builtin | Function | Load):
                return value
    return read(env, *meanings[-1], env.world)


def _may_be_callable(declaration: n.Declaration | None, scope: Scope, hops: int = 20) -> bool:
    """Judged from the text, since working out `beta = beta(g)` to find out would go in a circle."""
    if isinstance(declaration, n.Draw):
        return declaration.every is not None
    if not isinstance(declaration, n.Definition):
        return declaration is None or isinstance(declaration, n.Model)
    value = declaration.value
    while isinstance(value, n.Parenthesised | n.ModifierChain):
        value = value.inner if isinstance(value, n.Parenthesised) else value.subject
    if declaration.parameters is not None or not hops:
        return declaration.parameters is not None
    named = value.owner if isinstance(value, n.Member) else value
    if not isinstance(named, n.Name) or not (found := next(scope.find(named.text), None)):
        return False
    other = found[0].declaration
    if named is value:
        return _may_be_callable(other, found[1], hops - 1)
    made_by = other.value.function if isinstance(other, n.Definition) and isinstance(other.value, n.Call) else None
    if isinstance(made_by, n.Name):
        return any(isinstance(binding.declaration, n.Model) for binding, _ in found[1].find(made_by.text))
    return isinstance(other, n.Use) or made_by is not None


def invoke(callee: Function | Load, syntax: n.Call, env: Env) -> Value:
    if isinstance(callee, Load):
        return _load_at(callee, syntax, env)
    declaration = callee.declaration
    if declaration in env.checker.refused:
        raise Consequence
    env.checker.called.add(declaration)
    parameters = declaration.parameters or ()
    names, required = [one.name.text for one in parameters], [one.name.text for one in parameters if not one.default]
    given = match_arguments(syntax, syntax.function.span.excerpt(40), names, required)
    try:
        if isinstance(declaration, n.Model):
            return _instantiate(callee, declaration, given, syntax, env)
        inside = _enter(callee, Scope(callee.scope), given, syntax, env, None)
        inside.scope.in_function = True
        value = _body(declaration, inside, syntax)
        if declaration.keyword == "empirical":
            value = _with_result_unit(value, declaration, inside)
        return conditioned(value, callee.world, env.world)
    except CaseError as error:
        place = error.diagnostic.span
        if place and not place.source.is_library and lies_in(place, declaration.span):
            raise pointing_to(error, syntax.span, "in this call") from None
        raise at_users_call(error, syntax.span) from None


def _body(function: n.Definition, inside: Env, syntax: n.Call) -> Value:
    """Recursion is refused from the text, but a function can also reach itself as an argument."""
    entered = inside.checker.entered
    if entered[function] > _MOST_REENTRIES:
        message = f"`{function.name.text}` calls itself, and recursion is not allowed"
        raise CaseError(message, syntax.span, "use `sum` or `product` over a range, or `solve` for an equation")
    entered[function] += 1
    try:
        return body_of(function, inside)
    finally:
        entered[function] -= 1


def _is_changed(prefix: Identity | None, world: World) -> bool:
    """Then its members wait until they are used, since a replacement may read the instance: `a.k = 2 * a.k`."""
    return prefix is not None and any(replacement.tag == prefix.tag for replacement in world.replacements)


def _enter(
    callee: Function, scope: Scope, given: Mapping[str, n.Expression], syntax: n.Call, env: Env, prefix: Identity | None
) -> Env:
    """Binds the parameters in `scope`, and gives the environment of the body."""
    scope.site = env.place(syntax.span)
    scope.calls = None if prefix else env.scope.calls or count()  # A model's members are read long after its call.
    if scope.calls and next(scope.calls) > MAX_CALLS:
        message = f"this is too large: with its calls written out, one call becomes more than {MAX_CALLS:,}"
        raise TooLarge(message, scope.site, "pass a result on as an argument in place of calling twice")
    inside = Env(env.checker, scope, callee.world, env.path, env.owner)
    is_empirical = isinstance(callee.declaration, n.Definition) and callee.declaration.keyword == "empirical"

    def argument(parameter: n.Parameter, world: World) -> Value:
        name = parameter.name.text
        expression = given.get(name) or parameter.default
        assert expression is not None
        place = env.in_world(world.moved(callee.world, env.world)) if name in given else defaults[name].in_world(world)
        value = place.evaluate(expression)
        if parameter.unit is None:
            return _plain_number(value, None, name, expression.span, env) if is_empirical else value
        unit = unit_of(parameter.unit)
        value = in_unit(value, unit, f"`{name}`", expression.span)
        return _plain_number(value, unit, name, expression.span, env) if is_empirical else value

    defaults: dict[str, Env] = {}
    for parameter in callee.declaration.parameters or ():
        name = parameter.name.text
        if name not in given:  # A default sees the parameters before it, so `f(n = n)` means the `n` outside.
            earlier = Scope(callee.scope, dict(scope.bindings))
            earlier.site, earlier.in_function = scope.site, prefix is None
            defaults[name] = inside.in_scope(earlier)
        is_member = prefix is not None and scope.parent is not None and name not in scope.parent.bindings
        identity = Identity(prefix.label + name, prefix.tag) if prefix and is_member else None
        scope.bindings[name] = binding = Binding(partial(argument, parameter), None, identity)
        if not _is_changed(prefix, callee.world):
            force(env.checker, binding, callee.world)
    return inside


def _plain_number(value: Value, unit: Unit | None, name: str, span: Span, env: Env) -> Value:
    def rule(item: Value) -> Value:
        if unit is not None:
            return Scalar(apply("div", apply("sub", as_number(item, span).node, unit.offset), unit.factor))
        if isinstance(item, Scalar) and item.kind == "number":
            return of_dimension(item, PURE, f"`{name}`, which states no unit,", span)
        return item

    return map_items(env, rule, (value,), span)


def _with_result_unit(value: Value, declaration: n.Definition, env: Env) -> Value:
    span = declaration.value.span

    def rule(item: Value) -> Value:
        plain = of_dimension(as_number(item, span), PURE, "the body of an `empirical` formula", span)
        if declaration.unit is None:
            return plain
        unit = unit_of(declaration.unit)
        node = apply("add", apply("mul", plain.node, unit.factor), unit.offset)
        return Scalar(node, unit.dimension, reading=bool(unit.offset))

    return map_items(env, rule, (value,), span)


def _instantiate(
    callee: Function, model: n.Model, given: Mapping[str, n.Expression], syntax: n.Call, env: Env
) -> Value:
    checker = env.checker
    if env.scope.in_function:
        raise unnamed_model(syntax)
    prefix = Identity(f"{env.owner.label}.", checker.tag(env.owner, syntax))
    # The parameters are the inner scope: beside a member `depth(t)`, the plain name `depth` is the parameter.
    members = Scope(callee.scope)
    parameters = Scope(members)
    declare(checker, model.body.statements, members, parameters, prefix)
    inside = _enter(callee, parameters, given, syntax, env, prefix)
    if callee.world.correlates:
        register_correlations(model.body.statements, inside, prefix)
    # Under a condition, only the members that are used are checked.
    if env.path is callee.world.path and not _is_changed(prefix, callee.world):
        env.all_of([partial(force, checker, binding, callee.world) for binding in members.bindings.values()])
    return Namespace(env.owner.label, parameters, callee.world, is_module=False)


def _load_at(load: Load, syntax: n.Call, env: Env) -> Value:
    written = match_arguments(syntax, syntax.function.span.excerpt(40), ["t"], ["t"])["t"]

    def rule(value: Value) -> Value:
        time = of_dimension(as_number(value, written.span), TIME, "the time of a load", written.span).node
        env.require(apply("le", 0, time), "a load is not defined before time 0", written.span, "count time from 0")
        found = load.at(time)
        env.checker.record(found.node, syntax.span, env, found)
        return found

    return map_items(env, rule, (env.evaluate(written),), syntax.span)
