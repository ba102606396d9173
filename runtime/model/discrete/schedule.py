"""The order in which to bring in variables, so that few values are in hand at a time.

A node is worked out as soon as its arguments are, and dropped when its last user has been. States that then agree on
all that is left can be merged. The next variable is the one that leaves the fewest values in hand.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ....lang.graph.node import Node
from ....lang.graph.walk import postorder
from ...distributions.nodes import distribution_inputs

_CANDIDATES = 12


class Step(NamedTuple):
    variable: Node
    computed: tuple[Node, ...]  # In order, after the variable.
    kept: tuple[Node, ...]


def inputs_of(current: Node) -> Sequence[Node]:
    return distribution_inputs(current.args[0]) if current.op == "variable" else current.args


class _Planner:
    def __init__(self, outputs: tuple[Node, ...], observed: tuple[Node, ...]) -> None:
        parts = postorder([*outputs, *observed], lambda part: part.random)
        nodes = [part for part in parts if part.random and part.op not in ("distribution", "list", "correlated")]
        self.position = {node: number for number, node in enumerate(nodes)}
        self.inputs = {node: list(dict.fromkeys(arg for arg in inputs_of(node) if arg.random)) for node in nodes}
        self.users: dict[Node, list[Node]] = {node: [] for node in nodes}
        for node in nodes:
            for arg in self.inputs[node]:
                self.users[arg].append(node)
        self.missing = {node: len(self.inputs[node]) for node in nodes}
        self.uses = {node: len(self.users[node]) + (node in outputs) for node in nodes}
        self.ready = {node: None for node in nodes if node.op == "variable" and not self.missing[node]}
        self.live: dict[Node, None] = {}

    def following(self, variable: Node) -> list[Node]:
        """The variable, and all that can be worked out once it is known."""
        done, arrived = [variable], Counter[Node]()
        for current in done:
            for user in self.users[current]:
                arrived[user] += 1
                if arrived[user] == self.missing[user] and user.op != "variable":
                    done.append(user)
        return done

    def growth(self, variable: Node) -> int:
        done = self.following(variable)
        used = Counter(arg for each in done for arg in self.inputs[each])
        return len(done) - sum(used[each] == self.uses[each] for each in {*done, *used})

    def candidates(self) -> Iterable[Node]:
        """Those that have waited longest, and those that have just become ready."""
        return sorted(
            {*islice(self.ready, _CANDIDATES), *islice(reversed(self.ready), _CANDIDATES)},
            key=self.position.__getitem__,
        )

    def step(self) -> Step:
        variable = min(self.candidates(), key=self.growth)
        done = self.following(variable)
        del self.ready[variable]
        for each in done:
            self.live[each] = None
            for arg in self.inputs[each]:
                self.uses[arg] -= 1
            for user in self.users[each]:
                self.missing[user] -= 1
                if user.op == "variable" and not self.missing[user]:
                    self.ready[user] = None
        self.live = {each: None for each in self.live if self.uses[each]}
        return Step(variable, tuple(done[1:]), tuple(self.live))


@lru_cache(maxsize=64)
def schedule(outputs: tuple[Node, ...], observed: tuple[Node, ...]) -> list[Step]:
    """`outputs` are kept to the end; `observed` nodes are used once, when they are worked out."""
    planner, steps = _Planner(outputs, observed), []
    while planner.ready:
        steps.append(planner.step())
    return steps
