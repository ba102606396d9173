"""Section resistances, against strain compatibility worked out here in N and mm."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import ERRORS, assert_within_error, results

USE = "use concrete\n"
SYMMETRIC = {"areas": [2000, 2000], "depths": [50, 550], "f_y": 300, "f_c": 20, "width": 400, "height": 600}
LOPSIDED = {"areas": [400, 900, 5000], "depths": [40, 300, 740], "f_y": 500, "f_c": 30, "width": 300, "height": 800}
BARE = {"areas": [300], "depths": [450], "f_y": 400, "f_c": 35, "width": 1000, "height": 500}


def margin_of(section):
    return """margin(M, N) = concrete.interaction_margin(M, N, {areas} * 1 mm^2, {depths} * 1 mm,
        {f_y} MPa, {f_c} MPa, {width} mm, {height} mm)\n""".format(**section)


def margins(section, loads):
    moments, forces = ([float(each) for each in column] for column in zip(*loads, strict=True))
    text = f"""moments = {moments}; forces = {forces}
        table points for i in 1 .. {len(loads)} {{ g = margin(moments[i] * 1 kNm, forces[i] * 1 kN) }}
        report g = points.g"""
    return results(USE + margin_of(section) + text)["g"].value


def capacity(x, areas, depths, f_y, f_c, width, height):
    """kNm and kN, with the neutral axis at x (Ryvoll, appendix D)."""
    top = 0.0035 if x <= height else 0.00175 * x / (x - height / 2)
    block = min(0.8 * x, height)
    forces = [area * np.clip(2e5 * top * (x - d) / x, -f_y, f_y) for area, d in zip(areas, depths, strict=True)]
    moment = f_c * width * block * (height - block) / 2 + np.dot(forces, height / 2 - np.array(depths))
    return moment / 1e6, (f_c * width * block + sum(forces)) / 1e3


def test_the_points_that_are_worked_by_hand():
    # In pure bending the top steel is elastic: 6400 x + 2000 * 700 (1 - 50 / x) = 600,000.
    x = (-800_000 + math.sqrt(800_000**2 + 4 * 6400 * 7e7)) / (2 * 6400)
    bending = (6400 * x * (550 - 0.4 * x) + 1.4e6 * (1 - 50 / x) * 500) / 1e6
    loads = [(0, 6000), (0, -1200), (659.744, 2464), (bending, 0), (-bending, 0), (bending / 4, 0), (0, 0), (0, 9000)]
    assert margins(SYMMETRIC, loads) == pytest.approx([0, 0, 0, 0, 0, 0.75, 1, -0.5], abs=2e-5)


@pytest.mark.parametrize("section", [SYMMETRIC, LOPSIDED, BARE])
def test_the_whole_curve_on_both_faces(section):
    turned = {**section, "depths": [section["height"] - depth for depth in section["depths"]]}
    axes = np.geomspace(0.002, 50, 40) * section["height"]
    curve = [capacity(x, **section) for x in axes] + [(-m, n) for m, n in (capacity(x, **turned) for x in axes)]
    assert margins(section, [(0.7 * m, 0.7 * n) for m, n in curve]) == pytest.approx([0.3] * 80, abs=1e-4)


COLUMN = f"""{USE}
f_c ~ lognormal(mean = 20 MPa, cov = 0.2)
M ~ normal(mean = 350 kNm, sd = 60 kNm)
limit g = concrete.interaction_margin(M, 2600 kN, [2000 mm^2, 2000 mm^2], [50 mm, 550 mm], 300 MPa, f_c, 400 mm, 600 mm)
"""


def load_index(u):
    """How many deviations the moment may rise, when the concrete is at u."""
    sigma = math.sqrt(math.log(1.04))
    section = {**SYMMETRIC, "f_c": 20 * math.exp(sigma * u - sigma**2 / 2)}
    x = optimize.brentq(lambda x: capacity(x, **section)[1] - 2600, 1, 1e4, xtol=1e-12)
    return (capacity(x, **section)[0] - 350) / 60


def test_form_finds_the_nearest_point_of_the_curve():
    nearest = optimize.minimize_scalar(lambda u: math.hypot(u, load_index(u)), bounds=(-5, 0), method="bounded")
    assert results(COLUMN + 'report b = beta(g, method = "form")')["b"].value == pytest.approx(nearest.fun, abs=1e-3)


@pytest.mark.parametrize("options", ["", ', method = "monte_carlo", samples = 100_000'])
def test_sampling_agrees_with_quadrature(options):
    u = np.linspace(-5.5, 5, 400)
    exact = np.sum(stats.norm.pdf(u) * stats.norm.sf([load_index(each) for each in u])) * (u[1] - u[0])
    found = results(COLUMN + f"report p = pf(g{options})")["p"]
    assert found.value == pytest.approx(exact, abs=ERRORS * found.error)


CORRODING = f"""{USE}M ~ gumbel(location = 400 kNm, scale = 30 kNm) every 1 year
    area(t) = 2400 mm^2 * (1 - t / T)
    limit g(t) = concrete.interaction_margin(M(t), 0 kN, [area(t)], [500 mm], 500 MPa, 20 MPa, 1 m, 550 mm)
    """


def resistance(loss):
    """In kNm, while the steel yields."""
    force = 1200 * (1 - loss)
    return force * (0.5 - force / 40_000)


def test_a_corroding_section_under_a_renewed_load():
    text = f"""T ~ uniform(lower = 80 year, upper = 200 year)
        {CORRODING}report p = pf(fails(g, until = 10 year), precision = 5 %)"""
    losses = np.arange(1, 11)[:, None] / np.linspace(80.06, 199.94, 1000)
    truth = np.mean(-np.expm1(-np.exp((400 - resistance(losses)) / 30).sum(axis=0)))
    assert_within_error(results(text)["p"], truth, 0.05 * truth)


def test_a_corroding_section_under_a_constant_load():
    text = f"T = 100 year\n{CORRODING}report p = pf(fails(g, until = 10 year), precision = 5 %)"
    truth = -math.expm1(-math.exp((400 - resistance(0.1)) / 30))
    assert_within_error(results(text.replace(" every 1 year", "").replace("M(t)", "M"))["p"], truth, 0.05 * truth)


def t_section(As, f_y, f_c, width, depth, flange, web):
    def parts(x):
        return f_c * web * 0.8 * x, f_c * (width - web) * min(0.8 * x, flange)

    x = optimize.brentq(lambda x: sum(parts(x)) - As * min(f_y, 700 * (depth - x) / x), 1e-6, depth, xtol=1e-12)
    return np.dot(parts(x), [depth - 0.4 * x, depth - min(0.8 * x, flange) / 2]) / 1e6


@pytest.mark.parametrize("flange", [100, 450])
@pytest.mark.parametrize("As", [1000, 4500, 9000, 40_000])
def test_bending_whether_or_not_the_steel_yields(As, flange):
    arguments = f"{As} mm^2, 500 MPa, 20 MPa, 1 m, 600 mm"
    found = results(f"""{USE}report plain = concrete.bending_resistance({arguments}) in kNm
        report tee = concrete.t_bending_resistance({arguments}, {flange} mm, 250 mm) in kNm""")
    assert found["plain"].value == pytest.approx(t_section(As, 500, 20, 1000, 600, flange, 1000))
    assert found["tee"].value == pytest.approx(t_section(As, 500, 20, 1000, 600, flange, 250))


def test_model_uncertainty_at_the_ends_of_the_table():
    found = results(USE + 'report v = sd(concrete.model_uncertainty(0.1, "good", "large", "poor"))')
    assert found["v"].value == pytest.approx(math.sqrt(0.04**2 + 2 * 0.09**2 + 2 * 0.3 * (0.18 - 0.04) * 0.1))
