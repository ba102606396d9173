"""Results on the same random numbers carry their covariance."""

import numpy as np
import pytest
from benchmark_problems import difference_problems
from scipy import stats
from support import assert_within_error, results

from bra.runtime.core.estimate import REPLICATES, Effect, Estimate, Noise, scatter, weighted_noise

PROBLEMS = {each.name: each for each in difference_problems.PROBLEMS}
XY = "k = 0\nx ~ normal(mean = 0, sd = 1)\ny ~ normal(mean = 0, sd = 1)\n"


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("gain, five variables", 0.15),
        ("gain, three modes", 0.1),
        ("gain, common", 0.25),
        ("gain, given readings", 0.15),
        ("gain in a mean", 0.02),
        ("gain in a mean, given readings", 0.1),
        ("gain in a life", 0.04),
        ("rows of a table", 0.1),
    ],
)
def test_a_small_gain_has_a_small_error(name, share):
    shown = results(PROBLEMS[name].text)
    for report, truth in PROBLEMS[name].answers.items():
        assert_within_error(shown[report], truth, share * abs(truth))


@pytest.mark.parametrize("method", ["monte_carlo", "importance"])
def test_a_difference_that_no_sample_shows_has_the_error_of_a_sample_or_two(method):
    text = f'{XY}p = pf(2 + k - x, method = "{method}", samples = 10000)\nreport gain = p - (p with {{ k = 1e-9 }})'
    gain = results(text)["gain"]
    # One sample on the limit surface weighs 1, or else the ratio of the two densities there.
    one_sample = (1 if method == "monte_carlo" else np.exp(-2)) / 10000
    assert abs(gain.value) < 0.01 * one_sample and one_sample < gain.error < 5 * one_sample


@pytest.mark.parametrize(
    ("first", "second", "correlation"),
    [
        ("probability(x > 0, samples = 50000)", "probability(x > 0, samples = 200000)", 0.5),
        ("probability(x > 0, samples = 50000)", "probability(x < 1, samples = 50000)", -0.434),
        ("probability(x > 0 * y, samples = 50000)", "probability(y > 0 * x, samples = 50000)", 0.0),
    ],
)
def test_the_correlation_of_two_counts_is_that_of_their_shared_samples(first, second, correlation):
    queries = [query.replace(", samples", ', method = "monte_carlo", samples') for query in (first, second)]
    text = XY + "report a = {}\nreport b = {}\nreport both = a + b".format(*queries)
    runs = [results(text, seed=seed) for seed in range(16)]
    a, b, both = (np.array([run[name].error for run in runs]) for name in ("a", "b", "both"))
    # Each run's figure scatters by 0.2 at most.
    assert np.mean((both**2 - a**2 - b**2) / (2 * a * b)) == pytest.approx(correlation, abs=0.22)


def test_a_comparison_and_a_root_use_the_covariance():
    shown = results(
        f"{XY}b = beta(5 + k - x - y)\nreport better = (b with {{ k = 0.001 }}) > b\n"
        "report needed = solve((b with { k = c }) - b == 0.05 for c in 0 .. 1)"
    )
    assert shown["better"].value and not shown["better"].too_close
    assert_within_error(shown["needed"], 0.05 * 2**0.5, 0.004)


def test_a_probability_and_the_mean_of_its_event_cancel():
    text = f"{XY}report rest = mean(if x + y > 4 then 10 else 0) - 10 * probability(x + y > 4)"
    assert_within_error(results(text)["rest"], 0, 0.002 * 10 * stats.norm.sf(4 / 2**0.5))


def sampled(origin, error, *deviations):
    own = np.pad(deviations, (0, REPLICATES - len(deviations)))[np.newaxis] if deviations else None
    return Estimate(np.zeros(1), {Noise(0, origin): Effect.of(np.array([error]), own)})


def difference(first, second):
    return Estimate(first.value - second.value, weighted_noise([(1.0, first.noise), (-1.0, second.noise)]))


def test_what_the_deviations_leave_out_adds_at_the_worst():
    a, b, c = sampled("a", 5.0, 3.0), sampled("b", 13.0, 3.0, 4.0), sampled("c", 2.0)
    assert difference(a, b).error == pytest.approx(np.hypot(4, 4 + 12))
    assert difference(a, c).error == pytest.approx(5 + 2)
    assert difference(a, a).error == 0


def test_rows_keep_their_own_deviations():
    a, b = sampled("a", 3.0, 3.0), sampled("b", 4.0, 0.0, 4.0)
    rows = scatter([(np.array([0]), a), (np.array([1]), b)], 2)
    assert difference(rows, sampled("c", 3.0, 3.0)).error == pytest.approx([0, 5])
    assert difference(rows, a).error == pytest.approx([0, 5])
    assert difference(rows.take(np.array([1])), b).error == 0
