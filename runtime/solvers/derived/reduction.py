"""The distribution of an expression over independent leaves, from the distributions of its parts.

Each step leaves a smaller problem: a part that shares no leaf with the rest becomes one leaf, two independent operands
take one integral, and a discrete leaf is given each of its values in turn. What is left is solved as a whole.
"""

import math
from dataclasses import replace
from functools import lru_cache, partial, reduce

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import apply, constant, parameter
from ....lang.graph.evaluate import evaluate, evaluate_interval
from ....lang.graph.intervals import Interval, point
from ....lang.graph.kinds import Drawn, Variable
from ....lang.graph.node import Node
from ....lang.graph.walk import postorder, substitute, variables_in
from ...analysis.affine import linear_form
from ...analysis.breakpoints import Resolution, breakpoints
from ...distributions.base import REACH, Distribution, quietly
from ...distributions.derived import Derived, atom_values, of_values
from ...distributions.discrete import Categorical
from ...distributions.mixture import Mixture
from ...distributions.scaled import Mirrored, Scaled, scaled
from ...distributions.tabulate import tabulate
from ...distributions.tabulated import Tabulated
from ...numerics.special import floats
from .convolution import PAIRED, of_pair
from .line_sampling import of_one_variable, of_several_variables
from .lines import Function
from .parts import Parts, leaf, renumbered

_MOST_STATES = 2_000_000  # Of discrete leaves that are enumerated at once, for the sake of memory.
_MOST_CASES = 256  # Of the discrete leaves that are given their values in turn.
_BESIDE = 1e-11  # In u: more than is lost on the way from a value to its u and back.
_VALUE = parameter("the value of the only variable")


@lru_cache(maxsize=512)
@quietly
def quick_copy(distribution: Distribution) -> Derived:
    """The distribution in a form that is quick both ways and lists its atoms."""
    if isinstance(distribution, Categorical | Tabulated) or (
        isinstance(distribution, Scaled) and distribution.scale > 0
    ):
        return Derived(distribution)
    lower, upper = distribution.support()
    seeds = distribution.from_normal(np.arange(-REACH - 0.5, REACH + 0.6, 0.25))
    return tabulate(distribution.to_normal, seeds, atom_values(distribution), (float(lower), float(upper)))


def reduced(quantity: Node) -> Derived:
    return _reduced(renumbered(quantity))


@lru_cache(maxsize=1024)
def _reduced(quantity: Node) -> Derived:
    leaves = variables_in([quantity])
    if isinstance(quantity, Variable):
        found: Derived = quantity.data.derived
        return found
    distributions = {variable: variable.data.derived.distribution for variable in leaves}
    discrete = {variable: own.atoms() for variable, own in distributions.items() if isinstance(own, Categorical)}
    states = math.prod(len(values) for values, _ in discrete.values())
    if len(discrete) == len(leaves) and states <= _MOST_STATES:
        return _enumerated(quantity, discrete).resting_on(variable.data.derived for variable in leaves)
    if len(leaves) == 1:
        return _linear(quantity, leaves[0]) or as_a_whole(quantity)
    if (from_parts := _from_parts(quantity)) is not None:
        return from_parts
    if discrete and states <= _MOST_CASES:
        chosen = next(iter(discrete))
        return _case_by_case(quantity, chosen, *discrete[chosen])
    return as_a_whole(quantity)


def _from_parts(quantity: Node) -> Derived | None:
    parts = Parts(quantity)
    if (hub := parts.hub()) is not quantity:
        return _with_leaves(quantity, [hub])
    if pair := parts.independent_pair():
        op, first, second = pair
        if op in ("lt", "le"):
            return reduced(apply(op, apply("sub", first, second), 0.0))
        if op in PAIRED:
            return _paired(op, reduced(first), reduced(second))
    replaceable = parts.replaceable()
    return _with_leaves(quantity, replaceable) if replaceable else None


def _with_leaves(quantity: Node, parts: list[Node]) -> Derived:
    return reduced(substitute(quantity, {part: leaf(part, reduced(part)) for part in parts}))


