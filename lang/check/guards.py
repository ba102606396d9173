"""Warnings and refusals for natural-looking lines that would give a wrong answer."""

from collections.abc import Callable, Sequence
from functools import partial

from ..diagnostics import CaseError, Span
from ..graph.kinds import Drawn, Ever, Query, Variable
from ..graph.node import Node
from ..graph.texts import text_of
from ..graph.variables import parameters_of
from ..graph.walk import postorder, random_nodes, variables_in
from ..syntax import nodes as n
from ..units.dimension import PURE
from .errors import in_words
from .scopes import Env
from .state import Checker
from .values import Scalar, Value
from .worlds import World

_CAN_CHANGE_SIGN = frozenset({"add", "sub", "log", "log10", "native", "solve", "integral", "minimize"})


def note_computed(checker: Checker, value: Value, world: World, name: str, in_base: Callable[[], Value]) -> None:
    """Remember how to find what a solver's result is without the file's `with` and `given`."""
    if isinstance(value, Scalar) and value.node.solved and not value.node.random:
        if world is world.base:
            checker.computed.pop(value.node, None)
        elif checker.computed.get(value.node, True) is not None:
            checker.computed[value.node] = (name, in_base)


def warn_of_moving_design(env: Env, margin: Node, span: Span) -> None:
    """A design that solves itself again under `with` makes every scenario look equally safe."""
    computed = env.checker.computed
    if not margin.solved or not computed:
        return
    for result in postorder(
        [margin], lambda part: part.solved and part not in computed and not isinstance(part, Query)
    ):
        if found := computed.get(result):
            env.checker.deferred.setdefault((span, found[0]), partial(_compare_design, env, result, *found, span))


def _compare_design(env: Env, now: Node, name: str, in_base: Callable[[], Value], span: Span) -> None:
    try:
        before = in_base()
    except CaseError:
        return
    if isinstance(before, Scalar) and before.node is not now:
        message = f"`{name}` is computed inside this limit state, and is worked out again under `with` or `given`"
        held = f"add `with {{ {name} = {name} }}`" if name.isidentifier() else "name it `W` and add `with { W = W }`"
        env.warn(message, span, f"if the bridge is built and the value should stay, {held} before the other changes")


def warn_unless_margin(env: Env, declaration: n.Definition, margin: Scalar) -> None:
    """`R / S` fails below 1, but a limit state fails below 0."""
    node, written = margin.node, declaration.value
    is_sum = isinstance(written, n.Operation) and written.operators[0] in "+-"  # A term may be 0 and drop out.
    if is_sum or not node.random or node.op in _CAN_CHANGE_SIGN:
        return
    is_ratio = node.op == "div" and margin.dimension == PURE and node.args[0].op not in _CAN_CHANGE_SIGN
    if is_ratio or not _holds_a_sum(node, env.checker.holds_a_sum):
        message = f"the limit state `{declaration.name.text}` has no sum or difference, and fails only below zero"
        env.warn(message, declaration.value.span, "write it as a margin: `R - S`, or `R / S - 1`")


def _holds_a_sum(root: Node, known: dict[Node, bool]) -> bool:
    def is_arithmetic(node: Node) -> bool:
        return node.random and not isinstance(node, Drawn) and node not in known

    for part in postorder([root], is_arithmetic):
        if part not in known:
            known[part] = part.op in _CAN_CHANGE_SIGN or (is_arithmetic(part) and any(known[arg] for arg in part.args))
    return known[root]


def refuse_shared_copies(query: Node, span: Span) -> None:
    """`distribution(e)` is drawn from fresh copies, which neither the rest of a query nor its evidence can reach."""
    waiting: list[tuple[Sequence[Node], frozenset[object]]] = [(query.args, frozenset())]
    seen: set[Node] = set()
    while waiting:
        roots, outer = waiting.pop()
        own = variables_in(roots)
        if shared := list(dict.fromkeys(variable.identity.label for variable in own if variable.identity in outer)):
            raise CaseError(
                f"this uses {in_words(shared)} both inside `distribution(...)` and outside it",
                span,
                "inside, it stands for a fresh copy; take what is shared or observed out of `distribution(...)`",
            )
        parts = postorder(roots, lambda part: part.op != "copy" and not isinstance(part, Query))
        for copy in [part for part in parts if part.op == "copy" and part not in seen]:
            seen.add(copy)
            waiting.append((copy.args, outer | {variable.identity for variable in own}))


def warn_of_unknown_text(env: Env, left: Scalar, right: Scalar, span: Span) -> None:
    for written, other in ((left, right), (right, left)):
        if written.is_constant and not other.is_constant and not span.source.is_library:
            codes = possible_texts(other.node)
            if codes is not None and written.node.data not in codes:
                known = ", ".join(f'"{text_of(code)}"' for code in codes)
                env.warn(f'this is never "{text_of(written.node.data)}"', span, f"it can be {known}")


def possible_texts(root: Node) -> tuple[float, ...] | None:
    """Their codes in the order in which they are written, if all are known."""
    codes, waiting, seen = [], [root], set()
    while waiting:
        if (current := waiting.pop()) in seen:
            continue
        seen.add(current)
        if current.op == "constant":
            codes.append(current.data)
        elif current.op == "if":
            waiting += reversed(current.args[1:])
        elif isinstance(current, Variable) and current.distribution.data.family == "categorical":
            waiting += reversed(parameters_of(current.distribution)["values"].args)
        else:
            return None
    return tuple(codes)


def is_over_time(event: Node) -> bool:
    return any(isinstance(part, Ever) for part in random_nodes([event]))
