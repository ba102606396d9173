"""Comparisons, `and`, `or` and `if`."""

from functools import partial

from ..diagnostics import CaseError, Span
from ..graph.build import FALSE, TRUE, apply, constant, listed
from ..graph.node import Node
from ..graph.queries import branch
from ..graph.variables import distribution
from ..syntax import nodes as n
from .arithmetic import computed
from .errors import DimensionError, NeedsConstant, wrong_kind
from .guards import warn_of_unknown_text
from .lists import map_items
from .scopes import Env
from .types import as_condition, as_scalar, common_type
from .values import Conditioned, Decision, Distribution, List, Record, Role, Scalar, Value, condition

_BRANCHES = "one branch of this `if` is {}, but the other is {}"


def compare(env: Env, sign: str, left: Value, left_span: Span, right: Value, right_span: Span) -> Value:
    span = left_span.to(right_span)

    def rule(one: Value, other: Value) -> Value:
        a, b = as_scalar(one, left_span), as_scalar(other, right_span)
        like = common_type((a, b), (left_span, right_span), "cannot compare {} with {}")
        role: Role = "failure" if "failure" in (a.role, b.role) else ""  # Two of three girders fail, say.
        if sign not in ("==", "!="):
            if like.kind != "number":
                raise CaseError(f"`{sign}` compares numbers, and this is {like.description}", span, "use `==` or `!=`")
            operands = (a.node, b.node) if "<" in sign else (b.node, a.node)
            return condition(computed(env, "le" if "=" in sign else "lt", operands, span), role)
        if like.kind == "text":
            env.checker.compared_texts.add((a.node, b.node))
            warn_of_unknown_text(env, a, b, span)
        equal = computed(env, "eq", (a.node, b.node), span)
        return condition(equal if sign == "==" else apply("not", equal), role)

    return map_items(env, rule, (left, right), span)


def chain(syntax: n.Comparison, values: list[Value], env: Env) -> Value:
    spans = [operand.span for operand in syntax.operands]
    result = compare(env, syntax.operators[0], values[0], spans[0], values[1], spans[1])
    for place, sign in enumerate(syntax.operators[1:], 1):
        link = compare(env, sign, values[place], spans[place], values[place + 1], spans[place + 1])
        result = connect(env, "and", result, spans[0].to(spans[place]), link, spans[place + 1])
    return result


def connect(env: Env, word: str, left: Value, left_span: Span, right: Value, right_span: Span) -> Value:
    def rule(one: Value, other: Value) -> Value:
        a, b = as_condition(one, left_span), as_condition(other, right_span)
        role: Role = "failure" if "failure" in (a.role, b.role) else ""
        return condition(computed(env, word, (a.node, b.node), left_span.to(right_span)), role)

    return map_items(env, rule, (left, right), left_span.to(right_span))


def logic(syntax: n.Operation, env: Env) -> Value:
    """An operand matters only where those before it leave the answer open."""
    word, first = syntax.operators[0], syntax.operands[0]
    result, span = env.evaluate(first), first.span
    for operand in syntax.operands[1:]:
        still_open = TRUE
        if not isinstance(result, List):
            so_far = as_condition(result, span).node
            still_open = so_far if word == "and" else apply("not", so_far)
        value = _untaken(operand, env) if still_open is FALSE else env.where(still_open).evaluate(operand)
        if value is not None:
            result = connect(env, word, result, span, value, operand.span)
        span = span.to(operand.span)
    return result


def _untaken(expression: n.Expression, env: Env) -> Value | None:
    """Only its dimensions count: it may well pick an item that is not there."""
    if expression.span.source.is_library:
        return None
    try:
        return env.where(FALSE).evaluate(expression)
    except DimensionError:
        raise
    except CaseError:
        return None


def if_then_else(syntax: n.If, env: Env) -> Value:
    test = env.evaluate(syntax.condition)
    if isinstance(test, List):
        branches = (env.evaluate(syntax.then), env.evaluate(syntax.otherwise))
        return map_items(env, partial(_choose_item, syntax, env), (test, *branches), syntax.span)
    holds = as_condition(test, syntax.condition.span).node
    if holds is TRUE or holds is FALSE:
        return _settled(syntax, holds, env)
    then = env.where(holds).evaluate(syntax.then)
    otherwise = env.where(apply("not", holds)).evaluate(syntax.otherwise)
    return _choose(syntax, env, holds, then, otherwise)


def _settled(syntax: n.If, holds: Node, env: Env) -> Value:
    taken, left_out = (syntax.then, syntax.otherwise) if holds is TRUE else (syntax.otherwise, syntax.then)
    value, other = env.evaluate(taken), _untaken(left_out, env)
    if isinstance(value, Scalar) and isinstance(other, Scalar):
        like = common_type((value, other), (taken.span, left_out.span), _BRANCHES)
        return like.holding(value.node) if value.loose else value
    return value


def _choose_item(syntax: n.If, env: Env, test: Value, then: Value, otherwise: Value) -> Value:
    return _choose(syntax, env, as_condition(test, syntax.condition.span).node, then, otherwise)


def _choose(syntax: n.If, env: Env, holds: Node, then: Value, otherwise: Value) -> Value:
    spans = (syntax.then.span, syntax.otherwise.span)
    if isinstance(then, Scalar) and isinstance(otherwise, Scalar):
        like = common_type((then, otherwise), spans, _BRANCHES)
        return like.holding(computed(env, "if", (holds, then.node, otherwise.node), syntax.span))
    if isinstance(then, List) and isinstance(otherwise, List) and len(then) == len(otherwise):
        return map_items(env, partial(_choose, syntax, env, holds), (then, otherwise), syntax.span)
    if isinstance(then, Distribution) and isinstance(otherwise, Distribution):
        like = common_type((then.like, otherwise.like), spans, _BRANCHES)
        return Distribution(_either_distribution(holds, then.node, otherwise.node), like)
    if isinstance(then, Record) and isinstance(otherwise, Record) and then.fields.keys() == otherwise.fields.keys():
        fields = {name: _choose(syntax, env, holds, one, otherwise.fields[name]) for name, one in then.fields.items()}
        return Record(fields, then.kind)
    if isinstance(then, Decision) and isinstance(otherwise, Decision) and then.given == otherwise.given:
        like = common_type((then.like, otherwise.like), spans, "one decision costs {}, but the other {}")
        tree = branch(holds, then.tree, otherwise.tree)
        env.checker.record(tree, syntax.condition.span, env)
        return Decision(tree, like, then.given)
    for value, span in zip((then, otherwise), spans, strict=True):
        if isinstance(value, Conditioned):
            raise wrong_kind(value, span, "a value")
    if holds.solved and not holds.random and not holds.free:
        return then if env.known(holds, syntax.condition.span, "the condition") else otherwise
    message = f"a condition that varies cannot choose between {then.description} and {otherwise.description}"
    help = "both branches must be values, distributions, or lists of one length; or move the `if` further in"
    raise NeedsConstant(message, syntax.span, help)


def _either_distribution(holds: Node, then: Node, otherwise: Node) -> Node:
    if then.data == otherwise.data and not any(arg.op in ("list", "distribution", "copy") for arg in then.args):
        chosen = [apply("if", holds, one, other) for one, other in zip(then.args, otherwise.args, strict=True)]
        return distribution(then.data.family, dict(zip(then.data.names, chosen, strict=True)))
    weights = [apply("if", holds, constant(1), 0), apply("if", holds, constant(0), 1)]
    return distribution("mixture", {"of": listed([then, otherwise]), "weights": listed(weights)})
