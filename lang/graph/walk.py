"""Passes over the graph. None recurses, since a sum of 5,000 terms is 5,000 nodes deep."""

from collections.abc import Callable, Iterable, Mapping

from .build import apply
from .kinds import Drawn
from .node import BINDERS, Key, Node, node
from .operations import OPERATIONS


def postorder(roots: Iterable[Node], enter: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """Each node once, after its arguments. A node that is not to be entered is listed without them."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        current, ready = stack.pop()
        if ready:
            order.append(current)
        elif current not in seen:
            seen.add(current)
            if current.args and enter(current):
                stack.append((current, True))
                stack.extend([(arg, False) for arg in reversed(current.args)])
            else:
                order.append(current)
    return order


def rebuild(original: Node, args: tuple[Node, ...]) -> Node:
    if args == original.args:
        return original
    return apply(original.op, *args) if original.op in OPERATIONS else node(original.op, args, original.data)


def rewrite(root: Node, rule: Callable[[Node], Node], enter: Callable[[Node], bool] = lambda _: True) -> Node:
    """Apply `rule` to each entered node, after its arguments have been rewritten."""
    done: dict[Node, Node] = {}
    for current in postorder([root], enter):
        entered = enter(current)
        done[current] = rule(rebuild(current, tuple([done[arg] for arg in current.args]))) if entered else current
    return done[root]


def substitute(root: Node, replacements: Mapping[Key, Node]) -> Node:
    """Replace nodes. A bound parameter stays, and so does a random node inside a query, which is the query's own."""
    parameters = frozenset(old for old in replacements if old.op == "parameter")
    others = [old for old in replacements if old.op != "parameter"]
    any_random, any_fixed = any(old.random for old in others), any(not old.random for old in others)

    def holds_one(current: Node) -> bool:
        return any_fixed or (any_random and current.random) or not parameters.isdisjoint(current.free)

    def is_plain(current: Node) -> bool:
        rebinds = current.op in BINDERS and current.args[1] in parameters
        return not rebinds and not (any_random and not current.random and any(arg.random for arg in current.args))

    done: dict[Node, Node] = dict(replacements.items())
    for current in postorder([root], lambda part: part not in replacements and holds_one(part) and is_plain(part)):
        if current in done:
            continue
        if not holds_one(current):
            done[current] = current
        elif is_plain(current):
            done[current] = rebuild(current, tuple([done[arg] for arg in current.args]))
        else:
            done[current] = _substitute_inside(current, replacements)
    return done[root]


def _substitute_inside(owner: Node, replacements: Mapping[Key, Node]) -> Node:
    outer = {old: new for old, new in replacements.items() if owner.random or not old.random}
    if owner.op not in BINDERS:
        return rebuild(owner, tuple(substitute(arg, outer) for arg in owner.args))
    body, bound, *rest = owner.args
    inner = {old: new for old, new in outer.items() if old is not bound}
    return rebuild(owner, (substitute(body, inner), bound, *(substitute(arg, outer) for arg in rest)))


def random_nodes(roots: Iterable[Node]) -> list[Node]:
    """The random nodes under `roots`, arguments first; not those inside a query or a `copy`."""
    return [part for part in postorder(roots, lambda part: part.random) if part.random]


def variables_in(roots: Iterable[Node]) -> list[Drawn]:
    """Variables and renewed loads, those in other variables' parameters included."""
    return [part for part in random_nodes(roots) if isinstance(part, Drawn)]


# These arrange values without being one.
STRUCTURE = frozenset(
    {"list", "distribution", "copy", "correlated", "evidence", "reading", "interval"}
    | {"cost", "learn", "option", "choice", "branch"}
)


def fixed_inputs(roots: Iterable[Node], varying: frozenset[Node] = frozenset()) -> list[Node]:
    """The largest parts of `roots` that are one number for all samples and all values of `varying` parameters."""
    roots = list(roots)
    bound = set(varying)

    def enter(current: Node) -> bool:
        if current.op in BINDERS and current.random:
            bound.add(current.args[1])
        return current.random or current.op in STRUCTURE or not bound.isdisjoint(current.free)

    return [part for part in postorder(roots, enter) if not enter(part)]
