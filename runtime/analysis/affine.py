"""A quantity as a sum of varying terms with fixed coefficients."""

from collections.abc import Callable
from dataclasses import dataclass

from ...lang.graph.build import ONE, ZERO, apply
from ...lang.graph.node import Node
from ...lang.graph.walk import postorder, rebuild


@dataclass(frozen=True)
class Linear:
    """`offset` plus each varying term times its coefficient. Neither offset nor coefficients vary."""

    offset: Node
    terms: dict[Node, Node]


def _parts(current: Node, varies: Callable[[Node], bool]) -> list[tuple[Node, Node]]:
    """The operands of a linear operation, each with its factor; nothing for any other node."""
    if not varies(current) or current.op not in ("add", "sub", "neg", "mul", "div", "if"):
        return []
    first, last = current.args[0], current.args[-1]
    if current.op in ("add", "sub"):
        return [(first, ONE), (last, ONE if current.op == "add" else apply("neg", ONE))]
    if current.op == "neg":
        return [(first, apply("neg", ONE))]
    if current.op == "if":
        then = current.args[1]
        return [] if varies(then) or varies(last) else [(first, apply("sub", then, last)), (last, ONE)]
    if not varies(last):
        return [(first, last if current.op == "mul" else apply("div", ONE, last))]
    return [(last, first)] if current.op == "mul" and not varies(first) else []


def linear_form(quantity: Node, varies: Callable[[Node], bool] = lambda part: part.random) -> Linear:
    """`varies` must also hold for every node that has a varying operand."""
    factors = {quantity: ONE}
    offset, terms = ZERO, {}
    for current in reversed(postorder([quantity], lambda part: bool(_parts(part, varies)))):
        if current not in factors:
            continue
        factor = factors[current]
        if parts := _parts(current, varies):
            for operand, scale in parts:
                factors[operand] = apply("add", factors.get(operand, ZERO), apply("mul", factor, scale))
        elif not varies(current):
            offset = apply("add", offset, apply("mul", factor, current))
        elif factor is not ZERO or current.op != "variable":  # Any other term may be undefined, and so cannot cancel.
            terms[current] = factor
    return Linear(offset, terms)


def is_linear(current: Node) -> bool:
    """Whether a random node is a sum, a difference or a fixed multiple of its operands."""
    return current.op != "if" and bool(_parts(current, lambda part: part.random))


def with_terms(quantity: Node, change: Callable[[Node], Node], enter: Callable[[Node], bool] = is_linear) -> Node:
    """The same arithmetic on changed operands. Unlike in `linear_form` nothing cancels, so an infinite term stays."""
    done: dict[Node, Node] = {}
    for part in postorder([quantity], enter):
        done[part] = rebuild(part, tuple(done[arg] for arg in part.args)) if enter(part) else change(part)
    return done[quantity]
