"""`fails`, `probability`, `pf`, `beta`, `reliability` and `service_life`."""

import re
from collections.abc import Callable
from math import inf
from typing import Any

from ...diagnostics import CaseError
from ...graph import queries
from ...graph.build import TRUE, ZERO, apply, constant
from ...graph.kinds import ProbabilityQuery
from ...graph.node import Node
from ...graph.queries import Options, field, variable_field
from ...graph.variables import ever
from ...graph.walk import variables_in
from ...syntax import nodes as n
from ...units.catalogue import parse_unit
from ...units.dimension import PURE, TIME
from ..arguments import Arguments
from ..calls import invoke
from ..errors import wrong_kind
from ..evidence import conditioned
from ..guards import is_over_time, warn_of_moving_design
from ..lists import map_items
from ..literals import Supplied
from ..rows import TIME as TIME_PARAMETER
from ..state import Native
from ..types import as_condition, as_number, of_dimension
from ..values import Conditioned, Function, Items, Record, Scalar, Value, condition
from .queries import OPTIONS, asked, options_of, uncovered

_DEFAULT_HORIZON = constant(1000 * parse_unit("year").factor)


def _failure(value: Value, call: Arguments) -> Node:
    """The event that a margin stands for."""
    span, name = call.span_of("g"), call.span_of("g").excerpt(40)
    if isinstance(value, Function) and not isinstance(value.declaration, n.Model):
        instant, period = f"{name}(50 year)", f"fails({name}, until = 50 year)"
        if call.name != "fails":
            instant, period = f"{call.name}({instant})", f"{call.name}({period})"
        help = f"write `{period}` for failure by then, or `{instant}` for that instant alone"
        raise CaseError(f"`{name}` depends on time, so say when", span, help)
    if isinstance(value, Scalar) and value.kind == "condition":
        if value.role != "failure":
            help = "write the margin, as in `pf(R - S)`; for any condition, use `probability(...)`"
            raise CaseError(f"`{call.name}` takes a limit state, and `{name}` is a condition", span, help)
        return value.node
    margin = as_number(value, span)
    if margin.role in ("probability", "beta"):
        what = "a probability" if margin.role == "probability" else "a reliability index"
        help = "to convert, write `-Phi_inv(pf)` for the index, or `Phi(-beta)` for the probability"
        raise CaseError(f"`{call.name}` takes a limit state, and `{name}` is {what}", span, help)
    if margin.reading:
        raise wrong_kind(margin, span, "a margin")
    event = apply("lt", margin.node, 0)
    call.env.checker.record(event, span, call.env)
    return event


def _over_time(g: Value, end: Node, call: Arguments) -> tuple[Value, Node]:
    """The margin at a time that is a parameter, and that parameter."""
    span, env = call.span_of("g"), call.env
    if not isinstance(g, Function) or isinstance(g.declaration, n.Model):
        name = span.excerpt(40)
        if not isinstance(g, Scalar):
            raise wrong_kind(g, span, "a limit state over time")
        help = "give the name alone of a limit state such as `limit g(t) = R - Q(t)`, with `Q ~ ... every 1 year`"
        raise CaseError(f"`{name}` is not a function of time", span, help)
    mark = env.checker.requirements.mark()
    with env.checker.bound(TIME_PARAMETER, g.declaration.name.text) as time:
        argument = n.Argument(span, None, Supplied(span, Scalar(time, TIME)))
        try:
            margin = invoke(g, n.Call(span, call.expressions["g"], (argument,)), env)
        finally:
            waiting = env.checker.requirements.forget(mark, time)
    env.checker.requirements.settle(waiting, time, (end,), are_ends=True)
    return (margin.value if isinstance(margin, Conditioned) else margin), time


def _fixed_time(call: Arguments, name: str, default: Node) -> Node:
    time = _time(call, name, default)
    if time.random:
        raise call.error(f"`{name}` cannot be random", "give a fixed time", at=name)
    return time


