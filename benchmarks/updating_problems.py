"""Queries given evidence, whose answers follow from a closed form or from quadrature."""

from collections.abc import Callable
from math import exp, pi, sqrt

import numpy as np
from problem import Problem
from scipy import integrate, stats
from scipy.special import ndtr, ndtri


def _expectation(value: Callable, log_weight: Callable, lower: float, upper: float) -> float:
    """By Simpson's rule, on a grid that resolves every peak below."""
    x = np.linspace(lower, upper, 400_001)
    weights = np.exp((logs := log_weight(x)) - logs.max())
    return float(integrate.simpson(weights * value(x)) / integrate.simpson(weights))


def _conditioned(design: np.ndarray, readings: np.ndarray, sd: float, output: np.ndarray) -> tuple[float, float]:
    """The mean and sd of `output @ u`, for standard normal u and readings of `design @ u` with normal errors."""
    covariance = np.linalg.inv(np.eye(len(output)) + design.T @ design / sd**2)
    return float(output @ covariance @ design.T @ readings / sd**2), sqrt(output @ covariance @ output)


def _normal(x: np.ndarray, mean: float | np.ndarray = 0.0, sd: float = 1.0) -> np.ndarray:
    return -0.5 * ((x - mean) / sd) ** 2


def measured_strength() -> Problem:
    def density(r: float) -> float:
        return stats.weibull_min.pdf(r, 3, scale=10) * stats.norm.pdf(6, r, 1)

    text = """
        R ~ weibull(shape = 3, scale = 10)
        evidence test { observe 6 ~ normal(mean = R, sd = 1) }
        report p = pf(R - 2) given test"""
    pf = integrate.quad(density, 0, 2, epsabs=0)[0] / integrate.quad(density, 0, 20, epsabs=0)[0]
    return Problem("a measured strength", text, {"p": pf})


def proof_load() -> Problem:
    text = """
        R ~ normal(mean = 10, sd = 1)
        S ~ normal(mean = 5, sd = 0.8)
        report p = pf(R - S) given R > 9
        report m = mean(R) given R > 9
        report q = quantile(R, 0.05) given R > 9"""
    rest = stats.truncnorm(-1, np.inf, 10, 1)
    pf = _expectation(lambda r: ndtr((5 - r) / 0.8), lambda r: _normal(r, 10), 9, 20)
    return Problem("a proof load", text, {"p": pf, "m": rest.mean(), "q": rest.ppf(0.05)})


def rare_event_seen() -> Problem:
    text = """
        X ~ normal(mean = 0, sd = 1)
        Y ~ normal(mean = 0, sd = 1)
        report p = pf(9 - X - Y) given X > 5
        report s = sd(X) given X > 5
        report narrow = pf(5 - X - Y) given 0.999 < X < 1.001"""
    answers = {
        "p": _expectation(lambda x: ndtr(x - 9), _normal, 5, 14),
        "s": stats.truncnorm(5, np.inf).std(),
        "narrow": _expectation(lambda x: ndtr(x - 5), _normal, 0.999, 1.001),
    }
    return Problem("rare and narrow events", text, answers)


def rare_after_updating() -> Problem:
    text = """
        R ~ normal(mean = 10, sd = 2)
        S ~ normal(mean = 5, sd = 0.7)
        evidence tests { observe [10.5, 11.2, 10.9] ~ normal(mean = R, sd = 1) }
        report p = pf(R - S) given tests
        report far = quantile(R - S, 1e-6) given tests"""
    mean, sd = _conditioned(np.full((3, 1), 2.0), np.array([0.5, 1.2, 0.9]), 1, np.array([2.0]))
    margin = stats.norm(5 + mean, np.hypot(sd, 0.7))
    return Problem("failure at 1e-10 after updating", text, {"p": margin.cdf(0), "far": margin.ppf(1e-6)})


def unknown_scatter() -> Problem:
    text = """
        centre ~ normal(mean = 40, sd = 8)
        scatter ~ lognormal(median = 4, sigma_log = 0.5)
        f ~ normal(mean = centre, sd = scatter)
        evidence cores { observe [36 + 4 * sin(i) for i in 1 .. 500] ~ normal(mean = centre, sd = scatter) }
        report p = pf(f - 22) given cores
        report m = mean(scatter) given cores"""
    x = 36 + 4 * np.sin(np.arange(1, 501))
    mean, log_sd = np.meshgrid(np.linspace(34, 38, 801), np.linspace(0.5, 1.6, 801))
    sd = np.exp(log_sd)
    logs = _normal(mean, 40, 8) + _normal(log_sd, np.log(4), 0.5)
    logs -= 500 * (log_sd + (x.var() + (x.mean() - mean) ** 2) / (2 * sd**2))
    weights = np.exp(logs - logs.max())
    answers = {"p": np.average(ndtr((22 - mean) / sd), weights=weights), "m": np.average(sd, weights=weights)}
    return Problem("500 readings of unknown scatter", text, answers)


