"""The rolled-back tree and the policy in words. A solver unfolds its tree on demand, since the whole may be vast."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice
from typing import NamedTuple

from ....lang.graph.kinds import Learn
from ....lang.graph.texts import text_of
from ...core.answer import Branch, Fork, Strategy
from ...core.task import Wording

MOST_BRANCHES = 120
MOST_RULES = 24
_MOST_FORKS_READ = 1000
_MANY_FINDINGS, _LEAST_SHOWN = 12, 1e-6  # Of more findings than this, those less likely than that are not shown.


@dataclass
class LazyBranch:
    branch: Branch  # Without its `then`.
    unfold: Callable[[], "LazyFork | None"]

    @cached_property
    def fork(self) -> "LazyFork | None":
        return self.unfold()


@dataclass(eq=False)
class LazyFork:
    kind: str
    name: str
    branches: list[LazyBranch]
    is_numbered: bool = False  # The branches are the rising values of a number.


def strategy_from(root: LazyFork) -> Strategy:
    return Strategy(_fork(root, _shown(root)), _policy_of(root))


def finding_label(learn: Learn, value: float, wording: Wording) -> str:
    label, kind = learn.finding.label, learn.finding.kind
    if kind == "condition":
        return label if value else _negated(label)
    return f'{label} = "{text_of(value)}"' if kind == "text" else f"{label} = {wording.quantity(learn, value)}"


def _negated(label: str) -> str:
    words = label.split()
    if words[0] == "not" and not {"and", "or"} & set(words):
        return label.removeprefix("not").strip()
    return f"not ({label})" if {"and", "or", "<", "<=", ">", ">=", "==", "!="} & set(words) else f"not {label}"


def _worth_showing(fork: LazyFork) -> list[LazyBranch]:
    """A count has hundreds of values that hardly ever occur."""
    if len(fork.branches) <= _MANY_FINDINGS:
        return fork.branches
    return [
        lazy for lazy in fork.branches if lazy.branch.probability is None or lazy.branch.probability >= _LEAST_SHOWN
    ]


def _shown(root: LazyFork) -> set[LazyFork]:
    """The forks nearest the root, as many as fit."""
    shown, waiting, count = {root}, deque(root.branches), len(root.branches)
    while waiting:
        fork = waiting.popleft().fork
        if fork is not None:
            count += len(branches := _worth_showing(fork))
            if count > MOST_BRANCHES:
                break
            shown.add(fork)
            waiting.extend(branches)
    return shown


def _fork(fork: LazyFork, shown: set[LazyFork]) -> Fork:
    kept = _worth_showing(fork)
    branches = [replace(b.branch, then=_fork(b.fork, shown)) if b.fork and b.fork in shown else b.branch for b in kept]
    is_cut = len(kept) < len(fork.branches) or any(lazy.fork and lazy.fork not in shown for lazy in kept)
    return Fork(fork.kind, fork.name, tuple(branches), is_cut)


class _Advice(NamedTuple):
    action: str
    conditions: tuple[str, ...] = ()
    depth: int = 0  # Forks before it.

    def __str__(self) -> str:
        grouped = [f"({text})" if " or " in text and len(self.conditions) > 1 else text for text in self.conditions]
        return self.action + (" if " + " and ".join(grouped) if grouped else "")


def _policy_of(root: LazyFork) -> tuple[str, ...]:
    """From the last fork back. Neighbouring findings that lead to the same advice share one condition, and all of a
    fork's need none."""
    forks = [root]
    for fork in islice(forks, _MOST_FORKS_READ):
        forks += [lazy.fork for lazy in fork.branches if (lazy.branch.best or fork.kind == "chance") and lazy.fork]
    beyond: dict[LazyFork | None, list[_Advice]] = {}
    for fork in reversed(forks[:_MOST_FORKS_READ]):
        rules = [_Advice(f"{fork.name}: {lazy.branch.label}") for lazy in fork.branches if lazy.branch.best]
        places: dict[_Advice, list[int]] = {}
        for place, lazy in enumerate(fork.branches):
            for advice in beyond.get(lazy.fork, ()) if lazy.branch.best or fork.kind == "chance" else ():
                places.setdefault(advice, []).append(place)
        for (action, later, depth), own in places.items():
            for _, neighbours in groupby(enumerate(own), lambda numbered: numbered[1] - numbered[0]):
                run = [place for _, place in neighbours]
                tells = fork.kind == "chance" and len(run) < len(fork.branches)
                rules.append(_Advice(action, (_condition(fork, run), *later) if tells else later, depth + 1))
        beyond[fork] = rules
    rules = sorted(beyond[root], key=lambda advice: advice.depth)
    is_cut = len(forks) > _MOST_FORKS_READ or len(rules) > MOST_RULES
    return (*map(str, rules[:MOST_RULES]), *(["and so on: the rest of the policy is too long to list"] * is_cut))


def _condition(fork: LazyFork, run: list[int]) -> str:
    name, labels = fork.name, [fork.branches[place].branch.label for place in run]
    if len(labels) == 1 or not fork.is_numbered:
        return " or ".join(labels)
    low, high = (labels[end].removeprefix(f"{name} = ") for end in (0, -1))
    if run[-1] == len(fork.branches) - 1:
        return f"{name} >= {low}"
    return f"{low} <= {name} <= {high}" if run[0] else f"{name} <= {high}"
