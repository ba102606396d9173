"""Each heuristic of the sampling engine, on a problem that it is there for. The name says which.

The number of samples is fixed, so that what a heuristic is worth shows in the error. Each bound on an error lies
between what is reached with the heuristic and without it.
"""

from math import sqrt

import numpy as np
import pytest
from benchmark_problems import PROBLEMS, updating_problems, with_options
from scipy import stats
from support import assert_within_error, messages, results, run, shifted

from bra.runtime.sampling import exploration, posterior, smc
from bra.runtime.sampling.axiswise import Jumps
from bra.runtime.sampling.clustering import Cloud
from bra.runtime.sampling.fitting import fit_mixture

SAMPLES = "samples = 20_000"


def asking(problem, name):
    """Its one report of that name, on the fixed number of samples."""
    lines = [line for line in problem.text.splitlines() if "report" not in line or f"report {name} " in line]
    return results("\n".join(line.replace(") given", f", {SAMPLES}) given") for line in lines))[name]


@pytest.mark.parametrize(
    ("problem", "name", "error"),
    [
        pytest.param(lambda: updating_problems.curved_sheet(0.02), "p", 0.05, id="flattening"),
        pytest.param(updating_problems.measured_cores, "m", 0.003, id="latent coordinates"),
        pytest.param(updating_problems.funnel, "m", 0.003, id="latent coordinates for a narrow tail"),
        pytest.param(updating_problems.two_peaks, "p", 0.04, id="cuts at gaps"),
        pytest.param(updating_problems.two_peaks, "faint", 0.05, id="annealing to an event"),
    ],
)
def test_given_evidence(problem, name, error):
    problem = problem()
    assert_within_error(asking(problem, name), problem.answers[name], error * problem.answers[name])


def test_shared_marginal():
    problem = with_options(PROBLEMS["inside a box, 100 variables"], f'method = "importance", {SAMPLES}')
    assert_within_error(results(problem.text)["p"], problem.answers["p"], 0.09 * problem.answers["p"])