def other_errors() -> Problem:
    text = """
        X ~ normal(mean = 10, sd = 2)
        S ~ normal(mean = 8, sd = 0.2)
        close = normal(mean = X, sd = 0.1)
        wild = normal(mean = X, sd = 3)
        evidence tailed { observe [9 + sin(i) for i in 1 .. 300] ~ student(dof = 3, location = X, scale = 0.6) }
        evidence slips { observe [9, 9.1, 12, 12.1] ~ mixture([close, wild], weights = [0.7, 0.3]) }
        evidence rounded { observe [9, 9.4, 8.6] ~ uniform(lower = X - 0.5, upper = X + 0.5) }
        report student_p = pf(X - S) given tailed
        report slips_m = mean(X) given slips
        report slips_p = pf(X - S) given slips
        report rounded_p = pf(X - S) given rounded"""

    def tailed(x: np.ndarray) -> np.ndarray:
        return _normal(x, 10, 2) - 2 * sum(np.log1p(((9 + np.sin(i) - x) / 0.6) ** 2 / 3) for i in range(1, 301))

    def slips(x: np.ndarray) -> np.ndarray:
        parts = (0.7 * stats.norm.pdf(each, x, 0.1) + 0.3 * stats.norm.pdf(each, x, 3) for each in (9, 9.1, 12, 12.1))
        return _normal(x, 10, 2) + sum(map(np.log, parts))

    def fails(x: np.ndarray) -> np.ndarray:
        return ndtr((8 - x) / 0.2)

    answers = {
        "student_p": _expectation(fails, tailed, 8, 10),
        "slips_m": _expectation(lambda x: x, slips, -5, 25),
        "slips_p": _expectation(fails, slips, -5, 25),
        "rounded_p": _expectation(fails, lambda x: _normal(x, 10, 2), 8.9, 9.1),
    }
    return Problem("Student, mixed and uniform errors", text, answers)


def crack_not_found() -> Problem:
    text = """
        a ~ exponential(mean = 1)
        critical ~ normal(mean = 14, sd = 2)
        found ~ bernoulli(p = 1 - exp(-a / 1.5))
        evidence silent { observe false ~ bernoulli(p = 1 - exp(-a / 1.5)) }
        report by_event = pf(critical - a) given not found
        report by_reading = pf(critical - a) given silent
        report size = mean(a) given found"""
    rate = 1 + 1 / 1.5
    pf = ndtr(-7) + exp(-14 * rate + 2 * rate**2) * ndtr(7 - 2 * rate)
    answers = {"by_event": pf, "by_reading": pf, "size": (1 - rate**-2) / (1 - 1 / rate)}
    return Problem("probability of detection", text, answers)


def counts() -> Problem:
    text = """
        rate ~ gamma(shape = 2, scale = 3)
        next_year ~ poisson(mean = rate)
        evidence log_book { observe [3, 5, 4, 2, 6, 4, 3, 7] ~ poisson(mean = rate) }
        report m = mean(rate) given log_book
        report p = probability(next_year > 18) given log_book"""
    shape, rate = 2 + 34, 8 + 1 / 3
    return Problem("counts", text, {"m": shape / rate, "p": stats.nbinom.sf(18, shape, rate / (rate + 1))})


def two_peaks() -> Problem:
    text = """
        X ~ normal(mean = 0.5, sd = 1)
        Y ~ normal(mean = 3, sd = 1)
        evidence square { observe 4 ~ normal(mean = X^2, sd = 0.05) }
        report m = mean(X) given square
        report p = probability(X < 0) given square
        report faint = probability(Y < 0) given second
        evidence second { observe 9 ~ normal(mean = Y^2, sd = 0.1) }"""

    def first(x: np.ndarray) -> np.ndarray:
        return _normal(x, 0.5) + _normal(x * x, 4, 0.05)

    answers = {
        "m": _expectation(lambda x: x, first, -3, 3),
        "p": _expectation(lambda x: x < 0, first, -3, 3),
        "faint": _expectation(lambda y: y < 0, lambda y: _normal(y, 3) + _normal(y * y, 9, 0.1), -4, 4),
    }
    return Problem("two peaks, and a faint one", text, answers)


