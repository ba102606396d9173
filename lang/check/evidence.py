"""`evidence`, `observe` and what follows `given`."""

from ..diagnostics import CaseError, Span
from ..graph import queries
from ..graph.build import TRUE
from ..graph.node import Node
from ..syntax import nodes as n
from .errors import Consequence, wrong_kind
from .scopes import Env
from .types import as_scalar, common_type, is_random
from .values import Conditioned, Distribution, Evidence, List, Load, Scalar, Value
from .worlds import World, joined


def evidence(declaration: n.Evidence, env: Env) -> Value:
    env = env.in_world(env.world.without_evidence)
    observations: list[Node] = []
    for statement in declaration.body.statements:
        if not isinstance(statement, n.Observe):
            raise Consequence
        try:
            observations += _observed(statement, env)
        except CaseError as error:
            if env.world is not env.world.base:
                raise
            env.checker.note(error.diagnostic)
            env.checker.refused.add(declaration)
    if declaration in env.checker.refused:
        raise Consequence
    node = queries.evidence(env.owner.label, observations)
    env.checker.record(node, declaration.name.span, env)
    return Evidence(env.owner, node)


def _observed(statement: n.Observe, env: Env) -> list[Node]:
    value = env.evaluate(statement.value)
    if statement.distribution is None:
        return _events(value, statement.value.span, env)
    by_distribution: dict[Node, list[Node]] = {}
    _gather(
        value,
        env.evaluate(statement.distribution),
        statement.value.span,
        statement.distribution.span,
        by_distribution,
        env,
    )
    readings = [
        queries.reading(values, distribution) for distribution, values in by_distribution.items() if distribution.random
    ]
    for reading in readings:
        env.checker.record(reading, statement.span, env)
    if not readings and not env.world.replacements:
        help = "its distribution must depend on a random variable, as in `normal(mean = R, sd = 1 MPa)`"
        env.warn("this observation tells nothing about any variable", statement.span, help)
    return readings


def _gather(
    value: Value,
    distribution: Value,
    span: Span,
    distribution_span: Span,
    by_distribution: dict[Node, list[Node]],
    env: Env,
) -> None:
    if isinstance(distribution, List) and not (isinstance(value, List) and len(value) == len(distribution)):
        count = len(value) if isinstance(value, List) else 1
        message = f"the readings ({count}) and their distributions ({len(distribution)}) differ in number"
        raise CaseError(message, span.to(distribution_span), "give one distribution for all, or one for each reading")
    if isinstance(value, List):
        for place, item in enumerate(env.items_of(value, span)):
            _gather(
                item,
                distribution.item(place) if isinstance(distribution, List) else distribution,
                span,
                distribution_span,
                by_distribution,
                env,
            )
        return
    if not isinstance(distribution, Distribution):
        raise wrong_kind(distribution, distribution_span, "a distribution")
    seen = as_scalar(value, span)
    if seen.node.random:
        help = f"what was read stands on the left: `observe 35 mm ~ normal(mean = {span.excerpt(30)}, sd = 2 mm)`"
        raise CaseError(f"a reading is a known value, but `{span.excerpt(30)}` is random", span, help)
    common_type(
        (seen, distribution.like), (span, distribution_span), "the reading is {}, but its distribution is of {}"
    )
    by_distribution.setdefault(distribution.node, []).append(seen.node)


def _events(value: Value, span: Span, env: Env) -> list[Node]:
    if isinstance(value, List):
        return [event for item in env.items_of(value, span) for event in _events(item, span, env)]
    if not isinstance(value, Scalar) or value.kind != "condition":
        error = wrong_kind(value, span, "evidence or a condition").diagnostic
        help = "write something that is true, such as `R > 600 kNm`, or `observe 6 mm ~ normal(mean = X, sd = 1 mm)`"
        raise CaseError(error.message, span, help)
    if value.node.random:
        env.checker.record(value.node, span, env)
        return [value.node]
    env.require(value.node, "this evidence is impossible: the condition is false", span, "check its numbers and units")
    if value.node is TRUE and not env.world.replacements and not span.source.is_library:
        env.warn("this evidence holds nothing random, so it changes nothing", span, "observe a random variable")
    return []


def pieces_of(written: n.Expression, env: Env) -> tuple[Evidence, ...]:
    """What stands after `given`."""
    env = env.in_world(env.world.without_evidence)
    value = env.evaluate(written)
    items = value.items if isinstance(value, List) else [value]
    named = [item for item in items if isinstance(item, Evidence)]
    if len(named) == len(items):
        return tuple(piece for piece in named if piece.node.args)
    events = _events(value, written.span, env)
    label = env.place(written.span).excerpt()
    if written.span.source.is_library:
        env.checker.library_evidence.add(label)
    node = queries.evidence(label, events)
    env.checker.record(node, written.span, env)
    return (Evidence(tuple(events), node),) if events else ()


def conditioned(value: Value, inner: World, outer: World) -> Value:
    """A random value that leaves the reach of a `given` takes the evidence along, for the query that it goes to."""
    if inner.evidence is outer.evidence:
        return value
    known = {piece.key for piece in outer.evidence}
    extra = tuple(piece for piece in inner.evidence if piece.key not in known)
    if extra and isinstance(value, Conditioned):
        return Conditioned(value.value, joined(extra, value.evidence))
    return Conditioned(value, extra) if extra and (isinstance(value, Load) or is_random(value)) else value
