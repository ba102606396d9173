"""Estimates against SciPy, and predictions against EN 1990 and plain simulation."""

import numpy as np
import pytest
from distribution_nodes import built, family_node
from scipy import special, stats
from support import ERRORS, shifted

from bra.runtime.core.errors import SolverError
from bra.runtime.distributions import uncertain_beta
from bra.stdlib.estimation import kolmogorov_distance
from bra.stdlib.fitted_families import Fit

SAMPLE = np.array([0.31, 0.42, 0.28, 0.55, 0.37, 0.46, 0.33, 0.61, 0.39, 0.24, 0.44, 0.35])


def _beta(mean, spread):
    return stats.beta(mean * (spread**-2 - 1), (1 - mean) * (spread**-2 - 1))


# SciPy's family, what its fit holds fixed, and its distribution for a centre and a spread.
ORACLES = {
    "normal": (stats.norm, {}, stats.norm),
    "lognormal": (stats.lognorm, {"floc": 0}, lambda m, s: stats.lognorm(s, scale=np.exp(m))),
    "gumbel": (stats.gumbel_r, {}, stats.gumbel_r),
    "weibull": (stats.weibull_min, {"floc": 0}, lambda m, s: stats.weibull_min(1 / s, scale=np.exp(-m))),
    "gamma": (stats.gamma, {"floc": 0}, lambda m, s: stats.gamma(s**-2, scale=m * s * s)),
    "beta": (stats.beta, {"floc": 0, "fscale": 1}, _beta),
}
each_family = pytest.mark.parametrize("family", ORACLES)


@each_family
def test_maximum_likelihood(family):
    kind, fixed, _ = ORACLES[family]
    oracle, made = kind(*kind.fit(SAMPLE, **fixed)), built(family_node(family, **Fit(family, SAMPLE).parameters()))
    assert (made.mean(), made.sd()) == pytest.approx((oracle.mean(), oracle.std()), rel=1e-4)
    assert made.log_pdf(SAMPLE).sum() >= oracle.logpdf(SAMPLE).sum() - 1e-10
    assert kolmogorov_distance(made, SAMPLE) == pytest.approx(stats.kstest(SAMPLE, oracle.cdf).statistic, rel=1e-3)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull", "gamma"])
@pytest.mark.parametrize("unit", [1e-19, 1e9])
def test_the_unit_does_not_matter(family, unit):
    plain, scaled = (built(family_node(family, **Fit(family, SAMPLE * each).parameters())) for each in (1, unit))
    assert (scaled.mean() / unit, scaled.sd() / unit) == pytest.approx((plain.mean(), plain.sd()), rel=1e-9)


@pytest.mark.parametrize("family", ["gamma", "beta"])
@pytest.mark.parametrize("scatter", [1e-2, 1e-5])
def test_little_scatter_fits_as_a_normal_would(family, scatter):
    values = 0.5 + scatter * (SAMPLE - 0.4)
    assert built(family_node(family, **Fit(family, values).parameters())).sd() == pytest.approx(values.std(), rel=2e-3)


@each_family
def test_covariance_is_the_inverse_of_the_information(family):
    centre, spread, covariance = Fit(family, SAMPLE).estimates
    steps = 1e-4 * np.eye(2)

    def log_likelihood(step):
        return ORACLES[family][2](centre + step[0], spread + step[1]).logpdf(SAMPLE).sum()

    hessian = [
        [sum(p * q * log_likelihood(p * a + q * b) for p in (1, -1) for q in (1, -1)) for a in steps] for b in steps
    ]
    assert covariance == pytest.approx(np.linalg.inv(-np.array(hessian) / 4e-8), rel=1e-3, abs=1e-8)


@each_family
def test_asymptotic_form_against_simulated_parameters(family):
    fitted = Fit(family, SAMPLE)
    centre, spread, covariance = fitted.estimates
    centres, spreads = np.random.default_rng(shifted(1)).multivariate_normal([centre, spread], covariance, 100_000).T
    levels = np.array([0.001, 0.05, 0.5, 0.999])
    x = built(fitted.asymptotic()).from_normal(special.ndtri(levels))
    below = ORACLES[family][2](centres[spreads > 0], spreads[spreads > 0]).cdf(x[:, None])
    assert np.all(np.abs(below.mean(axis=1) - levels) < ERRORS * below.std(axis=1) / np.sqrt(below.shape[1]))


@pytest.mark.parametrize(("count", "k_n"), [(3, 3.37), (4, 2.63), (5, 2.33), (10, 1.92)])
def test_student_form_gives_the_factors_of_en_1990_annex_d(count, k_n):
    values, u = SAMPLE[:count], special.ndtri(np.array(0.05))
    for family, scale in (("normal", np.asarray), ("lognormal", np.log)):
        characteristic = scale(built(Fit(family, values).student()).from_normal(u))
        assert (scale(values).mean() - characteristic) / scale(values).std(ddof=1) == pytest.approx(k_n, abs=0.006)


def test_a_grid_of_parameters_that_is_too_coarse_is_refused(monkeypatch):
    monkeypatch.setattr(uncertain_beta, "_POINTS", 6)
    with pytest.raises(SolverError, match="accurately"):
        uncertain_beta.uncertain_beta((0.2, 0.05, 0.4, 0.0, 0.05))
