"""Correlated loads as functions of independent ones."""

from collections import Counter, defaultdict

import numpy as np

from ....lang.graph.build import ONE, ZERO, apply, call, fold
from ....lang.graph.kinds import Ever, Renewed
from ....lang.graph.node import Node, node
from ....lang.graph.variables import Identity, distribution, renewed
from ....lang.graph.walk import random_nodes, substitute
from ...core.errors import ModelError
from ...core.rows import agreed
from ...core.task import Task
from ...core.words import in_words, names_of
from ...distributions.graph import DistributionFunction, from_normal
from ...distributions.nodes import distribution_inputs, may_have_atoms, recipe_of
from ...model.correlation import Mixing
from ...model.layout import layout_of
from .period import check_read
from .schedule import interval_read

_STANDARD_NORMAL = distribution("normal", {"mean": ZERO, "sd": ONE})


def as_variable(read: Renewed, partners: set[Identity] | None = None) -> Node:
    """For one interval, with its correlations: all, or those with these `partners`."""
    links = [link for link in read.correlations if partners is None or link.partner in partners]
    return node("variable", (read.distribution, *links), read.identity)


def with_independent_loads(whole: Node, task: Task) -> tuple[Node, set[Identity]]:
    """Also gives the loads that now stand for a normal number, and no longer for their value."""
    parts = random_nodes([whole])
    reads = [part for part in parts if isinstance(part, Renewed) and part.correlations]
    times = {part.time for part in parts if isinstance(part, Ever)}
    layout = layout_of(tuple(map(as_variable, reads)))
    replacements: dict[Node, Node] = {}
    abstract: set[Identity] = set()
    for group in layout.groups:
        identities = [layout.variables[axis].data for axis in group.axes]
        members = [read for read in reads if read.identity in identities]
        lengths = agreed(*(task.value(read.interval) for read in members))
        if not np.allclose(lengths, lengths[0], rtol=1e-12, atol=0):
            message = f"{in_words(names_of(members))} are correlated, but are not renewed at the same times"
            raise ModelError(message, "give them one interval, or a random parameter in common", members[0])
        if max(Counter(read.identity for read in members).values()) == 1 and all(
            times.isdisjoint(read.free) and not read.time.random for read in members
        ):
            replacements |= _at_instants(members, task)
            continue
        mixing = Mixing.of(group, layout.variables, task)
        factors = np.array([mixing.correlate(np.eye(len(identities)), row).ravel() for row in range(task.rows)])
        lower = np.reshape(agreed(*factors.T), (len(identities), -1))
        abstract.update(identities)
        for read in members:
            shares = zip(identities, lower[identities.index(read.identity)].tolist(), strict=True)
            normals = [
                apply("mul", x, renewed(own, _STANDARD_NORMAL, read.time, read.interval)) for own, x in shares if x
            ]
            replacements[read] = _value(read.distribution, fold("add", normals))
    return substitute(whole, replacements) if replacements else whole, abstract


def _at_instants(reads: list[Renewed], task: Task) -> dict[Node, Node]:
    together: dict[int, list[Renewed]] = defaultdict(list)
    for read in reads:
        check_read(read, read.time, task)
        together[interval_read(read, task)].append(read)
    return {read: as_variable(read, {other.identity for other in some}) for some in together.values() for read in some}


def _value(of: Node, normal: Node) -> Node:
    """As one function where that can be undone, so that the margin can still be solved for the load."""
    if of.data.family in ("normal", "lognormal") or may_have_atoms(of):
        return from_normal(of, normal)
    return call(DistributionFunction(recipe_of(of), "from_normal"), normal, *distribution_inputs(of))
