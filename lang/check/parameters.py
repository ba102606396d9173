"""`cover.mean = ...` among replacements: one parameter of a variable's distribution, with the others as stated.

A parameter has an identity of its own. When the variable is drawn, its call is checked with the new values in place
of the written ones, so every rule of its family holds. A later replacement of the whole variable sets them aside.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..diagnostics import CaseError, Span
from ..graph.build import FALSE, ZERO
from ..graph.variables import Identity
from ..graph.walk import variables_in
from ..syntax import nodes as n
from ..units.dimension import TIME
from .bindings import replacing_env, world_for
from .declarations import declared
from .errors import in_words
from .literals import Supplied
from .loops import Rows
from .members import binding_in
from .replacements import first_item, refuse_other_kind
from .scopes import Binding, Env
from .stated import OTHER_SPREAD, Site, calls_in, parameter_names, site_of, uncut
from .types import nodes_of
from .values import Distribution, Items, List, Namespace, Scalar, Value
from .worlds import Replacement, World


class Variable:
    """A `~` statement, in the environment in which it is read."""

    def __init__(self, draw: n.Draw, env: Env) -> None:
        self._draw, self._env, self._own = draw, env, _drawn(env)
        found = calls_in(draw.distribution, env, _follow)
        self._calls, self._envs = [call for call, _ in found], [its_env for _, its_env in found]
        self.parameters = parameter_names(self._calls)

    def identity_of(self, name: n.Name) -> Identity:
        self._site(name.text, name.span)
        return Identity(f"{self._own.label}.{name.text}", self._own.tag)

    def has(self, name: str) -> bool:
        return site_of(self._calls, name) is not None

    def sample(self, name: n.Name) -> Value:
        """A value of the type that the parameter takes. May raise `CaseError`."""
        draw, env = self._draw, self._env.where(FALSE)
        if draw.loop and len((rows := Rows(draw.loop, env)).items):
            env = rows.at(ZERO)
        if draw.time:
            env = env.naming(draw.time.text, Scalar(ZERO, TIME))
        return first_item(Variable(draw, env)._like(name.text, name.span))

    def distribution(self) -> Value:
        changed = _replaced_parameters(self._env)
        sites = {name: self._site(name, change.declaration.name.span) for name, change in changed.items()}
        inner: Value | None = None
        for depth in reversed(range(max(site.depth for site in sites.values()) + 1)):
            call = self._calls[depth]
            arguments = list(call.arguments)
            if inner is not None and (of := uncut(call)):
                arguments[arguments.index(of)] = replace(of, value=Supplied(of.value.span, inner))
            for name, site in sites.items():
                if site.depth == depth:
                    statement = changed[name].declaration
                    value = Supplied(_value_span(statement), self._new_value(name, changed[name]))
                    _put(arguments, site, n.Argument(statement.span, statement.name, value))
            inner = self._envs[depth].evaluate(replace(call, arguments=tuple(arguments)))
        assert inner is not None
        return inner

    def _site(self, name: str, span: Span) -> Site:
        if site := site_of(self._calls, name):
            return site
        label = self._own.label
        whole = f"replace the whole distribution, as in `{label} ~ normal(mean = ..., sd = ...)`"
        help = f"it states {in_words(self.parameters)}; or else {whole}" if self.parameters else whole
        raise CaseError(f"the distribution of `{label}` does not state `{name}`", span, help)

    def _like(self, name: str, span: Span) -> Value:
        site = self._site(name, span)
        if site.is_stated and site.argument:
            return self._envs[site.depth].evaluate(site.argument.value)
        made = first_item(self._envs[site.depth].evaluate(self._calls[site.depth]))
        if name == "cov" or not isinstance(made, Distribution):
            return Scalar(ZERO)
        return replace(made.like, reading=made.like.reading and name != "sd")

    def _in_world(self, world: World) -> "Variable":
        return Variable(self._draw, self._env.in_world(world))

    def _current(self, name: str, span: Span) -> Value:
        changed, label = _replaced_parameters(self._env), self._own.label
        if name in changed:
            return self._new_value(name, changed[name])
        if OTHER_SPREAD.get(name) in changed or not self._site(name, span).is_stated:
            help = f"write `sd({label})` or `mean({label})` for a moment of the old variable"
            raise CaseError(f"the distribution of `{label}` does not state `{name}` here", span, help)
        return self._like(name, span)

    def _new_value(self, name: str, replacement: Replacement) -> Value:
        statement, step, own = replacement.declaration, replacement.changes.step, self._own
        checker, world = self._env.checker, self._env.world
        if step is not None:
            checker.replaced[step].add(statement)
        if checker.entered[statement, world]:
            help = "in a replacement, every name but its own means the new quantity"
            raise CaseError(f"the parameters of `{own.label}` are defined in terms of each other", statement.span, help)
        checker.entered[statement, world] += 1
        try:
            value = declared(statement, self._surroundings(name, replacement))
        finally:
            checker.entered[statement, world] -= 1
        for drawn in variables_in(nodes_of(value)):
            if drawn.data.tag == own.tag and own.label in (drawn.data.label, drawn.data.label.rpartition("[")[0]):
                help = f"write `{own.label}.{name}` for the old parameter"
                raise CaseError(f"a parameter of `{own.label}` cannot be made from its value", statement.span, help)
        return self._fitted(name, value, replacement)

    def _surroundings(self, name: str, replacement: Replacement) -> Env:
        """In them `cover.mean` is the old mean, `cover.sd` the new one, and `cover` the old variable."""
        statement, now = replacement.declaration, self._env.world
        assert statement.owner is not None

        def read(parameter: str, world: World) -> Value:
            world = world.moved(now, replacement.before) if parameter == name else world
            return self._in_world(world.without_evidence)._current(parameter, statement.span)

        env = replacing_env(self._env.checker, self._own, replacement, now)
        for parameter in {*self.parameters, *OTHER_SPREAD, name}:
            env.scope.bindings[f"{statement.owner.span.text}.{parameter}"] = Binding(partial(read, parameter))
        return replace(env, path=self._env.path, owner=self.identity_of(statement.name))

    def _fitted(self, name: str, new: Value, replacement: Replacement) -> Value:
        """A list of variables stays one, and so does a single variable."""
        span, old, label = replacement.declaration.span, new, f"{self._own.label}.{name}"
        with suppress(CaseError):
            old = Variable(self._draw, self._env.in_world(replacement.before).where(FALSE))._like(name, span)
        refuse_other_kind(label, old, new, span)
        if isinstance(new, List) and not isinstance(old, List):
            help = f"give one value, or replace the whole variable: `{self._own.label} ~ ...`"
            raise CaseError(f"`{label}` is one value, but its replacement is a list", span, help)
        return Items([new] * len(old)) if isinstance(old, List) and isinstance(new, Scalar) else new


def variable_named(name: n.Expression, env: Env) -> Variable | None:
    """None unless a `~` statement gives the name its meaning here."""
    found = _declaration_of(name, env)
    return Variable(found[0], found[1]) if found and isinstance(found[0], n.Draw) else None


def distribution_drawn(draw: n.Draw, env: Env) -> Value:
    return Variable(draw, env).distribution() if _replaced_parameters(env) else env.evaluate(draw.distribution)


def evaluate_target(statement: n.Declaration, env: Env) -> Value:
    """What a replacement changes. For a parameter, that is its variable."""
    if statement.owner is None:
        return env.evaluate(statement.name)
    is_parameter = not isinstance(owner := env.evaluate(statement.owner), Namespace)
    return owner if is_parameter else env.evaluate(n.Member(statement.span, statement.owner, statement.name))


def refuse_clash(parameter: Identity, block: Mapping[Identity, n.Definition | n.Draw]) -> None:
    """The replacements of one block have no order, so no other may speak of the same thing."""
    variable, _, name = parameter.label.rpartition(".")
    for rival in (variable, f"{variable}.{OTHER_SPREAD.get(name, '')}"):
        if Identity(rival, parameter.tag) in block:
            message = f"`{parameter.label}` and `{rival}` cannot be replaced together"
            raise CaseError(message, block[parameter].span, "leave one of them out")


def _drawn(env: Env) -> Identity:
    """The rows of `~ ... for` share the parameters of the whole list."""
    label, tag = env.owner
    return Identity(label.rpartition("[")[0], tag) if label.endswith("]") else env.owner


def _replaced_parameters(env: Env) -> dict[str, Replacement]:
    """Of the variable that is being drawn."""
    own, all_replaced = _drawn(env), env.world.replacements
    found = {}
    for identity, replacement in all_replaced.items():
        variable, _, name = identity.label.rpartition(".")
        if (variable, identity.tag) == own and replacement.before.replacements.get(own) is all_replaced.get(own):
            found[name] = replacement
    if OTHER_SPREAD.keys() <= found.keys():
        sd_came_first = found["cov"].before.replacements.get(Identity(f"{own.label}.sd", own.tag)) is found["sd"]
        del found["sd" if sd_came_first else "cov"]
    return found


def _declaration_of(name: n.Expression, env: Env) -> tuple[n.Declaration, Env] | None:
    if isinstance(name, n.Name) and (meaning := next(env.scope.find(name.text), None)):
        binding, world = meaning[0], world_for(env, *meaning, env.world)
    elif isinstance(name, n.Member) and isinstance(owner := env.evaluate(name.owner), Namespace):
        binding, home = binding_in(owner, name.name.text, name.name.span)
        world = world_for(env, binding, home, owner.world)
    else:
        return None
    if binding.identity and (replacement := world.replacements.get(binding.identity)):
        inside = replacing_env(env.checker, binding.identity, replacement, world)
        return replacement.declaration, replace(inside, path=env.path)
    if binding.identity and binding.declaration and binding.scope:
        return binding.declaration, Env(env.checker, binding.scope, world, env.path, binding.identity)
    return None


def _follow(name: n.Expression, env: Env) -> tuple[n.Expression, Env] | None:
    found = _declaration_of(name, env)
    if found and isinstance(found[0], n.Definition) and found[0].parameters is None:
        return found[0].value, found[1]
    return None


def _value_span(statement: n.Definition | n.Draw) -> Span:
    return statement.value.span if isinstance(statement, n.Definition) else statement.distribution.span


def _put(arguments: list[n.Argument], site: Site, new: n.Argument) -> None:
    if site.argument is None:
        arguments.append(new)
    else:
        arguments[arguments.index(site.argument)] = new if site.argument.name else replace(new, name=None)
