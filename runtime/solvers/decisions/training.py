"""A policy fitted on one set of samples, and a first look at it on a second."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....lang.arrays import Floats
from ...core.errors import SolverError
from ...numerics.streams import generator
from .information_sets import InformationSet, quantities_in
from .policy import Policy, openings_of
from .sampler import Sample, Sampler
from .scores import Scores, undefined_in


class PolicyFit:
    def __init__(self, info_sets: Sequence[InformationSet], sampler: Sampler, n: int) -> None:
        self._info_sets, self._sampler = info_sets, sampler
        self._openings = openings_of(info_sets[0])
        self.own, held = (sampler.draw(n, "training", side) for side in range(2))
        if len(self.own.weights) < n / 200:
            raise SolverError("too few samples agree with the evidence of this decision", "check the evidence")
        self.policy = self._fitted(info_sets, self.own)
        self.rollout = self.policy.follow(held)
        undefined = undefined_in(self.rollout.table(self._openings))
        if undefined.mean() > 0.2:
            sampler.report_undefined(held, undefined, True)
        if undefined.any():
            self.rollout = self.policy.follow(held.take(~undefined))
        self.held, self.table = self.rollout.sample, self.rollout.table(self._openings)
        self.scores = Scores.of(self.table, self.held.weights)

    def _fitted(self, info_sets: Sequence[InformationSet], sample: Sample) -> Policy:
        return Policy(info_sets, sample, generator(self._sampler.task.stream, "fit"))

    @cached_property
    def _own_table(self) -> Floats:
        return self.policy.follow(self.own).table(self._openings)

    @cached_property
    def losses(self) -> Floats:
        """How much more each opening may cost than under the best policy.

        A second policy is fitted on the held samples, and each looks better on its own samples by about twice what
        chance in the fit loses. The whole of that is counted, to allow for the shape of the boundaries too.
        """
        rival = self._fitted(self._info_sets, self.held)
        on_own, on_held = (rival.follow(sample).table(self._openings) for sample in (self.own, self.held))
        return np.abs(_mean(on_own - self._own_table, self.own) + _mean(self.table - on_held, self.held)) / 2

    def changes_under(self, moved: Sequence[InformationSet]) -> Floats:
        """What each training sample adds to each opening's cost, in the same tree with other numbers in it."""
        sample = self._sampler.completed(self.own, quantities_in(moved))
        changes = self._fitted(moved, sample).follow(sample).table(openings_of(moved[0])) - self._own_table
        return np.asarray(np.where(np.isfinite(changes), changes, 0.0) * sample.weights / sample.weights.sum())


def _mean(table: Floats, sample: Sample) -> Floats:
    return np.asarray(np.where(np.isfinite(table), table, 0.0) @ sample.weights / sample.weights.sum())
