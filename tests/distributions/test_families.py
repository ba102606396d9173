"""Every family and composition against every property. The oracles are SciPy, mpmath and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from distribution_nodes import built, family_node, values_of
from scipy import integrate, special, stats
from support import UNLIKELY, shifted

from bra.lang.graph.build import constant, parameter
from bra.lang.graph.evaluate import evaluate
from bra.lang.graph.families import FAMILIES
from bra.runtime.distributions import graph, nataf, nodes
from bra.runtime.distributions.forms import CONSTRUCTORS
from bra.runtime.distributions.remarks import why_invalid

NORMAL, GUMBEL = family_node("normal", mean=3, sd=2), family_node("gumbel", location=8.9, scale=1.56)
WITH_ORACLES = {
    "normal": (NORMAL, stats.norm(3, 2)),
    "lognormal": (family_node("lognormal", mu_log=-0.9, sigma_log=1), stats.lognorm(1, scale=math.exp(-0.9))),
    "lognormal by median": (family_node("lognormal", median=30, sigma_log=0.2), stats.lognorm(0.2, scale=30)),
    "gumbel": (GUMBEL, stats.gumbel_r(8.9, 1.56)),
    "gumbel_min": (family_node("gumbel_min", location=2, scale=3), stats.gumbel_l(2, 3)),
    "gamma": (family_node("gamma", shape=34.6, scale=1.7), stats.gamma(34.6, scale=1.7)),
    "skewed gamma": (family_node("gamma", shape=0.4, scale=2), stats.gamma(0.4, scale=2)),
    "weibull": (family_node("weibull", shape=5.8, scale=10), stats.weibull_min(5.8, scale=10)),
    "frechet": (family_node("frechet", shape=7, scale=9), stats.invweibull(7, scale=9)),
    "heavy gev": (family_node("gev", location=1, scale=2, xi=0.15), stats.genextreme(-0.15, 1, 2)),
    "bounded gev": (family_node("gev", location=1, scale=2, xi=-0.1), stats.genextreme(0.1, 1, 2)),
    "student": (family_node("student", dof=7, location=1, scale=2), stats.t(7, 1, 2)),
    "beta": (family_node("beta", mean=0.8, sd=2 * math.sqrt(0.04), lower=0, upper=2), stats.beta(2, 3, 0, 2)),
    "uniform": (family_node("uniform", lower=0, upper=4), stats.uniform(0, 4)),
    "triangular": (family_node("triangular", lower=0, mode=1, upper=4), stats.triang(0.25, 0, 4)),
    "exponential": (family_node("exponential", rate=4), stats.expon(scale=0.25)),
    "truncated": (family_node("truncated", of=NORMAL, lower=0, upper=math.inf), stats.truncnorm(-1.5, np.inf, 3, 2)),
    "truncated far out": (family_node("truncated", of=NORMAL, lower=23, upper=81), stats.truncnorm(10, 39, 3, 2)),
    "maximum": (family_node("maximum", of=GUMBEL, count=50), stats.gumbel_r(8.9 + 1.56 * math.log(50), 1.56)),
    "minimum": (family_node("minimum", of=family_node("exponential", mean=6), count=3), stats.expon(scale=2)),
    "poisson maximum": (
        family_node("maximum", of=family_node("exponential", mean=2), mean_count=1e5),
        stats.gumbel_r(2 * math.log(1e5), 2),
    ),
    "nested maxima": (
        family_node("maximum", of=family_node("maximum", of=GUMBEL, count=365), count=100),
        stats.gumbel_r(8.9 + 1.56 * math.log(36500), 1.56),
    ),
    "mixture of halves": (
        family_node(
            "mixture",
            of=[
                family_node("truncated", of=NORMAL, lower=-math.inf, upper=3),
                family_node("truncated", of=NORMAL, lower=3, upper=math.inf),
            ],
            weights=[1, 1],
        ),
        stats.norm(3, 2),
    ),
}
U = np.linspace(-4, 4, 33) + 0.01
each_family = pytest.mark.parametrize(("node", "oracle"), WITH_ORACLES.values(), ids=WITH_ORACLES)


@each_family
def test_quantiles_probabilities_and_density(node, oracle):
    made, x = built(node), oracle.ppf(special.ndtr(U))
    assert made.from_normal(U) == pytest.approx(x, rel=1e-8, abs=1e-9)
    assert made.to_normal(x) == pytest.approx(U, abs=1e-7)
    assert made.log_density(x) == pytest.approx(oracle.logpdf(x), abs=1e-7)
    assert made.log_cdf(x) == pytest.approx(special.log_ndtr(U), rel=1e-6)
    assert made.log_sf(x) == pytest.approx(special.log_ndtr(-U), rel=1e-6)


@each_family
def test_moments(node, oracle):
    assert (built(node).mean(), built(node).sd()) == pytest.approx((oracle.mean(), oracle.std()), rel=1e-8)


@each_family
def test_derivatives(node, oracle):
    slope, step = graph.DistributionFunction(nodes.recipe_of(node), "from_normal").partial(0), 1e-3
    below, at, above = (stats.norm.pdf(u) / oracle.pdf(oracle.ppf(special.ndtr(u))) for u in (U - step, U, U + step))
    assert slope(U, *values_of(node)) == pytest.approx(at, rel=1e-6)
    assert slope.partial(0)(U, *values_of(node)) == pytest.approx((above - below) / (2 * step), rel=1e-3, abs=1e-5)


@each_family
def test_support(node, oracle):
    lower, upper = built(node).support()
    in_rows = nodes.build(node, [np.full(2, value) for value in values_of(node)]).support()
    assert all(np.all(found == alone) for found, alone in zip(in_rows, (lower, upper), strict=True))
    # A Poisson maximum is 0 without events, which its oracle leaves out.
    assert (lower, upper) == pytest.approx((0, np.inf) if "mean_count" in node.data.names else oracle.support())


@each_family
def test_samples(node, oracle):
    assert stats.kstest(built(node).sample(np.random.default_rng(shifted(1)), 4000), oracle.cdf).pvalue > UNLIKELY


@each_family
def test_graph_and_rows_agree_with_one_distribution(node, oracle):
    u = parameter("u")
    x = oracle.ppf(special.ndtr(U))
    assert evaluate(graph.from_normal(node, u), {u: U}) == pytest.approx(x, rel=1e-8, abs=1e-9)
    by_row = nodes.build(node, [np.full(len(U), value) for value in values_of(node)])
    assert by_row.from_normal(U) == pytest.approx(x, rel=1e-8, abs=1e-9)


def _student_tail(x):
    return mpmath.betainc(3.5, 0.5, 0, 7 / (7 + ((x - 1) / 2) ** 2), regularized=True) / 2


def _normal_tail(z):
    return mpmath.ncdf(-abs(z))


FAR_TAILS = [
    ("normal", -1, lambda x: _normal_tail((x - 3) / 2)),
    ("lognormal", -1, lambda x: _normal_tail(mpmath.log(x) + 0.9)),
    ("lognormal", 1, lambda x: _normal_tail(mpmath.log(x) + 0.9)),
    ("gumbel", -1, lambda x: mpmath.exp(-mpmath.exp((8.9 - x) / 1.56))),
    ("gumbel", 1, lambda x: mpmath.exp((8.9 - x) / 1.56)),
    ("gumbel_min", -1, lambda x: mpmath.exp((x - 2) / 3)),
    ("gamma", -1, lambda x: mpmath.gammainc(34.6, 0, x / 1.7, regularized=True)),
    ("gamma", 1, lambda x: mpmath.gammainc(34.6, x / 1.7, regularized=True)),
    ("weibull", -1, lambda x: (x / 10) ** 5.8),
    ("weibull", 1, lambda x: mpmath.exp(-((x / 10) ** 5.8))),
    ("frechet", -1, lambda x: mpmath.exp(-((x / 9) ** -7))),
    ("frechet", 1, lambda x: (x / 9) ** -7),
    ("heavy gev", 1, lambda x: (1 + 0.15 * (x - 1) / 2) ** (-1 / 0.15)),
    ("student", -1, _student_tail),
    ("student", 1, _student_tail),
    ("beta", -1, lambda x: mpmath.betainc(2, 3, 0, x / 2, regularized=True)),
    ("uniform", -1, lambda x: x / 4),
    ("triangular", -1, lambda x: x * x / 4),
    ("exponential", -1, lambda x: 4 * x),
    ("truncated", -1, lambda x: x * mpmath.npdf(1.5) / 2 / mpmath.ncdf(1.5)),
    ("truncated", 1, lambda x: _normal_tail((x - 3) / 2) / mpmath.ncdf(1.5)),
    ("maximum", 1, lambda x: 50 * mpmath.exp((8.9 - x) / 1.56)),
    ("maximum", -1, lambda x: mpmath.exp(-50 * mpmath.exp((8.9 - x) / 1.56))),
    ("minimum", 1, lambda x: mpmath.exp(-x / 2)),
    ("poisson maximum", 1, lambda x: 1e5 * mpmath.exp(-x / 2)),
    ("mixture of halves", 1, lambda x: _normal_tail((x - 3) / 2)),
]


@pytest.mark.parametrize(("name", "side", "tail"), FAR_TAILS, ids=[f"{name} {side}" for name, side, _ in FAR_TAILS])
@pytest.mark.parametrize("probability", [1e-40, 1e-300])
def test_far_tails(name, side, tail, probability):
    made, u = built(WITH_ORACLES[name][0]), -side * special.ndtri(np.array(probability))
    x = made.from_normal(u)
    assert float(tail(mpmath.mpf(float(x))) / probability) == pytest.approx(1, rel=1e-8)
    assert made.to_normal(x) == pytest.approx(u, rel=1e-10)


@pytest.mark.parametrize("shape", [2e5, 1e9])
@pytest.mark.parametrize("u", [-37, -5, -0.1, 6, 37])
def test_gamma_with_very_little_scatter(shape, u):
    made = built(family_node("gamma", shape=shape, scale=1))
    x = made.from_normal(np.array(float(u)))
    outwards = math.copysign(math.sqrt(shape), u) / max(abs(u), 1)
    with mpmath.workdps(30):
        at_x = (shape - 1) * mpmath.log(float(x)) - float(x) - mpmath.loggamma(shape)
    falling = integrate.quad(lambda t: math.exp((shape - 1) * math.log1p(t * outwards / x) - t * outwards), 0, 40)[0]
    assert float(at_x) + math.log(abs(outwards) * falling) == pytest.approx(special.log_ndtr(-abs(u)), abs=1e-8)
    assert made.to_normal(x) == pytest.approx(u, abs=1e-9)


@pytest.mark.parametrize("mean", [0.02, 0.3, 0.45, 0.9])
@pytest.mark.parametrize("spread", [0.01, 0.1, 0.402, 0.8])
def test_beta_of_any_shape_far_out(mean, spread):
    made = built(family_node("beta", mean=mean, sd=spread * math.sqrt(mean * (1 - mean)), lower=0, upper=1))
    u, total = np.linspace(-37, 37, 149), spread**-2 - 1
    x = made.from_normal(u)
    assert np.all(np.diff(x) >= 0)
    told_from_zero = (u < 0) & (x > 1e-290) & (x < 0.99)
    tails = special.betainc(mean * total, (1 - mean) * total, x[told_from_zero])
    assert tails == pytest.approx(special.ndtr(u[told_from_zero]), rel=1e-8, abs=0)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "gumbel_min", "gamma", "weibull", "frechet"])
class TestCommonForms:
    @pytest.mark.parametrize("sd", [0.01, 2, 6])
    def test_mean_and_sd(self, family, sd):
        made = built(family_node(family, mean=10, sd=sd))
        u = np.linspace(-30, 30, 3001)
        x, weights = made.from_normal(u), 0.02 * stats.norm.pdf(u)
        assert (weights @ x, math.sqrt(weights @ (x - 10) ** 2)) == pytest.approx((10, sd), rel=1e-7)

    @pytest.mark.parametrize("fractile", [0.05, 0.98])
    @pytest.mark.parametrize("spread", [{"sd": 50}, {"cov": 0.1}], ids=["sd", "cov"])
    def test_fractile(self, family, fractile, spread):
        made = built(family_node(family, fractile=fractile, value=500, **spread))
        assert made.from_normal(special.ndtri(np.array(fractile))) == pytest.approx(500, rel=1e-10)
        assert made.sd() == pytest.approx(spread.get("sd") or 0.1 * made.mean(), rel=1e-9)

    def test_no_spread_is_a_constant(self, family):
        node, u = family_node(family, mean=10, sd=0), parameter("u")
        assert list(built(node).from_normal(U)) == list(evaluate(graph.from_normal(node, u), {u: U})) == [10] * len(U)
        assert (built(node).mean(), built(node).sd(), built(node).log_density(np.array(10.0))) == (10, 0, 0)


POISSON = family_node("poisson", mean=3.5)
DIE = family_node("categorical", values=[1, 2, 3, 4, 5, 6], weights=[1] * 6)
DISCRETE = {
    "bernoulli": (family_node("bernoulli", p=0.3), {0: 0.7, 1: 0.3}),
    "poisson": (POISSON, {k: stats.poisson.pmf(k, 3.5) for k in range(40)}),
    "truncated poisson": (
        family_node("truncated", of=POISSON, lower=1, upper=2),
        {1: 3.5 / (3.5 + 6.125), 2: 6.125 / (3.5 + 6.125)},
    ),
    "best of two dice": (family_node("maximum", of=DIE, count=2), {k: (2 * k - 1) / 36 for k in range(1, 7)}),
    "worst of two dice": (family_node("minimum", of=DIE, count=2), {k: (13 - 2 * k) / 36 for k in range(1, 7)}),
    "any of a few": (
        family_node("maximum", of=family_node("bernoulli", p=0.25), mean_count=2),
        {0: math.exp(-0.5), 1: -math.expm1(-0.5)},
    ),
}


@pytest.mark.parametrize(("node", "masses"), DISCRETE.values(), ids=DISCRETE)
def test_discrete(node, masses):
    made, values, p = built(node), np.array(list(masses), dtype=float), np.array(list(masses.values()))
    assert nodes.is_discrete(node)
    assert np.exp(made.log_density(values)) == pytest.approx(p, rel=1e-9)
    assert made.log_density(np.array(0.5)) == -np.inf
    assert list(made.from_normal(U)) == list(values[np.searchsorted(np.cumsum(p), special.ndtr(U))])
    assert (made.mean(), made.sd() ** 2) == pytest.approx((p @ values, p @ values**2 - (p @ values) ** 2), rel=1e-8)


def test_maximum_of_no_events_is_zero():
    made = built(family_node("maximum", of=family_node("uniform", lower=1, upper=2), mean_count=0.5))
    assert np.exp(made.log_density(np.array(0.0))) == pytest.approx(math.exp(-0.5))
    assert made.mean() == pytest.approx(
        integrate.quad(lambda x: -math.expm1(-0.5 * min(2 - x, 1)), 0, 2, points=[1])[0]
    )


@pytest.mark.parametrize(("family", "of_two"), [("maximum", 161 / 36), ("minimum", 91 / 36)])
def test_an_extreme_of_no_draws_from_a_list_is_zero(family, of_two):
    assert built(family_node(family, of=DIE, count=0)).mean() == 0
    count = parameter("count")
    node = family_node(family, of=DIE, count=count)
    numbers = [evaluate(number, {count: np.arange(3.0)}) for number in nodes.distribution_inputs(node)]
    assert nodes.build(node, numbers).mean() == pytest.approx([0, 3.5, of_two])


def test_mixture_with_a_gap_and_an_atom():
    parts = [
        family_node("normal", mean=0, sd=0),
        family_node("uniform", lower=1, upper=2),
        family_node("uniform", lower=5, upper=9),
    ]
    made = built(family_node("mixture", of=parts, weights=[2, 1, 1]))
    p = np.linspace(0.001, 0.999, 500)
    expected = np.select([p <= 0.5, p <= 0.75], [0, 4 * p - 1], 16 * p - 7)
    assert made.from_normal(special.ndtri(p)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("node", "moments"),
    [
        (family_node("student", dof=1, location=0, scale=1), 0),
        (family_node("student", dof=2, location=0, scale=1), 1),
        (family_node("frechet", shape=1.5, scale=1), 1),
        (family_node("gev", location=0, scale=1, xi=1.2), 0),
        (family_node("log_student", dof=30, median=1, sigma_log=0.1), 0),
        (family_node("maximum", of=family_node("frechet", shape=1.5, scale=1), count=4), 1),
        (family_node("mixture", of=[NORMAL, family_node("frechet", shape=0.9, scale=1)], weights=[1, 1e-9]), 0),
        (family_node("truncated", of=family_node("frechet", shape=0.9, scale=1), lower=0, upper=5), 2),
    ],
)
def test_moments_that_do_not_exist(node, moments):
    assert list(np.isfinite([built(node).mean(), built(node).sd()])) == [moments > 0, moments > 1]


def test_a_moment_takes_in_the_tail_beyond_the_last_float():
    made = built(family_node("maximum", of=family_node("frechet", shape=2.01, scale=1), count=4))
    assert made.sd() == pytest.approx(stats.invweibull(2.01, scale=4 ** (1 / 2.01)).std(), rel=1e-6)


def test_a_weibull_distribution_with_very_little_scatter():
    made = built(family_node("weibull", mean=1, sd=1e-7))
    assert made.sd() == pytest.approx(1e-7, rel=1e-9, abs=0)
    assert np.diff(made.from_normal(U)) == pytest.approx(
        np.diff(stats.gumbel_l.ppf(special.ndtr(U))) * 1e-7 / stats.gumbel_l.std(), rel=1e-5, abs=0
    )


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (family_node("normal", mean=1, sd=-1), "`sd` of `normal` cannot be negative"),
        (family_node("normal", mean=math.inf, sd=1), "`mean` of `normal` must be finite"),
        (family_node("lognormal", mean=-1, sd=1), "`mean` of `lognormal` must be above zero"),
        (family_node("weibull", shape=0, scale=1), "`shape`"),
        (family_node("normal", fractile=5, value=1, sd=1), "between 0 and 1"),
        (family_node("normal", fractile=0.05, value=1, cov=0.9), "so large"),
        (family_node("beta", mean=0.5, sd=0.5, lower=0, upper=1), "too large"),
        (family_node("beta", mean=3, sd=0.1, lower=0, upper=1), "between `lower` and `upper`"),
        (family_node("uniform", lower=2, upper=1), "below `lower`"),
        (family_node("triangular", lower=0, mode=2, upper=1), "`mode`"),
        (family_node("bernoulli", p=5), "`p`"),
        (family_node("poisson", mean=-1), "`mean`"),
        (family_node("categorical", values=[1, 2], weights=[0, 0]), "all zero"),
        (family_node("mixture", of=[NORMAL, GUMBEL], weights=[2, -1]), "`weights`"),
        (family_node("truncated", of=family_node("uniform", lower=0, upper=1), lower=2, upper=3), "no probability"),
        (family_node("maximum", of=NORMAL, mean_count=-1), "`mean_count`"),
        (family_node("maximum", of=family_node("gamma", mean=1, sd=-1), count=2), "`sd` of `gamma`"),
    ],
)
def test_invalid_parameters_are_named(node, words):
    assert words in why_invalid(node, values_of(node))


def test_every_family_has_its_arithmetic():
    assert CONSTRUCTORS.keys() | {"expression"} == FAMILIES.keys()


SOUND = {
    "mean": 0.4,
    "sd": 0.1,
    "cov": 0.2,
    "fractile": 0.05,
    "value": 0.3,
    "mu_log": 0.1,
    "sigma_log": 0.2,
    "median": 0.4,
    "location": 1,
}
SOUND |= {"scale": 2, "shape": 3, "xi": 0.1, "dof": 4, "lower": 0.1, "upper": 0.9, "mode": 0.3, "rate": 2, "p": 0.3}
# The checker turns `cov` into `sd` wherever `mean` is given.
FORMS = [(name, form) for name, family in FAMILIES.items() for form in family.forms if {"mean", "cov"} - set(form)]


@pytest.mark.parametrize(("family", "form"), FORMS, ids=str)
def test_a_random_parameter_gives_nan_just_where_it_breaks_a_rule(family, form):
    sound, x, tried = {name: SOUND[name] for name in form}, parameter("x"), np.array([-1, 0, 0.35, 2, np.nan])
    for name in form:
        node = family_node(family, **sound | {name: x})
        fixed = [family_node(family, **sound | {name: value}) for value in tried]
        refused = [why_invalid(one, values_of(one)) is not None for one in fixed]
        made = nodes.build(node, [evaluate(number, {x: tried}) for number in nodes.distribution_inputs(node)])
        for found in (
            made.from_normal(np.array(0.3)),
            made.to_normal(np.array(0.5)),
            made.sample(np.random.default_rng(), len(tried)),
            evaluate(graph.from_normal(node, constant(0.3)), {x: tried}),
        ):
            assert list(np.isnan(found)) == refused, name


@each_family
def test_valid_parameters_pass(node, oracle):
    assert why_invalid(node, values_of(node)) is None


@pytest.mark.parametrize(
    "names",
    [("normal", "lognormal"), ("lognormal", "lognormal by median"), ("gumbel", "weibull"), ("uniform", "gamma")],
)
@pytest.mark.parametrize("pearson", [-0.5, 0.6])
def test_nataf_gives_the_stated_correlation(names, pearson):
    (first, x), (second, y) = (WITH_ORACLES[name] for name in names)
    rho = float(nataf.normal_correlation(built(first), built(second), pearson))
    u, weights = special.roots_hermitenorm(40)
    v = rho * u[:, None] + math.sqrt(1 - rho * rho) * u

    def standardised(oracle, z):
        return (
            np.where(z < 0, oracle.ppf(special.ndtr(z)), oracle.isf(special.ndtr(-z))) - oracle.mean()
        ) / oracle.std()

    assert weights @ (standardised(x, u)[:, None] * standardised(y, v)) @ weights / (2 * np.pi) == pytest.approx(
        pearson, abs=1e-6
    )


def test_nataf_knows_what_cannot_be_reached():
    exponential = built(family_node("exponential", mean=1))
    assert nataf.reachable(exponential, exponential) == pytest.approx((1 - np.pi**2 / 6, 1))
    assert np.isnan(nataf.normal_correlation(exponential, exponential, -0.7))


@pytest.mark.parametrize(("p", "q", "pearson"), [(0.5, 0.5, -0.95), (0.01, 0.011, 0.94), (0.3, 0.32, 0.93)])
@pytest.mark.parametrize(("as_list", "within"), [(True, 1e-7), (False, 0.01)])
def test_nataf_for_two_variables_with_steps(p, q, pearson, as_list, within):
    """A count that is cut at 1 is a Bernoulli variable too, but goes by the series."""
    cut = {x: family_node("truncated", of=family_node("poisson", mean=x / (1 - x)), lower=0, upper=1) for x in (p, q)}
    made = (family_node("bernoulli", p=x) if as_list else cut[x] for x in (p, q))
    rho, (a, b) = float(nataf.normal_correlation(*map(built, made), pearson)), special.ndtri([p, q])
    both = integrate.quad(lambda u: stats.norm.pdf(u) * special.ndtr((b - rho * u) / math.sqrt(1 - rho**2)), -9, a)[0]
    assert (both - p * q) / math.sqrt(p * (1 - p) * q * (1 - q)) == pytest.approx(pearson, abs=within)


def test_nataf_reaches_one_for_equal_counts():
    assert nataf.normal_correlation(built(POISSON), built(POISSON), 1) == pytest.approx(1)


def test_an_atom_and_gaps_between_the_points_of_a_polynomial():
    """The values of a narrow strip are moved to its middle, which leaves all other quantiles as they were."""
    low, high = 0.0020, 0.0021
    sides = [
        family_node("truncated", of=family_node("normal", mean=0, sd=1), lower=a, upper=b)
        for a, b in ((-50, low), (high, 50))
    ]
    weights = [special.ndtr(low), special.ndtr(-high), special.ndtr(high) - special.ndtr(low)]
    made = built(family_node("mixture", of=[*sides, family_node("normal", mean=0.00205, sd=0)], weights=weights))
    assert made.from_normal(np.array(0.00201)) == pytest.approx(0.00205, rel=1e-9)


def test_counts_of_any_mean_in_rows_and_alone():
    means, u = np.array([1e-3, 0.7, 12, 900, 2e5]), np.array([-30, -8, *U, 8, 30])[:, None]
    counts = nodes.build(POISSON, [means]).from_normal(u)
    below, at = (
        np.where(u < 0, special.ndtri(stats.poisson.cdf(k, means)), -special.ndtri(stats.poisson.sf(k, means)))
        for k in (counts - 1, counts)
    )
    assert np.all((below < u) & (u <= at))
    assert np.array_equal(np.hstack([nodes.build(POISSON, [mean]).from_normal(u) for mean in means]), counts)
