"""Replicated low-discrepancy points follow their proposal, and are more even than independent ones."""

import numpy as np
import pytest
from spaces import drawn, task_of
from support import ERRORS, shifted

from bra.lang.graph.build import apply
from bra.runtime.model.observations import Observations
from bra.runtime.model.space import Space
from bra.runtime.sampling.axiswise import Jumps
from bra.runtime.sampling.importance import sample_hits
from bra.runtime.sampling.mixture import Component, Proposal
from bra.runtime.sampling.problem import Problem
from bra.runtime.sampling.replicates import REPLICATES, independent_points, replicated_points
from bra.runtime.sampling.run import Goal
from bra.runtime.sampling.samples import Samples


def mixture(dimension):
    unit, ones = Component.around(np.zeros(dimension)), np.ones((2, dimension))
    student = unit._replace(directions=np.eye(dimension)[:1], stretches=np.array([0.5]), is_student=True)
    jumping = unit._replace(axiswise=Jumps(0.01 * ones, ones * [[3], [-3]], ones))
    shifted_parts = [Component.around(side * ones[0] / dimension**0.5) for side in (-1, 2)]
    return Proposal([unit, student, jumping, *shifted_parts], np.array([3.0, 2, 1, 2, 2]))


def by_replicate(values):
    return values.reshape(-1, REPLICATES).mean(axis=0)


@pytest.mark.parametrize("points", [replicated_points, independent_points])
@pytest.mark.parametrize("dimension", [1, 5, 60])
def test_weighted_points_have_the_moments_of_the_standard_normal_density(dimension, points):
    proposal = mixture(dimension)
    u = np.hstack([points(proposal, shifted(), "test", block, 2048) for block in range(4)])
    weights = np.exp(proposal.log_ratio(u))
    for feature, truth in ((1.0, 1), (u[0], 0), (u[-1] ** 2, 1), (u.sum(axis=0) ** 2, dimension)):
        means = by_replicate(weights * feature)
        assert abs(means.mean() - truth) < 1.2 * ERRORS * means.std(ddof=1) / REPLICATES**0.5  # Student's t.


def test_blocks_go_on_with_one_sequence():
    proposal = Proposal.standard(3)
    halves = [replicated_points(proposal, shifted(), 0, block, 1024) for block in range(2)]
    assert np.array_equal(np.hstack(halves), replicated_points(proposal, shifted(), 0, 0, 2048))


def test_a_smooth_mean_scatters_far_less_than_on_independent_points():
    values = np.tanh(replicated_points(Proposal.standard(4), shifted(), 0, 0, 8192).sum(axis=0) / 2)
    assert by_replicate(values).std() < 0.4 * values.std() / (8192 / REPLICATES) ** 0.5


def test_even_points_are_given_up_early_where_one_weight_dominates():
    event, task = apply("lt", 3.0, drawn("x", "normal", mean=0, sd=1)), task_of([0.0])
    problem = Problem(Observations((), task), Space([event], task), 0)
    samples = Samples(problem, [event], Proposal([Component.around(np.array([35.0]))]), even=True)
    tally = sample_hits(samples, [0], Goal(0.01), watch=True)[0]
    assert tally.is_dominated and tally.samples < samples.limit() / 100
