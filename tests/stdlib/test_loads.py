"""The traffic, targets, factors and npra modules, and the guards of these and of concrete."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import messages, results, run, shifted

from bra.cli.driver.outcome import Status

USE = "use traffic; use concrete; use targets; use factors; use npra\n"


def value(expression, definitions=""):
    return results(f"{USE}{definitions}\nreport x = {expression}")["x"].value


@pytest.mark.parametrize("seed", range(8))
def test_an_axle_train_against_moving_it_in_small_steps(seed):
    rng = np.random.default_rng(shifted(seed))
    span, axles, gaps = rng.uniform(3, 20), rng.uniform(20, 150, seed + 1), rng.uniform(0.5, 6, seed)
    places = np.append(0, np.cumsum(gaps))
    moment = shear = 0
    for under in places:
        x = np.linspace(0, span, 4001)[:, None]
        at = x + (places - under)
        loads = axles * ((at >= 0) & (at <= span))
        moment = max(moment, (loads * np.minimum(at * (span - x), x * (span - at)) / span).sum(axis=1).max())
        shear = max(shear, (loads * at / span).sum(axis=1).max(), (loads * (1 - at / span)).sum(axis=1).max())
    train = f"({span} m, {axles.tolist()} * 1 kN, {gaps.tolist()} * 1 m)"
    found = value(f"[traffic.max_moment{train} / 1 kNm, traffic.max_shear{train} / 1 kN]")
    assert found == pytest.approx([moment, shear], rel=1e-6)


@pytest.mark.parametrize("meetings", [0, 5])
def test_two_lanes_follow_the_product_of_three_poisson_streams(meetings):
    def exceeded(q):
        alone = (9000 - meetings) * stats.norm.sf(q, 100, 15) + (4000 - meetings) * stats.norm.sf(q, 30, 8)
        return alone + meetings * stats.norm.sf(q, 130, 17)

    road = f"""road = traffic.two_lanes(normal(mean = 100, sd = 15), normal(mean = 30, sd = 8),
        9000 / 1 year, 4000 / 1 year, {meetings} / 1 year)"""
    expected = [optimize.brentq(lambda q, p=p: exceeded(q) + math.log(p), 100, 400) for p in (0.5, 0.99999)]
    assert value("[quantile(road.yearly_maximum, p) for p in [0.5, 0.99999]]", road) == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize(("beta", "times"), [(0.5, 3), (3.8, 0.02), (5.7, 100), (8.5, 50), (2, 1e-7)])
def test_a_change_of_period_keeps_its_digits(beta, times):
    expected = stats.norm.isf(-math.expm1(times * stats.norm.logcdf(beta)))
    assert value(f"targets.convert({beta}, 1 year, {times} year)") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('[targets.jcss(c, "normal") for c in ["minor", "moderate", "large"]]', [3.7, 4.2, 4.4]),
        ("[targets.en1990(k, 50 year) for k in 1 .. 3]", [3.3, 3.8, 4.3]),
        ("factors.time_correction(4, 4, 100 year) / 1 year", 100),
        ('[npra.brake_load("Bk 6/28", L * 1 m, lanes = 2) / 1 kN for L in [5, 10, 40, 90]]', [135, 135, 255, 255]),
        ("[npra.centrifugal_load(1, R * 1 m) for R in [50, 1500]]", [0.2, 0]),
        (
            "[npra.steel_factor(built) for built in [1919, 1920, 1955, 1956, 2010, 2011]]",
            [1.5, 1.3, 1.3, 1.25, 1.25, 1.15],
        ),
        ('[npra.steel_strength("Ks 50 S", d * 1 mm) / 1 MPa for d in [16, 20]]', [500, 480]),
        ('[npra.steel_strength(g, 32 mm) / 1 MPa for g in ["St. 37", "K 400 TS", "B500C"]]', [230, 400, 500]),
        (
            '[npra.concrete_strength(g) / 1 MPa for g in ["B 450", "C 25", "C 55", "B 10", "B 45"]]',
            [32, 20, 45, 12, 45],
        ),
        ("npra.ultimate_effect(100, 50, 1.4, 1.2, others = 60, earth = 7)", 7 + 100 + 60 + 48),
        ("npra.ultimate_effect(-100, 200, 1.4, 1.2)", 180),
    ],
)
def test_tables(expression, expected):
    assert value(expression) == pytest.approx(expected)


def test_the_four_factors_give_back_the_area_that_they_were_made_for():
    four = """four = factors.grouped(5000 mm^2, 500 MPa, 30 MPa, 1 m, 537.5 mm, 375 kNm, 300 kNm,
        G_d = 410 kNm, Q_d = 400 kNm, depth_d = 520 mm, f_c_d = 35 MPa, theta_d = 0.7)"""
    needed = """concrete.required_steel(four.gamma_G * 375 kNm + four.gamma_Q * 300 kNm,
        500 MPa / four.gamma_s, 0.85 * 30 MPa / four.gamma_c, 1 m, 537.5 mm) / 1 mm^2"""
    assert value(needed, four) == pytest.approx(5000)


SECTION = "500 MPa, 20 MPa, 1 m, 500 mm"
LANES = "1e5 / 1 year, 1e5 / 1 year, 19 m, 8 m"


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("traffic.max_moment(8 m, [80 kN, 80 kN], [0 m, 1.3 m])", "one value less"),
        ("traffic.max_moment(8 m, [80 kN, 80 kN])", "one value less"),
        ("traffic.max_moment(8 m, [80 kN, -80 kN], [1 m])", "above zero"),
        ("traffic.max_shear(8 m, [80 kN, 80 kN], [-1 m])", "negative"),
        ("traffic.max_moment(0 m, [80 kN])", "span"),
        ("traffic.max_moment(8 m, [80 kN for i in 1 .. 500], [1 m for i in 1 .. 499])", "24 axles"),
        (f"traffic.meeting_rate({LANES}, 80 km/hour, active = 15)", "15 hour/day"),
        (f"traffic.meeting_rate({LANES}, 0.01 km/hour)", "free-flowing"),
        ("mean(traffic.extrapolate(gumbel(mean = 1, sd = 1), 0))", "times"),
        (f"concrete.bending_resistance(-1 mm^2, {SECTION})", "negative"),
        (f"concrete.required_steel(5000 kNm, {SECTION})", "too small"),
        (f"concrete.t_bending_resistance(900 mm^2, {SECTION}, 100 mm, 2 m)", "wider"),
        (f"concrete.interaction_margin(1 kNm, 1 kN, [900 mm^2], [550 mm], {SECTION})", "inside"),
        (f"concrete.interaction_margin(1 kNm, 1 kN, [900 mm^2], [50 mm, 450 mm], {SECTION})", "equally long"),
        ("mean(concrete.model_uncertainty(30))", "30 %"),
        ('mean(concrete.model_uncertainty(0.3, "good", "small", "good"))', "negative variance"),
        ('mean(concrete.model_uncertainty(0.3, deviation = "normal"))', "medium"),
        ("targets.en1990(2, 30 year)", "convert"),
        ("targets.en1990(4, 1 year)", "class"),
        ('targets.jcss("severe", "normal")', "moderate"),
        ('targets.danish("Ductile")', "brittle"),
        ("targets.convert(4.7, 0 year, 1 year)", "period"),
        ("targets.schueremans_van_gemert(0.5, 30 year, 3, 1, 15, 10)", "warning"),
        ("factors.design_value(normal(mean = 1, sd = 1), 80, 3.8)", "alpha"),
        ("factors.for_resistance(normal(mean = 9, sd = 1), 8, -0.8, 3.8)", "sign"),
        ("factors.for_resistance(normal(mean = 2, sd = 1), 1, 0.8, 3.8)", "same sign"),
        ("factors.time_correction(3, 4, 30 year)", "swapped"),
        ("factors.reduced_beta(3.8, 1 / 1 year, 30 day)", "below 1"),
        ('npra.brake_load("Bk 10/60", 20 m)', "Bk 10/50"),
        ('npra.concrete_strength("B 600")', "grade"),
        ('npra.steel_strength("Ks 60", 20 mm)', "Ks 60"),
        ("npra.steel_factor(80)", "calendar"),
        ("npra.centrifugal_load(1 kN, 300 m, 30 km/hour)", "50 km/hour"),
        ("npra.damage_priority(5, 1)", "1, 2, 3 or 4"),
    ],
)
def test_input_outside_the_range_is_refused(expression, words):
    outcome = run(f"{USE}report x = {expression}")
    assert outcome.status == Status.WRONG_INPUT
    assert words in messages(outcome, "error")[0]


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("mean(traffic.dynamic_amplification(32 kg))", "unit"),
        ("traffic.max_moment(8 mm, [80 kN])", "span"),
        (f"traffic.meeting_rate({LANES}, 80 m/s)", "speed"),
        (f"concrete.bending_resistance(30_000 mm^2, {SECTION})", "brittle"),
        ("concrete.bending_resistance(900 mm^2, 500 MPa, 90 MPa, 1 m, 500 mm)", "f_c"),
        ("factors.for_load(normal(mean = 9, sd = 1), 9, 0.7, 3.8)", "favourable"),
    ],
)
def test_implausible_input_draws_a_warning(expression, words):
    outcome = run(f"{USE}report x = {expression}")
    assert outcome.status == Status.DONE
    assert [message for message in messages(outcome, "warning") if words in message]
