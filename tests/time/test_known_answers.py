"""Periods and service lives against quadrature: the problems of `benchmarks/time_problems.py`."""

import re

import numpy as np
import pytest
from benchmark_problems import load_problems
from benchmark_problems import time_problems as known
from scipy import stats
from support import ERRORS, messages, results, run, shifted

ROUGHLY = "precision = 3 %"


def agrees(figure, truth):
    return abs(figure.value - truth) <= ERRORS * figure.error + 1e-6 * truth


@pytest.mark.parametrize("make", [*known.PROBLEMS, *load_problems.PROBLEMS], ids=lambda make: make.__name__)
def test_the_truth_lies_within_the_stated_error(make):
    problem = make()
    found = results(
        re.sub(r"(report \w+ = (?:pf|service_life).*?)\)( +given .*| +in year|)$", rf"\1, {ROUGHLY})\2", problem.text)
    )
    for name, truth in problem.answers.items():
        assert agrees(found[name], truth), problem.name
        assert found[name].error < (0.1 if name == "gain" else 0.04) * truth


@pytest.mark.parametrize("method", ["monte_carlo", "importance", "subset"])
def test_every_sampling_method_takes_a_period_and_a_life(method):
    options = f'method = "{method}", precision = 10 %'
    found = results(
        f"{known.DECAYING}report p = pf(fails(g, until = 30 year), {options})\n"
        f"report life = service_life(g, pf = 5 %, {options}) in year"
    )
    assert found["p"].method == found["life"].method == method
    assert agrees(found["p"], known.by_then(30))
    assert agrees(found["life"], known.first_time(known.by_then, 0.05, 5, 60))


def test_form_is_exact_for_a_life_with_one_variable():
    life = results(f'{known.UNLOADED}report life = service_life(g, beta = 3, method = "form") in year')["life"]
    assert life.value == pytest.approx(100 * (1 - 5 / known.RESISTANCE.ppf(stats.norm.cdf(-3))), rel=1e-5)
    assert life.error is None


def test_an_integrated_load_has_an_alpha_but_no_design_point():
    text = f'{known.DECAYING}report r = reliability(fails(g, until = 20 year), method = "form")'
    fields = results(text)["r"].fields
    assert fields["alpha"].fields["Q"].value < 0 < fields["alpha"].fields["R"].value
    assert list(fields["design_point"].fields) == ["R"]


def test_a_load_seen_in_one_year_counts_in_the_period_around_it():
    figure = results(f"{known.DECAYING}report p = pf(fails(g, until = 20 year), {ROUGHLY}) given Q(15 year) > 6")["p"]
    log_safe = known.Q.logcdf(known.left(known.years(20)))
    with np.errstate(divide="ignore"):
        log_safe[:, 14] = np.log(np.maximum(np.exp(log_safe[:, 14]) - known.Q.cdf(6), 0) / known.Q.sf(6))
    assert agrees(figure, known.failure(log_safe))


def test_a_limit_state_may_be_read_at_a_shifted_time():
    text = f"{known.DECAYING}limit later(t) = g(t + 10.5 year)\nreport p = pf(fails(later, until = 9 year), {ROUGHLY})"
    assert agrees(results(text)["p"], known.by_then(19.5, 10.5))


def test_a_second_load_may_be_renewed_within_an_interval_of_the_first():
    text = f"""{known.R_TEXT}{known.Q_TEXT}
        W ~ normal(mean = 2, sd = 0.5) every 2.5 year
        limit g(t) = R * (1 - t / 100 year) - Q(t) - W(t)
        report p = pf(fails(g, until = 10 year), {ROUGHLY})
        report bound = pf(fails(g, until = 10 year), method = "outcrossing", {ROUGHLY})"""
    rng, count = np.random.default_rng(shifted(1)), 100_000
    loads = known.Q.rvs((count, 10), rng).repeat(2, axis=1) + rng.normal(2, 0.5, (count, 4)).repeat(5, axis=1)
    fails = known.RESISTANCE.rvs((count, 1), rng) * (1 - known.years(20) / 200) < loads
    simulated = {"p": fails.any(axis=1), "bound": fails.reshape(count, 10, 2).any(axis=2).sum(axis=1)}
    for name, figure in results(text).items():
        assert abs(figure.value - simulated[name].mean()) < ERRORS * np.hypot(figure.error, stats.sem(simulated[name]))


def test_a_yearly_target_finds_a_peak_before_a_repair():
    text = f"""{known.R_TEXT}
        limit g(t) = R * (if t < 36 year then 1 - t / 100 year else 1) - 5
        report life = service_life(g, pf = 1e-3, per = 1 year, precision = 10 %) in year"""
    assert known.yearly_life() < 36
    assert agrees(results(text)["life"], known.yearly_life())


def test_a_time_that_was_survived_holds_no_failure_for_certain():
    text = f"""{known.R_TEXT}k ~ lognormal(mean = 0.01 / 1 year, cov = 0.2)
        limit g(t) = R * (1 - k * t) - 5
        report p = pf(fails(g, until = 30 year)) given not fails(g, until = 40 year)"""
    figure = results(text)["p"]
    assert (figure.value, figure.bound) == (0, False)


def test_solve_finds_the_resistance_for_a_life():
    text = f"""{known.UNLOADED}
        life = service_life(g, beta = 3.8, {ROUGHLY})
        report f = solve((life with {{ R = x * R }}) == 50 year for x in 1.4 .. 1.55)"""
    assert agrees(results(text)["f"], 10 / known.RESISTANCE.ppf(stats.norm.cdf(-3.8)))


def test_the_error_of_a_sampled_life_is_neither_too_small_nor_too_large():
    text = f"{known.UNLOADED}report life = service_life(g, pf = 10 %, samples = 30_000) in year"
    figures = [results(text, seed=seed)["life"] for seed in range(170)]  # The limits below are 4.5 errors.
    misses = [(each.value - known.unloaded_life(0.1)) / each.error for each in figures]
    assert abs(np.mean(misses)) < 0.35
    assert 0.75 < np.std(misses) < 1.25


def test_a_table_does_not_depend_on_threads():
    text = f"{known.DECAYING}table rows for x in [5, 10.5, 20] {{ y = pf(fails(g, until = x * 1 year)) }}"
    one, two = (results(text, threads=threads)["rows"].columns["y"].value for threads in (1, 2))
    assert list(one) == list(two)


def test_the_result_lists_what_was_held_constant():
    outcome = run(f"{known.DECAYING}report p = pf(fails(g, until = 30 year))\nreport q = pf(g(30 year))")
    period, instant = (set(each.notes) for each in outcome.results)
    assert {"held constant in time: R", "renewed: Q"} <= period
    assert instant == {"the load of a single interval: Q"}
    assert not messages(outcome, "warning")
