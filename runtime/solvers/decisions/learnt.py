"""Queries inside a cost, which are conditional on what was learnt.

Within this package LEARNT stands for the findings on the path together with the decision's own evidence.
"""

from collections.abc import Callable, Iterable, Sequence

from ....lang.graph.build import apply, constant, listed
from ....lang.graph.kinds import Learn, Renewed, Variable
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ....lang.graph.queries import LEARNT, evidence, evidence_of
from ....lang.graph.walk import STRUCTURE, postorder, rewrite, substitute, variables_in
from ...analysis.affine import with_terms
from ...analysis.dependence import are_independent, random_parts, unsettled_by
from ...core.errors import ModelError
from ...distributions.nodes import is_discrete
from .steps import STEPS

ELEMENT_WISE = frozenset(OPERATIONS) | {"native", "lookup"}
_ENUMERABLE = ELEMENT_WISE | STRUCTURE | STEPS
Rewrite = Callable[[Node], Node]


def depends(node: Node) -> bool:
    return LEARNT in node.free


def is_all_discrete(roots: Sequence[Node]) -> bool:
    """Whether nothing is random but discrete variables and plain arithmetic on them."""
    parts = random_parts(roots)
    return all(is_discrete(part.args[0]) if isinstance(part, Variable) else part.op in _ENUMERABLE for part in parts)


def tidy(amount: Node, given: Sequence[Node]) -> Node:
    """The amount with its sums over lists written out, and the decision's evidence left to LEARNT."""

    def rule(current: Node) -> Node:
        if current.op == "list" and LEARNT in current.args:
            return listed([arg for arg in current.args if arg not in given])
        if current.op == "element":
            body, index = current.args[0].args
            return substitute(body, {index: constant(current.data)})
        return current

    return rewrite(amount, rule, depends)


def conditioned(node: Node, findings: Sequence[Node], given: Sequence[Node] = ()) -> Node:
    """`node` with the decision's evidence and these observations in place of LEARNT."""
    if not depends(node):
        return node
    seen = [*given, evidence("what was learnt", findings)] if findings else given
    marker = evidence("", [])

    def splice(current: Node) -> Node:
        if current.op != "list" or marker not in current.args:
            return current
        return listed([*seen, *(arg for arg in current.args if arg is not marker)])

    return rewrite(substitute(node, {LEARNT: marker}), splice, lambda part: part.solved or part.op == "list")


def observed(learn: Learn, value: float) -> Node:
    """The condition that a discrete finding has this value."""
    if learn.finding.kind == "condition":
        return learn.quantity if value else apply("not", learn.quantity)
    return apply("eq", learn.quantity, value)


def observations_in(given: Iterable[Node]) -> list[Node]:
    return [observation for piece in dict.fromkeys(given) for observation in piece.args]


def _is_arithmetic(node: Node) -> bool:
    return depends(node) and node.op in ELEMENT_WISE


def parts_of(amount: Node) -> tuple[list[Node], list[Node]]:
    """What an amount is plain arithmetic on: the results that depend on the findings, and the other operands."""
    leaves = [part for part in postorder([amount], _is_arithmetic) if not _is_arithmetic(part)]
    results = [leaf for leaf in leaves if depends(leaf)]
    if any(result.random for result in results):
        raise ModelError(
            "a query inside a random quantity cannot follow what is learnt in a decision",
            "take the query out of the limit state or the integral, and put it in the cost itself",
        )
    return results, [leaf for leaf in leaves if not depends(leaf)]


def with_results(amount: Node, change: Rewrite) -> Node:
    """The amount with each result that depends on the findings changed."""
    return with_terms(amount, lambda part: change(part) if depends(part) else part, _is_arithmetic)


def averaged(result: Node) -> Node | None:
    """For `pf`, `beta` or `mean` given just what was learnt, the event or quantity of which it is the mean."""
    if result.op != "field":
        return None
    query = result.args[0]
    is_mean = query.op == "mean" or (query.op == "probability" and result.data in ("pf", "beta"))
    if is_mean and query.data.method == "auto" and evidence_of(query) == (LEARNT,) and not depends(query.args[0]):
        return query.args[0]
    return None


def plain_amount(amount: Node, known: Sequence[Node], timeless: Rewrite, tabulate: Rewrite) -> Node:
    """A random amount without queries, with the same mean on every path. `known` are findings and observations.

    The mean of `C * pf(g)`, with the probability conditional on what is known, is the mean of `C` times the event of
    failure, under any policy that reads only what is known. Other uses of a query need its values, from `tabulate`.
    """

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
