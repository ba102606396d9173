"""The sum of many terms that differ only in their numbers, as one array and at the cost of a few.

The sum of a smooth function over some numbers is an integral over their empirical distribution, so a Gauss rule for
that distribution gives it. Finer rules are tried, sample by sample, until two agree; the last rule is the numbers
themselves.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.build import Packed, apply, call, parameter
from ...lang.graph.evaluate import evaluate_node
from ...lang.graph.native import Native
from ...lang.graph.node import Node, node
from ...lang.graph.operations import JUMPS, OPERATIONS
from ...lang.graph.walk import postorder
from ..analysis.trajectory import flattened

Rule = tuple[Floats, Floats]  # Points, along the last axis, and weights.

_PIECES_AND_POINTS = ((1, 5), (1, 8), (3, 7), (12, 6), (60, 5), (400, 4))
_LEAST_SAVING = 4  # A rule has at most one point for so many terms, since two rules are needed.
_NUMBERS_AT_A_TIME = 32_000  # So many fit the cache.
_FEW = 30
_DEEPEST = 100  # Of the parts in which terms may differ.


def column(position: int) -> Node:
    """In a template, stands for a number that differs from term to term."""
    return parameter("a term's number", position)


def _shared(position: int) -> Node:
    return parameter("what the terms share", position)


def summed(terms: Sequence[Node], is_smooth: bool) -> list[Node]:
    """Fewer terms with the same sum, each of the same variables as those that it stands for.

    A kernel does a few terms of plain arithmetic more quickly, and with exact slopes, so those stay as they are.
    """
    counts, shapes = Counter(terms), _shapes(terms)
    groups: dict[int, list[Node]] = {}
    for term in counts:
        groups.setdefault(shapes[term], []).append(term)
    found = []
    for group in groups.values():
        if len(group) <= (1 if group[0].op == "native" else _FEW):
            found += [apply("mul", term, counts[term]) for term in group]
        else:
            template, table = _unified(group)
            found.append(sum_over(template, table, np.array([counts[term] for term in group], float), is_smooth))
    return found


def sum_over(template: Node, table: Floats, counts: Floats, is_smooth: bool) -> Node:
    """`table` has a row for each `column` of the template, and an entry there for each of the `counts`.

    `is_smooth` says whether the template, if it is the call of a native, is smooth in its arguments.
    """
    own = frozenset(map(column, range(len(table))))
    done: dict[Node, Node] = {}
    shared: list[Node] = []
    for part in postorder([template], lambda part: not own.isdisjoint(part.free)):
        if part in own or part.op == "constant":
            done[part] = part
        elif own.isdisjoint(part.free):
            done[part] = _shared(len(shared))
            shared.append(part)
        else:
            done[part] = node(part.op, tuple(done[arg] for arg in part.args), part.data)
            if part.op == "if":
                is_smooth &= own.isdisjoint(part.args[0].free)
            else:
                is_smooth &= OPERATIONS[part.op].shape == "smooth" if part.op in OPERATIONS else part is template
    return call(AlikeSum(done[template], Packed(np.vstack([counts, table]).ravel()), len(counts), is_smooth), *shared)


def _shapes(terms: Sequence[Node]) -> dict[Node, int]:
    """The same number for nodes that differ only in finite constants."""

    def is_arithmetic(part: Node) -> bool:
        """A step or a comparison of plain numbers is left to the frame, where rounding does not decide it."""
        return part.op == "native" or (part.op in OPERATIONS and (part.random or part.op not in JUMPS))

    known: dict[Hashable, int] = {}
    shapes: dict[Node, int] = {}
    depths: dict[Node, int] = {}
    for part in postorder(terms, is_arithmetic):
        depths[part] = 1 + max((depths[arg] for arg in part.args), default=0) if is_arithmetic(part) else 0
        key: Hashable = part
        if part.op == "constant" and math.isfinite(part.data):
            key = "a number"
        elif 0 < depths[part] <= _DEEPEST:
            key = (part.op, part.data, *(shapes[arg] for arg in part.args))
        shapes[part] = known.setdefault(key, len(known))
    return shapes


def _unified(terms: Sequence[Node]) -> tuple[Node, Floats]:
    """The template and the table of terms of one shape."""
    done: dict[tuple[Node, ...], Node] = {}
    table: list[list[float]] = []

    def template_of(parts: tuple[Node, ...]) -> Node:
        if len(set(parts)) == 1:
            return parts[0]
        if parts not in done and parts[0].op == "constant":
            done[parts] = column(len(table))
            table.append([part.data for part in parts])
        elif parts not in done:
            args = zip(*(part.args for part in parts), strict=True)
            done[parts] = node(parts[0].op, tuple(map(template_of, args)), parts[0].data)
        return done[parts]

    return template_of(tuple(terms)), np.array(table)


def gauss_rule(values: Floats, counts: Floats, size: int) -> Rule:
    """Exact for polynomials below degree `2 * size`. By the Lanczos process on the sorted, distinct `values`."""
    if len(values) <= size:
        return values, counts
    middle, half = (values[-1] + values[0]) / 2, (values[-1] - values[0]) / 2
    x = (values - middle) / half
    basis = np.sqrt(counts / counts.sum())[None]
    for _ in range(size - 1):
        following = x * basis[-1]
        for _ in range(2):
            following -= (basis @ following) @ basis
        if (length := np.linalg.norm(following)) < 1e-10:
            break
        basis = np.vstack([basis, following / length])
    points, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return np.clip(middle + half * points, values[0], values[-1]), counts.sum() * vectors[0] ** 2


@dataclass(frozen=True)
class AlikeSum(Native):
    """Of log-likelihoods, as a function of what the terms share."""

    template: Node
    numbers: Packed  # The counts, and then the table.
    terms: int
    is_smooth: bool
    name = "the likelihood of the readings"

    @cached_property
    def _rules(self) -> list[Rule]:
        """Where the columns rise and fall together, as the ends of equally wide intervals do, one stands for all."""
        numbers = self.numbers.values.reshape(-1, self.terms)
        numbers = numbers[:, np.argsort(numbers[1])]
        (weights, values), table, rules = numbers[:2], numbers[1:], []
        slopes = (table[:, -1:] - table[:, :1]) / (values[-1] - values[0])

        def table_at(points: Floats) -> Floats:
            return np.asarray(table[:, :1] + slopes * (points - values[0]))

        is_in_line = np.all(np.abs(table_at(values) - table) <= 1e-9 * np.ptp(table, axis=1, keepdims=True))
        for pieces, size in _PIECES_AND_POINTS if self.is_smooth and is_in_line else ():
            if _LEAST_SAVING * pieces * size < len(values):
                parts = zip(np.array_split(values[1:-1], pieces), np.array_split(weights[1:-1], pieces), strict=True)
                points, shares = np.hstack([gauss_rule(*part, size) for part in parts])
                # The least and the greatest stand for themselves, since they may lie outside the support.
                rules.append((np.hstack([table[:, [0, -1]], table_at(points)]), np.append(weights[[0, -1]], shares)))
        return [*(rules if len(rules) > 1 else []), (table, weights)]

    @cached_property
    def _steps(self) -> list[Node]:
        return postorder([self.template])

    @np.errstate(all="ignore")
    def __call__(self, *args: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, args))
        flat = [flattened(np.asarray(arg), shape) for arg in args]
        unsettled = np.arange(math.prod(shape))
        total = self._sum(self._rules[0], flat, unsettled)
        unsettled = unsettled[np.isfinite(total)]
        for rule in self._rules[1:]:
            finer = self._sum(rule, flat, unsettled)
            agrees = np.abs(finer - total[unsettled]) <= 1e-3 + 1e-7 * np.abs(finer)
            # Where the distribution misses the readings by far, three digits do.
            hopeless = np.abs(finer - total[unsettled]) <= 1e-3 * (np.abs(finer) - 100 * rule[1].sum())
            total[unsettled] = finer
            unsettled = unsettled[np.isfinite(finer) & ~agrees & ~hopeless]
        return total.reshape(shape)

    def _sum(self, rule: Rule, args: list[Floats], samples: Ints) -> Floats:
        table, weights = rule
        total = np.empty(len(samples))
        step = max(_NUMBERS_AT_A_TIME // len(weights), 1)
        values = {column(position): numbers[:, np.newaxis] for position, numbers in enumerate(table)}
        for start in range(0, len(samples), step):
            chosen = samples[start : start + step]
            values |= {_shared(position): arg[chosen] if arg.ndim else arg for position, arg in enumerate(args)}
            for part in self._steps:
                if part.op != "parameter":
                    values[part] = evaluate_node(part, [values[arg] for arg in part.args])
            total[start : start + step] = weights @ values[self.template]
        return total
