"""Numbers with their sampling error, and how the error passes through arithmetic.

An estimate keeps the signed effect of each sampled result on it, so `p - p` is exactly zero. Results from
different random streams are independent and add in quadrature. Results from one stream share their random numbers
and have an unknown correlation, so they add at the worst: an error may be overstated, never understated.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.evaluate import evaluate_node
from ...lang.graph.node import Node

BOUND = "bound"
TOO_CLOSE = "too close"
CLOSE_ERRORS = 2.0
REPLICATES = 32  # The independent parts into which the samples of every stream fall.


class Noise(NamedTuple):
    stream: int
    origin: Hashable


@dataclass(frozen=True)
class Method:
    name: str


@dataclass(frozen=True)
class Note:
    text: str


Noises = Mapping[Noise, Floats]
Flags = Mapping[Hashable, Bools]


@dataclass(frozen=True)
class Estimate:
    """One number for each row. Every array has that length, or length 1 where all rows agree."""

    value: Floats
    noise: Noises = field(default_factory=dict)
    # The rows that rest on something: BOUND, TOO_CLOSE, a `Method`, a `Note`, a `Caveat` or a `Shift`.
    flags: Flags = field(default_factory=dict)

    @property
    def error(self) -> Floats:
        by_stream: dict[int, Floats] = {}
        for noise, effect in self.noise.items():
            by_stream[noise.stream] = by_stream.get(noise.stream, 0.0) + np.abs(effect)
        total = np.zeros_like(self.value)
        for effect in by_stream.values():
            total = np.hypot(total, effect)
        return total

    def take(self, rows: Ints | slice) -> "Estimate":
        return Estimate(
            self.value if len(self.value) == 1 else self.value[rows],
            {key: effect if len(effect) == 1 else effect[rows] for key, effect in self.noise.items()},
            {key: mask if len(mask) == 1 else mask[rows] for key, mask in self.flags.items()},
        )

    def flagged(self, *flags: Flags) -> "Estimate":
        return Estimate(self.value, self.noise, merge_flags([self.flags, *flags]))


def merge_flags(all_flags: Iterable[Flags]) -> dict[Hashable, Bools]:
    merged: dict[Hashable, Bools] = {}
    for flags in all_flags:
        for key, mask in flags.items():
            merged[key] = merged[key] | mask if key in merged else mask
    return merged


def weighted_noise(terms: Iterable[tuple[Floats | float, Noises]]) -> dict[Noise, Floats]:
    """The noise of a sum of estimates, each times a slope."""
    total: dict[Noise, Floats] = {}
    for derivative, noise in terms:
        for key, effect in noise.items():
            total[key] = total.get(key, 0.0) + derivative * effect
    return total


def scatter(parts: Sequence[tuple[Ints, Estimate]], rows: int) -> Estimate:
    """One estimate from estimates for some rows each. Rows that none covers are undefined."""
    value = np.full(rows, np.nan)
    noise: dict[Noise, Floats] = {}
    flags: dict[Hashable, Bools] = {}
    for where, part in parts:
        value[where] = part.value
        for key, effect in part.noise.items():
            noise.setdefault(key, np.zeros(rows))[where] = effect
        for flag, mask in part.flags.items():
            flags.setdefault(flag, np.zeros(rows, dtype=bool))[where] = mask
    return Estimate(value, noise, flags)


def propagate(operation: Node, args: Sequence[Estimate]) -> Estimate:
    """An element-wise node on estimates, to first order in their errors."""
    values = [arg.value for arg in args]
    value = np.atleast_1d(np.asarray(evaluate_node(operation, values, settled=True), dtype=np.float64))
    flags = merge_flags([arg.flags for arg in args])
    if operation.op in ("and", "or") and TOO_CLOSE in flags:
        for arg in args:  # One side that surely settles it leaves no doubt.
            settles = (arg.value == (operation.op == "or")) & ~arg.flags.get(TOO_CLOSE, np.False_)
            flags[TOO_CLOSE] = flags[TOO_CLOSE] & ~settles
    if not any(arg.noise for arg in args):
        return Estimate(value, {}, flags)
    if operation.op in ("lt", "le", "eq"):
        gap = Estimate(values[0] - values[1], weighted_noise([(1.0, args[0].noise), (-1.0, args[1].noise)]))
        return Estimate(value, {}, flags).flagged({TOO_CLOSE: np.abs(gap.value) < CLOSE_ERRORS * gap.error})
    if operation.op in ("floor", "ceil", "round"):
        reach = CLOSE_ERRORS * args[0].error
        moves = evaluate_node(operation, [values[0] - reach]) != evaluate_node(operation, [values[0] + reach])
        return Estimate(value, {}, flags).flagged({TOO_CLOSE: moves})
    derivatives = [
        (_derivative(operation, args, position, value), arg.noise) for position, arg in enumerate(args) if arg.noise
    ]
    return Estimate(value, weighted_noise(derivatives), flags)


def _derivative(operation: Node, args: Sequence[Estimate], position: int, value: Floats) -> Floats:
    if operation.op in ("add", "sub"):
        return np.where(np.isfinite(value), -1.0 if operation.op == "sub" and position else 1.0, 0.0)
    values = [arg.value for arg in args]
    step = np.maximum(1e-3 * args[position].error, 1e-11 * np.abs(values[position]))
    derivative = np.full_like(value, np.nan)
    for signed_step in (step, -step):  # The second serves at the edge of the operation's domain.
        moved = [*values[:position], values[position] + signed_step, *values[position + 1 :]]
        derivative = np.where(
            np.isfinite(derivative), derivative, (evaluate_node(operation, moved) - value) / signed_step
        )
    return np.where(np.isfinite(derivative), derivative, 0.0)
