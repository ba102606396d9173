"""Turns a cost that holds queries into a plain random amount with the same mean on every path.

The mean of `C * pf(g)`, with the probability conditional on what is known, is the mean of `C` times the event of
failure, and so it is under any policy that reads only what is known. Other uses of a query need its values.
"""

from collections.abc import Callable, Sequence

from ....lang.graph.kinds import Renewed
from ....lang.graph.node import Node
from ....lang.graph.walk import variables_in
from ...analysis.affine import with_terms
from ...analysis.dependence import are_independent, unsettled_by
from .learnt import averaged, depends, with_results

Rewrite = Callable[[Node], Node]


def plain_amount(amount: Node, known: Sequence[Node], timeless: Rewrite, tabulate: Rewrite) -> Node:
    """`known` are findings and observations. `tabulate` gives a result as a function of the findings."""

    def passes_through(factor: Node, *parts: Node) -> bool:
        if depends(factor):
            return False
        return not unsettled_by(factor, known) or all(are_independent(factor, part, known) for part in parts)

    def is_linear(part: Node) -> bool:
        if not depends(part) or part.op not in ("mul", "div", "if"):
            return (depends(part) or part.random) and part.op in ("add", "sub", "neg")
        by_first = part.op != "div" and passes_through(*part.args)
        return by_first or (part.op != "if" and passes_through(*part.args[::-1]))

    def plain(term: Node) -> Node:
        quantity = term if not depends(term) else None if term.data == "beta" else averaged(term)
        return with_results(term, tabulate) if quantity is None else on_its_own(quantity, known, timeless)

    return with_terms(amount, plain, is_linear)


def on_its_own(term: Node, known: Sequence[Node], timeless: Rewrite) -> Node:
    """Only the mean of a term counts, so it need share no load with the others: one variable then stands for all of a
    load's intervals. It stays as it is if something is known about its loads."""
    own, seen = ({v.identity for v in variables_in(roots) if isinstance(v, Renewed)} for roots in ([term], known))
    return timeless(term) if own and own.isdisjoint(seen) else term
