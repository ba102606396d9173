"""`distribution(expression)` against closed forms and plain quadrature, in both tails."""

import math
from functools import partial, reduce

import numpy as np
import pytest
from distribution_nodes import built, family_node, values_of
from scipy import integrate, special, stats
from spaces import T, drawn, task_of

from bra.lang.graph.build import apply, constant
from bra.lang.graph.variables import Identity, distribution_of, ever, renewed, variable
from bra.runtime.core.errors import ModelError, SolverError
from bra.runtime.distributions import nodes
from bra.runtime.distributions.derived import Derived, shortcomings
from bra.runtime.distributions.nodes import fixed_distribution
from bra.runtime.distributions.remarks import examine_distributions
from bra.runtime.distributions.tabulate import tabulate
from bra.runtime.solvers.derived import line_sampling, lines, reduction

add, sub, mul, div, power = (partial(apply, op) for op in ("add", "sub", "mul", "div", "pow"))
X, Y, Z, W = map(drawn, "XYZW")
E1, E2 = (drawn(name, "exponential", mean=1) for name in ("E1", "E2"))
U1, U2 = (drawn(name, "uniform", lower=0, upper=1) for name in ("U1", "U2"))
L1, L2, L3 = (drawn(f"L{sigma}", "lognormal", mu_log=0, sigma_log=sigma) for sigma in (1, 0.5, 0.3))
WEIGHT = drawn("weight", mean=32, sd=4)
IMPACT = drawn("impact", mean=div(4.2, WEIGHT), sd=div(4.2, WEIGHT))
LINKED = [drawn(name, correlated={other: 0.6}) for name, other in ("AB", "BA")]
FAR = np.linspace(-6.4, 6.4, 129) + 0.003  # To below 1e-10.

CLOSED_FORMS = {
    "one variable": (sub(3, mul(2, X)), stats.norm(3, 2)),
    "a wide and a narrow term": (add(X, mul(Y, 0.001)), stats.norm(0, math.hypot(1, 0.001))),
    "product": (mul(L1, L2), stats.lognorm(math.hypot(1, 0.5))),
    "quotient": (div(L1, L2), stats.lognorm(math.hypot(1, 0.5))),
    "bounded on both sides": (add(U1, U2), stats.triang(0.5, 0, 2)),
    "long sum": (reduce(add, [drawn(f"E{n}", "exponential", mean=1) for n in range(64)]), stats.gamma(64)),
    "not monotone": (apply("abs", sub(X, Y)), stats.halfnorm(0, math.sqrt(2))),
    "square": (power(X, 2), stats.chi2(1)),
    "products that change sign": (add(mul(X, Y), mul(Z, W)), stats.laplace()),
    "heavy tails": (div(X, apply("sqrt", drawn("V", "gamma", shape=2.5, scale=0.4))), stats.t(5)),
    "largest": (apply("max", U1, U2), stats.beta(2, 1)),
    "least": (apply("min", E1, E2), stats.expon(scale=0.5)),
    "a variable twice": (div(E1, add(E1, E2)), stats.uniform()),
    "a shared factor": (mul(mul(L1, L3), mul(L2, L3)), stats.lognorm(math.sqrt(1.61))),
    "random parameters": (mul(WEIGHT, add(1, IMPACT)), stats.norm(36.2, 5.8)),
    "correlated": (sub(*LINKED), stats.norm(0, math.sqrt(0.8))),
    "a branch": (apply("if", apply("lt", X, Y), Y, X), stats.skewnorm(1)),
    "nested": (add(variable(Identity("S"), distribution_of(add(X, Y))), Z), stats.norm(0, math.sqrt(3))),
    "of a maximum": (
        apply("exp", apply("neg", drawn("M", "maximum", of=family_node("gumbel", location=0, scale=1), count=4))),
        stats.expon(scale=0.25),
    ),
}


def caveats(node):
    return shortcomings(nodes.derived_parts(node, values_of(node)))


