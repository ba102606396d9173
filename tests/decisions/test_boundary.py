"""Fitted boundaries, against the best choice when the chance of a loss is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from support import shifted

from bra.runtime.solvers.decisions.boundary import fit_boundary
from bra.runtime.solvers.decisions.findings import scale_of
from bra.runtime.solvers.decisions.thresholds import Choices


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


@pytest.mark.parametrize(
    ("leave", "repair", "last"),
    [
        (0.0, 1.0, ["100 <= y < 900", "y >= 900"]),
        (2.0, 1.0, ["y >= 100"]),
        (np.resize([-9.0, 10.0], 100), 1.0, ["y >= 100"]),
        (1000.0, 1001.0, ["y >= 100"]),
        (1000.0, np.inf, ["100 <= y < 900", "y >= 900"]),
    ],
    ids=["a gain", "a loss", "within chance", "lost either way", "barred"],
)
def test_a_rare_range_is_given_as_advice_only_if_the_samples_bear_it_out(leave, repair, last):
    y = np.arange(1000) + 0.5
    costs = np.array([np.where(y < 100, 0.0, 2.0), np.ones(1000)])
    costs[0, 900:], costs[1, 900:] = leave, repair
    weights = np.where(y < 900, 1.0, 1e-6)
    choices = Choices(1 * ((y > 100) & (y < 900)), costs, weights / weights.sum())
    learn, wording = (
        SimpleNamespace(finding=SimpleNamespace(label="y")),
        SimpleNamespace(quantity=lambda _, x: f"{x:g}"),
    )
    assert [region.label for region in choices.ranges([learn], y[None], wording)] == ["y < 100", *last]


def test_a_skewed_finding_is_read_on_a_logarithmic_scale():
    z = ndtri(np.linspace(0.0001, 0.9999, 10_000))
    assert scale_of(np.exp(2 * z), True).scaled(np.exp(2 * z)) == pytest.approx(z, abs=0.02)
