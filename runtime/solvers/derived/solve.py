"""From a quantity over a case's variables to one over independent leaves, and to its distribution."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ....lang.graph.build import apply, constant, fold
from ....lang.graph.evaluate import evaluate
from ....lang.graph.kinds import Drawn, Renewed
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS, settle
from ....lang.graph.walk import STRUCTURE, random_nodes, rebuild, substitute, variables_in
from ...core.errors import ModelError
from ...core.task import Task
from ...distributions.base import quietly
from ...distributions.derived import MOST_ERROR, PROBES, Derived, UndefinedError, unresolved_error, worst_errors
from ...distributions.elementary import Normal
from ...distributions.graph import from_normal
from ...distributions.nodes import build, derived_parts, distribution_inputs
from ...distributions.recipes import placeholder
from ...distributions.remarks import why_invalid
from ...distributions.scaled import scaled
from ...model.correlation import Mixing
from ...model.layout import layout_of
from .parts import leaf
from .reduction import as_a_whole, as_function, quick_copy, reduced
from .tail_sample import excess_in_tails, tail_sample

MOST_VARIABLES = 100
_STANDARD = Derived(scaled(Normal(), 0.0, 1.0))
_EVALUATED = {*OPERATIONS, *STRUCTURE, "native", "variable", "renewed"}


@quietly
def solve_expression(template: Node, numbers: tuple[float, ...], task: Task) -> Derived:
    quantity = _over_leaves(substitute(template, {placeholder(n): constant(x) for n, x in enumerate(numbers)}), task)
    try:
        derived = reduced(quantity)
    except UndefinedError:
        if not quantity.random:
            raise
        derived = as_a_whole(quantity)  # A part may be infinite where the whole is not.
    if quantity.random:
        sample = tail_sample(as_function(quantity), len(variables_in([quantity])))
        missed = worst_errors(PROBES, excess_in_tails(sample, derived.distribution, PROBES))
        derived = replace(derived, errors=np.maximum(derived.errors, missed))
    if derived.errors[0] > MOST_ERROR:
        raise unresolved_error()
    return derived


def _over_leaves(quantity: Node, task: Task) -> Node:
    order, variables = random_nodes([quantity]), variables_in([quantity])
    if any(part.op not in _EVALUATED or (isinstance(part, Renewed) and part.time.random) for part in order):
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
        if not isinstance(part, Drawn):
            done[part] = rebuild(part, args)
            continue
        name, distribution = _name(part), args[0]
        own = None if distribution.random else _fixed_distribution(distribution)
        if isinstance(own, str):
            raise ModelError(f"the distribution of `{part.identity.label}` is not valid: {own}")
        if own is None or name in correlated or versions[name] > 1:
            done[part] = from_normal(distribution, correlated.get(name) or leaf(name, _STANDARD))
        else:
            lower, upper = own.distribution.support()
            done[part] = constant(float(lower)) if lower == upper else leaf(name, own)
    return done.get(quantity, quantity)


def _name(variable: Node) -> tuple[Hashable, ...]:
    """Of the random number under a variable, or under a load in one of its intervals."""
    if not isinstance(variable, Renewed):
        return (variable.data,)
    intervals = evaluate(variable.time, {}) / evaluate(variable.interval, {})
    return variable.identity, max(float(settle("ceil", intervals)), 1.0)


@lru_cache(maxsize=512)  # Rows that share a leaf's distribution then share the work on it.
def _fixed_distribution(distribution: Node) -> Derived | str:
    """Or why there is none."""
    values = [evaluate(number, {}) for number in distribution_inputs(distribution)]
    if reason := why_invalid(distribution, values):
        return reason
    copy, inner = quick_copy(build(distribution, values)), derived_parts(distribution, values)
    return copy.resting_on(inner) if inner else copy


def _correlated_normals(quantity: Node, task: Task) -> dict[Hashable, Node]:
    layout = layout_of((quantity,))
    normals: dict[Hashable, Node] = {}
    for group in layout.groups:
        names = [_name(layout.variables[axis]) for axis in group.axes]
        members = [drawn for drawn in variables_in([quantity]) if layout.axis_of[drawn.identity] in group.axes]
        if len({_name(drawn)[1:] for drawn in members}) > 1:
            message = "`distribution(...)` cannot hold correlated loads at different times"
            raise ModelError(message, "read them all at one time, or ask for the probability directly")
        factor = Mixing.of(group, layout.variables, task).correlate(np.eye(len(names)), 0)
        for name, row in zip(names, factor, strict=True):
            terms = (apply("mul", x, leaf(other, _STANDARD)) for other, x in zip(names, row, strict=True) if x)
            normals[name] = fold("add", terms)
    return normals
