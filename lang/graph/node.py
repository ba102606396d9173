"""The nodes of the graph.

Nodes are interned: two nodes that say the same are the same object, so `is` compares whole expressions and any
node can key a cache. Every value is a float in SI units. A condition is 1, 0, or NaN where it is undefined, and a
text is its code (see `texts`). `build`, `variables` and `queries` list the operations and make their nodes, and
`kinds` has the classes that give names to their arguments.
"""

from collections.abc import Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

# These bind the parameter `args[1]` inside `args[0]`; their other arguments stand outside it.
BINDERS = frozenset({"solve", "minimize", "integral", "sweep", "ever", "service_life", "decide", "information"})
QUERIES = frozenset({"probability", "mean", "sd", "quantile", "correlation", "service_life", "decide", "information"})
_RANDOM = frozenset({"variable", "renewed", "ever"})
_NOT_RANDOM = QUERIES | {"copy"}
_SOLVED = QUERIES | {"solve", "minimize", "integral", "sweep"}
_CLOSED: frozenset["Node"] = frozenset()
_CLASSES: dict[str, type["Node"]] = {}


class Node:
    __slots__ = ("__weakref__", "args", "data", "free", "op", "random", "solved")

    op: str
    args: tuple["Node", ...]
    data: Any
    random: bool  # It varies from sample to sample.
    solved: bool  # It holds something that only a solver can give.
    free: frozenset["Node"]  # The parameters in it that nothing in it binds.

    def __init_subclass__(cls, ops: tuple[str, ...] = ()) -> None:
        _CLASSES.update(dict.fromkeys(ops, cls))

    def __repr__(self) -> str:
        data = "" if self.data is None else f" {self.data!r}"
        return f"<{self.op}{data}{' of ' + ', '.join(arg.op for arg in self.args) if self.args else ''}>"


Key = TypeVar("Key", bound=Node)  # For a mapping from nodes of any one kind.

_interned: WeakValueDictionary[tuple[str, tuple[Node, ...], Hashable], Node] = WeakValueDictionary()


def node(op: str, args: tuple[Node, ...] = (), data: Hashable = None) -> Node:
    key = (op, args, data)
    made = _interned.get(key)
    if made is not None:
        return made
    made = _CLASSES.get(op, Node)()
    made.op, made.args, made.data = key
    random, solved, free = op in _RANDOM, op in _SOLVED, _CLOSED
    for arg in args:
        random = random or arg.random
        solved = solved or arg.solved
        if arg.free and arg.free is not free:
            free = free | arg.free if free else arg.free
    if op == "parameter":
        free = frozenset((made,))
    elif op in BINDERS:
        free = (args[0].free - {args[1]}).union(*(arg.free for arg in args[2:]))
    made.random, made.solved, made.free = random and op not in _NOT_RANDOM, solved, free
    return _interned.setdefault(key, made)
