"""A query inside a cost, interpolated over continuous findings, against quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import assert_within_error, messages, results, run

TABLES = "bra.runtime.solvers.decisions.tables"
BARRED = "if probability(bad) > 0.01 then infinity else 0"
Y = np.linspace(-60, 100, 800_001)
RARE = "bad ~ bernoulli(p = 1e-6); y ~ normal(mean = if bad then 25 else 10, sd = 1)"


def tree(model, leave=BARRED, steps="learn y"):
    return f"""
        {model}
        decision act {{ option leave {{ cost {leave} }}; option repair {{ cost 2000 }} }}
        decision test {{ option go {{ {steps}; next act }} }}
        report least = test.cost
    """


def mean_cost(sound, bad, cost=lambda chance: 2000 * (chance > 0.01)):
    """From the joint densities of each state and the reading, on the grid Y."""
    return np.trapezoid((sound + bad) * cost(bad / (sound + bad + 1e-300)), Y)


def normal(mean, sd=1):
    return stats.norm.pdf(Y, mean, sd)


@pytest.mark.parametrize(
    ("model", "sound", "bad"),
    [
        (RARE, lambda: normal(10), lambda: 1e-6 * normal(25)),
        (
            "bad ~ bernoulli(p = 1e-4); y ~ normal(mean = if bad then 11 else 10, sd = if bad then 0.01 else 3)",
            lambda: 0.9999 * normal(10, 3),
            lambda: 1e-4 * normal(11, 0.01),
        ),
        (
            "bad ~ bernoulli(p = 1e-3); y ~ student(dof = 2, location = if bad then 40 else 10, scale = 1)",
            lambda: 0.999 * stats.t.pdf(Y - 10, 2),
            lambda: 1e-3 * stats.t.pdf(Y - 40, 2),
        ),
    ],
    ids=["rare", "narrow", "heavy tails"],
)
def test_a_defect_that_the_reading_shows_is_repaired(model, sound, bad):
    truth = mean_cost(sound(), bad())
    assert_within_error(results(tree(model))["least"], truth, 0.03 * truth)


def test_two_readings_show_a_defect_together():
    model = """
        bad ~ bernoulli(p = 1e-3)
        y ~ normal(mean = if bad then 14 else 10, sd = 1); z ~ normal(mean = if bad then 3 else 0, sd = 1)
    """
    truth = mean_cost(0.999 * normal(10), 1e-3 * normal(15))
    assert_within_error(results(tree(model, steps="learn y; learn z"))["least"], truth, 0.04 * truth)


def test_a_cost_that_is_smooth_in_the_probability_of_a_rare_defect():
    truth = mean_cost(normal(10), 1e-6 * normal(25), lambda chance: 1000 * chance**2)
    assert_within_error(results(tree(RARE, "1000 * probability(bad)^2"))["least"], truth, 0.02 * truth)


SIDES = "left ~ bernoulli(p = 0.5); side = if left then 10 else 1000; y ~ normal(mean = place, sd = 1)"


@pytest.mark.parametrize(
    ("model", "query", "chance"),
    [
        (
            "bad ~ bernoulli(p = 1e-3); n = if bad then 1 else 0\n"
            "y ~ normal(mean = if bad then 10.4 else 10, sd = if bad then 1e-5 else 1)",
            "quantile(n, 50 %)",
            # The defect is the likelier within 3.06 of its deviations.
            1e-3 * (1 - 2 * ndtr(-3.06)) + 0.999 * 6.12e-5 * stats.norm.pdf(0.4),
        ),
        (f"n ~ poisson(mean = 1e-5); place = side + 9000 * n; {SIDES}", "quantile(n, 50 %)", 1e-5),
        (
            f"x ~ normal(mean = 0, sd = 1); place = if x > 6 then 505 else side; {SIDES}",
            "mean(x, precision = 5 %) - 2",
            ndtr(-6),
        ),
    ],
    ids=["a state", "a tail", "a branch"],
)
def test_a_query_with_no_event_of_its_own_is_solved_wherever_the_reading_falls(model, query, chance):
    found = results(tree(model, f"if {query} > 0.5 then infinity else 0"))["least"]
    assert_within_error(found, 2000 * chance, 40 * chance)


@pytest.fixture
def bulk_alone(monkeypatch):
    """A table that starts on the bulk of the findings, where the defect never shows."""
    monkeypatch.setattr("bra.runtime.solvers.decisions.interpolation._COVERED", np.inf)
    monkeypatch.setattr(f"{TABLES}._FAR_TAILS", np.array([0.01, 0.99]))


BLIND = (
    "d ~ bernoulli(p = 1e-4); y ~ normal(mean = if d then 50 else 10, sd = 1); c ~ bernoulli(p = 1e-5); bad = c or d"
)


def test_the_samples_show_what_a_table_has_missed(bulk_alone):
    assert_within_error(results(tree(BLIND))["least"], 0.2, 0.004)


def test_a_miss_that_cannot_be_mended_draws_a_warning(bulk_alone, monkeypatch):
    monkeypatch.setattr("bra.runtime.solvers.decisions.evaluation._MOST_REFINEMENTS", 0)
    assert any("too abruptly" in message for message in messages(run(tree(BLIND)), "warning"))
