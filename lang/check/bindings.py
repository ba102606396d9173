"""Works out what a name means in a world: once, and from its replacement if it has one."""

from contextlib import suppress

from ..diagnostics import CaseError, Span
from ..graph.variables import Identity
from ..limits import MAX_CHAIN
from ..syntax import nodes as n
from ..units.catalogue import UnitError, parse_unit
from .errors import Consequence, TooLarge, did_you_mean, in_words
from .guards import note_computed
from .scopes import Binding, Env, Replacing, Scope
from .state import Checker
from .values import Value
from .worlds import Replacement, World

# A definition may need itself under another `with`, as a design does that is put back into its limit state.
_MOST_REENTRIES = 12
# What spreadsheets and other languages call our built-ins, and texts that have lost their quotes.
_ELSEWHERE = {
    "average": "mean",
    "form": '"form"',
    "gaussian": "normal",
    "inf": "infinity",
    "integrate": "integral",
    "len": "count",
    "ln": "log",
    "monte_carlo": '"monte_carlo"',
    "pow": "x^y",
    "sorm": '"sorm"',
    "std": "sd",
    "stdev": "sd",
    "π": "pi",
}


def unknown_name(name: n.Name, known: list[str], modules: list[str]) -> CaseError:
    help = f"define it, as in `{name.text} = ...`"
    with suppress(UnitError):
        parse_unit(name.text)
        help += f"; the unit stands only after a number: `1 {name.text}`"
    help = did_you_mean(name.text, known, help)
    if name.text in _ELSEWHERE:
        help = f"did you mean `{_ELSEWHERE[name.text]}`?"
    if name.text in modules:
        help = f"add `use {name.text}` at the top"
    return CaseError(f"unknown name `{name.text}`", name.span, help)


def not_found(name: n.Name, env: Env) -> CaseError:
    if name in env.checker.refused:
        return Consequence()
    return unknown_name(name, env.scope.names(), env.checker.library.module_names())


def name(syntax: n.Name, env: Env) -> Value:
    for binding, scope in env.scope.find(syntax.text):
        return read(env, binding, scope, env.world)
    raise not_found(syntax, env)


def read(env: Env, binding: Binding, home: Scope, world: World) -> Value:
    """What a name of the scope `home` means to an expression in `env`."""
    return force(env.checker, binding, world_for(env, binding, home, world) if env.scope.replacing else world)


def world_for(env: Env, binding: Binding, home: Scope, world: World) -> World:
    """Inside a replacement, some names are read in an earlier world."""
    around = env.scope.replacing
    for replacing in around if binding.identity else around[: len(around) - len(home.replacing)]:
        if binding.identity is None:
            world = world.moved(replacing.now, replacing.start)
        elif binding.identity == replacing.identity:
            world = world.moved(replacing.now, replacing.before)
    return world


def force(checker: Checker, binding: Binding, world: World) -> Value:
    if world in binding.memo:
        found = binding.memo[world]
        if isinstance(found, Value):
            return found
        raise _cycle(checker, binding, world) if found is None else found.with_traceback(None)
    identity = binding.identity
    if identity and checker.entered[identity] > _MOST_REENTRIES:
        raise _cycle(checker, binding, None)
    if len(checker.working_on) > MAX_CHAIN:
        message = f"more than {MAX_CHAIN:,} definitions wait for one another"
        raise TooLarge(
            message, binding.declaration.span if binding.declaration else None, "use `sum` or `product` over a list"
        )
    binding.memo[world] = None
    checker.working_on.append((binding, world))
    checker.entered[identity] += 1
    try:
        replacement = world.replacements.get(identity) if identity else None
        value = _replaced(checker, binding, replacement, world) if replacement else binding.compute(world)
    except CaseError as error:
        binding.memo[world] = error
        raise
    finally:
        checker.working_on.pop()
        checker.entered[identity] -= 1
    binding.memo[world] = value
    if identity and not replacement:
        note_computed(checker, value, world, identity.label, lambda: force(checker, binding, world.base))
    return value


def _replaced(checker: Checker, binding: Binding, replacement: Replacement, world: World) -> Value:
    from .replacements import replace  # It declares things, and declarations read names.

    assert binding.identity
    return replace(binding, replacement, replacing_env(checker, binding.identity, replacement, world))


def replacing_env(checker: Checker, identity: Identity, replacement: Replacement, world: World) -> Env:
    changes = replacement.changes
    scope = Scope(changes.scope)
    scope.replacing = (Replacing(identity, world, replacement.before, changes.start), *scope.replacing)
    return Env(checker, scope, world, world.path, identity)


def _cycle(checker: Checker, binding: Binding, world: World | None) -> CaseError:
    stack = checker.working_on
    start = max(
        place
        for place, (entered, its_world) in enumerate(stack)
        if (entered is binding and its_world is world) or (world is None and entered.identity == binding.identity)
    )
    members: dict[Span, str] = {}
    replaced = []
    for entered, its_world in stack[start:]:
        replacement = its_world.replacements.get(entered.identity) if entered.identity else None
        if declaration := replacement.declaration if replacement else entered.declaration:
            members[declaration.name.span] = declaration.name.text
            replaced += [declaration.name] if replacement else []
    places = sorted(members, key=lambda span: (span.source.is_library, span.source.name, span.start))
    names = list(dict.fromkeys(members[span] for span in places))
    verb = "is defined in terms of itself" if len(names) == 1 else "are defined in terms of each other"
    if replaced:
        own = replaced[0].text
        help = f"in it, every name but `{own}` means the new quantity; `with {{ x = x; {own} = x }}` keeps the old `x`"
        return CaseError(f"after this replacement, {in_words(names)} {verb}", replaced[0].span, help)
    help = "a definition is not an assignment: give the new quantity a new name, or use `solve` for an equation"
    return CaseError(f"{in_words(names)} {verb}", places[0] if places else None, help)
