"""From a quantity over a case's variables to one over independent leaves, and to its distribution."""

from collections import Counter
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from ....lang.graph.build import apply, constant, fold
from ....lang.graph.evaluate import evaluate
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS, settle
from ....lang.graph.walk import STRUCTURE, random_nodes, rebuild, substitute, variables_in
from ...core.errors import ModelError
from ...core.task import Task
from ...distributions.derived import Derived, UndefinedError, unresolved_error
from ...distributions.elementary import Normal
from ...distributions.graph import from_normal
from ...distributions.nodes import build, derived_parts, distribution_inputs
from ...distributions.recipes import placeholder
from ...distributions.remarks import why_invalid
from ...distributions.scaled import scaled
from ...model.correlation import Mixing
from ...model.layout import layout_of
from ...numerics.special import ndtr
from .parts import leaf
from .reduction import as_a_whole, law_of, quick_copy

MOST_VARIABLES = 100
_MOST_ERROR = 0.03  # Of probabilities of 1e-3 and more.
_SAMPLES = 40_000
_SHARES = np.array([0.003, 0.01, 0.03, *np.arange(0.1, 0.95, 0.1), 0.97, 0.99, 0.997])
_STANDARD = Derived(scaled(Normal(), 0.0, 1.0))
_EVALUATED = {*OPERATIONS, *STRUCTURE, "native", "variable", "renewed"}


def solve_expression(template: Node, numbers: tuple[float, ...], task: Task) -> Derived:
    quantity = _over_leaves(substitute(template, {placeholder(n): constant(x) for n, x in enumerate(numbers)}), task)
    try:
        derived = law_of(quantity)
    except UndefinedError:
        if not quantity.random:
            raise
        derived = as_a_whole(quantity)  # A part may be infinite where the whole is not.
    if derived.errors[0] > _MOST_ERROR or not _agrees_with_samples(quantity, derived):
        raise unresolved_error()
    return derived


def _agrees_with_samples(quantity: Node, derived: Derived) -> bool:
    """A check by other means, against a feature too narrow for the tables. Chance fails it once in 1e9 times."""
    rng = np.random.default_rng(0)
    drawn = {
        variable: variable.data.derived.distribution.sample(rng, _SAMPLES) for variable in variables_in([quantity])
    }
    values = np.sort(np.broadcast_to(evaluate(quantity, drawn), _SAMPLES))
    x, rounding = values[(_SHARES * _SAMPLES).astype(int)], 1e-9 * abs(values[_SAMPLES // 2])
    below, above = (
        ndtr(derived.distribution.to_normal(x + side * (1e-9 * np.abs(x) + rounding + 1e-300))) for side in (-1, 1)
    )
    allowed = 7 * np.sqrt(_SHARES * (1 - _SHARES) / _SAMPLES)
    return bool(np.all((below - allowed <= _SHARES) & (above + allowed >= _SHARES)))


def _over_leaves(quantity: Node, task: Task) -> Node:
    order, variables = random_nodes([quantity]), variables_in([quantity])
    if any(part.op not in _EVALUATED or (part.op == "renewed" and part.args[1].random) for part in order):
        raise ModelError(
            "`distribution(...)` cannot hold a failure over time, or a load at a random time",
            "ask for the probability of it directly",
        )
    versions = Counter(map(_name, variables))
    if len(versions) > MOST_VARIABLES:
        raise ModelError(
            f"`distribution(...)` takes at most {MOST_VARIABLES} variables, and this has {len(versions)}",
            "give parts of it a `distribution(...)` and a name of their own",
        )
    correlated = _correlated_normals(quantity, task)
    done: dict[Node, Node] = {}
    for part in order:
        args = tuple(done.get(arg, arg) for arg in part.args)
        if part.op not in ("variable", "renewed"):
            done[part] = rebuild(part, args)
            continue
        name, distribution = _name(part), args[0]
        own = None if distribution.random else _fixed_law(part, distribution)
        if own is None or name in correlated or versions[name] > 1:
            done[part] = from_normal(distribution, correlated.get(name) or leaf(name, _STANDARD))
        else:
            lower, upper = own.distribution.support()
            done[part] = constant(float(lower)) if lower == upper else leaf(name, own)
    return done.get(quantity, quantity)


def _name(variable: Node) -> Hashable:
    """Of the random number under a variable, or under a load in one of its intervals."""
    if variable.op == "variable":
        return (variable.data,)
    intervals = evaluate(variable.args[1], {}) / evaluate(variable.args[2], {})
    return variable.data, max(float(settle("ceil", intervals)), 1.0)


def _fixed_law(variable: Node, distribution: Node) -> Derived:
    values = [evaluate(number, {}) for number in distribution_inputs(distribution)]
    if reason := why_invalid(distribution, values):
        raise ModelError(f"the distribution of `{variable.data.label}` is not valid: {reason}")
    return _with_inner_errors(quick_copy(build(distribution, values)), distribution, tuple(map(float, values)))


@lru_cache(maxsize=512)
def _with_inner_errors(copy: Derived, distribution: Node, values: tuple[float, ...]) -> Derived:
    inner = derived_parts(distribution, values)
    return copy.resting_on(inner) if inner else copy


def _correlated_normals(quantity: Node, task: Task) -> dict[Hashable, Node]:
    layout = layout_of((quantity,))
    normals: dict[Hashable, Node] = {}
    for group in layout.groups:
        names = [_name(layout.variables[axis]) for axis in group.axes]
        factor = Mixing(group, layout.variables, task).correlate(np.eye(len(names)), 0)
        for name, row in zip(names, factor, strict=True):
            terms = (apply("mul", x, leaf(other, _STANDARD)) for other, x in zip(names, row, strict=True) if x)
            normals[name] = fold("add", terms)
    return normals
