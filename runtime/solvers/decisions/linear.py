"""Turns a cost that holds queries into a plain random amount with the same mean on every path.

The mean of `C * pf(g)`, with the probability conditional on what is known, is the mean of `C` times the event of
failure, and so it is under any policy that reads only what is known. Other uses of a query need its values.
"""

from collections.abc import Callable, Sequence

from ....lang.graph.node import Node
from ...analysis.affine import with_terms
from ...analysis.dependence import are_independent, unsettled_by
from .clock import Clock
from .learnt import averaged, depends, with_results


def plain_amount(amount: Node, known: Sequence[Node], clock: Clock, tabulate: Callable[[Node], Node]) -> Node:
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
        if not depends(term):
            return clock.alone(term, known)
        quantity = None if term.data == "beta" else averaged(term)
        return with_results(term, tabulate) if quantity is None else clock.alone(quantity, known)

    return with_terms(amount, plain, is_linear)