def sixteen_peaks() -> Problem:
    text = """
        X ~ normal(mean = 0.3, sd = 1) for i in 1 .. 4
        evidence squares {
          observe 2 ~ normal(mean = X[1]^2, sd = 0.1); observe 2 ~ normal(mean = X[2]^2, sd = 0.1)
          observe 2 ~ normal(mean = X[3]^2, sd = 0.1); observe 2 ~ normal(mean = X[4]^2, sd = 0.1)
        }
        report m = mean(sum(X)) given squares
        report p = probability(sum(X) < -4) given squares"""

    def each(x: np.ndarray) -> np.ndarray:
        return _normal(x, 0.3) + _normal(x * x, 2, 0.1)

    answers = {"m": 4 * _expectation(lambda x: x, each, -3, 3), "p": _expectation(lambda x: x < 0, each, -3, 3) ** 4}
    return Problem("sixteen peaks", text, answers)


def ring() -> Problem:
    text = """
        X ~ normal(mean = 0, sd = 1)
        Y ~ normal(mean = 0, sd = 1)
        S ~ normal(mean = 0, sd = 1)
        evidence radius { observe 2 ~ normal(mean = sqrt(X^2 + Y^2), sd = 0.02) }
        report s = sd(X) given radius
        report p = pf(6 - X - S) given radius"""

    def radius(r: np.ndarray) -> np.ndarray:
        return np.log(r) + _normal(r) + _normal(r, 2, 0.02)

    def fails(r: np.ndarray) -> np.ndarray:
        return sum(ndtr(r * np.cos(angle) - 6) for angle in (np.arange(16) + 0.5) * pi / 16) / 16

    answers = {
        "s": sqrt(_expectation(lambda r: r * r / 2, radius, 1.5, 2.5)),
        "p": _expectation(fails, radius, 1.5, 2.5),
    }
    return Problem("a thin ring", text, answers)


def bent_ridge() -> Problem:
    text = """
        A ~ normal(mean = 3, sd = 1)
        B ~ normal(mean = 3, sd = 1)
        evidence area { observe [8 + 0.1 * sin(i) for i in 1 .. 100] ~ normal(mean = A * B, sd = 0.1) }
        report m = mean(A) given area
        report p = pf(A - 1.1) given area"""
    area = 8 + 0.1 * np.sin(np.arange(1, 101)).mean()

    def marginal(a: np.ndarray) -> np.ndarray:
        return _normal(a, 3) + stats.norm.logpdf(area, 3 * a, np.hypot(a, 0.01))

    whole, part = (
        integrate.quad(lambda a: np.exp(marginal(a)), -12, end, epsabs=0, points=[-3, 0, 1])[0] for end in (12, 1.1)
    )
    return Problem("a bent ridge", text, {"m": _expectation(lambda a: a, marginal, -12, 12), "p": part / whole})


def curved_sheet(error: float = 0.5) -> Problem:
    text = f"""
        k ~ normal(mean = 4, sd = 0.8)
        a ~ normal(mean = 1, sd = 0.15) for i in 1 .. 3
        n ~ normal(mean = 0.45, sd = 0.04)
        cover ~ normal(mean = 60, sd = 5)
        rate = k * a[1] * a[2] * a[3]
        depths = [14 + {error} * sin(i) for i in 1 .. 200]
        evidence cores {{ observe depths ~ normal(mean = rate * 20^n, sd = {error}) }}
        report p = pf(cover - rate * 100^n) given cores
        report m = mean(k) given cores"""
    # Given the other variables, the readings are linear in k.
    nodes, masses = np.polynomial.hermite_e.hermegauss(24)
    first, second, third, n = np.meshgrid(*[1 + 0.15 * nodes] * 3, 0.45 + 0.04 * nodes, sparse=True, indexing="ij")
    slope, seen, variance = (
        first * second * third * 20**n,
        14 + error * np.sin(np.arange(1, 201)).mean(),
        error**2 / 200,
    )
    total = (0.8 * slope) ** 2 + variance
    weights = np.einsum("i,j,k,l->ijkl", *[masses] * 4) * stats.norm.pdf(seen, 4 * slope, np.sqrt(total))
    k, later = 4 + 0.64 * slope * (seen - 4 * slope) / total, slope * 5**n
    fails = ndtr((k * later - 60) / np.sqrt(25 + later**2 * 0.64 * variance / total))
    answers = {"p": np.average(fails, weights=weights), "m": np.average(k, weights=weights)}
    return Problem("200 readings of a product of five", text, answers)


