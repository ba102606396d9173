"""Moments, quantiles and correlations, against closed forms."""

from math import e, exp, log, sqrt

import pytest
from scipy import stats
from support import assert_within_error, messages, results, run

from bra.cli.driver.outcome import Status

MODEL = """
X ~ normal(mean = 0, sd = 1)
Y ~ normal(mean = 0, sd = 1)
G ~ gumbel(location = 3, scale = 2)
T ~ student(dof = 1, location = 0, scale = 1)
hit ~ bernoulli(p = 0.1) for i in 1 .. 40
N ~ poisson(mean = 3)
hits = sum(if h then 1 else 0 for h in hit)
report x = """


@pytest.mark.parametrize(
    ("query", "truth"),
    [
        ("mean(2 * G - X)", 2 * stats.gumbel_r.mean(3, 2)),
        ("sd(3 * X - 4 * Y)", 5),
        ("quantile(1 - G, 1e-6)", 1 - stats.gumbel_r.isf(1e-6, 3, 2)),
        ("correlation(X, X + Y)", sqrt(0.5)),
        ("probability(hits > 20)", stats.binom.sf(20, 40, 0.1)),
        ("quantile(hits, 95 %)", stats.binom.ppf(0.95, 40, 0.1)),
        ("mean(N^2)", 12),
        ("mean(hits) given hits > 1", (4 - stats.binom.pmf(1, 40, 0.1)) / stats.binom.sf(1, 40, 0.1)),
    ],
)
def test_what_is_at_hand_is_exact(query, truth):
    figure = results(MODEL + query)["x"]
    assert figure.error is None
    assert figure.value == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("query", "truth"),
    [
        ("sd(exp(X))", sqrt(e * (e - 1))),
        ("quantile(X^2 + Y^2, 95 %)", -2 * log(0.05)),
        ("quantile(X^2 + Y^2, 1 - 1e-6)", -2 * log(1e-6)),
        ("correlation(X, exp(X))", 1 / sqrt(e - 1)),
        ("mean(exp(3 * X + Y))", exp(5)),
        ("mean(Y + (if X > 5 then 1e7 else 0))", 1e7 * stats.norm.sf(5)),
    ],
)
def test_sampled_results_lie_within_their_error(query, truth):
    figure = results(MODEL + query)["x"]
    assert_within_error(figure, truth, 0.015 * truth)


@pytest.mark.parametrize("query", ["mean(T)", "mean(T * Y)", "mean(1 / X)", "sd(Y / (X + 4))", "mean(exp(X^2 / 2))"])
def test_a_moment_that_does_not_exist_is_refused(query):
    outcome = run(MODEL + query)
    assert outcome.status == Status.WRONG_INPUT
    assert "does not exist" in messages(outcome, "error")[0]


def test_a_very_remote_pole_only_draws_a_warning():
    outcome = run(MODEL + "sd(1 / (X + 6.7))")
    assert outcome.status == Status.DONE
    assert any("strictly" in each for each in messages(outcome, "warning"))


def test_terms_that_cancel_leave_no_spread():
    assert results(MODEL + "sd(exp(X + 1) - exp(1) * exp(X))")["x"].value == 0


def test_undefined_samples_are_not_dropped():
    assert "undefined" in messages(run(MODEL + "mean(sqrt(X + 2))"), "error")[0]


def test_a_sampled_quantile_at_a_gap_has_an_error_that_spans_it():
    gapped = "mixture([uniform(lower = 0, upper = 10), uniform(lower = 500, upper = 600)], weights = [0.05, 0.95])"
    found = results(f"Z ~ {gapped}\nreport x = quantile(max(Z, 3), 5 %, samples = 50_000)")["x"]
    assert abs(found.value - 10) < 4.5 * found.error
    assert found.error > 100
