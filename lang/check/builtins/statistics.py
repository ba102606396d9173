"""`mean`, `sd`, `quantile`, `correlation` and `value_of_information`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...diagnostics import Span
from ...graph import queries
from ...graph.build import ZERO, apply, constant, fold
from ...graph.node import Node
from ...graph.queries import Options, field
from ...graph.variables import Identity, variable
from ...units.dimension import PURE, TEMPERATURE
from ..arguments import Arguments
from ..decisions import as_tree, findings
from ..errors import wrong_kind
from ..lists import map_items
from ..scopes import Env
from ..state import Native
from ..types import as_number, common_type, is_random, of_dimension
from ..values import Distribution, Items, List, Load, Scalar, Value, Vector
from .queries import OPTIONS, asked, options_of, uncovered

_METHODS = ("auto", "monte_carlo")


def as_quantity(value: Value, span: Span, env: Env) -> Scalar:
    """A distribution becomes a variable of its own, and a renewed load that of one interval."""
    if isinstance(value, Distribution):
        made = value.like.holding(variable(Identity(env.place(span).excerpt(40), -1), value.node))
        env.checker.record(made.node, span, env, made)
        value = made
    elif isinstance(value, Load) and not value.changes_with_time:
        value = value.at(value.interval)
    if isinstance(value, Scalar) and value.kind == "condition":
        return Scalar(apply("if", value.node, 1, 0))
    return as_number(value, span)


def statistic(op: str, x: Scalar, node: Node) -> Scalar:
    if op == "sd":
        return Scalar(node, x.dimension, loose=x.loose, role="difference" if x.dimension == TEMPERATURE else "")
    return Scalar(node, x.dimension, reading=x.reading, loose=x.loose, role=x.role if x.role == "difference" else "")


def _ask(
    op: str, value: Value, more: Sequence[Node], given: Sequence[Node], options: Options, call: Arguments
) -> Value:
    x = as_quantity(value, call.span_of("x"), call.env)
    if not x.node.random:
        return statistic(op, x, ZERO if op == "sd" else x.node)
    if isinstance(value, Distribution) and not value.node.random:
        given = ()
    return statistic(op, x, field(asked(queries.statistic(op, [x.node, *more], options, given), call, x)))


def _is_sample(value: Value) -> bool:
    if not isinstance(value, List):
        return False
    return isinstance(value, Vector) or (all(isinstance(item, Scalar) for item in value.items) and not is_random(value))


def _sample(values: List, name: str, least: int, call: Arguments) -> tuple[Scalar, list[Node]]:
    """The type of a list of numbers, and their nodes unless it is a `Vector`."""
    span = call.span_of(name)
    if unused := [option for option in OPTIONS if option in call]:
        raise call.error(f"`{unused[0]}` is not used, since these are plain numbers", "remove it", at=unused[0])
    if len(values) < least:
        message = f"`{call.name}` needs at least {least} number{'s' * (least > 1)}, and this list has {len(values)}"
        raise call.error(message, "see that the list or its selection keeps enough", at=name)
    if isinstance(values, Vector):
        return as_quantity(values.like, span, call.env), []
    items = [as_quantity(item, span, call.env) for item in call.env.items_of(values, span)]
    return common_type(items, [span] * len(items), "this list holds both {} and {}"), [item.node for item in items]


def _deviations(nodes: Sequence[Node]) -> list[Node]:
    mean = apply("div", fold("add", nodes), len(nodes))
    return [apply("sub", node, mean) for node in nodes]


def _dot(first: Sequence[Node], second: Sequence[Node]) -> Node:
    return fold("add", [apply("mul", one, other) for one, other in zip(first, second, strict=True)])


def _sample_moment(op: str, values: List, call: Arguments) -> Value:
    like, nodes = _sample(values, "x", 2 if op == "sd" else 1, call)
    if isinstance(values, Vector):
        with np.errstate(all="ignore"):
            return statistic(op, like, constant(values.values.std(ddof=1) if op == "sd" else values.values.mean()))
    if op == "mean":
        return statistic(op, like, apply("div", fold("add", nodes), len(nodes)))
    deviations = _deviations(nodes)
    return statistic(op, like, apply("sqrt", apply("div", _dot(deviations, deviations), len(nodes) - 1)))


def _moment(op: str, call: Arguments) -> Value:
    call.bind("x", named=OPTIONS)
    options = options_of(call, _METHODS)
    value, given = uncovered(call.value("x"), call)

    def rule(item: Value) -> Value:
        if isinstance(item, List) and _is_sample(item):
            return _sample_moment(op, item, call)
        if isinstance(item, List):
            return Items([rule(one) for one in call.env.items_of(item, call.span)])
        return _ask(op, item, (), given, options, call)

    return rule(value)


def _quantile(call: Arguments) -> Value:
    call.bind("x", "p", named=OPTIONS)
    options, span = options_of(call, _METHODS), call.span_of("p")
    value, given = uncovered(call.value("x"), call)
    if _is_sample(value):
        help = 'fit one first, as in `quantile(predictive("lognormal", values), 5 %)`'
        raise call.error("`quantile` takes a random quantity or a distribution, not a list of numbers", help, at="x")

    def rule(item: Value, written: Value) -> Value:
        p = of_dimension(as_number(written, span), PURE, "`p`", span).node
        if p.random:
            raise call.error("`p` cannot be random", "the random quantity comes first: `quantile(X, 5 %)`", at="p")
        valid = apply("and", apply("lt", 0, p), apply("lt", p, 1))
        call.require(valid, "`p` must lie between 0 and 1", "write 0.05 or 5 %", at="p")
        return _ask("quantile", item, (p,), given, options, call)

    return map_items(call.env, rule, (value, call.value("p")), call.span)


def _correlation(call: Arguments) -> Value:
    call.bind("x", "y", named=OPTIONS)
    (x, given), (y, other_given) = uncovered(call.value("x"), call), uncovered(call.value("y"), call)
    if given != other_given:
        raise call.error("`given` must cover both arguments", "write `correlation(x, y) given ...`")
    if _is_sample(x) and _is_sample(y):
        return _sample_correlation(call)
    options = options_of(call, _METHODS)

    def rule(*values: Value) -> Value:
        nodes = []
        for name, value in zip("xy", values, strict=True):
            if isinstance(value, Distribution | Load):
                raise wrong_kind(value, call.span_of(name), "a random quantity")
            nodes.append(as_quantity(value, call.span_of(name), call.env).node)
            if not nodes[-1].random:
                raise call.error("a constant has no correlation", "give two random quantities", at=name)
        return Scalar(field(asked(queries.statistic("correlation", nodes, options, given), call)))

    return map_items(call.env, rule, (x, y), call.span)


def _sample_correlation(call: Arguments) -> Value:
    x, y = call.vector("x"), call.vector("y")
    for name, values in (("x", x), ("y", y)):
        _sample(values, name, 2, call)
        if len(x) != len(y) or np.ptp(values.values) == 0:
            raise call.error("a correlation needs two lists of one length, each with some scatter", "check both")
    return Scalar(constant(np.corrcoef(x.values, y.values)[0, 1]))


def _value_of_information(call: Arguments) -> Value:
    call.bind("decision", "x", named=("samples", "precision"))
    decision = as_tree(call.value("decision"), call.span_of("decision"))
    learnt = findings(call.value("x"), call.expressions["x"], call.env)
    if not learnt:
        return decision.like
    query = queries.information(decision.tree, learnt, options_of(call), decision.given)
    return decision.like.holding(field(asked(query, call, decision.like)))


FUNCTIONS: dict[str, Native] = {
    "mean": partial(_moment, "mean"),
    "sd": partial(_moment, "sd"),
    "quantile": _quantile,
    "correlation": _correlation,
    "value_of_information": _value_of_information,
}
