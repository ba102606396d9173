"""Refuses a `next if` that reads what has not been learnt on some path to it."""

from ....lang.graph.node import Node
from ....lang.graph.queries import evidence_of
from ....lang.graph.walk import postorder
from ...analysis.dependence import unsettled_by
from ...core.errors import ModelError
from ...core.words import in_words, names_of
from .learnt import observations_in
from .steps import TREE


def refuse_foresight(query: Node) -> None:
    """Of a `decide` or an `information`. Nothing is solved."""
    tree, given = query.args[0], evidence_of(query)
    findings = query.args[2].args if query.op == "information" else ()
    parts = [each for each in reversed(postorder([tree], lambda part: part.op in TREE)) if each.op in TREE]
    # What is known on every path to each part.
    known = {tree: frozenset([*(finding.args[0] for finding in findings), *observations_in(given)])}
    for part in parts:
        here = known[part].union(arg.args[0] for arg in part.args if arg.op == "learn")
        if part.op == "branch" and (unknown := unsettled_by(part.args[0], here)):
            raise ModelError(
                f"this `next if` depends on {in_words(names_of(unknown))}, which is not learnt on every path to it",
                "a choice can follow only what is known: put a `learn` step before it",
                part,
            )
        for later in part.args:
            if later.op in TREE:
                known[later] = known.get(later, here) & here
