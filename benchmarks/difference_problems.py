"""Small differences between results on the same random numbers, against closed forms and quadrature."""

import numpy as np
from problem import Problem
from scipy import integrate, optimize, stats

_U = np.linspace(-9, 9, 3601)  # A grid of standard normal numbers.


def lognormal(mean, cov):
    sigma = np.sqrt(np.log1p(cov**2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def gumbel(mean, sd):
    scale = sd * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


_R = lognormal(900, 0.1).ppf(stats.norm.cdf(np.minimum(_U, 8)))
_MODEL = """
k = 1
R ~ lognormal(mean = 900, cov = 0.1)
S ~ gumbel(mean = {load}, cov = 0.15)
limit g = k * R - S
"""


def expected(values, likelihood=1.0):
    """Of a function of R, given on its grid."""
    weights = stats.norm.pdf(_U) * likelihood
    return integrate.simpson(values * weights, x=_U) / integrate.simpson(weights, x=_U)


def pf(k, load=400, likelihood=1.0):
    return expected(gumbel(load, 0.15 * load).sf(k * _R), likelihood)


def gain(name, model, probability, k=1.003, given="", options=""):
    text = f"{model}\nb = beta(g{options}) {given}\nreport gain = (b with {{ k = {k} }}) - b"
    return Problem(f"gain, {name}", text, {"gain": stats.norm.isf(probability(k)) - stats.norm.isf(probability(1))})


def proof_loaded(k):
    above = lognormal(900, 0.1)
    return above.expect(lambda r: gumbel(400, 60).sf(k * r), lb=800, ub=3000, conditional=True, epsabs=1e-14)


def girder(k):
    """A product of lognormal factors is lognormal, and the permanent load is summed over."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    cov = np.sqrt((1 + 0.07**2) * (1 + 0.05**2) * (1 + 0.08**2) - 1)
    resistance = lognormal(1500, cov).ppf(stats.norm.cdf(np.minimum(_U, 8)))
    return expected(weights @ gumbel(350, 60).sf(k * resistance - 400 - 30 * nodes[:, None]) / weights.sum())


def curved(k):
    return stats.chi2(3).expect(lambda squares: stats.norm.sf(4 * k - 0.08 * squares), epsabs=1e-14)


_GIRDER = """
k = 1
f ~ lognormal(mean = 500, cov = 0.07)
W ~ lognormal(mean = 3, cov = 0.05)
theta ~ lognormal(mean = 1, cov = 0.08)
G ~ normal(mean = 400, sd = 30)
Q ~ gumbel(mean = 350, sd = 60)
limit g = k * theta * f * W - G - Q
"""
_CURVED = """
k = 1
x ~ normal(mean = 0, sd = 1) for i in 1 .. 4
limit g = 4 * k - x[1] - 0.08 * (x[2]^2 + x[3]^2 + x[4]^2)
"""
_SERIES = """
k = 1
x ~ normal(mean = 0, sd = 1) for i in 1 .. 3
limit g = min(4 * k - x[1], 4 - x[2], 4.2 - x[3])
"""
_RARE, _COMMON = _MODEL.format(load=400), _MODEL.format(load=600)
_TESTS = "evidence tests { observe [880, 930, 860] ~ normal(mean = R, sd = 80) }"
_TESTED = np.prod(stats.norm.pdf([[880], [930], [860]], _R, 80), axis=0)
_EXCESS = "\nm = mean(sqrt(k * R + 100)) {given}\nreport gain = (m with {{ k = 1.001 }}) - m"
_MEAN_GAIN = np.sqrt(1.001 * _R + 100) - np.sqrt(_R + 100)
_CARBONATING = """
extra = 0
cover ~ normal(mean = 35, sd = 6)
K ~ lognormal(mean = 4, cov = 0.3)
limit g(t) = cover + extra - K * sqrt(t / 1 year)
"""


def life(extra):
    """At a probability of 10 %, in years."""
    rates = lognormal(4, 0.3).ppf(stats.norm.cdf(np.minimum(_U, 8)))
    return optimize.brentq(lambda t: expected(stats.norm.cdf(rates * np.sqrt(t), 35 + extra, 6)) - 0.1, 1, 99)


def gain_in_life(name, extra):
    asked = f"""life = service_life(g, pf = 10 %)
        report gain = (life with {{ extra = {extra} }}) - life in year
        first = quantile((max(cover + extra, 0) / K)^2, 10 %, samples = 100000)
        report quantiles = (first with {{ extra = {extra} }}) - first"""
    return Problem(name, _CARBONATING + asked, dict.fromkeys(("gain", "quantiles"), life(extra) - life(0)))


PROBLEMS = [
    gain("rare", _RARE, pf),
    gain("five variables", _GIRDER, girder),
    gain("a curved surface", _CURVED, curved),
    gain("three modes", _SERIES, lambda k: 1 - np.prod(stats.norm.cdf([4 * k, 4, 4.2])), k=1.01),
    gain("common", _COMMON, lambda k: pf(k, 600)),
    gain("few samples differ", _COMMON, lambda k: pf(k, 600), k=1.00001),
    gain("few weighted samples differ", _GIRDER, girder, k=1.0001),
    gain("given readings", _RARE + _TESTS, lambda k: pf(k, 400, _TESTED), given="given tests"),
    gain("common, given readings", _COMMON + _TESTS, lambda k: pf(k, 600, _TESTED), given="given tests"),
    gain("given a proof load", _RARE, proof_loaded, given="given R > 800"),
    Problem(
        "gain, on different numbers of samples",
        _COMMON + "report gain = pf(g, samples = 200000) - (pf(g, samples = 300000) with { k = 1.003 })\n"
        'report aimed = pf(g, method = "importance", samples = 20000)'
        ' - (pf(g, method = "importance", samples = 30000) with { k = 1.003 })',
        dict.fromkeys(("gain", "aimed"), pf(1, 600) - pf(1.003, 600)),
    ),
    gain_in_life("gain in a life", 1),
    gain_in_life("gain in a life, few samples differ", 0.01),
    Problem("gain in a mean", _RARE + _EXCESS.format(given=""), {"gain": expected(_MEAN_GAIN)}),
    Problem(
        "gain in a mean, given readings",
        _RARE + _TESTS + _EXCESS.format(given="given tests"),
        {"gain": expected(_MEAN_GAIN, _TESTED)},
    ),
    Problem(
        "rows of a table",
        _RARE + "p = [pf(g) with { k = 1 + i / 300 } for i in 1 .. 4]\nreport step = p[1] - p[2]\nreport all = sum(p)",
        {"step": pf(1 + 1 / 300) - pf(1 + 2 / 300), "all": sum(pf(1 + i / 300) for i in range(1, 5))},
    ),
]
