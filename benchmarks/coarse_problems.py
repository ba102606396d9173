"""Smooth limit states at a coarse precision, which take the short way of `solvers/probability/smooth.py` if they can.

Most have failures that the design point nearest to the medians does not show. The answers are by quadrature,
or in closed form.
"""

import numpy as np
from problem import Problem
from scipy import integrate, stats
from scipy.special import ndtr

NORMALS = "u ~ normal(mean = 0, sd = 1) for i in 1 .. 8\n"
# The last five together, as one standard normal number.
REST = "(u[4] + u[5] + u[6] + u[7] + u[8]) / sqrt(5)"

BRIDGE = """
use carbonation
cover ~ normal(mean = {cover} mm, sd = 8 mm)
RH    ~ beta(mean = {humidity} %, sd = 8 %, lower = 30 %, upper = 100 %)
R_acc ~ lognormal(mean = 3000 [mm^2/year / (kg/m^3)], cov = 0.4)
front = carbonation.fib34(R_acc = R_acc, RH = RH, curing = 3 day, wetness = 0.2, driving_rain = {rain})
report p = pf(cover - front.depth({age} year), precision = 3 %)
"""


def beyond(name, written, bound):
    """The event that REST exceeds a function of u[1], u[2] and u[3]."""
    z = np.linspace(-8, 8, 241)
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    probability = ndtr(-(bound(*np.ix_(z, z, z)) + np.zeros((241,) * 3))) @ weights @ weights @ weights
    return Problem(name, f"{NORMALS}report p = probability({REST} > {written}, precision = 3 %)", {"p": probability})


def bridge(cover, humidity, rain, age):
    """The cover is integrated out, and the rest is summed over 2^20 Sobol points."""
    p = stats.qmc.Sobol(7, seed=1).random_base2(20).T
    share, spread = (humidity - 30) / 70, (8 / 70) ** 2
    total = share * (1 - share) / spread - 1
    grid = np.linspace(0, 1, 20_001)
    RH = 0.3 + 0.7 * np.interp(p[0], stats.beta.cdf(grid, share * total, (1 - share) * total), grid)
    z, sigma = stats.norm.ppf(p[1:]), np.sqrt(np.log1p(0.16))
    # The two variables whose tails matter most are moved towards them.
    weights = np.exp(-1.5 * z[0] - 1.5**2 / 2 - 0.7 * z[1] - 0.7**2 / 2)
    R_acc, k_t = 3000 * np.exp(sigma * (z[0] + 1.5) - sigma**2 / 2), 1.25 + 0.35 * (z[1] + 0.7)
    e_t, b_c, b_w, CO2 = 315.5 + 48 * z[2], -0.567 + 0.024 * z[3], 0.446 + 0.163 * z[4], 0.00082 + 0.0001 * z[5]
    k_e = ((1 - RH**5) / (1 - 0.65**5)) ** 2.5
    rate = np.sqrt(2 * k_e * (3 / 7) ** b_c * np.maximum(k_t * R_acc + e_t, 0) * CO2)
    power = np.maximum((1 - (0.2 * rain) ** b_w) / 2, 1e-9) if rain else 0.5
    depth = rate * np.sqrt(0.0767) * (age / 0.0767) ** power
    text = BRIDGE.format(cover=cover, humidity=humidity, rain=rain, age=age)
    name = f"bridge: {cover} mm, {humidity} %, rain {rain}, {age} years"
    return Problem(name, text, {"p": float(np.mean(weights * ndtr((depth - cover) / 8)))})


def product():
    probability = 2 * integrate.quad(lambda x: stats.norm.pdf(x) * ndtr(-7 / x), 0, 12)[0]
    return Problem("product", f"{NORMALS}report p = probability(u[1] * u[2] > 7, precision = 3 %)", {"p": probability})


def many_bends():
    """Too many variables for the short way. Its design point lies nearly twice as far out as its index."""
    text = "X ~ exponential(mean = 1) for i in 1 .. 150\nreport p = probability(sum(X) > 205, precision = 3 %)"
    return Problem("sum of 150 exponentials", text, {"p": float(stats.gamma.sf(205, 150))})


def ramp(x):
    return np.maximum(x, 0)


PROBLEMS = [
    lambda: beyond("plane", "4 - u[1] / 2", lambda a, b, c: 4 - a / 2),
    lambda: beyond("hollow", "4 - 0.1 * (u[1]^2 + u[2]^2)", lambda a, b, c: 4 - 0.1 * (a**2 + b**2)),
    lambda: beyond("saddle", "4 - 0.25 * u[1]^2", lambda a, b, c: 4 - 0.25 * a**2),
    lambda: beyond("second place", "3.7 - exp(2.5 * (u[1] - 3.4))", lambda a, b, c: 3.7 - np.exp(2.5 * (a - 3.4))),
    lambda: beyond("behind a bound", "3.7 - 9 * max(u[1] - 3.3, 0)", lambda a, b, c: 3.7 - 9 * ramp(a - 3.3)),
    lambda: beyond(
        "behind three bounds",
        "3.6 - 0.06 * u[1]^2 - 20 * max(u[1] - 1, 0) * max(u[2] - 1, 0) * max(u[3] - 1, 0)",
        lambda a, b, c: 3.6 - 0.06 * a**2 - 20 * ramp(a - 1) * ramp(b - 1) * ramp(c - 1),
    ),
    lambda: beyond(
        "island",
        "3.7 - 6 * exp(-(u[1] - 2.8)^2 - (u[2] + 2.8)^2)",
        lambda a, b, c: 3.7 - 6 * np.exp(-((a - 2.8) ** 2) - (b + 2.8) ** 2),
    ),
    product,
    many_bends,
    lambda: bridge(30, 72, 0, 50),
    lambda: bridge(48, 68, 0, 23),
    lambda: bridge(47, 74, 0.1, 28),
    lambda: bridge(50, 62, 0.1, 75),
    lambda: bridge(45, 83, 0, 19),
]