def _paired(op: str, first: Derived, second: Derived) -> Derived:
    quantity = apply(op, leaf(0, first), leaf(1, second))
    if isinstance(first.distribution, Categorical) and isinstance(second.distribution, Categorical):
        few = len(first.distribution.values) * len(second.distribution.values) <= _MOST_STATES
        return reduced(quantity) if few else as_a_whole(quantity)
    return of_pair(op, first.distribution, second.distribution, _bounds(quantity)).resting_on([first, second])


def _enumerated(quantity: Node, atoms: dict[Drawn, tuple[Floats, Floats]]) -> Derived:
    values, masses = (np.meshgrid(*(atom[k] for atom in atoms.values()), indexing="ij", sparse=True) for k in (0, 1))
    result = evaluate(quantity, dict(zip(atoms, values, strict=True)), settled=True)
    return of_values(result, reduce(np.multiply, masses, floats([1])))


def _linear(quantity: Node, variable: Node) -> Derived | None:
    form, own = linear_form(quantity), variable.data.derived
    if list(form.terms) != [variable] or len(atom_values(own.distribution)):
        return None
    offset, factor = (float(evaluate(number, {})) for number in (form.offset, form.terms[variable]))
    signed = own.distribution if factor > 0 else Mirrored(own.distribution)
    is_plain = factor != 0 and math.isfinite(offset + factor)
    return replace(own, distribution=scaled(signed, offset, abs(factor))) if is_plain else None


def _case_by_case(quantity: Node, chosen: Node, values: Floats, masses: Floats) -> Derived:
    values, masses = values[masses > 0], masses[masses > 0]
    cases = [reduced(substitute(quantity, {chosen: constant(value)})) for value in values]
    mixed = quick_copy(Mixture(tuple(case.distribution for case in cases), tuple(map(floats, masses))))
    errors, undefined = np.max([case.errors for case in cases], axis=0), masses @ [case.undefined for case in cases]
    return mixed.resting_on([Derived(mixed.distribution, errors, float(undefined)), chosen.data.derived])


def as_function(quantity: Node) -> Function:
    """Of the standard normal numbers under its leaves."""
    leaves = {variable: variable.data.derived.distribution for variable in variables_in([quantity])}
    return lambda u: evaluate(quantity, {one: leaves[one].from_normal(own) for one, own in zip(leaves, u, strict=True)})


def as_a_whole(quantity: Node) -> Derived:
    leaves, function = variables_in([quantity]), as_function(quantity)
    if len(leaves) == 1:
        has_steps = any(part.op in ("floor", "ceil", "round") for part in postorder([quantity]))
        found = of_one_variable(function, _features(quantity, leaves[0]), _bounds(quantity), has_steps)
    else:
        found = of_several_variables(function, len(leaves), _bounds(quantity))
    return found.resting_on(variable.data.derived for variable in leaves)


def _features(quantity: Node, variable: Node) -> Floats:
    """For a function of one variable, values of u beside and between the points at which it turns or jumps."""
    own, formula = variable.data.derived.distribution, substitute(quantity, {variable: _VALUE})
    edges = np.unique(own.from_normal(np.linspace(-REACH - 2, REACH + 2, 50)))
    found = breakpoints(formula, _VALUE, partial(evaluate, known={}), edges[np.isfinite(edges)][None], Resolution(0.0))
    ends = np.unique(own.to_normal(found.x))
    u = np.concatenate([ends - _BESIDE, ends + _BESIDE, (ends[:-1] + ends[1:]) / 2])
    return floats(u[np.isfinite(u + as_function(quantity)(u[None]))])


def _bounds(quantity: Node) -> tuple[float, float]:
    known: dict[Node, Interval] = {}
    for part in postorder([quantity], lambda part: part.random):
        if not part.random:
            known[part] = point(evaluate(part, {}))
        elif isinstance(part, Variable):
            lower, upper = part.data.derived.distribution.support()
            known[part] = Interval(lower, upper, np.isinf(lower), np.isinf(upper))
        else:
            known[part] = evaluate_interval(part, [known[arg] for arg in part.args])
    found = known[quantity]
    return (-math.inf, math.inf) if found.doubtful else (float(found.lower), float(found.upper))
