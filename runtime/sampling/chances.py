"""Weighted samples of chances for many rows, their sums by replicate, and the proposal that suits them."""

from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ..core.estimate import REPLICATES
from ..model.by_rows import RowsFunction
from .clustering import Cloud
from .exploration import GUARDED, with_best_shares
from .fitting import fit_mixture
from .mixture import Proposal, blend
from .problem import Problem
from .replicates import replicated_points
from .sums import Scatter, by_replicate
from .verdict import are_sound

_NUMBERS_AT_ONCE = 1_000_000  # Rows times points.
_NUMBERS_KEPT = 2_000_000
_LOG_HEAVIEST, _SMALLEST_SQUARED = 200.0, 1e-120  # The squares of weights must stay in range.
_SURE_EFFECTIVE = 100  # Samples, to trust an error.
_HOPELESS = 131_072  # Samples that are not enough for that.
_LAST_FEW = 0.3  # Of the rows.
_DOMINANT = 0.25  # One sample's share of the sum of the squared weights.
_MOST_GAIN = 4.0  # Over independent points. Replicates that agree still better may all have missed a heavy weight.
_UNDEFINED = 1e-6  # A share of the probability.
_SLIGHT_ERROR = 5.0  # Times the precision.
_EVENNESS = 0.4  # What is given is smoother than the event, so even points leave about this share of its error.
_MOST_FITTED, _LEAST_SHARE = 16, 0.01  # Of components.


class ChanceBatch(NamedTuple):
    points: Floats
    weights: Floats
    joint: Floats  # Weighted, with a line for each row; 0 where it is undefined.
    given: Floats
    undefined: Floats  # By row, the weight of those samples.


