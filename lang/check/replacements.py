"""What a replacement means, and the mistakes that one can hold."""

from functools import partial

from ..diagnostics import CaseError, Span
from ..graph.variables import Identity
from ..graph.walk import variables_in
from ..syntax import nodes as n
from .bindings import force
from .declarations import declared
from .errors import DimensionError
from .scopes import Binding, Env
from .state import Checker
from .types import fits, nodes_of
from .values import Function, List, Load, Scalar, Value, Vector
from .worlds import Replacement


def replace(binding: Binding, replacement: Replacement, env: Env) -> Value:
    checker, declaration, step = env.checker, replacement.declaration, replacement.changes.step
    if step is not None:
        checker.replaced[step].add(declaration)
    if _only_holds(binding, declaration, env):
        value = force(checker, binding, replacement.before.without_evidence)
        checker.computed.update(dict.fromkeys(nodes_of(value)))
        return value
    value = declared(declaration, env)
    if isinstance(declaration, n.Draw):
        _refuse_redraw_from_itself(value, declaration, env)
    elif env.world.correlates and (partners := _partners(env)):
        message = f"`{env.owner.label}` is correlated with `{partners[0]}`, and `=` says nothing about `{partners[0]}`"
        help = "to change its distribution, write `~`; to use a measured value, `observe` it and use `given`"
        if not any(variable.data == env.owner for variable in variables_in(nodes_of(value))):
            env.warn(message, declaration.span, help)
    checker.deferred.setdefault(declaration, partial(_compare_with_old, checker, binding, replacement, value))
    return value


def _only_holds(binding: Binding, declaration: n.Declaration, env: Env) -> bool:
    """`W = W` keeps the quantity as it is, whatever is changed or learnt around it."""
    if not isinstance(declaration, n.Definition) or declaration.parameters is not None:
        return False
    value = declaration.value
    if isinstance(value, n.Name):
        return next(env.scope.find(value.text), (None,))[0] is binding
    return isinstance(value, n.Member) and value.span.text == env.owner.label


def _partners(env: Env) -> list[str]:
    """What the quantity, its items or its members are correlated with, outside itself."""
    label, tag = env.owner

    def is_own(identity: Identity) -> bool:
        is_item = identity.label.split("[")[0] == label and identity.tag == tag
        return identity == env.owner or is_item or identity.label.startswith(f"{label}.")

    linked = [partner for identity, links in env.checker.links.items() if is_own(identity) for partner in links]
    return [partner.label for partner in linked if not is_own(partner)]


def _refuse_redraw_from_itself(value: Value, declaration: n.Draw, env: Env) -> None:
    for variable in nodes_of(value):
        if any(parent.data == variable.data for parent in variables_in(variable.args[:1])):
            name = env.owner.label
            help = f"draw the change as a variable of its own, and write `{name} = {name} + change`"
            raise CaseError(f"`{name}` cannot be redrawn from its own old value", declaration.span, help)


def _compare_with_old(checker: Checker, binding: Binding, replacement: Replacement, new: Value) -> None:
    try:
        old = force(checker, binding, replacement.before)
    except CaseError:
        return
    if _can_stand_for(new, old):
        return
    declaration, step = replacement.declaration, replacement.changes.step
    for fault in checker.faults.get(step, []) if step else []:
        checker.diagnostics.pop((fault.span, fault.message), None)
    refuse_other_kind(declaration.name.text, old, new, declaration.span)


def refuse_other_kind(name: str, old: Value, new: Value, span: Span) -> None:
    if _can_stand_for(new, old):
        return
    help = "a replacement keeps the kind and the dimension of what it replaces"
    if isinstance(old, Load):
        help = "end the replacement with its interval too, as in `every 1 year`"
    elif isinstance(first_item(new), Scalar) and first_item(new).description == "a pure number":
        help = "add its unit"
    message = f"`{name}` is {first_item(old).description}, but its replacement is {first_item(new).description}"
    raise DimensionError(message, span, help)


def first_item(value: Value) -> Value:
    if isinstance(value, Vector):
        return value.like
    return first_item(value.item(0)) if isinstance(value, List) and len(value) else value


def _can_stand_for(new: Value, old: Value) -> bool:
    new, old = first_item(new), first_item(old)
    if isinstance(new, Scalar) and isinstance(old, Scalar):
        return fits(new, old) and not (old.reading and new.loose)
    return isinstance(new, Function | Load) == isinstance(old, Function | Load)
