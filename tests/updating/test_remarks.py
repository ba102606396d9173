"""What is said about evidence, beside the numbers."""

import numpy as np
import pytest
from scipy import stats
from spaces import family_node
from support import messages, results, run, shifted

from bra.cli.driver.outcome import Status
from bra.lang.graph.build import parameter
from bra.lang.graph.evaluate import evaluate
from bra.runtime.model.likelihood import joint_log_density
from bra.runtime.sampling.posterior import PosteriorSearch

MODEL = "R ~ normal(mean = 30 MPa, sd = 4 MPa)\nS ~ normal(mean = 20 MPa, sd = 2 MPa)\n"


def given(observation, query="mean(R)"):
    return f"{MODEL}evidence cores {{ observe {observation} }}\nreport x = {query} given cores"


def test_only_the_variables_that_moved_are_shown():
    (update,) = run(given("35 MPa ~ normal(mean = R, sd = 3 MPa)", "mean(R - S)")).updates
    assert (update.evidence, update.variable, update.unit) == ("cores", "R", "MPa")
    assert (update.prior.mean, update.prior.sd) == pytest.approx((30, 4))
    assert (update.posterior.mean, update.posterior.sd) == pytest.approx((33.2, 2.4), abs=0.08)


@pytest.mark.parametrize(
    ("observation", "cause"),
    [
        ("[31 kPa, 29 kPa] ~ normal(mean = R, sd = 1 MPa)", "as extreme"),
        ("[31 MPa, 29 MPa, 3 MPa, 30 MPa] ~ normal(mean = R, sd = 1 MPa)", "scatter"),
        ("R > 50 MPa", "as extreme"),
    ],
)
def test_unlikely_evidence_is_named(observation, cause):
    warnings = messages(run(given(observation)), "warning")
    assert any("`cores` is very unlikely" in each and cause in each for each in warnings)


@pytest.mark.parametrize(
    "observation",
    ["[33 MPa + sin(i) * 1 MPa for i in 1 .. 500] ~ normal(mean = R, sd = 0.7 MPa)", "30 MPa < R < 30.0001 MPa"],
)
def test_evidence_that_is_merely_precise_draws_no_warning(observation):
    assert not [each for each in messages(run(given(observation)), "warning") if "unlikely" in each]


def test_undefined_samples_do_not_count_as_safe():
    outcome = run(given("30 MPa ~ normal(mean = R, sd = 4 MPa)", "pf(sqrt(R / 1 MPa - 22) + 1)"))
    assert outcome.status == Status.WRONG_INPUT
    assert "undefined" in messages(outcome, "error")[0]


def test_one_posterior_serves_every_query(monkeypatch):
    searches, find = [], PosteriorSearch.find
    monkeypatch.setattr(PosteriorSearch, "find", lambda self: searches.append(self) or find(self))
    results(given("35 MPa ~ normal(mean = R, sd = 3 MPa)") + "\nreport y = sd(R - S) given cores")
    assert len(searches) == 1


@pytest.mark.parametrize(("family", "oracle"), [("gumbel", stats.gumbel_r), ("normal", stats.norm)])
def test_the_shortened_likelihood_of_many_readings(family, oracle):
    readings, centre, at = (
        np.random.default_rng(shifted(1)).gumbel(5, 2, 2000),
        parameter("centre"),
        np.linspace(3, 7, 9),
    )
    names = ("location", "scale") if family == "gumbel" else ("mean", "sd")
    found = evaluate(
        joint_log_density(family_node(family, **dict(zip(names, (centre, 2), strict=True))), readings), {centre: at}
    )
    assert found == pytest.approx(oracle.logpdf(readings[:, None], at, 2).sum(axis=0), abs=0.01)


@pytest.mark.parametrize(
    ("prior", "observation", "before", "after"),
    [
        ("student(dof = 1, location = 30, scale = 5)", "40 ~ normal(mean = x, sd = 4)", 0, 2),
        ("student(dof = 1, location = 30, scale = 5)", "x > 30", 0, 0),
        ("student(dof = 2, location = 30, scale = 5)", "x > 30", 1, 1),
        ("student(dof = 1, location = centre, scale = 5)", "x > 30", 0, 0),
        ('predictive("lognormal", [38, 44, 35, 41, 47])', "x < 40", 0, 2),
        ("student(dof = 5, location = 30, scale = 5)", "x > 30", 2, 2),
    ],
)
def test_a_moment_that_does_not_exist_is_not_shown(prior, observation, before, after):
    text = f"centre ~ normal(mean = 30, sd = 1)\nx ~ {prior}\nevidence e {{ observe {observation} }}"
    updates = run(f"{text}\nreport p = probability(x < 36, precision = 10 %) given e").updates
    (update,) = [update for update in updates if update.variable == "x"]
    assert [np.isfinite([spread.mean, spread.sd]).sum() for spread in (update.prior, update.posterior)] == [
        before,
        after,
    ]
