"""The order in which to bring in variables, so that few values are in hand at a time.

A node is worked out as soon as its arguments are, and dropped when its last user has been. States that then agree on
all that is left can be merged. The next variable is the one that leaves the fewest values in hand.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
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


@lru_cache(maxsize=1024)
def schedule(outputs: tuple[Node, ...], observed: tuple[Node, ...], known: frozenset[Node]) -> list[EliminationStep]:
    """`outputs` are kept to the end; `observed` nodes are used once, when they are worked out."""
    inputs: dict[Node, list[Node]] = {ORIGIN: []} if known else {}
    users: dict[Node, list[Node]] = defaultdict(list)
    for part in postorder([*outputs, *observed], lambda part: part.random and part not in known):
        if part.random and part not in known and part.op not in STRUCTURE:
            inputs[part] = list({ORIGIN if arg in known else arg: 0 for arg in inputs_of(part) if arg.random})
            for arg in inputs[part]:
                users[arg].append(part)
    position = {part: number for number, part in enumerate(inputs)}
    missing = {part: len(args) for part, args in inputs.items()}
    uses = Counter({part: len(users[part]) + (part in outputs) for part in inputs})

    def following(variable: Node) -> list[Node]:
        """The variable, and all that can be worked out once it is known."""
        done, arrived = [variable], Counter[Node]()
        for current in done:
            arrived.update(users[current])
            done += [
                user for user in users[current] if arrived[user] == missing[user] and not isinstance(user, Variable)
            ]
        return done

    def growth(done: list[Node]) -> tuple[int, int]:
        used = Counter(arg for part in done for arg in inputs[part])
        return len(done) - sum(used[part] == uses[part] for part in {*done, *used}), position[done[0]]

    ready = {part: None for part in inputs if not missing[part]}
    steps, live = [], frozenset[Node]()
    while ready:
        # Those that have waited longest, and those that have just become ready.
        done = min(map(following, {*islice(ready, _CANDIDATES), *islice(reversed(ready), _CANDIDATES)}), key=growth)
        del ready[done[0]]
        for part in done:
            uses.subtract(inputs[part])
            for user in users[part]:
                missing[user] -= 1
                if isinstance(user, Variable) and not missing[user]:
                    ready[user] = None
        live = frozenset(part for part in [*live, *done] if uses[part])
        steps.append(EliminationStep(done[0], tuple(done[1:]), live | {ORIGIN}))
    return steps
