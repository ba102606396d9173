"""The SymPy expression and the NumPy source of a graph, against the plain evaluator."""

import numpy as np
import pytest
import sympy
from expressions import INPUTS, X, Y, Z, conditions, numbers
from hypothesis import given, reject, seed, settings
from scipy import special
from support import shifted

from bra.lang.codegen import derive
from bra.lang.codegen.export import NoExpression, expressions_of, identifiers_for, module_source
from bra.lang.graph.build import apply, fold
from bra.lang.graph.evaluate import evaluate, evaluate_all
from bra.lang.graph.node import node
from bra.lang.graph.operations import OPERATIONS, takes_condition

NAMES = dict(zip(INPUTS, "xyz", strict=True))
POINTS = np.random.default_rng(shifted(1)).normal(size=(3, 40))
SPECIAL = [0.0, 1.0, -1.0, 0.5, 2.0, -3.0, np.inf, -np.inf, np.nan]
AWKWARD = np.array(np.meshgrid(SPECIAL, SPECIAL, [0.0, 1.0, np.nan])).reshape(3, -1)
EXAMPLES = settings(database=None, deadline=None, max_examples=40)


def plain(output, points=POINTS):
    return np.broadcast_to(evaluate(output, dict(zip(INPUTS, points, strict=True))), points.shape[1])


def module_of(output):
    namespace = {}
    exec(module_source("g", output, dict(zip(INPUTS, derive.gradient(output, INPUTS), strict=True)), NAMES), namespace)
    return namespace


def assert_expression_agrees(output):
    """Printed and read back, as a checker would. SymPy may cancel what is undefined, so those points are left out."""
    (expression,) = expressions_of([output], NAMES)
    parts = evaluate_all([output], dict(zip(INPUTS, POINTS, strict=True))).values()
    kept = np.all([np.broadcast_to(np.abs(part) < 1e3, 40) for part in parts], axis=0)
    # Reading multiplies out nested branches, and SymPy then raises for those that are never taken.
    forms = [expression] if expression.count(sympy.Piecewise) > 1 else [expression, sympy.parse_expr(str(expression))]
    for form in forms if kept.any() else ():
        function = sympy.lambdify(sympy.symbols("x y z"), form, ["scipy", "numpy"])
        with np.errstate(all="ignore"):
            found = [float(function(*point)) for point in POINTS.T[kept][:8]]
        np.testing.assert_allclose(found, plain(output)[kept][:8], 1e-8, 1e-8)


@seed(shifted())
@EXAMPLES
@given(numbers | conditions)
def test_the_expression_gives_the_values(output):
    try:
        assert_expression_agrees(output)
    except NoExpression:
        reject()


@seed(shifted())
@EXAMPLES
@given(numbers | conditions)
def test_the_source_gives_the_values_and_the_slopes_to_the_bit(output):
    module, expected = module_of(output), plain(output)
    np.testing.assert_array_equal(np.broadcast_to(module["g"](*POINTS), 40), expected)
    for slope, found in zip(derive.gradient(output, INPUTS), module["g_gradient"](*POINTS).values(), strict=True):
        np.testing.assert_array_equal(np.broadcast_to(found, 40), np.where(np.isnan(expected), np.nan, plain(slope)))


def test_a_comparison_with_what_is_never_defined_has_no_expression():
    with pytest.raises(NoExpression, match="never defined"):
        assert_expression_agrees(apply("lt", INPUTS[0], apply("sqrt", -1.0)))


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_operation(name):
    operands = [
        apply("lt", leaf, 0.3) if takes_condition(name, place) else leaf
        for place, leaf in enumerate(INPUTS[: len(OPERATIONS[name].signs)])
    ]
    output = apply(name, *operands)
    np.testing.assert_array_equal(module_of(output)["g"](*AWKWARD), plain(output, AWKWARD))
    assert_expression_agrees(output)
    assert_expression_agrees(derive.gradient(output, INPUTS)[0])


@pytest.mark.parametrize(("outer", "inner"), [(a, b) for a in ("sub", "div", "pow") for b in ("sub", "div", "pow")])
def test_grouping_is_kept(outer, inner):
    assert_expression_agrees(apply(outer, X, apply(inner, Y, Z)))
    assert_expression_agrees(apply(outer, apply(inner, X, Y), apply("neg", Z)))


def test_an_untaken_branch_has_no_slope_in_the_expression():
    output = apply("if", apply("lt", X, 0), apply("log", apply("sqrt", apply("neg", X))), 4)
    (slope,) = expressions_of(derive.gradient(output, [X]), NAMES)
    assert [float(slope.subs("x", x)) for x in (-2, 0)] == [-0.25, 0]


def test_a_negative_constant_is_the_base_of_its_power():
    assert module_of(apply("pow", -2, X))["g"](2, 0, 0) == 4


def test_what_has_cancelled_is_divided_by_as_the_case_does_it():
    (expression,) = expressions_of([apply("erfc", apply("div", X, apply("sqrt", apply("mul", Y, 0))))], NAMES)
    assert [expression.subs("x", x) for x in (1, -1)] == [0, 2]


def test_a_condition_may_hold_many_branches_and_an_undefined_one():
    total = fold("add", (apply("if", apply("lt", X, k), Y, np.nan if k == 39 else Z) for k in range(40)))
    (expression,) = expressions_of([apply("if", apply("lt", total, 50), 7, X)], NAMES)
    function = sympy.lambdify(sympy.symbols("x y z"), expression)
    assert [function(4.5, y, 0.0) for y in (1.0, 2.0)] == [7, 4.5]


@pytest.mark.parametrize("p", [1e-30, 0.2, 0.9])
def test_the_inverse_normal_can_be_evaluated_in_its_tail(p):
    (expression,) = expressions_of([apply("Phi_inv", X)], NAMES)
    assert float(expression.subs("x", p)) == pytest.approx(special.ndtri(p), rel=1e-13)


@pytest.mark.parametrize(
    ("step", "count"),
    [
        (lambda x: apply("mul", x, apply("sub", 1, x)), 40),
        (lambda x: apply("pow", apply("mul", x, 2), 8), 12),
        (lambda x: apply("sin", x), 2000),
    ],
)
def test_what_is_too_large_is_refused_and_still_has_its_source(step, count):
    chain = X
    for _ in range(count):
        chain = step(chain)
    with pytest.raises(NoExpression, match="too large"):
        expressions_of([chain], NAMES)
    np.testing.assert_array_equal(module_of(chain)["g"](*POINTS), plain(chain))


def test_a_long_sum_is_not_too_large():
    names = {node("variable", (), k): f"S[{k}]" for k in range(2000)}
    assert len(expressions_of([fold("add", names)], names)[0].args) == 2000


def test_names_that_python_cannot_take():
    names = ["S[1]", "S_1", "front.k_t", "lambda", "numpy", "μ", "µ", "choose", "θ_R"]
    assert identifiers_for(names) == {
        "S[1]": "S_1_",
        "S_1": "S_1",
        "front.k_t": "front_k_t",
        "lambda": "lambda_",
        "numpy": "numpy_",
        "μ": "μ",
        "µ": "μ_",
        "choose": "choose_",
        "θ_R": "θ_R",
    }
