"""Fitted boundaries, against the best choice when the chance of a loss is known."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import shifted

from bra.runtime.solvers.decisions.boundary import fit_boundary


@pytest.mark.parametrize(
    ("findings", "chance", "price", "regret"),
    [
        (8, lambda z: 1 - np.prod(ndtr(2 * z + 4), axis=0), 0.2, 0.025),
        (1, lambda z: 0.6 * np.exp(-2 * (z[0] - 0.5) ** 2), 0.2, 0.02),
        (1, lambda z: 0.25 + 0.2 * np.sin(4 * z[0]), 0.25, 0.3),
    ],
    ids=["any of eight is low", "within a band", "within several bands"],
)
def test_a_boundary_gains_nearly_all_that_can_be_gained(findings, chance, price, regret):
    rng = np.random.default_rng(shifted())
    z, fresh = rng.standard_normal((2, findings, 32_000))
    boundary = fit_boundary(z, (rng.random(32_000) < chance(z)) - price, rng)
    savings = chance(fresh) - price
    assert savings[boundary.score(fresh) > 0].sum() > (1 - regret) * savings[savings > 0].sum()


def test_a_threshold_far_from_the_bulk_of_the_votes_is_not_drawn_towards_it():
    rng = np.random.default_rng(shifted())
    z = rng.uniform(0, 6, (1, 100_000))
    # The log-odds are curved, and zero at 4.5.
    odds = np.exp(1.5 * (z[0] - 4.5) - 0.035 * (z[0] - 4.5) ** 2)
    savings = np.where(rng.random(100_000) < 0.5, odds, -1.0) * np.exp(-(z[0] ** 2) / 2)
    grid = np.linspace(4, 5, 1001)
    assert grid[np.argmax(fit_boundary(z, savings, rng).score(grid[None]) > 0)] == pytest.approx(4.5, abs=0.07)
