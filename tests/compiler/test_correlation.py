import math

import numpy as np
import pytest
from spaces import T, drawn, task_of
from support import shifted

from bra.lang.graph.variables import Identity
from bra.runtime.model.correlation import CorrelationError, check_correlations
from bra.runtime.model.space import Space
from bra.runtime.numerics.streams import generator


def test_samples_have_the_stated_correlations_in_each_row():
    variables = [
        drawn("A", "lognormal", {"B": T, "C": 0.3}, mean=1, sd=0.5),
        drawn("B", "gumbel", {"A": T}, mean=5, sd=1),
        drawn("C", "uniform", lower=0, upper=1),
    ]
    function = Space(variables, task_of([0.7, -0.5])).function(variables)
    for samples, stated in zip(function.sample(generator(shifted()), 100_000, [0, 1]), [0.7, -0.5], strict=True):
        np.testing.assert_allclose(np.corrcoef(samples), [[1, stated, 0.3], [stated, 1, 0], [0.3, 0, 1]], atol=0.015)


def test_the_normal_correlation_of_two_lognormals():
    variables = [drawn("A", "lognormal", {"B": 0.6}, mean=1, sd=1), drawn("B", "lognormal", mean=2, sd=2)]
    lower = Space(variables, task_of()).correlated(np.eye(2), 0)
    assert (lower @ lower.T)[0, 1] == pytest.approx(math.log(1.6) / math.log(2))


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_correlation(sign):
    variables = [drawn("A", correlated={"B": sign, "C": 0.5}), drawn("B", correlated={"C": sign * 0.5}), drawn("C")]
    lower = Space(variables, task_of()).correlated(np.eye(3), 0)
    np.testing.assert_allclose(lower @ lower.T, [[1, sign, 0.5], [sign, 1, sign * 0.5], [0.5, sign * 0.5, 1]])


def test_a_partner_that_is_absent_does_not_count():
    space = Space([drawn("A", correlated={"B": 0.9})], task_of())
    assert space.dimension == 1
    assert space.correlated(np.array([[2.0]]), 0) == 2


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        # The least correlation of two exponentials is 1 - pi^2 / 6.
        ([drawn("A", "exponential", {"B": -0.9}, mean=1), drawn("B", "exponential", mean=1)], "between -0.6449 and 1"),
        ([drawn("A", correlated={"B": 1.2}), drawn("B")], "`A` and `B` cannot have a correlation of 1.2"),
        ([drawn("A", correlated={"B": T}), drawn("B")], "correlation of 3"),
        ([drawn("A", correlated={"B": 0.9, "C": 0.9}), drawn("B"), drawn("C")], "`A`, `B` and `C` contradict"),
        ([drawn("A", correlated={"B": 1, "C": 0.2}), drawn("B"), drawn("C")], "not positive semi-definite"),
        ([drawn("A", correlated={"B": 0.2}), drawn("B", correlated={"A": 0.4})], "two correlations in one query"),
        ([drawn("A", correlated={"B": 0.2}), drawn("B", mean=drawn("M"), sd=1)], "random parameters"),
        ([drawn("A", correlated={"B": drawn("M")}), drawn("B")], "is random"),
    ],
)
def test_refusals(variables, words):
    for refuse in (check_correlations, Space):
        with pytest.raises(CorrelationError) as refusal:
            refuse(variables, task_of([0.5, 3]))
        assert words in f"{refusal.value.message} {refusal.value.help}"
        assert refusal.value.node in variables
        assert refusal.value.identities == tuple(Identity(name) for name in "ABC"[: len(variables)])


def network(links):
    partners = {}
    for (first, second), coefficient in links.items():
        partners.setdefault(first, {})[f"X{second}"] = partners.setdefault(second, {})[f"X{first}"] = coefficient
    return [drawn(f"X{place}", correlated=partners[place]) for place in sorted(partners)]


NETWORKS = {
    "chain": {(i, i + 1): 0.4 for i in range(59)},
    "chain by row": {(i, i + 1): T for i in range(59)},
    "star": {(0, i): 0.1 for i in range(1, 60)},
    "block": {(i, j): 0.5 for i in range(40) for j in range(i)},
    "singular block": {(i, j): 1.0 if (i + j) % 2 == 0 else -1.0 for i in range(34) for j in range(i)},
    "many pairs": {(i, i + 30): i / 40 for i in range(30)},
}


@pytest.mark.parametrize("links", NETWORKS.values(), ids=NETWORKS)
def test_many_variables_get_their_matrix_and_slopes_and_no_point_affects_another(links):
    variables, times = network(links), [0.2, -0.45]
    space, size = Space(variables, task_of(times)), len(variables)
    function = space.function(variables)
    for row, time in enumerate(times):
        stated = np.eye(size)
        for (first, second), coefficient in links.items():
            stated[first, second] = stated[second, first] = time if coefficient is T else coefficient
        factor = np.array(function.values(np.eye(size), row))
        np.testing.assert_allclose(factor @ factor.T, stated, atol=1e-12)
        np.testing.assert_allclose(function.gradient(np.ones((size, 1)), row)[1][:, 0], factor[0], atol=1e-12)
    u, rows = generator(shifted()).standard_normal((size, 150)), np.arange(150) % 2
    together = space.correlated(u, rows)
    for point in (0, 77, 149):
        assert (space.correlated(u[:, [point]], int(rows[point]))[:, 0] == together[:, point]).all()


def test_a_long_chain_that_cannot_hold_is_refused():
    with pytest.raises(CorrelationError, match="contradict"):
        check_correlations(network({(i, i + 1): 0.6 for i in range(59)}), task_of())
