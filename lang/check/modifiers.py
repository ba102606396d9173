"""`subject with ... given ...`, read from left to right."""

from contextlib import suppress
from functools import partial

from ..diagnostics import CaseError
from ..graph.build import FALSE
from ..graph.variables import Identity
from ..syntax import nodes as n
from .bindings import not_found
from .errors import Consequence, lies_in, pointing_to, wrong_kind
from .evidence import conditioned, pieces_of
from .members import binding_in
from .operations import evaluate_parts
from .parameters import refuse_clash, variable_named
from .rows import holds_query
from .scopes import Env
from .types import is_random, nodes_of
from .values import Distribution, Evidence, List, Namespace, Scalar, Scenario, Value
from .worlds import Changes, Knowledge, World


def modifier_chain(syntax: n.ModifierChain, env: Env) -> Value:
    world = env.world
    try:
        for step in syntax.steps:
            env.checker.count_world(step.span)
            here = env.in_world(world)
            world = _with(step, syntax, here, env.world) if isinstance(step, n.With) else _given(step, here, env.world)
        parts: list[Value] = []
        value = evaluate_parts(syntax.subject, env.in_world(world), parts)
    except CaseError as error:
        changes = [step for step in syntax.steps if isinstance(step, n.With)]
        for step in changes:
            env.checker.faults.setdefault(step, []).append(error.diagnostic)
        if changes and error.diagnostic.span and not lies_in(error.diagnostic.span, syntax.span):
            raise pointing_to(error, changes[0].span.to(changes[-1].span), "under this change") from None
        raise
    if len(parts) > 1 and not is_random(value) and sum(holds_query(*nodes_of(part)) for part in parts) > 1:
        raise _ambiguous(syntax)
    env.checker.chain_uses[syntax] += 1
    if len(syntax.steps) == 1 and isinstance(syntax.steps[0], n.With) and env.world is env.world.base:
        env.checker.deferred.setdefault(syntax, partial(_warn_if_same, syntax, value, env))
    return conditioned(value, world, env.world)


def _warn_if_same(syntax: n.ModifierChain, value: Value, env: Env) -> None:
    """A replacement may be read, as the argument of a model, and still not reach the member that is used."""
    step = syntax.steps[0]
    assert isinstance(step, n.With)
    is_only_use = env.checker.chain_uses[syntax] == 1 and not step.span.source.is_library and not env.scope.in_function
    if is_only_use and env.checker.replaced[step] and isinstance(value, Scalar):
        with suppress(CaseError):
            before = env.where(FALSE).evaluate(syntax.subject)
            if isinstance(before, Scalar) and before.node is value.node:
                help = "what stands to its left is the same without it"
                env.warn(f"`{step.span.excerpt()}` has no effect", step.span, help)


def _ambiguous(syntax: n.ModifierChain) -> CaseError:
    subject, steps = syntax.subject, syntax.steps[0].span.to(syntax.steps[-1].span).excerpt(40)
    assert isinstance(subject, n.Operation | n.Comparison)
    last = subject.operands[-1].span
    before = subject.span._replace(end=last.start).excerpt(50)
    readings = f"`{before} ({last.excerpt(40)} {steps})` for the last, or `({subject.span.excerpt()}) {steps}` for all"
    word = "with" if isinstance(syntax.steps[0], n.With) else "given"
    message = f"after several queries, parentheses must show which of them `{word}` applies to"
    return CaseError(message, syntax.span, f"write {readings}")


def _with(step: n.With, whole: n.ModifierChain, env: Env, start: World) -> World:
    env.checker.replaced.setdefault(step, set())
    if env.path is not FALSE:
        env.checker.taken.add(step)
    if isinstance(step.changes, n.Block):
        return World(env.world, Changes(targets(step.changes, env), env.scope, start, step, whole.span), env.path)
    scenario = env.evaluate(step.changes)
    if isinstance(scenario, Evidence):
        name = step.changes.span.excerpt()
        raise CaseError(f"`{name}` is evidence, not a scenario", step.span, f"write `given {name}`")
    if not isinstance(scenario, Scenario):
        error = wrong_kind(scenario, step.changes.span, "a scenario").diagnostic
        raise CaseError(error.message, error.span, "replacements stand in braces: `with { cover = 40 mm }`")
    if not scenario.body.statements:
        env.checker.taken.discard(step)
    key = (step, scenario, env.path)
    if key not in env.world.children:
        changes = Changes(targets(scenario.body, env.in_scope(scenario.scope)), scenario.scope, start, step, whole.span)
        env.world.children[key] = World(env.world, changes, env.path)
    return env.world.children[key]


