"""Turns a tree with continuous costs into one over discrete variables alone, where no finding speaks of the rest.

Each cost becomes a choice, by the discrete variables in it, among ordinary queries about the continuous ones. The
engine solves these as it would anywhere else, and carries their errors through the exact rollback.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import FALSE, ONE, TRUE, ZERO, apply, constant, fold
from ....lang.graph.kinds import DecisionQuery, Ever, Variable
from ....lang.graph.node import Node
from ....lang.graph.operations import CONDITIONS
from ....lang.graph.queries import LEARNT, Options, evidence, field, probability, statistic
from ....lang.graph.walk import STRUCTURE, postorder, substitute
from ...analysis.affine import is_linear, with_terms
from ...analysis.dependence import are_independent, connected, sources
from ...core.task import Task
from ...model.discrete.states import enumerate_states
from ...model.observations import SUPPOSED, Observations
from ...sampling.run import PRECISION
from .learnt import averaged, conditioned, depends, is_all_discrete, observations_in, with_results
from .steps import learns_from, with_costs

_MOST_CASES = 64  # Each is a query of its own; beyond this, sampling the whole tree is quicker.
_MOST_SPLITS = 6
# A value of information is a small difference of its inputs, so they are solved more closely than it is.
_PRECISION_OF_INPUTS = 0.3
_UNDEFINED = constant(math.nan)


class _Irreducible(Exception):
    pass


def reduced(query: DecisionQuery, start: Node, task: Task) -> DecisionQuery | None:
    """A query with the same answer, over discrete variables alone or none; None where there is no such query."""
    given, findings, options = query.given, list(learns_from(start)), replace(query.options, explain=False)
    if not findings:
        return with_costs(query, lambda amount: expected(conditioned(amount, [], given), options, given), ())
    known = [*findings, *observations_in(given)]
    if is_all_discrete(known):
        with suppress(_Irreducible):
            return with_costs(query, _Reducer(known, options, task).cost, given)
    return None


def expected(amount: Node, options: Options, given: Sequence[Node], within: Node = TRUE, splits: int = 0) -> Node:
    """The mean of an amount that counts only `within` an event.

    What hangs on an event is asked for through the event's probability, since a mean would not see a rare one.
    """
    if within is FALSE or amount is ZERO:
        return ZERO
    if amount is _UNDEFINED:
        # As beyond the end of a list. The mean is zero if that cannot happen, and is refused if it can.
        return field(statistic("mean", [apply("if", within, amount, ZERO)], Options(), given))
    chance = ONE if within is TRUE else field(probability(within, options, given), "pf")
    if not amount.random:
        is_endless = amount.op == "constant" and math.isinf(amount.data)
        return _weighted(chance, amount) if is_endless else apply("mul", chance, amount)

    def part(term: Node, event: Node = within, depth: int = splits) -> Node:
        return expected(term, options, given, event, depth)

    if _is_sum(amount):
        return with_terms(amount, part, _is_sum)
    if is_linear(amount):
        return apply(amount.op, *(part(arg) if arg.random else arg for arg in amount.args))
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


def _is_sum(amount: Node) -> bool:
    return amount.random and amount.op in ("add", "sub", "neg")


def _weighted(chance: Node, amount: Node) -> Node:
    return apply("if", apply("lt", ZERO, chance), apply("mul", chance, amount), ZERO)


def cases_of(amount: Node) -> tuple[Node, Node, Node] | None:
    """The amount as a condition and its value on either side."""
    if amount.op == "if":
        return amount.args[0], amount.args[1], amount.args[2]
    if amount.op in CONDITIONS or isinstance(amount, Ever):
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
    return side if side is ZERO or side is _UNDEFINED else apply(op, side, factor)


class _Reducer:
    def __init__(self, known: Sequence[Node], options: Options, task: Task) -> None:
        self._known, self._task = known, task
        precision = None if options.samples else _PRECISION_OF_INPUTS * (options.precision or PRECISION)
        self._options = Options(samples=options.samples, precision=precision)

    def cost(self, amount: Node) -> Node:
        return self._discrete(with_results(amount, self._result), self._known, _MOST_CASES)

    def _result(self, result: Node) -> Node:
        if is_all_discrete([result]):
            return result
        if not connected(sources(result), self._known):
            return conditioned(result, [])
        quantity = averaged(result)
        if quantity is None:
            raise _Irreducible
        mean = field(statistic("mean", [self._discrete(quantity, self._known, _MOST_CASES)], Options(), [LEARNT]))
        return apply("neg", apply("Phi_inv", mean)) if result.data == "beta" else mean

    def _discrete(self, amount: Node, known: Sequence[Node], most: int) -> Node:
        """A discrete quantity with the same mean, whatever is known."""
        return with_terms(amount, lambda term: self._by_cases(term, known, most))

    def _by_cases(self, term: Node, known: Sequence[Node], most: int) -> Node:
        if is_all_discrete([term]):
            return term
        if depends(term):
            raise _Irreducible
        if not connected(sources(term), known):
            return expected(term, self._options, [])
        pivots = _pivots(term, known)
        cases: dict[Node, list[Node]] = {}
        for state in self._states_of(pivots):
            values = dict(zip(pivots, map(constant, state), strict=True))
            holds = fold("and", (apply("eq", pivot, value) for pivot, value in values.items()))
            cases.setdefault(substitute(term, values), []).append(holds)
        if len(cases) > most:
            raise _Irreducible
        # What is left must not hear of a pivot in another way, or its mean would change with the pivot's value.
        *sides, result = (self._discrete(case, [*known, *pivots], most // len(cases)) for case in cases)
        for conditions, side in zip(cases.values(), sides, strict=False):
            result = apply("if", fold("or", conditions), side, result)
        return result

    def _states_of(self, pivots: Sequence[Node]) -> Floats:
        """Only those that can occur in some row: in another, a cost need not even be defined."""
        found = []
        for row in range(self._task.rows if any(pivot.free for pivot in pivots) else 1):
            states = enumerate_states(pivots, Observations((), self._task), self._task, row) if pivots else None
            if states is None or len(states.probabilities) > _MOST_CASES**2 or np.isnan(states.values).any():
                raise _Irreducible
            found.append(states.values.T)
        return np.unique(np.concatenate(found), axis=0)


def _pivots(term: Node, known: Sequence[Node]) -> list[Node]:
    """The outermost discrete parts of a term that the findings speak of, with the same values in every row."""

    def is_pivot(part: Node) -> bool:
        is_alike = not part.free or part.op in CONDITIONS or isinstance(part, Variable)
        is_value = part.random and part.op not in STRUCTURE and part.free <= term.free
        return is_value and is_alike and is_all_discrete([part])

    parts = postorder([term], lambda part: part.random and not is_pivot(part))
    return [part for part in parts if is_pivot(part) and connected(sources(part), known)]
