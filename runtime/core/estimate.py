"""Numbers with their sampling error, and how the error passes through arithmetic.

An estimate keeps the signed effect of each sampled result on it, so `p - p` is exactly zero. Results from different
random streams are independent and add in quadrature. Results from one stream share their random numbers, which fall
into independent replicates. Where results say what each replicate did to them, those parts add up replicate by
replicate, which gives their covariance. Whatever else is in their errors adds at the worst.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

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


class Effect(NamedTuple):
    """Of one sampled result, by one of its standard errors."""

    size: Floats
    # (rows, REPLICATES): the result's deviations over its error. Arithmetic only hands it on, so it costs nothing.
    pattern: Floats | None = None

    @staticmethod
    def of(error: Floats, deviations: Floats | None) -> "Effect":
        if deviations is None:
            return Effect(error)
        whole = np.maximum(error, np.hypot.reduce(deviations, axis=1))[:, np.newaxis]
        is_known = (error[:, np.newaxis] > 0) & np.isfinite(whole)
        return Effect(error, np.where(is_known, deviations, 0.0) / np.where(is_known, whole, 1.0))

    def take(self, rows: Ints | slice) -> "Effect":
        size, pattern = self
        return Effect(_taken(size, rows), None if pattern is None else _taken(pattern, rows))

    def plus(self, other: "Effect") -> "Effect":
        """Of the same result. Either may lack the pattern in rows where it has no effect."""
        pattern = other.pattern if self.pattern is None else self.pattern
        if other.pattern is not None and pattern is not None and pattern is not other.pattern:
            pattern = np.where(self.size[:, np.newaxis] == 0, other.pattern, pattern)
        return Effect(self.size + other.size, pattern)


@dataclass(frozen=True)
class Method:
    name: str


@dataclass(frozen=True)
class Note:
    text: str


Noises = Mapping[Noise, Effect]
Flags = Mapping[Hashable, Bools]
ByRow = TypeVar("ByRow", Floats, Bools)


@dataclass(frozen=True)
class Estimate:
    """One number for each row. Every array has that length, or length 1 where all rows agree."""

    value: Floats
    noise: Noises = field(default_factory=dict)
    # The rows that rest on something: BOUND, TOO_CLOSE, a `Method`, a `Note`, a `Caveat` or a `Shift`.
    flags: Flags = field(default_factory=dict)

    @property
    def error(self) -> Floats:
        by_stream: dict[int, list[Effect]] = {}
        for noise, effect in self.noise.items():
            by_stream.setdefault(noise.stream, []).append(effect)
        total = np.zeros_like(self.value)
        for effects in by_stream.values():
            total = np.hypot(total, _joint_error(effects))
        return total

    def take(self, rows: Ints | slice) -> "Estimate":
        return Estimate(
            _taken(self.value, rows),
            {key: effect.take(rows) for key, effect in self.noise.items()},
            {key: _taken(mask, rows) for key, mask in self.flags.items()},
        )

    def flagged(self, *flags: Flags) -> "Estimate":
        return Estimate(self.value, self.noise, merge_flags([self.flags, *flags]))


def _taken(array: ByRow, rows: Ints | slice) -> ByRow:
    return array if len(array) == 1 else array[rows]


def _joint_error(effects: Sequence[Effect]) -> Floats:
    """Of results from one stream. One with no pattern may rest on the same samples as any other."""
    if len(effects) == 1:
        return np.abs(effects[0].size)
    shared, beyond, unknown = np.zeros((1, 1)), np.zeros(1), np.zeros(1)
    for size, pattern in effects:
        if pattern is None:
            unknown = unknown + np.abs(size)
            continue
        share = np.einsum("ij,ij->i", pattern, pattern)
        is_known = (share > 0) & np.isfinite(size)
        known = np.where(is_known, size, 0.0)
        shared = shared + known[:, np.newaxis] * pattern
        beyond = beyond + np.abs(known) * np.sqrt(np.maximum(1 - share, 0.0))
        unknown = unknown + np.where(is_known, 0.0, np.abs(size))
    return np.asarray(np.hypot(np.hypot.reduce(shared, axis=1), beyond) + unknown)


def merge_flags(all_flags: Iterable[Flags]) -> dict[Hashable, Bools]:
    merged: dict[Hashable, Bools] = {}
    for flags in all_flags:
        for key, mask in flags.items():
            merged[key] = merged[key] | mask if key in merged else mask
    return merged


def weighted_noise(terms: Iterable[tuple[Floats | float, Noises]]) -> dict[Noise, Effect]:
    """The noise of a sum of estimates, each times a slope."""
    total: dict[Noise, Effect] = {}
    for derivative, noise in terms:
        for key, (size, pattern) in noise.items():
            effect = Effect(derivative * size, pattern)
            total[key] = total[key].plus(effect) if key in total else effect
    return total


def scatter(parts: Sequence[tuple[Ints, Estimate]], rows: int) -> Estimate:
    """One estimate from estimates for some rows each. Rows that none covers are undefined."""
    value = np.full(rows, np.nan)
    sizes: dict[Noise, Floats] = {}
    patterns: dict[Noise, Floats] = {}
    flags: dict[Hashable, Bools] = {}
    for where, part in parts:
        value[where] = part.value
        for key, (size, pattern) in part.noise.items():
            sizes.setdefault(key, np.zeros(rows))[where] = size
            if pattern is not None:
                patterns.setdefault(key, np.zeros((rows, REPLICATES)))[where] = pattern
        for flag, mask in part.flags.items():
            flags.setdefault(flag, np.zeros(rows, dtype=bool))[where] = mask
    return Estimate(value, {key: Effect(size, patterns.get(key)) for key, size in sizes.items()}, flags)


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
