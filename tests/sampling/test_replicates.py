"""Replicated low-discrepancy points follow their proposal, and are more even than independent ones."""

import numpy as np
import pytest
from support import ERRORS, shifted

from bra.runtime.sampling.axiswise import Jumps
from bra.runtime.sampling.mixture import Component, Proposal
from bra.runtime.sampling.replicates import REPLICATES, replicated_points


def mixture(dimension):
    unit, ones = Component.around(np.zeros(dimension)), np.ones((2, dimension))
    student = unit._replace(directions=np.eye(dimension)[:1], stretches=np.array([0.5]), is_student=True)
    jumping = unit._replace(axiswise=Jumps(0.01 * ones, ones * [[3], [-3]], ones))
    shifted_parts = [Component.around(side * ones[0] / dimension**0.5) for side in (-1, 2)]
    return Proposal([unit, student, jumping, *shifted_parts], np.array([3.0, 2, 1, 2, 2]))


def by_replicate(values):
    return values.reshape(-1, REPLICATES).mean(axis=0)


@pytest.mark.parametrize("dimension", [1, 5, 60])
def test_weighted_points_have_the_moments_of_the_standard_normal_density(dimension):
    proposal = mixture(dimension)
    u = np.hstack([replicated_points(proposal, shifted(), "test", block, 2048) for block in range(4)])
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