def _time(call: Arguments, name: str, default: Node, value: Value | None = None) -> Node:
    if name not in call:
        return default
    span = call.span_of(name)
    time = of_dimension(as_number(value or call.value(name), span), TIME, f"`{name}`", span).node
    valid = apply("and", apply("le", 0, time), apply("lt", time, inf))
    call.require(valid, f"`{name}` must be finite and cannot be negative", "time counts from 0", at=name)
    return time


def _fails(call: Arguments) -> Value:
    call.bind("g", named=("from", "until"))
    g, env = call.value("g"), call.env
    if isinstance(g, Conditioned):
        raise wrong_kind(g, call.span_of("g"), "a limit state")
    if "from" not in call and "until" not in call:
        return map_items(env, lambda margin: condition(_failure(margin, call), "failure"), (g,), call.span)
    if "until" not in call:
        raise call.error("a period needs its end", "add `until = 50 year`")

    def rule(one: Value, until: Value, since: Value) -> Value:
        start, end = _time(call, "from", ZERO, since), _time(call, "until", ZERO, until)
        exists = TRUE
        if start.random or end.random:  # On some samples the period may be empty, and then holds no failure.
            start = apply("max", start, ZERO) if start.random else start
            exists, end = apply("lt", start, end), apply("max", end, start)
        call.require(apply("le", start, end), "`until` is before `from`", "both count from time 0", at="until")
        margins, time = _over_time(one, end, call)

        def event(margin: Value) -> Value:
            node = ever(as_number(margin, call.span_of("g")).node, time, start, end)
            env.checker.record(node, call.span, env, Scalar(time, TIME))
            return condition(apply("and", node, exists), "failure")

        assert isinstance(one, Function)
        return conditioned(map_items(env, event, (margins,), call.span), one.world, env.world)

    return map_items(
        env, rule, (g, call.value("until"), call.value("from") if "from" in call else Scalar(ZERO)), call.span
    )


def _ask(
    call: Arguments, event_of: Callable[[Value], Node], result: Callable[[Node], Value], options: Options
) -> Value:
    def rule(value: Value, outer: tuple[Node, ...] = ()) -> Value:
        if isinstance(value, Conditioned):
            inner, given = uncovered(value, call)
            return map_items(call.env, lambda item: rule(item, given), (inner,), call.span)
        event = event_of(value)
        if options.method == "outcrossing" and not is_over_time(event):
            help = "ask about a period, as in `fails(g, until = 50 year)`"
            raise call.error('the method "outcrossing" is for failure within a period', help, at="method")
        warn_of_moving_design(call.env, event, call.span)
        if not event.random:
            if not call.env.world.replacements and not call.span.source.is_library:
                help = "variables are made with `~`; to convert a number, write `-Phi_inv(pf)` or `Phi(-beta)`"
                call.warn("nothing in this query is random, so the answer is 0 or 1", help)
            return result(event)
        return result(asked(queries.probability(event, options, outer or uncovered(value, call)[1]), call))

    return map_items(call.env, rule, (call.value("g" if "g" in call else "event"),), call.span)


def _pf_of(query: Node) -> Scalar:
    return Scalar(
        field(query, "pf") if isinstance(query, ProbabilityQuery) else apply("if", query, 1, 0), role="probability"
    )


def _beta_of(query: Node) -> Scalar:
    return Scalar(
        field(query, "beta") if isinstance(query, ProbabilityQuery) else apply("if", query, -inf, inf), role="beta"
    )


def _probability(call: Arguments) -> Value:
    call.bind("event", named=OPTIONS)
    span = call.span_of("event")

    def event_of(value: Value) -> Node:
        if isinstance(value, Function) or (isinstance(value, Scalar) and value.kind == "number"):
            help = f"for a limit state, write `pf({span.excerpt(30)})`; otherwise compare it with something"
            raise CaseError(f"`probability` takes a condition, and this is {value.description}", span, help)
        return as_condition(value, span).node

    return _ask(call, event_of, _pf_of, options_of(call))


