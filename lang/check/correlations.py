"""`correlate`. Each variable carries its partners, so a correlation goes wherever the variable goes."""

from collections.abc import Iterable

from ..diagnostics import CaseError
from ..graph.build import FALSE, apply
from ..graph.kinds import Drawn, Renewed, Variable
from ..graph.node import Node
from ..graph.variables import Identity
from ..syntax import nodes as n
from ..units.dimension import PURE
from .errors import wrong_kind
from .scopes import Env
from .state import Link
from .types import as_number, of_dimension
from .values import Load, Scalar


def register_correlations(statements: Iterable[n.Statement], env: Env, own: Identity | None = None) -> None:
    """In a model, `own` is the prefix of its members."""
    for statement in statements:
        if isinstance(statement, n.Correlate):
            try:
                _register(statement, env, own)
            except CaseError as error:
                if own is not None:
                    raise
                env.checker.note(error.diagnostic)


def _register(statement: n.Correlate, env: Env, own: Identity | None) -> None:
    one, other = _drawn(statement.first, env), _drawn(statement.second, env)
    _refuse_unlike(one, other, statement)
    first, second = one.identity, other.identity
    if first == second:
        raise CaseError(f"`{first.label}` cannot be correlated with itself", statement.span, "name two variables")
    if own is not None and not (first.label.startswith(own.label) and second.label.startswith(own.label)):
        message = "a model can only correlate variables that it makes itself"
        raise CaseError(message, statement.span, "state this one outside the model, as in `correlate part.x, y = 0.5`")
    links = env.checker.links
    earlier = links.get(first, {}).get(second)
    if earlier and earlier.statement is not statement:
        message = f"the correlation of `{first.label}` and `{second.label}` is already stated"
        raise CaseError(message, statement.span, f"remove this one, or the one on line {earlier.statement.span.line}")
    links.setdefault(first, {})[second] = Link(second, statement, env)
    links.setdefault(second, {})[first] = Link(first, statement, env)


def _refuse_unlike(one: Drawn, other: Drawn, statement: n.Correlate) -> None:
    names = f"`{one.identity.label}` and `{other.identity.label}`"
    help = "give them a random parameter in common instead"
    if isinstance(one, Renewed) != isinstance(other, Renewed):
        raise CaseError(f"{names} cannot be correlated, since only one is a renewed load", statement.span, help)
    if isinstance(one, Renewed) and isinstance(other, Renewed) and apply("eq", one.interval, other.interval) is FALSE:
        raise CaseError(f"{names} cannot be correlated, since their intervals differ", statement.span, help)


def _drawn(target: n.Expression, env: Env) -> Drawn:
    """As the file has it, even if the caller has since set the variable to a number."""
    written = env.world
    while written.parent is not None and written is written.base:
        written = written.parent
    value = env.in_world(written.uncorrelated).evaluate(target)
    if written is not env.world and not (
        isinstance(value, Load) or (isinstance(value, Scalar) and isinstance(value.node, Variable))
    ):
        value = env.in_world(env.world.uncorrelated).evaluate(target)
    name = target.span.excerpt(40)
    if isinstance(value, Scalar) and isinstance(value.node, Renewed):
        help = "name the load alone: loads are then correlated in each interval"
        raise CaseError(f"`{name}` is a renewed load at one time, which cannot be correlated", target.span, help)
    if isinstance(value, Load):
        if value.changes_with_time:
            message = f"`{name}` cannot be correlated, since its distribution changes with time"
            raise CaseError(message, target.span, "write the change as a factor on the load")
        value = value.at(value.interval)
    if not isinstance(value, Scalar) or value.kind == "text":
        raise wrong_kind(value, target.span, "one random number")
    if not isinstance(value.node, Drawn):
        help = "only variables made by `~` can be correlated; a formula follows from its variables"
        raise CaseError(f"`{name}` is not a random variable", target.span, help)
    return value.node


def links_of(identity: Identity, env: Env) -> list[tuple[Identity, Node]]:
    links = env.checker.links.get(identity, {}) if env.world.correlates else {}
    return [(partner, _coefficient(links[partner], env)) for partner in sorted(links)]


def _coefficient(link: Link, env: Env) -> Node:
    written = link.statement.coefficient
    place = Env(env.checker, link.env.scope, env.world, env.path, link.env.owner)
    node = of_dimension(as_number(place.evaluate(written), written.span), PURE, "a correlation", written.span).node
    if node.random:
        raise CaseError("a correlation cannot be random", written.span, "give a fixed value")
    place.require(
        apply("le", apply("abs", node), 1), "a correlation lies between -1 and 1", written.span, "write 0.6 or 60 %"
    )
    return node