def many_variables() -> Problem:
    text = """
        X ~ normal(mean = 0, sd = 1) for i in 1 .. 100
        evidence total { observe 5 ~ normal(mean = sum(X), sd = 0.5) }
        report p = pf(26 - sum(X[i] for i in 1 .. 50)) given total
        report m = mean(X[1] + X[2]) given total"""
    given = np.ones((1, 100)), np.array([5.0]), 0.5
    mean, sd = _conditioned(*given, 1.0 * (np.arange(100) < 50))
    answers = {"p": ndtr((mean - 26) / sd), "m": _conditioned(*given, 1.0 * (np.arange(100) < 2))[0]}
    return Problem("100 variables, one reading", text, answers)


def many_places() -> Problem:
    places = 40
    readings = np.round(0.5 + np.sin(np.arange(1, places + 1)), 3)
    lines = "\n".join(f"observe {x} ~ normal(mean = site + X[{i}], sd = 0.3)" for i, x in enumerate(readings, 1))
    text = f"""
        site ~ normal(mean = 0, sd = 1)
        X ~ normal(mean = 0, sd = 1) for i in 1 .. {places}
        S ~ normal(mean = 0, sd = 0.5)
        evidence survey {{ {lines} }}
        report m = mean(site) given survey
        report p = pf(4 - site - X[1] - S) given survey"""
    given = np.hstack([np.ones((places, 1)), np.eye(places)]), readings, 0.3
    mean, sd = _conditioned(*given, 1.0 * (np.arange(places + 1) < 2))
    answers = {"m": _conditioned(*given, np.eye(places + 1)[0])[0], "p": ndtr((mean - 4) / np.hypot(sd, 0.5))}
    return Problem("40 places, each measured", text, answers)


def measured_cores() -> Problem:
    readings = np.round(30 + 3 * np.sin(np.arange(20)), 2)
    lines = "\n".join(f"observe {x} ~ normal(mean = f[{i}], sd = 0.3)" for i, x in enumerate(readings, 1))
    text = f"""
        centre ~ normal(mean = 32, sd = 5)
        scatter ~ lognormal(median = 3, sigma_log = 0.5)
        f ~ normal(mean = centre, sd = scatter) for i in 1 .. 20
        elsewhere ~ normal(mean = centre, sd = scatter)
        evidence cores {{ {lines} }}
        report p = pf(elsewhere - 18) given cores
        report m = mean(scatter) given cores"""
    mean, log_sd = np.meshgrid(np.linspace(10, 50, 801), np.linspace(-3, 4, 801))
    variance = np.exp(2 * log_sd) + 0.3**2
    logs = _normal(mean, 32, 5) + _normal(log_sd, np.log(3), 0.5)
    logs -= 10 * (np.log(variance) + (readings.var() + (readings.mean() - mean) ** 2) / variance)
    weights, sd = np.exp(logs - logs.max()), np.exp(log_sd)
    answers = {"p": np.average(ndtr((18 - mean) / sd), weights=weights), "m": np.average(sd, weights=weights)}
    return Problem("20 cores with a common mean and scatter", text, answers)


def series_system() -> Problem:
    text = """
        site ~ normal(mean = 0, sd = 1)
        X ~ normal(mean = 0, sd = 1) for i in 1 .. 30
        evidence test { observe 0.5 ~ normal(mean = site, sd = 0.5) }
        report p = pf(min(i * (5.5 + site - X[i]) for i in 1 .. 30)) given test
        report proven = pf(min(i * (5.5 + site - X[i]) for i in 1 .. 30)) given site > -0.5"""

    def fails(site: np.ndarray) -> np.ndarray:
        return -np.expm1(30 * stats.norm.logcdf(5.5 + site))

    answers = {
        "p": _expectation(fails, lambda x: _normal(x) + _normal(x, 0.5, 0.5), -8, 8),
        "proven": _expectation(fails, _normal, -0.5, 8),
    }
    return Problem("30 members in series", text, answers)


