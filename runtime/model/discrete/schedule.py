"""The order in which to bring in variables, so that few values are in hand at a time.

A node is worked out as soon as its arguments are, and dropped when its last user has been. States that then agree on
all that is left can be merged. The next variable is the one that leaves the fewest values in hand.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ....lang.graph.kinds import Variable
from ....lang.graph.node import Node, node
from ....lang.graph.walk import STRUCTURE, postorder
from ...distributions.nodes import distribution_inputs

_CANDIDATES = 12  # Variables weighed at each end of the queue, so that planning stays linear in their number.
ORIGIN = node("origin")  # Stands for all that is known at the start, and is brought in like a variable.


class EliminationStep(NamedTuple):
    variable: Node
    computed: tuple[Node, ...]  # In order, after the variable.
    kept: frozenset[Node]


def inputs_of(current: Node) -> Sequence[Node]:
    return distribution_inputs(current.distribution) if isinstance(current, Variable) else current.args


class _Planner:
    def __init__(self, outputs: tuple[Node, ...], observed: tuple[Node, ...], known: frozenset[Node]) -> None:
        self.inputs: dict[Node, list[Node]] = {ORIGIN: []} if known else {}
        self.users: dict[Node, list[Node]] = defaultdict(list)
        for part in postorder([*outputs, *observed], lambda part: part.random and part not in known):
            if part.random and part not in known and part.op not in STRUCTURE:
                self.inputs[part] = list({ORIGIN if arg in known else arg: 0 for arg in inputs_of(part) if arg.random})
                for arg in self.inputs[part]:
                    self.users[arg].append(part)
        self.position = {part: number for number, part in enumerate(self.inputs)}
        self.missing = {part: len(inputs) for part, inputs in self.inputs.items()}
        self.uses = {part: len(self.users[part]) + (part in outputs) for part in self.inputs}
        self.ready = {part: None for part, missing in self.missing.items() if not missing}
        self.live: dict[Node, None] = {}

    def following(self, variable: Node) -> list[Node]:
        """The variable, and all that can be worked out once it is known."""
        done, arrived = [variable], Counter[Node]()
        for current in done:
            for user in self.users[current]:
                arrived[user] += 1
                if arrived[user] == self.missing[user] and not isinstance(user, Variable):
                    done.append(user)
        return done

    def growth(self, variable: Node) -> int:
        done = self.following(variable)
        used = Counter(arg for part in done for arg in self.inputs[part])
        return len(done) - sum(used[part] == self.uses[part] for part in {*done, *used})

    def candidates(self) -> Iterable[Node]:
        """Those that have waited longest, and those that have just become ready."""
        return sorted(
            {*islice(self.ready, _CANDIDATES), *islice(reversed(self.ready), _CANDIDATES)},
            key=self.position.__getitem__,
        )

    def step(self) -> EliminationStep:
        variable = min(self.candidates(), key=self.growth)
        done = self.following(variable)
        del self.ready[variable]
        for part in done:
            self.live[part] = None
            for arg in self.inputs[part]:
                self.uses[arg] -= 1
            for user in self.users[part]:
                self.missing[user] -= 1
                if isinstance(user, Variable) and not self.missing[user]:
                    self.ready[user] = None
        self.live = {part: None for part in self.live if self.uses[part]}
        return EliminationStep(variable, tuple(done[1:]), frozenset([ORIGIN, *self.live]))


@lru_cache(maxsize=1024)
def schedule(outputs: tuple[Node, ...], observed: tuple[Node, ...], known: frozenset[Node]) -> list[EliminationStep]:
    """`outputs` are kept to the end; `observed` nodes are used once, when they are worked out."""
    planner, steps = _Planner(outputs, observed, known), []
    while planner.ready:
        steps.append(planner.step())
    return steps
