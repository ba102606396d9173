"""The root finder and the adaptive quadrature, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from bra.runtime.numerics.quadrature import Accuracy, Panels, adapted_rule, integrate
from bra.runtime.numerics.roots import bracketed_root


def test_a_root_is_found_whichever_way_the_function_runs_and_at_any_scale():
    sides, cubes = np.array([1, -1, 1, -1, 1]), np.array([8, 27, 1e-30, 0, 200])
    found = bracketed_root(lambda x, rows: sides[rows] * (x**3 - cubes[rows]), np.zeros(5), np.full(5, 5.0), 1e-13)
    np.testing.assert_allclose(found, [2, 3, 1e-10, 0, np.nan], rtol=1e-12)


def test_one_panel_is_exact_to_degree_31():
    panels = Panels.between(np.tile([0.0, 1.0], (32, 1)))
    found = integrate(lambda x, rows: (x**rows, 0.0), panels, Accuracy(1.0, halvings=0))
    np.testing.assert_allclose(found.value, 1 / np.arange(1, 33), rtol=1e-13)


def test_steps_and_singular_ends_converge_and_a_pole_does_not():
    def integrands(x, rows):
        return np.choose(rows, [x > 0.3, 1 / np.sqrt(x), 1 / x]), 0.0

    with np.errstate(divide="ignore"):
        found = integrate(integrands, Panels.between(np.tile([0.0, 1.0], (3, 1))), Accuracy(1e-11))
    assert found.converged.tolist() == [True, True, False]
    assert found.value[:2] == pytest.approx([0.7, 2], rel=1e-9)


def test_the_rule_for_a_mean_also_gives_the_second_moment():
    panels = Panels.between(np.arange(-12.0, 13.0)[None])
    rule = adapted_rule(lambda u, _: (np.exp(u), 0.0), panels, Accuracy(1e-12), stats.norm.pdf)
    assert [np.sum(rule.weights * rule.values**k) for k in (1, 2)] == pytest.approx(np.exp([0.5, 2]), rel=1e-12)


def test_steps_at_mirrored_places_are_not_taken_for_a_line():
    found = integrate(
        lambda x, _: (1.0 * (x > 0.3) + (x > 0.69), 0.0), Panels.between(np.array([[0.0, 1]])), Accuracy(1e-11)
    )
    assert found.value == pytest.approx([1.01], rel=1e-9)
