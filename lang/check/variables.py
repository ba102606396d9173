"""`~`: random variables and renewed loads."""

from functools import cache

from ..diagnostics import CaseError
from ..graph.build import apply
from ..graph.kinds import Variable
from ..graph.node import Node
from ..graph.variables import Identity, interval_end, renewed, variable
from ..syntax import nodes as n
from ..units.dimension import PURE, TIME
from .correlations import links_of
from .errors import wrong_kind
from .literals import units_in
from .loops import Rows
from .parameters import distribution_drawn
from .scopes import Env
from .state import Origin
from .types import as_number, first_fitting, of_dimension
from .values import Distribution, Items, List, Load, Scalar, Value


def draw(declaration: n.Draw, env: Env) -> Value:
    env = env.in_world(env.world.without_evidence)
    if declaration.loop is None:
        return _draw(declaration, env)
    rows = Rows(declaration.loop, env)
    return rows.map(lambda index: _draw(declaration, rows.at(index)), declaration.span, together=False)


def _draw(declaration: n.Draw, env: Env) -> Value:
    if declaration.every is not None:
        return _load(declaration, declaration.every, env)
    if declaration.time is not None:
        help = "add the interval in which it is drawn anew, as in `every 1 year`"
        raise CaseError("only a renewed load can depend on time", declaration.span, help)
    return _variables(distribution_drawn(declaration, env), env.owner, declaration, env)


def _variables(distribution: Value, identity: Identity, declaration: n.Draw, env: Env) -> Value:
    if isinstance(distribution, List):
        numbered = enumerate(env.items_of(distribution, declaration.span), 1)
        named = [(item, Identity(f"{identity.label}[{place}]", identity.tag)) for place, item in numbered]
        return Items([_variables(item, its_identity, declaration, env) for item, its_identity in named])
    distribution = _as_distribution(distribution, declaration)
    return _recorded(
        distribution.like.holding(variable(identity, distribution.node, links_of(identity, env))), declaration, env
    )


def _as_distribution(distribution: Value, declaration: n.Draw) -> Distribution:
    span = declaration.distribution.span
    if isinstance(distribution, Scalar):
        help = f"to define it by a formula, write `{declaration.name.text} = ...`"
        raise CaseError(f"`~` needs a distribution, but this is {distribution.description}", span, help)
    if not isinstance(distribution, Distribution):
        raise wrong_kind(distribution, span, "a distribution")
    return distribution


def _recorded(made: Scalar, declaration: n.Draw, env: Env) -> Scalar:
    span = declaration.name.span
    if isinstance(made.node, Variable):
        env.checker.record(made.node, span, env, made)
        if made.node.correlations and env.world is env.world.base:
            env.checker.correlated[made.node.identity] = made.node
    if made.node.data not in env.checker.variables:
        unit = None if made.dimension == PURE else first_fitting(units_in(declaration.distribution), made)
        env.checker.variables[made.node.data] = Origin(declaration.span, env.place(span), made, unit)
    return made


def _load(declaration: n.Draw, every: n.Expression, env: Env) -> Load:
    interval = of_dimension(as_number(env.evaluate(every), every.span), TIME, "the interval", every.span).node
    if interval.random:
        raise CaseError("the interval of a load cannot be random", every.span, "give a fixed time, such as `1 year`")
    valid = apply("and", apply("lt", 0, interval), apply("lt", interval, float("inf")))
    env.require(valid, "the interval must be above zero and finite", every.span, "give a time such as `1 year`")

    @cache
    def distribution_until(end: Node) -> Distribution:
        place = env.naming(declaration.time.text, Scalar(end, TIME)) if declaration.time else env
        return _as_distribution(distribution_drawn(declaration, place), declaration)

    def at(time: Node) -> Scalar:
        distribution = distribution_until(interval_end(time, interval) if declaration.time else interval)
        read = renewed(env.owner, distribution.node, time, interval, links_of(env.owner, env))
        return _recorded(distribution.like.holding(read), declaration, env)

    at(interval)
    return Load(at, interval, changes_with_time=declaration.time is not None)
