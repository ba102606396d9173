"""The short way to a coarse probability, and the cases that must not take it."""

import numpy as np
import pytest
from benchmark_problems import coarse_problems
from scipy import integrate, stats
from support import assert_within_error, results, run

from bra.runtime.sampling.exploration import Exploration
from bra.runtime.search import smooth

NORMALS, REST = coarse_problems.NORMALS, coarse_problems.REST


@pytest.fixture
def explored(monkeypatch):
    """The rows that went the long way."""
    rows, begin = [], Exploration.__init__

    def noting(self, problem, event):
        rows.append(problem.row)
        begin(self, problem, event)

    monkeypatch.setattr(Exploration, "__init__", noting)
    return rows


def test_failures_behind_a_bound_are_found_without_exploring(explored):
    found = results(f"{NORMALS}report p = probability({REST} > 3.7 - 9 * max(u[1] - 3.3, 0), precision = 3 %)")["p"]
    behind = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf(3.7 - 9 * (u - 3.3)), 3.3, 9)[0]
    truth = stats.norm.cdf(3.3) * stats.norm.sf(3.7) + behind
    assert_within_error(found, truth, 0.035 * truth)
    assert not explored


def test_a_region_that_every_search_leaps_out_of_is_not_lost(monkeypatch):
    monkeypatch.setattr(smooth, "follow_strays", lambda _, known, strays: {row: np.empty((8, 0)) for row in known})
    monkeypatch.delattr("bra.runtime.solvers.probability.smooth.proposal_around")
    found = results(f"{NORMALS}report p = probability({REST} > 3.7 - 90 * max(u[1] - 2.5, 0), precision = 3 %)")["p"]
    behind = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf(3.7 - 90 * (u - 2.5)), 2.5, 9, points=[2.6])[0]
    truth = stats.norm.cdf(2.5) * stats.norm.sf(3.7) + behind
    assert_within_error(found, truth, 0.035 * truth)


@pytest.mark.parametrize(
    "query",
    [
        "pf(4 - u[1], precision = 1.9 %)",
        "pf(4 - max(u[1], u[2]), precision = 3 %)",
        "pf(4 - u[1] + 0.01 * sqrt(5 + u[2]), precision = 3 %)",
    ],
)
def test_a_finer_precision_a_system_and_an_undefined_part_are_explored(explored, query):
    run(f"{NORMALS}report p = {query}")
    assert explored


def test_a_row_has_the_numbers_that_it_has_alone():
    model = """
X ~ beta(mean = 0.5, sd = 0.1, lower = 0, upper = 1)
Y ~ lognormal(mean = 1, cov = 0.3)
index(m) = beta(1.8 - Y * (X with { X.mean = m }), precision = 3 %)
life(m) = service_life(g with { X.mean = m }, beta = 1.3, precision = 3 %)
limit g(t) = 1.8 - Y * X * sqrt(t / 9 year)
"""
    few, many = (
        results(f"{model}table t for m in {means} {{ b = index(m); l = life(m) }}")["t"].columns
        for means in ("[0.45, 0.7]", "[0.3, 0.6, 0.45, 0.8]")
    )
    for name in ("b", "l"):
        assert (few[name].value[0], few[name].error[0]) == (many[name].value[2], many[name].error[2])


def test_many_slight_bends_need_no_fitted_mixture(monkeypatch):
    monkeypatch.delattr(Exploration, "adapted")
    problem = coarse_problems.many_bends()
    assert_within_error(results(problem.text)["p"], problem.answers["p"], 0.035 * problem.answers["p"])
