"""An event as a margin that is below zero where it holds, and the separate ways in which it can come to hold."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache

from ...lang.graph.build import ONE, ZERO, apply, domain_of
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.operations import CONDITIONS, OPERATIONS
from ...lang.graph.variables import distribution, parameters_of, variable
from ...lang.graph.walk import postorder, random_nodes, rewrite, substitute

_STANDARD_NORMAL = distribution("normal", {"mean": ZERO, "sd": ONE})
_STEP_OFFSETS = {"floor": -0.5, "ceil": 0.5, "round": 0.0}
_MOST_MEMBERS = 1000
_MOST_MODES = 36
_NODES_IN_ALL_MODES = 30_000


@lru_cache(maxsize=256)
def margin_of(event: Node) -> Node:
    """`or` is the least of its sides' margins and `and` the greatest. It is flat where nothing better is known."""

    def is_logic(current: Node) -> bool:
        return current.random and current.op in ("not", "and", "or", "if")

    sides: dict[Node, tuple[Node, Node]] = {}  # The margins of a condition and of its opposite.
    for current in postorder([event], is_logic):
        if not is_logic(current):
            sides[current] = _plain_margins(current)
            continue
        first, *others = (sides[arg] for arg in current.args)
        if current.op == "not":
            sides[current] = first[::-1]
        elif current.op == "if":
            holds, fails = (apply("if", current.args[0], *branches) for branches in zip(*others, strict=True))
            sides[current] = holds, fails
        else:
            one, other = ("max", "min") if current.op == "and" else ("min", "max")
            sides[current] = apply(one, first[0], others[0][0]), apply(other, first[1], others[0][1])
    return sides[event][0]


def _plain_margins(condition: Node) -> tuple[Node, Node]:
    if not condition.random:
        margin = apply("if", condition, -float("inf"), float("inf"))
    elif condition.op in ("lt", "le"):
        margin = apply("sub", *condition.args)
    elif condition.op == "eq":
        margin = apply("if", condition, -1.0, apply("abs", apply("sub", *condition.args)))
    elif isinstance(condition, Variable) and condition.args[0].data.family == "bernoulli":
        threshold = apply("Phi_inv", parameters_of(condition.args[0])["p"])
        margin = apply("neg", apply("add", threshold, normal_under(condition)))
    else:
        margin = apply("sub", 0.5, condition)
    return margin, apply("neg", margin)


def normal_under(random_variable: Node) -> Node:
    return variable(random_variable.data, _STANDARD_NORMAL)


def without_steps(margin: Node) -> Node:
    """The margin with each staircase as its ramp, so that it has a slope to follow."""

    def ramp(current: Node) -> Node:
        return apply("add", current.args[0], _STEP_OFFSETS[current.op]) if current.op in _STEP_OFFSETS else current

    return rewrite(margin, ramp, _is_arithmetic)


@lru_cache(maxsize=64)
def modes_of(margin: Node) -> tuple[Node, ...]:
    """Margins with one side chosen at each `min`, `max`, `abs` or `if` that offers two ways to fail.

    They only tell a search where to look: it need not hold that the event is their union. Where there are too many,
    only the members of a series system are told apart.
    """
    waiting, modes, nodes_left = deque([margin]), [], _NODES_IN_ALL_MODES
    members: list[Node] = [margin]
    while waiting:
        current = waiting.popleft()
        order = [part for part in postorder([current], _is_arithmetic) if _is_arithmetic(part)]
        choice, sides = _outermost_choice(order)
        if choice is None:
            modes.append(current)
            continue
        # Each variant repeats all that lies outside the choice.
        inside = sum(map(_is_arithmetic, postorder([choice], _is_arithmetic)))
        nodes_left -= len(sides) * (len(order) - inside) + inside
        if nodes_left < 0 or len(sides) > _MOST_MEMBERS:
            return _distinct(members)
        waiting.extend(_variants(current, choice, sides))
        if current is margin and choice.op in ("min", "max"):
            members = list(waiting)
        if len(modes) + len(waiting) > max(_MOST_MODES, len(members)):
            return _distinct(members)
    return _distinct(modes) or (margin,)


def _distinct(modes: list[Node]) -> tuple[Node, ...]:
    return tuple(mode for mode in dict.fromkeys(modes) if mode.random)


def _is_arithmetic(current: Node) -> bool:
    return current.random and current.op in OPERATIONS and current.op not in CONDITIONS


def _variants(margin: Node, choice: Node, sides: list[Node]) -> Iterator[Node]:
    variants = [substitute(margin, {choice: side}) for side in sides]
    if choice.op != "if":
        return iter(variants)
    conditions = (choice.args[0], apply("not", choice.args[0]))
    return (
        apply("max", variant, margin_of(condition)) for variant, condition in zip(variants, conditions, strict=True)
    )


def _outermost_choice(order: list[Node]) -> tuple[Node | None, list[Node]]:
    """Follows from the margin down whether each part raises it (1) or lowers it (-1), taking factors as positive."""
    effects: dict[Node, set[int]] = {part: {1} for part in order[-1:]}
    for current in reversed(order):
        effect = effects[current]
        if (current.op == "min" and 1 in effect) or (current.op == "max" and -1 in effect):
            return current, _operands_of_chain(current)
        if current.op == "abs" and -1 in effect:
            return current, [current.args[0], apply("neg", current.args[0])]
        if current.op == "if" and current.args[0].random:
            return current, list(current.args[1:])
        for position, arg in enumerate(current.args):
            effects.setdefault(arg, set()).update(sign * own for own in effect for sign in _signs(current, position))
    return None, []


def _operands_of_chain(chain: Node) -> list[Node]:
    def is_link(current: Node) -> bool:
        return current.op == chain.op and current.random

    return [part for part in postorder([chain], is_link) if not is_link(part)]


def _signs(current: Node, position: int) -> tuple[int, ...]:
    if current.op in ("mul", "div"):
        other = current.args[1 - position]
        sign = -1 if other.op == "constant" and other.data < 0 else 1
        return (-sign if current.op == "div" and position else sign,)
    sign = OPERATIONS[current.op].signs[position]
    return (sign,) if sign else (1, -1)


def domain_margins(event: Node) -> list[Node]:
    """Margins below zero in which the event may be undefined, such as the operands of roots and logarithms."""
    margins = (margin for part in random_nodes([event]) for margin in domain_of(part))
    return list(dict.fromkeys(margin for margin in margins if margin.random))
