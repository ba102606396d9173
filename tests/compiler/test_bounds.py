import numpy as np
import pytest
from expressions import conditions_of, numbers_over
from hypothesis import assume, given, reject, seed, settings
from spaces import T, drawn, family_node, task_of
from support import shifted

from bra.lang.graph.build import apply
from bra.lang.graph.evaluate import evaluate_node
from bra.lang.graph.operations import CONDITIONS
from bra.lang.graph.walk import postorder
from bra.runtime.analysis.bounds import bounds
from bra.runtime.model.space import Space
from bra.runtime.numerics.streams import generator

X, L = drawn("X"), drawn("L", "lognormal", mean=1, sd=0.3)
U, N = drawn("U", "uniform", lower=-1, upper=2), drawn("N", "poisson", mean=1)
NUMBERS = numbers_over([X, N, T, L, U])
EITHER, NEVER, ALWAYS = (0, 1), (0, 0), (1, 1)


def unsaturated(part, operands):
    """Bounds are those of real numbers, which do not overflow, and in which erfc(30) is not 0."""
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            value = evaluate_node(part, operands)
    except FloatingPointError:
        reject()
    if part.op in ("atan", "tanh", "erfc", "Phi"):
        assume(not np.any(np.isfinite(operands[0]) & np.isin(value, evaluate_node(part, [[-np.inf, np.inf]]))))
    return value


@seed(shifted())
@settings(database=None, deadline=None, max_examples=80)
@given(NUMBERS | conditions_of(NUMBERS))
def test_samples_lie_within_the_bounds(expression):
    task = task_of([0, -2, 1.5])
    leaves = [X, N, L, U]
    (sample,) = Space(leaves, task).function(leaves).sample(generator(shifted()), 200, [0])
    known = {**dict(zip(leaves, sample, strict=True)), T: np.array([[0], [-2], [1.5]])}
    for part in postorder([expression], lambda part: part not in known):
        if part not in known:
            known[part] = unsaturated(part, [known[arg] for arg in part.args])
    for values, lower, upper in zip(
        np.broadcast_to(known[expression], (3, 200)), *bounds(expression, task), strict=True
    ):
        if np.isnan(values).any():
            assert (lower, upper) == (EITHER if expression.op in CONDITIONS else (-np.inf, np.inf))
        else:
            assert np.allclose(np.clip(values, lower, upper), values, 1e-12, 0)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (apply("le", L, 0), NEVER),
        (apply("lt", apply("div", L, drawn("M", "gamma", mean=1, sd=1)), 0), NEVER),
        (apply("lt", apply("add", apply("mul", X, X), 1), 1), NEVER),
        (apply("lt", apply("sub", X, X), 0), NEVER),
        (apply("lt", apply("sub", 2, U), 0), NEVER),
        (apply("lt", U, 2), ALWAYS),
        (apply("lt", drawn("C", "truncated", of=family_node("normal", mean=0, sd=1), lower=1, upper=np.inf), 1), NEVER),
        (apply("lt", drawn("V", "uniform", lower=0, upper=L), 0), NEVER),
        (apply("and", apply("lt", L, 0), apply("lt", apply("log", X), 1)), NEVER),
        (apply("eq", N, -1), NEVER),
        (apply("eq", apply("add", X, N), 1), NEVER),
        (apply("eq", apply("max", X, 0), 0), EITHER),
        (apply("lt", X, 1e6), EITHER),
        (apply("lt", apply("div", 1, apply("mul", U, 0)), 0), EITHER),
        (apply("lt", apply("pow", apply("mul", U, 0), -1), 0), EITHER),
        (apply("le", N, 0), EITHER),
        (apply("le", apply("max", X, 0), 0), EITHER),
        (apply("le", drawn("P", "maximum", of=L.args[0], mean_count=3), 0), EITHER),
        (apply("lt", apply("sqrt", X), -1), EITHER),
        (apply("lt", apply("abs", apply("div", N, N)), -1), EITHER),
        (apply("lt", apply("abs", drawn("Y", mean=0, sd=X)), -1), EITHER),
    ],
)
def test_conditions(condition, expected):
    assert tuple(np.ravel(bounds(condition, task_of()))) == expected


def test_each_row_has_its_own():
    assert np.array_equal(bounds(apply("mul", U, T), task_of([2, 0, -1])), [[-2, 0, -2], [4, 0, 1]])
