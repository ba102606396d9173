"""Refuses a `next if` that reads what has not been learnt on some path to it."""

from ....lang.graph.kinds import DecisionQuery, InformationQuery, Learn, NextIf
from ....lang.graph.walk import postorder
from ...analysis.dependence import unsettled_by
from ...core.errors import ModelError
from ...core.words import in_words, names_of
from .learnt import observations_in
from .steps import TREE


def refuse_foresight(query: DecisionQuery) -> None:
    """Nothing is solved."""
    tree, given = query.tree, query.given
    findings = query.findings if isinstance(query, InformationQuery) else ()
    parts = [part for part in reversed(postorder([tree], lambda part: part.op in TREE)) if part.op in TREE]
    # What is known on every path to each part.
    known = {tree: frozenset([*(finding.quantity for finding in findings), *observations_in(given)])}
    for part in parts:
        here = known[part].union(arg.quantity for arg in part.args if isinstance(arg, Learn))
        if isinstance(part, NextIf) and (unknown := unsettled_by(part.condition, here)):
            raise ModelError(
                f"this `next if` depends on {in_words(names_of(unknown))}, which is not learnt on every path to it",
                "a choice can follow only what is known: put a `learn` step before it",
                part,
            )
        for later in part.args:
            if later.op in TREE:
                known[later] = known.get(later, here) & here