def test_jumps():
    """Any 3 of 15 numbers beyond 3.5: too few axes to share a marginal. The hits' mean weight gives the variance."""
    rng, count = np.random.default_rng(shifted()), 2000
    is_far = rng.permuted(np.tile(np.arange(15)[:, np.newaxis] < 3, count), axis=0)
    u = np.where(is_far, stats.norm.isf(stats.norm.sf(3.5) * rng.random((15, count))), rng.standard_normal((15, count)))
    fit = fit_mixture(Cloud(u[:, ::2], np.ones(count // 2)))
    without = fit.with_parts(None if isinstance(part.axiswise, Jumps) else part for part in fit.parts)
    probability = stats.binom.sf(2, 15, stats.norm.sf(3.5))
    variances = [np.exp(own.log_ratio(u[:, 1::2])).mean() / probability for own in (fit, without)]
    assert variances[0] < 1000 < variances[1]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        pytest.param("RP111", 0.0133, id="cuts of wide clusters"),
        pytest.param("outside a sphere", 0.035, id="between anchors"),
    ],
)
def test_what_lowers_the_usual_error(name, error):
    problem = with_options(PROBLEMS[name], f'method = "importance", {SAMPLES}')
    assert np.median([results(problem.text, seed=seed)["p"].error for seed in range(7)]) < error * problem.answers["p"]


def test_loosened_fits_let_the_guards_alone_cover_a_sliver(monkeypatch):
    monkeypatch.setattr(exploration, "GUARDED", 0.9999)
    problem = with_options(PROBLEMS["sliver"], f'method = "importance", {SAMPLES}')
    assert_within_error(results(problem.text)["p"], problem.answers["p"], 0.1 * problem.answers["p"])


def test_levels_that_close_in_on_a_positive_margin_are_given_up(monkeypatch):
    levels, next_threshold = [], smc._next_threshold
    monkeypatch.setattr(smc, "_next_threshold", lambda scores: levels.append(1) or next_threshold(scores))
    outcome = run(
        "x ~ normal(mean = 0, sd = 1) for i in 1 .. 2\nreport m = mean(x[1]) given exp(x[1]) + x[2]^2 + 2 * x[2] < -2"
    )
    assert "impossible" in messages(outcome, "error")[0]
    assert len(levels) < 100  # The mass would allow 300 of them, twice over.


def test_a_posterior_of_many_peaks_is_refitted_on_fresh_samples(monkeypatch):
    gains, refitted = [], posterior.PosteriorSearch._refitted

    def watched(search, before):
        after = refitted(search, before)
        new, old = (search._cloud(run.density, 20_000).effective for run in (after, before))
        gains.append(new / old)
        return after

    monkeypatch.setattr(posterior.PosteriorSearch, "_refitted", watched)
    text = f"U ~ normal(mean = 0, sd = 1) for i in 1 .. 12\nreport m = mean(U[1], {SAMPLES}) given max(U) > 3.3"
    truth = stats.norm.cdf(3.3) ** 11 * stats.norm.pdf(3.3) / (1 - stats.norm.cdf(3.3) ** 12)
    for seed in range(2):
        assert_within_error(results(text, seed=seed)["m"], truth, 0.04)
    assert max(gains) > 1.1


def test_laplace_reaches_a_posterior_a_thousand_deviations_out():
    found = results(f"""
        R ~ normal(mean = 30, sd = 0.03)
        evidence wrong_unit {{ observe 0.03 ~ normal(mean = R, sd = 0.001) }}
        report m = mean(R, {SAMPLES}) given wrong_unit""")["m"]
    assert_within_error(found, (30 / 0.03**2 + 0.03 / 0.001**2) / (1 / 0.03**2 + 1 / 0.001**2), 1e-4)


@pytest.mark.parametrize(
    ("observation", "likelihood"),
    [
        ("9 ~ normal(mean = {}^2, sd = 0.1)", lambda y: stats.norm.pdf(9, y * y, 0.1)),
        ("8.9 < {}^2 < 9.1", lambda y: np.abs(y * y - 9) < 0.1),
    ],
    ids=["readings", "events"],
)
def test_peaks_with_a_thousandth_of_the_mass_count_in_a_mean(observation, likelihood):
    found = results(f"""
        Y ~ normal(mean = 1.2, sd = 1) for i in 1 .. 2
        evidence squares {{ observe {observation.format("Y[1]")}; observe {observation.format("Y[2]")} }}
        report m = mean(sum(Y), {SAMPLES}) given squares""")["m"]
    y = np.linspace(-3.2, 3.2, 2_000_001)
    assert_within_error(found, 2 * np.average(y, weights=stats.norm.pdf(y, 1.2) * likelihood(y)), 0.005)


STATE = "x ~ normal(mean = 0, sd = 1)\nstate ~ categorical(values = [1, 2, 3], weights = [0.5, 1e-7, 0.4999999])\n"


@pytest.mark.parametrize(
    ("question", "truth"),
    [
        ("mean(x + (if state == 2 then 1e8 else 0), precision = 1 %)", 10),
        ("quantile(x + (if state == 2 then 100 else 0), 1 - 5e-8)", 100),
        ("mean(x + state, precision = 1 %) given state == 2", 2),
        ("probability(x > 4 - state, precision = 3 %) given state == 2", stats.norm.sf(2)),
        ("probability(x > 1, precision = 3 %) given seen", stats.norm.sf(1, 0.5, sqrt(0.5))),
    ],
)
def test_a_rare_state_between_common_ones_counts_in_every_query(question, truth):
    seen = "evidence seen { observe 21 ~ normal(mean = x + (if state == 2 then 20 else 0), sd = 1) }\n"
    assert_within_error(results(f"{STATE}{seen}report y = {question}")["y"], truth, 0.05 * truth)


@pytest.mark.parametrize(
    ("model", "event"),
    [
        (
            "w ~ uniform(lower = 0.4, upper = 0.6)\n"
            "k ~ categorical(values = [1, 2, 3], weights = [w, 1e-7, 1 - w - 1e-7])",
            "x > [6, 1, 6][k]",
        ),
        ("z ~ normal(mean = 0, sd = 1)\ncorrelate state, z = 0.3", "x + z / 1e4 > [6, 1, 6][state]"),
        (
            "other = state with { state ~ categorical(values = [1, 2, 3], weights = [0.4, 0.2, 0.4]) }",
            "x > [6, 1, 6][state] and other > 0",
        ),
        ("R ~ normal(mean = [6, 1, 6][state], sd = 1e-4)", "x > R"),
    ],
    ids=["random weights", "correlated", "shared by with", "in a parameter"],
)
@pytest.mark.parametrize("given", ["", "given vague"])
def test_a_rare_state_is_found_however_it_enters(model, event, given):
    vague = "evidence vague { observe 0 ~ normal(mean = x, sd = 1000) }"
    found = results(f"{STATE}{model}\n{vague}\nreport p = probability({event}, precision = 3 %) {given}")["p"]
    truth = 1e-7 * stats.norm.sf(1) + stats.norm.sf(6)
    assert_within_error(found, truth, 0.05 * truth)
