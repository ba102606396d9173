"""The policy in words: what to do at each decision that the best options lead to, the earliest first."""

from collections import deque
from typing import NamedTuple

from .lazy_tree import Bud

MOST_RULES = 24
_MOST_FORKS_READ = 1000


class _Findings(NamedTuple):
    """The branches `first` to `last` of a chance fork."""

    fork: Bud
    first: int
    last: int

    @property
    def are_all(self) -> bool:
        return self.last - self.first + 1 == len(self.fork.twigs)

    def __str__(self) -> str:
        name, labels = self.fork.name, [twig.branch.label for twig in self.fork.twigs[self.first : self.last + 1]]
        if len(labels) == 1 or not self.fork.is_numbered:
            return " or ".join(labels)
        low, high = (labels[end].removeprefix(f"{name} = ") for end in (0, -1))
        if self.last == len(self.fork.twigs) - 1:
            return f"{name} >= {low}"
        return f"{low} <= {name} <= {high}" if self.first else f"{name} <= {high}"


class _Rule(NamedTuple):
    action: str
    path: tuple[_Findings, ...]

    def __str__(self) -> str:
        conditions = [str(each) for each in self.path]
        grouped = [
            f"({condition})" if " or " in condition and len(conditions) > 1 else condition for condition in conditions
        ]
        return self.action + (" if " + " and ".join(grouped) if conditions else "")


def policy_of(root: Bud) -> tuple[str, ...]:
    rules: list[_Rule] = []
    waiting: deque[tuple[Bud, tuple[_Findings, ...]]] = deque([(root, ())])
    for _ in range(_MOST_FORKS_READ):
        if not waiting:
            break
        bud, path = waiting.popleft()
        for place, twig in enumerate(bud.twigs):
            if twig.branch.best:
                rules.append(_Rule(f"{bud.name}: {twig.branch.label}", path))
            if (twig.branch.best or bud.kind == "chance") and twig.bud is not None:
                tells = bud.kind == "chance" and len(bud.twigs) > 1
                waiting.append((twig.bud, (*path, _Findings(bud, place, place)) if tells else path))
    while len(shorter := _joined(rules)) < len(rules):
        rules = shorter
    is_cut = bool(waiting) or len(rules) > MOST_RULES
    return (*map(str, rules[:MOST_RULES]), *(["and so on: the rest of the policy is too long to list"] * is_cut))


def _joined(rules: list[_Rule]) -> list[_Rule]:
    """Neighbouring findings that lead to the same action become one condition, and all of a fork's become none."""
    joined: list[_Rule] = []
    latest: dict[tuple[str, Bud, int], int] = {}  # Where the rule that ends at a branch stands.
    for rule in rules:
        if not rule.path:
            joined.append(rule)
            continue
        *before, findings = rule.path
        place = latest.pop((rule.action, findings.fork, findings.first - 1), len(joined))
        if place < len(joined):
            findings = findings._replace(first=joined[place].path[-1].first)
        joined[place : place + 1] = [_Rule(rule.action, (*before, *(() if findings.are_all else (findings,))))]
        latest[rule.action, findings.fork, findings.last] = place
    return joined
