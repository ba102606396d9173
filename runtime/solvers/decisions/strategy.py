"""The rolled-back tree and the policy in words."""

from collections import deque
from dataclasses import replace

from ....lang.graph.node import Node
from ....lang.graph.texts import text_of
from ...core.answer import Fork, Strategy
from ...core.task import Wording
from .advice import policy_of
from .lazy_tree import Bud, Twig

MOST_BRANCHES = 120
_MANY_FINDINGS = 12
_LEAST_SHOWN = 1e-6


def strategy_from(root: Bud) -> Strategy:
    return Strategy(_fork(root, _shown(root)), policy_of(root))


def finding_label(learn: Node, value: float, wording: Wording) -> str:
    label, kind = learn.data.label, learn.data.kind
    if kind == "condition":
        return str(label) if value else _negated(label)
    return f'{label} = "{text_of(value)}"' if kind == "text" else f"{label} = {wording.quantity(learn, value)}"


def _negated(label: str) -> str:
    words = label.split()
    if words[0] == "not" and not {"and", "or"} & set(words):
        return label.removeprefix("not").strip()
    return f"not ({label})" if {"and", "or", "<", "<=", ">", ">=", "==", "!="} & set(words) else f"not {label}"


def _worth_showing(bud: Bud) -> list[Twig]:
    """A count has hundreds of values that hardly ever occur."""
    if len(bud.twigs) <= _MANY_FINDINGS:
        return bud.twigs
    return [twig for twig in bud.twigs if twig.branch.probability is None or twig.branch.probability >= _LEAST_SHOWN]


def _shown(root: Bud) -> set[Bud]:
    """The forks nearest the root, as many as fit."""
    shown, waiting, count = {root}, deque(root.twigs), len(root.twigs)
    while waiting:
        bud = waiting.popleft().bud
        if bud is not None:
            count += len(twigs := _worth_showing(bud))
            if count > MOST_BRANCHES:
                break
            shown.add(bud)
            waiting.extend(twigs)
    return shown


def _fork(bud: Bud, shown: set[Bud]) -> Fork:
    twigs = _worth_showing(bud)
    branches = tuple(
        replace(twig.branch, then=_fork(twig.bud, shown)) if twig.bud and twig.bud in shown else twig.branch
        for twig in twigs
    )
    is_cut = len(twigs) < len(bud.twigs) or any(twig.bud and twig.bud not in shown for twig in twigs)
    return Fork(bud.kind, bud.name, branches, is_cut)
