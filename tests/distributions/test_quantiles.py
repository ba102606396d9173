"""A quantile is the least value that reaches the level. The expected values follow from that definition."""

import pytest
from support import messages, run

CASE = """
low = uniform(lower = 0, upper = 10)
high = uniform(lower = 500, upper = 600)
split = mixture([low, high], weights = [0.05, 0.95])
halves = mixture([low, high], weights = [0.5, 0.5])
X ~ split
Y ~ halves
U ~ uniform(lower = 0, upper = 1)
V ~ uniform(lower = 0, upper = 1)
Z ~ normal(mean = 0, sd = 1)
B ~ bernoulli(p = 0.3)
N ~ truncated(poisson(mean = 2), lower = 1, upper = 2)
K ~ categorical(values = [1, 2, 3], weights = [0.1, 0.2, 0.7])
A ~ mixture([normal(mean = -5, sd = 0), low, normal(mean = 40, sd = 0)], weights = [0.1, 0.2, 0.7])
D ~ distribution(exp(X / 100))
S ~ distribution(X + U)
"""
QUANTILES = {
    "X, 5 %": 10,
    "X, 5.0001 %": 500 + 1e-4 / 0.95,
    "X, 4.9999 %": 10 - 2e-4,
    "Y, 50 %": 10,
    "-X, 95 %": -500,
    "7 - 2 * Y, 50 %": -993,
    "3 * X + 1, 5 %": 31,
    "-N, 50 %": -2,
    "N, 50 %": 1,
    "K, 0.1 + 0.2": 2,
    "-K, 70 %": -3,
    "A, 10 %": -5,
    "A, 30 %": 10,
    "-A, 70 %": -40,
    "-A, 90 %": 0,
    "mixture([low, high], weights = [1 - 1e-9, 1e-9]), 1 - 1e-9": 10,
    "mixture([beta(mean = 0.1, sd = 0.05), high], weights = [0.3, 0.7]), 30 %": 1,
    "mixture([normal(mean = 0, sd = 1), high], weights = [0.3, 0.7]), 30 %": 500,
    "mixture([split, uniform(lower = 900, upper = 901)], weights = [0.6, 0.4]), 3 %": 10,
    "mixture([split, uniform(lower = 900, upper = 901)], weights = [0.6, 0.4]), 60 %": 600,
    "truncated(halves, lower = 5, upper = 550), 50 %": 10,
    "maximum(halves, count = 3), 12.5 %": 10,
    "minimum(halves, count = 3), 87.5 %": 10,
    "maximum(high, mean_count = 2), exp(-2)": 0,
    "maximum(split, mean_count = 2), exp(-1.9)": 10,
    "maximum(mixture([low, high], weights = [1 - 1e-6, 1e-6]), count = 100000), (1 - 1e-6)^100000": 10,
}
TABULATED = {
    "distribution(2 * X), 5 %": 20,
    "distribution(-X), 95 %": -500,
    "D, 5 %": 1.1051709,
    "-D, 95 %": -148.413159,
    "S, 5 %": 11,
    "-S, 95 %": -500,
    "maximum(distribution(Y + U), count = 2), 25 %": 11,
    "distribution(if B then U + 5 else U), 70 %": 1,
    "distribution(if Z > 1 then Z + 5 else Z), Phi(1)": 1,
    "distribution(if U + V > 1 then U + V + 5 else U + V), 50 %": 1,
    "distribution(floor(10 * U)), 30 %": 2,
}


def reported(text):
    outcome = run(CASE + text)
    assert not messages(outcome, "error")
    return outcome.results[0].shown, [text for text in messages(outcome, "warning") if "quantile" in text]


@pytest.mark.parametrize(("arguments", "expected"), QUANTILES.items())
def test_at_a_step_or_a_gap(arguments, expected):
    found, warnings = reported(f"report q = quantile({arguments})")
    assert (found.value, warnings) == (pytest.approx(expected, abs=1e-7), [])


@pytest.mark.parametrize(("arguments", "expected"), TABULATED.items())
def test_at_a_gap_in_the_distribution_of_an_expression(arguments, expected):
    found, _ = reported(f"report q = quantile({arguments})")
    assert found.value == pytest.approx(expected, rel=1e-3)


def test_rows_of_levels_weights_and_signs():
    found, warnings = reported("""
share = 0.5
W ~ mixture([low, high], weights = [share, 1 - share])
table t for p in [0.05, 0.3, 0.98] {
  _w = W with { share = p }
  at = quantile(_w, p)
  signed = quantile((if p > 0.1 then -1 else 1) * _w, if p > 0.1 then 1 - p else p)
  fixed = quantile(X, p)
  derived = quantile(distribution(if U < p then V else V + 5), p)
}
report t""")
    columns = {name: column.value for name, column in found.columns.items()}
    assert columns["at"] == pytest.approx([10, 10, 10])
    assert columns["signed"] == pytest.approx([10, -500, -500])
    assert columns["fixed"] == pytest.approx([10, 500 + 25 / 0.95, 500 + 93 / 0.95])
    assert columns["derived"] == pytest.approx([1, 1, 1])
    assert not warnings


def test_a_level_within_the_error_of_a_table_draws_a_warning():
    assert reported("report q = quantile(D, 5.0001 %)")[1]
    assert not reported("report q = quantile(D, 5 %)")[1]


def test_a_trough_without_edges_draws_a_warning():
    parts = "[normal(mean = 0, sd = 1), normal(mean = 100, sd = 1)]"
    found, warnings = reported(f"report q = quantile(mixture({parts}, weights = [0.05, 0.95]), 5 %)")
    assert 6 < found.value < 8
    assert len(warnings) == 1
