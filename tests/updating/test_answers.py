"""Queries given evidence, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtr
from support import ERRORS, assert_within_error, results

NORMALS = "X ~ normal(mean = 0, sd = 1)\nY ~ normal(mean = 0, sd = 1)\n"


def assert_near(figure, truth, relative_error=0.012):
    assert abs(figure.value - truth) <= ERRORS * figure.error
    assert 0 < figure.error <= relative_error * abs(truth)


def expectation(value, log_weight, lower, upper):
    x = np.linspace(lower, upper, 40_001)
    weights = np.exp((logs := log_weight(x)) - logs.max())
    return integrate.simpson(weights * value(x)) / integrate.simpson(weights)


def test_failure_that_is_rare_after_hundreds_of_readings():
    shown = results("""
        X ~ normal(mean = 10, sd = 2)
        S ~ normal(mean = 8, sd = 0.2)
        evidence e { observe [9 + sin(i) for i in 1 .. 200] ~ student(dof = 3, location = X, scale = 0.6) }
        report p = pf(X - S) given e""")

    def log_weight(x):
        return -((x - 10) ** 2) / 8 - 2 * sum(np.log1p(((9 + np.sin(i) - x) / 0.6) ** 2 / 3) for i in range(1, 201))

    assert_near(shown["p"], expectation(lambda x: ndtr((8 - x) / 0.2), log_weight, 8, 10))


def test_a_peak_too_faint_for_the_posterior_to_show():
    shown = results("""
        Y ~ normal(mean = 3, sd = 1)
        evidence e { observe 9 ~ normal(mean = Y^2, sd = 0.1) }
        report p = probability(Y < 0) given e""")
    assert_near(shown["p"], expectation(lambda y: y < 0, lambda y: -((y - 3) ** 2) / 2 - 50 * (y * y - 9) ** 2, -4, 4))


def test_a_rare_defect_that_only_the_reading_reveals():
    shown = results("""
        defect ~ bernoulli(p = 1e-7)
        sound ~ normal(mean = 10, sd = 0.5)
        evidence e { observe 7 ~ normal(mean = sound - (if defect then 4 else 0), sd = 0.1) }
        report p = probability(defect) given e""")
    masses = np.array([1 - 1e-7, 1e-7]) * stats.norm.pdf(7, [10, 6], np.sqrt(0.26))
    assert_near(shown["p"], masses[1] / masses.sum())


def test_a_thin_curved_posterior():
    shown = results("""
        A ~ normal(mean = 3, sd = 0.5)
        B ~ normal(mean = 3, sd = 0.5)
        evidence e { observe 8 ~ normal(mean = A * B, sd = 1e-4) }
        report p = pf(A - 1.6) given e""")

    def density(a):
        return stats.norm.pdf(a, 3, 0.5) * stats.norm.pdf(8, 3 * a, a / 2)

    assert_near(shown["p"], integrate.quad(density, 0.5, 1.6, epsabs=0)[0] / integrate.quad(density, 0.5, 8)[0])


def test_cores_with_a_common_unknown_scatter():
    readings = np.round(3 * np.sin(np.arange(8)), 2)
    lines = "\n".join(f"observe {x} ~ normal(mean = f[{i}], sd = 0.05)" for i, x in enumerate(readings, 1))
    shown = results(f"""
        spread ~ normal(mean = 1, sd = 0.5)
        f ~ normal(mean = 0, sd = exp(spread)) for i in 1 .. 8
        evidence e {{ {lines} }}
        report m = mean(spread, precision = 0.5 %) given e""")

    def log_weight(x):
        return -2 * (x - 1) ** 2 + sum(stats.norm.logpdf(each, 0, np.hypot(np.exp(x), 0.05)) for each in readings)

    assert_near(shown["m"], expectation(lambda x: x, log_weight, -2, 4), 0.002)


def test_a_crack_that_was_not_found():
    shown = results("""
        a ~ exponential(mean = 1)
        missed ~ bernoulli(p = exp(-a / 2)) for i in 1 .. 3
        report p = pf(6 - a) given missed[1] and missed[2]
        report again = probability(missed[3] and missed[1]) given missed[1]""")
    assert_near(shown["p"], np.exp(-12))
    assert_near(shown["again"], 0.75)


@pytest.mark.parametrize("method", ["monte_carlo", "importance", "subset"])
def test_named_methods(method):
    shown = results(f"""{NORMALS}
        evidence e {{ observe 1 ~ normal(mean = X, sd = 1) }}
        report read = pf(3 - X - Y, method = "{method}", precision = 3 %) given e
        report known = pf(2 - X, method = "{method}", precision = 3 %) given X > 0""")
    assert_near(shown["read"], ndtr(-2.5 / np.sqrt(1.5)), 0.04)
    assert_near(shown["known"], 2 * ndtr(-2), 0.04)


def test_evidence_reaches_a_correlated_variable():
    shown = results(f"""{NORMALS}
        correlate X, Y = 0.6
        evidence e {{ observe 2 ~ normal(mean = X, sd = 1) }}
        report m = mean(Y) given e""")
    assert_near(shown["m"], 0.6)


def test_solve_for_the_load_that_meets_a_target():
    shown = results(f"""{NORMALS}
        evidence e {{ observe 1 ~ normal(mean = X, sd = 1) }}
        report load = solve((beta(10 + X + Y - q) given e) == 2 for q in 7 .. 10)""")
    assert_near(shown["load"], 10.5 - 2 * np.sqrt(1.5))


def test_the_numbers_depend_on_neither_threads_nor_other_rows():
    def first_row(loads, threads):
        text = f"""{NORMALS}
            evidence e {{ observe 1 ~ normal(mean = X, sd = 0.3) }}
            table t for q in {loads} {{ p = pf(q - X - Y) given e }}"""
        return results(text, threads=threads)["t"].columns["p"].value[0]

    assert first_row("[4, 2]", 1) == first_row("[4, 1, 2.5]", 2)


def test_solve_keeps_a_faint_peak_while_it_looks_for_a_bracket():
    shown = results("""
        e ~ normal(mean = 1.2, sd = 1)
        S ~ normal(mean = 0, sd = 1)
        evidence seen { observe 3 ~ normal(mean = abs(e), sd = 0.05) }
        report x = solve((beta(x + e - S, precision = 3 %) given seen) == 4.5 for x in 4 .. 7)""")

    def pf(x):
        return expectation(lambda e: ndtr(-x - e), lambda e: -((e - 1.2) ** 2) / 2 - 200 * (abs(e) - 3) ** 2, -4, 4)

    assert_within_error(shown["x"], optimize.brentq(lambda x: pf(x) - ndtr(-4.5), 4, 7), 0.03)
