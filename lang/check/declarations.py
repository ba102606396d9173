"""Gives each declaration of a file or a model its binding."""

from collections.abc import Iterable
from functools import partial

from ..diagnostics import CaseError
from ..graph.variables import Identity
from ..syntax import nodes as n
from .errors import Consequence, wrong_kind
from .guards import warn_unless_margin
from .scopes import Binding, Env, Scope
from .state import Checker
from .values import Conditioned, Function, List, Scalar, Scenario, Value
from .worlds import World


def declare(checker: Checker, statements: Iterable[n.Statement], scope: Scope, inside: Scope, prefix: Identity) -> None:
    """The names go into `scope`, and their expressions are read in `inside`."""
    for statement in statements:
        if (
            isinstance(statement, n.Declaration)
            and statement.owner is None
            and statement.name.text not in scope.bindings
        ):
            identity = Identity(prefix.label + statement.name.text, prefix.tag)
            scope.bindings[statement.name.text] = Binding(
                partial(_compute, checker, statement, inside, identity), statement, identity, inside
            )


def _compute(checker: Checker, declaration: n.Declaration, scope: Scope, identity: Identity, world: World) -> Value:
    return declared(declaration, Env(checker, scope, world, world.path, identity))


def declared(declaration: n.Declaration, env: Env) -> Value:
    if isinstance(declaration, n.Broken) or declaration in env.checker.refused:
        raise Consequence
    if isinstance(declaration, n.Model) or (
        isinstance(declaration, n.Definition) and declaration.parameters is not None
    ):
        return Function(declaration, env.scope, env.world)
    if isinstance(declaration, n.Definition):
        return body_of(declaration, env)
    if isinstance(declaration, n.Scenario):
        return Scenario(declaration.name.text, declaration.body, env.scope)
    return env.checker.rules[type(declaration)](declaration, env)


def body_of(definition: n.Definition, env: Env) -> Value:
    if definition.keyword != "limit":
        return env.evaluate(definition.value)
    inside = Scope(env.scope)
    inside.in_function = True
    value = env.in_scope(inside).evaluate(definition.value)
    _check_margin(value, definition, env)
    return value


def _check_margin(value: Value, limit: n.Definition, env: Env) -> None:
    if isinstance(value, List):
        for item in env.items_of(value, limit.span):
            _check_margin(item, limit, env)
    elif isinstance(value, Scalar) and value.kind == "condition":
        help = "write the margin, which fails below zero: `R - S`, not `R > S`"
        raise CaseError("a limit state is a number, not a condition", limit.value.span, help)
    elif isinstance(value, Scalar) and value.kind == "number":
        if env.world is env.world.base:
            warn_unless_margin(env, limit, value)
    elif not isinstance(value, Function | Conditioned):
        raise wrong_kind(value, limit.value.span, "a margin")