def assert_tails(made, cdf, sf, u=FAR):
    x = made.from_normal(u)
    assert np.where(u < 0, cdf(x), sf(x)) / special.ndtr(-np.abs(u)) == pytest.approx(1, abs=1e-4)
    assert made.to_normal(x) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize(("quantity", "oracle"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(quantity, oracle):
    node = distribution_of(quantity)
    made, u = built(node), np.linspace(-4, 4, 41) + 0.1
    assert_tails(made, oracle.cdf, oracle.sf)
    assert (made.mean(), made.sd()) == pytest.approx((oracle.mean(), oracle.std()), abs=1e-5 * oracle.std())
    x, slope = made.from_normal(u), made.derivative(u)
    assert slope == pytest.approx(stats.norm.pdf(u) / oracle.pdf(x), rel=2e-3)
    assert made.log_density(x) == pytest.approx(oracle.logpdf(x), abs=2e-3)
    assert made.support()[0] <= oracle.support()[0] < oracle.support()[1] <= made.support()[1]
    assert not caveats(node)


def test_a_pole_gives_tails_with_no_mean():
    made = built(distribution_of(div(X, Y)))
    assert_tails(made, stats.cauchy.cdf, stats.cauchy.sf)
    assert not np.isfinite(made.mean())


def test_two_lanes_of_mixed_traffic_and_their_yearly_maximum():
    types = [(10, 1, 0.6), (32, 2, 0.39), (60, 1.5, 0.01)]
    traffic = family_node(
        "mixture", of=[family_node("normal", mean=m, sd=s) for m, s, _ in types], weights=[p for *_, p in types]
    )
    meeting = distribution_of(add(variable(Identity("one"), traffic), mul(0.7, variable(Identity("two"), traffic))))

    def tail(side, x):
        pairs = [(a[0] + 0.7 * b[0], math.hypot(a[1], 0.7 * b[1]), a[2] * b[2]) for a in types for b in types]
        return sum(p * special.ndtr(side * (x - mean) / sd) for mean, sd, p in pairs)

    assert_tails(built(meeting), partial(tail, 1), partial(tail, -1))
    yearly = built(family_node("maximum", of=meeting, mean_count=117_121))
    u = np.linspace(0, 5, 21)
    assert -np.expm1(-117_121 * tail(-1, yearly.from_normal(u))) == pytest.approx(special.ndtr(-u), rel=1e-3)


def test_vehicle_kind_chosen_by_a_branch():
    kind = drawn("kind", "bernoulli", p=0.2)
    made = built(distribution_of(apply("if", kind, add(add(X, Y), 9), X)))

    def tail(side, x):
        return 0.8 * special.ndtr(side * x) + 0.2 * special.ndtr(side * (x - 9) / math.sqrt(2))

    assert_tails(made, partial(tail, 1), partial(tail, -1))


def test_an_atom_beside_a_continuous_part():
    made = built(distribution_of(add(mul(drawn("there", "bernoulli", p=0.3), L1), 2)))
    assert np.exp(made.log_density(np.array(2.0))) == pytest.approx(0.7, rel=1e-4)
    assert list(made.from_normal(np.array([-30, 0.5]))) == [2, 2]
    assert_tails(made, np.zeros_like, lambda x: 0.3 * stats.lognorm(1).sf(x - 2), FAR[FAR > 0.6])


def test_an_atom_inside_a_branch():
    made = built(distribution_of(apply("if", apply("lt", X, 0), 0, mul(X, Y))))
    assert np.exp(made.log_density(np.array(0.0))) == pytest.approx(0.5, rel=1e-3)
    assert made.sd() == pytest.approx(math.sqrt(0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("quantity", "oracle"),
    [
        (add(drawn("N", "poisson", mean=3), drawn("M", "poisson", mean=9)), stats.poisson(12)),
        (apply("floor", E1), stats.geom(-math.expm1(-1), -1)),
        (apply("lt", add(X, 5), Y), stats.bernoulli(special.ndtr(-5 / math.sqrt(2)))),
        (sub(X, X), stats.bernoulli(0)),
    ],
)
def test_discrete_results(quantity, oracle):
    made, counts = built(distribution_of(quantity)), np.arange(23.0)
    assert made.atoms() is not None
    assert np.exp(made.log_density(counts)) == pytest.approx(oracle.pmf(counts), rel=1e-4, abs=0)


def test_small_values_stay_apart_beside_huge_ones():
    made = built(distribution_of(power(apply("floor", E1), 12)))
    counts = np.arange(4.0)
    assert np.exp(made.log_cdf(counts**12 + 0.5)) == pytest.approx(stats.expon.cdf(counts + 1), rel=1e-4)


def test_a_table_that_samples_contradict_is_refused(monkeypatch):
    original = reduction.of_pair
    monkeypatch.setattr(reduction, "of_pair", lambda _, *rest: original("add", *rest))
    with pytest.raises(SolverError, match="accurately"):
        built(distribution_of(mul(drawn("P", mean=7, sd=1), drawn("Q", mean=1.2, sd=0.1))))


def test_a_part_may_be_infinite():
    made = built(distribution_of(apply("min", apply("if", apply("lt", X, 0), math.inf, div(E1, X)), 4)))
    below = integrate.quad(lambda x: stats.norm.pdf(x) * -math.expm1(-3 * x), 0, 9)[0]
    assert np.exp(made.log_cdf(np.array(3.0))) == pytest.approx(below, rel=1e-3)


def test_a_load_is_the_same_within_an_interval():
    first, same, next_one = (renewed(Identity("Q"), X.args[0], constant(t), constant(1)) for t in (0.2, 1, 1.1))
    assert built(distribution_of(add(first, same))).sd() == pytest.approx(2)
    assert built(distribution_of(add(first, next_one))).sd() == pytest.approx(math.sqrt(2))


def test_rows_each_get_their_own_distribution_and_share_what_is_common(monkeypatch):
    calls = []
    original = reduction.of_pair
    monkeypatch.setattr(reduction, "of_pair", lambda op, *rest: calls.append(op) or original(op, *rest))
    common = mul(*(drawn(name, "lognormal", mu_log=0, sigma_log=0.11) for name in "PQ"))
    spreads = np.array([0.1, 0.2, 0.1, 0.4])
    node = distribution_of(div(common, drawn("R", "lognormal", mu_log=0, sigma_log=T)))
    made = fixed_distribution(family_node("maximum", of=node, count=1), task_of(spreads))
    sigma = np.sqrt(2 * 0.11**2 + spreads**2)
    assert made.from_normal(np.array([[-3.0], [5.0]])) == pytest.approx(np.exp(np.outer([-3, 5], sigma)), rel=1e-5)
    assert made.mean() == pytest.approx(np.exp(sigma**2 / 2), rel=1e-5)
    assert sorted(calls) == ["div", "div", "div", "mul"]


@pytest.mark.parametrize(
    ("quantity", "words"),
    [
        (apply("sqrt", add(X, 3)), "undefined or infinite with a probability of about 0.001"),
        (div(X, drawn("N", "poisson", mean=1)), "undefined or infinite"),
        (add(mul(apply("log", sub(-1, add(L1, L2))), L1), L2), "probability of about 1"),
        (add(X, drawn("bad", mean=0, sd=-1)), "`bad` is not valid"),
        (ever(sub(X, T), T, constant(0), constant(1)), "failure over time"),
        (reduce(add, [drawn(f"V{n}") for n in range(101)]), "at most 100 variables"),
    ],
)
def test_refusals(quantity, words):
    with pytest.raises(ModelError, match=words):
        examine_distributions([distribution_of(quantity)], task_of())


def test_a_little_that_is_undefined_draws_a_warning():
    node = distribution_of(apply("sqrt", add(X, 6)))
    ((message, _),) = caveats(node)
    assert "1e-09" in message


def test_a_tail_that_lines_cannot_resolve_draws_a_warning(monkeypatch):
    monkeypatch.setattr("bra.runtime.solvers.derived.line_sampling._STAGES", ((127, 0.0), (509, 0.0)))
    node = distribution_of(add(power(add(X, Y), 2), power(sub(X, Y), 2)))
    ((message, _),) = caveats(node)
    assert "more than 30 % at 1e-10" in message
    # The other tail is within the error below which nothing is said.
    upper = stats.chi2(2, scale=2).sf(built(node).from_normal(FAR[FAR > 0]))
    assert upper == pytest.approx(special.ndtr(-FAR[FAR > 0]), rel=0.003, abs=0)


def test_a_warning_concerns_only_the_rows_that_earn_it(monkeypatch):
    task, warned = task_of([60, 6, 60]), []
    monkeypatch.setattr(task, "warn", lambda message, help, node, rows: warned.append(rows.tolist()))
    examine_distributions([distribution_of(apply("sqrt", add(X, T)))], task)
    assert warned == [[False, True, False]]


def test_a_window_between_the_points_of_the_scan():
    made = built(distribution_of(apply("if", apply("lt", apply("abs", sub(X, 4)), 1e-5), 100, X)))
    assert np.exp(made.log_sf(np.array(50.0))) == pytest.approx(2e-5 * stats.norm.pdf(4), rel=1e-4)


def test_a_peak_between_the_points_of_the_scan():
    peak = apply("exp", apply("neg", power(div(sub(X, 2), 1e-5), 2)))
    made, width = built(distribution_of(add(X, mul(100, peak)))), 2e-5 * math.sqrt(math.log(2))
    assert np.exp(made.log_sf(np.array(52.0))) == pytest.approx(width * stats.norm.pdf(2), rel=1e-3)


def test_a_region_that_no_line_meets_draws_a_warning(monkeypatch):
    """The lines give the table of X alone, without the jump where Y > 5, which has a probability of 3e-7."""
    monkeypatch.setattr(reduction, "of_several_variables", lambda *_: Derived(built(X.distribution)))
    node = distribution_of(apply("if", apply("lt", Y, add(5, mul(X, 1e-6))), X, add(X, 100)))
    ((message, _),) = caveats(node)
    assert "0 % at 1e-03, " in message
    assert "more than 30 % at 1e-10" in message


def test_steps_narrower_than_the_usual_scan():
    made = built(distribution_of(apply("floor", mul(U1, 400))))
    assert made.atoms()[1][:400] == pytest.approx(np.full(400, 1 / 400), rel=1e-6)


def test_a_multiple_of_one_variable_is_exact_beyond_the_reach_of_a_table():
    made = built(distribution_of(sub(1, mul(2, E1))))
    assert made.from_normal(np.array(-30.0)) == pytest.approx(1 + 2 * special.log_ndtr(-30), rel=1e-12)


def test_an_easy_function_takes_few_lines(monkeypatch):
    counts, original = [], lines.Lines.to_normal
    monkeypatch.setattr(lines.Lines, "to_normal", lambda self, x: counts.append(self.count) or original(self, x))
    made = built(distribution_of(mul(mul(L1, L2), mul(L1, L3))))
    assert_tails(made, stats.lognorm(math.sqrt(4.34)).cdf, stats.lognorm(math.sqrt(4.34)).sf)
    assert set(counts) == {127}


def test_seeds_that_nearly_coincide_do_not_become_knots():
    seeds = np.concatenate([np.arange(-12, 13) + 0.03 + shift for shift in (0, 1e-9)])
    table = tabulate(lambda x: x, seeds, np.empty(0), (-np.inf, np.inf)).distribution
    assert table.knots.width.min() > 1e-3


def _lognormal(u):
    return np.exp(0.2 * u)


@pytest.mark.parametrize(
    ("function", "dimension", "most"),
    [
        (lambda u: np.maximum(_lognormal(u[0] + u[1]), _lognormal(u[2] + u[0] / 2)), 3, 1e-4),
        (lambda u: u[0] + u[1] ** 2 * (1 + 0.01 * u[0]), 2, 1e-6),
        (lambda u: _lognormal(u[0]) * (10 * _lognormal(u[2]) - _lognormal(u[0] - u[1])), 3, 3e-3),
    ],
    ids=["turned towards a weak variable", "along an axis", "spread to the design points"],
)
def test_lines_are_laid_well(function, dimension, most):
    assert line_sampling.of_several_variables(function, dimension, (-np.inf, np.inf)).errors[-1] < most


def test_waves_shorter_than_the_scan_get_a_finer_one(monkeypatch):
    monkeypatch.setattr(line_sampling, "_STAGES", ((13, 0.01), (31, 0.01)))
    found = line_sampling.of_several_variables(lambda u: u[0] + u[1] / 20 + np.sin(14 * u[0]) / 5, 2, (-np.inf, np.inf))
    x = np.linspace(-9, 9, 90_001)
    above = 2e-4 * stats.norm.pdf(x) @ special.ndtr(20 * (x + np.sin(14 * x) / 5 - 2))
    assert found.errors[0] < 0.03
    assert np.exp(found.distribution.log_sf(np.array(2.0))) == pytest.approx(above, rel=0.03)


def test_no_more_lines_are_spent_on_a_tail_that_they_cannot_mend():
    search = line_sampling._LineSearch(lambda u: u[0] ** 2 + u[1] ** 2, 2)
    assert search.best(((127, 0.0), (251, 0.09), (509, 0.0))).size == 251
