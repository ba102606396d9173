"""Integrates out of the evidence the variables that only stand in observed bounds, which leaves a likelihood.

Given all other variables, the conditions on such a variable hold it in a region, and their probability is that of
the region. If the query uses the variable too, it gets one whose distribution is cut to the region. Either way the
posterior loses an axis and a pair of walls, and is the same whatever is asked.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import partial

from ...lang.graph.build import apply, listed
from ...lang.graph.kinds import Drawn, Query, Variable
from ...lang.graph.node import Node, node
from ...lang.graph.queries import evidence, interval
from ...lang.graph.variables import Identity, distribution, variable
from ...lang.graph.walk import random_nodes, substitute, variables_in
from ..core.task import Task
from .detections import conjuncts, counted_in, with_detections_as_readings
from .layout import layout_of
from .observations import operands_of
from .regions import region_of
from .shifts import is_shown

_FEWEST = 3  # Variables. Fewer cost little, and as events they keep their design points.


def with_evidence_as_likelihood(query: Query, task: Task) -> Query:
    """A query with the same answer. Its operands may change too."""
    query = with_detections_as_readings(query, task)
    barred, asked = _barred(query, task)
    work = partial(_integrated, query.given, barred, asked, task)
    # What can be proved of evidence with a parameter depends on the rows.
    given, cut = work() if query.args[-1].free else task.once(("intervals", query.given, barred, asked), work)
    *arguments, _ = query.args
    integrated = node(query.op, (*substitute(listed(arguments), cut).args, listed(given)), query.data)
    assert isinstance(integrated, Query)
    return integrated


def variable_within(observed: Node) -> Variable | None:
    """The variable that an `interval` stands for, as it is within that. None unless it is one, in a single interval."""
    ends, whole = observed.args[0].args, observed.args[1]
    if observed.data is None or len(ends) != 2:
        return None
    within = variable(observed.data, distribution("truncated", {"of": whole, "lower": ends[0], "upper": ends[1]}))
    assert isinstance(within, Variable)
    return within


def _barred(query: Query, task: Task) -> tuple[frozenset[Identity], frozenset[Identity]]:
    """Of the evidence's variables, those that must stay, and those that the query uses."""
    layout, observed = layout_of(query.args), variables_in(query.given)
    versions = Counter(drawn.identity for drawn in variables_in(query.args))
    readings = [part for piece in query.given for part in piece.args if part.op in ("reading", "interval")]
    staying = [
        *(layout.variables[axis] for group in layout.groups for axis in group.axes),
        *(drawn for drawn in observed if versions[drawn.identity] > 1),
        *layout.also_copied,
        *variables_in([*readings, *(drawn.distribution for drawn in observed)]),
        *(drawn for drawn in observed if not (isinstance(drawn, Variable) and is_shown(drawn))),
    ]
    asked, known = variables_in(query.args[:-1]), task.wording.validities
    # A range of validity is known by its node, which another variable under it would change.
    staying += variables_in(part for part in random_nodes(query.args[:-1]) if part in known)
    staying += [drawn for drawn in asked if drawn.distribution in known]
    own = {drawn.identity for drawn in observed}
    return frozenset(own & {drawn.data for drawn in staying}), frozenset(own & {drawn.identity for drawn in asked})


def _integrated(
    given: Sequence[Node], barred: frozenset[Identity], asked: frozenset[Identity], task: Task
) -> tuple[Sequence[Node], dict[Node, Node]]:
    """The new evidence, and what stands for the variables that it has lost."""
    split = {arg: _bounds_in(arg) for piece in given for arg in piece.args}
    uses: dict[Identity, dict[Node, None]] = {}
    versions: dict[Identity, Drawn] = {}
    for part in (part for parts in split.values() for part in parts):
        for drawn in variables_in([part]):
            uses.setdefault(drawn.identity, {})[part] = None
            versions[drawn.identity] = drawn
    replaced: dict[Node, list[Node]] = {}
    cut: dict[Node, Node] = {}
    private = {own for own in uses.keys() - barred - asked if len(uses[own]) == 1}
    for part in (part for parts in split.values() for part in parts if part.op == "eq"):
        if found := _count_as_intervals(part, private, task):
            replaced[part] = list(found.values())
            cut |= {drawn: drawn for drawn in found}
    for identity in sorted(uses.keys() - barred, key=lambda own: (len(uses[own]), own in asked, own)):
        drawn, parts = versions[identity], list(uses[identity])
        assert isinstance(drawn, Variable)
        if any(part in replaced for part in parts) or not (region := region_of(drawn, parts, task)):
            continue
        observed = interval([end for ends in region for end in ends], drawn.distribution, identity)
        within = variable_within(observed)
        if within or identity not in asked:
            replaced |= {part: [] for part in parts} | {parts[-1]: [observed]}
            cut[drawn] = within or drawn
    if len(cut) < _FEWEST:
        return given, {}
    pieces = []
    for piece in given:
        observations = []
        for arg in piece.args:
            for part in split[arg] if any(part in replaced for part in split[arg]) else [arg]:
                observations += replaced.get(part, [part])
                if part in replaced:  # What was seen twice of one variable counts once.
                    replaced[part] = []
        pieces.append(evidence(piece.data, observations))
    return pieces, {old: new for old, new in cut.items() if old.data in asked}


def _count_as_intervals(equality: Node, private: set[Identity], task: Task) -> dict[Node, Node] | None:
    """For a count of one condition over like variables, in which it makes no difference which of them met it."""
    number, total = sorted(equality.args, key=lambda arg: arg.random)
    conditions = counted_in(total)
    if number.op != "constant" or number.data not in range(len(conditions) + 1):
        return None
    owners = Counter(drawn for condition in conditions for drawn in variables_in([condition]))
    found, kinds = dict[Node, Node](), set[Hashable]()
    for place, condition in enumerate(conditions):
        own = [drawn for drawn in variables_in([condition]) if drawn.identity in private and owners[drawn] == 1]
        if not own or not isinstance(drawn := own[0], Variable):
            return None
        inside, outside = (region_of(drawn, [side], task) for side in (condition, apply("not", condition)))
        if not (inside and outside):
            return None
        kinds.add((drawn.distribution, *inside))
        ends = [end for pair in (inside if place < number.data else outside) for end in pair]
        found[drawn] = interval(ends, drawn.distribution)
    return found if len(kinds) == 1 else None


def _bounds_in(observation: Node) -> list[Node]:
    """Its conjuncts. A bound on the least or the greatest of several values may be one on each."""
    found = []
    for part in conjuncts(observation):
        comparison = part.args[0] if part.op == "not" else part
        if comparison.op not in ("lt", "le"):
            found.append(part)
            continue
        op, (low, high) = comparison.op, comparison.args
        if comparison is not part:
            op, low, high = "le" if op == "lt" else "lt", high, low
        lows, highs = operands_of("max", low), operands_of("min", high)
        lows, highs = (lows, [high]) if len(lows) > len(highs) else ([low], highs)
        found += [apply(op, below, above) for below in lows for above in highs]
    return found
