"""The rolled-back tree and the policy in words. A solver unfolds its tree on demand, since the whole may be vast."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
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


class _Findings(NamedTuple):
    """The branches `first` to `last` of a chance fork."""

    fork: LazyFork
    first: int
    last: int

    @property
    def are_all(self) -> bool:
        return self.last - self.first + 1 == len(self.fork.branches)

    def __str__(self) -> str:
        name, labels = self.fork.name, [lazy.branch.label for lazy in self.fork.branches[self.first : self.last + 1]]
        if len(labels) == 1 or not self.fork.is_numbered:
            return " or ".join(labels)
        low, high = (labels[end].removeprefix(f"{name} = ") for end in (0, -1))
        if self.last == len(self.fork.branches) - 1:
            return f"{name} >= {low}"
        return f"{low} <= {name} <= {high}" if self.first else f"{name} <= {high}"


class _Advice(NamedTuple):
    action: str
    path: tuple[_Findings, ...]

    def __str__(self) -> str:
        conditions = [str(findings) for findings in self.path]
        grouped = [
            f"({condition})" if " or " in condition and len(conditions) > 1 else condition for condition in conditions
        ]
        return self.action + (" if " + " and ".join(grouped) if conditions else "")


def _policy_of(root: LazyFork) -> tuple[str, ...]:
    rules: list[_Advice] = []
    waiting: deque[tuple[LazyFork, tuple[_Findings, ...]]] = deque([(root, ())])
    for _ in range(_MOST_FORKS_READ):
        if not waiting:
            break
        fork, path = waiting.popleft()
        for place, lazy in enumerate(fork.branches):
            if lazy.branch.best:
                rules.append(_Advice(f"{fork.name}: {lazy.branch.label}", path))
            if (lazy.branch.best or fork.kind == "chance") and lazy.fork is not None:
                tells = fork.kind == "chance" and len(fork.branches) > 1
                waiting.append((lazy.fork, (*path, _Findings(fork, place, place)) if tells else path))
    while len(shorter := _joined(rules)) < len(rules):
        rules = shorter
    is_cut = bool(waiting) or len(rules) > MOST_RULES
    return (*map(str, rules[:MOST_RULES]), *(["and so on: the rest of the policy is too long to list"] * is_cut))


def _joined(rules: list[_Advice]) -> list[_Advice]:
    """Neighbouring findings that lead to the same action become one condition, and all of a fork's become none."""
    joined: list[_Advice] = []
    latest: dict[tuple[str, LazyFork, int], int] = {}  # Where the rule that ends at a branch stands.
    for rule in rules:
        if not rule.path:
            joined.append(rule)
            continue
        *before, findings = rule.path
        place = latest.pop((rule.action, findings.fork, findings.first - 1), len(joined))
        if place < len(joined):
            findings = findings._replace(first=joined[place].path[-1].first)
        joined[place : place + 1] = [_Advice(rule.action, (*before, *(() if findings.are_all else (findings,))))]
        latest[rule.action, findings.fork, findings.last] = place
    return joined
