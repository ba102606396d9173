"""Turns a tree with continuous costs into one over discrete variables alone, where no finding speaks of the rest.

Each cost becomes a choice, by the discrete variables in it, among ordinary queries about the continuous ones. The
engine solves these as it would anywhere else, and carries their errors through the exact rollback.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ....lang.graph.build import FALSE, ONE, TRUE, ZERO, apply, listed
from ....lang.graph.node import Node, node
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.queries import LEARNT, Options, evidence, evidence_of, field, probability, statistic
from ....lang.graph.variables import parameters_of
from ....lang.graph.walk import postorder, substitute
from ...analysis.dependence import are_independent, connected, sources
from ...model.observations import SUPPOSED
from .exact import is_all_discrete
from .learnt import averaged, conditioned, depends, observations_in, with_results
from .steps import learns_from, with_costs

_MOST_CASES = 64
_MOST_SPLITS = 6
# A value of information is a small difference of its inputs, so they are solved more closely than it is.
_PRECISION_OF_INPUTS = 0.3
_DEFAULT_PRECISION = 0.01


class _Irreducible(Exception):
    pass


def reduced(query: Node, start: Node) -> Node | None:
    """A query with the same answer, over discrete variables alone or none; None where there is no such query."""
    given, findings = evidence_of(query), list(learns_from(start))
    if not findings:
        tree = with_costs(query.args[0], lambda amount: _prior_cost(amount, given, query.data))
        return node(query.op, (tree, LEARNT, listed([])), query.data)
    known = [*findings, *observations_in(given)]
    if not is_all_discrete(known):
        return None
    try:
        tree = with_costs(query.args[0], _Reducer(known, query.data).cost)
    except _Irreducible:
        return None
    return node(query.op, (tree, *query.args[1:]), query.data)


def _prior_cost(amount: Node, given: Sequence[Node], options: Options) -> Node:
    return expected(conditioned(amount, [], given), replace(options, explain=False), given)


def expected(amount: Node, options: Options, given: Sequence[Node], within: Node = TRUE, splits: int = 0) -> Node:
    """The mean of an amount that counts only `within` an event.

    What hangs on an event is asked for through the event's probability, since a mean would not see a rare one.
    """
    if within is FALSE or amount is ZERO:
        return ZERO
    chance = ONE if within is TRUE else field(probability(within, options, given), "pf")
    if not amount.random:
        return (
            _weighted(chance, amount)
            if amount.op == "constant" and math.isinf(amount.data)
            else apply("mul", chance, amount)
        )

    def part(each: Node, event: Node = within, depth: int = splits) -> Node:
        return expected(each, options, given, event, depth)

    if amount.op in ("add", "sub", "neg"):
        return _linear(amount, part)
    if amount.op in ("mul", "div") and not amount.args[1].random:
        return apply(amount.op, part(amount.args[0]), amount.args[1])
    if amount.op == "mul" and not amount.args[0].random:
        return apply("mul", amount.args[0], part(amount.args[1]))
    cases = cases_of(amount) if splits < _MOST_SPLITS else None
    if cases is not None:
        condition, then, otherwise = cases
        if not condition.random:
            return apply("if", condition, part(then), part(otherwise))
        sides = ((then, condition), (otherwise, apply("not", condition)))
        return apply("add", *(part(side, apply("and", within, holds), splits + 1) for side, holds in sides))
    is_unaffected = within is TRUE or are_independent(amount, within, observations_in(given))
    seen = given if is_unaffected else [*given, evidence(SUPPOSED, [within])]
    return _weighted(chance, field(statistic("mean", [amount], Options(), seen)))


def _linear(amount: Node, mean: Callable[[Node], Node]) -> Node:
    """Without recursion, since a sum may have thousands of terms."""

    def is_sum(each: Node) -> bool:
        return each.random and each.op in ("add", "sub", "neg")

    done: dict[Node, Node] = {}
    for part in postorder([amount], is_sum):
        done[part] = apply(part.op, *(done[arg] for arg in part.args)) if is_sum(part) else mean(part)
    return done[amount]


def _weighted(chance: Node, amount: Node) -> Node:
    return apply("if", apply("lt", ZERO, chance), apply("mul", chance, amount), ZERO)


def cases_of(amount: Node) -> tuple[Node, Node, Node] | None:
    """The amount as a condition and its value on either side."""
    if amount.op == "if":
        return amount.args[0], amount.args[1], amount.args[2]
    if amount.op in CONDITIONS or amount.op == "ever":
        return amount, ONE, ZERO
    if amount.op in ("max", "min") and not all(arg.random for arg in amount.args):
        first, second = amount.args
        return (apply("lt", first, second), *((second, first) if amount.op == "max" else (first, second)))
    if amount.op in ("mul", "div"):
        first, second = amount.args
        if inner := cases_of(first):
            return inner[0], _scaled(amount.op, inner[1], second), _scaled(amount.op, inner[2], second)
        if amount.op == "mul" and (inner := cases_of(second)):
            return inner[0], _scaled("mul", inner[1], first), _scaled("mul", inner[2], first)
    return None


def _scaled(op: str, side: Node, factor: Node) -> Node:
    return ZERO if side is ZERO else apply(op, side, factor)


class _Reducer:
    def __init__(self, known: Sequence[Node], options: Options) -> None:
        self._known = known
        precision = None if options.samples else _PRECISION_OF_INPUTS * (options.precision or _DEFAULT_PRECISION)
        self._options = Options(samples=options.samples, precision=precision)

    def cost(self, amount: Node) -> Node:
        return self._by_cases(with_results(amount, self._result), _MOST_CASES)

    def _result(self, result: Node) -> Node:
        if is_all_discrete([result]):
            return result
        if not connected(sources(result), self._known):
            return conditioned(result, [])
        quantity = averaged(result)
        if quantity is None:
            raise _Irreducible
        mean = field(statistic("mean", [self._by_cases(quantity, _MOST_CASES)], Options(), [LEARNT]))
        return apply("neg", apply("Phi_inv", mean)) if result.data == "beta" else mean

    def _by_cases(self, amount: Node, most: int) -> Node:
        """A discrete quantity with the same mean, whatever is known."""
        if is_all_discrete([amount]):
            return amount
        if amount.op in ("add", "sub", "neg"):
            return _linear(amount, lambda term: self._by_cases(term, most))
        if amount.op == "mul" and not all(arg.random for arg in amount.args):
            return apply("mul", *(self._by_cases(arg, most) for arg in amount.args))
        if depends(amount):
            raise _Irreducible
        if not connected(sources(amount), self._known):
            return expected(amount, self._options, [])
        pivot, values = _pivot(amount)
        if most < len(values):
            raise _Irreducible
        fixed = [substitute(amount, {pivot: value}) for value in values]
        # What is left must not hear of the pivot in another way, or its mean would change with the pivot's value.
        sides = [self._apart(each, pivot, most // len(values)) for each in fixed]
        result = sides[-1]
        for value, side in zip(values[-2::-1], sides[-2::-1], strict=True):
            result = apply("if", apply("eq", pivot, value), side, result)
        return result

    def _apart(self, amount: Node, pivot: Node, most: int) -> Node:
        known, self._known = self._known, [*self._known, pivot]
        try:
            return self._by_cases(amount, most)
        finally:
            self._known = known


def _pivot(amount: Node) -> tuple[Node, list[Node]]:
    """An outermost discrete condition or variable in the amount, and the values that it can take."""
    for each in reversed(postorder([amount], lambda part: part.random)):
        if each.random and not each.free - amount.free and (each.op in CONDITIONS or each.op == "variable"):
            values = values_of(each)
            if values and is_all_discrete([each]):
                return each, values
    raise _Irreducible


def values_of(pivot: Node) -> list[Node]:
    if pivot.op != "variable" or pivot.args[0].data.family == "bernoulli":
        return [TRUE, FALSE]
    if pivot.args[0].data.family != "categorical":
        return []
    values = parameters_of(pivot.args[0])["values"]
    return [] if values.random else list(values.args)