def targets(block: n.Block, env: Env) -> dict[Identity, n.Definition | n.Draw]:
    found: dict[Identity, n.Definition | n.Draw] = {}
    parameters = []
    for statement in block.statements:
        if not isinstance(statement, n.Definition | n.Draw) or statement in env.checker.refused:
            raise Consequence
        if statement.owner and (variable := variable_named(statement.owner, env)):
            parameters.append(variable.identity_of(statement.name))
            found[parameters[-1]] = statement
        else:
            found[_target(statement, env)] = statement
    for parameter in parameters:
        refuse_clash(parameter, found)
    return found


def _target(statement: n.Declaration, env: Env) -> Identity:
    name = statement.name
    if statement.owner is None:
        meanings = [binding for binding, _ in env.scope.find(name.text)]
        if not meanings:
            raise not_found(name, env)
    else:
        owner = env.evaluate(statement.owner)
        if isinstance(owner, Scalar | List | Distribution):
            text = statement.owner.span.excerpt(40)
            message = f"`{text}` has no `{name.text}` to replace: here it is neither a variable made by `~` nor a model"
            help = f"name the variable itself, before any replacement of it by `=`; or replace `{text}` as a whole"
            raise CaseError(message, statement.owner.span, help)
        if not isinstance(owner, Namespace):
            raise wrong_kind(owner, statement.owner.span, "a module or the result of calling a model")
        meanings = [binding_in(owner, name.text, name.span)[0]]
    for binding in meanings:
        if isinstance(binding.declaration, n.Broken):
            raise Consequence
        if binding.identity and isinstance(binding.declaration, n.Definition | n.Draw | None):
            return binding.identity
    help = "only what the case defines with `=` or `~` can be; a parameter is given in the call"
    raise CaseError(f"`{name.text}` cannot be replaced", name.span, help)


def _given(step: n.Given, env: Env, start: World) -> World:
    try:
        pieces = pieces_of(step.evidence, env)
    except CaseError as error:
        raise _explained(error, step) from None
    earlier = {piece.key: piece.node for piece in env.world.evidence}
    for piece in pieces:
        if earlier.get(piece.key, piece.node).args != piece.node.args:
            message = f"`{piece.node.data}` is already given, and evidence counts once"
            env.warn(message, step.span, "a second inspection needs an `evidence` block of its own")
    for outer in start.since(start.base) or []:
        layer = outer.layer
        if isinstance(layer, Changes) and layer.step and layer.chain and not lies_in(step.span, layer.chain):
            compare = partial(_warn_if_changed, step, layer.step, pieces, env, start, outer)
            if not step.span.source.is_library:
                env.checker.deferred.setdefault((step, layer.step), compare)
    return World(env.world, Knowledge(pieces, step.span), env.path)


def _explained(error: CaseError, step: n.Given) -> CaseError:
    problem = error.diagnostic
    if " is a scenario, but" in problem.message and problem.span == step.evidence.span:
        return CaseError(problem.message, step.span, f"write `with {step.evidence.span.excerpt()}`")
    if " is evidence, but" in problem.message and problem.span and lies_in(problem.span, step.span):
        return CaseError(problem.message, problem.span, "give each on its own: `given cores given proof`")
    return error


def _warn_if_changed(
    step: n.Given, change: n.With, pieces: tuple[Evidence, ...], env: Env, start: World, outer: World
) -> None:
    assert outer.parent is not None
    without = env.world.moved(start, start.moved(outer, outer.parent))
    try:
        unchanged = pieces_of(step.evidence, env.in_world(without).where(FALSE))
    except CaseError:
        return
    if [original.node.args for original in unchanged] != [piece.node.args for piece in pieces]:
        name = step.evidence.span.excerpt(40)
        message = f"this `with` changes what the evidence `{name}` on line {step.span.line} observed"
        help = f"if the change came after the observation, write it in that order: `... given {name} with ...`"
        env.warn(message, change.span, help)
