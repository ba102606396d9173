"""`integral`, `solve` and `minimize`."""

from collections.abc import Callable
from dataclasses import dataclass

from ...diagnostics import CaseError
from ...graph.build import apply, over_range
from ...graph.node import Node
from ...graph.walk import substitute
from ...syntax import nodes as n
from ..arguments import Arguments
from ..literals import ends_of
from ..scopes import Env
from ..state import Native
from ..types import as_number, common_type, refuse_reading
from ..values import Record, Scalar, Value

_EXAMPLES = {"integral": "f(x)", "solve": "f(x) == 3.8", "minimize": "f(x)"}


@dataclass(frozen=True)
class _Ranged:
    node: Node
    body: Scalar
    variable: Scalar


@dataclass(frozen=True, eq=False)
class Equation(n.Expression):
    """Stands for the left side less the right, so that `with` and `given` can follow an equation."""

    written: n.Expression


def _bare(expression: n.Expression) -> n.Expression:
    while isinstance(expression, n.Parenthesised):
        expression = expression.inner
    return expression


def _ranged(op: str, call: Arguments, body_of: Callable[[n.Expression, Env], Scalar]) -> _Ranged:
    example, env = f"write `{op}({_EXAMPLES[op]} for x in lower .. upper)`", call.env
    written = call.syntax.arguments[0].value if len(call.syntax.arguments) == 1 else None
    if not isinstance(written, n.Comprehension) or not isinstance(ends := _bare(written.loop.items), n.Range):
        raise call.error(f"`{op}` needs an expression and the range of its variable", example)
    if extra := ends.step or written.loop.condition:
        raise CaseError(f"the range of `{op}` is continuous, and takes no `step` or `if`", extra.span, example)
    lower, upper, like = ends_of(ends, env)
    name, requirements = written.loop.variable.text, env.checker.requirements
    mark = requirements.mark()
    with env.checker.bound(name, call.span.text) as variable:
        try:
            body = body_of(written.body, env.naming(name, like.holding(variable)))
        finally:
            waiting = requirements.forget(mark, variable)
    if op != "integral" and variable not in body.node.free:
        message = f"what `{op}` is given does not depend on `{name}`"
        help = f"pass `{name}` to a function, or put it into the model: `... with {{ area = {name} }}`"
        raise CaseError(message, written.body.span, help)
    node = over_range(op, body.node, variable, lower.node, upper.node)
    env.checker.record(node, call.span, env, like)
    if op == "integral":
        requirements.settle(waiting, variable, (lower.node, upper.node), are_ends=True)
    else:
        requirements.settle(waiting, variable, (node,), are_ends=False)
    return _Ranged(node, body, like.holding(variable))


def _number(expression: n.Expression, env: Env) -> Scalar:
    return as_number(env.evaluate(expression), expression.span)


def _difference(expression: n.Expression, env: Env) -> Scalar:
    written = _bare(expression)
    if isinstance(written, n.ModifierChain):
        sides_apart = n.ModifierChain(written.span, Equation(written.subject.span, written.subject), written.steps)
        return _number(sides_apart, env)
    if not isinstance(written, n.Comparison) or written.operators != ("==",):
        help = "write `solve(left == right for x in lower .. upper)`"
        raise CaseError("`solve` needs an equation with `==`", expression.span, help)
    sides = [_number(side, env) for side in written.operands]
    like = common_type(sides, [side.span for side in written.operands], "cannot equate {} with {}")
    return Scalar(apply("sub", sides[0].node, sides[1].node), like.dimension)


def equation(syntax: Equation, env: Env) -> Value:
    return _difference(syntax.written, env)


def _integral(call: Arguments) -> Value:
    found = _ranged("integral", call, _number)
    refuse_reading(found.body, call.span, "be integrated")
    return Scalar(found.node, found.body.dimension * found.variable.dimension, loose=found.body.loose)


def _solve(call: Arguments) -> Value:
    found = _ranged("solve", call, _difference)
    return found.variable.holding(found.node)


def _minimize(call: Arguments) -> Value:
    found = _ranged("minimize", call, _number)
    least = substitute(found.body.node, {found.variable.node: found.node})
    return Record({"at": found.variable.holding(found.node), "value": found.body.holding(least)})


FUNCTIONS: dict[str, Native] = {"integral": _integral, "solve": _solve, "minimize": _minimize}
