"""The facts in each operation's entry, held against one another and against its values."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import sympy
from expressions import INPUTS, X

from bra.lang.codegen import symbolic
from bra.lang.codegen.kernels import compile_outputs
from bra.lang.graph import intervals
from bra.lang.graph.build import apply
from bra.lang.graph.evaluate import evaluate
from bra.lang.graph.intervals import Interval
from bra.lang.graph.operations import OPERATIONS, SLOPE_PRODUCT, Op, takes_condition

NUMBERS = np.array([-np.inf, -7, -3, -2, -1.5, -1, -0.4, 0, 0.3, 0.5, 1, 1.7, 2, 3, 5, np.inf])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def grid_for(name, numbers):
    axes = [[0.0, 1.0] if takes_condition(name, place) else numbers for place in range(len(OPERATIONS[name].signs))]
    return np.meshgrid(*axes, indexing="ij")


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_formula_gives_the_values(name):
    op = OPERATIONS[name]
    for point in zip(*(axis.ravel() for axis in grid_for(name, [-2.5, 0.3, 1.6])), strict=True):
        if not np.isnan(expected := op(*point)):
            operands = [bool(x) if takes_condition(name, i) else sympy.Float(x) for i, x in enumerate(point)]
            found = op.formula(sympy, *operands).doit()
            found = found.replace(sympy.erfcinv, lambda x: sympy.erfinv(1 - x))  # SymPy cannot evaluate the former.
            assert (bool(found) if op.shape == "condition" else float(found)) == pytest.approx(float(expected))


@pytest.mark.parametrize("name", OPERATIONS)
def test_signs_and_domain_are_as_stated(name):
    op, grid = OPERATIONS[name], grid_for(name, NUMBERS[1:-1] + 0.01 * (name == "div"))
    values = op(*grid)
    for axis, sign in enumerate(op.signs):
        assert not np.any(sign * np.diff(values, axis=axis) < 0)
    outside = (grid[0] < op.domain[0]) | (grid[0] > op.domain[1])
    assert np.array_equal(np.isnan(values), outside & (grid[-1] % 1 != 0) if name == "pow" else outside)


def intervals_with_members(numbers, with_open_ends):
    """All intervals between the numbers, and for each number whether it lies in them."""
    openness = list(product([False, True], repeat=2)) if with_open_ends else [(False, False)]
    rows = [
        (a, b, *ends)
        for a, b in combinations_with_replacement(numbers, 2)
        for ends in openness
        if a < b or not any(ends)
    ]
    lower, upper, lower_open, upper_open = map(np.array, zip(*rows, strict=True))
    x = np.array(numbers)[:, None]
    inside = ((lower < x) | ((lower == x) & ~lower_open)) & ((x < upper) | ((x == upper) & ~upper_open))
    return (lower, upper, lower_open, upper_open)[: 4 if with_open_ends else 2], inside


@pytest.mark.parametrize("with_open_ends", [False, True])
@pytest.mark.parametrize("name", OPERATIONS)
def test_an_interval_holds_every_value_and_is_doubtful_if_one_is_undefined(name, with_open_ends):
    op = OPERATIONS[name]
    count = len(op.signs)
    numbers = NUMBERS if count == 1 else [-np.inf, -2, -1, 0, 0.5, 1, 3, np.inf][:: count - 1]
    axes = [[0.0, 1.0] if takes_condition(name, place) else numbers for place in range(count)]
    sets = [intervals_with_members(axis, with_open_ends and len(axis) > 2) for axis in axes]
    picks = [pick.ravel() for pick in np.meshgrid(*(np.arange(len(fields[0])) for fields, _ in sets), indexing="ij")]
    found = op.interval(*(Interval(*(f[pick] for f in fields)) for (fields, _), pick in zip(sets, picks, strict=True)))
    assert np.array_equal(np.isnan(found.lower), np.isnan(found.upper))
    assert not np.all(found.doubtful | ((found.lower == -np.inf) & (found.upper == np.inf)))
    for places in product(*(range(len(axis)) for axis in axes)):
        inside = np.all([members[i][pick] for (_, members), pick, i in zip(sets, picks, places, strict=True)], axis=0)
        point = [np.float64(axis[i]) for axis, i in zip(axes, places, strict=True)]
        value = op(*point)
        # Rounding may bring a value onto an open end, as with erf(7).
        holds = found.reaches(value) | ((value == op(np.inf * point[0])) if count == 1 else False)
        assert np.all(holds | found.doubtful | ~inside), point


def test_the_two_infinities_differ():
    assert [OPERATIONS["eq"](np.inf, other) for other in (np.inf, -np.inf)] == [1, 0]


def test_a_new_operation_is_one_entry(monkeypatch):
    softplus = Op(lambda x: np.logaddexp(0, x), lambda s, x: s.log(1 + s.exp(x)), (1,))
    monkeypatch.setitem(OPERATIONS, "softplus", softplus)
    compiled, x = compile_outputs([apply("softplus", apply("neg", X))], [X]), np.array([-1.0, 2.0])
    value, slopes = compiled.kernels.gradient([x], 2)
    np.testing.assert_allclose([value, slopes[0]], [np.log1p(np.exp(-x)), -1 / (1 + np.exp(x))])
    assert softplus.interval(intervals.ANY_FINITE) == (0, np.inf, True, True)


def test_kernels_and_derivatives_follow_the_formula_and_not_the_plain_function(monkeypatch):
    monkeypatch.setitem(OPERATIONS, "mislabelled", Op(np.cos, lambda s, x: s.sinh(x), (1,)))
    value, slopes = compile_outputs([apply("mislabelled", X)], [X]).kernels.gradient([np.array([1.0])], 1)
    assert (value[0], slopes[0, 0]) == pytest.approx((np.sinh(1), np.cosh(1)))


def test_sympy_sees_an_operation_once_however_often_it_is_used():
    chain = INPUTS[0]
    for _ in range(50):
        chain = apply("tanh", apply(SLOPE_PRODUCT, chain, INPUTS[1]))
    before = symbolic.piece_of.cache_info().misses
    points = dict(zip(INPUTS, np.ones((3, 1)), strict=True))
    assert compile_outputs([chain], INPUTS).kernels.values(list(points.values()), 1) == evaluate(chain, points)
    assert symbolic.piece_of.cache_info().misses - before <= 2