def _of_failure(call: Arguments, result: Callable[[Node], Value], *, explain: bool = False) -> Value:
    if any(argument.name and argument.name.text in ("from", "until") for argument in call.syntax.arguments):
        raise call.error("a period belongs to `fails`", f"write `{call.name}(fails(g, until = 50 year))`")
    call.bind("g", named=OPTIONS)
    return _ask(call, lambda value: _failure(value, call), result, options_of(call, explain=explain))


def index(call: Arguments) -> Value:
    return _of_failure(call, _beta_of)


def _reliability(call: Arguments) -> Value:
    def record(query: Node) -> Value:
        fields: dict[str, Value] = {"pf": _pf_of(query), "beta": _beta_of(query)}
        if not isinstance(query, ProbabilityQuery):
            return Record(fields)
        fields["method"] = Scalar(field(query, "method"), kind="text")
        identities = list(dict.fromkeys(variable.identity for variable in variables_in(query.args)))
        for kind in ("alpha", "design_point", "importance"):
            by_label: dict[str, Value] = {}
            for identity in identities:
                node, origin = field(query, variable_field(kind, identity)), call.env.checker.variables.get(identity)
                like = origin.like if origin and kind == "design_point" else None
                by_label.setdefault(identity.label, like.holding(node) if like else Scalar(node))
            fields[kind] = _nested(by_label)
        return Record(fields, "reliability")

    return _of_failure(call, record, explain=True)


def _nested(by_label: dict[str, Value]) -> Value:
    """`front.k_t` and `S[2]` as they are written: a record in a record, and a list."""
    tree: dict[Any, Any] = {}
    for label, value in by_label.items():
        *path, last = [int(part[1:-1]) if part[0] == "[" else part for part in re.findall(r"\[\d+\]|[^.\[]+", label)]
        place = tree
        for part in path:
            place = place.setdefault(part, {}) if isinstance(place.get(part, {}), dict) else {}
        place[last] = value

    def build(part: Any) -> Value:
        if isinstance(part, Value):
            return part
        if part and all(isinstance(key, int) for key in part):
            absent = Record({})  # An item that the limit state does not hold.
            return Items([build(part.get(place, absent)) for place in range(1, max(part) + 1)])
        return Record({str(key): build(child) for key, child in part.items()})

    return build(tree)


def _service_life(call: Arguments) -> Value:
    call.bind("g", named=("beta", "pf", "until", "per", *OPTIONS))
    if ("beta" in call) == ("pf" in call):
        raise call.error("`service_life` needs one target", "give either `beta = 1.5` or `pf = 10 %`")
    name, options = "beta" if "beta" in call else "pf", options_of(call)
    until, per = _fixed_time(call, "until", _DEFAULT_HORIZON), _fixed_time(call, "per", ZERO)
    for period, time in (("until", until), ("per", per)):
        if period in call:
            call.require(apply("lt", 0, time), f"`{period}` must be above zero", "give a time", at=period)

    def rule(value: Value, written: Value) -> Value:
        target = of_dimension(as_number(written, call.span_of(name)), PURE, f"`{name}`", call.span_of(name)).node
        if target.random:
            raise call.error("a target cannot be random", "give a fixed value", at=name)
        target = target if name == "pf" else apply("Phi", apply("neg", target))
        valid = apply("and", apply("lt", 0, target), apply("lt", target, 1))
        call.require(valid, "the target must be a probability between 0 and 1", "write `pf = 10 %`", at=name)
        g, given = uncovered(value, call)
        margins, time = _over_time(g, ZERO, call)

        def life(margin: Value) -> Value:
            node = as_number(margin, call.span_of("g")).node
            warn_of_moving_design(call.env, node, call.span)
            query = queries.service_life(node, time, target, until, per, options, given)
            return Scalar(field(asked(query, call, Scalar(time, TIME))), TIME)

        return map_items(call.env, life, (margins,), call.span)

    return map_items(call.env, rule, (call.value("g"), call.value(name)), call.span)


FUNCTIONS: dict[str, Native] = {
    "fails": _fails,
    "probability": _probability,
    "pf": lambda call: _of_failure(call, _pf_of),
    "reliability": _reliability,
    "service_life": _service_life,
}
