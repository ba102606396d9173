"""The work that `speed.py` times, done by bra through its driver. Each function returns (seconds, result)."""

import os
import resource
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from public_problems import PROBLEMS

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.runtime.core.task import Settings
from bra.runtime.numerics.normals import standard_normals

THREADS = os.cpu_count()

SLAB = """
area = 4310 mm^2
As      ~ normal(mean = area, cov = 0.03)
f_y     ~ lognormal(mean = 560 MPa, cov = 0.054)
f_c     ~ lognormal(mean = 37.5 MPa, sd = 5 MPa)
h       ~ normal(mean = 0.6 m, cov = 0.017)
c       ~ gamma(mean = 60 mm, cov = 0.17)
θ_R     ~ normal(mean = 1.08, cov = 0.10)
M_G     ~ normal(mean = 375 kNm, cov = 0.10)
Q       ~ gumbel(mean = 715 kN, cov = 0.03)
dynamic ~ lognormal(mean = 1.15, cov = 0.10)
θ_Q     ~ lognormal(mean = 1, cov = 0.15)

d = h - c - 25 mm / 2
M_R = θ_R * As * f_y * (d - As * f_y / (2 * 0.85 * f_c * 1 m))
limit bending = M_R - M_G - θ_Q * dynamic * Q * (300 kNm / 900 kN)
"""

CARBONATION = """
cover ~ normal(mean = 35 mm, sd = 10 mm)
RH    ~ normal(mean = 70 %, sd = 11.2 %)
R_acc ~ normal(mean = 4225.8 [mm^2/year / (kg/m^3)], sd = 1646.2 [mm^2/year / (kg/m^3)])
k_t   ~ normal(mean = 1.25, sd = 0.35)
e_t   ~ normal(mean = 315.5 [mm^2/year / (kg/m^3)], sd = 48 [mm^2/year / (kg/m^3)])
b_c   ~ normal(mean = -0.567, sd = 0.024)
CO2   ~ normal(mean = 0.00082 kg/m^3, sd = 0.0001 kg/m^3)

k_e = ((1 - min(RH, 100 %)^5) / (1 - 0.65^5))^2.5
k_c = (3 day / 7 day)^b_c
depth(t: year) = sqrt(2 * k_e * k_c * max(k_t * R_acc + e_t, 0) * CO2 * t)
limit depassivation(t) = cover - depth(t)
"""

# Brings in what bra imports late. It shares no kernel with the cases that are timed.
WARM_UP = """
X ~ gamma(mean = 9, sd = 1)
Y ~ gumbel(mean = 1, sd = 0.5)
limit g = X - exp(Y / 3)
report pf_form = pf(g, method = "form")
report pf_auto = pf(g)
"""


def run(text):
    started = time.perf_counter()
    outcome = Case.from_text(text).run(Settings(threads=THREADS))
    seconds = time.perf_counter() - started
    if outcome.status != Status.DONE:
        raise RuntimeError([each.message for each in outcome.diagnostics])
    return seconds, outcome.results[-1].shown


def warm_up():
    run(WARM_UP)


def estimate(text):
    """The last result of a case, with its standard error."""
    seconds, figure = run(text)
    return seconds, (figure.value, figure.error or 0.0)


def column(text):
    """The column `p` of a case's last result, with its standard errors."""
    seconds, table = run(text)
    return seconds, (table.columns["p"].value, table.columns["p"].error)


def carbonation_curve(samples):
    query = f'p = pf(depassivation(t), method = "monte_carlo", samples = {samples})'
    return column(f"{CARBONATION}table curve for t in 1 year .. 50 year step 1 year {{ {query} }}")


def slab_monte_carlo(samples):
    return estimate(f'{SLAB}report p = pf(bending, method = "monte_carlo", samples = {samples})')


def slab_memory(samples):
    """The result is the peak memory of the whole process, in MB, as Linux counts it."""
    return slab_monte_carlo(samples)[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def draws(samples, normals, with_others, by_numpy):
    """Random numbers alone, on as many threads: from NumPy's quickest generator, or with bra's own normals."""
    size = min(100_000, samples // 10)

    def draw(block):
        rng, out = np.random.Generator(np.random.SFC64(block)), np.empty(size)
        for _ in range(normals):
            rng.standard_normal(out=out) if by_numpy else standard_normals(rng, size)
        if with_others:  # The slab's gamma and Gumbel variables.
            rng.standard_gamma(0.17**-2, out=out), rng.standard_exponential(out=out)

    started = time.perf_counter()
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(draw, range(samples // size)))
    return time.perf_counter() - started, None


def slab_form_table(solves):
    column = 'index = beta(bending with { area = 3000 mm^2 + i * 3 mm^2 }, method = "form")'
    seconds, table = run(f"{SLAB}table sizes for i in 1 .. {solves} {{ {column} }}")
    return seconds, table.columns["index"].value


def slab_auto():
    return estimate(f"{SLAB}report p = pf(bending)")


def benchmark_problems():
    """For each problem, the seconds that it took and how many errors it is from the answer."""
    timed = {}
    for problem in PROBLEMS:
        seconds, (value, error) = estimate(problem.text)
        timed[problem.name] = seconds, abs(value - problem.answers["p"]) / error
    return sum(seconds for seconds, _ in timed.values()), timed


def one_form_case():
    return 0.0, f'{SLAB}report index = beta(bending, method = "form")'