def hidden_defect() -> Problem:
    text = """
        defect ~ bernoulli(p = 1e-4)
        sound ~ normal(mean = 10, sd = 0.5)
        R = sound - 4 * (if defect then 1 else 0)
        S ~ normal(mean = 4, sd = 0.8)
        evidence test { observe 9 ~ normal(mean = R, sd = 1) }
        report p = pf(R - S) given test
        report flawed = probability(defect) given test"""
    masses = np.array([1 - 1e-4, 1e-4]) * stats.norm.pdf(9, [10, 6], sqrt(1.25))
    masses /= masses.sum()
    means = 0.8 * np.array([10, 6]) + 0.2 * 9
    return Problem("a hidden defect", text, {"p": masses @ ndtr((4 - means) / sqrt(0.84)), "flawed": masses[1]})


def revealed_defect() -> Problem:
    text = """
        defect ~ bernoulli(p = 1e-7)
        sound ~ normal(mean = 10, sd = 0.5)
        R = sound - 4 * (if defect then 1 else 0)
        evidence test { observe 7 ~ normal(mean = R, sd = 0.1) }
        report m = mean(R) given test
        report known = mean(R) given defect"""
    masses = np.array([1 - 1e-7, 1e-7]) * stats.norm.pdf(7, [10, 6], sqrt(0.26))
    means = (0.01 * np.array([10, 6]) + 0.25 * 7) / 0.26
    return Problem("a defect that only a reading reveals", text, {"m": masses @ means / masses.sum(), "known": 6.0})


def mixed_evidence() -> Problem:
    text = """
        R ~ lognormal(median = 10, sigma_log = 0.2)
        S ~ gumbel(location = 4, scale = 0.3)
        evidence all_of_it {
          observe [8.5, 9.5] ~ lognormal(median = R, sigma_log = 0.15)
          observe R > 8
        }
        report p = pf(R - S) given all_of_it
        report cost = mean(R + (if R < S then 1e7 else 0)) given all_of_it"""

    def weight(r: np.ndarray) -> np.ndarray:
        logs = np.log(r)
        return _normal(logs, np.log(10), 0.2) - logs + sum(_normal(logs, np.log(x), 0.15) for x in (8.5, 9.5))

    pf = _expectation(lambda r: stats.gumbel_r.sf(r, 4, 0.3), weight, 8, 30)
    answers = {"p": pf, "cost": _expectation(lambda r: r, weight, 8, 30) + 1e7 * pf}
    return Problem("readings and a proof load", text, answers)


def explaining_away() -> Problem:
    text = """
        X ~ normal(mean = 0, sd = 1)
        Y ~ normal(mean = 0, sd = 1)
        evidence total { observe 1 ~ normal(mean = X + Y, sd = 1) }
        report r = correlation(X, Y) given total
        report q = quantile(exp(X), 0.95) given total"""
    return Problem("explaining away", text, {"r": -0.5, "q": exp(1 / 3 + sqrt(2 / 3) * ndtri(0.95))})


def rounded_covers() -> Problem:
    text = """
        m ~ normal(mean = 40, sd = 10)
        s ~ uniform(lower = 1, upper = 15)
        cover ~ normal(mean = m, sd = s) for i in 1 .. 40
        elsewhere ~ normal(mean = m, sd = s)
        evidence survey { observe all(round(cover[i] / 5) == round(8 + 1.7 * sin(i)) for i in 1 .. 40) }
        report scatter = mean(s) given survey
        report p = pf(elsewhere - 10) given survey
        report own = probability(cover[5] < 28) given survey"""
    m, s = np.meshgrid(np.linspace(25, 55, 121), np.linspace(2, 15, 121))
    noted = 5 * np.round(8 + 1.7 * np.sin(np.arange(1, 41)))

    def within(lower: float, upper: float) -> np.ndarray:
        return stats.norm.cdf(upper, m, s) - stats.norm.cdf(lower, m, s) + 1e-300

    weights = np.exp(_normal(m, 40, 10) + sum(np.log(within(x - 2.5, x + 2.5)) for x in noted))
    values = {"scatter": s, "p": ndtr((10 - m) / s), "own": within(27.5, 28) / within(27.5, 32.5)}
    return Problem("40 rounded covers", text, {name: np.average(x, weights=weights) for name, x in values.items()})


def survivors() -> Problem:
    text = """
        k ~ uniform(lower = 0.5, upper = 6)
        s ~ uniform(lower = 10, upper = 400)
        life = weibull(shape = k, scale = s)
        running ~ life for i in 1 .. 200
        evidence stock {
          observe [11, 17, 22, 26, 29] ~ life
          observe all(running[i] > 20 + i / 10 for i in 1 .. 200)
        }
        report scale = mean(s) given stock
        report p = probability(running[1] < 30) given stock"""
    cells = (np.arange(400) + 0.5) / 400
    k, s = np.meshgrid(0.5 + 5.5 * cells, 10 + 390 * cells)
    logs = sum(stats.weibull_min.logpdf(x, k, scale=s) for x in (11, 17, 22, 26, 29))
    weights = np.exp(logs - sum(((20 + i / 10) / s) ** k for i in range(1, 201)))
    values = {"scale": s, "p": -np.expm1((20.1 / s) ** k - (30 / s) ** k)}
    return Problem("200 survivors", text, {name: np.average(x, weights=weights) for name, x in values.items()})