class Points:
    """A proposal's blocks of points. The trials of a search ask for the same ones again, so they may be kept."""

    def __init__(self, proposal: Proposal, name: str, size: int, keeps: bool = False) -> None:
        self.proposal, self.name, self.size = proposal, name, size
        self._room = _NUMBERS_KEPT // size // (2 * len(proposal.parts[0].mean) + 1) if keeps else 0
        self._kept: dict[int, tuple[object, Floats, Floats, Floats, float]] = {}

    def draw(self, problem: Problem, function: RowsFunction, block: int, rows: Ints) -> ChanceBatch:
        """`function` gives the chance of the event together with what it is given, and that of the latter."""
        if block in self._kept and self._kept[block][0] == problem.key:
            _, v, u, weights, unknown = self._kept[block]
        else:
            v = replicated_points(self.proposal, problem.task.stream, self.name, block, self.size)
            u, logs, is_undefined = problem.likelihood(v)
            weights = np.exp(np.minimum(logs + self.proposal.log_ratio(v), _LOG_HEAVIEST))
            unknown = float(weights @ is_undefined)
            if block < self._room:
                self._kept[block] = problem.key, v, u, weights, unknown
        joint, given = np.zeros((2, len(rows), self.size))
        counting, step = np.flatnonzero(weights), max(1024, _NUMBERS_AT_ONCE // len(rows))
        for start in range(0, len(counting), step):
            some = slice(start, start + step) if len(counting) == self.size else counting[start : start + step]
            joint[:, some], given[:, some] = (chance * weights[some] for chance in function.values(u[:, some], rows))
        undefined = np.full(len(rows), unknown)
        if np.isnan(joint.sum() + given.sum()):
            is_nan = np.isnan(joint + given)
            joint[is_nan] = given[is_nan] = 0.0
            undefined += is_nan @ weights
        return ChanceBatch(v, weights, joint, given, undefined)


class ChanceTally:
    """For some rows, the sums of the weighted chances by replicate."""

    def __init__(self, rows: Ints, is_prior: bool, slight: float, lagging: float = np.inf) -> None:
        """A row whose probability is below `slight` needs less precision.

        The last few rows are given up if their errors are above `lagging`: a proposal of their own is then quicker.
        """
        self.lagging = lagging
        self.rows, self.is_prior, self.slight, count = rows, is_prior, slight, len(rows)
        self.joint, self.given, self.weights = np.zeros((3, count, REPLICATES))
        # Of each chance, in units of its largest weighted value: the sum of the squares.
        self.largest, self.squares = np.zeros((2, 2, count))
        self.samples, self.undefined = np.zeros((2, count))

    def add(self, block: tuple[Ints, ChanceBatch], rows: Ints) -> None:
        drawn, batch = block
        own, at = np.searchsorted(drawn, rows), np.searchsorted(self.rows, rows)
        for kind, (sums, values) in enumerate(((self.joint, batch.joint), (self.given, batch.given))):
            values = values if len(own) == len(drawn) else values[own]
            sums[at] += by_replicate(values)
            largest = np.maximum(np.maximum(values.max(axis=1), self.largest[kind, at]), 1e-300)
            units = largest if largest.min() < _SMALLEST_SQUARED else np.ones(len(at))
            scaled = values / units[:, np.newaxis] if units is largest else values
            self.squares[kind, at] *= (self.largest[kind, at] / largest) ** 2
            self.squares[kind, at] += np.einsum("ij,ij->i", scaled, scaled) * (units / largest) ** 2
            self.largest[kind, at] = largest
        self.weights[at] += by_replicate(batch.weights)
        self.samples[at] += len(batch.weights)
        self.undefined[at] += batch.undefined[own]

    @property
    def is_usual(self) -> Bools:
        """Under the prior, what is mostly given is measured by how seldom it is not."""
        return np.asarray(self.is_prior & (2 * self.given.sum(axis=1) > self.weights.sum(axis=1)))

    @property
    def divisors(self) -> Floats:
        whole = self.samples[:, np.newaxis] / REPLICATES
        return np.where(self.is_usual[:, np.newaxis], whole - self.weights + self.given, self.given)

    @property
    def probabilities(self) -> Floats:
        return np.asarray(self.joint.sum(axis=1) / np.maximum(self.divisors.sum(axis=1), 1e-300))

    @property
    def given_probabilities(self) -> Floats:
        return np.asarray(self.divisors.sum(axis=1) / self.samples)

    @property
    def effective(self) -> Floats:
        """Samples, of the joint chance and of the other."""
        totals = np.array([self.joint.sum(axis=1), self.given.sum(axis=1)]) / self.largest
        return np.asarray(totals**2 / np.maximum(self.squares, 1))

    @property
    def is_dominated(self) -> Bools:
        return np.asarray((self.squares[0] * _DOMINANT < 1) | (~self.is_usual & (self.squares[1] * _DOMINANT < 1)))

    @property
    def is_undefined(self) -> Bools:
        return np.asarray(self.undefined > _UNDEFINED * self.joint.sum(axis=1))

    def scatters(self, at: Ints) -> list[Scatter]:
        """Relative to the probability."""
        joint, divisors = (
            sums[at] / np.maximum(sums[at].sum(axis=1, keepdims=True), 1e-300) for sums in (self.joint, self.divisors)
        )
        grains = 1 / np.maximum(self.effective[0, at], 1)
        return [
            Scatter.of(residuals, grain) for residuals, grain in zip(joint - divisors, grains.tolist(), strict=True)
        ]

    def errors(self, at: Ints) -> Floats:
        """Relative ones, as far as more samples must bring them down."""
        independent = np.sqrt(np.maximum(1 / np.maximum(self.effective[0, at], 1) - 1 / self.samples[at], 0))
        errors = np.maximum([scatter.error for scatter in self.scatters(at)], independent / _MOST_GAIN)
        return np.asarray(errors / np.where(self.probabilities[at] < self.slight, _SLIGHT_ERROR, 1.0))

    def relative_errors(self, rows: Ints) -> Floats:
        at = np.searchsorted(self.rows, rows)
        is_unsure = (self.effective.min(axis=0) < _SURE_EFFECTIVE) | self.is_dominated
        is_lost = self.is_undefined | (is_unsure & (self.samples >= _HOPELESS))
        errors = np.where(is_lost[at], 0.0, np.where(is_unsure[at], np.inf, self.errors(at)))
        are_last = len(rows) <= _LAST_FEW * len(self.rows) and self.samples[at].min() >= _HOPELESS
        return np.where(are_last & (errors > self.lagging), 0.0, errors)

    @property
    def is_trusted(self) -> Bools:
        """Whether the errors can be."""
        effective, probabilities = self.effective, self.probabilities
        is_trusted = (effective.min(axis=0) >= _SURE_EFFECTIVE) & ~self.is_dominated & ~self.is_undefined
        if not self.is_prior:
            sums = zip(self.weights.sum(axis=1), np.maximum(effective[1], 1), self.samples, strict=True)
            is_trusted &= [are_sound(total, total**2 / own, count, "importance") for total, own, count in sums]
        return np.asarray(is_trusted & (probabilities > 1e-290) & (probabilities < 1))


def fit_to_rows(
    batch: ChanceBatch, tally: ChanceTally, needs: Floats, source: Proposal, guards: int, is_free_form: bool
) -> Proposal | None:
    """Components to stand beside the first `guards` of the batch's `source`. `needs` weigh the rows.

    The best density is the root of the sum of each row's squared effect on its result (Hesterberg 1988).
    """
    if not (chosen := (needs > 0) & (tally.probabilities > 0)).any():
        return None
    joint = batch.joint[chosen] / tally.joint[chosen].sum(axis=1, keepdims=True)
    given = batch.given[chosen] - tally.is_usual[chosen, np.newaxis] * batch.weights
    effects = joint - _EVENNESS * given / tally.divisors[chosen].sum(axis=1, keepdims=True)
    sizes = np.sqrt(needs[chosen] @ effects**2)
    if not (counts := sizes > 1e-6 * sizes.max()).any():
        return None
    points, sizes = batch.points[:, counts], sizes[counts]
    wide, former = (Proposal(source.parts[own], source.shares[own]) for own in (slice(guards), slice(guards, None)))
    rivals = blend(
        [(0.4, wide), (0.3, fit_mixture(Cloud(points, sizes / sizes.max(), is_free_form=is_free_form))), (0.3, former)]
    )
    best = with_best_shares(rivals, wide, points, np.log(sizes) - source.log_ratio(points), len(sizes), source).proposal
    shares = best.shares - np.r_[GUARDED * wide.shares, np.zeros(len(best.parts) - guards)]
    kept = np.flatnonzero(shares > _LEAST_SHARE)
    return Proposal([best.parts[at] for at in kept], shares[kept]).leading(_MOST_FITTED)