def sites() -> Problem:
    site = np.repeat(np.arange(1, 7), 12)
    maxima = np.round(np.sin(2 * site) - np.log(-np.log((np.arange(72) * 0.618 + 0.3) % 1)), 2)
    text = f"""
        centre ~ normal(mean = 0, sd = 2)
        scatter ~ lognormal(median = 1, sigma_log = 0.5)
        mode ~ normal(mean = centre, sd = scatter) for i in 1 .. 6
        modes = [mode[i] for i in {site.tolist()}]
        evidence weighed {{ observe {maxima.tolist()} ~ gumbel(location = modes, scale = 1) }}
        report m = mean(scatter) given weighed"""
    mode, centre, log_sd = np.linspace(-4, 4, 321), np.linspace(-6, 6, 121)[:, None], np.linspace(-3, 2.5, 111)
    own = [np.exp(stats.gumbel_r.logpdf(maxima[site == i, None], mode).sum(axis=0)) for i in range(1, 7)]
    priors = stats.norm.pdf(mode, centre[..., None], np.exp(log_sd)[:, None])
    weights = np.prod([priors @ each for each in own], axis=0) * np.exp(_normal(centre, 0, 2) + _normal(log_sd, 0, 0.5))
    return Problem("maxima at six sites", text, {"m": weights.sum(axis=0) @ np.exp(log_sd) / weights.sum()})


def funnel() -> Problem:
    readings, errors = np.array([28, 8, -3, 7, -1, 1, 18, 12]), np.array([15, 10, 16, 11, 9, 11, 10, 18])
    text = f"""
        centre ~ normal(mean = 0, sd = 10)
        scatter ~ uniform(lower = 0, upper = 25)
        effect ~ normal(mean = centre, sd = scatter) for i in 1 .. 8
        evidence rough {{ observe {readings.tolist()} ~ normal(mean = effect, sd = {errors.tolist()}) }}
        report m = mean(scatter) given rough"""
    centre, scatter = np.meshgrid(np.linspace(-50, 60, 441), (np.arange(1000) + 0.5) / 40)
    logs = sum(stats.norm.logpdf(x, centre, np.hypot(sd, scatter)) for x, sd in zip(readings, errors, strict=True))
    return Problem("a funnel", text, {"m": np.average(scatter, weights=np.exp(logs + _normal(centre, 0, 10)))})


def two_grades() -> Problem:
    text = """
        grades = [normal(mean = 280, sd = 20), normal(mean = 450, sd = 27)]
        f ~ mixture(grades, weights = [0.3, 0.7])
        error = mixture([normal(mean = f, sd = 15), normal(mean = f, sd = 120)], weights = [0.95, 0.05])
        evidence tests { observe [440, 462] ~ error }
        report s = sd(f) given tests
        report q = quantile(f, 1e-5) given tests"""
    f = np.linspace(100, 700, 600_001)
    weights = 0.3 * stats.norm.pdf(f, 280, 20) + 0.7 * stats.norm.pdf(f, 450, 27)
    for reading in (440, 462):
        weights *= 0.95 * stats.norm.pdf(reading, f, 15) + 0.05 * stats.norm.pdf(reading, f, 120)
    answers = {
        "s": sqrt(np.cov(f, aweights=weights, ddof=0)),
        "q": np.interp(1e-5, weights.cumsum() / weights.sum(), f),
    }
    return Problem("two grades, and a test with outliers", text, answers)


PROBLEMS = (
    measured_strength,
    proof_load,
    rare_event_seen,
    rare_after_updating,
    unknown_scatter,
    other_errors,
    crack_not_found,
    counts,
    two_peaks,
    sixteen_peaks,
    ring,
    bent_ridge,
    curved_sheet,
    many_variables,
    many_places,
    measured_cores,
    series_system,
    hidden_defect,
    revealed_defect,
    mixed_evidence,
    explaining_away,
    rounded_covers,
    survivors,
    sites,
    funnel,
    two_grades,
)
